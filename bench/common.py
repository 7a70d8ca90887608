"""What the benchmarks share: the program, the paper's devices, and Markdown tables."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
DEVICES = ROOT / "host/devices"
FIXTURES = ROOT / "host/tests/fixtures"
PROGRAM = os.environ.get("CHIRPGATE", str(ROOT / "target/release/chirpgate"))
sys.path.insert(0, str(ROOT / "tests/python"))


def chirpgate(*arguments: object) -> dict[str, Any]:
    """What the program prints with --json, and its wall time as `seconds`. A missed target is a result too."""
    start = time.perf_counter()
    done = subprocess.run([PROGRAM, *map(str, arguments), "--json"], capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    printed: dict[str, Any] = json.loads(done.stdout)
    if "error" in printed:
        raise RuntimeError(printed["error"])
    return printed | {"seconds": seconds}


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


def write_device(path: Path, device: dict[str, Any]) -> Path:
    """Writes a device file from its parsed form."""
    lines = [f"{key} = {json.dumps(value)}" for key, value in device.items() if not isinstance(value, list)]
    for kind in ("mode", "coupling"):
        for table in device.get(kind, []):
            lines += [f"[[{kind}]]", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    path.write_text("\n".join(lines) + "\n")
    return path
