"""A simulated lab that plays the plans of `chirpgate calibrate` on a drawn device. It shares no code with the fit.

As a script, it calibrates a pulse on the device of each seed, and prints a line of JSON for each:

    python tests/python/lab.py cz.json --dir runs --seeds 1 2 3 --program target/release/chirpgate
"""

import argparse
import json
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import product
from pathlib import Path

import drawn
import numpy as np
import qutip
from circuits import Table
from oracle import TAU, Array
from rotating import Model

KETS = {"0": (1, 0), "1": (0, 1), "+": (1, 1), "-": (1, -1), "+i": (1, 1j), "-i": (1, -1j)}
READ_AS_ZERO = {"z": "0", "x": "+", "y": "+i"}
READOUT_ERRORS = (0.01, 0.03)
LIFETIME_FACTORS = (0.6, 1.3)
UNSTATED_T1_US, UNSTATED_T2_US = 80.0, 60.0
DEFECT_DETUNING_GHZ, DEFECT_COUPLING_MHZ = 0.005, 2.0
QUANTA = 5
PIECE_NS = 4.0
"""Decoherence acts between coherent pieces that are no longer than this."""
MOST_CALLS = 12
"""Of `calibrate`, after which a run is taken to be endless."""


@dataclass(frozen=True)
class Flaws:
    """What a lab has beyond the uncertainties that chirpgate assumes."""

    thermal: float = 0.005
    """The population of each mode's level 1 before the qubits are prepared."""
    compression: float = 0.005
    """The share of the amplitude that each amplifier loses at 200 MHz."""
    defect: bool = False
    """Whether a two-level defect lies near the drive's frequency, beside the first driven mode."""


def projector(state: str) -> Array:
    """Onto one of a qubit's six states."""
    ket = np.array(KETS[state]) / np.linalg.norm(KETS[state])
    return np.outer(ket, ket.conj())


def read_waveform(path: Path, carrier_ghz: float) -> drawn.Waveform:
    """An I/Q CSV of evenly spaced samples."""
    times, i, q = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    waveform = drawn.Waveform(carrier_ghz, times[-1] / (len(times) - 1), (i + 1j * q) / 1e3)
    np.testing.assert_allclose(times, waveform.times, rtol=0, atol=1e-5)
    return waveform


class Lab:
    """A device drawn around a pulse's own, with rough lines, and with lifetimes and readout errors that it hides."""

    def __init__(self, pulse: Table, seed: int, flaws: Flaws) -> None:
        sent = drawn.waveforms(pulse)
        self.flaws, self.random = flaws, np.random.default_rng([seed, 1])
        self.device = drawn.draw(pulse["device"], list(sent), seed, rough_lines=True)
        self.device = self.device.with_compression(flaws.compression)
        if flaws.defect:
            mode, waveform = next(iter(sent.items()))
            self.device = self.device.with_defect(mode, waveform.carrier_ghz + DEFECT_DETUNING_GHZ, DEFECT_COUPLING_MHZ)
        self.model = Model(self.device, QUANTA)
        self.names = self.model.circuit.names
        self.misread = {name: self.random.uniform(*READOUT_ERRORS, 2) for name in self.names}
        jumps = [jump for mode in self.device.bare["mode"] for jump in self.jumps(mode)]
        self.dissipator = qutip.liouvillian(None, jumps).to("csr").data_as("csr_matrix")

    def operator(self, factors: Mapping[str, Array]) -> Array:
        """The product of operators on the dressed levels of the named modes."""
        every = (factors.get(name, np.eye(QUANTA + 1)) for name in self.names)
        columns = zip(every, self.model.states.T, strict=True)
        return np.asarray(reduce(np.multiply, [factor[np.ix_(levels, levels)] for factor, levels in columns]))

    def jumps(self, mode: Table) -> list[qutip.Qobj]:
        """A mode's decay and dephasing, per √ns, with lifetimes drawn around the stated ones."""
        t1_ns = 1e3 * mode.get("t1_us", UNSTATED_T1_US) * self.random.uniform(*LIFETIME_FACTORS)
        t2_ns = 1e3 * mode.get("t2_us", UNSTATED_T2_US) * self.random.uniform(*LIFETIME_FACTORS)
        dephasing = max(1 / t2_ns - 1 / (2 * t1_ns), 0.0)
        jumps = qutip.destroy(QUANTA + 1) / np.sqrt(t1_ns), qutip.num(QUANTA + 1) * np.sqrt(2 * dephasing)
        return [qutip.Qobj(self.operator({mode["name"]: jump.full()})).to("csr") for jump in jumps]

    def prepared(self, states: Mapping[str, str]) -> Array:
        """The density matrix at t = 0. A qubit that was thermally excited ends opposite to the state asked for."""

        def alone(state: str) -> Array:
            mixed = (1 - 2 * self.flaws.thermal) * projector(state) + self.flaws.thermal * np.eye(2)
            return np.pad(mixed, (0, QUANTA - 1))

        return self.operator({name: alone(states.get(name, "0")) for name in self.names})

    def evolved(self, density: Array, pieces: list[tuple[float, Array]]) -> Array:
        """Half of each piece's decoherence comes before it and half after, to first order."""

        def decohered(matrix: Array, time: float) -> Array:
            return np.asarray(matrix + time * (self.dissipator @ matrix.ravel("F")).reshape(matrix.shape, order="F"))

        for length, unitary in pieces:
            density = decohered(unitary @ decohered(density, length / 2) @ unitary.conj().T, length / 2)
        return density

    def wait(self, time: float, carrier_ghz: float) -> list[tuple[float, Array]]:
        """The pieces of a time with no drive."""
        if time < -1e-9:
            raise ValueError("this lab cannot start a repeat before the echo of the last has died")
        count = max(int(np.ceil(time / PIECE_NS)), 1)
        return [(time / count, np.diag(np.exp(-1j * TAU * self.model.detunings(carrier_ghz) * time / count)))] * count

    def chances(self, density: Array, axes: Mapping[str, str]) -> Array:
        """Of each reading, with the first qubit as the high bit."""

        def effects(qubit: str) -> list[Array]:
            zero = np.pad(projector(READ_AS_ZERO[axes[qubit]]), (0, QUANTA - 1))
            one, (false_one, false_zero) = np.eye(QUANTA + 1) - zero, self.misread[qubit]
            return [(1 - false_one) * zero + false_zero * one, false_one * zero + (1 - false_zero) * one]

        readings = (dict(zip(axes, each, strict=True)) for each in product(*map(effects, axes)))
        return np.array([np.trace(self.operator(reading) @ density).real for reading in readings])

    def predict(self, path: Path) -> list[Array]:
        """The chances of the readings of each experiment in a plan."""
        plan = json.loads(path.read_text())
        qubits = plan["qubits"]
        frames = self.model.states[:, [self.names.index(qubit) for qubit in qubits]] @ plan["frames_ghz"]
        known: dict[str, list[tuple[float, Array]]] = {"[]": []}
        found = []
        for experiment in plan["experiments"]:
            drives, period, repeats = experiment["drives"], experiment["period_ns"], experiment["repeats"]
            key, carrier = json.dumps(drives), drives[0]["carrier_ghz"] if drives else 0.0
            if key not in known:
                sent = {each["mode"]: read_waveform(path.parent / each["file"], each["carrier_ghz"]) for each in drives}
                known[key] = self.model.pieces(sent, PIECE_NS)
            repeat = known[key] + self.wait(period - sum(length for length, _ in known[key]), carrier)
            start = self.prepared(dict(zip(qubits, experiment["prepare"], strict=True)))
            density = self.evolved(start, repeat * repeats)
            # From the carrier's frame into the plan's.
            turns = np.exp(1j * TAU * (frames - carrier * self.model.quanta) * period * repeats)
            axes = dict(zip(qubits, experiment["measure"], strict=True))
            found.append(self.chances(np.outer(turns, turns.conj()) * density, axes))
        return found

    def play(self, plan_path: Path, counts_path: Path) -> None:
        """Writes the counts of a plan."""
        plan = json.loads(plan_path.read_text())
        rows = [["id", *map("".join, product("01", repeat=len(plan["qubits"])))]]
        for experiment, chances in zip(plan["experiments"], self.predict(plan_path), strict=True):
            rows.append([experiment["id"], *map(str, self.random.multinomial(experiment["shots"], chances))])
        counts_path.write_text("".join(",".join(row) + "\n" for row in rows))


