"""A circuit as a LabOne Q experiment: ``build(load(), signals=...)``."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from laboneq import simple as lq
from shared_part import Schedule, fractions, line_of, steps, wired


def build(
    schedule: Schedule,
    *,
    signals: Mapping[str, Any],
    local_ghz: Mapping[str, float] | None = None,
    readout: Callable[[Any], object] | None = None,
    readout_signals: Sequence[Any] = (),
    shots: int = 1,
) -> dict[str, Any]:
    """``signals`` has a logical signal for each oscillator, and ``local_ghz`` the local oscillator of each line.

    ``readout(experiment)`` adds its sections behind the one named "circuit", on the experiment signals
    ``readout_signals``. It should also wait for the qubits to relax.
    """
    oscillators, period_s = schedule["oscillators"], 1e-9 / schedule["rate_gsps"]
    own_ghz = {line["mode"]: line["local_oscillator_ghz"] for line in schedule["lines"]}
    given_ghz = {mode: ghz for mode, ghz in own_ghz.items() if ghz is not None} | dict(local_ghz or {})
    locals_ghz = wired("local_ghz", given_ghz, oscillators, "mode")
    # An HDAWG's output cannot change its oscillator, so LabOne Q must then work the carriers into the samples.
    in_hardware = schedule["instrument"] != "zurich-hdawg" or len(oscillators) == len(schedule["lines"])
    modulation = lq.ModulationType.HARDWARE if in_hardware else lq.ModulationType.SOFTWARE
    # In hardware the oscillators of one output share its phase, whichever signal a step of it is given on.
    sharing = [own["mode"] if in_hardware else own["name"] for own in oscillators]
    drives = []
    for number, signal in enumerate(wired("signals", signals, oscillators, "name")):
        digital_hz = 1e9 * (oscillators[number]["carrier_ghz"] - locals_ghz[number])
        has_own = line_of(schedule, number)["local_oscillator_ghz"] is not None
        calibration = lq.SignalCalibration(
            oscillator=lq.Oscillator(f"frame{number}", digital_hz, modulation),
            local_oscillator=lq.Oscillator(frequency=1e9 * locals_ghz[number]) if has_own else None,
        )
        drives.append(lq.ExperimentSignal(f"drive{number}", calibration=calibration, map_to=signal))

    # LabOne Q takes a sampled pulse as I − iQ.
    waveforms = enumerate(fractions(schedule))
    pulses = [lq.pulse_library.sampled_pulse(own.conj(), uid=f"waveform{number}") for number, own in waveforms]
    experiment = lq.Experiment(signals=[*drives, *readout_signals])
    with experiment.acquire_loop_rt(count=shots, reset_oscillator_phase=True):
        with experiment.section(uid="circuit", length=1e-9 * schedule["duration_ns"]):
            for group in dict.fromkeys(sharing):
                now, free = 0, {number: 0 for number, own in enumerate(sharing) if own == group}
                for step in steps(schedule, *free):
                    signal, now = drives[step.oscillator].uid, now + step.wait
                    if now > free[step.oscillator]:
                        experiment.delay(signal, (now - free[step.oscillator]) * period_s)
                    experiment.play(signal, pulses[step.waveform], increment_oscillator_phase=step.shift_rad)
                    free[step.oscillator] = now = now + len(schedule["waveforms"][step.waveform]["i_mhz"])
        if readout is not None:
            with experiment.section(uid="after_circuit", play_after="circuit"):
                readout(experiment)
    return {"program": experiment}
