"""Scores a drive with QuTiP. Nothing here shares code with chirpgate."""

import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import qutip
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import fsolve, linear_sum_assignment, minimize

Array = NDArray[Any]
TAU = 2 * np.pi
TIGHT = {"method": "vern9", "atol": 1e-12, "rtol": 1e-12, "nsteps": 10**8, "normalize_output": False}


def _junction(josephson: float, charging: float, offset: float, levels: int) -> tuple[Array, Array]:
    charge = np.arange(-40, 41) - offset
    hopping = np.eye(81, k=1) + np.eye(81, k=-1)
    energies, vectors = np.linalg.eigh(np.diag(4 * charging * charge**2) - josephson / 2 * hopping)
    kept = vectors[:, :levels]
    kept = kept * np.cumprod(np.r_[1, np.copysign(1, np.diag(kept.T @ np.diag(charge) @ kept, 1))])
    return energies[:levels] - energies[0], kept.T @ np.diag(charge) @ kept


def _circuit_energies(mode: dict[str, Any]) -> Array:
    """E_J and E_C in GHz of the junction that has a transmon's frequency and anharmonicity."""
    frequency, alpha = mode["frequency_ghz"], mode["anharmonicity_mhz"] / 1e3

    def miss(x: Array) -> list[float]:
        e, _ = _junction(x[0], x[1], 0.0, 3)
        return [e[1] - frequency, e[2] - 2 * e[1] - alpha]

    return np.asarray(fsolve(miss, [(frequency - alpha) ** 2 / (-8 * alpha), -alpha], xtol=1e-11))


def junction_charge(mode: dict[str, Any]) -> float:
    """A transmon's |n₀₁| in Cooper pairs, at zero offset charge."""
    josephson, charging = _circuit_energies(mode)
    return float(abs(_junction(josephson, charging, 0.0, 2)[1][0, 1]))


def transmon(mode: dict[str, Any], levels: int, cosine: bool) -> tuple[Array, Array]:
    """Energies in GHz, and the charge operator."""
    if not cosine:
        n = np.arange(levels)
        lower = np.diag(np.sqrt(n[1:]), 1)
        return mode["frequency_ghz"] * n + mode["anharmonicity_mhz"] / 2e3 * n * (n - 1), lower + lower.T
    josephson, charging = _circuit_energies(mode)
    energies, charge = _junction(josephson, charging, mode.get("offset_charge", 0.0), levels)
    return energies, charge / abs(_junction(josephson, charging, 0.0, 2)[1][0, 1])


