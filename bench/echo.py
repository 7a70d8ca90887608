"""The pulses that most labs play: Gaussian DRAG, and an echoed cross resonance made of flat tops."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from common import chirpgate

# isort: split
from oracle import TAU, Array

RATE_GSPS = 4.5
"""A tone that is 0.3 GHz from the carrier then has 15 samples in each cycle."""
ANGLE_RAD = np.pi / 2
"""By which a whole echo turns the target."""
TRIMMED_TO = 0.002
MOST_TRIMS = 6
MOST_FACTOR = 2.0
"""The furthest that a trim may move the amplitude, either way."""


@dataclass(frozen=True)
class Qubit:
    """As the device file has it."""

    name: str
    frequency_ghz: float
    anharmonicity_mhz: float

    @classmethod
    def of(cls, device: dict[str, Any], name: str) -> "Qubit":
        """One mode of a parsed device file."""
        (mode,) = (mode for mode in device["mode"] if mode["name"] == name)
        return cls(name, mode["frequency_ghz"], mode["anharmonicity_mhz"])


@dataclass(frozen=True)
class Shape:
    """A flat top between two halves of a Gaussian, lifted to start at zero. With no top it is that Gaussian."""

    duration_ns: float
    sigma_ns: float
    top_ns: float = 0.0

    def _gaussian(self, times: Array | float) -> Array:
        beyond = np.maximum(np.abs(times - self.duration_ns / 2) - self.top_ns / 2, 0)
        return np.asarray(np.exp(-0.5 * (beyond / self.sigma_ns) ** 2))

    @property
    def lift(self) -> float:
        """What is taken off the Gaussian."""
        return float(self._gaussian(0.0))

    def at(self, times: Array) -> Array:
        """Its peak is 1."""
        return np.maximum(self._gaussian(times) - self.lift, 0) / (1 - self.lift)

    @property
    def area_ns(self) -> float:
        """Its integral."""
        times = np.linspace(0, self.duration_ns, 2001)
        return float(np.trapezoid(self.at(times), times))


def sample_times(duration_ns: float) -> Array:
    """From 0 to the first sample at or past the end."""
    return np.arange(np.ceil(RATE_GSPS * duration_ns - 1e-6) + 1) / RATE_GSPS


def drag(qubit: Qubit, shape: Shape, turns: complex, times: Array) -> Array:
    """I + iQ in MHz about the qubit's frequency, with the weight that cancels the phase error. `turns` has the axis."""
    envelope = 1e3 * turns * shape.at(times) / shape.area_ns
    return np.asarray(envelope + 0.5j * np.gradient(envelope, times) / (TAU * qubit.anharmonicity_mhz / 1e3))


