"""Scoring any pulse, as figures or as a page."""

import os
from collections.abc import Sequence

from . import _native
from ._call import Names, Numbers, Path, call, file_name, write
from ._device import AnyDevice
from ._errors import InputError
from ._export import Interpolation
from ._gate import AnyGate
from ._progress import Progress
from ._pulse import Terms
from ._result import answer, framed
from ._subject import AnyPulse, subject
from ._verification import Verification


def verify(
    pulse: AnyPulse,
    device: AnyDevice | None = None,
    *,
    gate: AnyGate | None = None,
    qubit: str | None = None,
    qubits: Names | None = None,
    drive: Names | None = None,
    carrier_ghz: Numbers | None = None,
    rate_gsps: float | None = None,
    full_scale_mhz: Numbers | None = None,
    flip_q: bool = False,
    interpolation: Interpolation | None = None,
    levels: Sequence[int] | None = None,
    coupling: Terms = "full",
    threads: int | None = None,
    progress: Progress = True,
) -> Verification:
    """Scores a pulse afresh with the reference solver. Whatever is left out is the pulse's own.

    ``carrier_ghz``, ``rate_gsps``, ``full_scale_mhz`` and ``flip_q`` say what a file of samples does not.

    >>> cg.verify(x).gate_error < 1e-6
    True
    >>> cg.verify(x, x.device.replace("q", frequency_ghz=5.002)).gate_error > 1e-4
    True
    """
    reading = dict(carrier_ghz=carrier_ghz, rate_gsps=rate_gsps, full_scale_mhz=full_scale_mhz, flip_q=flip_q)
    options = subject(pulse, device, gate, qubit, qubits, drive, **reading)
    options.update(interpolation=interpolation, levels=levels, coupling=coupling, threads=threads)
    return Verification(answer(call(_native.verify, progress, **options)))


class Report(Verification):
    """A verification with its verdict and its charts. A notebook shows the page."""

    verdict: str
    headline: str
    html: str
    """A page that needs no other file."""
    svg: str
    """One picture of the main charts."""

    _SHOWN = ("headline",)

    def save(self, path: Path) -> None:
        """Writes the page or the picture, as the name ends in ``.html`` or ``.svg``."""
        ending = os.path.splitext(file_name("path", path))[1].lower()
        if ending not in (".html", ".htm", ".svg"):
            raise InputError(f"cannot write {os.fspath(path)} in that format: end the name in .html or .svg")
        write(path, self.svg if ending == ".svg" else self.html)

    def _repr_html_(self) -> str:
        return framed(self.html)


def report(
    pulse: AnyPulse,
    device: AnyDevice | None = None,
    *,
    gate: AnyGate | None = None,
    qubit: str | None = None,
    qubits: Names | None = None,
    drive: Names | None = None,
    carrier_ghz: Numbers | None = None,
    rate_gsps: float | None = None,
    full_scale_mhz: Numbers | None = None,
    flip_q: bool = False,
    interpolation: Interpolation | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Report:
    """Scores a pulse afresh, and draws how it works. The device, the gate and the modes are for samples.

    >>> cg.report(x).save("x.html")
    """
    reading = dict(carrier_ghz=carrier_ghz, rate_gsps=rate_gsps, full_scale_mhz=full_scale_mhz, flip_q=flip_q)
    options = subject(pulse, device, gate, qubit, qubits, drive, **reading)
    return Report(answer(call(_native.report, progress, **options, interpolation=interpolation, threads=threads)))
