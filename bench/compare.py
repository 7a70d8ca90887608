"""Times chirpgate beside its peers at equal accuracy, and measures how it scales. Start it with `bench/run`."""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import qutip
from common import CONTROL, DEVICES, FIXTURES, PROGRAM, chirpgate, header, row

# isort: split
import oracle
import peers

REFERENCE = FIXTURES / "controls/cz-80ns.csv"
COLUMNS = ["Work", "Ours, s", "Peer", "Peer, s", "Ratio", "Ours off by", "Peer off by"]


def measure(*arguments: object) -> Any:
    """What the Rust half of the benchmark prints."""
    return json.loads(subprocess.check_output([Path(PROGRAM).with_name("measure"), *map(str, arguments)]))


def verify(controls: Path, levels: str, runs: int) -> dict[str, Any]:
    """The quickest of several runs of the whole process, on one thread."""
    arguments = "verify", controls, "--device", "cz", "--gate", "cz", "--levels", levels, "--threads", 1
    return min((chirpgate(*arguments) for _ in range(runs)), key=lambda printed: printed["seconds"])


def against_solvers(
    work: str, ours: dict[str, Any], model: oracle.Model, path: Path, truth: float, within: float
) -> None:
    """One row for each ODE peer."""
    drive = oracle.read_controls(path)
    for name, settings in (("QuTiP", peers.qutip_settings), ("dynamiqs", peers.dynamiqs_settings)):
        peer = peers.quickest(model, drive, settings(model, drive), truth, within)
        times = f"{ours['seconds']:.2g}", f"{name}: {peer.settings}", f"{peer.seconds:.2f}"
        row(
            work,
            *times,
            round(peer.seconds / ours["seconds"]),
            abs(ours["gate_error"] - truth),
            abs(peer.error - truth),
        )


def lab_frame(_: Path) -> None:
    """`verify` at 5,5,5 levels, to 1e-7."""
    model = oracle.Model(DEVICES / "cz.toml", [5, 5, 5])
    truth = oracle.score(model, "cz", oracle.read_controls(REFERENCE)).error
    header(COLUMNS)
    # These runs take about as long as a peer's, so both sides have the same chance of a quiet moment.
    against_solvers("`verify`", verify(REFERENCE, "5,5,5", 200), model, REFERENCE, truth, 1e-7)


def design_loop(folder: Path) -> None:
    """One evaluation of a designed CZ, to 1e-5. Each side gets its smallest model that is that close."""
    pulse, controls = FIXTURES / "v1/cz.json", folder / "cz.csv"
    chirpgate("export", pulse, "--format", "controls", "-o", controls)
    truth = oracle.score(oracle.Model(DEVICES / "cz.toml", [6, 7, 6]), "cz", oracle.read_controls(controls)).error
    sizes = sorted((a * c * b, a, c, b) for a in range(3, 6) for c in range(3, 8) for b in range(3, 7))
    levels = next(
        size[1:]
        for size in sizes
        if abs(verify(controls, ",".join(map(str, size[1:])), 1)["gate_error"] - truth) < 8e-6
    )
    header(COLUMNS)
    model = oracle.Model(DEVICES / "cz.toml", levels)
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
    against_solvers(f"{ours['states']} states; peers at {levels}", ours, model, controls, truth, 1e-5)


def floquet_zz(model: oracle.Model, frequency: float, tolerance: float, guess: oracle.Array) -> tuple[float, float]:
    """The ZZ in GHz by FloquetBasis, and its time. The modes are picked, untimed, by their overlap with `guess`."""
    hamiltonian = model.hamiltonian(lambda t: 0.125 * np.cos(oracle.TAU * frequency * t), model.dressed_energies.mean())
    options, found = oracle.TIGHT | {"atol": tolerance, "rtol": tolerance}, []
    seconds = peers.timed(
        lambda: found.append(qutip.FloquetBasis(hamiltonian, 1 / frequency, options=options, precompute=[0]))
    )
    chosen = np.argmax(abs(found[0].mode(0, data=True).to_array().conj().T @ guess), axis=0)
    zz = found[0].e_quasi[chosen] @ [1, -1, -1, 1] / oracle.TAU
    return float((zz + frequency / 2) % frequency - frequency / 2), seconds


