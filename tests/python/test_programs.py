"""A circuit as each lab's program, through the vendor's offline tools and back. QuTiP plays what those give."""

import itertools
import json
import re
import runpy
from dataclasses import dataclass
from pathlib import Path

import chirpgate as cg
import numpy as np
import openpulse
import pytest
import register
from qiskit import qasm3
from test_export_played import field
from test_export_readers import value
from test_export_vendors import FIXTURES, in_qua
from test_labs_control import offline_in_a_folder, pytestmark, simulated_by_qblox, soccfg  # noqa: F401

GATES, DEVICE = FIXTURES / "circuits/gates", FIXTURES / "circuits/chain.toml"
# Both directions of a pair, so the control's line has two oscillators; and gates that come several times.
QASM = """OPENQASM 3.0; include "stdgates.inc"; qubit[2] q;
h q[0]; rx(0.7) q[1]; cx q[0], q[1]; ry(1) q[0]; t q[1]; delay[50ns] q[0]; cx q[1], q[0]; x q[1]; u3(1, 2, 3) q[0];
"""
OSCILLATORS = {"q0": "q0", "q0@q1": "q0", "q1": "q1"}
FULL_SCALE_MHZ, LOCAL_GHZ = 200, 4.8
NUMBERS = itertools.count()


@pytest.fixture(scope="module")
def schedule():
    return cg.compile(QASM, GATES)


@pytest.fixture(scope="module")
def assert_is_the_circuit(schedule):
    """Holds a program's outputs against the error of the plain schedule."""
    chip, wanted = register.Register(DEVICE, {"q0": 5, "q1": 4, "q2": 2}), register.ideal(qasm3.loads(QASM))

    def error(facts, fields):
        return chip.play(facts, fields).error(wanted)

    times_ns, lines = schedule.samples()
    fields = {own["mode"]: register.spline(times_ns, lines[own["mode"]], own["carrier_ghz"]) for own in schedule.lines}
    plain = error(schedule.to_dict(), fields)

    def check(played, outputs):
        stored = json.loads(played.to_json())
        # A format has no instrument, and its samples are so close that holding them changes nothing.
        chain = stored["chain"] or {"filter": "steep", "bandwidth_mhz": 4000}
        facts = {"rate_gsps": played.rate_gsps, "instrument": chain, "idle": None}
        each = [(own.mode, field(own.samples * FULL_SCALE_MHZ / 1e3, facts, own.carrier_ghz)) for own in outputs]
        fields = {line: lambda t, line=line: sum(f(t) for mode, f in each if mode == line) for line, _ in each}
        found = error(stored, fields)
        print(f"{played.instrument}: {found:.1e}, and the plain schedule {plain:.1e}")
        assert abs(found - plain) < 2e-4

    return check


@dataclass
class Output:
    """What one oscillator plays from the circuit's start on, as fractions of full scale."""

    mode: str
    carrier_ghz: float
    samples: np.ndarray


def laid_out(played, pulses):
    """Pulses, each as its first sample, its phase in rad and its samples."""
    samples = np.zeros(round(played.duration_ns * played.rate_gsps) + 64, complex)
    for start, phase_rad, own in pulses:
        samples[start : start + len(own)] += own * np.exp(1j * phase_rad)
    return samples


def demodulated(samples, rate_gsps, digital_ghz):
    """Takes out a digital oscillator, but for the phase that it has gathered before the first sample."""
    return samples * np.exp(-2j * np.pi * digital_ghz * np.arange(len(samples)) / rate_gsps)


def with_frames_ahead(played, outputs, since_reset_ns):
    """Oscillators that were reset before the start leave each qubit's frame ahead, which no measurement sees."""
    for own in outputs:
        own.samples = own.samples * np.exp(-2j * np.pi * (own.carrier_ghz - LOCAL_GHZ) * since_reset_ns)
    return played, outputs


