"""Scores pulses on any device with QuTiP. Nothing here shares code or method with chirpgate.

Every matrix is complex, the space is a plain product of each mode's levels, and a fluxonium is solved in the
basis of its inductor's oscillator. Energies are in GHz until they are handed to QuTiP.
"""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import oracle
import qutip
from oracle import TAU, Array
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh
from scipy.optimize import fsolve, linear_sum_assignment, minimize

Table = dict[str, Any]
Field = Callable[[Array], Array]
"""A line's field in GHz, at times in ns."""

OPTIONS = {**oracle.TIGHT, "atol": 1e-11, "rtol": 1e-11}
OSCILLATOR_STATES = 160
SAMPLES_PER_NS = 200


@dataclass
class Ladder:
    """One mode alone. `charge` is real and positive from each level to the next, and 1 from 0 to 1."""

    energies: Array
    charge: Array
    cooper_pairs: float = np.nan
    """|n₀₁| before it was scaled to 1."""


def fluxonium(mode: Table, levels: int) -> Ladder:
    """4E_C n² + E_L φ²/2 − E_J cos(φ + 2π·flux), with n = −i∂/∂φ."""
    lower = np.diag(np.sqrt(np.arange(1, OSCILLATOR_STATES)), 1)
    width = (2 * mode["ec_ghz"] / mode["el_ghz"]) ** 0.25
    phases, basis = np.linalg.eigh(width * (lower + lower.T))
    junction = basis * np.cos(phases + TAU * mode.get("flux", 0.5)) @ basis.T
    inductor = np.sqrt(8 * mode["ec_ghz"] * mode["el_ghz"]) * np.diag(np.arange(OSCILLATOR_STATES))
    energies, vectors = eigh(inductor - mode["ej_ghz"] * junction, subset_by_index=[0, levels - 1])
    charge = vectors.T @ (0.5j / width * (lower.T - lower)) @ vectors
    gauge = np.exp(1j * np.r_[0, np.cumsum(np.angle(np.diag(charge, -1)))])
    charge = gauge.conj()[:, None] * charge * gauge
    return Ladder(energies - energies[0], charge / abs(charge[0, 1]), abs(charge[0, 1]))


def ladder(mode: Table, levels: int, cosine: bool) -> Ladder:
    """A mode of any kind, with bare numbers."""
    if mode.get("kind") == "fluxonium":
        return fluxonium(mode, levels)
    mode = {"anharmonicity_mhz": 0.0, **mode}
    energies, charge = oracle.transmon(mode, levels, cosine and mode["anharmonicity_mhz"] != 0)
    return Ladder(energies, charge.astype(complex))


def cooper_pairs(mode: Table) -> float:
    """|n₀₁| of a fluxonium, or of the junction that has a transmon's frequency and anharmonicity."""
    if mode.get("kind") == "fluxonium":
        return fluxonium(mode, 2).cooper_pairs
    return oracle.junction_charge(mode)


