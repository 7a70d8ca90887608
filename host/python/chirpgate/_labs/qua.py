"""Quantum Machines' QUA and QUAM."""

import copy
import json
from dataclasses import dataclass, field
from typing import Any, Literal, overload

from .._call import Numbers, extra
from .._errors import InputError
from .._schedule import FullScales, Schedule
from .._subject import AnyPulse
from .handover import Handover, require_among, sampled
from .program import Program, whole_program


@dataclass(frozen=True)
class QuaPulse:
    """One line's pulse, for a QUA configuration or for QUAM."""

    length_ns: int
    waveforms: dict[str, dict[str, Any]] = field(repr=False)
    """The configuration's entries for ``I`` and for ``Q``."""

    def entries(self, name: str) -> dict[str, Any]:
        """The ``pulses`` and the ``waveforms`` of a configuration in which the pulse has this name."""
        names = {path: f"{name}.{path}" for path in self.waveforms}
        return {
            "pulses": {name: {"operation": "control", "length": self.length_ns, "waveforms": names}},
            "waveforms": {names[path]: copy.deepcopy(waveform) for path, waveform in self.waveforms.items()},
        }

    def add_to(self, config: dict[str, Any], element: str, operation: str) -> None:
        """Changes a configuration so that ``play(operation, element)`` plays the pulse."""
        elements = config.get("elements", {})
        if element not in elements:
            raise InputError(f"the configuration has no element {element!r}: use one of {list(elements)}")
        name = f"{element}.{operation}"
        for section, entries in self.entries(name).items():
            config.setdefault(section, {}).update(entries)
        elements[element].setdefault("operations", {})[operation] = name

    def to_quam(self) -> Any:
        """A new QUAM ``WaveformPulse``, to put among a channel's ``operations``."""
        i, q = (list(self.waveforms[path]["samples"]) for path in "IQ")
        if len(i) != self.length_ns:
            raise InputError("QUAM's WaveformPulse lasts 1 ns for each sample: use rate_gsps=1, or `add_to`")
        return extra("quam.components.pulses", "qua").WaveformPulse(waveform_I=i, waveform_Q=q)


def _read(exported: bytes) -> QuaPulse:
    config = json.loads(exported)
    (pulse,) = config["pulses"].values()
    return QuaPulse(pulse["length"], {path: config["waveforms"][name] for path, name in pulse["waveforms"].items()})


_Instrument = Literal["qm-opx", "qm-lf-fem", "qm-mw-fem"]


@overload
def to_qua(pulse: Schedule, *, instrument: _Instrument, full_scale_mhz: FullScales, **options: Any) -> Program: ...
@overload
def to_qua(
    pulse: AnyPulse, *, instrument: _Instrument, full_scale_mhz: Numbers, **options: Any
) -> Handover[QuaPulse]: ...
def to_qua(
    pulse: AnyPulse | Schedule,
    *,
    instrument: _Instrument,
    full_scale_mhz: Numbers | FullScales,
    **options: Any,
) -> Handover[QuaPulse] | Program:
    """A :class:`QuaPulse` for each line. Other keywords go to :func:`export`.

    ``full_scale_mhz`` is the Rabi frequency at a sample of 0.5 V, or of 1 on an MW-FEM.

    For a schedule it gives a :class:`Program` with a QUA program: see ``docs/programs.md``.

    >>> gate = cg.to_qua(x, instrument="qm-mw-fem", full_scale_mhz=100)
    >>> config = {"elements": {"drive": {}}}
    >>> gate.pulses["q"].add_to(config, "drive", "x180")
    >>> config["elements"]["drive"], gate.pulses["q"].length_ns == gate.duration_ns
    ({'operations': {'x180': 'drive.x180'}}, True)
    """
    require_among(instrument, ("qm-opx", "qm-lf-fem", "qm-mw-fem"), "QUA")
    if isinstance(pulse, Schedule):
        return whole_program("qua", pulse, instrument, full_scale_mhz, options)
    played = sampled(pulse, full_scale_mhz, instrument=instrument, **options)
    return Handover(played, map(_read, played.contents))
