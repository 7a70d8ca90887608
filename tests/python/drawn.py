"""Draws a true device around a device file, and scores pulses on it with QuTiP in the lab frame.

Nothing here shares code with chirpgate. The spreads are those that it assumes of a careful lab.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import circuits
import numpy as np
import oracle
from circuits import Circuit, Field, Table
from oracle import TAU, Array
from scipy.interpolate import make_interp_spline
from scipy.optimize import linear_sum_assignment
from scipy.special import comb

# One standard deviation of each quantity.
QUBIT_FREQUENCY_MHZ, QUBIT_ANHARMONICITY_MHZ = 0.1, 0.5
OTHER_FREQUENCY_MHZ, OTHER_ANHARMONICITY_MHZ = 0.5, 2.0
LEVEL3_MHZ = 2.0
COUPLING, STRAY_COUPLING_MHZ = 0.02, 0.5
GAIN, QUBIT_GAIN = 0.02, 0.002
TILT_DB, TILT_SPAN_GHZ = 0.2, 0.1
CROSSTALK, CANCELLED_CROSSTALK = 0.02, 0.0005
ECHO = 0.01

ECHO_DELAYS_NS = (2.0, 6.0)
FULL_SCALE_GHZ = 0.2
"""The amplitude at which an amplifier's compression is stated."""

DEFECT = "defect"
QUANTA = 8
SMALL_MODES = 3
"""A device of more is a chip, on which crosstalk reaches only a line's neighbours."""
SAMPLES_PER_NS = 16
OPTIONS = {**circuits.OPTIONS, "atol": 1e-9, "rtol": 1e-9}


@dataclass
class Waveform:
    """I + iQ in GHz, every `step_ns` from t = 0. Its field is the real part of that times exp 2πi·carrier·t."""

    carrier_ghz: float
    step_ns: float
    samples: Array

    @property
    def times(self) -> Array:
        """Of the samples, in ns."""
        return self.step_ns * np.arange(len(self.samples))


@dataclass
class Line:
    """The path from an instrument to the chip."""

    reference_ghz: float
    """Where the tilt leaves the gain alone."""
    gain: complex
    tilt_db: float
    echo: complex
    delay_ns: float
    reach: dict[str, complex]
    """The share that each mode gets, which is 1 for the line's own."""
    compression: float = 0.0
    """The share of the amplitude that is lost at full scale."""
    late_ns: float = 0.0

    def response(self, frequency_ghz: Array) -> Array:
        """To a weak tone."""
        offset = frequency_ghz - self.reference_ghz
        tilt = 10 ** (self.tilt_db / 20 * offset / TILT_SPAN_GHZ)
        direct = self.gain * tilt * np.exp(-1j * TAU * offset * self.late_ns)
        return np.asarray(direct * (1 + self.echo * np.exp(-1j * TAU * offset * self.delay_ns)))

    def carry(self, sent: Waveform) -> Waveform:
        """What leaves the line. It is longer than what was sent by the latest echo that a line can have."""
        amplified = sent.samples * (1 - self.compression * abs(sent.samples / FULL_SCALE_GHZ) ** 2)
        count = len(amplified) + int(np.ceil(ECHO_DELAYS_NS[1] / sent.step_ns))
        response = self.response(sent.carrier_ghz + np.fft.fftfreq(2 * count, sent.step_ns))
        return replace(sent, samples=np.fft.ifft(response * np.fft.fft(amplified, 2 * count))[:count])


class ShiftedCircuit(Circuit):
    """A circuit in which level k of each mode is moved by C(k, 3) times its `level3_shift_mhz`."""

    def __init__(self, table: Table, levels: Mapping[str, int], quanta: int) -> None:
        super().__init__(table, levels, quanta)
        shifts = {mode["name"]: mode.get("level3_shift_mhz", 0.0) / 1e3 for mode in table["mode"]}
        self.static += np.diag(comb(self.states, 3) @ [shifts[name] for name in self.names])
        energies, vectors = np.linalg.eigh(self.static)
        order = linear_sum_assignment(-(abs(vectors) ** 2))[1]
        self.energies = energies[order] - energies[order[0]]
        self.static -= energies[order[0]] * np.eye(len(energies))
        self.dressed = vectors[:, order] * np.exp(-1j * np.angle(np.diag(vectors[:, order])))


