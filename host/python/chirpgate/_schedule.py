"""A circuit as pulses on a chip's lines, and what those do."""

import functools
import pathlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, cast, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._call import Names, Path, call, file_name
from ._chip import AnyGates, Folder
from ._circuit import AnyCircuit, circuit_option
from ._device import AnyDevice, native_device
from ._errors import refusal
from ._progress import Progress
from ._result import Result, answer, framed

FullScales = float | Mapping[str, float]
Plans = Mapping[str, Any] | Sequence[Mapping[str, Any]]


class Schedule(Result):
    """A circuit as pulses, as ``chirpgate compile --json`` prints it.

    Playing the lines, seen in frames that turn at ``frames_ghz``, and then Z(``z_after_rad``), is the circuit.
    """

    qubits: list[str]
    """The device's qubit for each of the circuit's."""
    measured: list[str]
    frames_ghz: list[float]
    z_after_rad: list[float]
    duration_ns: float
    rate_gsps: float
    instrument: str | None
    lines: list[dict[str, Any]]
    """Each line's ``mode``, ``carrier_ghz``, ``file``, ``full_scale_mhz`` and ``local_oscillator_ghz``."""
    oscillators: list[dict[str, Any]]
    """Each carrier's ``name``, ``mode`` and ``carrier_ghz``. Only a program has several on one line."""
    pulses: int
    decoupling_pulses: int
    expected_error: float
    """An estimate of the final state's infidelity on the device as it is stated: the sum of the next five."""
    control_error: float
    spectator_error: float
    zz_error: float
    overlap_error: float
    decoherence_error: float
    mismatch_error: float
    """What the device's uncertainties add on top. A calibration lowers it."""

    _SHOWN = ("qubits", "duration_ns", "pulses", "expected_error")

    def __init__(self, make: Callable[..., _native.Schedule], can_recompile: bool, progress: Progress = False) -> None:
        """Use :func:`compile` or :meth:`load`."""
        self._make, self._can_recompile = make, can_recompile
        self._made: _native.Schedule | None = make(progress=progress)
        super().__init__(answer(self._made.facts()))

    @classmethod
    def load(cls, path: Path) -> "Schedule":
        """Reads a ``schedule.json``, or the one in a folder."""
        return cls(functools.partial(_loaded, pathlib.Path(file_name("path", path)).absolute()), False)

    @property
    def _native(self) -> _native.Schedule:
        # The compiled half does not pickle, so a copy makes it anew.
        if self._made is None:
            self._made = self._make(progress=False)
        return self._made

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_made": None}

    def samples(self) -> tuple[NDArray[np.float64], dict[str, NDArray[np.complex128]]]:
        """The times in ns from 0 to the end, and each oscillator's I + iQ in MHz by its name."""
        lines = self._native.samples_mhz()
        times_ns = np.arange(round(self.duration_ns * self.rate_gsps) + 1) / self.rate_gsps
        return times_ns, {own["name"]: line for own, line in zip(self.oscillators, lines, strict=True)}

    def to_json(self) -> str:
        """The text of ``schedule.json``."""
        return self._native.to_json()

    def save(self, dir: Path) -> pathlib.Path:
        """Writes it into a folder, with its page and its samples or its program. Returns ``schedule.json`` there."""
        return call(self._native.save, dir=file_name("dir", dir))

    @property
    def html(self) -> str | None:
        """The page that draws it, unless it was loaded."""
        return self._native.page()

    def _repr_html_(self) -> str:
        return framed(self.html) if self.html else super()._repr_html_()


def _loaded(path: pathlib.Path, progress: Progress) -> _native.Schedule:
    return call(_native.Schedule.load, progress, path=path)


def _compiled(gates: Folder, progress: Progress, **options: Any) -> _native.Schedule:
    instrument, scales = options.pop("instrument"), options.pop("full_scale_mhz")
    if isinstance(instrument, str) and instrument.strip().lower() == "openpulse":
        options["format"] = "openpulse"
    elif instrument is not None:
        options["instrument"] = instrument
    elif options["rate_gsps"] is not None:
        options["format"] = "iq"
    options |= {"full_scales": dict(scales)} if isinstance(scales, Mapping) else {"full_scale": scales}
    return call(gates.opened.compile, progress, **options)


