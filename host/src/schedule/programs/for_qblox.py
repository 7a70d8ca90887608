"""A circuit as a schedule of qblox-scheduler: ``build(load(), port=..., clock=...)``."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import qblox_scheduler
from qblox_scheduler import operations
from shared_part import Schedule, fractions, steps, wired


def build(
    schedule: Schedule,
    *,
    port: Mapping[str, str],
    clock: Mapping[str, str],
    local_ghz: Mapping[str, float] | None = None,
    readout: Callable[[Any], object] | None = None,
    shots: int = 1,
) -> dict[str, Any]:
    """``port`` has the port of each line, and ``clock`` a name for each oscillator.

    ``local_ghz`` has each line's local oscillator, but only if the hardware's configuration does not know of it.
    ``readout(program)`` adds its operations behind the circuit. It should also wait for the qubits to relax.
    """
    oscillators = schedule["oscillators"]
    ports, clocks = wired("port", port, oscillators, "mode"), wired("clock", clock, oscillators, "name")
    if len(set(clocks)) < len(clocks):
        raise ValueError(f"`clock` is {clock!r}: give each oscillator its own, since each has its own phase")
    program = qblox_scheduler.Schedule("circuit", repetitions=shots)
    for name, own in zip(clocks, oscillators, strict=True):
        frequency_ghz = own["carrier_ghz"] - (local_ghz or {}).get(own["mode"], 0)
        program.add_resource(qblox_scheduler.ClockResource(name, 1e9 * frequency_ghz))

    def pulse(samples: Any, oscillator: int) -> Any:
        # The last time marks the end of the pulse, and its sample is never played.
        times_s = (1e-9 * np.arange(len(samples) + 1)).tolist()
        return operations.NumericalPulse(np.append(samples, 0), times_s, ports[oscillator], clock=clocks[oscillator])

    waveforms = schedule["waveforms"]
    pulses = [pulse(samples, own["oscillator"]) for samples, own in zip(fractions(schedule), waveforms, strict=True)]
    whole = program.add(operations.IdlePulse(1e-9 * schedule["duration_ns"]))
    for number, name in enumerate(clocks):
        now_ns = 0
        for step in steps(schedule, number):
            now_ns += step.wait
            for operation in operations.ShiftClockPhase(math.degrees(step.shift_rad), name), pulses[step.waveform]:
                program.add(operation, rel_time=1e-9 * now_ns, ref_op=whole, ref_pt="start")
            now_ns += len(waveforms[step.waveform]["i_mhz"])
    # Whatever is added next follows the last operation that was added.
    program.add(operations.IdlePulse(4e-9), ref_op=whole)
    if readout is not None:
        readout(program)
    return {"program": program}
