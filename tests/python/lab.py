"""A simulated lab that plays the plans of `calibrate` and `track` on a drawn device. It shares no code with them."""

import copy
import json
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from pathlib import Path

import circuits
import drawn
import numpy as np
import qutip
from circuits import Table
from oracle import TAU, Array
from rotating import Model

PAULIS = {"x": qutip.sigmax().full(), "y": qutip.sigmay().full()}
PREPARATIONS = {"0": ("x", 0), "1": ("x", 2), "+": ("y", 1), "-": ("y", -1), "+i": ("x", -1), "-i": ("x", 1)}
"""The lab's own gate for each state: its axis, and its angle in quarter turns."""
READ_AS_ZERO = {"z": "0", "x": "+", "y": "+i"}
READOUT_ERRORS = (0.01, 0.03)
LIFETIME_FACTORS = (0.6, 1.3)
UNSTATED_T1_US, UNSTATED_T2_US = 80.0, 60.0
DEFECT_DETUNING_GHZ, DEFECT_COUPLING_MHZ = 0.005, 2.0
QUANTA = 5
PIECE_NS = 4.0
"""Decoherence acts between coherent pieces that are no longer than this."""
DRIFT = (0.3, 1.0, 0.01)
"""What tracking is tried on, for `Lab.move`."""
MOST_CALLS = 12
"""Of `calibrate`, after which a run is taken to be endless."""

Piece = tuple[float, Array]
"""A length in ns, and a propagator."""


@dataclass(frozen=True)
class Flaws:
    """What a lab has beyond the uncertainties that chirpgate assumes. The defaults are an everyday lab's."""

    thermal: float = 0.015
    """The population of each qubit's level 1 before it is prepared."""
    too_far: float = 0.01
    """The share by which the lab's own gates turn too far."""
    misread_beside: float = 0.01
    """How much more often a 0 reads as 1 while the other qubit is 1."""
    jitter_khz: float = 5.0
    """Of each qubit's frequency, from shot to shot."""
    step_khz: float = 8.0
    gain_step: float = 0.001
    """The random steps from round to round, of each qubit's frequency and of each line's gain."""
    late_ns: float = 0.5
    """Of a gate's second line."""
    compression: float = 0.005
    """The share of the amplitude that each amplifier loses at 200 MHz."""
    defect: bool = False
    """Whether a two-level defect lies near the drive's frequency, beside the first driven mode."""
    mirrored: bool = False
    """Whether the lab's Y pulse is at a carrier phase of +90°."""
    readout: tuple[float, float] | None = None
    """The first qubit's two errors, in place of drawn ones."""
    level_2_reads_0: float = 0.0
    decoheres_between: bool = False
    """Whether a period's decoherence all comes after its waveform."""
    line_phase_rad: float = 0.0
    """Of the last line."""
    anharmonicity_mhz: float = 0.0
    frequency_mhz: float = 0.0
    coupling_factor: float = 1.0
    """How far the first qubit, and the first coupling, are from the file."""
    rough_lines: bool = True
    """Whether the lines' gains and crosstalk are further off than chirpgate assumes."""
    is_as_stated: bool = False
    """Whether the device and its lines are just as the file says, and are not drawn around it."""


def read_waveform(path: Path, carrier_ghz: float) -> drawn.Waveform:
    """An I/Q CSV of evenly spaced samples."""
    times, i, q = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    waveform = drawn.Waveform(carrier_ghz, times[-1] / (len(times) - 1), (i + 1j * q) / 1e3)
    np.testing.assert_allclose(times, waveform.times, rtol=0, atol=1e-5)
    return waveform


def write_counts(plan: Table, chances: Iterable[Array], path: Path, random: np.random.Generator) -> None:
    """Draws the shots of each experiment."""
    rows = [["id", *map("".join, product("01", repeat=len(plan["qubits"])))]]
    for experiment, own in zip(plan["experiments"], chances, strict=True):
        rows.append([experiment["id"], *map(str, random.multinomial(experiment["shots"], own / own.sum()))])
    path.write_text("".join(",".join(row) + "\n" for row in rows))


