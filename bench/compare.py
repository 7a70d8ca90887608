"""Times chirpgate beside its peers at equal accuracy, and measures how it scales. Start it with `bench/run`."""

import argparse
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import qutip
from common import DEVICES, EXAMPLE, FIXTURES, chirpgate, header, measure, row

# isort: split
import jax_evaluation
import oracle
import peers
import race
import scaling

REFERENCE = FIXTURES / "controls/cz-80ns.csv"
COLUMNS = ["Work", "Ours, s", "Peer", "Peer, s", "Ratio", "Ours off by", "Peer off by"]


def verify(controls: Path, levels: str, runs: int) -> dict[str, Any]:
    """The quickest of several runs of the whole process, on one thread."""
    arguments = "verify", controls, "--device", "cz", "--gate", "cz", "--levels", levels, "--threads", 1
    return min((chirpgate(*arguments) for _ in range(runs)), key=lambda printed: printed["seconds"])


def against(work: str, ours: dict[str, Any], name: str, peer: peers.Timed, truth: float) -> None:
    """One row for two ways to a gate error."""
    times = f"{ours['seconds']:.2g}", f"{name}: {peer.settings}", f"{peer.seconds:.2g}"
    ratio = f"{peer.seconds / ours['seconds']:.1f}"
    row(work, *times, ratio, abs(ours["gate_error"] - truth), abs(peer.error - truth))


def lab_frame(_: Path) -> None:
    """`verify` at 5,5,5 levels, to 1e-7."""
    model, drive = oracle.Model(DEVICES / "cz.toml", [5, 5, 5]), oracle.read_controls(REFERENCE)
    truth = oracle.score(model, "cz", drive).error
    header(COLUMNS)
    # These runs take about as long as a peer's, so both sides have the same chance of a quiet moment.
    ours = verify(REFERENCE, "5,5,5", 200)
    for name, settings in (("QuTiP", peers.qutip_settings), ("dynamiqs", peers.dynamiqs_settings)):
        against("`verify`", ours, name, peers.quickest(model, drive, settings(model, drive), truth, 1e-7), truth)


def design_loop(folder: Path) -> None:
    """One evaluation of a designed CZ, to 1e-5. Each side takes a small rotating-frame model."""
    pulse, controls = FIXTURES / "v1/cz.json", folder / "cz.csv"
    chirpgate("export", pulse, "--format", "controls", "-o", controls)
    truth = oracle.score(oracle.Model(DEVICES / "cz.toml", [6, 7, 6]), "cz", oracle.read_controls(controls)).error
    header(COLUMNS)
    for ours in (rounds := measure("evaluation", pulse)):
        row(
            f"Design loop, {ours['states']} states",
            f"{ours['seconds']:.2g}",
            "",
            "",
            "",
            abs(ours["gate_error"] - truth),
            "",
        )
    ours = next(ours for ours in rounds if abs(ours["gate_error"] - truth) <= 1e-5)
    against(f"Design loop, {ours['states']} states", ours, "JAX", jax_evaluation.quickest(controls, truth, 1e-5), truth)


def floquet_zz(
    model: oracle.Model, frequency: float, method: str, tolerance: float, guess: oracle.Array
) -> tuple[float, float]:
    """The ZZ in GHz by FloquetBasis, and its time. The modes are picked, untimed, by their overlap with `guess`."""
    # A spline is compiled code, as quick as a string that Cython compiles, and needs no compiler.
    times = np.linspace(0, 1 / frequency, 201)
    field = qutip.coefficient(0.125 * np.cos(oracle.TAU * frequency * times), tlist=times, order=5)
    hamiltonian = model.hamiltonian(field, model.dressed_energies.mean())
    options, found = oracle.TIGHT | {"method": method, "atol": tolerance, "rtol": tolerance}, []
    seconds = peers.timed(
        lambda: found.append(qutip.FloquetBasis(hamiltonian, 1 / frequency, options=options, precompute=[0]))
    )
    chosen = np.argmax(abs(found[0].mode(0, data=True).to_array().conj().T @ guess), axis=0)
    zz = found[0].e_quasi[chosen] @ [1, -1, -1, 1] / oracle.TAU
    return float((zz + frequency / 2) % frequency - frequency / 2), seconds


