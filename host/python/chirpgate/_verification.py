"""A pulse's figures."""

from typing import Any

from ._gate import Corrected


class Figures(Corrected):
    """What the reference solver found of a pulse on one device."""

    qubits: list[str]
    """Those that are scored, in the order of the Z corrections. A control comes first."""
    neighbourhood: list[str]
    """The modes that were in the model."""
    gate_error: float
    """One less the average gate fidelity, on the device as it is stated."""
    leakage: float
    duration_ns: float
    peak_amplitude_mhz: float
    converged: bool
    """Whether larger models left the error standing."""
    uncertainty: float | None
    z_before_rad: list[float]
    """The rotation diag(1, exp iφ) to apply to each qubit before the pulse."""
    z_after_rad: list[float]
    conditional_phase_rad: float | None
    idle_zz_khz: float | None
    leaks: list[dict[str, Any]]
    levels: list[int]
    """Of each mode of the neighbourhood, in the model that gave these figures."""
    max_quanta: int | None
    coupling: str
    step_ns: float
    convergence: list[dict[str, Any]]


class Verification(Figures):
    """All that is known of a pulse on a device, as ``chirpgate verify --json`` prints it."""

    expected_error: float | None
    """The gate error and the next three together; ``None`` unless the model converged."""
    mismatch_error: float | None
    """What the device's uncertainties add."""
    decoherence_error: float | None
    spectator_error: float | None
    worst_leakage: float | None
    """The largest leakage of a computational state, with each neighbour in 0 or 1."""
    worst_neighbour: dict[str, Any] | None
    """The ``neighbour`` that adds most to that, with its ``added_leakage`` and its ``transition``."""
    mismatch_sources: list[dict[str, Any]]
    best_measurement: str | None
    """The measurement that would lower the expected error most."""
    default_uncertainties: bool
    drift: list[dict[str, Any]]
    offset_charge_error: list[float] | None
    idle_spectator_error: float | None
    carrier_phase_error: list[float] | None
    interpolation: str | None
    linear_gate_error: float | None

    _SHOWN: tuple[str, ...] = ("gate", "qubits", "gate_error", "expected_error", "duration_ns", "converged")