class Circuit:
    """The Hamiltonian of the modes in `levels`, with that many levels of each and the table's numbers as bare ones.

    With `quanta`, states with more than that in all are left out.
    """

    def __init__(self, table: Table, levels: Mapping[str, int], quanta: int | None = None) -> None:
        modes = {mode["name"]: mode for mode in table["mode"]}
        self.names = list(levels)
        every = np.array(list(np.ndindex(*levels.values())))
        self.states = every if quanta is None else every[every.sum(axis=1) <= quanta]
        cosine = table.get("nonlinearity") == "cosine"
        self.ladders = {name: ladder(modes[name], count, cosine) for name, count in levels.items()}
        bare = sum(self.ladders[name].energies[self.states[:, k]] for k, name in enumerate(self.names))
        self.static: Array = np.diag(bare).astype(complex)
        for link in table.get("coupling", []):
            if set(link["between"]) <= set(levels):
                if "charge_strength_mhz" in link:
                    scale = np.prod([cooper_pairs(modes[name]) for name in link["between"]])
                    link = {**link, "strength_mhz": link["charge_strength_mhz"] * scale}
                self.static += link["strength_mhz"] / 1e3 * self.charges(*link["between"])

        energies, vectors = np.linalg.eigh(self.static)
        order = linear_sum_assignment(-(abs(vectors) ** 2))[1]
        self.energies = energies[order] - energies[order[0]]
        self.static -= energies[order[0]] * np.eye(len(energies))
        self.dressed = vectors[:, order] * np.exp(-1j * np.angle(np.diag(vectors[:, order])))

    def charges(self, *names: str) -> Array:
        """The product of these modes' charges."""
        factors = [self.ladders[n].charge if n in names else np.eye(len(self.ladders[n].charge)) for n in self.names]
        return np.asarray(reduce(np.multiply, [f[np.ix_(s, s)] for f, s in zip(factors, self.states.T, strict=True)]))

    def index(self, excited: Mapping[str, int]) -> int:
        """The state with these modes at these levels, and the others in 0."""
        return int(np.flatnonzero((self.states == [excited.get(name, 0) for name in self.names]).all(axis=1))[0])

    def energy(self, excited: Mapping[str, int]) -> float:
        """That of a dressed state, above the ground state."""
        return float(self.energies[self.index(excited)])

    def zz_khz(self, first: str, second: str) -> float:
        """With no drive."""
        return 1e6 * (self.energy({first: 1, second: 1}) - self.energy({first: 1}) - self.energy({second: 1}))

    def computational(self, qubits: Sequence[str], beside: Mapping[str, int] | None = None) -> list[int]:
        """The first qubit is the high bit. Other modes are as in `beside`, or in 0."""
        settings = (dict(zip(qubits, bits, strict=True)) for bits in np.ndindex(*[2] * len(qubits)))
        return [self.index({**(beside or {}), **setting}) for setting in settings]

    def hamiltonian(self, fields: Mapping[str, Any], zero: float = 0.0) -> qutip.QobjEvo:
        """In rad/ns, with a QuTiP coefficient in GHz on each driven mode, and energies counted from `zero`."""

        def sparse(matrix: Array) -> qutip.Qobj:
            return qutip.Qobj(TAU * matrix).to("csr").tidyup(1e-12)

        lines = [[sparse(self.charges(name)), field] for name, field in fields.items()]
        return qutip.QobjEvo([sparse(self.static - zero * np.eye(len(self.static))), *lines])

    def propagator(
        self,
        fields: Mapping[str, Field],
        duration: float,
        qubits: Sequence[str],
        beside: Mapping[str, int] | None = None,
        options: Mapping[str, Any] = OPTIONS,
    ) -> Array:
        """Between the computational states, in the frames that the qubits have with every other mode in 0."""
        times = np.linspace(0, duration, int(SAMPLES_PER_NS * duration) + 1)
        # QuTiP calls a compiled spline far faster than Python.
        splines = {name: qutip.coefficient(field(times), tlist=times, order=5) for name, field in fields.items()}
        starts = self.computational(qubits, beside)
        columns = []
        for start in starts:
            # With the zero of energy at the state's own, the integrator has less to follow.
            zero = self.energies[start]
            solver = qutip.SESolver(self.hamiltonian(splines, zero), options=dict(options))
            final = solver.run(qutip.Qobj(self.dressed[:, start]), [0, duration]).final_state.full()[:, 0]
            columns.append(final * np.exp(-1j * TAU * zero * duration))
        return self.in_frames(self.dressed[:, starts].conj().T @ np.array(columns).T, duration, qubits)

    def quasienergies(self, tones: Mapping[str, complex], frequency: float, qubits: Sequence[str]) -> Array:
        """Those of the Floquet modes that are most like the computational states, each near its undriven energy.

        A line with the tone Ω exp iφ plays Ω cos(2πft + φ).
        """

        def field(tone: complex) -> Callable[[float], float]:
            return lambda t: float((tone * np.exp(1j * TAU * frequency * t)).real)

        hamiltonian = self.hamiltonian({name: field(tone) for name, tone in tones.items()})
        basis = qutip.FloquetBasis(hamiltonian, 1 / frequency, options=dict(oracle.TIGHT))
        starts = self.computational(qubits)
        chosen = np.argmax(abs(basis.mode(0, data=True).to_array().conj().T @ self.dressed[:, starts]), axis=0)
        shifts = basis.e_quasi[chosen] / TAU - self.energies[starts]
        return np.asarray(self.energies[starts] + (shifts + frequency / 2) % frequency - frequency / 2)

    def idle(self, duration: float, qubits: Sequence[str], beside: Mapping[str, int] | None = None) -> Array:
        """The propagator with no drive."""
        energies = self.energies[self.computational(qubits, beside)]
        return self.in_frames(np.diag(np.exp(-1j * TAU * energies * duration)), duration, qubits)

    def in_frames(self, matrix: Array, duration: float, qubits: Sequence[str]) -> Array:
        """A propagator from the lab frame, in each qubit's own."""
        turns = [np.exp(1j * TAU * duration * np.array([0, self.energy({qubit: 1})])) for qubit in qubits]
        return np.asarray(reduce(np.kron, turns)[:, None] * matrix)