def quickest_floquet(frequencies: oracle.Array) -> tuple[oracle.Array, peers.Timed]:
    """The true ZZ in GHz, and FloquetBasis at its quickest to 1 kHz: its mean time for a point, and its worst miss."""

    def solver(levels: list[int]) -> Callable[[str, float], oracle.Array]:
        model = oracle.Model(DEVICES / "cz.toml", levels)
        points = [(f, model.followed(0.125, f)) for f in frequencies]
        return lambda method, tolerance: np.transpose([floquet_zz(model, f, method, tolerance, g) for f, g in points])

    truth, runs = solver([5, 6, 6])("vern9", 1e-11)[0], []
    for levels in ([3, 4, 4], [4, 4, 4], [4, 4, 5], [4, 5, 5], [5, 6, 6]):
        solve = solver(levels)
        if abs(solve("vern9", 1e-10)[0] - truth).max() <= 1e-6:
            break
    # QuTiP's other integrators, tsit5 and adams, take half as long again or more.
    for method in ("vern9", "vern7", "dop853"):
        misses = ((t, abs(solve(method, t)[0] - truth).max()) for t in peers.TOLERANCES if t <= 1e-6)
        tolerance, miss = next((t, miss) for t, miss in misses if miss <= 1e-6)
        seconds = np.min([solve(method, tolerance)[1] for _ in range(3)], axis=0).mean()
        runs.append(peers.Timed(f"{levels}, {method}, tolerance {tolerance:.0e}", seconds, miss))
    return truth, min(runs, key=lambda run: run.seconds)


def sweep(_: Path) -> None:
    """200 labelled points, ZZ to 1 kHz. FloquetBasis is timed on five of them, and scaled."""
    ours = measure("sweep", 56)
    probes = [0, 50, 100, 140, 165]
    low, high = ours["range_ghz"]
    frequencies = np.linspace(low, high, len(ours["zz_ghz"]))[probes]
    truth, floquet = quickest_floquet(frequencies)
    off = float(abs(np.array(ours["zz_ghz"])[probes] - truth).max())
    matrices = np.array(ours["matrices"]).reshape(-1, ours["size"], ours["size"])
    eigh = min(peers.timed(lambda: np.linalg.eigh(matrices)) for _ in range(10))
    header(COLUMNS)
    for name, seconds, theirs in (
        (f"FloquetBasis at {floquet.settings}", floquet.seconds * len(matrices), f"{1e6 * floquet.error:.2f} kHz"),
        ("NumPy `eigh`, no labels", eigh, ""),
    ):
        ratio = f"{seconds / ours['seconds']:.1f}"
        row("Labelled sweep", f"{ours['seconds']:.2g}", name, f"{seconds:.3g}", ratio, f"{1e6 * off:.2f} kHz", theirs)


def jacobi(_: Path) -> None:
    """The warm start against nalgebra, and the main kernel against the processor's peak."""
    header(["Arithmetic", "Size", "Points", "Ours, µs", "nalgebra, µs", "Ratio", "Our residual", "Theirs"])
    for run in measure(program="jacobi"):
        ours, theirs = (1e6 * run[key] / run["points"] for key in ("seconds", "nalgebra_seconds"))
        times = f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}"
        row(run["arithmetic"], run["size"], run["points"], *times, run["residual"], run["nalgebra_residual"])
    fma = measure("fma")
    header(["Instructions", "Lab-frame stepping, 10⁹ FMA/s in f32", "Peak", "Share"])
    row(fma["instructions"], f"{fma['rate'] / 1e9:.1f}", f"{fma['peak'] / 1e9:.1f}", f"{fma['rate'] / fma['peak']:.0%}")


def threads(_: Path) -> None:
    """The example's default CZ on one thread and on two: the quicker of two runs each, in turns."""
    runs = [
        [chirpgate("design", "cz", "--device", EXAMPLE, "--threads", n)["seconds"] for n in (1, 2)] for _ in range(2)
    ]
    one, two = np.min(runs, axis=0)
    header(["Default `design cz`, one thread, s", "Two threads, s", "Ratio"])
    row(f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")


def main() -> None:
    """Runs the named parts, or all."""
    in_order = race.design, lab_frame, design_loop, sweep, jacobi, threads, scaling.scaling
    parts = {part.__name__: part for part in in_order}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=list(parts))
    cores = os.sched_getaffinity(0)
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().only:
            # XLA sizes its thread pool by the cores that it may use.
            os.sched_setaffinity(0, cores if name == "threads" else {max(cores)})
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
