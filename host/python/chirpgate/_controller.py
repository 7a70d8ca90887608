"""Rebuilding a pulse for a drifted device, as a controller does."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._call import Path, call
from ._device import AnyDevice, native_device
from ._progress import Progress
from ._pulse import Pulse, native_pulse
from ._result import Result, answer

Arithmetic = Literal["f32", "f64", "fixed"]


class Regeneration(Result):
    """What a controller made of a gate, as ``chirpgate regen --json`` prints it."""

    pulse: Pulse
    """The new pulse. Play it only if ``missed`` is ``None``."""
    iq: NDArray[np.int16]
    """The controller's samples, with the columns I and Q, and for a gate on two lines the second's I and Q too."""
    gains: list[float]
    """Each line's gain over the one that the gate was designed for."""
    gate_error: float
    stale_gate_error: float
    """Of the old pulse on the drifted device."""
    played_gate_error: float
    """Of the new one, with the controller's own Z corrections."""
    error_bound: float
    rate_gsps: float
    mixer_ghz: float
    full_scale_mhz: float
    z_before_rad: list[float]
    z_after_rad: list[float]
    carrier_ghz: float
    board: dict[str, Any] | None = None
    """With ``firmware`` or ``port``: what the board says of itself and of its work."""
    log: list[str]
    """The lines that a board logged."""

    _SHOWN = ("stale_gate_error", "played_gate_error", "error_bound")


def regen(
    pulse: Pulse | Path,
    device: AnyDevice,
    *,
    precision: Arithmetic = "f32",
    firmware: Path | None = None,
    port: Path | None = None,
    baud: int = 115_200,
    elf: Path | None = None,
    slot: int = 0,
    target_error: float | None = None,
    rate_gsps: float | None = None,
    timeout_s: float | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Regeneration:
    """Rebuilds a pulse for a drifted device. Each keyword is a flag of ``chirpgate regen``.

    >>> new = cg.regen(x, x.device.replace("q", frequency_ghz=5.001))
    >>> new.gate_error < 1e-5 < new.stale_gate_error
    True
    """
    native, samples, text = call(
        _native.regen,
        progress,
        pulse=native_pulse(pulse),
        device=native_device(device),
        precision=precision,
        firmware=firmware,
        port=port,
        baud=baud,
        elf=elf,
        slot=slot,
        target_error=target_error,
        rate_gsps=rate_gsps,
        timeout_s=timeout_s,
        threads=threads,
    )
    found = Regeneration(answer(text))
    found.pulse, found.iq = Pulse(native), samples.reshape(-1, 2 * len(found.gains))
    found.pulse.missed = found.missed
    return found


class DriftSurvey(Result):
    """How a gate regenerates at many drifts."""

    good: int
    refused: int
    wrongly_accepted: int
    over_bound: int
    """How many were accepted with an ``error_bound`` under their true error."""
    modes: list[str]
    ranges_mhz: list[list[float]]
    """How far each of ``modes`` may drift in frequency and in anharmonicity."""
    error_limit: float
    median_gate_error: float | None
    worst_gate_error: float | None
    predicted_good: int
    """How many pulses are within the limit as the recipe predicts them, before any re-trim."""
    predicted_median_error: float | None
    predicted_worst_error: float | None
    median_instructions: int | None
    """With ``firmware`` or ``port``: what an accepted regeneration took."""
    worst_instructions: int | None

    _SHOWN = ("good", "refused", "wrongly_accepted", "over_bound", "worst_gate_error")


def survey(
    pulse: Pulse | Path,
    drifts: int,
    *,
    precision: Arithmetic = "f32",
    firmware: Path | None = None,
    port: Path | None = None,
    baud: int = 115_200,
    elf: Path | None = None,
    slot: int = 0,
    target_error: float | None = None,
    rate_gsps: float | None = None,
    timeout_s: float | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> DriftSurvey:
    """Regenerates at so many seeded drifts over the whole ranges, as ``chirpgate regen --survey`` does.

    >>> cg.survey(x, 3).good
    3
    """
    board = dict(firmware=firmware, port=port, baud=baud, elf=elf, slot=slot, rate_gsps=rate_gsps, timeout_s=timeout_s)
    options = dict(drifts=drifts, precision=precision, target_error=target_error, threads=threads)
    return DriftSurvey(answer(call(_native.survey, progress, pulse=native_pulse(pulse), **board, **options)))


class PrecisionStudy(Result):
    """What each arithmetic, solver setting and DAC costs a gate."""

    rows: list[dict[str, Any]]
    cheapest: dict[str, Any] | None
    """With ``target_error``: the cheapest combination that keeps to it."""
    recipe: bytes | None
    """That combination's recipe."""
    csv: str

    _SHOWN = ("cheapest",)


def precision(
    pulse: Pulse | Path,
    device: AnyDevice | None = None,
    *,
    target_error: float | None = None,
    firmware: Path | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> PrecisionStudy:
    """Regenerates with one setting changed at a time, as ``chirpgate precision`` does.

    >>> cg.precision(x).rows[0]["varied"]
    'arithmetic'
    """
    options = dict(device=native_device(device), target_error=target_error, firmware=firmware, threads=threads)
    recipe, text = call(_native.precision, progress, pulse=native_pulse(pulse), **options)
    study = PrecisionStudy(answer(text))
    study.recipe = recipe
    return study
