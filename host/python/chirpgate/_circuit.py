"""The ways to give a circuit."""

import sys
from typing import Any

from ._call import Path, file_name
from ._errors import InputError

AnyCircuit = Path | Any
"""OpenQASM, the path of a file of it, or a Qiskit circuit."""


def _from_qiskit(circuit: Any) -> str:
    from qiskit import QuantumCircuit, qasm3
    from qiskit.exceptions import QiskitError

    try:
        # In one register, the text's qubits have the numbers that the circuit's have.
        plain = QuantumCircuit(circuit.num_qubits, circuit.num_clbits).compose(circuit)
        return str(qasm3.dumps(plain, disable_constants=True))
    except QiskitError as error:
        remedy = "transpile it for chirpgate.to_qiskit(gates) first"
        raise InputError(f"Qiskit cannot write the circuit as OpenQASM ({error}): {remedy}") from error


def circuit_option(circuit: AnyCircuit) -> dict[str, str]:
    """As the compiled module takes it."""
    if isinstance(circuit, str) and (";" in circuit or "\n" in circuit):
        return {"qasm": circuit}
    # Whoever has a Qiskit circuit has imported Qiskit.
    if isinstance(circuit, getattr(sys.modules.get("qiskit"), "QuantumCircuit", ())):
        return {"qasm": _from_qiskit(circuit)}
    return {"path": file_name("circuit", circuit, "OpenQASM, the path of a file of it, or a Qiskit circuit")}