class Model:
    """A device file's Hamiltonian in a product of `levels`, in rad/ns."""

    def __init__(
        self, device: Path | dict[str, Any], levels: Sequence[int], exchange: bool = False, qubit: str | None = None
    ) -> None:
        table = tomllib.loads(device.read_text()) if isinstance(device, Path) else device
        self.modes, self.levels = table["mode"], list(levels)
        names = [mode["name"] for mode in self.modes]
        cosine = table.get("nonlinearity") == "cosine"
        parts = [transmon(mode, count, cosine) for mode, count in zip(self.modes, levels, strict=True)]
        self.charges = [self.on(k, charge) for k, (_, charge) in enumerate(parts)]
        self.numbers = [self.on(k, np.diag(np.arange(count))) for k, count in enumerate(levels)]
        static: Array = np.sum([self.on(k, np.diag(energies)) for k, (energies, _) in enumerate(parts)], axis=0)
        quanta = np.diag(np.sum(self.numbers, axis=0))
        for link in table.get("coupling", []):
            first, second = (self.charges[names.index(name)] for name in link["between"])
            kept = np.equal.outer(quanta, quanta) if exchange else 1
            static = static + link["strength_mhz"] / 1e3 * (first @ second) * kept
        self.static = TAU * static
        self.qubits = [k for k, mode in enumerate(self.modes) if mode["role"] == "qubit"]
        couplers = [k for k in range(len(names)) if k not in self.qubits]
        self.driven = names.index(qubit) if qubit else (couplers or self.qubits)[0]
        self.drive = TAU * self.charges[self.driven]

        energies, vectors = np.linalg.eigh(self.static)
        order = linear_sum_assignment(-(vectors**2))[1]
        self.dressed_energies, self.dressed = (
            energies[order],
            vectors[:, order] * np.copysign(1, np.diag(vectors[:, order])),
        )
        self.computational = [
            self.index(dict(zip(self.qubits, bits, strict=True))) for bits in np.ndindex(*[2] * len(self.qubits))
        ]

    def on(self, mode: int, operator: Array) -> Array:
        """One mode's operator in the whole space."""
        return np.asarray(reduce(np.kron, [operator if k == mode else np.eye(n) for k, n in enumerate(self.levels)]))

    def index(self, excited: dict[int, int]) -> int:
        """The bare state with these modes at these levels."""
        return int(np.ravel_multi_index([excited.get(k, 0) for k in range(len(self.levels))], self.levels))

    def hamiltonian(self, field: Any, shift: float = 0.0) -> qutip.QobjEvo:
        """With `field`, a function of time or a QuTiP coefficient in GHz, on the driven mode."""
        static = self.static - shift * np.eye(len(self.static))
        return qutip.QobjEvo([qutip.Qobj(static).to("csr"), [qutip.Qobj(self.drive).to("csr"), field]])

    def evolve(self, field: Any, states: Array, duration: float, options: dict[str, Any] = TIGHT) -> Array:
        """The columns of `states` after `duration`."""
        columns = []
        for column in states.T:
            # With the zero of energy at the state's own, the integrator has less to follow.
            shift = np.vdot(column, self.static @ column).real
            solver = qutip.SESolver(self.hamiltonian(field, shift), options=options)
            final = solver.run(qutip.Qobj(column), [0, duration]).final_state.full()[:, 0]
            columns.append(final * np.exp(-1j * shift * duration))
        return np.array(columns).T

    def followed(self, amplitude: float, frequency: float) -> Array:
        """The computational states, carried up to a steady drive in the rotating-wave approximation."""
        quanta = np.diag(np.sum(self.numbers, axis=0))
        coupling = self.dressed.T @ self.drive @ self.dressed * (abs(quanta[:, None] - quanta) == 1) / 2
        states = np.eye(len(quanta))[:, self.computational]
        for strength in np.linspace(0, amplitude, 26)[1:]:
            modes = np.linalg.eigh(np.diag(self.dressed_energies - TAU * frequency * quanta) + strength * coupling)[1]
            nearest = modes[:, np.argmax(abs(modes.T @ states), axis=0)]
            states = nearest * np.sign(np.sum(nearest * states, axis=0))
        return np.asarray(self.dressed @ states)

    def idle_modes(self, amplitude: float, frequency: float, end_turns: float) -> tuple[Array, Array, Array]:
        """The computational Floquet modes at θ = 0 and at the end, and their quasienergies."""
        basis = qutip.FloquetBasis(
            self.hamiltonian(lambda t: amplitude * np.cos(TAU * frequency * t)), 1 / frequency, options=dict(TIGHT)
        )
        start, end = (basis.mode(t, data=True).to_array() for t in (0.0, end_turns % 1 / frequency))
        overlaps = start.conj().T @ self.followed(amplitude, frequency)
        chosen = np.argmax(abs(overlaps), axis=0)
        gauge = np.exp(1j * np.angle(overlaps[chosen, range(len(chosen))]))
        undriven = self.dressed_energies[self.computational]
        folded = (basis.e_quasi[chosen] - undriven + np.pi * frequency) % (TAU * frequency) - np.pi * frequency
        # Moving a quasienergy by whole photons turns its mode in time.
        turn = np.exp(1j * (undriven + folded - basis.e_quasi[chosen]) * (end_turns % 1 / frequency))
        return start[:, chosen] * gauge, end[:, chosen] * gauge * turn, undriven + folded


@dataclass
class Drive:
    """A field in GHz from 0 to `duration` ns."""

    field: Callable[[Any], Any]
    duration: float
    idle: tuple[float, float, float] | None = None
    """For an always-on gate: the idle amplitude and frequency in GHz, and θ at the end in turns."""

    def sampled(self) -> qutip.coefficient:
        """As a compiled spline, 400 points to the ns, which QuTiP calls far faster than Python."""
        times = np.linspace(0, self.duration, int(400 * self.duration) + 1)
        return qutip.coefficient(self.field(times), tlist=times, order=5)


