"""Qibolab."""

import math
from typing import Any, Literal, overload

from .._call import Numbers, extra
from .._schedule import FullScales, Schedule
from .._subject import AnyPulse
from .handover import Handover, Shift, fractions, require_among, sampled, virtual_z
from .program import Program, whole_program

_INSTRUMENTS = ("qblox-qcm", "qblox-qcm-rf", "qm-opx", "qm-lf-fem", "qm-mw-fem", "keysight-m5300a", "emulator")
_KEYSIGHT_GSPS, _EMULATOR_GSPS = 2.4, 1.0
# The emulator holds each sample and has no filter. This is the widest one that an export takes.
_WIDEST_MHZ_PER_GSPS = 2000
# The emulator negates Q before its oscillator, so it takes the same angles as an instrument.
_SHIFT = Shift("VirtualZ", "rad", math.tau)


def _suited(instrument: str, options: dict[str, Any]) -> dict[str, Any]:
    """The keywords of the export that suits Qibolab's driver for an instrument."""
    if instrument == "emulator":
        rate_gsps = options.get("rate_gsps") or _EMULATOR_GSPS
        chain = {"instrument": "custom", "bandwidth_mhz": _WIDEST_MHZ_PER_GSPS * rate_gsps}
        return chain | options | {"rate_gsps": rate_gsps, "flip_q": not options.get("flip_q")}
    if instrument == "keysight-m5300a":
        options = options | {"rate_gsps": options.get("rate_gsps") or _KEYSIGHT_GSPS}
    return options | {"instrument": instrument}


def _duration_ns(samples: int, rate_gsps: float) -> float:
    """Qibolab rounds duration × rate down, so a rounding error must not leave that under the count of samples."""
    duration_ns = samples / rate_gsps
    return duration_ns if duration_ns * rate_gsps >= samples else math.nextafter(duration_ns, math.inf)


_Instrument = Literal["qblox-qcm", "qblox-qcm-rf", "qm-opx", "qm-lf-fem", "qm-mw-fem", "keysight-m5300a", "emulator"]


@overload
def to_qibolab(pulse: Schedule, *, instrument: _Instrument, full_scale_mhz: FullScales, **options: Any) -> Program: ...
@overload
def to_qibolab(
    pulse: AnyPulse, *, instrument: _Instrument, full_scale_mhz: Numbers, **options: Any
) -> Handover[Any]: ...
def to_qibolab(
    pulse: AnyPulse | Schedule,
    *,
    instrument: _Instrument,
    full_scale_mhz: Numbers | FullScales,
    **options: Any,
) -> Handover[Any] | Program:
    """A Qibolab ``Pulse`` with a ``Custom`` envelope for each line. Other keywords go to :func:`export`.

    ``instrument`` is what your platform plays on, and ``full_scale_mhz`` is the Rabi frequency at an amplitude of 1.
    The ``emulator`` makes I cos + Q sin, so its pulse is the mirror image of an instrument's.

    For a schedule it gives a :class:`Program` with a ``PulseSequence``: see ``docs/programs.md``.

    >>> gate = cg.to_qibolab(x, instrument="qblox-qcm-rf", full_scale_mhz=100)
    >>> gate.pulses["q"].envelopes(1).shape == (2, gate.samples)
    True
    """
    require_among(instrument, _INSTRUMENTS, "Qibolab")
    if isinstance(pulse, Schedule):
        suited = _suited(instrument, options)
        suited["mirrored"] = suited.pop("flip_q", False)
        return whole_program("qibolab", pulse, suited.pop("instrument"), full_scale_mhz, suited)
    qibolab = extra("qibolab", "qibolab")
    played = sampled(pulse, full_scale_mhz, **_suited(instrument, options))
    duration_ns = _duration_ns(played.samples, played.rate_gsps)
    envelopes = (qibolab.Custom(i_=line.real.copy(), q_=line.imag.copy()) for line in fractions(played))
    pulses = (qibolab.Pulse(duration=duration_ns, amplitude=1, envelope=shape) for shape in envelopes)
    return Handover(played, pulses, virtual_z(played, _SHIFT, bool(options.get("flip_q"))))
