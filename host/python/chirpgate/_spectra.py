"""Sweeps of a drive or of a coupler."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native, _plots
from ._call import Names, Numbers, Path, call, file_name, listed, write
from ._device import AnyDevice, native_device
from ._errors import InputError, refusal
from ._progress import Progress
from ._pulse import Terms
from ._result import Result, answer, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# One value, or the first and the last of a range.
Span = Numbers


def _span(keyword: str, value: Span | None) -> list[float] | None:
    if value is None:
        return None
    ends = listed(keyword, value)
    if len(ends) not in (1, 2) or any(isinstance(end, str) for end in ends):
        raise refusal(keyword, value, "one number, or a range as (first, last), whose `points` are evenly spaced")
    return [ends[0], ends[-1]]


class _Sweep(Result):
    qubits: list[str]
    neighbourhood: list[str]
    points: list[dict[str, Any]]
    converged: bool
    uncertainty_mhz: float | None
    svg: str | None
    """A picture, unless there is only one point."""
    csv: str

    def _column(self, key: str) -> NDArray[np.float64]:
        return np.array([point[key] for point in self.points], dtype=float)

    @property
    def zz_mhz(self) -> NDArray[np.float64]:
        """The ZZ interaction at each point; NaN for one qubit."""
        return self._column("zz_mhz")

    def save(self, path: Path) -> None:
        """Writes the picture or every point, as the name ends in ``.svg`` or ``.csv``."""
        ending = os.path.splitext(file_name("path", path))[1].lower()
        if ending not in (".svg", ".csv"):
            raise InputError(f"cannot write {os.fspath(path)} in that format: end the name in .svg or .csv")
        contents = self.svg if ending == ".svg" else self.csv
        if contents is None:
            raise InputError("one point makes no picture: end the name in .csv, or sweep a range, such as (5.7, 5.8)")
        write(path, contents)

    def _repr_html_(self) -> str:
        return table(self._rows()) + (self.svg or "")


class Spectrum(_Sweep):
    """The Floquet modes along a sweep of the drive. Each array has a row for each point."""

    labels: list[str]
    """The modes, in the order of the columns of ``quasienergies_ghz``."""
    crossings: list[dict[str, Any]]
    static_zz_mhz: float | None

    _SHOWN = ("qubits", "static_zz_mhz", "converged")

    @property
    def frequency_ghz(self) -> NDArray[np.float64]:
        """The drive's frequency."""
        return self._column("frequency_ghz")

    @property
    def amplitude_mhz(self) -> NDArray[np.float64]:
        """The first tone's amplitude."""
        return self._column("amplitude_mhz")

    @property
    def stark_shift_mhz(self) -> NDArray[np.float64]:
        """How far the drive moves each qubit's frequency."""
        return self._column("stark_shift_mhz")

    @property
    def quasienergies_ghz(self) -> NDArray[np.float64]:
        """Each mode's quasienergy."""
        return self._column("quasienergies_ghz")

    def plot(self, ax: "Axes | None" = None, show: Literal["shifts", "quasienergies"] = "shifts") -> "Axes":
        """Draws the Stark shifts and the ZZ, or the quasienergies, on these Matplotlib axes or on new ones."""
        frequencies, amplitudes = self.frequency_ghz, self.amplitude_mhz
        if np.ptp(frequencies) > 0 and np.ptp(amplitudes) > 0:
            x, swept = np.arange(len(self.points), dtype=float), "Point: the amplitude's sweep, then the frequency's"
        elif np.ptp(frequencies) > 0:
            x, swept = frequencies, "Drive frequency, GHz"
        else:
            x, swept = amplitudes, "Drive amplitude, MHz"
        if show == "quasienergies":
            modes = dict(zip(self.labels, self.quasienergies_ghz.T, strict=True))
            return _plots.curves(ax, x, modes, (swept, "Quasienergy, GHz"))
        if show != "shifts":
            raise refusal("show", show, "'shifts' or 'quasienergies'")
        each = zip(self.qubits, self.stark_shift_mhz.T, strict=True)
        shifts = {f"Stark shift of {qubit}": shift for qubit, shift in each}
        if self.static_zz_mhz is not None:
            shifts["ZZ"] = self.zz_mhz
        return _plots.curves(ax, x, shifts, (swept, "MHz"))


def spectrum(
    device: AnyDevice,
    *,
    frequency_ghz: Span,
    amplitude_mhz: Span,
    second_amplitude_mhz: Span | None = None,
    phase_rad: float = 0.0,
    points: int = 201,
    qubit: str | None = None,
    qubits: Names | None = None,
    drive: Names | None = None,
    levels: Sequence[int] | None = None,
    coupling: Terms = "full",
    threads: int | None = None,
    progress: Progress = True,
) -> Spectrum:
    """Follows the Floquet modes along a sweep, as ``chirpgate spectrum`` does. A range is a pair of numbers.

    >>> found = cg.spectrum("qubit", frequency_ghz=5.3, amplitude_mhz=(0, 50), points=11)
    >>> found.stark_shift_mhz.shape
    (11, 1)
    """
    text = call(
        _native.spectrum,
        progress,
        device=native_device(device),
        frequency_ghz=_span("frequency_ghz", frequency_ghz),
        amplitude_mhz=_span("amplitude_mhz", amplitude_mhz),
        second_amplitude_mhz=_span("second_amplitude_mhz", second_amplitude_mhz),
        phase_rad=phase_rad,
        points=points,
        qubit=qubit,
        qubits=qubits,
        drive=drive,
        levels=levels,
        coupling=coupling,
        threads=threads,
    )
    return Spectrum(answer(text))


class StaticZz(_Sweep):
    """The ZZ interaction with no drive, along a sweep of the coupler."""

    coupler: str
    zeros_ghz: list[float]
    """The coupler's frequencies at which it vanishes."""

    _SHOWN = ("qubits", "coupler", "zeros_ghz", "converged")

    @property
    def coupler_frequency_ghz(self) -> NDArray[np.float64]:
        """The coupler's bare frequency at each point."""
        return self._column("coupler_frequency_ghz")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the ZZ, on these Matplotlib axes or on new ones."""
        labels = ("The coupler's bare frequency, GHz", "MHz")
        return _plots.curves(ax, self.coupler_frequency_ghz, {"ZZ": self.zz_mhz}, labels)


def static_zz(
    device: AnyDevice,
    *,
    coupler_frequency_ghz: Span,
    points: int = 201,
    qubits: Names | None = None,
    levels: Sequence[int] | None = None,
    coupling: Terms = "full",
    threads: int | None = None,
    progress: Progress = True,
) -> StaticZz:
    """Sweeps the coupler with no drive, as ``chirpgate spectrum --coupler-frequency`` does.

    >>> cg.static_zz("cz", coupler_frequency_ghz=(5.35, 5.45), points=5).zz_mhz.shape
    (5,)
    """
    text = call(
        _native.static_zz,
        progress,
        device=native_device(device),
        coupler_frequency_ghz=_span("coupler_frequency_ghz", coupler_frequency_ghz),
        points=points,
        qubits=qubits,
        levels=levels,
        coupling=coupling,
        threads=threads,
    )
    return StaticZz(answer(text))
