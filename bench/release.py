"""Sets this checkout beside the first release: a build from nothing, and a wide sweep of the spectrum."""

import os
import resource
import subprocess
import time
from pathlib import Path

from common import ROOT, chirpgate, header, row

FIRST_RELEASE = "957c8ac"
SWEEP = "spectrum", "--device", "cz", "--frequency", "5.2:5.9", "--amplitude", 100
RUNS = 2


def cpu_seconds() -> float:
    """Of all the programs that have ended so far."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def build(commit: str, folder: Path) -> tuple[float, float]:
    """Builds a commit's program in a new folder, and gives the CPU and the wall seconds. Downloads are not timed."""
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    environment = os.environ | {"CARGO_TARGET_DIR": str(folder / "target")}
    subprocess.run(["cargo", "fetch", "--quiet", "--locked"], cwd=folder, check=True)
    start, cpu = time.perf_counter(), cpu_seconds()
    subprocess.run(["cargo", "build", "--quiet", "--locked", "--release"], cwd=folder, env=environment, check=True)
    return cpu_seconds() - cpu, time.perf_counter() - start


def built(commit: str, folder: Path) -> str:
    """The same as a row of a table. It gives the program."""
    row(commit, *map(round, build(commit, folder)))
    return str(folder / "target/release/chirpgate")


def first_release(folder: Path) -> None:
    """Both tables. The checkout counts as it was last committed."""
    header(["Commit", "First release build, CPU s", "Wall s"])
    programs = {commit: built(commit, folder / commit) for commit in (FIRST_RELEASE, "HEAD")}
    header(["Commit", "Threads", "Wide sweep, s", "Converged", "Converged points"])
    for threads in (1, 2):
        for commit, program in programs.items():
            runs = [chirpgate(*SWEEP, "--threads", threads, program=program) for _ in range(RUNS)]
            points = [bool(point.get("converged")) for point in runs[0]["points"]]
            seconds = min(run["seconds"] for run in runs)
            row(commit, threads, f"{seconds:.1f}", runs[0]["converged"], f"{sum(points)} of {len(points)}")
