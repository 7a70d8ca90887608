"""What all programs start with. It takes the place of their line that imports it."""

import json
import math
import pathlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Schedule = Mapping[str, Any]


class Step(NamedTuple):
    """A silence of so many samples, a shift of the oscillator's phase, and then a waveform by its number."""

    wait: int
    shift_rad: float
    waveform: int
    oscillator: int


def load() -> Schedule:
    """The schedule.json beside this file."""
    schedule: Schedule = json.loads(pathlib.Path(__file__).with_name("schedule.json").read_text(encoding="utf-8"))
    return schedule


def wired(keyword: str, given: Mapping[str, Any] | None, entries: Iterable[Mapping[str, Any]], key: str) -> list[Any]:
    """The lab's own thing for each of a schedule's lines or oscillators."""
    names = [entry[key] for entry in entries]
    if not isinstance(given, Mapping) or any(name not in given for name in names):
        raise ValueError(f"`{keyword}` is {given!r}: give a dict with an entry for each of {names}")
    return [given[name] for name in names]


def line_of(schedule: Schedule, oscillator: int) -> Mapping[str, Any]:
    mode = schedule["oscillators"][oscillator]["mode"]
    return next(line for line in schedule["lines"] if line["mode"] == mode)


def fractions(schedule: Schedule) -> list[NDArray[np.complex128]]:
    """Each waveform's I + iQ, with 1 for full scale."""
    return [
        (np.array(own["i_mhz"]) + 1j * np.array(own["q_mhz"]))
        / max(line_of(schedule, own["oscillator"])["full_scale_mhz"], *map(math.hypot, own["i_mhz"], own["q_mhz"]))
        for own in schedule["waveforms"]
    ]


def steps(schedule: Schedule, *oscillators: int, phase_steps: int = 2**30) -> Iterator[Step]:
    """What oscillators play that share a clock and a phase. That is rounded first, so no rounding adds up."""
    now, phase = 0, 0
    for play in schedule["plays"]:
        waveform = schedule["waveforms"][play["waveform"]]
        if waveform["oscillator"] in oscillators:
            wanted = round(phase_steps * play["phase_rad"] / math.tau)
            shift_rad = math.remainder(wanted - phase, phase_steps) * math.tau / phase_steps
            yield Step(play["start"] - now, shift_rad, play["waveform"], waveform["oscillator"])
            now, phase = play["start"] + len(waveform["i_mhz"]), wanted


def last_wait(schedule: Schedule, oscillator: int) -> int:
    """The samples from one oscillator's last pulse to the circuit's end."""
    busy = sum(step.wait + len(schedule["waveforms"][step.waveform]["i_mhz"]) for step in steps(schedule, oscillator))
    return int(round(schedule["duration_ns"] * schedule["rate_gsps"]) - busy)
