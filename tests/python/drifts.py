"""Drifted devices for pulse files, and what a controller is held to on them."""

import json
import random
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
STORED = ROOT / "host/tests/fixtures/v1"
DIRECT_PAIR = ROOT / "host/tests/fixtures/devices/direct-pair.toml"
# The device of each default gate that is tried.
DEVICES = {
    **dict.fromkeys(["x", "h", "z", "y"], "qubit"),
    "cz": "cz",
    "cz-always-on": "cz-always-on",
    "cx": str(DIRECT_PAIR),
}
# The manual's drift of each mode's frequency and anharmonicity, in MHz.
MANUAL_DRIFTS = {"x": [(5, -2)], "cz": [(1, 0), (-3, 0), (-1, 0)], "cx": [(1, 0), (-1, 0)]}


def limits(gate: str) -> tuple[float, float, int]:
    """The error, the Cortex-M4F's instructions and the recipe's bytes."""
    return (3e-4, 400e6, 16384) if gate.startswith("c") else (1e-5, 20e6, 1024)


def moved(pulse: Path, drifts_mhz: Sequence[tuple[float, float]]) -> dict[str, Any]:
    """The pulse's device, with each mode's frequency and anharmonicity moved."""
    device: dict[str, Any] = json.loads(pulse.read_text())["device"]
    for mode, (frequency, anharmonicity) in zip(device["mode"], drifts_mhz, strict=True):
        mode["frequency_ghz"] += frequency / 1e3
        mode["anharmonicity_mhz"] += anharmonicity
    return device


def written(device: dict[str, Any], folder: Path) -> Path:
    """The device as a file."""
    tables = {name: entries for name, entries in device.items() if isinstance(entries, list)}
    lines = [f"{key} = {json.dumps(value)}" for key, value in device.items() if key not in tables]
    for name, entries in tables.items():
        for entry in entries:
            lines += [f"[[{name}]]", *(f"{key} = {json.dumps(value)}" for key, value in entry.items())]
    path = folder / "drifted.toml"
    path.write_text("\n".join(lines))
    return path


def drifted(pulse: Path, folder: Path, seed: int | str) -> Path:
    """The pulse's device, at a seeded drift."""
    modes, draw = json.loads(pulse.read_text())["device"]["mode"], random.Random(seed).uniform
    most = [(5, 2) if len(modes) == 1 else (1 if mode["role"] == "qubit" else 3, 0) for mode in modes]
    drifts_mhz = [(draw(-1, 1) * frequency, draw(-1, 1) * anharmonicity) for frequency, anharmonicity in most]
    return written(moved(pulse, drifts_mhz), folder)
