"""Zurich Instruments' LabOne Q."""

from typing import Any, Literal, overload

from .._call import Numbers, extra
from .._errors import InputError
from .._schedule import FullScales, Schedule
from .._subject import AnyPulse
from .handover import Handover, fractions, require_among, sampled
from .program import Program, whole_program

_HDAWG, _SHFSG = "zurich-hdawg", "zurich-shfsg"


_Instrument = Literal["zurich-hdawg", "zurich-shfsg"]


@overload
def to_laboneq(pulse: Schedule, *, instrument: _Instrument, full_scale_mhz: FullScales, **options: Any) -> Program: ...
@overload
def to_laboneq(
    pulse: AnyPulse, *, instrument: _Instrument, full_scale_mhz: Numbers, **options: Any
) -> Handover[Any]: ...
def to_laboneq(
    pulse: AnyPulse | Schedule,
    *,
    instrument: _Instrument,
    full_scale_mhz: Numbers | FullScales,
    rate_gsps: float | None = None,
    **options: Any,
) -> Handover[Any] | Program:
    """A LabOne Q sampled pulse for each line. Other keywords go to :func:`export`.

    ``full_scale_mhz`` is the Rabi frequency at an amplitude of 1. An HDAWG needs ``rate_gsps``: LabOne Q runs it
    at 2.4 alone and at 2 beside SHF instruments, and plays any samples at that rate.

    For a schedule it gives a :class:`Program` with a whole experiment: see ``docs/programs.md``.

    >>> gate = cg.to_laboneq(x, instrument="zurich-shfsg", full_scale_mhz=100)
    >>> type(gate.pulses["q"]).__name__, gate.rate_gsps
    ('PulseSampled', 2.0)
    """
    require_among(instrument, (_HDAWG, _SHFSG), "LabOne Q")
    if instrument == _HDAWG and rate_gsps is None:
        raise InputError("an HDAWG's rate depends on its rack: give rate_gsps=2 beside SHF instruments, or else 2.4")
    if isinstance(pulse, Schedule):
        return whole_program("laboneq", pulse, instrument, full_scale_mhz, options | {"rate_gsps": rate_gsps})
    library = extra("laboneq.dsl.experiment.pulse_library", "laboneq")
    played = sampled(pulse, full_scale_mhz, instrument=instrument, rate_gsps=rate_gsps, **options)
    # LabOne Q negates Q on its way to an SHFSG, and not on its way to an HDAWG.
    lines = (line.conj() if instrument == _SHFSG else line for line in fractions(played))
    return Handover(played, map(library.sampled_pulse, lines))