def zurich_rack(instrument):
    from laboneq import simple as lq

    setup = lq.DeviceSetup("rack")
    setup.add_dataserver(host="unused.invalid", port=8004)
    if instrument == "zurich-shfsg":
        setup.add_instruments(lq.SHFSG("awg", address="dev12000", device_options="SHFSG8"))
        ports = {"q0": "SGCHANNELS/0/OUTPUT", "q1": "SGCHANNELS/2/OUTPUT"}
    else:
        setup.add_instruments(lq.HDAWG("awg", address="dev8000", device_options="HDAWG8"))
        ports = {"q0": ["SIGOUTS/0", "SIGOUTS/1"], "q1": ["SIGOUTS/2", "SIGOUTS/3"]}
    for number, mode in enumerate(OSCILLATORS.values()):
        setup.add_connections("awg", lq.create_connection(to_signal=f"q/drive{number}", ports=ports[mode]))
    return setup, dict(zip(OSCILLATORS, setup.logical_signal_groups["q"].logical_signals.values(), strict=True))


def through_laboneq(schedule, instrument, rate_gsps):
    """The program, what was compiled of it, each line's output, and the sample at which the circuit starts."""
    from laboneq import simple as lq
    from laboneq.core.utilities.compile_experiment import compile_experiment

    setup, signals = zurich_rack(instrument)
    wiring = {"signals": signals, "local_ghz": dict.fromkeys(["q0", "q1"], LOCAL_GHZ)}
    found = cg.to_laboneq(schedule, instrument=instrument, rate_gsps=rate_gsps, full_scale_mhz=FULL_SCALE_MHZ, **wiring)
    compiled = compile_experiment(setup, found.program)
    simulator = lq.OutputSimulator(compiled)
    waves = {mode: simulator.get_snippet(signals[mode].physical_channel, 0, 3e-6).wave for mode in ("q0", "q1")}
    first = min(np.flatnonzero(wave)[0] for wave in waves.values())
    first -= min(np.flatnonzero(line)[0] for line in found.schedule.samples()[1].values())
    # Both instruments make I cos + Q sin of what the simulator shows.
    return found, compiled.scheduled_experiment.artifacts, {mode: wave.conj() for mode, wave in waves.items()}, first


def test_laboneq_on_an_shfsg(schedule, assert_is_the_circuit):
    """The simulator has no carriers, so which oscillator each pulse takes is read off the sequencer's program."""
    found, artifacts, waves, first = through_laboneq(schedule, "zurich-shfsg", 2)
    outputs = {}
    for (mode, wave), source in zip(waves.items(), artifacts.src, strict=True):
        # The simulator's time starts at the first entry.
        now, text = 0, source["text"].partition("executeTableEntry(0);")[2]
        for zeros, name, length in re.findall(r"playZero\((\d+)\)|\|(frame\d+);.* p_(\d+)_", text):
            if name:
                digital_hz = found.program.signals[name.replace("frame", "drive")].calibration.oscillator.frequency
                own = outputs.setdefault(name, Output(mode, LOCAL_GHZ + digital_hz / 1e9, laid_out(found.schedule, [])))
                own.samples[now - first :][: int(length)] = wave[now : now + int(length)]
            now += int(zeros or length)
    assert_is_the_circuit(found.schedule, outputs.values())
    stored = {re.search(r"waveform\d+", name)[0] for name in artifacts.waves}
    # LabOne Q pads the last waveform of a line, which makes a second copy of that.
    assert len(stored) == 4 and len(artifacts.waves) <= 2 * (len(stored) + len(waves))


def test_laboneq_on_an_hdawg(schedule, assert_is_the_circuit):
    found, _, waves, first = through_laboneq(schedule, "zurich-hdawg", 2.4)
    outputs = []
    # The samples hold the carriers here, and the score centres the filter on each.
    for own in found.schedule.oscillators:
        is_on = np.abs(found.schedule.samples()[1][own["name"]]) > 0
        wave = np.r_[waves[own["mode"]][first:], np.zeros(64)][: len(is_on)] * is_on
        outputs.append(Output(own["mode"], own["carrier_ghz"], demodulated(wave, 2.4, own["carrier_ghz"] - LOCAL_GHZ)))
    assert_is_the_circuit(found.schedule, outputs)