class Lab:
    """A device drawn around that of some pulses, with rough lines, and with lifetimes and habits that it hides."""

    def __init__(self, table: Table, pulses: Sequence[Table], seed: int, flaws: Flaws) -> None:
        self.flaws, self.random = flaws, np.random.default_rng([seed, 1])
        sent = [drawn.waveforms(pulse) for pulse in pulses]
        driven = list(dict.fromkeys(line for own in sent for line in own))
        table = copy.deepcopy(table)
        first = next(mode for mode in table["mode"] if mode["role"] == "qubit")
        first["anharmonicity_mhz"] += flaws.anharmonicity_mhz
        first["frequency_ghz"] += flaws.frequency_mhz / 1e3
        for link in table["coupling"][:1]:
            link["strength_mhz"] *= flaws.coupling_factor
        if flaws.is_as_stated:
            device = drawn.as_stated(table, driven)
        else:
            device = drawn.draw(table, driven, seed, flaws.rough_lines)
        self.device = device.with_compression(flaws.compression)
        for line in {line for own in sent for line in list(own)[1:]}:
            self.device.lines[line].late_ns = flaws.late_ns
        self.device.lines[driven[-1]].gain *= np.exp(1j * flaws.line_phase_rad) if flaws.line_phase_rad else 1
        if flaws.defect:
            mode, waveform = next(iter(sent[0].items()))
            self.device = self.device.with_defect(mode, waveform.carrier_ghz + DEFECT_DETUNING_GHZ, DEFECT_COUPLING_MHZ)
        modes = self.device.bare["mode"]
        self.misread = {mode["name"]: tuple(self.random.uniform(*READOUT_ERRORS, 2)) for mode in modes}
        self.misread[first["name"]] = flaws.readout or self.misread[first["name"]]
        self.lifetimes_ns = {
            mode["name"]: self.random.uniform(*LIFETIME_FACTORS, 2)
            * [1e3 * mode.get("t1_us", UNSTATED_T1_US), 1e3 * mode.get("t2_us", UNSTATED_T2_US)]
            for mode in modes
        }

    @classmethod
    def of(cls, pulse: Table, seed: int, flaws: Flaws) -> "Lab":
        """For one pulse, on its own device."""
        return cls(pulse["device"], [pulse], seed, flaws)

    def drift(self) -> None:
        """Goes on to the next round."""
        self.move(self.flaws.step_khz / 1e3, 0, self.flaws.gain_step)

    def move(self, qubit_mhz: float, coupler_mhz: float, gain: float) -> None:
        """Takes a random step with these standard deviations."""
        for dressed, bare in zip(self.device.dressed["mode"], self.device.bare["mode"], strict=False):
            step_ghz = self.random.normal(0, qubit_mhz if dressed["role"] == "qubit" else coupler_mhz) / 1e3
            dressed["frequency_ghz"] += step_ghz
            bare["frequency_ghz"] += step_ghz
        for line in self.device.lines.values():
            line.gain *= self.random.normal(1, gain)

    def predict(self, path: Path) -> list[Array]:
        """The chances of the readings of each experiment in a plan."""
        plan = json.loads(path.read_text())
        return Station(self, plan["qubits"]).predict(plan, path.parent)

    def play(self, plan_path: Path, counts_path: Path) -> None:
        """Writes the counts of a plan."""
        write_counts(json.loads(plan_path.read_text()), self.predict(plan_path), counts_path, self.random)

    def error(self, pulse: Table, printed: Table) -> float:
        """A calibrated pulse's coherent error, with the `qubits`, frames and Z corrections that were printed."""
        return drawn.corrected_error(self.device.around(printed["qubits"]), pulse, printed)