def sweep(_: Path) -> None:
    """200 labelled points, ZZ to 1 kHz. FloquetBasis is timed on five of them, and scaled."""
    ours = measure("sweep", 56)
    probes = [0, 50, 100, 140, 165]
    low, high = ours["range_ghz"]
    frequencies = np.linspace(low, high, len(ours["zz_ghz"]))[probes]

    def by_qutip(levels: list[int], tolerance: float) -> oracle.Array:
        model = oracle.Model(DEVICES / "cz.toml", levels)
        return np.array([floquet_zz(model, f, tolerance, model.followed(0.125, f)) for f in frequencies]).T

    truth = by_qutip([5, 6, 6], 1e-11)[0]
    off = float(abs(np.array(ours["zz_ghz"])[probes] - truth).max())
    choices = (
        (levels, tolerance)
        for levels in ([3, 4, 4], [4, 4, 4], [4, 4, 5], [4, 5, 5], [5, 6, 6])
        for tolerance in (1e-6, 1e-8)
    )
    for levels, tolerance in choices:
        zz, times = by_qutip(levels, tolerance)
        if abs(zz - truth).max() <= 1e-6:
            break
    matrices = np.array(ours["matrices"]).reshape(-1, ours["size"], ours["size"])
    eigh, floquet = min(peers.timed(lambda: np.linalg.eigh(matrices)) for _ in range(10)), times.mean() * len(matrices)
    header(COLUMNS)
    for name, seconds, theirs in (
        (f"FloquetBasis at {levels}, tolerance {tolerance:.0e}", floquet, f"{1e6 * abs(zz - truth).max():.2f} kHz"),
        ("NumPy `eigh`, no labels", eigh, ""),
    ):
        ratio = f"{seconds / ours['seconds']:.1f}"
        row("Labelled sweep", f"{ours['seconds']:.2g}", name, f"{seconds:.3g}", ratio, f"{1e6 * off:.2f} kHz", theirs)


def jacobi(_: Path) -> None:
    """The warm start against nalgebra, and the main kernel against the processor's peak."""
    header(["Arithmetic", "Size", "Points", "Ours, µs", "nalgebra, µs", "Ratio", "Our residual", "Theirs"])
    for run in measure("jacobi"):
        ours, theirs = (1e6 * run[key] / run["points"] for key in ("seconds", "nalgebra_seconds"))
        times = f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}"
        row(run["arithmetic"], run["size"], run["points"], *times, run["residual"], run["nalgebra_residual"])
    fma = measure("fma")
    header(["Instructions", "Lab-frame stepping, 10⁹ FMA/s", "Peak", "Share"])
    row(fma["instructions"], f"{fma['rate'] / 1e9:.1f}", f"{fma['peak'] / 1e9:.1f}", f"{fma['rate'] / fma['peak']:.0%}")


def threads(_: Path) -> None:
    """`design cz` on one thread and on two: the quickest of five runs each, in turns."""
    runs = [
        [chirpgate("design", "cz", "--device", "cz", *CONTROL, "--threads", n)["seconds"] for n in (1, 2)]
        for _ in range(5)
    ]
    one, two = np.min(runs, axis=0)
    header(["`design cz`, one thread, s", "Two threads, s", "Ratio"])
    row(f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")


def scaling(folder: Path) -> None:
    """Time and peak memory of `verify`, for a pulse ten times as long and for ten times the states."""
    table, slow = np.loadtxt(REFERENCE, delimiter=",", skiprows=1), folder / "slow.csv"
    np.savetxt(slow, table * [10, 1, 1], delimiter=",", header="t_ns,amplitude_mhz,frequency_ghz", comments="")
    header(["Pulse, ns", "Levels", "Seconds", "Peak memory, MiB"])
    for controls, levels in ((REFERENCE, "5,5,5"), (slow, "5,5,5"), (REFERENCE, "10,12,10")):
        printed = verify(controls, levels, 3)
        # GNU time starts the program from a small process, so none of this one's memory is counted.
        command = [
            "time",
            "-f",
            "%M",
            PROGRAM,
            "verify",
            controls,
            "--device",
            "cz",
            "--gate",
            "cz",
            "--levels",
            levels,
        ]
        kib = subprocess.run([*map(str, command), "--threads", "1"], capture_output=True, check=True).stderr.split()[-1]
        row(round(printed["duration_ns"]), levels, f"{printed['seconds']:.3f}", f"{int(kib) / 1024:.1f}")


def main() -> None:
    """Runs the named parts, or all."""
    parts = {part.__name__: part for part in (threads, lab_frame, design_loop, sweep, jacobi, scaling)}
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
