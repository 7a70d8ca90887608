"""QuTiP and dynamiqs on one thread, each in the quickest of many settings that is accurate enough."""

import functools
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import dynamiqs
import jax.numpy as jnp
import numpy as np
import oracle
import qutip

dynamiqs.set_device("cpu")
dynamiqs.set_precision("double")
dynamiqs.set_progress_meter(False)

TOLERANCES = [10.0 ** (-half / 2) for half in range(6, 27)]


@dataclass
class Timed:
    """One run of a peer."""

    settings: str
    seconds: float
    error: float


Setting = tuple[str, Callable[[float], oracle.Array]]
"""A name, and the final states for a tolerance."""


def qutip_settings(model: oracle.Model, drive: oracle.Drive) -> Iterator[Setting]:
    """Two integrators, with the states together or apart; the energy's zero is moved to where they lie."""
    start, field = model.dressed[:, model.computational], drive.sampled()
    energies = model.dressed_energies[model.computational]

    def run(method: str, groups: list[list[int]], tolerance: float) -> oracle.Array:
        options, finals = oracle.TIGHT | {"method": method, "atol": tolerance, "rtol": tolerance}, []
        for group in groups:
            shift = energies[group].mean()
            solver = qutip.SESolver(model.hamiltonian(field, shift), options=options | {"normalize_output": True})
            final = solver.run(qutip.Qobj(start[:, group]), [0, drive.duration]).final_state.full()
            finals.append(final / np.linalg.norm(final, axis=0) * np.exp(-1j * shift * drive.duration))
        return np.hstack(finals)

    for method in ("vern9", "vern7"):
        yield f"{method}, states apart", functools.partial(run, method, [[0], [1], [2], [3]])
    yield "vern9, states together", functools.partial(run, "vern9", [[0, 1, 2, 3]])


def dynamiqs_settings(model: oracle.Model, drive: oracle.Drive) -> Iterator[Setting]:
    """Two integrators on sparse diagonals, with the states batched. Compiling is not timed."""
    times = np.linspace(0, drive.duration, int(4000 * drive.duration) + 1)
    samples = jnp.asarray(drive.field(np.r_[-times[1], times, times[-1] + times[1:3]]))

    def field(t: float) -> jnp.ndarray:
        index = jnp.floor(t / times[1]).astype(int)
        x, (a, b, c, d) = t / times[1] - index, (samples[index + k] for k in range(4))
        return (x - 1) * (x - 2) * (3 * b * (x + 1) - a * x) / 6 + x * (x + 1) * (d * (x - 1) - 3 * c * (x - 2)) / 6

    shift = model.dressed_energies[model.computational].mean()
    static, coupling = (
        dynamiqs.asqarray(matrix, layout=dynamiqs.dia)
        for matrix in (model.static - shift * np.eye(len(model.static)), model.drive)
    )
    hamiltonian, start = static + dynamiqs.modulated(field, coupling), model.dressed[:, model.computational]

    def run(method: Callable[..., object], tolerance: float) -> oracle.Array:
        solver = method(rtol=tolerance, atol=tolerance, max_steps=10**7)
        result = dynamiqs.sesolve(
            hamiltonian, start.T[:, :, None] + 0j, jnp.array([0.0, drive.duration]), method=solver
        )
        final = np.asarray(result.final_state.to_jax())[:, :, 0].T
        return np.asarray(final / np.linalg.norm(final, axis=0) * np.exp(-1j * shift * drive.duration))

    for method in (dynamiqs.method.Dopri8, dynamiqs.method.Tsit5):
        yield method.__name__, functools.partial(run, method)


def quickest(
    model: oracle.Model, drive: oracle.Drive, settings: Iterable[Setting], truth: float, within: float
) -> Timed:
    """Tightens each setting's tolerance until its CZ error is `within` of the truth, and keeps the fastest."""
    start, energies = model.dressed[:, model.computational], model.dressed_energies[model.computational]
    best = Timed("none", np.inf, np.nan)
    for name, run in settings:
        for tolerance in TOLERANCES:
            error = oracle.judge(model, "cz", start.T @ run(tolerance), energies, drive.duration).error
            if abs(error - truth) <= within:
                seconds = min(timed(functools.partial(run, tolerance)) for _ in range(4))
                best = min(best, Timed(f"{name}, tolerance {tolerance:.0e}", seconds, error), key=lambda t: t.seconds)
                break
    return best


def timed(work: Callable[[], object]) -> float:
    """The wall time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
