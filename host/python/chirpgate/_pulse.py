"""Designed pulses."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _native, _plots
from ._call import Names, Numbers, Path, call, file_name, write
from ._device import AnyDevice, Device, native_device
from ._errors import InputError
from ._gate import AnyGate, native_gate
from ._progress import Progress
from ._result import answer, table
from ._samples import Samples
from ._verification import Figures, Verification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Terms = Literal["full", "exchange"]


class Pulse(Figures):
    """A designed gate: what a pulse file holds. Get one from :func:`design` or :meth:`load`.

    >>> x.save("x.json")
    >>> cg.Pulse.load("x.json").gate_error == x.gate_error
    True
    """

    drives: list[dict[str, Any]]
    """Each line's ``mode``, ``carrier_ghz``, ``phase_rad`` and ``peak_amplitude_mhz``."""
    method: str
    drag: dict[str, float] | None = None
    """Straight from ``method="drag"``, its ``amplitude_mhz``, ``beta_ns`` and ``carrier_ghz``."""

    _SHOWN: tuple[str, ...] = ("gate", "qubits", "gate_error", "duration_ns")

    def __init__(self, native: _native.Pulse, designed: dict[str, Any] | None = None) -> None:
        if not isinstance(native, _native.Pulse):
            raise InputError("a Pulse is not built by hand: use design, Pulse.load, or Samples for your own arrays")
        super().__init__(designed or json.loads(native.facts()))
        self._native = native
        self._verification = None if designed is None else Verification(designed)

    @staticmethod
    def load(path: Path) -> "Pulse":
        """Reads a pulse file. Its figures are those that it was stored with."""
        return Pulse(call(_native.Pulse.load, path=path))

    @staticmethod
    def from_json(text: str) -> "Pulse":
        """Reads the text of a pulse file."""
        return Pulse(call(_native.Pulse.from_json, text=text))

    def to_json(self) -> str:
        """The text of its pulse file."""
        return self._native.to_json()

    def save(self, path: Path) -> None:
        """Writes its pulse file."""
        write(path, self.to_json())

    @property
    def device(self) -> Device:
        """The device that it was made for."""
        return Device._of(self._native.device())

    @property
    def verification(self) -> Verification:
        """Its error budget. For a pulse that was read from a file, the first use computes it."""
        if self._verification is None:
            self._verification = Verification(answer(call(self._native.assess, progress=True)))
        return self._verification

    @property
    def expected_error(self) -> float | None:
        """The error to expect on the real device: the sum of ``gate_error`` and the next three."""
        return self.verification.expected_error

    @property
    def mismatch_error(self) -> float | None:
        """What the device's uncertainties add."""
        return self.verification.mismatch_error

    @property
    def decoherence_error(self) -> float | None:
        """What T₁ and T₂ add."""
        return self.verification.decoherence_error

    @property
    def spectator_error(self) -> float | None:
        """What the neighbours add by being in 0 or 1."""
        return self.verification.spectator_error

    @property
    def bandwidth_mhz(self) -> float:
        """The distance between the outermost −40 dB points of its widest line's spectrum."""
        return call(self._native.bandwidth_mhz)

    def samples(self, rate_gsps: float | None = None, *, carrier_ghz: Numbers | None = None) -> Samples:
        """Its I + iQ at this many samples per ns, with their own Z corrections.

        They are the ideal waveform. For samples that make up for an instrument's hold and filter, use
        :func:`export`.

        >>> samples = x.samples(rate_gsps=2.4)
        >>> len(samples.t_ns), samples.iq_mhz["q"].dtype
        (49, dtype('complex128'))
        """
        export = call(_native.export, pulse=self._native, format="npy", rate_gsps=rate_gsps, carrier_ghz=carrier_ghz)
        facts = answer(export.facts())
        carriers_ghz = {drive["mode"]: drive["carrier_ghz"] for drive in facts["drives"]}
        lines = dict(zip(carriers_ghz, export.samples(), strict=True))
        samples = Samples(np.arange(facts["samples"]) / facts["rate_gsps"], lines, carriers_ghz)
        samples.gate, samples.matrix, samples.device = self.gate, self.matrix, self.device
        samples.qubits, samples._acts_on = facts["qubits"], facts["acts_on"]
        samples.z_before_rad, samples.z_after_rad = facts["z_before_rad"], facts["z_after_rad"]
        samples.level_phases_before_rad = facts.get("level_phases_before_rad")
        samples.level_phases_after_rad = facts.get("level_phases_after_rad")
        return samples

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws I and Q of each line against time, on these Matplotlib axes or on new ones."""
        return self.samples().plot(ax)

    def _rows(self) -> list[tuple[str, object]]:
        known = self._verification
        return super()._rows() + ([("expected_error", known.expected_error)] if known else [])

    def _repr_html_(self) -> str:
        amplitudes = self._native.amplitudes_mhz()
        lines = {drive["mode"]: line for drive, line in zip(self.drives, amplitudes, strict=True)}
        corrections = [(name, getattr(self, name)) for name in ("z_before_rad", "z_after_rad")]
        t_ns = np.linspace(0, self.duration_ns, len(amplitudes[0]))
        return table(self._rows() + corrections) + _plots.sketch(t_ns, lines)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pulse) and self.to_json() == other.to_json()

    def __hash__(self) -> int:
        return hash((self.gate, self.duration_ns))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_native": self.to_json()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _native=call(_native.Pulse.from_json, text=state["_native"]))


def native_pulse(pulse: Pulse | Path) -> _native.Pulse:
    """Wherever a designed pulse is asked for, its file will do."""
    if isinstance(pulse, Pulse):
        return pulse._native
    return Pulse.load(file_name("pulse", pulse, "a designed Pulse, or its file's path"))._native


def _start(start: Pulse | Path | None) -> _native.Pulse | str | None:
    if isinstance(start, Pulse):
        return start._native
    return None if start is None else file_name("start", start, "a Pulse, or the path of a pulse file or of controls")


def design(
    gate: AnyGate,
    device: AnyDevice,
    *,
    qubit: str | None = None,
    qubits: Names | None = None,
    drive: Names | None = None,
    method: Literal["free", "staged", "drag"] = "free",
    minimise: Literal["expected", "control"] = "expected",
    max_duration_ns: float | None = None,
    max_amplitude_mhz: float | None = None,
    max_bandwidth_mhz: float | None = None,
    target_error: float | None = None,
    robust_mhz: float | None = None,
    start: Pulse | Path | None = None,
    amplitude_mhz: float | None = None,
    start_frequency_ghz: float | None = None,
    levels: Sequence[int] | None = None,
    coupling: Terms = "full",
    threads: int | None = None,
    progress: Progress = True,
) -> Pulse:
    """Finds a pulse for a gate on a device. Each keyword is a flag of ``chirpgate design``, with its unit.

    ``gate`` is a name, or a matrix whose first qubit is the most significant. A request that is not met still gives
    its best pulse, with ``missed`` set and a :class:`MissedWarning`.

    >>> pulse = cg.design("sx", "qubit", max_duration_ns=16, minimise="control")
    >>> pulse.duration_ns, pulse.gate_error < 1e-6
    (16.0, True)
    """
    native, text = call(
        _native.design,
        progress,
        gate=native_gate(gate),
        device=native_device(device),
        qubit=qubit,
        qubits=qubits,
        drive=drive,
        method=method,
        minimise=minimise,
        max_duration_ns=max_duration_ns,
        max_amplitude_mhz=max_amplitude_mhz,
        max_bandwidth_mhz=max_bandwidth_mhz,
        target_error=target_error,
        robust_mhz=robust_mhz,
        start=_start(start),
        amplitude_mhz=amplitude_mhz,
        start_frequency_ghz=start_frequency_ghz,
        levels=levels,
        coupling=coupling,
        threads=threads,
    )
    return Pulse(native, answer(text))
