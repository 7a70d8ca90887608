"""QICK, with the second version of its timed processor."""

import pathlib
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from .._call import Numbers
from .._errors import InputError
from .._schedule import FullScales, Schedule
from .._subject import AnyPulse
from .handover import Handover, sampled
from .program import Program, whole_program

_MHZ_PER_GHZ = 1e3
_INTERPOLATED = ("axis_sg_int4_v1", "axis_sg_int4_v2")
# The generators that take `phrst`. It must be 0: a reset would lose the qubit's frame between two pulses.
_HAS_PHASE_RESET = ("axis_signal_gen_v6", *_INTERPOLATED)


@dataclass(frozen=True, eq=False)
class QickPulse:
    """One line's pulse, as the keywords of three methods of a QICK program."""

    generator: dict[str, Any]
    """For ``declare_gen``."""
    envelope: dict[str, Any] = field(repr=False)
    """For ``add_envelope``, less the name."""
    pulse: dict[str, Any]
    """For ``add_pulse``, less its name and that of its envelope."""

    def add_to(self, program: Any, name: str) -> None:
        """Lets a program play the pulse by this name. It declares the generator unless the program has done so."""
        if self.generator["ch"] not in program.gen_chs:
            program.declare_gen(**self.generator)
        program.add_envelope(name=name, **self.envelope)
        program.add_pulse(name=name, envelope=name, **self.pulse)


def _line(codes: NDArray[np.complex128], carrier_mhz: float, channel: int, generator: dict[str, Any]) -> QickPulse:
    nyquist_zone = 1 if carrier_mhz < generator["fs"] / 2 else 2
    mixer = {"mixer_freq": carrier_mhz} if generator["has_mixer"] else {}
    reset = {"phrst": 0} if generator["type"] in _HAS_PHASE_RESET else {}
    return QickPulse(
        generator={"ch": channel, "nqz": nyquist_zone, **mixer},
        envelope={"ch": channel, "idata": codes.real.astype(np.int16), "qdata": codes.imag.astype(np.int16)},
        pulse={"ch": channel, "style": "arb", "freq": carrier_mhz, "phase": 0, "gain": 1, **reset},
    )


@overload
def to_qick(
    pulse: Schedule, soccfg: Any, *, generator: Mapping[str, int], full_scale_mhz: FullScales, **options: Any
) -> Program: ...
@overload
def to_qick(
    pulse: AnyPulse, soccfg: Any, *, generator: int | Sequence[int], full_scale_mhz: Numbers, **options: Any
) -> Handover[QickPulse]: ...
def to_qick(
    pulse: AnyPulse | Schedule,
    soccfg: Any,
    *,
    generator: int | Sequence[int] | Mapping[str, int],
    full_scale_mhz: Numbers | FullScales,
    **options: Any,
) -> Handover[QickPulse] | Program:
    """A :class:`QickPulse` for each line, at the rate of your board. Other keywords go to :func:`export`.

    ``soccfg`` is the board's ``QickConfig``, and ``generator`` is the channel of each line. ``full_scale_mhz`` is the
    Rabi frequency at a gain of 1 and an envelope of ``soccfg.get_maxv(generator)``.

    For a schedule it gives a :class:`Program` with an ``AveragerProgramV2``: see ``docs/programs.md``.

    >>> def x_gate(soccfg):
    ...     return cg.to_qick(x, soccfg, generator=0, full_scale_mhz=100).pulses["q"]
    """
    if not hasattr(soccfg, "dump_cfg"):
        raise InputError(f"`soccfg` is a {type(soccfg).__name__}: give the board's QickConfig")
    by_mode = isinstance(generator, Mapping) and isinstance(pulse, Schedule)
    given: Any = generator
    channels, generators = np.atleast_1d(list(given.values()) if by_mode else given).tolist(), soccfg["gens"]
    if not channels or not all(isinstance(channel, int) and 0 <= channel < len(generators) for channel in channels):
        raise InputError(f"`generator` is {generator!r}: give one for each line, from 0 to {len(generators) - 1}")
    instrument = "qick-interpolated" if generators[channels[0]]["type"] in _INTERPOLATED else "qick"
    with tempfile.TemporaryDirectory() as folder:
        board = pathlib.Path(folder, "soccfg.json")
        board.write_text(soccfg.dump_cfg(), encoding="utf-8")
        if isinstance(pulse, Schedule):
            wiring = {"soccfg": soccfg, "generator": generator}
            return whole_program(
                "qick", pulse, instrument, full_scale_mhz, options | wiring, board=board, generator=channels
            )
        played = sampled(pulse, full_scale_mhz, instrument=instrument, board=board, generator=channels, **options)
    if not len(channels) == len(set(channels)) == len(played.iq):
        raise InputError(f"`generator` is {generator!r}, and the pulse drives {list(played.iq)}: give each its own")
    lines = (
        _line(played.iq[drive["mode"]], _MHZ_PER_GHZ * drive["carrier_ghz"], channel, generators[channel])
        for drive, channel in zip(played.drives, channels, strict=True)
    )
    return Handover(played, lines)
