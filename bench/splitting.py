"""Split-step propagation in JAX, over the first half of a pulse that is symmetric in time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from frame import Frame

# isort: split
from oracle import TAU, Array

jax.config.update("jax_enable_x64", True)

Scheme = tuple[list[float], list[float]]
"""The shares of a step for which the states drift freely, and the weights of the kicks between those drifts."""

STRANG: Scheme = [0.5, 0.5], [1.0]
_DRIFTS, _KICKS = [0.0792036964311957, 0.353172906049774, -0.0420650803577195], [0.209515106613362, -0.143851773179818]
BLANES_MOAN: Scheme = (
    [*_DRIFTS, 1 - 2 * sum(_DRIFTS), *_DRIFTS[::-1]],
    [*_KICKS, *[0.5 - sum(_KICKS)] * 2, *_KICKS[::-1]],
)
"""Six kicks, of fourth order: S₆ of Blanes and Moan, J. Comput. Appl. Math. 142, 313 (2002)."""


class Grid(NamedTuple):
    """When each kick comes, how long it stands for, and the drifts before, between and after the kicks. All in ns."""

    times: Array
    kicks: Array
    drifts: Array


class System(NamedTuple):
    """A `Frame` in rad/ns, with the eigenvalues and eigenvectors of each line's drive."""

    detunings: Array
    quanta: Array
    shifts: Array
    strengths: Array
    vectors: Array
    start: Array


def half_grid(duration_ns: float, step_ns: float, scheme: Scheme) -> Grid:
    """Equal steps of at most `step_ns` up to the middle of the pulse."""
    starts, step = np.linspace(0, duration_ns / 2, int(np.ceil(duration_ns / 2 / step_ns)), False, retstep=True)
    times = np.add.outer(starts, step * np.cumsum(scheme[0][:-1])).ravel()
    return Grid(times, np.tile(scheme[1], len(starts)) * step, np.diff(np.r_[0, times, duration_ns / 2]))


def prepare(frame: Frame) -> System:
    """Diagonalises the drives, once for all steps."""
    strengths, vectors = np.linalg.eigh(TAU / 2 * (frame.lowering + frame.lowering.mT))
    start = np.eye(len(frame.quanta))[frame.computational]
    return System(TAU * frame.detunings, frame.quanta.astype(float), TAU * frame.shifts, strengths, vectors, start)


def propagator(system: System, grid: Grid, envelope: jax.Array) -> jax.Array:
    """The whole pulse's propagator between the computational states, from I + iQ at each kick and on each line."""
    return evolve(system, grid, envelope)[0]


def evolve(system: System, grid: Grid, envelope: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The propagator, and the states after each kick: their real parts, and below those their imaginary parts.

    The second half must be the complex conjugate of the first, backwards. Its propagator is then the transpose.
    """
    lines, size = system.strengths.shape
    amplitudes, phases = abs(envelope), jnp.angle(envelope)
    kicks = grid.kicks[:, None] * amplitudes
    # A drive of phase φ is that of phase 0 between exp(±iφN). Those turns are diagonal, so they join the drifts.
    turns = jnp.diff(phases.ravel(), prepend=0).reshape(phases.shape)[..., None] * system.quanta
    drifts = (grid.drifts[:-1, None] * system.detunings)[:, None] * (np.arange(lines) == 0)[:, None]
    between = drifts + (kicks * amplitudes)[..., None] * system.shifts - turns
    during = kicks[..., None] * system.strengths

    # The real and imaginary parts are kept apart, since every matrix is real.
    def turned(states: jax.Array, cos: jax.Array, sin: jax.Array) -> jax.Array:
        real, imaginary = jnp.split(states, 2)
        return jnp.concatenate([cos * real + sin * imaginary, cos * imaginary - sin * real])

    def step(states: jax.Array, factors: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        for line in range(lines):
            states = turned(states, factors[0][line], factors[1][line]) @ system.vectors[line]
            states = turned(states, factors[2][line], factors[3][line]) @ system.vectors[line].T
        return states, states

    factors = jnp.cos(between), jnp.sin(between), jnp.cos(during), jnp.sin(during)
    states, path = jax.lax.scan(step, jnp.concatenate([system.start, 0 * system.start]), factors)
    last = grid.drifts[-1] * system.detunings + phases[-1, -1] * system.quanta
    half = jax.lax.complex(*jnp.split(states, 2)) * jnp.exp(-1j * last)
    if half.dtype == jnp.complex64:
        # Rounded eigenvectors change the norm at every kick, and that would pass for leakage.
        half /= jnp.linalg.norm(half, axis=1, keepdims=True)
    return half @ half.T, path


def gate_error(matrix: jax.Array, gate: str) -> jax.Array:
    """The error of a CZ or a CX, leakage included, with the Z corrections in closed form."""
    if gate == "cx":
        # Z rotations before and after reach every phase of a CX's four elements.
        overlap = jnp.sum(abs(matrix[np.arange(4), np.array([0, 1, 3, 2])]))
    else:
        # They reach all but a CZ's conditional phase, whose miss is best shared among the four.
        kept = jnp.diagonal(matrix)
        miss = jnp.angle(-kept[0] * kept[3] * jnp.conj(kept[1] * kept[2]))
        overlap = abs(jnp.sum(abs(kept) * jnp.exp(0.25j * miss * np.array([1, -1, -1, 1]))))
    return 1 - (jnp.sum(matrix.real**2 + matrix.imag**2) + overlap**2) / 20
