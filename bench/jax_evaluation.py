"""A peer for one evaluation in the design loop: half of a given CZ pulse, propagated by JAX in the rotating frame."""

import dataclasses
import itertools
from pathlib import Path

import jax
import numpy as np
import peers
import splitting
from frame import Dressed
from problems import CZ
from scipy.interpolate import CubicSpline

# isort: split
import circuits
from oracle import TAU, Array

QUANTA = 6
"""The models that are tried hold at most so many, which is 84 states."""
SCHEMES = {"Strang": splitting.STRANG, "Blanes–Moan": splitting.BLANES_MOAN}
KICK_SPACINGS_NS = 0.2 * 0.9 ** np.arange(10)
"""Mean times between two kicks, from too long to shorter than either scheme needs."""
FINE_STEP_NS = 0.5
"""With this step of the fourth-order scheme, only the model limits the accuracy."""
RUNS = 200
"""A run takes about a millisecond, so many are needed to find a quiet moment."""


@jax.jit
def evaluate(system: splitting.System, grid: splitting.Grid, envelope: jax.Array) -> jax.Array:
    """The work that is timed."""
    return splitting.gate_error(splitting.propagator(system, grid, envelope), "cz")


class Evaluation:
    """A controls CSV whose amplitude and frequency are symmetric in time, on the CZ device."""

    def __init__(self, controls: Path) -> None:
        times, amplitude, frequency = np.loadtxt(controls, delimiter=",", skiprows=1, unpack=True)
        self.duration_ns, self.carrier_ghz = times[-1], np.average(frequency, weights=amplitude**2)
        self.amplitude = CubicSpline(times, amplitude / 1e3)
        self.turns = CubicSpline(times, frequency - self.carrier_ghz).antiderivative()
        self.dressed = Dressed(CZ, circuits.read(CZ.device), QUANTA)

    def sampled(self, step_ns: float, scheme: splitting.Scheme) -> tuple[splitting.Grid, Array]:
        """The kicks, and I + iQ at them. Its phase is zero in the middle, which only changes the Z corrections."""
        grid = splitting.half_grid(self.duration_ns, step_ns, scheme)
        phases = TAU * (self.turns(grid.times) - self.turns(self.duration_ns / 2))
        return grid, (self.amplitude(grid.times) * np.exp(1j * phases))[:, None]

    def smallest_model(self, truth: float, within: float) -> Array:
        """The fewest dressed states that are accurate enough, among all limits on each mode's level and their sum."""
        every = self.dressed.up_to(QUANTA)
        frame, fine = self.dressed.frame(self.carrier_ghz, every), self.sampled(FINE_STEP_NS, splitting.BLANES_MOAN)
        counts = np.c_[self.dressed.states[every], frame.quanta]
        masks = ((counts <= limits).all(axis=1) for limits in itertools.product(range(2, QUANTA + 1), repeat=4))
        for mask in sorted({tuple(mask) for mask in masks}, key=lambda mask: (sum(mask), mask)):
            # States are cut off from the drive and not removed, so that one compiled size serves for all.
            system = splitting.prepare(dataclasses.replace(frame, lowering=frame.lowering * np.outer(mask, mask)))
            if abs(evaluate(system, *fine) - truth) <= within:
                return np.asarray(every[np.array(mask)])
        raise ValueError("no model is accurate enough")

    def longest_step(self, kept: Array, name: str, bits: int, truth: float, within: float) -> peers.Timed:
        """Shortens a scheme's step until it is accurate enough, and times that, without compiling or sampling."""
        system = splitting.prepare(self.dressed.frame(self.carrier_ghz, kept))

        def placed(array: Array) -> jax.Array:
            return jax.device_put(array.astype(f"complex{2 * bits}" if np.iscomplexobj(array) else f"float{bits}"))

        for step_ns in KICK_SPACINGS_NS * len(SCHEMES[name][1]):
            arguments = jax.tree.map(placed, (system, *self.sampled(step_ns, SCHEMES[name])))
            if abs((error := float(evaluate(*arguments))) - truth) <= within:
                break
        else:
            return peers.Timed("none", np.inf, np.nan)
        seconds = min(peers.timed(lambda: evaluate(*arguments).block_until_ready()) for _ in range(RUNS))
        return peers.Timed(f"{len(kept)} states, {name}, steps of {step_ns:.2f} ns, f{bits}", seconds, error)


def quickest(controls: Path, truth: float, within: float) -> peers.Timed:
    """The quickest scheme and precision whose CZ error is `within` of the truth, in the smallest such model."""
    evaluation = Evaluation(controls)
    kept = evaluation.smallest_model(truth, within)
    runs = (evaluation.longest_step(kept, name, bits, truth, within) for name in SCHEMES for bits in (32, 64))
    return min(runs, key=lambda run: run.seconds)
