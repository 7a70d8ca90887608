"""What both designing peers share: their start, their trial carriers, and the order of their work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from frame import Dressed
from problems import Problem

# isort: split
from oracle import Array

MARGIN = 0.4
"""A peer stops at this share of the target, which leaves the rest for what its model lacks."""
START_GHZ = 0.04
"""The first line starts as half a sine wave this high. Stronger starts end in states that small models lack."""
NOISE_GHZ = 0.001
"""Seeded noise on the start, so that no line is exactly off."""
CARRIERS = 5
"""How many carriers are tried for a CZ."""
WEAKEST = 0.1
"""The least matrix element of a trial transition. A weaker one turns little more than once in a pulse."""
HEATS = ((15, 2), (25, 1))
"""The evaluations that each trial gets, and how many trials then go on. Good carriers lead within twenty."""
FINAL_EVALUATIONS = 400
"""The most that the winner gets in each model. It needs under 200 as a rule."""
MEMORY = 100
"""L-BFGS keeps this many steps, which makes it nearly BFGS and costs little beside a gradient."""


@dataclass(frozen=True)
class Trial:
    """A carrier, a peer's own parameters for the pulse on it, and their error in the last model."""

    carrier_ghz: float
    parameters: Array
    error: float = np.inf


Improver = Callable[[Trial, int], Trial]
"""Optimises a trial in one model, for about so many evaluations."""


def carriers(problem: Problem, dressed: Dressed) -> list[float]:
    """Trial carriers in GHz, from the device's spectrum."""
    energies = dressed.energies[dressed.computational]
    if problem.gate == "cx":
        # Cross resonance: the target qubit's frequency.
        return [energies[1]]
    # The highest transitions that the line drives out of |11⟩. The lower ones lie among multi-photon resonances.
    above = np.flatnonzero(dressed.quanta == 3)
    strong = above[abs(dressed.charges[0, dressed.computational[3], above]) > WEAKEST]
    return sorted(dressed.energies[strong] - energies[3])[-CARRIERS:]


def best_trial(trials: list[Trial], models: Sequence[Improver]) -> Trial:
    """Drops poor trials early in the first model, and takes the winner through every model in turn."""
    for evaluations, survivors in HEATS:
        if len(trials) > survivors:
            trials = sorted((models[0](trial, evaluations) for trial in trials), key=lambda t: t.error)[:survivors]
    (winner,) = trials
    for improve in models:
        winner = improve(winner, FINAL_EVALUATIONS)
    return winner
