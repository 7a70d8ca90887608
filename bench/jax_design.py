"""A peer for `design`: L-BFGS-B on a sine series for I and Q, with gradients by JAX through a split-step solver."""

import functools
import time
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import search
import splitting
from frame import Dressed
from problems import LIMIT_GHZ, Problem, Pulse
from scipy.optimize import OptimizeResult, minimize

# isort: split
from circuits import Table
from oracle import Array


@dataclass(frozen=True)
class Settings:
    """The sine terms of each I and each Q, and each model's quanta and step in ns."""

    terms: int
    models: tuple[tuple[int, float], ...]


SETTINGS = {
    # 56 and then 84 states. At the first model's step the lab-frame error can be three times the model's.
    "cz": Settings(32, ((5, 0.25), (6, 0.125))),
    # 15 states. With 10, or with twice the step, the lab-frame error misses the target.
    "cx": Settings(12, ((4, 0.4),)),
}
UNIT_GHZ = 0.02
"""The amplitude of the lowest term for a parameter of 1, which is the length of L-BFGS's first step."""
KNEE_TERMS = 8
"""Terms above this one get smaller units, so that the search prefers a narrow pulse."""
PENALTY, PENALISED_GHZ = 10.0, 0.95 * LIMIT_GHZ
"""The weight of the mean squared excess of the amplitude, and where it begins: a little early, as the wall is soft."""
QUICK_COMPILE = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
"""These halve the time to compile, and the code is no slower."""


def basis(times: Array, duration_ns: float, terms: int) -> Array:
    """The terms of I and of Q at `times`, in GHz. All vanish at both ends; I is even about the middle, and Q odd."""
    orders = np.arange(1, 2 * terms + 1).reshape(terms, 2).T[:, None]
    units = UNIT_GHZ / (1 + np.arange(terms) / KNEE_TERMS)
    return np.asarray(units * np.sin(np.pi * orders * times[:, None] / duration_ns))


def penalty(envelope: jax.Array) -> jax.Array:
    """For too high an amplitude."""
    return PENALTY * jnp.mean(jnp.maximum(abs(envelope) / PENALISED_GHZ - 1, 0) ** 2)


def cost(
    parameters: jax.Array, sines: jax.Array, system: splitting.System, grid: splitting.Grid, gate: str
) -> jax.Array:
    """The gate error, and a penalty for too high an amplitude."""
    envelope = jax.lax.complex(*(sines @ parameters))
    return splitting.gate_error(splitting.propagator(system, grid, envelope), gate) + penalty(envelope)


class Model:
    """One size of model and one step. It is compiled once, for all carriers."""

    def __init__(self, problem: Problem, dressed: Dressed, quanta: int, step_ns: float, sample: search.Trial) -> None:
        self.dressed, self.kept, self.goal = dressed, dressed.up_to(quanta), search.MARGIN * problem.target_error
        self.grid = splitting.half_grid(problem.duration_ns, step_ns, splitting.STRANG)
        self.sines = basis(self.grid.times, problem.duration_ns, sample.parameters.shape[1])
        arguments, start = self.arguments(sample.carrier_ghz), time.perf_counter()
        differentiated = jax.jit(jax.value_and_grad(functools.partial(cost, gate=problem.gate)))
        self.compiled = differentiated.lower(sample.parameters, *arguments).compile(QUICK_COMPILE)
        self.compile_seconds = time.perf_counter() - start

    def arguments(self, carrier_ghz: float) -> tuple[jax.Array, splitting.System, splitting.Grid]:
        """What `cost` takes beside the parameters."""
        return jax.device_put((self.sines, splitting.prepare(self.dressed.frame(carrier_ghz, self.kept)), self.grid))

    def __call__(self, trial: search.Trial, evaluations: int) -> search.Trial:
        """Improves a trial until it is good enough, or has had its evaluations."""
        arguments, shape = self.arguments(trial.carrier_ghz), trial.parameters.shape

        def evaluate(flat: Array) -> tuple[float, Array]:
            value, gradient = self.compiled(flat.reshape(shape), *arguments)
            return float(value), np.ravel(gradient)

        def stop_if_done(intermediate_result: OptimizeResult) -> None:
            if intermediate_result.fun < self.goal:
                raise StopIteration

        options = {"maxfun": evaluations, "maxcor": search.MEMORY, "ftol": 0, "gtol": 0}
        start = trial.parameters.ravel()
        found = minimize(evaluate, start, jac=True, method="L-BFGS-B", callback=stop_if_done, options=options)
        return search.Trial(trial.carrier_ghz, found.x.reshape(shape), found.fun)


def design(problem: Problem, device: Table, seed: int) -> tuple[Pulse, float]:
    """A pulse for the problem, and the seconds that went on compiling."""
    settings = SETTINGS[problem.gate]
    dressed = Dressed(problem, device, settings.models[-1][0])
    start = np.random.default_rng(seed).normal(0, search.NOISE_GHZ / UNIT_GHZ, (2, settings.terms, len(problem.lines)))
    start[0, 0, 0] = search.START_GHZ / UNIT_GHZ
    trials = [search.Trial(carrier, start) for carrier in search.carriers(problem, dressed)]
    models = [Model(problem, dressed, quanta, step_ns, trials[0]) for quanta, step_ns in settings.models]
    best = search.best_trial(trials, models)

    def envelope(times: Array) -> Array:
        i, q = basis(times, problem.duration_ns, settings.terms) @ best.parameters
        return np.asarray(i + 1j * q)

    return Pulse(best.carrier_ghz, envelope), sum(model.compile_seconds for model in models)
