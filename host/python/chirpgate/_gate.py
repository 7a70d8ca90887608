"""A gate, which is given by its name or by its matrix."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import InputError, refusal, warn
from ._result import Result

AnyGate = str | ArrayLike
UNITARY = "unitary"


def native_gate(gate: AnyGate, own_matrix: ArrayLike | None = None) -> str | _native.Matrix:
    """``own_matrix`` is what the name ``unitary`` stands for."""
    if isinstance(gate, str):
        if gate.strip().lower() != UNITARY:
            return gate
        if own_matrix is None:
            raise InputError(f"the gate {UNITARY} needs its matrix: give that array in place of the name")
        gate = own_matrix
    wanted = "a gate's name, such as 'cz', or its matrix as an array"
    try:
        rows = np.asarray(gate).astype(complex, casting="same_kind")
    except (TypeError, ValueError):
        raise refusal("gate", gate, wanted) from None
    if rows.ndim != 2 or np.ma.is_masked(gate):
        raise refusal("gate", gate, wanted)
    if type(gate).__module__.startswith("qiskit") and len(rows) == 4:
        raise InputError(
            "Qiskit's first qubit is the least significant, and ours is the most: "
            "give Operator(gate).reverse_qargs().data"
        )
    matrix, note = _native.Matrix.nearest(rows)
    warn([note] if note else [])
    return matrix


class OfGate(Result):
    """A result for one gate."""

    gate: str
    """Its name, which is ``unitary`` if it was given by its matrix."""

    @property
    def matrix(self) -> NDArray[np.complex128] | None:
        """The matrix that it was given by, if it was."""
        pairs: Any = self._data.get("matrix")
        return None if pairs is None else np.array(pairs) @ np.array([1, 1j])


class Corrected(OfGate):
    """A result with a gate's corrections."""

    level_phases_before_rad: list[float] | None = None
    """For a gate on three levels, the phases exp iφ to give levels 1 and 2 before it, each in its own frame."""
    level_phases_after_rad: list[float] | None = None