def on_qblox(played, sequences, kind, last_ns):
    """Each oscillator's sequence and the frequency of its NCO, through the simulator."""
    outputs = []
    for mode, (nco_hz, sequence) in zip(OSCILLATORS.values(), sequences, strict=True):
        wave = np.r_[simulated_by_qblox(kind, nco_hz, sequence)[0]]
        wave = wave[len(wave) - round(played.duration_ns) - last_ns :]
        outputs.append(Output(mode, LOCAL_GHZ + nco_hz / 1e9, demodulated(wave, 1, nco_hz / 1e9)))
    return with_frames_ahead(played, outputs, since_reset_ns=4)


def test_qblox_scheduler(schedule, assert_is_the_circuit):
    from qblox_scheduler import QuantumDevice
    from qblox_scheduler.backends import SerialCompiler

    ports = {mode: f"{mode}:mw" for mode in ("q0", "q1")}
    clocks = {name: f"frame{number}" for number, name in enumerate(OSCILLATORS)}
    found = cg.to_qblox(schedule, instrument="qblox-qcm-rf", full_scale_mhz=FULL_SCALE_MHZ, port=ports, clock=clocks)
    device = QuantumDevice(f"chip_{next(NUMBERS)}")
    rack = {"instrument_type": "Cluster", "ref": "internal", "modules": {"1": {"instrument_type": "QCM_RF"}}}
    local = {f"{ports[mode]}-{clocks[name]}": {"lo_freq": 1e9 * LOCAL_GHZ} for name, mode in OSCILLATORS.items()}
    device.hardware_config = {
        "version": "0.2",
        "config_type": "QbloxHardwareCompilationConfig",
        "hardware_description": {"rack": rack},
        "hardware_options": {"modulation_frequencies": local},
        "connectivity": {
            "graph": [[f"rack.module1.complex_output_{k}", port] for k, port in enumerate(ports.values())]
        },
    }
    compiled = SerialCompiler("compiler").compile(found.program, config=device.generate_compilation_config())
    sequencers = compiled.compiled_instructions["rack"]["rack_module1"]["sequencers"].values()
    assert sum(len(own.sequence["waveforms"]) for own in sequencers) == 2 * 4
    sequences = [(own.modulation_freq, own.sequence) for own in sequencers]
    assert_is_the_circuit(*on_qblox(found.schedule, sequences, "QCM-RF", last_ns=4))


def test_qblox_sequences_from_the_command(chirpgate, assert_is_the_circuit):
    from qblox_instruments.native.helpers import validate_qcm_sequence

    Path("c.qasm").write_text(QASM)
    flags = ["--instrument", "qblox-qcm-rf", "--full-scale", FULL_SCALE_MHZ]
    printed = chirpgate("compile", "c.qasm", "--gates", GATES, *flags, "-o", "out")
    sequences = []
    for own, name in zip(printed["oscillators"], printed["files"], strict=False):
        sequence = json.loads(Path("out", name).read_text())
        validate_qcm_sequence(sequence)
        sequences.append((round(1e9 * (own["carrier_ghz"] - LOCAL_GHZ)), sequence))
    assert_is_the_circuit(*on_qblox(cg.Schedule.load("out"), sequences, "QCM-RF", last_ns=0))

    # The script beside them needs nothing but its folder.
    script = runpy.run_path("out/for_qibolab.py")
    built = script["build"](script["load"](), channels={name: name for name in OSCILLATORS})
    assert built["program"].duration == printed["duration_ns"]


