"""Time and peak memory for ten times the duration, the samples, the states and the chip's size."""

import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from common import CONTROL, FIXTURES, PROGRAM, header, row, write_device

CZ = "--device", "cz", "--gate", "cz"
RING_GHZ = (4.75, 4.87, 4.99, 4.81, 4.93)
"""A ring of qubits repeats these, so its neighbourhoods are alike at any size."""


def cost(arguments: Sequence[object], runs: int) -> tuple[float, float]:
    """The least seconds and the peak MiB of the whole process, on one thread."""
    # GNU time starts the program from a small process, so none of this one's memory is counted.
    command = ["time", "-f", "%M", PROGRAM, *map(str, arguments), "--threads", "1"]
    seconds, mebibytes = [], 0.0
    for _ in range(runs):
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, check=True)
        seconds.append(time.perf_counter() - start)
        mebibytes = max(mebibytes, int(done.stderr.split()[-1]) / 1024)
    return min(seconds), mebibytes


def controls(folder: Path, duration_ns: float, rows: int) -> Path:
    """A smooth chirped pulse as a table."""
    share, path = np.linspace(0, 1, rows), folder / f"{duration_ns:g}-{rows}.csv"
    bump = np.sin(np.pi * share) ** 2
    table = np.column_stack([duration_ns * share, 120 * bump, 5.79 + 0.02 * bump])
    np.savetxt(path, table, delimiter=",", header="t_ns,amplitude_mhz,frequency_ghz", comments="")
    return path


def ring(folder: Path, qubits: int) -> Path:
    """A ring of directly coupled transmons, each a few MHz from its place in the pattern."""
    offsets = np.random.default_rng(0).uniform(-0.003, 0.003, qubits)
    modes = [
        {"name": f"q{k}", "role": "qubit", "frequency_ghz": RING_GHZ[k % 5] + offsets[k], "anharmonicity_mhz": -330}
        for k in range(qubits)
    ]
    links = [{"between": [f"q{k}", f"q{(k + 1) % qubits}"], "strength_mhz": 2} for k in range(qubits)]
    return write_device(folder / f"ring-{qubits}.toml", {"mode": modes, "coupling": links})


def tenfold(work: str, size: float, command: Callable[[int], Sequence[object]], runs: int = 3) -> None:
    """One row. `command` gives the arguments for a factor of 1 or 10 on `size`."""
    (seconds, memory), (more_seconds, more_memory) = (cost(command(factor), runs) for factor in (1, 10))
    times = f"{seconds:.2g}, {more_seconds:.3g}", f"{more_seconds / seconds:.1f}"
    row(work, f"{size:g}, {10 * size:g}", *times, f"{memory:.0f}, {more_memory:.0f}", f"{more_memory / memory:.1f}")


def scaling(folder: Path) -> None:
    """The whole table."""

    def verify(duration_ns: float, rows: int, levels: str = "5,5,5") -> Sequence[object]:
        return "verify", controls(folder, duration_ns, rows), *CZ, "--levels", levels

    def design(duration_ns: float) -> Sequence[object]:
        pair = FIXTURES / "devices/direct-pair.toml"
        return "design", "cx", "--device", pair, *CONTROL, "--max-duration", duration_ns

    def export(rate_gsps: float) -> Sequence[object]:
        return "export", FIXTURES / "v1/cz.json", "--format", "iq", "--rate", rate_gsps, "-o", folder / "iq.csv"

    def one_gate(qubits: int) -> Sequence[object]:
        return "design", "sx", "--device", ring(folder, qubits), "--qubit", "q2", *CONTROL

    def chip(qubits: int) -> Sequence[object]:
        shutil.rmtree(folder / "chip", ignore_errors=True)
        return "chip", "--device", ring(folder, qubits), "--dir", folder / "chip", "--gates", "sx"

    header(["Work", "Sizes", "Seconds", "Ratio", "Peak memory, MiB", "Ratio"])
    # Both are too long for kicks in single precision, and their samples are equally dense.
    tenfold("`verify`, ns", 400, lambda factor: verify(400 * factor, 8000 * factor))
    tenfold("`design cx`, ns", 280, lambda factor: design(280 * factor))
    tenfold("`verify`, samples", 20_000, lambda factor: verify(80, 20_000 * factor))
    tenfold("`export`, GSa/s", 2.4, lambda factor: export(2.4 * factor))
    tenfold("`verify`, states", 120, lambda factor: verify(80, 1601, "5,6,4" if factor == 1 else "10,12,10"))
    tenfold("`design sx`, qubits of the chip", 10, lambda factor: one_gate(10 * factor))
    tenfold("`chip --gates sx`, qubits", 10, lambda factor: chip(10 * factor), runs=1)
