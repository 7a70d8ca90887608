"""Circuits: their errors by QuTiP, `simulate` and `compile` beside that, benchmarking of a cx, and the times."""

import argparse
import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from chip import properties
from common import EXAMPLE, FIXTURES, chirpgate, header, row
from qiskit import QuantumCircuit, qasm3
from scaling import cost

# isort: split
import register

DEVICES = {name: FIXTURES / f"devices/{name}.toml" for name in ("five-qubits", "lima", "direct-pair")}
DEVICES["example"] = EXAMPLE
# QuTiP's model of each: the levels of a mode, and the quanta in all.
MODELS = {"five-qubits": (5, 8), "lima": (5, 8), "direct-pair": (6, 8), "example": (6, 7)}
RANDOM_CIRCUITS = {"five-qubits": 5, "lima": 5, "direct-pair": 5, "example": 5}
GHZ_PAIRS = {"five-qubits": [(0, 1), (1, 2), (2, 3), (3, 4)], "lima": [(1, 0), (1, 2), (1, 3), (3, 4)]}
PLAIN = ("--no-decouple", "--no-pay-back", "--no-mean-frames")
# A peer is accurate enough within what `simulate` takes for converged.
TOLERANCE, RELATIVE_TOLERANCE = 3e-5, 0.03


def gates_of(name: str, folder: Path) -> dict[str, Any]:
    kinds = "sx,x,cz" if name == "example" else "sx,x,cx"
    return chirpgate(
        "chip", "--device", DEVICES.get(name, folder / f"{name}.toml"), "--dir", folder / name, "--gates", kinds
    )


def pairs_of(gates: Mapping[str, Any]) -> list[tuple[int, int]]:
    place = gates["qubits"].index
    return [(place(first), place(second)) for first, second in gates["pairs"]]


def compiled(circuit: QuantumCircuit, name: str, folder: Path, *flags: object) -> dict[str, Any]:
    """Into `out` in the folder."""
    (folder / "circuit.qasm").write_text(qasm3.dumps(circuit))
    return chirpgate("compile", folder / "circuit.qasm", "--gates", folder / name, "-o", folder / "out", *flags)


def model(name: str, levels: int, quanta: int) -> register.Register:
    modes = tomllib.loads(DEVICES[name].read_text())["mode"]
    return register.Register(DEVICES[name], {mode["name"]: levels for mode in modes}, quanta)


def errors(circuit: QuantumCircuit, name: str, folder: Path, *flags: object) -> tuple[str, float, float, float, float]:
    """The duration; the coherent error by QuTiP and by `simulate`; the expected one by `simulate` and by `compile`."""
    estimate = compiled(circuit, name, folder, "--rate", 4, *flags)
    ours = chirpgate("simulate", folder / "out")
    theirs = model(name, *MODELS[name]).play(*register.written(folder / "out")).error(register.ideal(circuit))
    duration = f"{estimate['duration_ns']:.0f}"
    return duration, theirs, ours["coherent_error"], ours["expected_error"], estimate["expected_error"]


def ghz(name: str) -> QuantumCircuit:
    circuit = QuantumCircuit(5)
    circuit.h(GHZ_PAIRS[name][0][0])
    for pair in GHZ_PAIRS[name]:
        circuit.cx(*pair)
    return circuit


def states(folder: Path) -> None:
    for name in GHZ_PAIRS:
        gates_of(name, folder)
    layer = QuantumCircuit(5)
    layer.x(3)
    layer.barrier()
    layer.cx([1, 3], [0, 4])
    header(["Circuit", "Flags", "ns", "Coherent, QuTiP", "simulate", "Expected, simulate", "compile"])
    for flags in (), PLAIN[:1], PLAIN:
        row("GHZ on five-qubits", " ".join(flags), *errors(ghz("five-qubits"), "five-qubits", folder, *flags))
    row("GHZ on lima", "", *errors(ghz("lima"), "lima", folder))
    row("Two cx that collide on lima", "", *errors(layer, "lima", folder))


def random(folder: Path) -> None:
    header(["Device", "Seed", "ns", "Coherent, QuTiP", "simulate", "Expected, simulate", "compile"])
    gaps, ratios = [], []
    for name, count in RANDOM_CIRCUITS.items():
        gates = gates_of(name, folder)
        qubits = len(gates["qubits"])
        for seed in range(count):
            circuit = register.random_circuit(pairs_of(gates), qubits, 2 if qubits > 2 else 4, seed)
            _, theirs, coherent, expected, estimate = found = errors(circuit, name, folder)
            row(name, seed, *found)
            gaps.append(abs(coherent - theirs))
            ratios.append(estimate / expected)
    print(f"\nThe largest gap to QuTiP is {max(gaps):.1e}. Estimates are {min(ratios):.2f} to {max(ratios):.2f} of it.")


