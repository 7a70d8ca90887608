"""Following a gate's drift on a controller."""

from typing import Any

from . import _native
from ._calibration import Lab, RunFolder, check_lab, play_round
from ._call import Path, call
from ._controller import Arithmetic
from ._counts import BitOrder
from ._errors import refusal
from ._progress import Progress
from ._pulse import Pulse, native_pulse
from ._result import answer


class Tracking(Pulse):
    """The last good pulse, with the controller's Z corrections and all that ``chirpgate track --json`` prints."""

    status: str
    """``"updated"``, or why the last update left the pulse as it was."""
    tracked_error: float | None
    """The estimate of its coherent error, if all but the drift is as its file says; ``None`` after a refusal."""
    simulated_error: float | None
    """In a simulated lab, its true coherent error."""
    frames_ghz: list[float]
    """Each qubit's frequency, in whose frame the Z corrections hold."""
    estimate: dict[str, Any]
    """The ``modes``, the ``lines`` and the ``mismatch_error`` by the controller, and any board's figures."""
    updates: list[dict[str, Any]]

    _SHOWN = ("gate", "qubits", "status", "tracked_error")

    def __init__(self, native: _native.Pulse, printed: dict[str, Any]) -> None:
        super().__init__(native)
        keys = ("status", "tracked_error", "simulated_error", "frames_ghz", "updates", "missed", "warnings")
        own = {key: printed.pop(key) for key in keys}
        own["estimate"] = {key: printed[key] for key in printed.keys() - {"done", "plan", "counts", "pulse"}}
        self._data.update(own)
        vars(self).update(own)


def track(
    pulse: Pulse | Path,
    run: Lab | None = None,
    *,
    dir: Path | None = None,
    simulate: int | None = None,
    updates: int = 1,
    mirrored_y: bool = False,
    bit_order: BitOrder | None = None,
    precision: Arithmetic = "f32",
    firmware: Path | None = None,
    port: Path | None = None,
    baud: int = 115_200,
    elf: Path | None = None,
    slot: int = 0,
    target_error: float | None = None,
    timeout_s: float | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Tracking:
    """Has a controller measure a pulse's drift and rebuild it. Each keyword is a flag of ``chirpgate track``.

    ``run(plan)`` plays one update, as for :func:`calibrate`. It stops at the first of the ``updates`` that is refused.
    Call again with the same pulse and ``dir``, and the estimate goes on from where it was.

    >>> new = cg.track(x, simulate=1)
    >>> new.status, new.simulated_error < 1e-4
    ('updated', True)
    """
    check_lab(run, simulate, bit_order)
    if isinstance(updates, bool) or not isinstance(updates, int) or updates < 1:
        raise refusal("updates", updates, "a whole number from 1")
    options: dict[str, Any] = dict(precision=precision, firmware=firmware, port=port, baud=baud, elf=elf, slot=slot)
    options.update(pulse=native_pulse(pulse), simulate=simulate, mirrored_y=mirrored_y, target_error=target_error)
    options.update(timeout_s=timeout_s, threads=threads, updates=updates if run is None else 1)
    made: list[dict[str, Any]] = []
    with RunFolder(dir) as folder:
        while True:
            native, text = call(_native.track, progress, **options, dir=folder.path)
            printed = answer(text)
            made += printed["updates"]
            if native is not None and (len(made) >= updates or printed["status"] != "updated"):
                folder.has_succeeded = printed["missed"] is None
                return Tracking(native, printed | {"updates": made})
            if run is not None and native is None:
                play_round(run, printed, bit_order)
