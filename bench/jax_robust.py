"""A peer for the default `design`, as a command: L-BFGS-B on the expected error, with gradients by JAX."""

import argparse
import functools
import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import ensemble
import jax
import jax.numpy as jnp
import numpy as np
import search
import splitting
from echo import sample_times, write_samples
from frame import Dressed
from jax_design import QUICK_COMPILE, UNIT_GHZ, basis, penalty
from problems import CX, EXAMPLE_CZ, Problem
from scipy.optimize import minimize

# isort: split
import circuits
from oracle import Array


@dataclass(frozen=True)
class Settings:
    """What was tuned for each gate."""

    problem: Problem
    terms: int
    quanta: int
    step_ns: float
    start_ghz: float
    sources: tuple[str, ...]
    """The uncertain values that matter most. There is one device more than these."""
    precision: type[np.floating]
    """In single precision, the fit of a `cx` can stall."""


SETTINGS = {
    "cz": Settings(
        EXAMPLE_CZ,
        terms=12,
        quanta=4,
        step_ns=0.5,
        start_ghz=0.02,
        sources=(
            *(f"{kind} bus" for kind in ("frequency", "gain", "tilt", "echo", "anharmonicity")),
            *(f"coupling {qubit} bus" for qubit in ("q1", "q2")),
        ),
        precision=np.float32,
    ),
    "cx": Settings(
        CX,
        terms=8,
        quanta=4,
        step_ns=0.5,
        start_ghz=0.1,
        sources=("frequency q1", "coupling q0 q1", "crosstalk q0 q1"),
        precision=np.float64,
    ),
}
EVERY = 4
"""Decoherence is summed over one step in so many."""
NOISE_GHZ = 2e-4
"""On the start. With five times as much, some fits of a `cx` turn the target a whole turn more, which is fragile."""
HEAT_EVALUATIONS = 4
"""Each carrier gets so many, and the best goes on."""


class Devices(NamedTuple):
    """The members at one carrier. All but the last two fields have a row for each."""

    systems: splitting.System
    terms: Array
    """What each term of the series makes on each line: by time, line and term."""
    reach: Array
    levels: Array
    """Of each mode, by row, in each state."""
    rates: Array
    """1/T₁ and 2/T_φ of each mode, per ns."""


def decoherence(path: jax.Array, devices: Devices, step_ns: jax.Array) -> jax.Array:
    """To first order, and but for a constant. The pulse's second half adds as much as its first."""
    states = jax.lax.complex(*jnp.split(path[::EVERY], 2, axis=1))
    numbers = jnp.einsum("tis,ms,tjs->tmij", states.conj(), devices.levels, states)
    traces = jnp.einsum("tmii->tm", numbers).real
    squares = (path[::EVERY] ** 2).sum(axis=1) @ devices.levels.T**2
    kept = traces**2 + (numbers.real**2 + numbers.imag**2).sum(axis=(2, 3))
    return 2 * EVERY * step_ns * jnp.sum(devices.rates[0] * traces / 4 + devices.rates[1] * (squares / 4 - kept / 20))


def cost(parameters: jax.Array, devices: Devices, grid: splitting.Grid, gate: str) -> jax.Array:
    """The members' mean error, the first one's decoherence, and a penalty for too high an amplitude."""
    envelopes = (devices.terms * parameters.T).sum(axis=-1) @ devices.reach
    matrices, paths = jax.vmap(splitting.evolve, (0, None, 0))(devices.systems, grid, envelopes)
    errors = jax.vmap(functools.partial(splitting.gate_error, gate=gate))(matrices)
    return errors.mean() + decoherence(paths[0], devices, grid.kicks[0]) + penalty(envelopes[0])


