"""What the hand-overs to all control software share."""

import math
from collections.abc import Collection, Iterable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._export import Export, export
from .._gate import Corrected
from .._subject import AnyPulse

Native = TypeVar("Native")

# The facts of an export that hold for a vendor's object too. Its sign and its scale are the vendor's own affair.
_FACTS = (
    "gate",
    "qubits",
    "drives",
    "samples",
    "rate_gsps",
    "duration_ns",
    "z_before_rad",
    "z_after_rad",
    "frames_ghz",
    "gate_error",
    "instrument",
    "missed",
    "warnings",
)
# Those that only a gate with a matrix, or on three levels, has.
_RARE_FACTS = ("matrix", "level_phases_before_rad", "level_phases_after_rad", "level_frames_ghz")


class Shift(NamedTuple):
    """How a stack shifts the phase of later pulses."""

    instruction: str
    unit: str
    per_turn: float


def virtual_z(played: Export, shift: Shift, is_mirrored: bool) -> dict[str, Any]:
    """The export's own, for another instruction than its file's."""
    assert played.virtual_z is not None, "samples have Z corrections"
    per_rad = (-1 if is_mirrored else 1) * shift.per_turn / math.tau
    scale = per_rad / played.virtual_z["per_rad"]
    return played.virtual_z | {
        "instruction": shift.instruction,
        "unit": shift.unit,
        "per_rad": per_rad,
        "before": [per_rad * angle for angle in played.z_before_rad],
        "after": [per_rad * angle for angle in played.z_after_rad],
        "per_start_ns": [scale * angle for angle in played.virtual_z["per_start_ns"]],
    }


class Handover(Corrected, Generic[Native]):
    """A gate as a lab's control software takes it, and what must go with it.

    Start all lines on the same sample. Reset the oscillators once in a shot, and never between two gates.
    """

    pulses: dict[str, Native]
    """The software's own object for each line, by the name of the mode that the line drives."""
    carrier_ghz: dict[str, float]
    """The frequency that each line must be mixed up by."""
    qubits: list[str]
    """In the order of the Z corrections."""
    z_before_rad: list[float]
    """The rotation diag(1, exp iφ) to apply to each qubit before the first sample."""
    z_after_rad: list[float]
    """The same after ``duration_ns``. Use both in place of the pulse's own."""
    frames_ghz: list[float]
    """The frequency of each qubit's frame, which those rotations hold in."""
    level_frames_ghz: list[float] | None = None
    """For a gate on three levels, those of the frames of levels 1 and 2."""
    virtual_z: dict[str, Any]
    """The same rotations as the software takes them: its ``instruction``, and the angles ``before`` and ``after``."""
    gate_error: float
    """Of these samples, as the instrument would play them."""
    drives: list[dict[str, Any]]
    """Each line's ``mode``, ``carrier_ghz``, ``full_scale_mhz`` and oscillators."""
    samples: int
    """How many are played on each line."""
    rate_gsps: float
    duration_ns: float
    """With any padding."""
    instrument: dict[str, Any]
    """The figures of the chain that was scored."""

    _SHOWN = ("gate", "qubits", "duration_ns", "gate_error", "z_before_rad", "z_after_rad")

    def __init__(self, played: Export, pulses: Iterable[Native], virtual_z: dict[str, Any] | None = None) -> None:
        facts = played.to_dict()
        keys = [*_FACTS, *(key for key in _RARE_FACTS if key in facts)]
        super().__init__({key: facts[key] for key in keys} | {"virtual_z": virtual_z or facts["virtual_z"]})
        self.carrier_ghz = {drive["mode"]: drive["carrier_ghz"] for drive in self.drives}
        self.pulses = dict(zip(self.carrier_ghz, pulses, strict=True))


def require_among(instrument: str, known: Collection[str], software: str) -> None:
    """Refuses an instrument that the software does not play on."""
    if instrument not in known:
        raise InputError(f"cannot hand {software} a pulse for {instrument!r}: use one of {', '.join(known)}")


def require_full_scale(full_scale_mhz: object) -> None:
    if full_scale_mhz is None:
        raise InputError("`full_scale_mhz` cannot be guessed: give the Rabi frequency that you measure at full scale")


def sampled(pulse: AnyPulse, full_scale_mhz: Any, **options: Any) -> Export:
    """The export that a hand-over is made from."""
    require_full_scale(full_scale_mhz)
    played = export(pulse, full_scale_mhz=full_scale_mhz, **{"on_frame": True, **options})
    if played.idle is not None:
        raise InputError(
            "an always-on gate needs its idle drive held between gates, which one pulse object cannot do: "
            "use `export`, whose result has the samples and `idle`"
        )
    return played


def fractions(played: Export) -> list[NDArray[np.complex128]]:
    """Each line's I + iQ as the instrument takes them, with 1 for full scale."""
    assert played.full_scale_value is not None, "an instrument has a full scale"
    return [line / played.full_scale_value for line in played.iq.values()]
