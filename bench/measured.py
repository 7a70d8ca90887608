"""Plays the pulses that IBM calibrated on its imported chips, and sets our errors beside those that it measured."""

import argparse
import random
import tempfile
import tomllib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ibm
import measured_report
from common import chirpgate
from echo import ANGLE_RAD, drag, sample_times, write_samples
from ibm import Backend, ExcludedError
from measured_report import Case, Results

SEED = 27


@dataclass
class Chip:
    """An imported backend, and what has become of its gates."""

    name: str
    path: Path
    backend: Backend
    results: Results

    def attempt(self, kind: str, work: Callable[..., Any], *arguments: Any) -> Any:
        """The work's result, or None once its exclusion is counted."""
        try:
            return work(*arguments)
        except RuntimeError as why:
            self.results.exclusions.append((kind, f"chirpgate refuses it: {why}", self.name))
            return None
        except ExcludedError as why:
            self.results.exclusions.append((kind, str(why), self.name))
            return None

    def case(self, ours: float, theirs: float, **more: float) -> Case:
        """One comparison on this chip."""
        return Case(self.name, len(self.backend.played_ghz), ours, theirs, **more)

    def error_case(self, printed: dict[str, Any], measured: float) -> Case:
        """IBM's gates are calibrated, so the mismatch does not count."""
        if not printed["converged"]:
            raise ExcludedError("our error does not converge")
        if printed["decoherence_error"] is None:
            raise ExcludedError("IBM gives no lifetimes")
        error = printed["gate_error"] + printed["decoherence_error"]
        return self.case(
            error, measured, decoherence=printed["decoherence_error"], spectator=printed["spectator_error"]
        )

    def angle(self, gate: tuple[str, int, int]) -> Case:
        """With the share of the coupling that `import` takes as uncertain."""
        echo, device = self.backend.echo(*gate), self.backend.device
        self.backend.error(*gate)
        (link,) = (own for own in device["coupling"] if {*own["between"]} == {echo.control.name, echo.target.name})
        with tempfile.TemporaryDirectory() as folder:
            angle_rad = echo.angle_rad(device, Path(folder))
        return self.case(angle_rad, ANGLE_RAD, sigma=link["strength_sigma_mhz"] / abs(link["strength_mhz"]))

    def two_qubit(self, gate: tuple[str, int, int], angle_rad: float) -> Case:
        """The gate's error, once its angle is right."""
        with tempfile.TemporaryDirectory() as folder:
            echo = self.backend.echo(*gate).trimmed(self.backend.device, Path(folder), angle_rad)
            if echo is None:
                raise ExcludedError("our trim found no amplitude from half to twice IBM's")
            return self.error_case(echo.verified(self.path, Path(folder)), self.backend.error(*gate))

    def sx(self, index: int) -> Case:
        """The gate's error."""
        qubit, shape, measured = (
            self.backend.qubit(index),
            self.backend.rotation("sx", index),
            self.backend.error("sx", index),
        )
        times = sample_times(shape.duration_ns)
        flags = "--gate", "sx", "--qubit", qubit.name, "--carrier", qubit.frequency_ghz, "--threads", 1
        with tempfile.TemporaryDirectory() as folder:
            samples = write_samples(Path(folder, "sx.csv"), times, [drag(qubit, shape, 0.25, times)])
            return self.error_case(chirpgate("verify", samples, "--device", self.path, *flags), measured)

    def compare(self, pairs: int, qubits: int) -> None:
        """Every pair's angle, and the errors of so many pairs and qubits."""

        def some(items: Sequence[Any], count: int) -> list[Any]:
            return random.Random(f"{SEED} {self.name}").sample(items, min(count, len(items)))

        tried = ((gate, self.attempt("pair", self.angle, gate)) for gate in self.backend.pairs())
        angles = [(gate, case) for gate, case in tried if case]
        errors = [self.attempt("pair's error", self.two_qubit, gate, own.ours) for gate, own in some(angles, pairs)]
        rotations = [self.attempt("`sx`", self.sx, own) for own in some(range(len(self.backend.played_ghz)), qubits)]
        self.results.angles += [case for _, case in angles]
        self.results.two_qubit += filter(None, errors)
        self.results.sx += filter(None, rotations)


def imported(source: Path, folder: Path, results: Results) -> Chip | None:
    """None, with the reason noted, if `import` cannot make a whole device of it."""
    path, why = folder / f"{source.name}.toml", ibm.TWINS.get(source.name)
    try:
        fault = chirpgate("import", source / f"props_{source.name}.json", "-o", path)["missed"]
    except RuntimeError as error:
        fault = str(error)
    if fault:
        why = next(
            (f"IBM gives no {word}" for word in ("anharmonicity", "frequencies") if f"no {word}" in fault), fault
        )
    if why:
        results.exclusions.append(("chip", why, source.name))
        return None
    return Chip(source.name, path, Backend(source, tomllib.loads(path.read_text())), results)


def main() -> None:
    """Prints the tables, and draws the plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=6, help="on each chip, how many pairs' errors are compared")
    parser.add_argument("--qubits", type=int, default=8, help="the same for `sx`")
    parser.add_argument("--plot", type=Path, default="target/measured.svg")
    asked, results = parser.parse_args(), Results()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        chips = filter(None, (imported(source, Path(folder), results) for source in ibm.backends()))
        largest_first = sorted(chips, key=lambda chip: -len(chip.backend.played_ghz))
        list(pool.map(lambda chip: chip.compare(asked.pairs, asked.qubits), largest_first))
    measured_report.tables(results)
    measured_report.plot(results, asked.plot)


if __name__ == "__main__":
    main()
