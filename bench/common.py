"""What the benchmarks share: the program, the paper's devices, and Markdown tables."""

import copy
import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
DEVICES = ROOT / "host/devices"
FIXTURES = ROOT / "host/tests/fixtures"
EXAMPLE = ROOT / "examples/device.toml"
CONTROL = ("--minimise", "control")
PROGRAM = os.environ.get("CHIRPGATE", str(ROOT / "target/release/chirpgate"))
sys.path.insert(0, str(ROOT / "tests/python"))


def chirpgate(*arguments: object, program: str = PROGRAM) -> dict[str, Any]:
    """What the program prints with --json, and its wall time as `seconds`. A missed target is a result too."""
    start = time.perf_counter()
    done = subprocess.run([program, *map(str, arguments), "--json"], capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    printed: dict[str, Any] = json.loads(done.stdout)
    if "error" in printed:
        raise RuntimeError(printed["error"])
    return printed | {"seconds": seconds}


def measure(*arguments: object, program: str = "measure") -> Any:
    """What one of the benchmark's Rust programs prints."""
    return json.loads(subprocess.check_output([Path(PROGRAM).with_name(program), *map(str, arguments)]))


def row(*cells: object) -> None:
    """Prints one row of a Markdown table."""
    print(
        "| " + " | ".join(f"{cell:.1e}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def header(names: Sequence[str]) -> None:
    """Starts a Markdown table."""
    print()
    row(*names)
    print("|" + "---|" * len(names))


def scattered(device: dict[str, Any], seed: int) -> dict[str, Any]:
    """A device of three modes with its frequencies moved by up to 300 MHz but 150 MHz apart, and all else by 15 %."""
    rng, device = np.random.default_rng(seed), copy.deepcopy(device)
    frequencies = np.zeros(3)
    while np.diff(np.sort(frequencies)).min() < 0.15:
        frequencies = np.array([mode["frequency_ghz"] for mode in device["mode"]]) + rng.uniform(-0.3, 0.3, 3)
    for mode, frequency in zip(device["mode"], frequencies, strict=True):
        mode["frequency_ghz"] = float(frequency)
        mode["anharmonicity_mhz"] *= rng.uniform(0.85, 1.15)
    for link in device["coupling"]:
        link["strength_mhz"] *= rng.uniform(0.85, 1.15)
    return device


def write_device(path: Path, device: dict[str, Any]) -> Path:
    """Writes a device file from its parsed form."""
    lines = [f"{key} = {json.dumps(value)}" for key, value in device.items() if not isinstance(value, list)]
    for kind in ("mode", "coupling"):
        for table in device.get(kind, []):
            lines += [f"[[{kind}]]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    path.write_text("\n".join(lines) + "\n")
    return path
