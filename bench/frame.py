"""A transmon device in its dressed basis and in the frame of a carrier: the model that the peers design in."""

from dataclasses import dataclass

import numpy as np
from problems import Problem

# isort: split
import circuits
from oracle import Array

SPARE_QUANTA = 2
"""The couplings' counter-rotating terms add two quanta, and shift the dressed levels by about 1 MHz."""


@dataclass(frozen=True)
class Frame:
    """H = diag(detunings + Σ|ε|² shifts) + Σ(ε lowering + its adjoint)/2 in GHz, where ε is a line's I + iQ."""

    detunings: Array
    quanta: Array
    lowering: Array
    shifts: Array
    computational: Array


class Dressed:
    """The device's eigenstates, with full couplings, good for models of up to `quanta`."""

    def __init__(self, problem: Problem, device: circuits.Table, quanta: int) -> None:
        names, most = list(problem.levels), quanta + SPARE_QUANTA
        circuit = circuits.Circuit(circuits.undressed(device, names), dict.fromkeys(names, most + 1), most)
        basis = circuit.dressed.real
        self.states, self.energies, self.quanta = circuit.states, circuit.energies, circuit.states.sum(axis=1)
        self.charges = np.array([basis.T @ circuit.charges(line).real @ basis for line in problem.lines])
        self.computational = np.array(circuit.computational(problem.qubits))

    def up_to(self, quanta: int) -> Array:
        """The states with at most so many quanta."""
        return np.flatnonzero(self.quanta <= quanta)

    def frame(self, carrier_ghz: float, kept: Array) -> Frame:
        """The rotating-wave model of the states `kept`, which rise. What it drops of the drive shifts their levels."""
        gained = self.quanta - self.quanta[kept, None]
        gaps = self.energies[kept, None] - self.energies
        # Second order in the terms that take or give a photon without gaining or losing one quantum for it.
        inverse = sum(1 / np.where(gained == photons, np.inf, gaps + photons * carrier_ghz) for photons in (1, -1))
        return Frame(
            detunings=self.energies[kept] - carrier_ghz * self.quanta[kept],
            quanta=self.quanta[kept],
            lowering=(self.charges[:, kept] * (gained == 1))[:, :, kept],
            shifts=np.sum(self.charges[:, kept] ** 2 / 4 * inverse, axis=2),
            computational=np.searchsorted(kept, self.computational),
        )