def _experiments(given: Plans) -> list[dict[str, Any]]:
    """Each of a group's experiments, as the compiled module takes it."""
    plans = [given] if isinstance(given, Mapping) else given
    if not plans or not all(isinstance(plan, Mapping) and {"path", "experiments"} <= plan.keys() for plan in plans):
        raise refusal("circuit", given, "a circuit, or the plans that `calibrate` gave to `run`")
    paths = [plan["path"] for plan in plans]
    return [{"plans": paths, "experiment": place} for place in range(len(plans[0]["experiments"]))]


@overload
def compile(circuit: dict[str, Any] | list[dict[str, Any]], gates: AnyGates, **options: Any) -> list[Schedule]: ...
@overload
def compile(circuit: AnyCircuit, gates: AnyGates, **options: Any) -> Schedule: ...
def compile(  # type: ignore[misc]
    circuit: AnyCircuit | Plans,
    gates: AnyGates,
    *,
    qubits: Names | None = None,
    rate_gsps: float | None = None,
    instrument: str | None = None,
    full_scale_mhz: FullScales | None = None,
    mean_frames: bool = True,
    pay_back: bool = True,
    decouple: bool = True,
    board: Path | None = None,
    generator: int | Sequence[int] | None = None,
    bits: int | None = None,
    min_samples: int | None = None,
    step_samples: int | None = None,
    max_samples: int | None = None,
    bandwidth_mhz: float | None = None,
    filter: Literal["steep", "gaussian"] | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Schedule | list[Schedule]:
    """Builds a circuit from a chip's gates. Each keyword is a flag of ``chirpgate compile``.

    ``circuit`` is OpenQASM, a file of it, or a Qiskit circuit. ``gates`` is what :func:`chip` gave, or its folder.

    In place of a circuit, give the plan or the plans that :func:`calibrate` gave to your lab. You get a schedule for
    each experiment, which prepares and measures with the ``sx`` of the ``gates``.

    >>> gates = cg.chip("qubit", gates=["sx", "x"])
    >>> schedule = cg.compile("qubit q; h q; barrier q; h q; x q;", gates)
    >>> schedule.pulses, cg.simulate(schedule, shots=100).counts
    (2, {'1': 100})
    """
    options = {key: value for key, value in locals().items() if key not in ("circuit", "gates", "progress")}
    make = functools.partial(_compiled, Folder.of(gates), **options)
    if isinstance(circuit, Mapping | list | tuple):
        return [Schedule(functools.partial(make, **own), True, progress) for own in _experiments(circuit)]
    return Schedule(functools.partial(make, **circuit_option(cast(AnyCircuit, circuit))), True, progress)


class Simulation(Result):
    """What a schedule does to the ground state, as ``chirpgate simulate --json`` prints it."""

    coherent_error: float
    """The final state's infidelity, with no decoherence; ``None`` for a calibration's experiment, as is the next."""
    expected_error: float
    """The same with it."""
    leakage: float
    measured: list[str]
    """The qubits that an outcome has a digit for, from the left."""
    counts: dict[str, int]
    probabilities: dict[str, float]
    """What the counts were drawn from."""
    modes: list[str]
    levels: list[int]
    converged: bool
    uncertainty: float

    _SHOWN = ("expected_error", "coherent_error", "leakage", "counts")


def simulate(
    schedule: Schedule | Path,
    device: AnyDevice | None = None,
    *,
    shots: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress = True,
) -> Simulation:
    """Plays a schedule's samples on the whole register, and draws counts. The same ``seed`` draws the same ones.

    ``device`` is the one that the gates were made for, unless you give another.
    """
    own = schedule if isinstance(schedule, Schedule) else Schedule.load(file_name("schedule", schedule, "a Schedule"))
    played_on = None if device is None else native_device(device)
    options = {"device": played_on, "shots": shots, "seed": seed, "threads": threads}
    return Simulation(answer(call(own._native.simulate, progress, **options)))
