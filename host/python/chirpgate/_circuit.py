"""The ways to give a circuit."""

import numbers
import sys
from typing import Any

from ._call import Path, file_name
from ._errors import InputError

AnyCircuit = Path | Any
"""OpenQASM, the path of a file of it, or a Qiskit circuit."""


def _written_out(operation: Any) -> Any:
    """As a circuit of plain gates, unless OpenQASM can say it. A gate on two qubits may have a pulse of its own."""
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit import Barrier, ControlFlowOp, Delay, Gate, Measure, ParameterExpression, Reset

    if isinstance(operation, Barrier | ControlFlowOp | Delay | Measure | Reset):
        return operation
    if isinstance(operation, Gate) and operation.num_qubits <= 2:
        has_angles = all(isinstance(own, numbers.Real | ParameterExpression) for own in operation.params)
        if has_angles or operation.name == "unitary":
            return operation
    alone = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    alone.append(operation, alone.qubits, alone.clbits)
    return transpile(alone, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False)


def _from_qiskit(circuit: Any) -> str:
    from qiskit import QuantumCircuit, qasm3
    from qiskit.exceptions import QiskitError

    try:
        # In one register, the text's qubits have the numbers that the circuit's have.
        whole = QuantumCircuit(circuit.num_qubits, circuit.num_clbits).compose(circuit)
        plain = whole.copy_empty_like()
        for own in whole.data:
            written = _written_out(own.operation)
            if isinstance(written, QuantumCircuit):
                plain.compose(written, own.qubits, own.clbits, inplace=True)
            else:
                plain.append(own, copy=False)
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
