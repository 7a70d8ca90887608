"""Gates on published devices, with the limits that they must meet, and QuTiP's score of a designed pulse."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import circuits
import oracle

DEVICES = Path(__file__).resolve().parents[2] / "host/tests/fixtures/devices"


@dataclass
class Case:
    """One design. `levels` and `quanta` are QuTiP's model, in which a few more states change nothing."""

    gate: str
    device: str
    flags: str
    limit: float
    levels: dict[str, int]
    quanta: int | None = None

    @property
    def path(self) -> Path:
        """The device's file."""
        return DEVICES / f"{self.device}.toml"

    def arguments(self, pulse: Path, minimised: str = "control") -> list[object]:
        """Of the command that designs it."""
        return ["design", self.gate, "--device", self.path, *self.flags.split(), "--minimise", minimised, "-o", pulse]


CASES = [
    Case("cx", "direct-pair", "--max-duration 280", 1e-4, {"q0": 7, "q1": 7}, 7),
    Case("cz", "direct-pair", "--max-duration 400", 1e-4, {"q0": 7, "q1": 7}, 8),
    Case("cx", "five-qubits", "--qubits q1,q2 --max-duration 300", 1e-4, {"q0": 3, "q1": 7, "q2": 5, "q3": 3}, 7),
    Case("cx", "strong-pair", "--max-duration 100", 1e-5, {"a": 9, "b": 7}, 9),
    Case("cx", "resonator-bus", "--max-duration 200", 1e-5, {"q0": 6, "bus": 5, "q2": 6}, 7),
    Case("cz", "weak-coupler", "", 1e-4, {"q1": 8, "c": 5, "q2": 8}, 9),
    Case("x", "fluxonium", "--max-duration 20", 1e-6, {"q": 14}),
    Case("sx", "fluxonium", "--max-duration 20", 1e-6, {"q": 14}),
    Case("x", "fluxonium-tilted", "--max-duration 20", 1e-6, {"q": 14}),
    Case("sx", "fluxonium-tilted", "--max-duration 20", 1e-6, {"q": 14}),
    Case("cz", "fluxonium-pair", "--max-duration 100", 1e-5, {"a": 11, "b": 11}, 13),
]


def confirm(case: Case, path: Path, more: int = 0) -> tuple[float, float]:
    """QuTiP's error with its own best Z corrections, and with the pulse file's. `more` enlarges its model."""
    pulse = json.loads(path.read_text())
    levels = {name: count + more for name, count in case.levels.items()}
    quanta = case.quanta and case.quanta + more
    circuit = circuits.Circuit(circuits.undressed(case.path, list(levels)), levels, quanta)
    stored = pulse["verified"]
    matrix = circuit.propagator(circuits.fields(pulse), stored["duration_ns"], pulse["qubits"])
    target = circuits.ideal(case.gate, pulse["qubits"])
    with_ours = oracle.error_with(matrix, target, stored["z_before_rad"], stored["z_after_rad"])
    return circuits.least_error(matrix, target), with_ours


def confirm_on_chip(chip: Path, path: Path, quanta: int, more: Sequence[str] = ()) -> float:
    """QuTiP's error of a pulse file with its own Z corrections, among its neighbours in the chip's file and any `more`.

    The gate's qubits have up to `quanta` quanta, as have all modes together.
    """
    pulse, table = json.loads(path.read_text()), circuits.read(chip)
    qubits, stored = pulse["qubits"], pulse["verified"]
    near = {name for link in table["coupling"] if set(link["between"]) & set(qubits) for name in link["between"]}
    levels = {name: quanta + 1 if name in qubits else 3 for name in sorted(near.union(more))}
    circuit = circuits.Circuit(circuits.undressed(table, list(levels)), levels, quanta)
    matrix = circuit.propagator(circuits.fields(pulse), stored["duration_ns"], qubits)
    target = circuits.ideal(pulse["gate"], qubits)
    return oracle.error_with(matrix, target, stored["z_before_rad"], stored["z_after_rad"])