class Fit:
    """One problem. Its cost is compiled once, for all carriers."""

    def __init__(self, settings: Settings, duration_ns: float) -> None:
        self.settings, self.duration_ns, problem = settings, duration_ns, settings.problem
        device = circuits.read(problem.device)
        self.modes = {mode["name"]: mode for mode in device["mode"]}
        self.dressed = Dressed(problem, device, settings.quanta)
        self.members = ensemble.members(problem, device, self.dressed, settings.quanta, settings.sources)
        self.grid = splitting.half_grid(duration_ns, settings.step_ns, splitting.STRANG)
        self.history: list[Array] = []
        arguments = np.zeros((2 * settings.terms, len(problem.lines))), self.devices(self.carriers()[0]), self.grid
        start = time.perf_counter()
        differentiated = jax.jit(jax.value_and_grad(functools.partial(cost, gate=problem.gate)))
        self.cost = differentiated.lower(*jax.tree.map(self.rounded, arguments)).compile(QUICK_COMPILE)
        self.compile_seconds = time.perf_counter() - start

    def rounded(self, values: Array) -> jax.Array:
        """To the settings' precision."""
        real = self.settings.precision
        return jnp.asarray(values, np.result_type(real, np.complex64) if np.iscomplexobj(values) else real)

    def series(self, times: Array) -> Array:
        """The terms of I, and then those of iQ."""
        i, q = basis(np.clip(times, 0, self.duration_ns), self.duration_ns, self.settings.terms)
        return np.hstack([i, 1j * q])

    def carriers(self) -> list[float]:
        """For a CZ, the coupler's transition beside each computational state. Those are the least fragile."""
        dressed = self.dressed
        if self.settings.problem.gate != "cz":
            return search.carriers(self.settings.problem, dressed)
        own = dressed.computational
        upwards = abs(dressed.charges[0, own]) * (dressed.quanta > dressed.quanta[own, None])
        return list(dressed.energies[upwards.argmax(axis=1)] - dressed.energies[own])

    def devices(self, carrier_ghz: float) -> Devices:
        """What `cost` takes."""
        problem, kept = self.settings.problem, self.dressed.up_to(self.settings.quanta)
        offsets = carrier_ghz - np.array([self.modes[name]["frequency_ghz"] for name in problem.lines])
        systems = [splitting.prepare(member.dressed.frame(carrier_ghz, kept)) for member in self.members]
        t1, t2 = (1e3 * np.array([self.modes[name][key] for name in problem.levels]) for key in ("t1_us", "t2_us"))
        return Devices(
            systems=splitting.System(*map(np.array, zip(*systems, strict=True))),
            terms=np.array([member.carried(self.series, self.grid.times, offsets) for member in self.members]),
            reach=np.array([member.reach for member in self.members]),
            levels=self.dressed.states[kept].T.astype(float),
            rates=np.array([1 / t1, 2 / t2 - 1 / t1]),
        )

    def improve(self, trial: search.Trial, evaluations: int) -> search.Trial:
        """`history` then has the best parameters so far, after each evaluation."""
        arguments = jax.tree.map(self.rounded, (self.devices(trial.carrier_ghz), self.grid))
        shape = trial.parameters.shape
        self.history, best = [], trial

        def evaluate(flat: Array) -> tuple[float, Array]:
            nonlocal best
            value, gradient = self.cost(self.rounded(flat.reshape(shape)), *arguments)
            if value < best.error:
                best = search.Trial(trial.carrier_ghz, flat.reshape(shape).copy(), float(value))
            self.history.append(best.parameters)
            return float(value), np.ravel(gradient).astype(float)

        options = {"maxfun": evaluations, "maxcor": search.MEMORY, "ftol": 0, "gtol": 0}
        minimize(evaluate, trial.parameters.ravel(), jac=True, method="L-BFGS-B", options=options)
        return best

    def write(self, path: Path, parameters: Array) -> None:
        """As samples."""
        times = sample_times(self.duration_ns)
        write_samples(path, times, list(1e3 * (self.series(times) @ parameters).T))


def main() -> None:
    """Writes the pulse, and prints as JSON its carrier and the time that was neither start-up nor compiling."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gate", choices=SETTINGS)
    parser.add_argument("duration_ns", type=float)
    parser.add_argument("evaluations", type=int, help="of the last fit")
    parser.add_argument("output", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=int, nargs="*", default=[], help="also write the pulse after so many")
    asked = parser.parse_args()
    settings = SETTINGS[asked.gate]
    start = time.perf_counter()
    fit, problem = Fit(settings, asked.duration_ns), settings.problem
    noise = np.random.default_rng(asked.seed).normal(0, NOISE_GHZ, (2 * settings.terms, len(problem.lines)))
    noise[0, 0] = settings.start_ghz
    trials = [search.Trial(carrier, noise / UNIT_GHZ) for carrier in fit.carriers()]
    if len(trials) > 1:
        trials = [fit.improve(trial, HEAT_EVALUATIONS) for trial in trials]
    best = fit.improve(min(trials, key=lambda trial: trial.error), asked.evaluations)
    fit.write(asked.output, best.parameters)
    for count in asked.keep:
        fit.write(asked.output.with_stem(str(count)), fit.history[min(count, len(fit.history)) - 1])
    working_seconds = time.perf_counter() - start - fit.compile_seconds
    print(json.dumps({"carrier_ghz": best.carrier_ghz, "working_seconds": working_seconds}))


if __name__ == "__main__":
    main()
