"""A circuit as a QUA program: ``build(load(), config=..., elements=...)``."""

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

from qm import qua
from shared_part import Schedule, fractions, last_wait, steps, wired

CYCLE_NS = 4
PHASE_STEPS = 2**16
# The largest sample is one step of 16 bits under these.
RANGES = {"qm-opx": 0.5, "qm-lf-fem": 0.5, "qm-mw-fem": 1.0}


def local_hz(config: Mapping[str, Any], name: str) -> float:
    """The frequency that an element is mixed up by."""
    try:
        element = config["elements"][name]
        if "MWInput" not in element:
            return float(element["mixInputs"]["lo_frequency"])
        controller, module, port = element["MWInput"]["port"]
        output = config["controllers"][controller]["fems"][module]["analog_outputs"][port]
        if "upconverters" in output:
            return float(output["upconverters"][element["MWInput"].get("upconverter", 1)]["frequency"])
        return float(output["upconverter_frequency"])
    except KeyError as error:
        raise ValueError(f"`config` lacks {error} for the element {name!r}: add it, with its upconverter") from None


def build(
    schedule: Schedule,
    *,
    config: Mapping[str, Any],
    elements: Mapping[str, str],
    readout: Callable[[], object] | None = None,
    streams: Callable[[], object] | None = None,
    shots: int = 1,
) -> dict[str, Any]:
    """``elements`` has an element of ``config`` for each oscillator. A copy of ``config`` gets the waveforms.

    ``readout()`` runs in each shot, behind the circuit, and should also wait for the qubits to relax.
    ``streams()`` runs in the program's stream processing.
    """
    config, rate_gsps = copy.deepcopy(dict(config or {})), schedule["rate_gsps"]
    names = wired("elements", elements, schedule["oscillators"], "name")
    if len(set(names)) < len(names):
        raise ValueError(f"`elements` is {elements!r}: give each oscillator its own, since each has its own frame")
    carriers = zip(names, schedule["oscillators"], strict=True)
    digital_hz = {name: round(1e9 * own["carrier_ghz"] - local_hz(config, name)) for name, own in carriers}
    scale = RANGES[schedule["instrument"]] * (1 - 2**-15)
    for number, (samples, own) in enumerate(zip(fractions(schedule), schedule["waveforms"], strict=True)):
        name, rate = f"circuit{number}", {} if rate_gsps == 1 else {"sampling_rate": 1e9 * rate_gsps}
        for path, part in ("I", samples.real), ("Q", samples.imag):
            waveform = {"type": "arbitrary", "samples": (scale * part).tolist(), **rate}
            config.setdefault("waveforms", {})[f"{name}.{path}"] = waveform
        paths, length_ns = {path: f"{name}.{path}" for path in "IQ"}, round(len(samples) / rate_gsps)
        config.setdefault("pulses", {})[name] = {"operation": "control", "length": length_ns, "waveforms": paths}
        config["elements"][names[own["oscillator"]]].setdefault("operations", {})[name] = name

    def wait(samples: int, name: str) -> None:
        if samples:
            qua.wait(round(samples / rate_gsps / CYCLE_NS), name)

    with qua.program() as program:
        for name, frequency_hz in digital_hz.items():
            qua.update_frequency(name, frequency_hz)
        shot = qua.declare(int)
        with qua.for_(shot, 0, shot < shots, shot + 1):
            for name in names:
                qua.reset_if_phase(name)
                qua.reset_frame(name)
            qua.align()
            # A gap that the compiler slipped in would turn the qubits, so it must be an error.
            with qua.strict_timing_():
                for number, name in enumerate(names):
                    for step in steps(schedule, number, phase_steps=PHASE_STEPS):
                        wait(step.wait, name)
                        qua.frame_rotation_2pi(step.shift_rad / math.tau, name)
                        qua.play(f"circuit{step.waveform}", name)
                    wait(last_wait(schedule, number), name)
            qua.align()
            if readout is not None:
                readout()
        if streams is not None:
            with qua.stream_processing():
                streams()
    return {"program": program, "config": config}