class Station:
    """Some of a lab's qubits and what is near them, during one round."""

    def __init__(self, lab: Lab, qubits: Sequence[str]) -> None:
        self.lab, self.qubits = lab, qubits
        self.model = Model(lab.device.around(qubits), QUANTA)
        self.names = self.model.circuit.names
        jumps = [jump for name in self.names for jump in self.jumps(name)]
        self.dissipator = qutip.liouvillian(None, jumps).to("csr").data_as("csr_matrix")
        self.levels = self.model.states[:, [self.names.index(qubit) for qubit in qubits]]

    def operator(self, factors: Mapping[str, Array]) -> Array:
        """The product of operators on the dressed levels of the named modes."""
        every = (factors.get(name, np.eye(QUANTA + 1)) for name in self.names)
        columns = zip(every, self.model.states.T, strict=True)
        return np.asarray(reduce(np.multiply, [factor[np.ix_(levels, levels)] for factor, levels in columns]))

    def jumps(self, name: str) -> list[qutip.Qobj]:
        """A mode's decay and dephasing, per √ns."""
        t1_ns, t2_ns = self.lab.lifetimes_ns[name]
        dephasing = max(1 / t2_ns - 1 / (2 * t1_ns), 0.0)
        jumps = qutip.destroy(QUANTA + 1) / np.sqrt(t1_ns), qutip.num(QUANTA + 1) * np.sqrt(2 * dephasing)
        return [qutip.Qobj(self.operator({name: jump.full()})).to("csr") for jump in jumps]

    def turned(self, state: str, excited: float) -> Array:
        """What the lab's own gate for a state makes of a qubit with this population in 1."""
        (axis, quarters), flaws = PREPARATIONS[state], self.lab.flaws
        half = quarters * TAU / 8 * (1 + flaws.too_far) * (-1 if flaws.mirrored and axis == "y" else 1)
        gate = np.cos(half) * np.eye(2) - 1j * np.sin(half) * PAULIS[axis]
        return np.pad(gate @ np.diag([1 - excited, excited]) @ gate.conj().T, (0, QUANTA - 1))

    def evolved(self, density: Array, pieces: Sequence[Piece], detunings_ghz: Array) -> Array:
        """Half of each piece's decoherence comes before it and half after, to first order."""

        def decohered(matrix: Array, time: float) -> Array:
            return np.asarray(matrix + time * (self.dissipator @ matrix.ravel("F")).reshape(matrix.shape, order="F"))

        for length, unitary in pieces:
            turned = np.exp(-1j * TAU * length * detunings_ghz)[:, None] * unitary
            density = decohered(turned @ decohered(density, length / 2) @ turned.conj().T, length / 2)
        return density

    def period(self, pieces: list[Piece], period_ns: float, carrier_ghz: float) -> list[Piece]:
        """A waveform's pieces, and those of the wait after it."""
        wait_ns = period_ns - sum(length for length, _ in pieces)
        if wait_ns < -1e-9:
            raise ValueError("this lab cannot start a repeat before the echo of the last has died")
        count = max(int(np.ceil(wait_ns / (5 * PIECE_NS))), 1)
        wait = np.diag(np.exp(-1j * TAU * self.model.detunings(carrier_ghz) * wait_ns / count))
        every = pieces + [(wait_ns / count, wait)] * count
        if self.lab.flaws.decoheres_between:
            return [(0.0, reduce(np.matmul, [own for _, own in reversed(every)])), (period_ns, np.eye(len(wait)))]
        return every

    def chances(self, density: Array, axes: Sequence[str]) -> Array:
        """Of each reading, with the first qubit as the high bit."""
        flaws = self.lab.flaws

        def effects(axis: str) -> list[Array]:
            zero = self.turned(READ_AS_ZERO[axis], 0) + flaws.level_2_reads_0 * np.diag(np.arange(QUANTA + 1) > 1)
            return [zero, np.eye(QUANTA + 1) - zero]

        def misread(read: Sequence[int], state: Sequence[int], rank: int) -> float:
            wrong = self.lab.misread[self.qubits[rank]][state[rank]]
            wrong += flaws.misread_beside * (state[rank] == 0) * sum(state)
            return float(1 - wrong if read[rank] == state[rank] else wrong)

        each = (dict(zip(self.qubits, own, strict=True)) for own in product(*map(effects, axes)))
        populations = [np.trace(self.operator(own) @ density).real for own in each]
        bits, ranks = list(product((0, 1), repeat=len(axes))), range(len(axes))
        confusion = [[np.prod([misread(read, state, rank) for rank in ranks]) for state in bits] for read in bits]
        return np.asarray(np.array(confusion) @ populations)

    def predict(self, plan: Table, folder: Path) -> list[Array]:
        """The chances of the readings of each experiment."""
        known: dict[str, list[Piece]] = {"[]": []}
        found = []
        for experiment in plan["experiments"]:
            drives, period, repeats = experiment["drives"], experiment["period_ns"], experiment["repeats"]
            key, carrier = json.dumps(drives), drives[0]["carrier_ghz"] if drives else 0.0
            if key not in known:
                sent = {each["mode"]: read_waveform(folder / each["file"], each["carrier_ghz"]) for each in drives}
                known[key] = self.model.pieces(sent, PIECE_NS)
            states = dict(zip(self.qubits, experiment["prepare"], strict=True))
            warm = {name: self.lab.flaws.thermal * (name in states) for name in self.names}
            start = self.operator({name: self.turned(states.get(name, "0"), warm[name]) for name in self.names})
            # Two shots stand for all, with each qubit one standard deviation off either way.
            jitter = self.levels @ self.lab.random.choice([-1, 1], len(states)) * self.lab.flaws.jitter_khz / 1e6
            pieces = self.period(known[key], period, carrier) * repeats
            density = (self.evolved(start, pieces, jitter) + self.evolved(start, pieces, -jitter)) / 2
            # From the carrier's frame into the plan's.
            ahead_ghz = self.levels @ plan["frames_ghz"] - carrier * self.model.quanta
            turns = np.exp(1j * TAU * ahead_ghz * period * repeats)
            found.append(self.chances(np.outer(turns, turns.conj()) * density, experiment["measure"]))
        return found