def read(device: Path | Table) -> Table:
    """A device file's table."""
    return tomllib.loads(device.read_text()) if isinstance(device, Path) else device


def undressed(device: Path | Table, names: Sequence[str]) -> Table:
    """The named modes alone, with the bare numbers that give the device's dressed numbers and its ZZ."""
    table = read(device)
    modes = [dict(mode) for mode in table["mode"] if mode["name"] in names]
    links = [dict(link) for link in table.get("coupling", []) if set(link["between"]) <= set(names)]
    bare = {**table, "parameters": "bare", "mode": modes, "coupling": links}
    # The place of each unknown number, its key, and the measured value that fixes it.
    unknowns = [(link, "strength_mhz", abs(link["zz_khz"]) ** 0.5) for link in links if "zz_khz" in link]
    start = [1.0] * len(unknowns)
    for mode in modes if table.get("parameters") == "dressed" else []:
        for key in ("frequency_ghz", "anharmonicity_mhz"):
            if mode.get(key):
                unknowns.append((mode, key, mode[key]))
                start.append(mode[key])
    has_fluxonium = any(mode.get("kind") == "fluxonium" for mode in modes)
    quanta = 14 if has_fluxonium else 6 if len(names) <= 3 else 4

    def measure(circuit: Circuit, place: Table, key: str) -> float:
        if key == "strength_mhz":
            return float(abs(circuit.zz_khz(*place["between"])) ** 0.5)
        first, second = (circuit.energy({place["name"]: level}) for level in (1, 2))
        return first if key == "frequency_ghz" else 1e3 * (second - 2 * first)

    def misses(values: Array) -> list[float]:
        for (place, key, _), value in zip(unknowns, values, strict=True):
            place[key] = float(value)
        circuit = Circuit(bare, dict.fromkeys(names, quanta + 1), quanta)
        return [measure(circuit, place, key) - measured for place, key, measured in unknowns]

    if unknowns:
        found = fsolve(misses, start, epsfcn=1e-10, xtol=1e-11, full_output=True)[0]
        if max(map(abs, misses(found))) > 1e-6:
            raise ValueError("no bare numbers were found")
    return bare


