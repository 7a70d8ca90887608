"""Tuning a pulse or a chip's gates on the real device."""

import contextlib
import itertools
import json
import os
import pathlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, get_args, overload

import numpy as np

from . import _native, _plots
from ._call import Names, Path, call, file_name, listed
from ._chip import Chip, Folder
from ._counts import BitOrder, Plan, keep, keep_group
from ._device import Device
from ._errors import InputError, refusal, warn
from ._progress import Progress
from ._pulse import Pulse, native_pulse
from ._result import answer, framed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Lab = Callable[[Plan], Any]
ChipLab = Callable[[list[Plan]], Any]


class Calibration(Pulse):
    """A tuned pulse, with the run that made it. Its ``device`` has the fitted values and their uncertainties."""

    calibrated_error: float | None
    """The estimate of its coherent error on the real device; ``None`` if the counts do not fit the model."""
    drift_error: float | None
    """What the drift of one more round would add to that, on average."""
    simulated_error: float | None
    """In a simulated lab, its true coherent error."""
    frames_ghz: list[float]
    """Each qubit's frequency, in whose frame the Z corrections hold."""
    rounds: list[dict[str, Any]]
    notes: list[str]
    """What was not as the file has it, or as a lab usually is."""
    html: str
    """The page that shows the run."""

    _SHOWN = ("gate", "qubits", "calibrated_error", "duration_ns")

    def __init__(self, status: dict[str, Any]) -> None:
        native = call(_native.Pulse.load, path=status["pulse"])
        super().__init__(native)
        keys = ("calibrated_error", "drift_error", "simulated_error", "frames_ghz", "rounds", "notes", "missed")
        own = {key: status[key] for key in keys}
        own.update(warnings=status["warnings"], html=pathlib.Path(status["page"]).read_text(encoding="utf-8"))
        self._data.update(own)
        vars(self).update(own)

    @property
    def pulse(self) -> Pulse:
        """The tuned pulse alone."""
        return Pulse(self._native)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the error by round, on these Matplotlib axes or on new ones. ``pulse.plot`` draws the waveform."""
        keys = {"The pulse that was played": "played_error", "After the round": "calibrated_error"}
        errors = {name: np.array([each[key] for each in self.rounds], dtype=float) for name, key in keys.items()}
        numbers = range(1, len(self.rounds) + 1)
        axes = _plots.curves(ax, numbers, errors, ("Round", "Coherent error"), marker="o")
        axes.set(yscale="log", xticks=numbers)
        return axes

    def _repr_html_(self) -> str:
        return framed(self.html)


class ChipCalibration(Chip):
    """A chip's tuned gates, with the run that made them. :func:`compile` and :func:`calibrate` take it as any chip."""

    device: Device
    """With the fitted values and their uncertainties."""
    results: list[dict[str, Any]]
    """Each gate's ``calibrated_error``, ``drift_error``, ``simulated_error``, ``shots`` and ``missed``."""
    rounds: list[dict[str, Any]]
    shots: int
    notes: list[str]
    """What was not as the file has it, or as a lab usually is."""

    def __init__(self, status: dict[str, Any], is_temporary: bool) -> None:
        own = {key: status[key] for key in ("results", "rounds", "shots", "notes", "missed", "warnings")}
        super().__init__(status["chip"] | own, is_temporary)
        self.device = Device.load(status["device"])
        self.html = pathlib.Path(status["page"]).read_text(encoding="utf-8")


def _read_plan(status: dict[str, Any]) -> Plan:
    """The plan's file, with its waveforms as arrays."""
    path = pathlib.Path(status["plan"])
    plan: Plan = json.loads(path.read_text(encoding="utf-8"))
    drives = [drive for experiment in plan["experiments"] for drive in experiment["drives"]]
    files = {drive["file"] for drive in drives}
    columns = {file: np.loadtxt(path.parent / file, delimiter=",", skiprows=1, unpack=True) for file in files}
    for drive in drives:
        t_ns, i_mhz, q_mhz = columns[drive["file"]]
        drive.update(file=str(path.parent / drive["file"]), t_ns=t_ns.copy(), iq_mhz=i_mhz + 1j * q_mhz)
    return {**plan, "path": str(path), "counts": status["counts"]}


def play_round(run: Callable[[Any], Any], status: dict[str, Any], bit_order: BitOrder | None) -> None:
    """Has the lab play the plans that a call has named, and keeps their counts."""
    if "plans" not in status:
        return keep(run(_read_plan(status)), _read_plan(status), bit_order)
    for _, group in itertools.groupby(status["plans"], lambda own: own["group"]):
        own = list(group)
        # The lab may change what it is given.
        given, plans = ([_read_plan(each) | {"group": each["group"]} for each in own] for _ in range(2))
        keep_group(run(given), plans, bit_order)


