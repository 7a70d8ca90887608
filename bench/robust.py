"""Sets the default `design` beside a JAX script with the same objective, and beside the pulses that most labs play."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any

from common import EXAMPLE, chirpgate, header, row
from echo import Echo, Qubit, Shape
from problems import CX, EXAMPLE_CZ, Problem

# isort: split
import circuits

RUNS = 3
"""Each time is the best of so many."""
SEEDS = 5
"""Of the peer's start. The one of median time is shown."""
EVALUATIONS = range(20, 201, 10)
"""The peer stops after the fewest of these that will do, which it could not know by itself."""
EQUAL = 1.02
"""An expected error within this factor of ours is equal to it."""
QUTIP_IMPORT = (
    "import time, jax, scipy.optimize, scipy.interpolate; t = time.time(); import qutip; print(time.time() - t)"
)
"""The peer takes its model from our tests' oracle, which imports QuTiP. That time is taken off."""

TONES_NS = 88, 104, 120, 144, 176
ROTARIES_MHZ = 0, 3, 6, 9, 12, 16, 20, 25
FLIPS_NS = 24, 36
EDGE_SIGMA_NS = 14
TONE_AREA_MHZ_NS = 8000
"""Near that which makes the angle on `direct-pair`, for a trim to start from."""
ERRORS = "gate", "mismatch", "decoherence", "expected"


def errors(printed: dict[str, Any]) -> list[float]:
    """The expected error's parts, and their sum."""
    return [printed[f"{part}_error"] for part in ERRORS]


def by_peer(problem: Problem, ours: dict[str, Any], seed: int, folder: Path) -> dict[str, Any]:
    """What `verify` prints of the peer's first pulse that is as good as ours, with the times of the peer's command."""

    def run(evaluations: int, *flags: object) -> dict[str, Any]:
        script = Path(__file__).with_name("jax_robust.py")
        arguments = problem.gate, ours["duration_ns"], evaluations, folder / "peer.csv", "--seed", seed, *flags
        start = time.perf_counter()
        printed: dict[str, Any] = json.loads(
            subprocess.check_output([sys.executable, "-W", "ignore", script, *map(str, arguments)])
        )
        return printed | {"seconds": time.perf_counter() - start}

    carrier_ghz = run(EVALUATIONS[-1], "--keep", *EVALUATIONS)["carrier_ghz"]
    flags = "--device", problem.device, "--gate", problem.gate, "--drive", ",".join(problem.lines)
    for count in EVALUATIONS:
        scored = chirpgate("verify", folder / f"{count}.csv", *flags, "--carrier", carrier_ghz)
        if scored["gate_error"] <= ours["target_error"] and scored["expected_error"] <= EQUAL * ours["expected_error"]:
            break
    else:
        raise RuntimeError(f"with the seed {seed}, the peer's {problem.gate} is never as good as ours")
    last = chirpgate("verify", folder / f"{EVALUATIONS[-1]}.csv", *flags, "--carrier", carrier_ghz)
    timed = min((run(count) for _ in range(RUNS)), key=lambda printed: printed["seconds"])
    return scored | timed | {"evaluations": count, "last_error": last["expected_error"]}


def race(folder: Path) -> None:
    """Whole commands, on one core."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    spared = min(float(subprocess.check_output([sys.executable, "-c", QUTIP_IMPORT])) for _ in range(RUNS))
    names = "Seconds", "Ratio", "Of them fitting", "Evaluations", f"Expected after {EVALUATIONS[-1]}"
    header(["Gate", "Tool", "ns", *ERRORS, *names])
    for problem in EXAMPLE_CZ, CX:
        runs = (chirpgate("design", problem.gate, "--device", problem.device, "--threads", 1) for _ in range(RUNS))
        ours = min(runs, key=lambda printed: printed["seconds"])
        row(problem.gate, "chirpgate", round(ours["duration_ns"]), *errors(ours), f"{ours['seconds']:.2f}", *[""] * 4)
        peers = [by_peer(problem, ours, seed, folder) for seed in range(SEEDS)]
        peer = sorted(peers, key=lambda printed: printed["seconds"])[SEEDS // 2]
        seconds, last = peer["seconds"] - spared, statistics.median(own["last_error"] for own in peers)
        times = f"{seconds:.2f}", f"{seconds / ours['seconds']:.1f}", f"{peer['working_seconds']:.2f}"
        row(problem.gate, "JAX", round(ours["duration_ns"]), *errors(peer), *times, peer["evaluations"], last)
    os.sched_setaffinity(0, cores)


def best_echo(folder: Path) -> tuple[Echo, dict[str, Any]]:
    """Of a grid of echoes with their angles trimmed, the one of least expected error."""
    device, found = circuits.read(CX.device), []
    control, target = (Qubit.of(device, name) for name in CX.qubits)
    for tone_ns, flip_ns, rotary_mhz in product(TONES_NS, FLIPS_NS, ROTARIES_MHZ):
        tone = Shape(tone_ns, EDGE_SIGMA_NS, tone_ns - 4 * EDGE_SIGMA_NS)
        first = Echo(control, target, tone, Shape(flip_ns, flip_ns / 4), TONE_AREA_MHZ_NS / tone.area_ns, rotary_mhz)
        if echo := first.trimmed(device, folder, first.angle_rad(device, folder)):
            found.append((echo, echo.verified(CX.device, folder)))
    return min(found, key=lambda own: own[1]["expected_error"])


def usual(folder: Path) -> None:
    """Our default gates, beside tuned DRAG and an echoed cross resonance."""

    def show(gate: str, pulse: str, printed: dict[str, Any]) -> None:
        row(gate, pulse, round(printed["duration_ns"]), *errors(printed))

    header(["Gate", "Pulse", "ns", *ERRORS])
    for (device, qubit), gate in product([(CX.device, "q0"), (EXAMPLE, "q1")], ["sx", "x"]):
        for method in "free", "drag":
            found = chirpgate("design", gate, "--device", device, "--qubit", qubit, "--method", method)
            show(f"`{gate}` on {device.stem}", method, found)
    show("`cx`", "free", chirpgate("design", "cx", "--device", CX.device))
    echo, printed = best_echo(folder)
    tones = f"{echo.amplitude_mhz:.0f} and {echo.rotary_mhz} MHz for {echo.tone.duration_ns} ns"
    show("`ecr`", f"echo: {tones}, a flip of {echo.flip.duration_ns} ns", printed)


def main() -> None:
    """Runs the named part, or both."""
    parts = {part.__name__: part for part in (race, usual)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().only:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