@dataclass
class Device:
    """A true device: its dressed numbers as a device file has them, its bare ones, and its lines."""

    dressed: Table
    bare: Table
    lines: dict[str, Line]
    resting: frozenset[str] = frozenset({DEFECT})
    """The modes that need only two levels."""

    @property
    def qubits(self) -> list[str]:
        """Their names."""
        return [mode["name"] for mode in self.dressed["mode"] if mode["role"] == "qubit"]

    def around(self, qubits: Sequence[str]) -> "Device":
        """A small device itself. Of a chip of directly coupled qubits, these and their neighbours."""
        if len(self.dressed["mode"]) <= SMALL_MODES:
            return self
        near = {end for link in self.dressed["coupling"] if {*link["between"]} & {*qubits} for end in link["between"]}
        modes = [mode for mode in self.dressed["mode"] if mode["name"] in near | {*qubits}]
        bare = circuits.undressed(self.dressed, [mode["name"] for mode in modes])
        own = {name: line for name, line in self.lines.items() if name in qubits}
        lines = {
            name: replace(line, reach={m["name"]: line.reach[m["name"]] for m in modes}) for name, line in own.items()
        }
        return Device({**self.dressed, "mode": modes}, bare, lines, frozenset(near - {*qubits}))

    def circuit(self, quanta: int = QUANTA) -> Circuit:
        """With up to that many quanta in all."""
        levels = {mode["name"]: 2 if mode["name"] in self.resting else quanta + 1 for mode in self.bare["mode"]}
        return ShiftedCircuit(self.bare, levels, quanta)

    def with_defect(self, beside: str, frequency_ghz: float, strength_mhz: float) -> "Device":
        """With a two-level system coupled to one mode."""
        mode = {"name": DEFECT, "role": "spectator", "frequency_ghz": frequency_ghz}
        link = {"between": [beside, DEFECT], "strength_mhz": strength_mhz}
        bare = {**self.bare, "mode": [*self.bare["mode"], mode], "coupling": [*self.bare["coupling"], link]}
        return replace(self, bare=bare)

    def with_compression(self, compression: float) -> "Device":
        """With that much on every line."""
        return replace(self, lines={name: replace(line, compression=compression) for name, line in self.lines.items()})

    def fields(self, sent: Mapping[str, Waveform]) -> dict[str, Field]:
        """What arrives at each mode when these lines play."""
        carried = {name: self.lines[name].carry(waveform) for name, waveform in sent.items()}
        splines = {name: make_interp_spline(each.times, each.samples, k=5) for name, each in carried.items()}

        def signal(name: str, t: Array) -> Array:
            return np.asarray(splines[name](t) * np.exp(1j * TAU * sent[name].carrier_ghz * t))

        def field(mode: str) -> Field:
            return lambda t: np.sum([self.lines[name].reach[mode] * signal(name, t) for name in sent], axis=0).real

        return {mode["name"]: field(mode["name"]) for mode in self.dressed["mode"]}


def as_dressed(table: Table) -> Table:
    """A copy of a device of transmons, with dressed numbers and with each coupling as a strength."""
    if any(mode.get("kind", "transmon") != "transmon" for mode in table["mode"]):
        raise ValueError("only devices of transmons are drawn")
    names = [mode["name"] for mode in table["mode"]]
    bare = circuits.undressed(table, names)
    quanta = QUANTA if len(names) <= SMALL_MODES else 4
    circuit = Circuit(bare, dict.fromkeys(names, quanta + 1), quanta)
    for mode in bare["mode"]:
        first, second = (circuit.energy({mode["name"]: level}) for level in (1, 2))
        mode.update(frequency_ghz=first, anharmonicity_mhz=1e3 * (second - 2 * first))
    for link in bare["coupling"]:
        link.pop("zz_khz", None)
    return {**bare, "parameters": "dressed"}


def level3_sigma_mhz(table: Table, mode: Table) -> float:
    """For a Kerr transmon, the distance of its level 3 from the cosine ladder's."""
    if table.get("nonlinearity") == "cosine":
        return LEVEL3_MHZ
    kerr, cosine = (oracle.transmon(mode, 4, is_cosine)[0][3] for is_cosine in (False, True))
    return float(1e3 * abs(kerr - cosine))


def strength_sigma_mhz(table: Table, link: Table) -> float:
    """The direct coupling of two qubits that share a coupler is hard to measure."""
    pairs = [set(each["between"]) for each in table["coupling"]]
    couplers = [mode["name"] for mode in table["mode"] if mode["role"] == "coupler"]
    is_stray = any(all({end, coupler} in pairs for end in link["between"]) for coupler in couplers)
    return float(max(COUPLING * abs(link["strength_mhz"]), STRAY_COUPLING_MHZ if is_stray else 0.0))