def read_controls(path: Path, always_on: bool = False) -> Drive:
    """A controls CSV."""
    times, amplitude, frequency = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    envelope, turns = CubicSpline(times, amplitude / 1e3), CubicSpline(times, frequency).antiderivative()
    idle = (amplitude[0] / 1e3, frequency[0], float(turns(times[-1]))) if always_on else None
    return Drive(lambda t: envelope(t) * np.cos(TAU * turns(t)), times[-1], idle)


def read_iq(path: Path, carrier_ghz: float) -> Drive:
    """An I/Q CSV, as a cubic spline."""
    times, i, q = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    envelope = CubicSpline(times, (i + 1j * q) / 1e3)
    return Drive(lambda t: (envelope(t) * np.exp(1j * TAU * carrier_ghz * t)).real, times[-1])


def ideal(model: Model, gate: str) -> tuple[Array, bool]:
    """The target, and whether Z rotations are allowed on top."""
    named = {"x": ("rx", np.pi), "z": ("rz", np.pi), "s": ("rz", np.pi / 2), "t": ("rz", np.pi / 4), "h": ("h", 0)}
    named |= {"cz": ("cphase", np.pi), "cz-always-on": ("cphase", np.pi)}
    named |= {"y": ("ry", np.pi), "sdg": ("rz", -np.pi / 2), "tdg": ("rz", -np.pi / 4), "id": ("rz", 0)}
    family, angle = named.get(gate) or (gate.split(":")[0], float(gate.split(":")[1]))
    if family == "cphase":
        return np.diag([1, 1, 1, np.exp(1j * angle)]), True
    single = (qutip.gates.snot() if family == "h" else getattr(qutip.gates, family)(angle)).full()
    return np.asarray(
        reduce(np.kron, [single if k == model.driven else np.eye(2) for k in model.qubits])
    ), family != "rz"


def error_with(matrix: Array, target: Array, before: Sequence[float], after: Sequence[float]) -> float:
    """The gate error with these Z rotations on each qubit."""
    first, last = (reduce(np.kron, [np.array([1, np.exp(1j * x)]) for x in angles]) for angles in (before, after))
    corrected, n = last[:, None] * matrix * first, len(matrix)
    return float(1 - (np.sum(abs(corrected) ** 2) + abs(np.vdot(target, corrected)) ** 2) / (n * (n + 1)))


@dataclass
class Result:
    """A scored gate. `matrix` is in each qubit's own frame."""

    error: float
    leakage: float
    matrix: Array
    target: Array
    idle_zz_khz: float


def judge(model: Model, gate: str, overlaps: Array, energies: Array, duration: float) -> Result:
    """Scores the overlaps of the evolved states with the computational ones, which have `energies`."""
    qubits, frame = len(model.qubits), energies.copy()
    frame[3:] = energies[1:3].sum() - energies[0]
    matrix = np.exp(1j * frame * duration)[:, None] * overlaps
    target, allows_z = ideal(model, gate)

    def error(x: Array) -> float:
        return error_with(matrix, target, list(x[:qubits]), list(x[qubits:]))

    starts = np.random.default_rng(1).uniform(0, TAU, (6 if allows_z else 0, 2 * qubits))
    fits = [minimize(error, start, method="BFGS", jac="3-point", options={"gtol": 1e-9}).fun for start in starts]
    best = min([error(np.zeros(2 * qubits)), *fits])
    leakage = float(1 - np.sum(abs(matrix) ** 2) / len(matrix))
    return Result(best, leakage, matrix, target, float((energies - frame)[-1] / TAU * 1e6))


def score(model: Model, gate: str, drive: Drive, options: dict[str, Any] = TIGHT) -> Result:
    """Propagates the computational states in the lab frame."""
    start = end = model.dressed[:, model.computational]
    energies = model.dressed_energies[model.computational]
    if drive.idle:
        start, end, energies = model.idle_modes(*drive.idle)
    final = model.evolve(drive.sampled(), start, drive.duration, options)
    return judge(model, gate, end.conj().T @ final, energies, drive.duration)
