"""Two pulses in a row on each stack, with the Z corrections as they were handed over. QuTiP scores the pair.

The circuit is sx, Z(ANGLE), a wait and sx again. It fails if a stack loses the phase between the pulses, or if a
shift has the wrong sign or unit.
"""

import json
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

import chirpgate as cg
import circuits
import numpy as np
import openpulse
import oracle
import pytest
from test_export_played import field
from test_export_readers import value
from test_export_vendors import CX, in_qua, qua_config, zurich_setup
from test_labs_control import (
    QBLOX_LOCAL_HZ,
    QBLOX_RESET_NS,
    compiled_by_qblox,
    offline_in_a_folder,  # noqa: F401
    pytestmark,  # noqa: F401
    simulated_by_qblox,
    soccfg,
)

# No wait on any instrument's grid is a whole number of this qubit's periods, or of those of its digital oscillator.
QUBIT_GHZ, FULL_SCALE_MHZ = 5.012345, 100
DEVICE = cg.Device([cg.Transmon("q", QUBIT_GHZ, -250)])
ANGLE, WAIT_NS = 0.9, 24
GOOD, SPOILT = 2e-5, 2e-2
QUICK = {**circuits.OPTIONS, "atol": 1e-9, "rtol": 1e-9}
# The bit of a QICK waveform's configuration that resets the phase.
QICK_PHASE_RESET = 0b10000


@pytest.fixture(scope="module")
def sx():
    """A designed pulse, turned so that both of its Z corrections are far from zero."""
    samples = cg.design("sx", DEVICE, minimise="control", max_duration_ns=60, max_bandwidth_mhz=150).samples(4)
    return cg.Samples(samples.t_ns, {"q": samples.iq_mhz["q"] * np.exp(0.6j)}, samples.carrier_ghz)


def handed_over(call, *arguments, **options):
    return call(*arguments, device=DEVICE, gate="sx", full_scale_mhz=FULL_SCALE_MHZ, **options)


@dataclass
class Output:
    """I + iQ about a carrier, as fractions of full scale, from the oscillators' reset on."""

    samples: np.ndarray
    rate_gsps: float
    carrier_ghz: float


def shifts(gate, sign):
    """Before the first pulse, and between the two, in the stack's own unit."""
    (before,), (after,) = gate.virtual_z["before"], gate.virtual_z["after"]
    return sign * before, sign * (after + gate.virtual_z["per_rad"] * ANGLE + before)


def error_of(gate, output):
    # A format has no instrument, and its samples are so close that holding them changes nothing.
    instrument = gate.instrument or {"filter": "steep", "bandwidth_mhz": 2000}
    facts = {"rate_gsps": output.rate_gsps, "instrument": instrument, "idle": None}
    field_ghz = field(output.samples * FULL_SCALE_MHZ / 1e3, facts, output.carrier_ghz)
    return error_of_field(gate, field_ghz, len(output.samples) / output.rate_gsps)


def error_of_field(gate, field_ghz, duration_ns):
    """The shifts leave the qubit's frame ahead by their sum, and the last Z correction is still to be made."""
    qubit = circuits.Circuit(tomllib.loads(DEVICE.to_toml()), {"q": 4})
    matrix = qubit.propagator({"q": field_ghz}, duration_ns, ["q"], options=QUICK)
    half = circuits.ideal("sx", ["q"])
    ahead = 2 * (gate.z_before_rad[0] + gate.z_after_rad[0]) + ANGLE
    return oracle.error_with(matrix, half @ np.diag([1, np.exp(1j * ANGLE)]) @ half, [0], [ahead])


def assert_keeps_phase(gate, play):
    """`play` takes the two shifts."""
    right, mirrored = (error_of(gate, play(*shifts(gate, sign))) for sign in (1, -1))
    assert right < GOOD and mirrored > SPOILT


def laid_out(pulses, rate_gsps, carrier_ghz):
    """Pulses, each as its start in ns, its phase in rad and its samples, on an oscillator that runs on."""
    starts = [round(start_ns * rate_gsps) for start_ns, _, _ in pulses]
    assert starts == pytest.approx([start_ns * rate_gsps for start_ns, _, _ in pulses], abs=1e-6)
    samples = np.zeros(starts[-1] + len(pulses[-1][2]), complex)
    for start, (_, phase_rad, own) in zip(starts, pulses, strict=True):
        samples[start : start + len(own)] += own * np.exp(1j * phase_rad)
    return Output(samples, rate_gsps, carrier_ghz)


