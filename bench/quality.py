"""Designs each kind of gate on many devices, beside an earlier release: how good each pulse is, and what it costs."""

import argparse
import json
import os
import re
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from common import CONTROL, DEVICES, EXAMPLE, FIXTURES, PROGRAM, ROOT, header, row
from scipy.stats import unitary_group

BASELINE = "80cf748"

# For each device, the arguments of `design`.
GATES = {
    "example": ["cz", "cphase:pi/2", "sx --qubit q1"],
    "cz": ["cz", "x --qubit a", "s --qubit b"],
    "cz-always-on": ["cz"],
    "qubit": ["x", "sx", "h", "t"],
    "direct-pair": ["cx", "cz", "sx --qubit q0"],
    "strong-pair": ["cx", "cz", "x --qubit b"],
    "weak-coupler": ["cz", "sx --qubit q1"],
    "resonator-bus": ["cx", "cz"],
    "five-qubits": ["cx --qubits q2,q1", "sx --qubit q2"],
    "lima": ["cx --qubits q0,q1", "x --qubit q1"],
    "fluxonium": ["x", "sx"],
    "fluxonium-pair": ["cz", "cx", "sx --qubit a"],
}
# These minimise the control error whatever is asked.
CONTROL_GATES = {
    "cz-always-on": ["cz-always-on"],
    "qubit": ["z --method staged", "x --method staged", "x --robust 2"],
    "cz": ["cz --method staged"],
}
# The earlier release has none of these, so they stand alone.
MATRICES = {f"random-{seed}.npy": unitary_group.rvs(4, random_state=100 + seed) for seed in range(5)}
NEW_GATES = {
    "qubit": ["x12", "unitary --matrix fourier.npy", "sx --method drag"],
    "direct-pair": ["iswap --max-duration 320", "ecr", "rzx:pi/2"],
    "strong-pair": ["sqrt-iswap", "swap", *(f"unitary --matrix {name} --max-duration 80" for name in MATRICES)],
}
MATRICES["fourier.npy"] = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3) / np.sqrt(3)


@dataclass(frozen=True)
class Case:
    """One design."""

    device: str
    gate: str
    is_default: bool

    @property
    def is_new(self) -> bool:
        """Whether the earlier release lacks it."""
        return self.gate in NEW_GATES.get(self.device, ())

    def __str__(self) -> str:
        kind = "alone" if self.is_new else "default" if self.is_default else "control"
        return f"{self.device}: {self.gate}, {kind}"

    def arguments(self) -> list[str]:
        """Of the program."""
        files = [EXAMPLE] if self.device == "example" else []
        files += [folder / f"{self.device}.toml" for folder in (DEVICES, FIXTURES / "devices")]
        device = next(file for file in files if file.exists())
        return ["design", *self.gate.split(), "--device", str(device), *(() if self.is_default else CONTROL)]


@dataclass
class Result:
    """What a design came to, and what it took on one thread."""

    gate_error: float
    expected_error: float | None
    duration_ns: float
    bandwidth_mhz: float
    is_met: bool
    cpu_seconds: float
    peak_mib: float


def cases() -> Iterator[Case]:
    """The default designs, those for the control error alone, and the new gates."""
    for is_default, table in ((True, GATES), (False, GATES), (False, CONTROL_GATES), (True, NEW_GATES)):
        for device, gates in table.items():
            yield from (Case(device, gate, is_default) for gate in gates)


def build(commit: str, folder: Path) -> None:
    """A commit's program, in a new folder."""
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    environment = os.environ | {"CARGO_TARGET_DIR": str(folder / "target")}
    subprocess.run(["cargo", "build", "--quiet", "--locked", "--release"], cwd=folder, env=environment, check=True)


def measured(folder: Path, program: str, case: Case) -> Result:
    """Runs one design, beside the matrices in `folder`."""
    command = [program, *case.arguments(), "--json", "--threads", "1"]
    with tempfile.NamedTemporaryFile("r") as usage:
        timed = ["/usr/bin/time", "--quiet", "--format", "%U %S %M", "--output", usage.name, *command]
        printed = json.loads(subprocess.run(timed, cwd=folder, capture_output=True, check=False).stdout)
        user, system, peak_kib = map(float, usage.read().split())
    if "error" in printed:
        raise RuntimeError(f"{case}: {printed['error']}")
    figures = (printed[key] for key in ("gate_error", "expected_error", "duration_ns", "bandwidth_mhz"))
    gate_error, expected_error, duration_ns, bandwidth_mhz = figures
    is_met = printed["missed"] is None
    return Result(gate_error, expected_error, duration_ns, bandwidth_mhz, is_met, user + system, peak_kib / 1024)


