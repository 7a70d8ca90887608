"""Calibrates gates in the program's own simulated lab, on many drawn devices each."""

import argparse
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import EXAMPLE, FIXTURES, chirpgate, header, row


@dataclass
class Case:
    """One pulse, and the coherent error that a run must bring it to."""

    design: list[object]
    limit: float


CASES = {
    "cz": Case(["cz", "--device", EXAMPLE], 1e-4),
    "cx": Case(["cx", "--device", FIXTURES / "devices/direct-pair.toml"], 1e-4),
    "x": Case(["x", "--device", "qubit"], 1e-5),
    "fragile-cz": Case(["cz", "--device", EXAMPLE, "--minimise", "control"], 1e-4),
}


def shots(run: dict[str, Any]) -> int:
    """Of all rounds."""
    return sum(each["shots"] for each in run["rounds"])


def rehearse(name: str, seeds: range, folder: Path) -> list[dict[str, Any]]:
    """Designs a case's pulse, and prints one row for each run."""
    pulse, runs = folder / f"{name}.json", []
    chirpgate("design", *CASES[name].design, "-o", pulse)
    header(["Gate", "Seed", "Rounds", "Shots", "Before", "Claimed", "True", "Exit", "Seconds"])
    for seed in seeds:
        run = chirpgate("calibrate", pulse, "--dir", folder / f"{name}-{seed}", "--simulate", seed)
        errors = run["rounds"][0]["played_error"], run["calibrated_error"], run["simulated_error"]
        row(name, seed, len(run["rounds"]), shots(run), *errors, int(bool(run["missed"])), f"{run['seconds']:.0f}")
        runs.append(run)
    return runs


def summarise(name: str, runs: list[dict[str, Any]]) -> None:
    """One row for all runs of a case."""
    claimed = [run for run in runs if run["calibrated_error"] is not None]
    good = sum(not run["missed"] and run["simulated_error"] <= CASES[name].limit for run in claimed)
    row(
        name,
        f"{good} of {len(runs)} under {CASES[name].limit:.0e}",
        statistics.median(run["simulated_error"] for run in claimed),
        statistics.median(run["calibrated_error"] for run in claimed),
        f"{max(run['simulated_error'] / run['calibrated_error'] for run in claimed):.1f}",
        statistics.median_high(len(run["rounds"]) for run in runs),
        max(map(shots, runs)),
        f"{max(run['seconds'] / len(run['rounds']) for run in runs):.0f}",
    )


def main() -> None:
    """The seconds include the simulated lab's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES, action="append")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--keep", type=Path, help="a new folder to keep the runs in")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        runs = {name: rehearse(name, range(1, options.seeds + 1), folder) for name in options.only or CASES}
    header(["Gate", "Good", "True", "Claimed", "Worst true/claimed", "Rounds", "Most shots", "Most seconds a round"])
    for name, own in runs.items():
        summarise(name, own)


if __name__ == "__main__":
    main()
