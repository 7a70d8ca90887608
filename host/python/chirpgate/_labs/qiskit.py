"""Qiskit."""

from typing import Any

from .._call import extra
from .._chip import AnyGates
from .._device import AnyDevice


def to_qiskit(gates: AnyGates, device: AnyDevice | None = None, **options: Any) -> Any:
    """A ``BackendV2`` whose target has these gates' durations and expected errors, and whose ``run`` simulates them.

    It plays on ``device``, if you give one. Other keywords go to :func:`compile`.

    >>> from qiskit import QuantumCircuit, transpile
    >>> backend = cg.to_qiskit(cg.chip("qubit", gates=["sx", "x"]))
    >>> circuit = QuantumCircuit(1, 1)
    >>> _ = circuit.y(0), circuit.measure(0, 0)
    >>> backend.run(transpile(circuit, backend), shots=10).result().get_counts()
    {'1': 10}
    """
    extra("qiskit", "qiskit")
    from .qiskit_backend import Backend

    return Backend(gates, device, options)