def baseline(folder: Path, program: str, case: Case) -> Result:
    """The earlier release's result, which is measured only once in each folder."""
    file = folder / (re.sub(r"\W+", "_", str(case)) + ".json")
    if not file.exists():
        file.write_text(json.dumps(asdict(measured(folder, program, case))))
    return Result(**json.loads(file.read_text()))


def show(case: Case, old: Result, new: Result) -> None:
    """One row, with the earlier release first in each cell."""

    def both(key: str, form: str) -> str:
        values = (getattr(result, key) for result in (old, new))
        return " → ".join("none" if value is None else format(value, form) for value in values)

    errors = both("gate_error", ".1e"), both("expected_error", ".2e")
    sizes = (both(key, ".0f") for key in ("duration_ns", "bandwidth_mhz"))
    row(case, *errors, *sizes, both("cpu_seconds", ".2f"), both("peak_mib", ".0f"), both("is_met", "d"))


def summarise(name: str, pairs: list[tuple[Result, Result]]) -> None:
    """One row of ratios."""
    speed = sum(old.cpu_seconds for old, _ in pairs) / sum(new.cpu_seconds for _, new in pairs)
    speeds = [old.cpu_seconds / max(new.cpu_seconds, 0.01) for old, new in pairs]
    errors = [
        new.expected_error / old.expected_error for old, new in pairs if old.expected_error and new.expected_error
    ]
    memory = max(new.peak_mib for _, new in pairs) / max(old.peak_mib for old, _ in pairs)
    means = statistics.geometric_mean(speeds), min(speeds), statistics.geometric_mean(errors), max(errors)
    met = " → ".join(str(sum(result.is_met for result in side)) for side in zip(*pairs, strict=True))
    row(name, *(f"{ratio:.2f}" for ratio in (speed, *means, memory)), f"{met} of {len(pairs)}")


def compare(folder: Path, chosen: list[Case], jobs: int) -> None:
    """Both tables."""
    program = folder / BASELINE / "target/release/chirpgate"
    if not program.exists():
        build(BASELINE, folder / BASELINE)
    header(["Design", "Control error", "Expected error", "ns", "MHz wide", "CPU s", "Peak MiB", "Met"])
    results = {}
    with ThreadPoolExecutor(jobs) as pool:
        pairs = pool.map(lambda own: (baseline(folder, str(program), own), measured(folder, PROGRAM, own)), chosen)
        for case, pair in zip(chosen, pairs, strict=True):
            results[case] = pair
            show(case, *pair)
    speeds = "Speed, in all", "geometric mean", "least"
    header(["Designs", *speeds, "Expected error, geometric mean", "largest", "Peak memory", "Met"])
    for name, is_default in (("Default", True), ("Control", False)):
        if own := [pair for case, pair in results.items() if case.is_default == is_default]:
            summarise(name, own)


def show_new(folder: Path, chosen: list[Case], jobs: int) -> None:
    """The table of the new gates."""
    for name, matrix in MATRICES.items():
        np.save(folder / name, matrix)
    header(["Device", "Gate", "ns", "Control error", "Expected error", "MHz wide", "CPU s", "Met"])
    with ThreadPoolExecutor(jobs) as pool:
        for case, own in zip(chosen, pool.map(lambda case: measured(folder, PROGRAM, case), chosen), strict=True):
            errors, size = (own.gate_error, own.expected_error), round(own.bandwidth_mhz)
            row(case.device, case.gate, round(own.duration_ns), *errors, size, f"{own.cpu_seconds:.1f}", own.is_met)


def main() -> None:
    """Reads the arguments."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="PATTERN", help="the designs whose names match")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="reuse the earlier release's build and results")
    parser.add_argument("--jobs", type=int, default=1, help="designs at a time, which may slow each other")
    options = parser.parse_args()
    chosen = [case for case in cases() if re.search(options.only, str(case))]
    if not chosen:
        parser.error(f"no design matches {options.only!r}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for table, is_new in ((compare, False), (show_new, True)):
            if own := [case for case in chosen if case.is_new == is_new]:
                table(folder, own, options.jobs)


if __name__ == "__main__":
    main()