def benchmarking(folder: Path) -> None:
    import chirpgate as cg
    from qiskit.circuit.library import CXGate
    from qiskit_experiments.library import InterleavedRB

    gates_of("direct-pair", folder)
    backend = cg.to_qiskit(folder / "direct-pair")
    ((pair, stated),) = backend.target["cx"].items()
    experiment = InterleavedRB(CXGate(), pair, [1, 5, 12, 25, 45], backend, num_samples=8, seed=1)
    experiment.set_run_options(shots=4000, seed_simulator=1)
    experiment.analysis.set_options(plot=False)
    found = experiment.run(backend_run=True).block_for_results().analysis_results("EPC", dataframe=True).iloc[0].value
    verified = chirpgate("verify", next((folder / "direct-pair").glob("cx_*.json")))
    header(["Interleaved cx", "Its uncertainty", "Stated", "Stated, without the mismatch"])
    row(found.n, found.s, stated.error, stated.error - verified["mismatch_error"])


def tunings() -> Iterator[dict[str, Any]]:
    """The loosest first."""
    for tolerance in 1e-5, 1e-6, 1e-7, 1e-8:
        yield register.OPTIONS | {"atol": tolerance / 10, "rtol": tolerance}


def speed(folder: Path) -> None:
    """QuTiP gets its smallest model, its quickest integrator and its loosest tolerance that are accurate enough."""
    name = "five-qubits"
    gates_of(name, folder)
    compiled(ghz(name), name, folder, "--rate", 4)
    (facts, fields), wanted = register.written(folder / "out"), register.ideal(ghz(name))
    exact = model(name, *MODELS[name]).play(facts, fields).error(wanted)

    def seconds_if_accurate(chip: register.Register, options: Mapping[str, Any]) -> float | None:
        ending = chip.play(facts, fields, options=options)
        return ending.seconds if abs(ending.error(wanted) - exact) < TOLERANCE + RELATIVE_TOLERANCE * exact else None

    models = (model(name, *size) for size in [(3, 6), (3, 7), (4, 6), (4, 7), (5, 7), MODELS[name]])
    chip = next(chip for chip in models if seconds_if_accurate(chip, register.OPTIONS))
    best = []
    for method in "vern7", "vern9", "dop853":
        each = ((seconds_if_accurate(chip, own | {"method": method}), own | {"method": method}) for own in tunings())
        best.append(next((seconds, own) for seconds, own in each if seconds))
    coherent_s, options = min(best, key=lambda found: found[0])
    ours_s, mebibytes = cost(["simulate", folder / "out"], runs=3)
    print(f"\nQuTiP has {len(chip.model.states)} states, and {options}. `simulate` takes {mebibytes:.0f} MiB.")
    header(["simulate, s", "sesolve, s", "Ratio"])
    row(*(f"{own:.3g}" for own in (ours_s, coherent_s, coherent_s / ours_s)))


def large(folder: Path) -> None:
    chirpgate("import", properties("sherbrooke"), "-o", folder / "sherbrooke.toml")
    gates = gates_of("sherbrooke", folder)
    place = gates["qubits"].index
    pairs = [[place(name) for name in own["qubits"]] for own in gates["gates"] if own["gate"] == "cx" and own["file"]]
    header(["Gates on Sherbrooke", "Seconds", "On one thread"])
    for count in 1000, 10_000, 100_000:
        rng, circuit = np.random.default_rng(0), QuantumCircuit(len(gates["qubits"]))
        for _ in range(count // 2):
            circuit.u(*rng.uniform(0, 6, 3), rng.integers(circuit.num_qubits))
            circuit.cx(*pairs[rng.integers(len(pairs))])
        each = (compiled(circuit, "sherbrooke", folder, *flags)["seconds"] for flags in ((), ("--threads", 1)))
        row(count, *(f"{seconds:.1f}" for seconds in each))


PARTS = {part.__name__: part for part in (states, random, benchmarking, speed, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, nargs="+", default=list(PARTS))
    parser.add_argument("--keep", type=Path, help="a folder that keeps the gates for the next run")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in arguments.only:
            (arguments.keep or Path(scratch)).mkdir(exist_ok=True)
            PARTS[part](arguments.keep or Path(scratch))