def demodulated(samples, rate_gsps, local_ghz, digital_ghz):
    """The samples before a digital oscillator that starts with the first of them."""
    turns = digital_ghz * np.arange(len(samples)) / rate_gsps
    return Output(samples * np.exp(-2j * np.pi * turns), rate_gsps, local_ghz + digital_ghz)


@pytest.mark.parametrize("instrument", ["zurich-hdawg", "zurich-shfsg"])
def test_laboneq(sx, instrument):
    from laboneq import simple as lq
    from laboneq.core.utilities.compile_experiment import compile_experiment

    gate = handed_over(cg.to_laboneq, sx, instrument=instrument, rate_gsps={"zurich-hdawg": 2.4}.get(instrument, 2))
    assert (gate.virtual_z["instruction"], gate.carrier_ghz["q"]) == ("increment_oscillator_phase", QUBIT_GHZ)
    local_ghz = 5.0

    def simulated(digital_ghz, *steps):
        setup, line = zurich_setup(instrument)
        oscillator = lq.Oscillator(frequency=1e9 * digital_ghz, modulation_type=lq.ModulationType.SOFTWARE)
        local = lq.Oscillator(frequency=1e9 * local_ghz)
        line.calibration = lq.SignalCalibration(oscillator=oscillator, local_oscillator=local)
        experiment = lq.Experiment(signals=[lq.ExperimentSignal("drive", map_to=line)])
        with experiment.acquire_loop_rt(count=1, reset_oscillator_phase=True), experiment.section():
            for pulse, shift in steps:
                experiment.play("drive", pulse, increment_oscillator_phase=shift)
                experiment.delay("drive", 1e-9 * WAIT_NS)
        simulator = lq.OutputSimulator(compile_experiment(setup, experiment))
        return simulator.get_snippet(line.physical_channel, start=0, output_length=1e-6).wave

    # A steady pulse above the local oscillator shows the instrument's sign of Q, and when a sequence starts.
    tone = simulated(0.1, (lq.pulse_library.const(length=40e-9, amplitude=0.5), 0))
    q_sign, start = np.sign(np.vdot(tone[:-1], tone[1:]).imag), np.flatnonzero(tone)[0]

    def play(first, second):
        wave = simulated(QUBIT_GHZ - local_ghz, (gate.pulses["q"], first), (gate.pulses["q"], second))[start:]
        wave = np.r_[np.trim_zeros(wave.real + 1j * q_sign * wave.imag, "b"), np.zeros(16)]
        return demodulated(wave, gate.rate_gsps, local_ghz, QUBIT_GHZ - local_ghz)

    assert_keeps_phase(gate, play)


def on_qblox(sequence, reset_ns):
    """The simulator's output, which ends with the second pulse, from the NCO's reset `reset_ns` before that."""
    nco_ghz = QUBIT_GHZ - QBLOX_LOCAL_HZ / 1e9
    played, _ = simulated_by_qblox("QCM", 1e9 * nco_ghz, sequence)
    return demodulated(played[-round(reset_ns) :], 1, QBLOX_LOCAL_HZ / 1e9, nco_ghz)


def test_qblox_scheduler(sx):
    from qblox_scheduler.operations import IdlePulse, ShiftClockPhase

    gate = handed_over(cg.to_qblox, sx, instrument="qblox-qcm", port="q:mw", clock="q.x")
    assert (gate.virtual_z["instruction"], gate.carrier_ghz["q"]) == ("ShiftClockPhase", QUBIT_GHZ)

    def play(first, second):
        pulse, wait = gate.pulses["q"], IdlePulse(1e-9 * WAIT_NS)
        operations = [ShiftClockPhase(first, "q.x"), pulse, wait, ShiftClockPhase(second, "q.x"), pulse]
        settings = compiled_by_qblox("QCM", QUBIT_GHZ, operations)
        return on_qblox(settings.sequence, QBLOX_RESET_NS + 2 * gate.duration_ns + WAIT_NS)

    assert_keeps_phase(gate, play)


