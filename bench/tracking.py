"""Tracks drifting gates in the QuTiP lab: after one large drift on many seeds, and along a slow random walk."""

import argparse
import json
import shutil
import statistics
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from calibration import DESIGNS
from common import PROGRAM, chirpgate, header, row

# isort: split
import lab
from lab import Flaws

EVERYDAY = Flaws()
STATED = replace(EVERYDAY, is_as_stated=True)
LABS = {
    "stated": STATED,
    "calibrated": EVERYDAY,
    "drawn": replace(EVERYDAY, rough_lines=False),
    "readout": replace(STATED, readout=(0.12, 0.25)),
    "mirrored": replace(STATED, mirrored=True),
}
WALK_SHARE = 0.1
"""Of the large drift, in each step of the walk."""


@dataclass
class Outcome:
    """One update. Both errors are by QuTiP, with the printed frames and Z corrections."""

    status: str
    stale: float
    error: float
    claimed: float | None
    shots: int


def update(path: Path, folder: Path, place: lab.Lab) -> Outcome:
    """One update, in the lab as it is."""
    kept = folder / "tracked.json"
    old = json.loads((kept if kept.exists() else path).read_text())
    run = lab.track(PROGRAM, path, folder, place)
    stale, error = place.error(old, run.rounds[0][0]), place.error(json.loads(kept.read_text()), run.printed)
    claimed = run.printed["tracked_error"]
    if claimed and not place.flaws.is_as_stated:
        claimed += run.printed["mismatch_error"]
    return Outcome(run.printed["status"], stale, error, claimed, run.shots)


def after_a_drift(path: Path, name: str, seed: int) -> Outcome:
    """A run's first update."""
    place = lab.Lab.of(json.loads(path.read_text()), seed, LABS[name])
    folder = path.with_name(f"{path.stem}-{name}-{seed}")
    if name == "calibrated":
        path = Path(lab.calibrate(PROGRAM, path, folder.with_suffix(".calibration"), place).printed["pulse"])
    else:
        # Every seed has the same recipe.
        shutil.copytree(path.with_suffix(".planned"), folder)
    place.move(*lab.DRIFT)
    return update(path, folder, place)


def along_a_walk(path: Path, updates: int) -> list[Outcome]:
    """Each update of one run."""
    place, outcomes = lab.Lab.of(json.loads(path.read_text()), 0, STATED), []
    for _ in range(updates):
        place.move(*(WALK_SHARE * sigma for sigma in lab.DRIFT))
        outcomes.append(update(path, path.with_suffix(".walk"), place))
    return outcomes


def summarise(name: str, outcomes: Sequence[Outcome]) -> None:
    """One row. A refused update counts with the gate that it left."""
    errors = sorted(own.error for own in outcomes)
    ratios = [own.error / own.claimed for own in outcomes if own.claimed]
    refusals = sorted({own.status for own in outcomes} - {"updated"})
    row(
        name,
        f"{len(ratios)} of {len(outcomes)}" + "".join(f", else `{status}`" for status in refusals),
        statistics.mean(own.stale for own in outcomes),
        statistics.mean(errors),
        errors[-1 - len(errors) // 10],
        errors[-1],
        f"{max(ratios):.1f}" if ratios else "",
        outcomes[0].shots,
    )


def main() -> None:
    """Prints the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gates", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--labs", nargs="*", choices=LABS, default=["stated"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--walk", type=int, default=0, metavar="UPDATES")
    asked = parser.parse_args()
    header(["Gate, lab", "Updated", "Stale, mean", "Tracked, mean", "90 %", "Worst", "Worst over claimed", "Shots"])
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        for gate in asked.gates:
            path = Path(folder) / f"{gate}.json"
            chirpgate("design", *DESIGNS[gate], "-o", path)
            chirpgate("track", path, "--dir", path.with_suffix(".planned"))
            walk = pool.submit(along_a_walk, path, asked.walk)
            for name in asked.labs:
                summarise(f"`{gate}`, {name}", list(pool.map(partial(after_a_drift, path, name), range(asked.seeds))))
            if asked.walk:
                summarise(f"`{gate}`, walk", walk.result())


if __name__ == "__main__":
    main()