def draw(table: Table, driven: Sequence[str], seed: int, rough_lines: bool = False) -> Device:
    """A device with a line on each `driven` mode. `rough_lines` have 2 % of gain error and crosstalk."""
    random = np.random.default_rng(seed)

    def at_any_phase(sigma: float) -> complex:
        return complex(random.normal(0, sigma) * np.exp(1j * random.uniform(0, TAU)))

    dressed = as_dressed(table)
    modes = {mode["name"]: mode for mode in dressed["mode"]}
    for mode in modes.values():
        is_qubit = mode["role"] == "qubit"
        frequency = QUBIT_FREQUENCY_MHZ if is_qubit else OTHER_FREQUENCY_MHZ
        anharmonicity = QUBIT_ANHARMONICITY_MHZ if is_qubit else OTHER_ANHARMONICITY_MHZ
        mode["level3_shift_mhz"] = random.normal(0, level3_sigma_mhz(dressed, mode))
        mode["frequency_ghz"] += random.normal(0, mode.get("frequency_sigma_mhz", frequency)) / 1e3
        mode["anharmonicity_mhz"] += random.normal(0, mode.get("anharmonicity_sigma_mhz", anharmonicity))
    for link in dressed["coupling"]:
        link["strength_mhz"] += random.normal(0, link.get("strength_sigma_mhz", strength_sigma_mhz(dressed, link)))

    def line(own: str) -> Line:
        sigmas = {name: CANCELLED_CROSSTALK if name in driven and not rough_lines else CROSSTALK for name in modes}
        if len(modes) > SMALL_MODES:
            near = {end for link in dressed["coupling"] if own in link["between"] for end in link["between"]}
            sigmas = {name: sigma * (name in near) for name, sigma in sigmas.items()}
        return Line(
            reference_ghz=modes[own]["frequency_ghz"],
            gain=random.normal(1, QUBIT_GAIN if modes[own]["role"] == "qubit" and not rough_lines else GAIN),
            tilt_db=random.normal(0, TILT_DB),
            echo=at_any_phase(ECHO),
            delay_ns=random.uniform(*ECHO_DELAYS_NS),
            reach={name: 1 if name == own else at_any_phase(sigma) for name, sigma in sigmas.items()},
        )

    return Device(dressed, circuits.undressed(dressed, list(modes)), {name: line(name) for name in driven})


def as_stated(table: Table, driven: Sequence[str]) -> Device:
    """The very device of a file that states nothing of its lines."""
    dressed = as_dressed(table)
    modes = {mode["name"]: mode["frequency_ghz"] for mode in dressed["mode"]}
    lines = {own: Line(modes[own], 1, 0, 0, 0, {name: float(name == own) for name in modes}) for own in driven}
    return Device(dressed, circuits.undressed(dressed, list(modes)), lines)


def upgraded(pulse: Table) -> Table:
    """A pulse file of any version, with `qubits` and `drives`."""
    if "drives" in pulse:
        return pulse
    modes = pulse["device"]["mode"]
    qubits = [mode["name"] for mode in modes if mode["role"] == "qubit"]
    if pulse["gate"].startswith(("cz", "cphase")):
        driven = next(mode["name"] for mode in modes if mode["role"] == "coupler")
    else:
        driven = pulse["qubit"] or qubits[0]
        qubits = [driven]
    return {**pulse, "qubits": qubits, "drives": [{"mode": driven, "phase_turns": 0.0, "shape": pulse["shape"]}]}


def waveforms(pulse: Table) -> dict[str, Waveform]:
    """What each line of a pulse file sends."""

    def sample(drive: Table) -> Waveform:
        shape, phase = drive["shape"], drive["phase_turns"]
        times = np.linspace(0, shape["duration_ns"], int(SAMPLES_PER_NS * shape["duration_ns"]) + 1)
        # A quarter of a turn behind, the field's cosine is a sine.
        signal = circuits.waveform(shape, phase)(times) + 1j * circuits.waveform(shape, phase - 0.25)(times)
        return Waveform(shape["carrier_ghz"], times[1], signal * np.exp(-1j * TAU * shape["carrier_ghz"] * times))

    return {drive["mode"]: sample(drive) for drive in upgraded(pulse)["drives"]}


def played(device: Device, circuit: Circuit, pulse: Table, qubits: Sequence[str]) -> Array:
    """A pulse's propagator in the qubits' true frames. It counts the echo's tail, but not the ZZ of waiting for it."""
    sent = waveforms(pulse)
    tail = ECHO_DELAYS_NS[1]
    duration = next(iter(sent.values())).times[-1]
    matrix = circuit.propagator(device.fields(sent), duration + tail, qubits, options=OPTIONS)
    # This rewinds the tail, in the frames in which `matrix` is given.
    return np.asarray(circuit.idle(-tail, qubits) @ matrix)


def target(pulse: Table, qubits: Sequence[str]) -> Array:
    """The pulse's ideal gate."""
    return circuits.ideal(pulse["gate"], qubits, upgraded(pulse)["qubits"][0])


def refitted_error(device: Device, pulse: Table, qubits: Sequence[str], quanta: int = QUANTA) -> float:
    """The coherent error with the best Z corrections."""
    return circuits.least_error(played(device, device.circuit(quanta), pulse, qubits), target(pulse, qubits))


def corrected_error(device: Device, pulse: Table, printed: Table) -> float:
    """The coherent error with the Z corrections that `calibrate` printed, in the frames that it printed."""
    circuit, qubits = device.circuit(), printed["qubits"]
    duration = upgraded(pulse)["drives"][0]["shape"]["duration_ns"]
    slips = np.array(printed["frames_ghz"]) - [circuit.energy({qubit: 1}) for qubit in qubits]
    turns = reduce(np.kron, [np.array([1, np.exp(1j * TAU * slip * duration)]) for slip in slips])
    matrix = turns[:, None] * played(device, circuit, pulse, qubits)
    return oracle.error_with(matrix, target(pulse, qubits), printed["z_before_rad"], printed["z_after_rad"])
