"""Propagates a drawn device with QuTiP in the frame of its drive, which is fast enough to play whole plans.

The couplings are exact, since the basis is that of the dressed states. The drive's counter-rotating terms enter in
second order, by a Schrieffer–Wolff transformation. In this frame a carrier whose phase runs on is constant, so every
repeat of a waveform has the same propagator.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement, pairwise

import circuits
import drawn
import numpy as np
import qutip
from circuits import Table
from drawn import Device, Waveform
from oracle import TAU, Array

STEP_NS = 0.25
GAUSS_POINTS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6


@dataclass
class Half:
    """The half of a line's field that gives the device a photon (1), or takes one from it (−1)."""

    photons: int
    operator: Array
    envelope: Array


class Model:
    """The dressed states with up to `quanta`. Those above them only shift these."""

    def __init__(self, device: Device, quanta: int) -> None:
        self.device, self.circuit = device, device.circuit()
        every = self.circuit.states.sum(axis=1)
        self.kept = np.flatnonzero(every <= quanta)
        self.states, self.quanta = self.circuit.states[self.kept], every[self.kept]
        self.gained = every[:, None] - every
        basis = self.circuit.dressed
        self.charges = {name: basis.conj().T @ self.circuit.charges(name) @ basis for name in self.circuit.names}

    def detunings(self, carrier_ghz: float) -> Array:
        """Each state's energy in the frame, in GHz."""
        return np.asarray(self.circuit.energies[self.kept] - carrier_ghz * self.quanta)

    def hamiltonian(self, carried: Mapping[str, Waveform]) -> qutip.QobjEvo:
        """In rad/ns, for waveforms at the ends of their lines, with one carrier and one set of times."""
        first = next(iter(carried.values()))
        halves = []
        for name, waveform in carried.items():
            if waveform.carrier_ghz != first.carrier_ghz or not np.array_equal(waveform.times, first.times):
                raise ValueError("the lines differ in their carriers or their times")
            reached = np.sum([share * self.charges[mode] for mode, share in self.device.lines[name].reach.items()], 0)
            halves += [Half(-1, reached / 2, waveform.samples), Half(1, reached.conj().T / 2, waveform.samples.conj())]

        def slow(operator: Array, photons: int) -> qutip.Qobj:
            resonant = (operator * (self.gained == photons))[np.ix_(self.kept, self.kept)]
            return qutip.Qobj(TAU * resonant)

        def fast(half: Half) -> Array:
            return np.asarray(half.operator * (self.gained != half.photons))

        def generator(half: Half) -> Array:
            costs = np.subtract.outer(self.circuit.energies, self.circuit.energies) - half.photons * first.carrier_ghz
            return np.asarray(fast(half) / np.where(self.gained == half.photons, 1, costs))

        def commutator(one: Half, other: Half) -> Array:
            return np.asarray(generator(one) @ fast(other) - fast(other) @ generator(one))

        terms = [(slow(half.operator, half.photons), half.envelope) for half in halves]
        for one, other in combinations_with_replacement(halves, 2):
            both = commutator(one, other) + (0 if one is other else commutator(other, one))
            terms.append((slow(both / 2, one.photons + other.photons), one.envelope * other.envelope))
        static = qutip.qdiags(TAU * self.detunings(first.carrier_ghz)).to("dense")
        driven = [[part, qutip.coefficient(values, tlist=first.times, order=5)] for part, values in terms]
        return qutip.QobjEvo([static, *driven])

    def pieces(self, sent: Mapping[str, Waveform], longest_ns: float) -> list[tuple[float, Array]]:
        """The lengths and propagators of equal pieces, which last until the echoes of `sent` have died."""
        carried = {name: self.device.lines[name].carry(waveform) for name, waveform in sent.items()}
        duration = next(iter(carried.values())).times[-1]
        edges = np.linspace(0, duration, int(np.ceil(duration / longest_ns)) + 1)
        hamiltonian = self.hamiltonian(carried)
        return [(end - start, propagator(hamiltonian, start, end)) for start, end in pairwise(edges)]

    def played(self, pulse: Table, qubits: Sequence[str]) -> Array:
        """What `drawn.played` gives, in a tenth of the time."""
        sent = drawn.waveforms(pulse)
        lengths, pieces = zip(*self.pieces(sent, pulse["verified"]["duration_ns"]), strict=True)
        turns = np.exp(-1j * TAU * next(iter(sent.values())).carrier_ghz * self.quanta * sum(lengths))
        own = np.searchsorted(self.kept, self.circuit.computational(qubits))
        matrix = (turns[:, None] * reduce(np.matmul, reversed(pieces)))[np.ix_(own, own)]
        rewind = self.circuit.idle(-drawn.ECHO_DELAYS_NS[1], qubits)
        return np.asarray(rewind @ self.circuit.in_frames(matrix, sum(lengths), qubits))


def propagator(hamiltonian: qutip.QobjEvo, start: float, end: float) -> Array:
    """By Magnus steps of fourth order, which unlike an ODE solver's need not follow the highest level's phase."""
    times, step = np.linspace(start, end, int(np.ceil((end - start) / STEP_NS)), endpoint=False, retstep=True)
    product = qutip.qeye(hamiltonian.shape[0])
    for time in times:
        early, late = (hamiltonian(time + step * point) for point in GAUSS_POINTS)
        exponent = -0.5j * step * (early + late) + np.sqrt(3) / 12 * step**2 * qutip.commutator(early, late)
        product = exponent.expm() @ product
    return np.asarray(product.full())


def monte_carlo(pulse: Table, qubits: Sequence[str], draws: int, quanta: int) -> Array:
    """A pulse's errors on devices drawn around its own, with the Z corrections refitted."""
    lines, target = list(drawn.waveforms(pulse)), drawn.target(pulse, qubits)
    models = (Model(drawn.draw(pulse["device"], lines, seed), quanta) for seed in range(draws))
    return np.array([circuits.least_error(model.played(pulse, qubits), target) for model in models])
