"""A circuit as a QICK program for the second timed processor: ``build(load(), soccfg=..., generator=...)``."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qick.asm_v2 import AveragerProgramV2
from shared_part import Schedule, fractions, wired

# The generators that take `phrst`. It must be 0: a reset would lose the qubits' frames.
HAS_PHASE_RESET = ("axis_signal_gen_v6", "axis_sg_int4_v1", "axis_sg_int4_v2")


def declare(program: Any, schedule: Schedule, mode: str, channel: int) -> None:
    """Declares one line's generator, unless it cannot play that line."""
    own = program.soccfg["gens"][channel]
    rate_gsps = own["f_fabric"] * own["samps_per_clk"] / 1e3
    if not math.isclose(rate_gsps, schedule["rate_gsps"], rel_tol=1e-6):
        raise ValueError(f"generator {channel} plays at {rate_gsps} GSa/s: compile the circuit for this board")
    carriers_mhz = [1e3 * each["carrier_ghz"] for each in schedule["oscillators"] if each["mode"] == mode]
    middle_mhz = (min(carriers_mhz) + max(carriers_mhz)) / 2
    if own["has_mixer"] and max(carriers_mhz) - min(carriers_mhz) >= own["f_dds"]:
        raise ValueError(f"generator {channel} spans {own['f_dds']} MHz, and {mode!r} needs more: choose another")
    mixer = {"mixer_freq": round(middle_mhz)} if own["has_mixer"] else {}
    program.declare_gen(ch=channel, nqz=1 if middle_mhz < own["fs"] / 2 else 2, **mixer)


def build(
    schedule: Schedule,
    *,
    soccfg: Any,
    generator: Mapping[str, int],
    setup: Callable[[Any], object] | None = None,
    readout: Callable[[Any], object] | None = None,
    shots: int = 1,
    relax_us: float = 1000,
) -> dict[str, Any]:
    """``generator`` has the channel of each line.

    ``setup(program)`` declares the readout. ``readout(program)`` plays it, with t = 0 at the circuit's end.
    """
    oscillators, waveforms = schedule["oscillators"], schedule["waveforms"]
    of_lines = wired("generator", generator, schedule["lines"], "mode")
    if len(set(of_lines)) < len(of_lines):
        raise ValueError(f"`generator` is {generator!r}: give each line its own")
    channels = [generator[oscillators[own["oscillator"]]["mode"]] for own in waveforms]
    # A generator has no frame, so each phase makes a pulse of its own, on the same envelope.
    keys = [(play["waveform"], round(math.degrees(play["phase_rad"]) % 360, 6)) for play in schedule["plays"]]
    names = {key: f"pulse{number}" for number, key in enumerate(dict.fromkeys(keys))}
    if len(names) > (most := soccfg["tprocs"][0]["wmem_size"]):
        raise ValueError(f"the circuit has {len(names)} different pulses, and the board holds {most}: shorten it")

    class Circuit(AveragerProgramV2):
        def _initialize(self, cfg: Any) -> None:
            for line, channel in zip(schedule["lines"], of_lines, strict=True):
                declare(self, schedule, line["mode"], channel)
            for number, (samples, channel) in enumerate(zip(fractions(schedule), channels, strict=True)):
                codes = np.round(soccfg.get_maxv(channel) * samples)
                parts = {"idata": codes.real.astype(np.int16), "qdata": codes.imag.astype(np.int16)}
                self.add_envelope(ch=channel, name=f"waveform{number}", **parts)
            for (number, degrees), name in names.items():
                reset = {"phrst": 0} if soccfg["gens"][channels[number]]["type"] in HAS_PHASE_RESET else {}
                carrier_mhz = 1e3 * oscillators[waveforms[number]["oscillator"]]["carrier_ghz"]
                settings = {"style": "arb", "envelope": f"waveform{number}", "freq": carrier_mhz, "phase": degrees}
                self.add_pulse(ch=channels[number], name=name, gain=1, **settings, **reset)
            if setup is not None:
                setup(self)

        def _body(self, cfg: Any) -> None:
            free: dict[int, int] = {}
            for play, key in zip(schedule["plays"], keys, strict=True):
                channel = channels[play["waveform"]]
                # The processor rounds a start to its own clock. That moves the envelope, and not the carrier.
                start_us = "auto" if free.get(channel) == play["start"] else play["start"] / schedule["rate_gsps"] / 1e3
                self.pulse(channel, names[key], t=start_us)
                free[channel] = play["start"] + len(waveforms[play["waveform"]]["i_mhz"])
            self.delay(schedule["duration_ns"] / 1e3)
            if readout is not None:
                readout(self)

    try:
        return {"program": Circuit(soccfg, reps=shots, final_delay=relax_us)}
    except RuntimeError as error:
        raise ValueError(f"QICK refuses the program: {error}. If it is too large, shorten the circuit") from error
