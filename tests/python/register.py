"""Plays a schedule's lines on a whole device with QuTiP, and holds the end against Qiskit's ideal state.

Nothing here shares code or method with chirpgate.
"""

import json
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import circuits
import numpy as np
import qutip
from circuits import Field, Table
from oracle import TAU, Array
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.interpolate import CubicSpline

OPTIONS = {"method": "vern9", "atol": 1e-8, "rtol": 1e-7, "nsteps": 10**8, "normalize_output": False}
SAMPLES_PER_NS = 100


def spline(times_ns: Array, iq_mhz: Array, carrier_ghz: float) -> Field:
    """The field of samples that a cubic spline joins."""
    envelope = CubicSpline(times_ns, iq_mhz / 1e3)
    return lambda t: (envelope(t) * np.exp(1j * TAU * carrier_ghz * t)).real


def written(folder: Path) -> tuple[Table, dict[str, Field]]:
    """What `compile --rate` wrote."""
    facts, fields = json.loads((folder / "schedule.json").read_text()), {}
    for line in facts["lines"]:
        times_ns, i_mhz, q_mhz = np.loadtxt(folder / line["file"], delimiter=",", skiprows=1, unpack=True)
        fields[line["mode"]] = spline(times_ns, i_mhz + 1j * q_mhz, line["carrier_ghz"])
    return facts, fields


def ideal(circuit: QuantumCircuit, start: Array | None = None) -> Array:
    """The circuit's final state, with the first qubit as the highest bit."""
    gates = circuit.remove_final_measurements(inplace=False).reverse_bits()
    first = Statevector.from_int(0, 2**circuit.num_qubits) if start is None else Statevector(start)
    return np.asarray(first.evolve(gates).data)


def random_circuit(pairs: list[tuple[int, int]], qubits: int, layers: int, seed: int) -> QuantumCircuit:
    """Layers of any gates on one qubit and of cx or cz in either direction, with a delay now and then."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    for _ in range(layers):
        for qubit in range(qubits):
            if rng.random() < 0.7:
                circuit.u(*rng.uniform(0, TAU, 3), qubit)
        busy: set[int] = set()
        for pair in rng.permutation(pairs).tolist():
            if not busy & set(pair):
                busy |= set(pair)
                (circuit.cx if rng.random() < 0.7 else circuit.cz)(*rng.permutation(pair).tolist())
        if rng.random() < 0.3:
            circuit.delay(int(rng.integers(50, 300)), int(rng.integers(qubits)), unit="ns")
    return circuit


@dataclass
class Ending:
    """The computational part of the final state, as the schedule says to read it."""

    density: Array
    seconds: float
    """What the solver took."""

    def error(self, wanted: Array) -> float:
        return float(1 - np.vdot(wanted, self.density @ wanted).real)

    @property
    def leakage(self) -> float:
        return float(1 - np.trace(self.density).real)


class Register:
    """A device's modes, with these levels of each."""

    def __init__(self, device: Path | Table, levels: Mapping[str, int], quanta: int | None = None) -> None:
        self.table = circuits.undressed(device, list(levels))
        self.model = circuits.Circuit(self.table, levels, quanta)

    def hamiltonian(self, fields: Mapping[str, Field], duration_ns: float, zero_ghz: float) -> qutip.QobjEvo:
        times = np.linspace(0, duration_ns, int(SAMPLES_PER_NS * duration_ns) + 1)
        splines = {name: qutip.coefficient(field(times), tlist=times, order=5) for name, field in fields.items()}
        return self.model.hamiltonian(splines, zero_ghz)

    def jumps(self) -> list[qutip.Qobj]:
        """Relaxation and white dephasing of each transmon."""
        found = []
        for mode in (mode for mode in self.table["mode"] if "t1_us" in mode):
            level = self.model.states[:, self.model.names.index(mode["name"])]
            lowering = self.model.charges(mode["name"]) * (level[:, None] < level)
            dephasing = 2e-3 / min(mode["t2_us"], 2 * mode["t1_us"]) - 1e-3 / mode["t1_us"]
            found += [np.sqrt(1e-3 / mode["t1_us"]) * lowering, np.sqrt(dephasing) * np.diag(level)]
        return [qutip.Qobj(jump).to("csr") for jump in found]

    def play(
        self,
        facts: Mapping[str, Any],
        fields: Mapping[str, Field],
        start: Array | None = None,
        decoheres: bool = False,
        options: Mapping[str, Any] = OPTIONS,
    ) -> Ending:
        """From the ground state, or from a `start` on the schedule's qubits."""
        duration_ns, places = facts["duration_ns"], self.model.computational(facts["qubits"])
        states = self.model.dressed[:, places]
        first = qutip.Qobj(states[:, 0] if start is None else states @ start)
        # With the zero of energy among the states, the integrator has less to follow.
        hamiltonian = self.hamiltonian(fields, duration_ns, float(np.mean(self.model.energies[places])))
        started = time.process_time()
        if decoheres:
            last = qutip.MESolver(hamiltonian, self.jumps(), options=dict(options)).run(first, [0, duration_ns])
            density = states.conj().T @ last.final_state.full() @ states
        else:
            last = qutip.SESolver(hamiltonian, options=dict(options)).run(first, [0, duration_ns])
            inside = states.conj().T @ last.final_state.unit().full()[:, 0]
            density = np.outer(inside, inside.conj())
        angles = TAU * np.array(facts["frames_ghz"]) * duration_ns + facts["z_after_rad"]
        phases = np.exp(1j * np.array(list(np.ndindex(*[2] * len(angles)))) @ angles)
        return Ending(phases[:, None] * density * phases.conj(), time.process_time() - started)