def ramp(profile: Table, elapsed: Array, time: float) -> Array:
    """A pulse file's `rise` or `chirp`, as docs/files.md gives it."""
    x = np.clip(elapsed / time, 0, 1) if time else (elapsed > 0).astype(float)
    if profile["kind"] == "half-cosine":
        return np.asarray((1 - np.cos(np.pi * x)) / 2)
    r, near = profile["smoothing"], np.minimum(x, 1 - x)
    edge = (near - r / np.pi * np.sin(np.pi * near / r)) / 2 if r else near
    area = np.where(near < r, edge, near - r / 2) / (1 - r)
    positions, root = np.array(profile["positions"]), np.array(profile["weights"]) ** -0.5
    widths = np.diff(positions)
    integrals = np.r_[0, np.cumsum(widths / (root[:-1] * root[1:]))]
    wanted = np.where(x < 0.5, area, 1 - area) * integrals[-1]
    k = np.clip(np.searchsorted(integrals, wanted) - 1, 0, len(widths) - 1)
    rest = (wanted - integrals[k]) * root[k]
    return np.asarray(positions[k] + widths[k] * rest * root[k] / (widths[k] - rest * np.diff(root)[k]))


def waveform(shape: Table, phase_turns: float = 0.0) -> Field:
    """The field of one line of a pulse file, as docs/files.md gives it."""
    duration, idle, terms = shape["duration_ns"], shape["idle_amplitude_ghz"], shape["corrections"]

    def series(key: str, t: Array) -> Array:
        even, odd = terms.get(key, []), terms.get(f"odd_{key}", [])
        orders = [*(2 * k for k in range(len(even))), *(2 * k + 1 for k in range(len(odd)))]
        return np.asarray(np.cos(np.pi * np.outer(t / duration, orders)) @ np.array([*even, *odd]))

    def field(t: Array) -> Array:
        u = np.minimum(t, duration - t)
        rise = ramp(shape["rise"], u, shape["rise_time_ns"])
        detuning = shape["chirp_span_ghz"] * ramp(shape["chirp"], u - shape["chirp_start_ns"], shape["chirp_time_ns"])
        top = shape["amplitude_ghz"]
        if terms:
            top = terms["ceiling_ghz"] * np.sin(TAU * series("amplitude_turns", t)) ** 2
            detuning = detuning + series("frequency_ghz", t) * (rise if idle else 1)
        turns = phase_turns + shape["carrier_ghz"] * t + CubicSpline(t, detuning).antiderivative()(t)
        return np.asarray((idle + (top - idle) * rise) * np.cos(TAU * turns))

    return field


def fields(pulse: Table, ahead_turns: float = 0.0) -> dict[str, Field]:
    """Each line of a pulse file of version 2, with every carrier's phase moved on by `ahead_turns`."""
    return {line["mode"]: waveform(line["shape"], line["phase_turns"] + ahead_turns) for line in pulse["drives"]}


def ideal(gate: str, qubits: Sequence[str], acted: str | None = None) -> Array:
    """A gate that is scored up to Z rotations. A single-qubit gate acts on `acted`, or on the first qubit."""
    named = {"x": f"rx:{np.pi}", "sx": f"rx:{np.pi / 2}", "y": f"ry:{np.pi}", "cz": f"cphase:{np.pi}"}
    family, _, angle = named.get(gate, gate).partition(":")
    if family == "cx":
        return np.asarray(qutip.gates.cnot().full())
    if family == "cphase":
        return np.diag([1, 1, 1, np.exp(1j * float(angle))])
    single = (qutip.gates.snot() if family == "h" else getattr(qutip.gates, family)(float(angle))).full()
    return np.asarray(reduce(np.kron, [single if name == (acted or qubits[0]) else np.eye(2) for name in qubits]))


def least_error(matrix: Array, target: Array) -> float:
    """The gate error with the best Z rotations before and after."""
    qubits = len(matrix) // 2

    def error(x: Array) -> float:
        return oracle.error_with(matrix, target, list(x[:qubits]), list(x[qubits:]))

    starts = np.random.default_rng(1).uniform(0, TAU, (4, 2 * qubits))
    return float(min(minimize(error, x, method="BFGS", jac="3-point", options={"gtol": 1e-9}).fun for x in starts))


def leakage(matrix: Array) -> float:
    """The mean population that leaves the computational states."""
    return float(1 - np.sum(abs(matrix) ** 2) / len(matrix))
