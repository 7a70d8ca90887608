"""A gate as a problem for QuTiP."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from .. import _native
from .._call import Path, call, extra
from .._errors import InputError
from .._pulse import Pulse, Terms, native_pulse
from .._samples import Samples
from .._subject import SampleFile

_TOLERANCE = 1e-11
# Without a limit, the integrator may step over a pulse that starts from zero.
_LONGEST_STEP_NS = 0.05
_MOST_STEPS = 10**9


@dataclass(frozen=True, eq=False)
class QutipProblem:
    """A gate in the lab frame, with no rotating-wave approximation. Times are in ns."""

    hamiltonian: Any = field(repr=False)
    """A ``QobjEvo`` in rad/ns: the device and its drive."""
    states: list[Any] = field(repr=False)
    """The computational states at the start, as kets, in the order 00, 01, 10, 11 of the pulse's ``qubits``."""
    targets: list[Any] = field(repr=False)
    """Where a perfect gate takes them, up to one phase for all. The frames and the Z corrections are in these."""
    duration_ns: float
    """That of the pulse and of any echoes on its lines."""
    options: dict[str, Any] = field(repr=False)
    """Options with which ``sesolve`` is accurate enough."""
    modes: list[str]
    """The modes in the model."""
    labels: list[tuple[int, ...]] = field(repr=False)
    """Each basis state's level in each of those modes."""


def to_qutip(pulse: Pulse | Path, *, levels: Sequence[int] | None = None, coupling: Terms = "full") -> QutipProblem:
    """The Hamiltonian and the states with which QuTiP can check a pulse's ``gate_error``.

    By default the model is a converged one, which may leave out states of high energy. With ``levels``, one count
    for each mode, it is their whole tensor product.

    >>> import numpy as np, qutip
    >>> p = cg.to_qutip(x)
    >>> ends = [qutip.sesolve(p.hamiltonian, s, [0, p.duration_ns], options=p.options).final_state for s in p.states]
    >>> m, d = np.array([[target.overlap(end) for end in ends] for target in p.targets]), len(ends)
    >>> error = 1 - (abs(m.trace()) ** 2 + (abs(m) ** 2).sum()) / (d * (d + 1))
    >>> bool(abs(error - x.gate_error) < 1e-7)
    True
    """
    if isinstance(pulse, Samples | SampleFile):
        raise InputError("`to_qutip` does not take samples: give a designed pulse, or its file")
    qutip = extra("qutip", "qutip")
    pulse = pulse if isinstance(pulse, Pulse) else Pulse.load(pulse)
    arrays = call(_native.lab_problem, pulse=native_pulse(pulse), levels=levels, coupling=coupling)

    # The solver sorts its states by parity, and QuTiP's tensor products are in the order of their labels.
    unsorted = [tuple(label) for label in arrays["labels"]]
    order = sorted(range(len(unsorted)), key=unsorted.__getitem__)
    counts = [max(column) + 1 for column in zip(*unsorted, strict=True)]
    dims = counts if math.prod(counts) == len(order) else [len(order)]

    def columns(flat: NDArray[Any]) -> NDArray[Any]:
        return flat.reshape((len(order), -1), order="F")[order]

    def angular(flat: NDArray[Any]) -> Any:
        return qutip.Qobj(math.tau * columns(flat)[:, order], dims=[dims, dims]).to("csr")

    def kets(flat: NDArray[Any]) -> list[Any]:
        return [qutip.Qobj(column, dims=[dims, [1] * len(dims)]) for column in columns(flat).T]

    drives = [[angular(charge), ghz] for charge, ghz in zip(arrays["charges"], arrays["fields_ghz"], strict=True)]
    return QutipProblem(
        hamiltonian=qutip.QobjEvo([angular(arrays["hamiltonian_ghz"]), *drives], tlist=arrays["times_ns"]),
        states=kets(arrays["states"]),
        targets=kets(arrays["targets"]),
        duration_ns=float(arrays["times_ns"][-1]),
        options={
            "method": "vern9",
            "atol": _TOLERANCE,
            "rtol": _TOLERANCE,
            "max_step": _LONGEST_STEP_NS,
            "nsteps": _MOST_STEPS,
            "normalize_output": False,
        },
        modes=list(pulse.neighbourhood),
        labels=sorted(unsorted),
    )
