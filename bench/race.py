"""Races `design` against two peers, and has one judge score every pulse in the lab frame."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import grape_design
import jax
import jax_design
import numpy as np
from common import CONTROL, chirpgate, header, measure, row
from problems import CX, CZ, LIMIT_GHZ, Problem, Pulse

# isort: split
import circuits
from oracle import TAU, Array

RUNS = 3
"""Every tool's time is the best of so many runs, which all give the same pulse."""
SEED = 0
"""Of the noise on the peers' starts."""
BANDWIDTH_LEVEL = 0.01
"""−40 dB, as a ratio of amplitudes."""
SAMPLES_PER_NS = 200
"""Over 30 to a carrier cycle, so that the largest sample is the peak to well under 1 MHz."""
PADDING = 32
"""A spectrum's points for each 1/duration."""

Peer = Callable[[Problem, circuits.Table, int], tuple[Pulse, float]]


@dataclass
class Entry:
    """One tool's answer to one problem."""

    tool: str
    seconds: float
    compile_seconds: float
    fields: dict[str, circuits.Field]
    duration_ns: float


def by_chirpgate(problem: Problem, folder: Path) -> Entry:
    """The whole process: the search, its check in the lab frame, and the pulse's expected error and drift table."""
    path = folder / "designed.json"
    request = problem.gate, "--device", problem.device, "--max-duration", problem.duration_ns, *CONTROL
    flags = "--target-error", problem.target_error, "--threads", 1, "-o", path
    seconds = min(chirpgate("design", *request, *flags)["seconds"] for _ in range(RUNS))
    pulse = json.loads(path.read_text())
    # A file of version 1 holds the shape of its one line.
    fields = circuits.fields(pulse) if "drives" in pulse else {problem.lines[0]: circuits.waveform(pulse["shape"])}
    return Entry("chirpgate, the whole command", seconds, 0.0, fields, pulse["verified"]["duration_ns"])


def by_library(problem: Problem, command: Entry) -> Entry:
    """The same pulse from the library's `design`, which ends once the lab frame has confirmed it."""
    timed = measure("design", problem.gate, problem.device, problem.duration_ns, problem.target_error)
    return replace(command, tool="chirpgate, to a verified pulse", seconds=timed["seconds"])


def by_peer(tool: str, peer: Peer, problem: Problem) -> Entry:
    """From the parsed device to the pulse. Every run compiles afresh."""
    device, times = circuits.read(problem.device), []
    for _ in range(RUNS):
        jax.clear_caches()
        start = time.perf_counter()
        pulse, compile_seconds = peer(problem, device, SEED)
        times.append((time.perf_counter() - start, compile_seconds))

    def field(line: int) -> circuits.Field:
        return lambda t: (pulse.envelope(t)[:, line] * np.exp(1j * TAU * pulse.carrier_ghz * t)).real

    return Entry(tool, *min(times), {name: field(k) for k, name in enumerate(problem.lines)}, problem.duration_ns)


def lab_error(problem: Problem, entry: Entry, more: int = 0) -> float:
    """QuTiP's gate error with the best Z corrections. `more` adds levels to every mode."""
    levels = {name: count + more for name, count in problem.levels.items()}
    circuit = circuits.Circuit(circuits.undressed(problem.device, list(levels)), levels, problem.quanta + more)
    matrix = circuit.propagator(entry.fields, entry.duration_ns, problem.qubits)
    return circuits.least_error(matrix, circuits.ideal(problem.gate, problem.qubits))


def bandwidth_ghz(samples: Array) -> float:
    """Between the outermost −40 dB points. A real field's spectrum is that of I + iQ, moved up to the carrier."""
    size = 2 ** int(np.ceil(np.log2(PADDING * len(samples))))
    spectrum = abs(np.fft.rfft(samples, size))
    return float(np.ptp(np.flatnonzero(spectrum >= BANDWIDTH_LEVEL * spectrum.max())) * SAMPLES_PER_NS / size)


def report(problem: Problem, entry: Entry, our_seconds: float) -> None:
    """One row. The peak and the bandwidth are the largest of any line."""
    times = np.linspace(0, entry.duration_ns, round(SAMPLES_PER_NS * entry.duration_ns) + 1)
    lines = [field(times) for field in entry.fields.values()]
    peak, bandwidth = np.max(np.abs(lines)), max(map(bandwidth_ghz, lines))
    error = lab_error(problem, entry)
    row(
        f"{problem.gate.upper()}, {problem.duration_ns:g} ns, to {problem.target_error:.0e}",
        entry.tool,
        f"{entry.seconds:.2f}",
        f"{entry.compile_seconds:.2f}" if entry.compile_seconds else "",
        f"{entry.seconds / our_seconds:.2f}",
        error,
        "yes" if error <= problem.target_error and peak <= LIMIT_GHZ else "no",
        round(1e3 * peak),
        round(1e3 * bandwidth),
    )


def design(folder: Path) -> None:
    """A whole design, by each tool on each problem."""
    timing = ["Seconds", "Of them compiling", "Ratio to the first"]
    header(["Problem", "Tool", *timing, "Lab-frame error", "Reached", "Peak, MHz", "Bandwidth, MHz"])
    for problem in (CZ, CX):
        command = by_chirpgate(problem, folder)
        entries = (
            ours := by_library(problem, command),
            command,
            by_peer("JAX, L-BFGS-B", jax_design.design, problem),
            by_peer("qutip-qtrl GRAPE", grape_design.design, problem),
        )
        for entry in entries:
            report(problem, entry, ours.seconds)
