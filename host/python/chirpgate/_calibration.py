"""Tuning a pulse on the real device."""

import json
import os
import pathlib
import shutil
import tempfile
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from . import _native, _plots
from ._call import Path, call, file_name
from ._counts import BitOrder, Counts, keep
from ._errors import InputError, refusal, warn
from ._progress import Progress
from ._pulse import Pulse, native_pulse
from ._result import answer, framed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Plan = dict[str, Any]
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


def _rounds(run: Lab | None, bit_order: BitOrder | None, progress: Progress, **options: Any) -> dict[str, Any]:
    """Has the lab play each round, and returns the status after the last."""
    status = answer(call(_native.calibrate, progress, **options))
    while run is not None and not status["done"]:
        keep(run(_read_plan(status)), pathlib.Path(status["counts"]), len(status["qubits"]), bit_order)
        status = answer(call(_native.calibrate, progress, **options))
    return status


def calibrate(
    pulse: Pulse | Path,
    run: Lab | None = None,
    *,
    dir: Path | None = None,
    simulate: int | None = None,
    bit_order: BitOrder | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Calibration:
    """Tunes a pulse from a lab's counts, round after round, as ``chirpgate calibrate`` does.

    ``run(plan)`` plays one round. ``plan`` has the keys of the plan's file, and each of its drives has the
    arrays ``t_ns`` and ``iq_mhz`` too. It returns the counts, as ``{id: {outcome: count}}`` or as a CSV
    file's path. With ``simulate`` in its place, a simulated lab with that seed plays every round.

    An outcome is one digit for each qubit, the first on the left; or an integer, or hexadecimal text. On two qubits
    a number needs ``bit_order``. With ``"qiskit"`` the first qubit is the lowest bit, and the right one of digits too.

    The run is kept in ``dir``, and a second call with that folder goes on from where the first stopped. Without
    ``dir``, a temporary folder is kept if the run fails or misses, and a warning names it.

    >>> tuned = cg.calibrate(x, simulate=1)
    >>> tuned.calibrated_error < 1e-4
    True
    """
    if (run is None) == (simulate is None):
        raise InputError("give either `run`, which plays a plan in your lab, or the seed `simulate`")
    if run is not None and not callable(run):
        raise refusal("run", run, "a function that plays a plan and returns its counts. A folder goes in `dir`")
    if bit_order not in (None, *get_args(BitOrder)):
        raise refusal("bit_order", bit_order, "'qiskit' or 'chirpgate'")
    options = dict(pulse=native_pulse(pulse), simulate=simulate, threads=threads)
    # Absolute, since the lab may change the working directory.
    folder = (
        tempfile.mkdtemp(prefix="chirpgate-") if dir is None else os.path.abspath(file_name("dir", dir, "a folder"))
    )
    has_succeeded = False
    try:
        tuned = Calibration(_rounds(run, bit_order, progress, **options, dir=folder))
        has_succeeded = tuned.missed is None
        return tuned
    finally:
        # A lab's time is dear, so whatever it gave outlives a failure.
        if dir is None and not has_succeeded and any(pathlib.Path(folder).glob("round-*")):
            warn([f"the run is kept, with any counts so far: to go on from there, call again with dir={folder!r}"])
        elif dir is None:
            shutil.rmtree(folder, ignore_errors=True)
