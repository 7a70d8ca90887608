"""The gates of Ding et al., arXiv:2511.03164."""

from typing import Any

from . import _native
from ._call import Path, call
from ._progress import Progress
from ._pulse import Pulse
from ._result import Result, answer


class Reproduction(Result):
    """The paper's figures beside ours, as ``chirpgate reproduce --json`` prints them."""

    gates: list[dict[str, Any]]
    spectral: list[dict[str, Any]]
    pulses: dict[str, Pulse]
    """By the gate's name. They hold only in the paper's small model."""


def reproduce(*, dir: Path | None = None, threads: int | None = None, progress: Progress = True) -> Reproduction:
    """Designs the paper's five gates, which takes about a minute. ``dir`` gets their files and a page."""
    natives, text = call(_native.reproduce, progress, dir=dir, threads=threads)
    found = Reproduction(answer(text))
    found.pulses = {pulse.gate: pulse for pulse in map(Pulse, natives)}
    return found
