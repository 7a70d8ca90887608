"""Calibrates gates and a chip in the QuTiP lab, on many drawn devices each, and times the rounds."""

import argparse
import json
import shutil
import statistics
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from common import EXAMPLE, FIXTURES, PROGRAM, chirpgate, header, row
from qiskit import QuantumCircuit, qasm3

# isort: split
import circuits
import drawn
import lab
import register
from lab import Flaws

FIVE = FIXTURES / "devices/five-qubits.toml"
DESIGNS: dict[str, list[object]] = {
    "x": ["x", "--device", "qubit"],
    "cz": ["cz", "--device", EXAMPLE],
    "cx": ["cx", "--device", FIXTURES / "devices/direct-pair.toml"],
}
LABS = {
    "everyday": Flaws(),
    "anharmonicity": Flaws(anharmonicity_mhz=30),
    "frequency": Flaws(frequency_mhz=1),
    "coupling": Flaws(coupling_factor=0.75),
    "mirrored": Flaws(mirrored=True),
    "readout": Flaws(readout=(0.12, 0.25)),
    "cable": Flaws(line_phase_rad=2.4),
    "rough": Flaws(0.05, 0.03, 0.03, 25, 30, 0.003, level_2_reads_0=0.2, decoheres_between=True),
}
GHZ_LEVELS, GHZ_QUANTA = 5, 8


@dataclass
class Outcome:
    """One gate after one run."""

    is_trusted: bool
    claimed: float
    error: float
    shots: int


def summarise(name: str, outcomes: Sequence[Outcome]) -> None:
    """One row. Its errors are of the runs that exited with 0."""
    good = [own for own in outcomes if own.is_trusted]
    errors, ratios = [own.error for own in good] or [np.nan], [own.error / own.claimed for own in good] or [np.nan]
    claimed = statistics.median([own.claimed for own in good] or [np.nan])
    counted = f"{len(good)} of {len(outcomes)}"
    shots = [own.shots for own in outcomes]
    row(
        name,
        counted,
        statistics.median(errors),
        max(errors),
        claimed,
        f"{max(ratios):.1f}",
        int(np.median(shots)),
        max(shots),
    )


def of_pulse(path: Path, flaws: str, seed: int) -> Outcome:
    """One run, which is kept beside the pulse."""
    place = lab.Lab.of(json.loads(path.read_text()), seed, LABS[flaws])
    run = lab.calibrate(PROGRAM, path, path.with_name(f"{path.stem}-{flaws}-{seed}"), place)
    error = place.error(json.loads(Path(run.printed["pulse"]).read_text()), run.printed)
    outcome = Outcome(run.status == 0, run.printed["calibrated_error"], error, run.shots)
    path.with_name(f"{path.stem}-{flaws}-{seed}.txt").write_text(f"{outcome}\n{run.printed}\n")
    return outcome


def ghz_error(place: lab.Lab, gates: Path, folder: Path) -> float:
    """The coherent error of a GHZ state that is compiled with these gates, on the lab's whole chip and lines."""
    circuit = QuantumCircuit(len(place.device.qubits))
    circuit.h(0)
    for pair in pairwise(range(circuit.num_qubits)):
        circuit.cx(*pair)
    (folder / "ghz.qasm").write_text(qasm3.dumps(circuit))
    facts = chirpgate("compile", folder / "ghz.qasm", "--gates", gates, "--rate", 4, "-o", folder / "ghz")
    sent = {
        line["mode"]: lab.read_waveform(folder / "ghz" / line["file"], line["carrier_ghz"]) for line in facts["lines"]
    }
    levels = dict.fromkeys(place.device.qubits, GHZ_LEVELS)
    chip = register.Register(place.device.bare, levels, GHZ_QUANTA)
    chip.model = drawn.ShiftedCircuit(place.device.bare, levels, GHZ_QUANTA)
    return chip.play(facts, place.device.fields(sent)).error(register.ideal(circuit))


def of_chip(gates: Path, seed: int) -> tuple[dict[str, Outcome], list[float]]:
    """Each gate after one run, and the GHZ state's error before and after it."""
    place, folder = lab.Lab(circuits.read(FIVE), lab.pulses_in(gates), seed, Flaws()), gates.with_name(f"chip-{seed}")
    run = lab.calibrate(PROGRAM, gates, folder, place)
    errors, outcomes = lab.chip_errors(place, run.printed), {}
    for own in run.printed["results"]:
        name = " ".join([own["gate"], *own["qubits"]])
        outcomes[name] = Outcome(own["missed"] is None, own["calibrated_error"], errors[name], run.shots)
    folder.with_suffix(".txt").write_text(f"{outcomes}\n{run.printed}\n")
    return outcomes, [ghz_error(place, own, folder) for own in (gates, Path(run.printed["gates"]))]


def seconds(path: Path, program: str, seed: int) -> list[float]:
    """Of each call that reads counts, on one thread. The counts are a rehearsal's."""
    played, timed = (path.with_name(f"{path.stem}-{name}") for name in ("played", "timed"))
    rounds = chirpgate("calibrate", path, "--dir", played, "--simulate", seed, program=program)["rounds"]
    call, found = partial(chirpgate, "calibrate", path, "--dir", timed, "--threads", 1, program=program), []
    call()
    for number in range(1, len(rounds) + 1):
        shutil.copy(played / f"round-{number}/counts.csv", timed / f"round-{number}")
        found.append(call()["seconds"])
    shutil.rmtree(played)
    shutil.rmtree(timed)
    return found


def main() -> None:
    """Two runs go at a time, but the times are taken alone."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*DESIGNS, "chip"], action="append")
    parser.add_argument("--lab", choices=LABS, action="append")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--time", nargs="*", metavar="PROGRAM", help="only time the rounds, beside other programs")
    parser.add_argument("--keep", type=Path, help="a new folder to keep the runs in")
    options = parser.parse_args()
    seeds, names = range(1, options.seeds + 1), options.only or [*DESIGNS, "chip"]
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(2) as pool:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        paths = {name: folder / f"{name}.json" for name in names if name in DESIGNS}
        for name, path in paths.items():
            chirpgate("design", *DESIGNS[name], "-o", path)
        if options.time is not None:
            header(["Gate", "Seconds a round", *options.time])
            for name, path in paths.items():
                each = ([own for seed in seeds for own in seconds(path, one, seed)] for one in [PROGRAM, *options.time])
                row(name, *(f"{statistics.mean(own):.2f}" for own in each))
            return
        header(["Gate", "Exit 0", "True error", "Largest", "Claimed", "Largest true/claimed", "Shots", "Most"])
        for name, path in paths.items():
            for flaws in options.lab or ["everyday"]:
                summarise(f"{name}, {flaws}", list(pool.map(partial(of_pulse, path, flaws), seeds)))
        if "chip" in names:
            chirpgate("chip", "--device", FIVE, "--dir", folder / "gates")
            runs = list(pool.map(partial(of_chip, folder / "gates"), seeds))
            for kind in ("sx", "x", "cx"):
                own = [own for outcomes, _ in runs for name, own in outcomes.items() if name.split()[0] == kind]
                summarise(f"{kind} on five-qubits", own)
            header(["Seed", "GHZ before", "GHZ after"])
            for seed, (_, errors) in zip(seeds, runs, strict=True):
                row(seed, *errors)


if __name__ == "__main__":
    main()