@dataclass
class Run:
    """A finished calibration: its exit status, what it printed last, its plans, and its pulse's true coherent error."""

    status: int
    printed: Table
    plans: list[Path]
    error: float


def calibrate(program: Path, pulse: Path, folder: Path, lab: Lab) -> Run:
    """Calls `chirpgate calibrate` and plays its plans until it is done."""
    command = [str(program), "calibrate", str(pulse), "--dir", str(folder), "--threads", "1", "--json"]
    plans: list[Path] = []
    for _ in range(MOST_CALLS):
        call = subprocess.run(command, capture_output=True, text=True, check=False)
        if call.returncode not in (0, 1) or not call.stdout:
            raise RuntimeError(call.stderr)
        printed = json.loads(call.stdout)
        if printed["done"] or call.returncode:
            error = drawn.corrected_error(lab.device, json.loads(Path(printed["pulse"]).read_text()), printed)
            return Run(call.returncode, printed, plans, error)
        plans.append(Path(printed["plan"]))
        lab.play(plans[-1], Path(printed["counts"]))
    raise RuntimeError(f"the run in {folder} does not end")


def main() -> None:
    """Runs each seed in a new folder."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pulse", type=Path)
    parser.add_argument("--dir", type=Path, required=True)
    parser.add_argument("--program", type=Path, default="chirpgate")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--thermal", type=float, default=Flaws.thermal)
    parser.add_argument("--compression", type=float, default=Flaws.compression)
    parser.add_argument("--defect", action="store_true")
    given = parser.parse_args()
    pulse = json.loads(given.pulse.read_text())
    for seed in given.seeds:
        folder = given.dir / f"seed-{seed}"
        folder.mkdir(parents=True)
        lab = Lab(pulse, seed, Flaws(given.thermal, given.compression, given.defect))
        run = calibrate(given.program, given.pulse, folder, lab)
        rounds = run.printed["rounds"]
        figures = {
            "seed": seed,
            "status": run.status,
            "error_before": drawn.refitted_error(lab.device, pulse, run.printed["qubits"]),
            "error": run.error,
            "calibrated_error": run.printed["calibrated_error"],
            "shots": sum(each["shots"] for each in rounds),
            "reduced_chi_squares": [round(each["reduced_chi_square"], 2) for each in rounds],
        }
        print(json.dumps(figures), flush=True)


if __name__ == "__main__":
    main()
