"""A pulse as an instrument or a file holds it."""

import functools
import pathlib
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._call import Names, Numbers, Path, call
from ._device import AnyDevice
from ._errors import InputError
from ._gate import AnyGate, Corrected
from ._progress import Progress
from ._pulse import Terms
from ._result import answer
from ._subject import AnyPulse, subject

Interpolation = Literal["spline", "linear", "hold"]


class Export(Corrected):
    """Samples and their facts, as ``chirpgate export --json`` prints them."""

    qubits: list[str]
    """In the order of the Z corrections."""
    drives: list[dict[str, Any]]
    """Each line's ``mode``, ``carrier_ghz``, ``full_scale_mhz`` and oscillators."""
    carrier_ghz: float
    """Of the first line."""
    samples: int
    """How many there are on each line."""
    rate_gsps: float
    duration_ns: float
    """The time that the Z corrections cover, with any padding."""
    z_before_rad: list[float]
    z_after_rad: list[float]
    frames_ghz: list[float] | None
    """The frequency of each qubit's frame, which the Z corrections hold in."""
    level_frames_ghz: list[float] | None = None
    """For a gate on three levels, those of the frames of levels 1 and 2."""
    virtual_z: dict[str, Any] | None
    """The Z corrections in the sign and the unit of the software that plays the file."""
    gate_error: float
    """Of these samples, as they would be played."""
    ideal_gate_error: float
    q_sign: int
    """With ``iq``, a line's drive is Re[(I + i·q_sign·Q) exp(2πi·carrier·t)]."""
    full_scale_value: float | None
    """What ``iq`` holds at full scale; ``None`` if it is in MHz."""
    instrument: dict[str, Any] | None
    idle: dict[str, float] | None
    """The drive that must go on between always-on gates."""

    _SHOWN = ("gate", "qubits", "samples", "rate_gsps", "gate_error", "z_before_rad", "z_after_rad")

    def __init__(self, native: _native.Export, again: Callable[[], "Export"]) -> None:
        super().__init__(answer(native.facts()))
        self._native: _native.Export | None = native
        self._again = again
        self.iq: dict[str, NDArray[np.complex128]] = {
            drive["mode"]: line for drive, line in zip(self.drives, native.samples(), strict=False)
        }
        """Each driven mode's I + iQ, as its file holds them. Controls and a recipe have none."""
        self.contents: list[bytes] = native.contents()
        """The bytes of each file of samples, or of the recipe."""

    def save(self, path: Path) -> list[pathlib.Path]:
        """Writes the samples and their facts, all or nothing. Returns the files."""
        # The compiled half does not pickle, so a copy makes it anew.
        fresh = self if self._native is not None else self._again()
        if fresh._native is None or fresh.contents != self.contents:
            raise InputError("the pulse that this copy of an export was made from has changed: export it again")
        return call(fresh._native.save, path=path)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_native": None}


def export(
    pulse: AnyPulse,
    *,
    format: Literal["controls", "iq", "npy", "sigmf", "openpulse", "recipe"] | None = None,
    instrument: str | None = None,
    rate_gsps: float | None = None,
    carrier_ghz: Numbers | None = None,
    on_frame: bool = False,
    full_scale_mhz: Numbers | None = None,
    flip_q: bool = False,
    entry: bool = False,
    target_error: float | None = None,
    recipe_version: int | None = None,
    board: Path | None = None,
    generator: int | Sequence[int] | None = None,
    bits: int | None = None,
    min_samples: int | None = None,
    step_samples: int | None = None,
    max_samples: int | None = None,
    bandwidth_mhz: float | None = None,
    filter: Literal["steep", "gaussian"] | None = None,
    compensate: bool = True,
    device: AnyDevice | None = None,
    gate: AnyGate | None = None,
    qubit: str | None = None,
    qubits: Names | None = None,
    drive: Names | None = None,
    interpolation: Interpolation | None = None,
    levels: Sequence[int] | None = None,
    coupling: Terms = "full",
    threads: int | None = None,
    progress: Progress = True,
) -> Export:
    """Samples a pulse for a ``format`` or an ``instrument``. Each keyword is a flag of ``chirpgate export``.

    >>> played = cg.export(x, instrument="zurich-hdawg", full_scale_mhz=100)
    >>> played.samples % 16, bool(abs(played.iq["q"]).max() <= 1)
    (0, True)
    >>> played.save("x.csv")[0].name
    'x.csv'
    """
    again = functools.partial(export, **{**locals(), "progress": False})
    native = call(
        _native.export,
        progress,
        **subject(pulse, device, gate, qubit, qubits, drive),
        format=format,
        instrument=instrument,
        rate_gsps=rate_gsps,
        carrier_ghz=carrier_ghz,
        on_frame=on_frame,
        full_scale_mhz=full_scale_mhz,
        flip_q=flip_q,
        entry=entry,
        target_error=target_error,
        recipe_version=recipe_version,
        board=board,
        generator=generator,
        bits=bits,
        min_samples=min_samples,
        step_samples=step_samples,
        max_samples=max_samples,
        bandwidth_mhz=bandwidth_mhz,
        filter=filter,
        compensate=compensate,
        interpolation=interpolation,
        levels=levels,
        coupling=coupling,
        threads=threads,
    )
    return Export(native, again)