def test_qick(schedule, assert_is_the_circuit):
    """From the compiled registers and times."""
    board, channels = soccfg(), {"q0": 0, "q1": 1}
    found = cg.to_qick(schedule, board, generator=channels, full_scale_mhz=FULL_SCALE_MHZ)
    program, played, pulses = found.program, found.schedule, {}
    assert sum(len(own["envs"]) for own in program.envelopes) == 4
    free = dict.fromkeys(channels.values(), 0)
    for step in (step for step in program.prog_list if step["CMD"] == "WPORT_WR"):
        channel, wave = int(step["DST"]), program.waves[int(step["ADDR"][1:])]
        generator = board["gens"][channel]
        per_cycle = generator["samps_per_clk"]
        # A generator starts on its own clock, and not before its last pulse has ended.
        cycle = max(
            free[channel], np.ceil(int(step["TIME"][1:]) * generator["f_fabric"] / board["tprocs"][0]["f_time"])
        )
        free[channel] = cycle + wave["length"]
        (envelope,) = (
            own for own in program.envelopes[channel]["envs"].values() if own["addr"] == wave["env"] * per_cycle
        )
        assert not wave["conf"] & 0b10000, "a reset of the phase would lose the frames"
        samples = envelope["data"] @ [1, 1j] / board.get_maxv(channel) * wave["gain"] / generator["maxv"]
        carrier_ghz = wave["freq"] % 2**32 / 2**32 * generator["f_dds"] / 1e3
        own = (int(cycle) * per_cycle, 2 * np.pi * wave["phase"] / 2**32, samples)
        pulses.setdefault((f"q{channel}", carrier_ghz), []).append(own)
    assert_is_the_circuit(played, [Output(*key, laid_out(played, own)) for key, own in pulses.items()])


def qua_wiring():
    ports = {port: {"band": 2, "upconverter_frequency": 1e9 * LOCAL_GHZ, "full_scale_power_dbm": 1} for port in (1, 2)}
    elements = {name: f"drive{number}" for number, name in enumerate(OSCILLATORS)}
    inputs = {elements[name]: {"port": ("con1", 1, 1 + int(mode[1]))} for name, mode in OSCILLATORS.items()}
    config = {
        "controllers": {"con1": {"type": "opx1000", "fems": {1: {"type": "MW", "analog_outputs": ports}}}},
        "elements": {name: {"MWInput": own, "intermediate_frequency": 0} for name, own in inputs.items()},
    }
    return {"config": config, "elements": elements}


def test_qua(schedule, assert_is_the_circuit):
    """QUA has no offline compiler, so its program's text is played as its manual says."""
    from qm import generate_qua_script, qua

    wiring = qua_wiring()
    found = cg.to_qua(schedule, instrument="qm-mw-fem", full_scale_mhz=FULL_SCALE_MHZ, readout=qua.pause, **wiring)
    text, outputs = generate_qua_script(found.program), []
    assert "pulses" not in wiring["config"] and len(found.config["pulses"]) == 4
    assert text.rindex("play(") < text.index("pause()")
    for name, element in wiring["elements"].items():
        pulses, now_ns, turns = [], 0, 0
        for verb, argument in re.findall(rf"(frame_rotation_2pi|play|wait)\(([^,]+), .{element}.\)", text):
            if verb == "play":
                length_ns, samples, _ = in_qua(found.config, argument[1:-1])
                pulses.append((now_ns, 2 * np.pi * turns, samples))
                now_ns += length_ns
            elif verb == "wait":
                assert int(argument) >= 4
                now_ns += 4 * int(argument)
            else:
                turns += round(float(argument) * 2**16) / 2**16
        assert now_ns == found.schedule.duration_ns
        digital_hz = int(re.search(rf"update_frequency\(.{element}., (-?\d+)", text)[1])
        outputs.append(Output(OSCILLATORS[name], LOCAL_GHZ + digital_hz / 1e9, laid_out(found.schedule, pulses)))
    assert_is_the_circuit(found.schedule, outputs)