def test_a_qblox_sequencer(sx):
    gate = handed_over(cg.export, sx, instrument="qblox-qcm", on_frame=True)
    gate.save("sx.json")
    exported = json.loads(Path("sx.json").read_text())
    assert f"# set_ph_delta before [{gate.virtual_z['before'][0]:.0f}]" in exported["program"]
    assert (gate.virtual_z["instruction"], gate.carrier_ghz) == ("set_ph_delta", QUBIT_GHZ)

    def play(*both):
        first, second = (f"set_ph_delta {round(shift) % 10**9}\nplay 0,1,{gate.samples}" for shift in both)
        program = f"wait_sync 4\nreset_ph\nupd_param 4\n{first}\nwait {WAIT_NS}\n{second}\nstop"
        return on_qblox(exported | {"program": program}, 4 + 2 * gate.duration_ns + WAIT_NS)

    assert_keeps_phase(gate, play)


def test_qua(sx):
    """QUA has no offline compiler, so its program's text is played as its manual says."""
    from qm import generate_qua_script, qua

    gate = handed_over(cg.to_qua, sx, instrument="qm-mw-fem")
    config = qua_config("qm-mw-fem", 1)
    gate.pulses["q"].add_to(config, "drive", "sx")
    length_ns, samples, rate = in_qua(config, config["elements"]["drive"]["operations"]["sx"])

    def play(*both):
        with qua.program() as program:
            for shift in both:
                getattr(qua, gate.virtual_z["instruction"])(shift, "drive")
                qua.play("sx", "drive")
                qua.wait(WAIT_NS // 4, "drive")
        pulses, now_ns, turns = [], 0, 0
        for verb, argument in re.findall(r"(frame_rotation_2pi|play|wait)\(([^,]+),", generate_qua_script(program)):
            if verb == "play":
                pulses.append((now_ns, oracle.TAU * turns, samples))
            now_ns += length_ns if verb == "play" else 4 * int(argument) if verb == "wait" else 0
            turns += float(argument) if verb == "frame_rotation_2pi" else 0
        return laid_out(pulses, rate, gate.carrier_ghz["q"])

    assert_keeps_phase(gate, play)


def test_qibolabs_emulator(sx):
    import qibolab
    from qibolab._core.instruments.emulator.emulator import channel_coefficients
    from qibolab._core.instruments.emulator.hamiltonians import DriveEmulatorConfig, waveform

    gate = handed_over(cg.to_qibolab, sx, instrument="emulator")
    config = DriveEmulatorConfig(frequency=1e9 * gate.carrier_ghz["q"], rabi_frequency=1e6 * FULL_SCALE_MHZ)
    shift, duration_ns = getattr(qibolab, gate.virtual_z["instruction"]), 2 * gate.duration_ns + WAIT_NS

    def error(first, second):
        pulse = gate.pulses["q"]
        sequence = [shift(phase=first), pulse, qibolab.Delay(duration=WAIT_NS), shift(phase=second), pulse]
        drives = [waveform(step, config, None, gate.rate_gsps) for step in sequence]
        return error_of_field(gate, lambda t: channel_coefficients(drives, gate.rate_gsps, t) / oracle.TAU, duration_ns)

    # It holds each sample from its time on and not around it, which delays the envelope and not the carrier.
    assert error(*shifts(gate, 1)) < 10 * GOOD and error(*shifts(gate, -1)) > SPOILT


@pytest.mark.parametrize("generator", [0, 2], ids=["full-rate", "interpolated"])
def test_qick(sx, generator):
    from qick.asm_v2 import AveragerProgramV2

    board = soccfg()
    gate = handed_over(cg.to_qick, sx, board, generator=generator)
    line, later_us = gate.pulses["q"], 0.1
    assert (line.pulse["phrst"], gate.virtual_z["unit"]) == (0, "degrees")

    def play(first, second):
        class Program(AveragerProgramV2):
            def _initialize(self, cfg):
                line.add_to(self, "sx")
                for name, degrees in [("first", first), ("second", first + second)]:
                    self.add_pulse(name=name, envelope="sx", **line.pulse | {"phase": degrees})

            def _body(self, cfg):
                self.pulse(generator, "first", t=0, tag="first")
                self.pulse(generator, "second", t=later_us, tag="second")

        program = Program(board, reps=1, final_delay=1)
        samples = program.envelopes[generator]["envs"]["sx"]["data"] @ [1, 1j] / board.get_maxv(generator)
        pulses = []
        for name in ("first", "second"):
            (wave,) = (program._get_wave(wave) for wave in program.pulses[name].get_wavenames())
            assert not wave["conf"] & QICK_PHASE_RESET
            # A generator starts a pulse on its own clock, whatever the processor's says.
            start_ns = round(1e3 * program.get_time_param(name, "t") * gate.rate_gsps) / gate.rate_gsps
            pulses.append((start_ns, np.radians(program.get_pulse_param(name, "phase")), samples))
        return laid_out(pulses, gate.rate_gsps, program.get_pulse_param("first", "freq") / 1e3)

    assert_keeps_phase(gate, play)


def with_slips(gate, samples, rate_gsps, carrier_ghz):
    """Plays the samples by hand, on a carrier that need not be the frame's."""

    def play(first, second):
        later_ns = len(samples) / rate_gsps + WAIT_NS
        slip = gate.virtual_z["per_start_ns"][0] * later_ns
        return laid_out([(0, first, samples), (later_ns, first + second + slip, samples)], rate_gsps, carrier_ghz)

    return play


def test_plain_columns_on_a_carrier_that_is_not_the_frames(sx):
    gate = handed_over(cg.export, sx, instrument="keysight-m3202a", carrier_ghz=QUBIT_GHZ - 0.0731)
    gate.save("sx.csv")
    samples = np.loadtxt("sx.csv", delimiter=",") @ [1, 1j]
    assert_keeps_phase(gate, with_slips(gate, samples, gate.rate_gsps, gate.carrier_ghz))


def test_openpulse(sx):
    """No outside tool plays OpenPulse, so the parsed frame and waveform are played by hand."""
    gate = handed_over(cg.export, sx, format="openpulse", rate_gsps=8, carrier_ghz=QUBIT_GHZ - 0.0171)
    gate.save("sx.qasm")
    _, before, after, calibration, _ = openpulse.parse(Path("sx.qasm").read_text()).statements
    _, frame, waveform = calibration.body
    angles = [value(before.init_expression), value(after.init_expression)]
    assert gate.virtual_z["instruction"] == "shift_phase"
    assert angles == pytest.approx(gate.virtual_z["before"] + gate.virtual_z["after"], abs=1e-11)
    samples = np.array([value(sample) for sample in waveform.init_expression.values])
    assert_keeps_phase(gate, with_slips(gate, samples, 8, value(frame.init_expression.arguments[1]) / 1e9))


def test_both_lines_of_a_cx_follow_the_targets_frame():
    """Two in a row do nothing, though no line's carrier is the frequency of a frame."""
    gate = cg.export(CX, instrument="custom", rate_gsps=2, carrier_ghz=[4.8, 4.85], levels=[3, 3], target_error=1)
    control, target = gate.qubits
    assert gate.virtual_z["frame"] == target
    gate.save("cx.csv")
    table = circuits.undressed(gate.to_dict()["device"], gate.qubits)
    pair = circuits.Circuit(table, dict.fromkeys(gate.qubits, 3))
    assert gate.frames_ghz == pytest.approx([pair.energy({qubit: 1}) for qubit in gate.qubits], abs=1e-7)

    before, after = np.array(gate.virtual_z["before"]), np.array(gate.virtual_z["after"])
    facts, fields = {"rate_gsps": 2, "instrument": gate.instrument, "idle": None}, {}
    for number, (drive, slip) in enumerate(zip(gate.drives, gate.virtual_z["per_start_ns"], strict=True), 1):
        samples = np.loadtxt(f"cx_{number}.csv", delimiter=",") @ [1, 1j] * drive["full_scale_mhz"] / 1e3
        second = (2 * before + after)[1] + slip * gate.duration_ns
        both = laid_out([(0, before[1], samples), (gate.duration_ns, second, samples)], 2, drive["carrier_ghz"])
        fields[drive["mode"]] = field(both.samples, facts, drive["carrier_ghz"])
    matrix = pair.propagator(fields, 2 * gate.duration_ns, [control, target], options=QUICK)
    assert oracle.error_with(matrix, np.eye(4), [0, 0], 2 * (before + after)) < 4.5 * gate.gate_error < SPOILT / 10