@dataclass(frozen=True)
class Echo:
    """A tone on the control at the target's frequency, a flip of the control, and the tone with its sign reversed."""

    control: Qubit
    target: Qubit
    tone: Shape
    flip: Shape
    amplitude_mhz: float
    rotary_mhz: float = 0.0
    """Of the same tone on the target's own line."""
    opening: Shape | None = None
    """Of the two rotations that come first to make the whole a `cx`. Without them it is an `ecr`."""

    @property
    def duration_ns(self) -> float:
        """Of the whole."""
        return 2 * self.tone.duration_ns + self.flip.duration_ns + (self.opening.duration_ns if self.opening else 0)

    def lines(self) -> tuple[Array, Array, Array]:
        """The times, and I + iQ in MHz on the control and on the target, both about the target's frequency."""
        times, start = sample_times(self.duration_ns), self.opening.duration_ns if self.opening else 0
        flip_at = start + self.tone.duration_ns
        tones = self.tone.at(times - start) - self.tone.at(times - flip_at - self.flip.duration_ns)
        on_control, on_target = drag(self.control, self.flip, 0.5, times - flip_at), self.rotary_mhz * tones + 0j
        if self.opening:
            on_control += drag(self.control, self.flip, -0.5j, times)
            on_target += drag(self.target, self.opening, 0.25, times)
        detuning = self.control.frequency_ghz - self.target.frequency_ghz
        # The ZX rate changes sign with the detuning of each of the control's two transitions.
        sign = np.sign(detuning * (detuning + self.control.anharmonicity_mhz / 1e3))
        return times, on_control * np.exp(1j * TAU * detuning * times) + sign * self.amplitude_mhz * tones, on_target

    def angle_rad(self, device: dict[str, Any], folder: Path) -> float:
        """How far the echo alone turns the target, by `simulate`."""
        times, *lines = replace(self, opening=None).lines()
        names, carrier_ghz = [self.control.name, self.target.name], self.target.frequency_ghz
        for name, line in zip(names, lines, strict=True):
            write_samples(folder / f"{name}.csv", times, [line])
        schedule = {
            "format_version": 1,
            "qubits": names,
            "measured": names,
            "frames_ghz": [self.control.frequency_ghz, carrier_ghz],
            "z_after_rad": [0, 0],
            "duration_ns": times[-1],
            "rate_gsps": RATE_GSPS,
            "lines": [{"mode": name, "carrier_ghz": carrier_ghz, "file": f"{name}.csv"} for name in names],
            "oscillators": [{"name": name, "mode": name, "carrier_ghz": carrier_ghz} for name in names],
            "files": [f"{name}.csv" for name in names],
            "device": device | {"mode": [coherent(mode) for mode in device["mode"]]},
            "ideal": {"qubits": names, "amplitudes": [[0, 0], [0, 0], [1, 0], [0, 0]]},
            **{key: [] for key in ("waveforms", "plays")},
            **dict.fromkeys(["pulses", "decoupling_pulses", "expected_error"], 0),
            **{f"{part}_error": 0 for part in ("control", "spectator", "zz", "overlap", "decoherence", "mismatch")},
        }
        (folder / "schedule.json").write_text(json.dumps(schedule))
        chances = chirpgate("simulate", folder / "schedule.json", "--threads", 1)["probabilities"]
        return float(2 * np.arcsin(np.sqrt(chances.get("01", 0) + chances.get("11", 0))))

    def trimmed(self, device: dict[str, Any], folder: Path, angle_rad: float) -> "Echo | None":
        """With the amplitude that gives the right angle, by the secant method. None if there is none nearby."""
        tried = [(0.0, 0.0), (self.amplitude_mhz, angle_rad)]
        for _ in range(MOST_TRIMS):
            (old_mhz, old_rad), (new_mhz, new_rad) = tried[-2:]
            next_mhz = new_mhz + (ANGLE_RAD - new_rad) * (new_mhz - old_mhz) / (new_rad - old_rad)
            if not 1 / MOST_FACTOR < next_mhz / self.amplitude_mhz < MOST_FACTOR:
                break
            echo = replace(self, amplitude_mhz=next_mhz)
            tried.append((next_mhz, echo.angle_rad(device, folder)))
            if abs(tried[-1][1] / ANGLE_RAD - 1) < TRIMMED_TO:
                return echo
        return None

    def verified(self, device: Path, folder: Path) -> dict[str, Any]:
        """What `verify` prints."""
        times, *lines = self.lines()
        pair = f"{self.control.name},{self.target.name}"
        flags = "--gate", "cx" if self.opening else "ecr", "--qubits", pair, "--drive", pair
        samples = write_samples(folder / "echo.csv", times, lines)
        return chirpgate(
            "verify", samples, "--device", device, "--carrier", self.target.frequency_ghz, *flags, "--threads", 1
        )


def coherent(mode: dict[str, Any]) -> dict[str, Any]:
    """A mode without its lifetimes."""
    return {key: value for key, value in mode.items() if key not in ("t1_us", "t2_us")}


def write_samples(path: Path, times: Array, lines: Sequence[Array]) -> Path:
    """I + iQ in MHz, as a table that `verify` reads."""
    numbers = [""] if len(lines) == 1 else range(1, len(lines) + 1)
    names = ["t_ns", *(f"{part}{number}_mhz" for number in numbers for part in "iq")]
    columns = [times, *(part for line in lines for part in (line.real, line.imag))]
    np.savetxt(path, np.column_stack(columns), fmt="%.9f", delimiter=",", header=",".join(names), comments="")
    return path