def check_lab(run: object, simulate: int | None, bit_order: BitOrder | None) -> None:
    """Refuses anything but one lab."""
    if (run is None) == (simulate is None):
        raise InputError("give either `run`, which plays a plan in your lab, or the seed `simulate`")
    if run is not None and not callable(run):
        raise refusal("run", run, "a function that plays a plan and returns its counts. A folder goes in `dir`")
    if bit_order not in (None, *get_args(BitOrder)):
        raise refusal("bit_order", bit_order, "'qiskit' or 'chirpgate'")


class RunFolder:
    """The folder of a run. A temporary one is removed if the run ``has_succeeded``."""

    def __init__(self, dir: Path | None) -> None:
        self.is_temporary, self.has_succeeded = dir is None, False
        # Absolute, since the lab may change the working directory.
        self.path = (
            tempfile.mkdtemp(prefix="chirpgate-") if dir is None else os.path.abspath(file_name("dir", dir, "a folder"))
        )

    def __enter__(self) -> "RunFolder":
        return self

    def __exit__(self, *_: object) -> None:
        # A lab's time is dear, so whatever it gave outlives a failure.
        if self.is_temporary and not self.has_succeeded and any(pathlib.Path(self.path).glob("round-*")):
            warn([f"the run is kept, with any counts so far: to go on from there, call again with dir={self.path!r}"])
        elif self.is_temporary:
            shutil.rmtree(self.path, ignore_errors=True)


@contextlib.contextmanager
def _subject(given: Pulse | Chip | Path) -> Iterator[dict[str, Any]]:
    """As the compiled module takes it."""
    if isinstance(given, Chip):
        with tempfile.TemporaryDirectory() as folder:
            Folder.of(given).write(pathlib.Path(folder))
            yield {"chip": folder}
    elif isinstance(given, str | os.PathLike) and os.path.isdir(given):
        yield {"chip": os.path.abspath(given)}
    else:
        yield {"pulse": native_pulse(given)}


@overload
def calibrate(pulse: Pulse, run: Lab | None = None, **options: Any) -> Calibration: ...
@overload
def calibrate(pulse: Chip, run: ChipLab | None = None, **options: Any) -> ChipCalibration: ...
@overload
def calibrate(pulse: Path, run: Lab | ChipLab | None = None, **options: Any) -> Any: ...
def calibrate(  # type: ignore[misc]
    pulse: Pulse | Chip | Path,
    run: Lab | ChipLab | None = None,
    *,
    dir: Path | None = None,
    simulate: int | None = None,
    flaws: Names | None = None,
    target_error: float | None = None,
    bit_order: BitOrder | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Calibration | ChipCalibration:
    """Tunes a pulse or a chip's gates from a lab's counts, as ``chirpgate calibrate`` does.

    ``run(plan)`` plays one round. ``plan`` has the keys of the plan's file, and each of its drives has the
    arrays ``t_ns`` and ``iq_mhz`` too. It returns the counts, as ``{id: {outcome: count}}`` or as a CSV
    file's path. With ``simulate`` in its place, a simulated lab with that seed plays every round.

    For a chip, ``run(plans)`` gets the plans of one group, which can share their shots, and returns a list with the
    counts of each. Or it plays what ``compile(plans, gates)`` gives, and returns a list with the counts of each
    schedule. That works for a lone pulse's plan too.

    An outcome is one digit for each qubit, the first on the left; or an integer, or hexadecimal text. On two qubits
    a number needs ``bit_order``. With ``"qiskit"`` the first qubit is the lowest bit, and the right one of digits too.

    The run is kept in ``dir``, and a second call with that folder goes on from where the first stopped. Without
    ``dir``, a temporary folder is kept if the run fails or misses, and a warning names it.

    >>> tuned = cg.calibrate(x, simulate=1)
    >>> tuned.calibrated_error < 1e-4
    True
    """
    check_lab(run, simulate, bit_order)
    options = dict(simulate=simulate, flaws=listed("flaws", flaws or []), target_error=target_error, threads=threads)
    with RunFolder(dir) as folder, _subject(pulse) as subject:
        status = answer(call(_native.calibrate, progress, **options, **subject, dir=folder.path))
        while run is not None and not status["done"]:
            play_round(run, status, bit_order)
            status = answer(call(_native.calibrate, progress, **options, **subject, dir=folder.path))
        tuned = ChipCalibration(status, dir is None) if "plans" in status else Calibration(status)
        folder.has_succeeded = tuned.missed is None
        return tuned
