"""A whole schedule for a lab's software. Each is built by the script that ``chirpgate compile`` writes."""

import functools
import inspect
import json
import types
from dataclasses import dataclass, field
from typing import Any

from .. import _native
from .._call import extra
from .._errors import InputError
from .._schedule import FullScales, Schedule, compile
from .handover import require_full_scale

# The module that each script needs.
_MODULES = {"laboneq": "laboneq", "qblox": "qblox_scheduler", "qua": "qm", "qick": "qick", "qibolab": "qibolab"}
# The keywords of `compile` that may differ between two programs of one circuit.
_CHANGEABLE = inspect.signature(compile).parameters.keys() - {"circuit", "gates", "progress"}


@dataclass(frozen=True, eq=False)
class Program:
    """A circuit as a lab's software takes it."""

    program: Any
    """The software's own object."""
    schedule: Schedule
    """The same on this instrument's grid, with its oscillators and its error. :func:`simulate` takes it."""
    config: dict[str, Any] | None = field(default=None, repr=False)
    """For QUA, your configuration with the waveforms added."""
    updates: list[dict[str, Any]] | None = None
    """For Qibolab, the channels' frequencies as ``execute`` takes them."""


@functools.cache
def _script(library: str) -> types.ModuleType:
    extra(_MODULES[library], library)
    module = types.ModuleType(f"chirpgate.for_{library}")
    exec(_native.program_script(library), vars(module))
    return module


def recompiled(schedule: Schedule, instrument: str, full_scale_mhz: FullScales | None, **changes: Any) -> Schedule:
    """The same circuit for an instrument."""
    progress = changes.pop("progress", True)
    if unknown := changes.keys() - _CHANGEABLE:
        raise InputError(f"{sorted(unknown)} are no keywords of this program or of `compile`: leave them out")
    if not schedule._can_recompile:
        given = full_scale_mhz if isinstance(full_scale_mhz, dict) else {}
        is_scaled = all(own["full_scale_mhz"] == given.get(own["mode"], full_scale_mhz) for own in schedule.lines)
        is_timed = changes.get("rate_gsps") in (None, schedule.rate_gsps)
        if schedule.instrument != instrument or not is_timed or not (is_scaled or full_scale_mhz is None):
            raise InputError("a loaded schedule keeps its instrument, rate and full scales: compile the circuit again")
        return schedule
    changes = {"rate_gsps": None, **changes, "instrument": instrument, "full_scale_mhz": full_scale_mhz}
    return Schedule(functools.partial(schedule._make, **changes), True, progress)


def whole_program(
    library: str, schedule: Schedule, instrument: str, full_scale_mhz: Any, options: dict[str, Any], **settings: Any
) -> Program:
    """``options`` has keywords of the library's script or of :func:`compile`, and ``settings`` more of the latter."""
    require_full_scale(full_scale_mhz)
    build = _script(library).build
    keywords = dict(list(inspect.signature(build).parameters.items())[1:])
    wiring = {key: value for key, value in options.items() if key in keywords}
    settings |= {key: value for key, value in options.items() if key not in keywords}
    played = recompiled(schedule, instrument, full_scale_mhz, **settings)
    # For wiring that is missing, the script says what it needs.
    needed = {key: None for key, keyword in keywords.items() if keyword.default is keyword.empty}
    try:
        built = build(json.loads(played.to_json()), **needed | wiring)
    except ValueError as error:
        raise InputError(str(error)) from error
    return Program(schedule=played, **built)


def to_openpulse(schedule: Schedule, *, full_scale_mhz: FullScales, **options: Any) -> Program:
    """A schedule as the text of OpenQASM 3 with OpenPulse. Other keywords go to :func:`compile`.

    >>> schedule = cg.compile("qubit q; h q;", cg.chip("qubit", gates=["sx"]))
    >>> "play(f0, w0);" in cg.to_openpulse(schedule, full_scale_mhz=100, rate_gsps=2).program
    True
    """
    if not isinstance(schedule, Schedule) or not schedule._can_recompile:
        raise InputError("`schedule` is not what `compile` gave: give that, or `export` a single pulse as openpulse")
    played = recompiled(schedule, "openpulse", full_scale_mhz, **options)
    return Program(dict(played._native.programs())["program.qasm"], played)
