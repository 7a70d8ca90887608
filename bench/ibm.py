"""Reads the pulses that IBM calibrated and the errors that it measured, from `qiskit-ibm-runtime` (Apache-2.0)."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from echo import Echo, Qubit, Shape

RELEASE = "0.29.0"
"""Later releases have no pulses."""
MOST_STALE_MHZ = 0.5
"""How far a qubit's frequency in the pulses' file may be from that in the properties."""
TWINS = {"fractional": "it is a copy of `lima`"}


class ExcludedError(Exception):
    """A chip or a gate cannot be compared, for this reason."""


def backends() -> list[Path]:
    """The folder of each chip that has pulses. The package is installed beside this Python's, which are newer."""
    target = Path(sys.prefix) / f"ibm-{RELEASE}"
    if not target.exists():
        install = ["install", "--quiet", "--no-deps", "--no-compile", "--target", str(target)]
        subprocess.run([sys.executable, "-m", "pip", *install, f"qiskit-ibm-runtime=={RELEASE}"], check=True)
    return sorted(path.parent for path in target.glob("qiskit_ibm_runtime/fake_provider/backends/*/defs_*.json"))


class Backend:
    """One chip's files, with the device that `import` made of its properties."""

    def __init__(self, folder: Path, device: dict[str, Any]) -> None:
        def read(kind: str) -> Any:
            return json.loads((folder / f"{kind}_{folder.name}.json").read_text())

        defaults = read("defs")
        self.device, self.sample_ns, self.played_ghz = device, read("conf")["dt"], defaults["qubit_freq_est"]
        self.sequences = {(own["name"], *own["qubits"]): own["sequence"] for own in defaults["cmd_def"]}
        self.measured = {
            (gate["gate"], *gate["qubits"]): {own["name"]: own["value"] for own in gate["parameters"]}
            for gate in read("props")["gates"]
        }

    def qubit(self, index: int) -> Qubit:
        """As imported."""
        if not any(mode["name"] == f"q{index}" for mode in self.device["mode"]):
            raise ExcludedError("a qubit lacks its frequency or anharmonicity")
        qubit = Qubit.of(self.device, f"q{index}")
        if abs(qubit.frequency_ghz - self.played_ghz[index]) > MOST_STALE_MHZ / 1e3:
            raise ExcludedError(f"IBM's two files are over {MOST_STALE_MHZ} MHz apart on a qubit")
        return qubit

    def error(self, *gate: object) -> float:
        """As IBM measured it."""
        error = self.measured.get(gate, {}).get("gate_error", 1)
        if not 0 < error < 1:
            raise ExcludedError("IBM gives no error, or that of a broken gate")
        return float(error)

    def shape(self, pulse: dict[str, Any]) -> Shape:
        """Of a parametric pulse."""
        if "pulse_shape" not in pulse:
            raise ExcludedError("a pulse is given as samples")
        return Shape(*(self.sample_ns * pulse["parameters"].get(key, 0) for key in ("duration", "sigma", "width")))

    def rotation(self, name: str, index: int) -> Shape:
        """Of a qubit's `x` or `sx`."""
        return self.shape(self.sequences.get((name, index), [{}])[0])

    def peak_mhz(self, pulse: dict[str, Any], line: int) -> float:
        """A flat top's amplitude, on the scale that the area of that line's `x` gives."""
        flip = self.rotation("x", line)
        # IBM's hardware lifts a Gaussian to start at zero, and unlike Qiskit does not scale it up again.
        size = abs(complex(*self.sequences["x", line][0]["parameters"]["amp"])) * (1 - flip.lift)
        return 500 / (size * flip.area_ns) * abs(complex(*pulse["parameters"]["amp"]))

    def pairs(self) -> list[tuple[str, int, int]]:
        """Each pair's gate, control and target, in the direction that is quicker and so has no further rotations."""

        def length(gate: tuple[Any, ...]) -> float:
            return float(self.measured[gate].get("gate_length", 0))

        gates = sorted((own for own in self.sequences if own[0] in ("cx", "ecr") and own in self.measured), key=length)
        return sorted({frozenset(gate[1:]): gate for gate in reversed(gates)}.values())

    def echo(self, gate: str, control: int, target: int) -> Echo:
        """The gate's pulses, with each tone on the x axis since the cables' phases are unknown."""
        qubits = self.qubit(control), self.qubit(target)
        if not any({*link["between"]} == {own.name for own in qubits} for link in self.device.get("coupling", [])):
            raise ExcludedError("the pair lacks a coupling")
        played = [own for own in self.sequences[gate, control, target] if own["name"] != "fc"]
        tones = [own for own in played if own["ch"].startswith("u")]
        if len(tones) != 2:
            raise ExcludedError("the gate has no echo")
        tone = self.shape(tones[0])
        beside = [own for own in played if own["ch"] == f"d{target}" and own["t0"] == tones[0]["t0"]]
        rotary_mhz = self.peak_mhz(beside[0], target) if beside else 0.0
        opening = self.rotation("sx", target) if gate == "cx" else None
        echo = Echo(*qubits, tone, self.rotation("x", control), self.peak_mhz(tones[0], control), rotary_mhz, opening)
        if abs(echo.duration_ns - self.measured[gate, control, target]["gate_length"]) > self.sample_ns / 2:
            raise ExcludedError("IBM's two files disagree on the gate's length")
        return echo
