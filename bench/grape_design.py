"""A peer for `design`: qutip-qtrl's GRAPE, on slices of constant I and Q."""

import functools
import time
from dataclasses import dataclass

import numpy as np
import qutip
import search
from frame import Dressed
from problems import LIMIT_GHZ, Problem, Pulse
from qutip_qtrl import fidcomp, pulseoptim

# isort: split
from circuits import Table
from oracle import TAU, Array


@dataclass(frozen=True)
class Settings:
    """The slices in half of the pulse, and each model's quanta."""

    slices: int
    models: tuple[int, ...]


SETTINGS = {
    # Slices of 0.8 ns, and 20, 35 and then 56 states. Slices of 1.4 ns miss the target.
    "cz": Settings(50, (3, 4, 5)),
    # Slices of 7 ns, and 15 states. Twice the slice is no quicker, and 10 states miss the target.
    "cx": Settings(20, (4,)),
}
UNIT_GHZ = 0.1
"""The amplitude for a control of 1, which is the length of L-BFGS's first step."""
BOUND = LIMIT_GHZ / UNIT_GHZ / np.sqrt(2)
"""The library bounds I and Q apart, so this keeps the amplitude within its limit."""
CAP_SECONDS = 120
"""After this long the best pulse so far is the answer."""


def error_and_slopes(matrix: Array, gate: str) -> tuple[float, Array]:
    """`splitting.gate_error` in NumPy, and the G for which a change dM of the matrix changes it by Re Σ G dM."""
    places = np.arange(4), np.array([0, 1, 3, 2] if gate == "cx" else [0, 1, 2, 3])
    kept, signs = matrix[places], np.array([0, 0, 0, 0] if gate == "cx" else [1, -1, -1, 1])
    turns = np.exp(0.25j * signs * np.angle(-np.prod(kept**signs)))
    overlap = abs(kept) @ turns
    shares = overlap.conj() * abs(kept) * turns
    slopes = 2 * matrix.conj()
    slopes[places] += (2 * shares.real + 0.5j * signs * (signs @ shares.imag)) / kept
    return float(1 - (np.sum(abs(matrix) ** 2) + abs(overlap) ** 2) / 20), -slopes / 20


class HalfPulseError(fidcomp.FidelityComputer):
    """The gate error with free Z corrections, of the slices followed by their complex conjugates backwards."""

    def __init__(self, dynamics: object, gate: str) -> None:
        super().__init__(dynamics)
        self.gate = gate

    def get_fid_err(self) -> float:
        """The error of the present controls."""
        self.parent.compute_evolution()
        states = self.parent._fwd_evo[-1]
        # The second half's propagator is the transpose of the first's.
        error, slopes = error_and_slopes(states.T @ states, self.gate)
        self.fid_err, self.costates = error, states @ (slopes + slopes.T)
        return error

    def get_fid_err_gradient(self) -> Array:
        """Its gradient, from the library's exact derivatives of each slice's propagator."""
        self.get_fid_err()
        dynamics, costates = self.parent, self.costates
        gradient = np.empty((dynamics.num_tslots, dynamics.num_ctrls))
        for k in reversed(range(dynamics.num_tslots)):
            weights = costates @ dynamics._fwd_evo[k].T
            gradient[k] = [np.sum(weights * derivative).real for derivative in dynamics._prop_grad[k]]
            costates = dynamics._prop[k].T @ costates
        self.grad_norm = float(np.linalg.norm(gradient))
        return gradient


def improve(
    problem: Problem, dressed: Dressed, quanta: int, deadline: float, trial: search.Trial, evaluations: int
) -> search.Trial:
    """Runs GRAPE on a trial until it is good enough, or has had its evaluations or its time."""
    if time.perf_counter() > deadline:
        return trial
    frame = dressed.frame(trial.carrier_ghz, dressed.up_to(quanta))
    halves = [TAU * UNIT_GHZ / 2 * phase * lowering for lowering in frame.lowering for phase in (1, 1j)]
    # The library's Hamiltonian is linear in the controls, so the drive's level shifts enter by their mean.
    powers = np.mean(abs(UNIT_GHZ * trial.parameters.view(complex)) ** 2, axis=0)
    start = qutip.Qobj(np.eye(len(frame.quanta))[:, frame.computational])
    optimiser = pulseoptim.create_pulse_optimizer(
        qutip.Qobj(TAU * np.diag(frame.detunings + powers @ frame.shifts)),
        [qutip.Qobj(half + half.conj().T) for half in halves],
        start,
        start,
        num_tslots=len(trial.parameters),
        evo_time=problem.duration_ns / 2,
        amp_lbound=-BOUND,
        amp_ubound=BOUND,
        fid_err_targ=search.MARGIN * problem.target_error,
        min_grad=0,
        max_iter=evaluations,
        max_wall_time=deadline - time.perf_counter(),
        method_params={"max_metric_corr": search.MEMORY, "accuracy_factor": 1},
        dyn_type="UNIT",
    )
    optimiser.dynamics.fid_computer = HalfPulseError(optimiser.dynamics, problem.gate)
    optimiser.dynamics.initialize_controls(trial.parameters.copy())
    found = optimiser.run_optimization()
    return search.Trial(trial.carrier_ghz, found.final_amps, found.fid_err)


def design(problem: Problem, device: Table, seed: int) -> tuple[Pulse, float]:
    """A pulse for the problem. Nothing is compiled."""
    deadline, settings = time.perf_counter() + CAP_SECONDS, SETTINGS[problem.gate]
    dressed = Dressed(problem, device, settings.models[-1])
    start = np.random.default_rng(seed).normal(0, search.NOISE_GHZ, (settings.slices, 2 * len(problem.lines)))
    start[:, 0] += search.START_GHZ * np.sin(np.pi / 2 * (np.arange(settings.slices) + 0.5) / settings.slices)
    trials = [search.Trial(carrier, start / UNIT_GHZ) for carrier in search.carriers(problem, dressed)]
    models = [functools.partial(improve, problem, dressed, quanta, deadline) for quanta in settings.models]
    best = search.best_trial(trials, models)
    half = UNIT_GHZ * best.parameters.view(complex)
    slices = np.pad(np.concatenate([half, half[::-1].conj()]), ((1, 1), (0, 0)))

    def envelope(times: Array) -> Array:
        # A sample on a step takes the mean of both sides, so that a curve through the samples keeps the step's time.
        places = np.round(times / problem.duration_ns * 2 * settings.slices, 9)
        return np.asarray(slices[np.ceil(places).astype(int)] + slices[np.floor(places).astype(int) + 1]) / 2

    return Pulse(best.carrier_ghz, envelope), 0.0