def test_qibolab(schedule, assert_is_the_circuit):
    import qibolab

    platform = qibolab.create_platform("dummy")
    first, second = platform.qubits[0], platform.qubits[1]
    channels = {"q0": first.drive, "q0@q1": first.drive_extra[1, 2], "q1": second.drive}
    found = cg.to_qibolab(schedule, instrument="qblox-qcm-rf", full_scale_mhz=FULL_SCALE_MHZ, channels=channels)
    measured = found.program | platform.natives.single_qubit[0].MZ()
    assert len(platform.execute([measured], nshots=1, updates=found.updates)) == 1
    outputs = []
    for name, channel in channels.items():
        pulses, now_ns, phase_rad = [], 0, 0
        for step in found.program.channel(channel):
            phase_rad += step.phase if isinstance(step, qibolab.VirtualZ) else 0
            if isinstance(step, qibolab.Pulse):
                pulses.append((round(now_ns), phase_rad, [1, 1j] @ step.envelopes(1)))
            now_ns += step.duration
        carrier_ghz = found.updates[0][channel]["frequency"] / 1e9
        outputs.append(Output(OSCILLATORS[name], carrier_ghz, laid_out(found.schedule, pulses)))
    assert_is_the_circuit(found.schedule, outputs)


def test_openpulse(schedule, assert_is_the_circuit):
    """No outside tool plays OpenPulse, so the parsed frames and waveforms are played by hand."""
    found = cg.to_openpulse(schedule, full_scale_mhz=FULL_SCALE_MHZ, rate_gsps=8)
    _, calibration, circuit, *_ = openpulse.parse(found.program).statements
    known = {own.identifier.name: own.init_expression for own in calibration.body}
    frames = {name: {"now": 0, "phase": 0, "pulses": []} for name in known if name.startswith("f")}
    for step in circuit.body:
        if hasattr(step, "duration"):
            frames[step.qubits[0].name]["now"] += round(8 * step.duration.value)
            continue
        name, argument = step.expression.arguments
        own = frames[name.name]
        if step.expression.name.name == "shift_phase":
            own["phase"] += value(argument)
        else:
            samples = np.array([value(sample) for sample in known[argument.name].values])
            own["pulses"].append((own["now"], own["phase"], samples))
            own["now"] += len(samples)
    outputs = []
    for name, own in frames.items():
        port, frequency_hz, _ = known[name].arguments
        outputs.append(Output(f"q{port.name[1]}", value(frequency_hz) / 1e9, laid_out(found.schedule, own["pulses"])))
    assert_is_the_circuit(found.schedule, outputs)


def many_pulses(count):
    return cg.compile("qubit q;" + "".join(f"sx q; rz({np.sqrt(k)}) q;" for k in range(count)), GATES)


@pytest.mark.filterwarnings("ignore:the expected error is")
@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda s: cg.to_qua(s, instrument="qm-mw-fem", full_scale_mhz=200), r"`elements`.*'q0', 'q0@q1', 'q1'"),
        (lambda s: cg.to_qua(s, instrument="qm-mw-fem", full_scale_mhz=20, **qua_wiring()), "would clip"),
        (lambda s: cg.to_qua(s, instrument="qm-mw-fem", full_scale_mhz=None, **qua_wiring()), "cannot be guessed"),
        (lambda s: cg.to_qua(s, instrument="qm-opx", full_scale_mhz=200, element={}), r"\['element'\] are no keywords"),
        (lambda s: cg.to_qua(s, instrument="qm-opx", full_scale_mhz=200, max_samples=40), "holds 40"),
        (lambda _: cg.to_qick(many_pulses(1100), soccfg(), generator={"q0": 0}, full_scale_mhz=200), "holds 1024"),
        (lambda _: cg.to_laboneq(many_pulses(4200), instrument="zurich-shfsg", full_scale_mhz=200), "has 4096"),
        (
            lambda _: cg.to_qblox(many_pulses(8200), instrument="qblox-qcm", full_scale_mhz=200, port={}, clock={}),
            "holds 16384",
        ),
    ],
)
def test_what_would_not_play_is_refused(schedule, attempt, message):
    with pytest.raises(cg.InputError, match=message):
        attempt(schedule)
