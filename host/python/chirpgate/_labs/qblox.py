"""Qblox's qblox-scheduler."""

from collections.abc import Mapping
from typing import Any, Literal, overload

import numpy as np

from .._call import Names, Numbers, extra
from .._errors import InputError
from .._schedule import FullScales, Schedule
from .._subject import AnyPulse
from .handover import Handover, Shift, fractions, require_among, sampled, virtual_z
from .program import Program, whole_program

_NS_PER_S = 1e9
_SHIFT = Shift("ShiftClockPhase", "degrees", 360)


def _for_each_line(names: Names | Mapping[str, str], keyword: str, modes: list[str]) -> list[str]:
    if isinstance(names, Mapping):
        names = [names[mode] for mode in modes if mode in names]
    listed = [names] if isinstance(names, str) else list(names)
    if len(listed) != len(modes):
        raise InputError(f"`{keyword}` is {names!r}, and the pulse drives {modes}: give one for each, in that order")
    return listed


_Instrument = Literal["qblox-qcm", "qblox-qcm-rf"]


@overload
def to_qblox(
    pulse: Schedule,
    *,
    instrument: _Instrument,
    port: Mapping[str, str],
    clock: Mapping[str, str],
    full_scale_mhz: FullScales,
    **options: Any,
) -> Program: ...
@overload
def to_qblox(
    pulse: AnyPulse, *, instrument: _Instrument, port: Names, clock: Names, full_scale_mhz: Numbers, **options: Any
) -> Handover[Any]: ...
def to_qblox(
    pulse: AnyPulse | Schedule,
    *,
    instrument: _Instrument,
    full_scale_mhz: Numbers | FullScales,
    port: Names | Mapping[str, str],
    clock: Names | Mapping[str, str],
    **options: Any,
) -> Handover[Any] | Program:
    """A qblox-scheduler ``NumericalPulse`` for each line. Other keywords go to :func:`export`.

    ``full_scale_mhz`` is the Rabi frequency at an amplitude of 1. ``port`` and ``clock`` are the schedule's names,
    one for each line. Each clock must run at its line's ``carrier_ghz``.

    For a schedule it gives a :class:`Program` with the scheduler's own schedule: see ``docs/programs.md``.

    >>> gate = cg.to_qblox(x, instrument="qblox-qcm-rf", full_scale_mhz=100, port="q:mw", clock="q.01", carrier_ghz=5)
    >>> round(1e9 * gate.pulses["q"].duration) == gate.duration_ns
    True
    """
    require_among(instrument, ("qblox-qcm", "qblox-qcm-rf"), "qblox-scheduler")
    if isinstance(pulse, Schedule):
        return whole_program("qblox", pulse, instrument, full_scale_mhz, options | {"port": port, "clock": clock})
    operations = extra("qblox_scheduler.operations", "qblox")
    played = sampled(pulse, full_scale_mhz, instrument=instrument, **options)
    ports, clocks = _for_each_line(port, "port", list(played.iq)), _for_each_line(clock, "clock", list(played.iq))
    # The last time marks the end of the pulse, and its sample is never played.
    times_s = np.arange(played.samples + 1) / (played.rate_gsps * _NS_PER_S)
    pulses = (
        operations.NumericalPulse(np.append(line, 0), times_s.tolist(), port=its_port, clock=its_clock)
        for line, its_port, its_clock in zip(fractions(played), ports, clocks, strict=True)
    )
    return Handover(played, pulses, virtual_z(played, _SHIFT, bool(options.get("flip_q"))))
