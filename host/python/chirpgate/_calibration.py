"""Tuning a pulse on the real device."""

import csv
import io
import json
import os
import pathlib
import shutil
import tempfile
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native, _plots
from ._call import Path, call, file_name, write
from ._errors import InputError, refusal, warn
from ._progress import Progress
from ._pulse import Pulse, native_pulse
from ._result import answer, framed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Plan = dict[str, Any]
Counts = Mapping[str, Mapping[str, int]]
Lab = Callable[[Plan], Counts | Path | None]


class Calibration(Pulse):
    """A tuned pulse, with the run that made it. Its ``device`` has the fitted values and their uncertainties."""

    calibrated_error: float | None
    """The estimate of its coherent error on the real device; ``None`` if the counts do not fit the model."""
    simulated_error: float | None
    """In a simulated lab, its true coherent error."""
    frames_ghz: list[float]
    """Each qubit's frequency, in whose frame the Z corrections hold."""
    rounds: list[dict[str, Any]]
    html: str
    """The page that shows the run."""

    _SHOWN = ("gate", "qubits", "calibrated_error", "duration_ns")

    def __init__(self, status: dict[str, Any]) -> None:
        native = call(_native.Pulse.load, path=status["pulse"])
        super().__init__(native)
        own = {key: status[key] for key in ("calibrated_error", "simulated_error", "frames_ghz", "rounds", "missed")}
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


def _counts_csv(counts: Counts, qubits: int) -> str:
    if not all(isinstance(row, Mapping) for row in counts.values()):
        raise InputError("`run` must map each experiment's id to a mapping, such as {'r1-e1': {'00': 12, '01': 988}}")
    for outcome in (str(outcome) for row in counts.values() for outcome in row):
        if len(outcome) != qubits or not outcome.isdecimal():
            raise InputError(f"`run` gave the outcome {outcome!r}: give one digit for each qubit, as {'0' * qubits!r}")
    # An outcome that never came may be left out.
    usual = [format(outcome, f"0{qubits}b") for outcome in range(2**qubits)]
    outcomes = dict.fromkeys(usual + [str(outcome) for row in counts.values() for outcome in row])
    text = io.StringIO()
    writer = csv.DictWriter(text, ["id", *outcomes], restval=0)
    writer.writeheader()
    for name, row in counts.items():
        writer.writerow({"id": name, **{str(outcome): count for outcome, count in row.items()}})
    return text.getvalue()


def _play(run: Lab, status: dict[str, Any]) -> None:
    """Has the lab play the open round, and leaves its counts in the folder."""
    path = pathlib.Path(status["counts"])
    counts = run(_read_plan(status))
    if isinstance(counts, Mapping):
        write(path, _counts_csv(counts, len(status["qubits"])))
    elif isinstance(counts, str | os.PathLike) and os.path.isfile(counts):
        write(path, pathlib.Path(counts).read_bytes())
    elif counts is not None or not path.exists():
        shown = (
            f"the path {counts}, which is no file" if isinstance(counts, str | os.PathLike) else type(counts).__name__
        )
        remedy = "return the counts as {id: {outcome: count}} or as a file's path, or write them to plan['counts']"
        raise InputError(f"`run` gave {shown}: {remedy}")


def calibrate(
    pulse: Pulse | Path,
    run: Lab | None = None,
    *,
    dir: Path | None = None,
    simulate: int | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Calibration:
    """Tunes a pulse from a lab's counts, round after round, as ``chirpgate calibrate`` does.

    ``run(plan)`` plays one round. ``plan`` has the keys of the plan's file, and each of its drives has the
    arrays ``t_ns`` and ``iq_mhz`` too. It returns the counts, as ``{id: {outcome: count}}`` or as a CSV
    file's path. With ``simulate`` in its place, a simulated lab with that seed plays every round.

    The run is kept in ``dir``, and a second call with that folder goes on from where the first stopped.

    >>> tuned = cg.calibrate(x, simulate=1)
    >>> tuned.calibrated_error < 1e-4
    True
    """
    if (run is None) == (simulate is None):
        raise InputError("give either `run`, which plays a plan in your lab, or the seed `simulate`")
    if run is not None and not callable(run):
        raise refusal("run", run, "a function that plays a plan and returns its counts. A folder goes in `dir`")
    options = dict(pulse=native_pulse(pulse), simulate=simulate, threads=threads)
    # Absolute, since the lab may change the working directory.
    folder = (
        tempfile.mkdtemp(prefix="chirpgate-") if dir is None else os.path.abspath(file_name("dir", dir, "a folder"))
    )
    try:
        status = answer(call(_native.calibrate, progress, **options, dir=folder))
        while run is not None and not status["done"]:
            _play(run, status)
            status = answer(call(_native.calibrate, progress, **options, dir=folder))
        return Calibration(status)
    except BaseException:
        # A lab's time is dear, so its counts outlive a failure.
        if dir is None and run is not None and any(pathlib.Path(folder).glob("*/counts.csv")):
            dir = folder
            warn([f"the counts so far are kept: to go on from them, call again with dir={folder!r}"])
        raise
    finally:
        if dir is None:
            shutil.rmtree(folder, ignore_errors=True)
