"""A circuit as a Qibolab sequence: ``build(load(), channels=...)``."""

import math
from collections.abc import Mapping
from typing import Any

import qibolab
from shared_part import Schedule, fractions, last_wait, steps, wired


def build(schedule: Schedule, *, channels: Mapping[str, str], mirrored: bool = False) -> dict[str, Any]:
    """``channels`` has a drive channel for each oscillator. Qibolab's emulator takes its pulses ``mirrored``.

    Append the readout with ``program | readout``, and give ``execute`` the ``updates``, which tune the channels.
    """
    names = wired("channels", channels, schedule["oscillators"], "name")
    if len(set(names)) < len(names):
        raise ValueError(f"`channels` is {channels!r}: give each oscillator its own, since each has its own frequency")
    rate_gsps = schedule["rate_gsps"]

    def duration_ns(samples: int) -> float:
        # Qibolab rounds duration × rate down, so a rounding error must not leave that under the count of samples.
        plain_ns = samples / rate_gsps
        return float(plain_ns if plain_ns * rate_gsps >= samples else math.nextafter(plain_ns, math.inf))

    def pulse(samples: Any) -> Any:
        envelope = qibolab.Custom(i_=samples.real.copy(), q_=(-1 if mirrored else 1) * samples.imag)
        return qibolab.Pulse(duration=duration_ns(len(samples)), amplitude=1, envelope=envelope)

    pulses, program = list(map(pulse, fractions(schedule))), qibolab.PulseSequence()
    for number, name in enumerate(names):
        for step in steps(schedule, number):
            if step.wait:
                program.append((name, qibolab.Delay(duration=duration_ns(step.wait))))
            program.extend([(name, qibolab.VirtualZ(phase=step.shift_rad)), (name, pulses[step.waveform])])
        if wait := last_wait(schedule, number):
            program.append((name, qibolab.Delay(duration=duration_ns(wait))))
    carriers = zip(names, schedule["oscillators"], strict=True)
    return {"program": program, "updates": [{name: {"frequency": 1e9 * own["carrier_ghz"]} for name, own in carriers}]}