@dataclass
class Run:
    """A finished calibration or update: its exit status, what it printed last, and each round's plans."""

    status: int
    printed: Table
    rounds: list[list[Table]]

    @property
    def shots(self) -> int:
        """As the plans asked for them. Those of one group count once."""
        total = 0
        for plans in self.rounds:
            groups: dict[int, list[list[int]]] = {}
            for own in plans:
                experiments = json.loads(Path(own["plan"]).read_text())["experiments"]
                groups.setdefault(own.get("group", 0), []).append([each["shots"] for each in experiments])
            total += sum(int(np.max(group, axis=0).sum()) for group in groups.values())
        return total


def calibrate(program: Path | str, subject: Path, folder: Path, lab: Lab, *flags: object) -> Run:
    """Calls `chirpgate calibrate` and plays its plans until it is done. The lab is left as in the last round."""
    command = list(map(str, [program, "calibrate", subject, "--dir", folder, "--threads", 1, "--json", *flags]))
    rounds: list[list[Table]] = []
    for _ in range(MOST_CALLS):
        call = subprocess.run(command, capture_output=True, text=True, check=False)
        if call.returncode not in (0, 1) or "done" not in call.stdout:
            raise RuntimeError(call.stderr)
        printed = json.loads(call.stdout)
        if printed["done"]:
            return Run(call.returncode, printed, rounds)
        if rounds:
            lab.drift()
        rounds.append(printed.get("plans", [printed]))
        for own in rounds[-1]:
            lab.play(Path(own["plan"]), Path(own["counts"]))
    raise RuntimeError(f"the run in {folder} does not end")


def track(program: Path | str, pulse: Path, folder: Path, lab: Lab, *flags: object) -> Run:
    """One update of `chirpgate track`."""
    command = list(map(str, [program, "track", pulse, "--dir", folder, "--threads", 1, "--json", *flags]))

    def call() -> tuple[int, Table]:
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 1) or "done" not in done.stdout:
            raise RuntimeError(done.stderr)
        return done.returncode, json.loads(done.stdout)

    _, planned = call()
    lab.play(Path(planned["plan"]), Path(planned["counts"]))
    return Run(*call(), [[planned]])


def pulses_in(folder: Path) -> list[Table]:
    """Those of a folder of gates."""
    return [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]


def chip_errors(lab: Lab, printed: Table) -> dict[str, float]:
    """Each calibrated gate's coherent error, with its file's Z corrections in the fitted device's frames."""
    device = drawn.as_dressed(circuits.read(Path(printed["device"])))
    frames = {mode["name"]: mode["frequency_ghz"] for mode in device["mode"]}
    scored = [name for name in frames if name in lab.device.qubits] if len(lab.device.qubits) == 2 else None
    errors = {}
    for pulse in pulses_in(Path(printed["gates"])):
        qubits = scored if scored and len(pulse["qubits"]) == 1 else pulse["qubits"]
        stated = pulse["verified"] | {"qubits": qubits, "frames_ghz": [frames[name] for name in qubits]}
        errors[" ".join([pulse["gate"], *pulse["qubits"]])] = lab.error(pulse, stated)
    return errors
