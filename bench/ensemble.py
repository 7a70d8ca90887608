"""A few devices that stand for all that the default uncertainties allow, for the robust peer."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from frame import Dressed
from problems import Problem
from scipy.linalg import hadamard
from scipy.special import comb

# isort: split
import drawn
from circuits import Table
from oracle import TAU, Array

ECHO_NS = float(np.mean(drawn.ECHO_DELAYS_NS))
SLOPE_NS = 1e-3
"""The step of a finite difference."""


@dataclass
class Member:
    """One device. Its lines' faults are all real, so a pulse that is symmetric in time stays so."""

    dressed: Dressed
    gains: Array
    tilts_db: Array
    echoes: Array
    reach: Array
    """The share of each line, by row, that each driven mode gets."""

    def carried(self, signal: Callable[[Array], Array], times: Array, offsets_ghz: Array) -> Array:
        """What each line makes of some signals, by time, line and signal. The offsets are from each line's mode."""
        slope = (signal(times + SLOPE_NS) - signal(times - SLOPE_NS)) / (2 * SLOPE_NS)
        echo = (signal(times + ECHO_NS) + signal(times - ECHO_NS)) / 2
        per_ghz = np.log(10) / 20 * self.tilts_db / drawn.TILT_SPAN_GHZ
        weights = np.array([self.gains + per_ghz * offsets_ghz, -1j * per_ghz / TAU, self.echoes])
        return np.asarray(np.einsum("pl,ptk->tlk", weights, np.array([signal(times), slope, echo])))


def members(problem: Problem, device: Table, dressed: Dressed, quanta: int, sources: Sequence[str]) -> list[Member]:
    """Each source is a sigma up or down in every member, by a column of Hadamard's matrix.

    The members' mean error is then the expected one, if the propagator changes linearly with each source.
    """
    signs, lines = hadamard(len(sources) + 1)[:, 1:], len(problem.lines)
    modes = {mode["name"]: mode for mode in device["mode"]}
    found = [
        Member(copy.deepcopy(dressed), np.ones(lines), np.zeros(lines), np.zeros(lines), np.eye(lines)) for _ in signs
    ]
    for source, column in zip(sources, signs.T, strict=True):
        kind, name, *other = source.split()
        is_qubit, level = modes[name]["role"] == "qubit", dressed.states[:, list(problem.levels).index(name)]
        if kind == "coupling":
            table = copy.deepcopy(device)
            (link,) = (link for link in table["coupling"] if {*link["between"]} == {name, *other})
            link["strength_mhz"] += drawn.strength_sigma_mhz(device, link)
            moved = Dressed(problem, table, quanta)
        for member, sign in zip(found, column, strict=True):
            match kind:
                case "coupling":
                    member.dressed.energies += sign * (moved.energies - dressed.energies)
                    member.dressed.charges += sign * (moved.charges - dressed.charges)
                case "frequency":
                    sigma_mhz = drawn.QUBIT_FREQUENCY_MHZ if is_qubit else drawn.OTHER_FREQUENCY_MHZ
                    member.dressed.energies += sign * sigma_mhz / 1e3 * level
                case "anharmonicity":
                    sigma_mhz = drawn.QUBIT_ANHARMONICITY_MHZ if is_qubit else drawn.OTHER_ANHARMONICITY_MHZ
                    member.dressed.energies += sign * sigma_mhz / 1e3 * comb(level, 2)
                case "gain":
                    member.gains[problem.lines.index(name)] += sign * (drawn.QUBIT_GAIN if is_qubit else drawn.GAIN)
                case "tilt":
                    member.tilts_db[problem.lines.index(name)] = sign * drawn.TILT_DB
                case "echo":
                    member.echoes[problem.lines.index(name)] = sign * drawn.ECHO / np.sqrt(2)
                case "crosstalk":
                    member.reach[tuple(map(problem.lines.index, [name, *other]))] = sign * drawn.CANCELLED_CROSSTALK
                case _:
                    raise ValueError(f"{source} is no source of error")
    return found
