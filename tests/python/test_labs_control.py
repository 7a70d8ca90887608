"""Hand-overs to control software, through each vendor's offline tools. QuTiP scores what those give back."""

import itertools
import json
import pickle
import socket
import subprocess
import sys

import chirpgate as cg
import numpy as np
import oracle
import pytest
from test_export_played import field
from test_export_vendors import (
    ALWAYS_ON,
    CX,
    FIXTURES,
    as_zurich_plays,
    in_qua,
    qua_config,
    uploaded_alone,
)

X = FIXTURES / "v1/x.json"
QUBIT_GHZ, FULL_SCALE_MHZ = 5.0, 100
# The X gate is under the first as played, and a spoilt one is over the second.
GOOD, SPOILT = 1e-3, 5e-2
# For tests that score nothing.
QUICK = {"compensate": False, "target_error": 1}

pytestmark = [
    pytest.mark.filterwarnings("ignore::marshmallow.warnings.RemovedInMarshmallow4Warning"),
    pytest.mark.filterwarnings("ignore:the error and the Z corrections hold for"),
]


@pytest.fixture(autouse=True)
def offline_in_a_folder(tmp_path, monkeypatch):
    """With an empty home, qm-qua finds no setting that would upload its logs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: pytest.fail(f"a tool connects to {address}"))


def soccfg():
    from qick import QickConfig

    return QickConfig(str(FIXTURES / "boards/zcu216.json"))


def error_of(gate, field_ghz):
    """Of a drive on the X gate's qubit, with the Z corrections that were handed over."""
    model = oracle.Model(json.loads(X.read_text())["device"], [6])
    states = model.dressed[:, model.computational]
    final = model.evolve(oracle.Drive(field_ghz, gate.duration_ns).sampled(), states, gate.duration_ns)
    frames = np.exp(1j * model.dressed_energies[model.computational] * gate.duration_ns)
    matrix = frames[:, None] * (states.T @ final)
    return oracle.error_with(matrix, oracle.ideal(model, "x")[0], gate.z_before_rad, gate.z_after_rad)


def spoilt(samples):
    """The mirror image, and the pulse without the last third of its time."""
    return samples.conj(), samples * (np.arange(len(samples)) < np.flatnonzero(samples)[-1] * 2 / 3)


def assert_only_the_first_is_right(gate, fields_ghz, tolerance):
    right, mirrored, shortened = (error_of(gate, field_ghz) for field_ghz in fields_ghz)
    print(f"claimed {gate.gate_error:.1e}, right {right:.1e}, mirrored {mirrored:.1e}, shortened {shortened:.1e}")
    assert right == pytest.approx(gate.gate_error, abs=tolerance)
    assert right < GOOD and min(mirrored, shortened) > SPOILT


def assert_is_x(gate, samples, rate_gsps, carrier_ghz):
    """Scores fractions of full scale, at the rate and on the carrier that the vendor's tool has them."""
    assert len(samples) / rate_gsps == pytest.approx(gate.duration_ns)
    facts = {"rate_gsps": rate_gsps, "instrument": gate.instrument, "idle": None}
    fields = (field(line * FULL_SCALE_MHZ / 1e3, facts, carrier_ghz) for line in (samples, *spoilt(samples)))
    assert_only_the_first_is_right(gate, fields, tolerance=2e-7)


def through_laboneq(pulse, instrument):
    from laboneq import simple as lq

    oscillator = lq.Oscillator(frequency=0, modulation_type=lq.ModulationType.HARDWARE)
    return as_zurich_plays(instrument, uploaded_alone(instrument, pulse, oscillator))


@pytest.mark.parametrize(("instrument", "rate"), [("zurich-hdawg", 2.4), ("zurich-shfsg", 2.0)])
def test_laboneq(instrument, rate):
    gate = cg.to_laboneq(X, instrument=instrument, rate_gsps=rate, full_scale_mhz=FULL_SCALE_MHZ)
    samples, padding = np.split(through_laboneq(gate.pulses["q"], instrument), [gate.samples])
    assert not padding.any()
    assert_is_x(gate, samples, rate, gate.carrier_ghz["q"])


# The scheduler resets the NCO's phase this long before the first operation.
QBLOX_RESET_NS = 4
QBLOX_LOCAL_HZ = 4.9e9
_QBLOX_NUMBERS = itertools.count()


def compiled_by_qblox(kind, carrier_ghz, operations):
    """The settings of the sequencer that plays these operations on the port q:mw and the clock q.x."""
    from qblox_scheduler import ClockResource, QuantumDevice, Schedule
    from qblox_scheduler.backends import SerialCompiler

    # A QCM has no local oscillator of its own, so its clock is that of the signal before the mixer.
    is_rf = kind == "QCM-RF"
    rack = {"instrument_type": "Cluster", "ref": "internal"}
    device = QuantumDevice(f"device_{next(_QBLOX_NUMBERS)}")
    device.hardware_config = {
        "version": "0.2",
        "config_type": "QbloxHardwareCompilationConfig",
        "hardware_description": {"rack": rack | {"modules": {"1": {"instrument_type": kind.replace("-", "_")}}}},
        "hardware_options": {"modulation_frequencies": {"q:mw-q.x": {"lo_freq": QBLOX_LOCAL_HZ}}} if is_rf else {},
        "connectivity": {"graph": [["rack.module1.complex_output_0", "q:mw"]]},
    }
    schedule = Schedule("x")
    schedule.add_resource(ClockResource("q.x", 1e9 * carrier_ghz - (0 if is_rf else QBLOX_LOCAL_HZ)))
    for operation in operations:
        schedule.add(operation)
    compiled = SerialCompiler("compiler").compile(schedule, config=device.generate_compilation_config())
    return compiled.compiled_instructions["rack"]["rack_module1"]["sequencers"]["seq0"]


def simulated_by_qblox(kind, nco_hz, sequence):
    """I + iQ after the NCO, as fractions of full scale, and all that the module puts out."""
    from q1simulator import Q1Simulator

    module = Q1Simulator(f"module_{next(_QBLOX_NUMBERS)}", sim_type=kind)
    sequencer = module.sequencers[0]
    sequencer.connect_sequencer("out0" if kind == "QCM-RF" else "out0_1")
    sequencer.sync_en(True)
    sequencer.mod_en_awg(True)
    sequencer.nco_freq(nco_hz)
    sequencer.sequence({"weights": {}, "acquisitions": {}} | sequence)
    module.arm_sequencer(0)
    module.start_sequencer()
    assert not module.get_sequencer_status(0, 1).err_flags
    output, volts = sequencer.get_output(), {"QCM": 2.5, "QCM-RF": 3.3}[kind]
    return (output["I"].data + 1j * output["Q"].data) * np.sqrt(2) / volts, output


@pytest.mark.parametrize(("instrument", "kind"), [("qblox-qcm", "QCM"), ("qblox-qcm-rf", "QCM-RF")])
def test_qblox(instrument, kind):
    gate = cg.to_qblox(X, instrument=instrument, full_scale_mhz=FULL_SCALE_MHZ, port="q:mw", clock="q.x")
    settings = compiled_by_qblox(kind, gate.carrier_ghz["q"], [gate.pulses["q"]])
    assert settings.sync_en and settings.nco_en
    played, output = simulated_by_qblox(kind, settings.modulation_freq, settings.sequence)
    before, turned = np.split(played, [-gate.samples])
    assert not before.any()
    assert f"play 0,1,{gate.samples} " in settings.sequence["program"]
    assert all(len(waveform["data"]) == gate.samples for waveform in settings.sequence["waveforms"].values())
    if kind == "QCM-RF":
        assert any(is_on for _, is_on in output["M1"].points)
    turns = settings.modulation_freq / 1e9 * (QBLOX_RESET_NS + np.arange(gate.samples))
    assert_is_x(gate, turned * np.exp(-2j * np.pi * turns), 1, (QBLOX_LOCAL_HZ + settings.modulation_freq) / 1e9)


@pytest.mark.parametrize(
    ("instrument", "rate", "limit"), [("qm-opx", 1, 0.5), ("qm-lf-fem", 2, 0.5), ("qm-mw-fem", 1, 1)]
)
def test_qua(instrument, rate, limit):
    gate = cg.to_qua(X, instrument=instrument, rate_gsps=rate, full_scale_mhz=FULL_SCALE_MHZ)
    config = qua_config(instrument, rate)
    gate.pulses["q"].add_to(config, "drive", "x180")
    length_ns, samples, loaded_rate = in_qua(config, config["elements"]["drive"]["operations"]["x180"])
    assert length_ns == gate.duration_ns
    assert_is_x(gate, samples / limit, loaded_rate, gate.carrier_ghz["q"])


def test_quam():
    from quam.components import BasicQuam, MWChannel
    from quam.components.ports import MWFEMAnalogOutputPort

    gate = cg.to_qua(X, instrument="qm-mw-fem", full_scale_mhz=FULL_SCALE_MHZ)
    port = MWFEMAnalogOutputPort("con1", 1, 1, band=1, upconverter_frequency=1e9 * gate.carrier_ghz["q"])
    machine = BasicQuam()
    machine.channels["drive"] = MWChannel(opx_output=port, intermediate_frequency=0)
    machine.channels["drive"].operations["x180"] = gate.pulses["q"].to_quam()
    config = machine.generate_config()
    length_ns, samples, rate = in_qua(config, config["elements"]["drive"]["operations"]["x180"])
    assert length_ns == gate.duration_ns
    assert_is_x(gate, samples, rate, gate.carrier_ghz["q"])


def test_qibolab_on_its_dummy_platform():
    from qibolab import PulseSequence, create_platform

    gate = cg.to_qibolab(X, instrument="qblox-qcm-rf", full_scale_mhz=FULL_SCALE_MHZ)
    pulse, platform = gate.pulses["q"], create_platform("dummy")
    sequence = PulseSequence([(platform.qubits[0].drive, pulse)]) | platform.natives.single_qubit[0].MZ()
    assert len(platform.execute([sequence], nshots=1)) == 1
    assert_is_x(gate, [1, 1j] @ pulse.envelopes(platform.sampling_rate), platform.sampling_rate, gate.carrier_ghz["q"])


def test_qibolab_on_its_qm_driver():
    from qibolab._core.instruments.qm.config.pulses import waveforms_from_pulse

    gate = cg.to_qibolab(X, instrument="qm-lf-fem", rate_gsps=2, full_scale_mhz=FULL_SCALE_MHZ)
    stored = waveforms_from_pulse(gate.pulses["q"], sampling_rate=2, max_voltage=1)
    assert_is_x(gate, np.array(stored["I"].samples) + 1j * np.array(stored["Q"].samples), 2, gate.carrier_ghz["q"])


@pytest.mark.parametrize(("rate", "count", "tolerance"), [(1, 21, 3e-5), (1.8, 61, 2e-7)])
def test_qibolab_on_its_emulator(rate, count, tolerance):
    """At 1 GSa/s an unfiltered image falls on the qubit. In floating point, 61 / 1.8 × 1.8 is under 61."""
    from qibolab import Custom
    from qibolab._core.instruments.emulator.emulator import channel_coefficients
    from qibolab._core.instruments.emulator.hamiltonians import DriveEmulatorConfig, ModulatedDrive

    grid = {"rate_gsps": rate, "min_samples": count, "carrier_ghz": QUBIT_GHZ}
    gate = cg.to_qibolab(X, instrument="emulator", full_scale_mhz=FULL_SCALE_MHZ, **grid)
    pulse, config = (
        gate.pulses["q"],
        DriveEmulatorConfig(frequency=1e9 * QUBIT_GHZ, rabi_frequency=1e6 * FULL_SCALE_MHZ),
    )

    def emulated(samples):
        changed = pulse.model_copy(update={"envelope": Custom(i_=samples.real, q_=samples.imag)})
        drive = ModulatedDrive(pulse=changed, config=config, sampling_rate=rate)
        return lambda t: channel_coefficients([drive], rate, t) / oracle.TAU

    samples = [1, 1j] @ pulse.envelopes(rate)
    assert len(samples) == count
    assert_only_the_first_is_right(gate, map(emulated, (samples, *spoilt(samples))), tolerance)


def test_qibolab_times_a_keysight_pulse_as_its_driver_does():
    gate = cg.to_qibolab(X, instrument="keysight-m5300a", full_scale_mhz=FULL_SCALE_MHZ)
    assert_is_x(gate, [1, 1j] @ gate.pulses["q"].envelopes(2.4), 2.4, gate.carrier_ghz["q"])


def qick_program(board, lines):
    from qick.asm_v2 import AveragerProgramV2

    class Program(AveragerProgramV2):
        def _initialize(self, cfg):
            for name, line in lines.items():
                line.add_to(self, name)

        def _body(self, cfg):
            for name, line in lines.items():
                self.pulse(line.pulse["ch"], name, t="auto")

    return Program(board, reps=1, final_delay=1)


@pytest.mark.parametrize("generator", [0, 2], ids=["full-rate", "interpolated"])
def test_qick(generator):
    board, pulse, options = soccfg(), X, {}
    if generator:
        # The stored X is too wide for this generator. Off the carrier, this one's mirror image differs from it.
        t_ns = np.linspace(0, 100, 201)
        pulse = cg.Samples(t_ns, {"q": 10 * np.sin(np.pi * t_ns / 100) ** 2}, QUBIT_GHZ)
        options = {"device": cg.Pulse.load(X).device, "gate": "x", "carrier_ghz": QUBIT_GHZ - 0.02}
    gate = cg.to_qick(pulse, board, generator=generator, full_scale_mhz=FULL_SCALE_MHZ, **options)
    program = qick_program(board, {"x": gate.pulses["q"], "again": gate.pulses["q"]})
    assert program.gen_chs[generator]["nqz"] == 2
    codes = program.envelopes[generator]["envs"]["x"]["data"] @ [1, 1j]
    length_us, carrier_mhz, gain = (program.get_pulse_param("x", key) for key in ("total_length", "freq", "gain"))
    assert_is_x(gate, gain * codes / board.get_maxv(generator), len(codes) / length_us / 1e3, carrier_mhz / 1e3)


# For each vendor, the call for a gate of two lines, and the I + iQ in one of its objects.
VENDORS = {
    "laboneq": (
        lambda *pulse, **options: cg.to_laboneq(*pulse, instrument="zurich-shfsg", **options),
        lambda line: line.samples.conj(),
    ),
    "qblox": (
        lambda *pulse, **options: cg.to_qblox(
            *pulse, instrument="qblox-qcm", port=["a", "b"], clock=["c", "d"], **options
        ),
        lambda line: np.array(line.data["pulse_info"]["samples"][:-1]),
    ),
    "qua": (
        lambda *pulse, **options: cg.to_qua(*pulse, instrument="qm-mw-fem", **options),
        lambda line: line.to_quam().calculate_waveform(),
    ),
    "qibolab": (
        lambda *pulse, **options: cg.to_qibolab(*pulse, instrument="qm-opx", **options),
        lambda line: [1, 1j] @ line.envelopes(1),
    ),
    "qick": (
        lambda *pulse, **options: cg.to_qick(*pulse, soccfg(), generator=[1, 0], **options),
        lambda line: (line.envelope["idata"] + 1j * line.envelope["qdata"]) / soccfg().get_maxv(0),
    ),
}


@pytest.mark.filterwarnings("ignore:the samples that were read have an error")
@pytest.mark.parametrize("vendor", VENDORS)
@pytest.mark.parametrize("flip_q", [False, True])
def test_each_of_two_lines_keeps_its_own_samples_and_scale_through_a_pickle(vendor, flip_q):
    hand_over, read = VENDORS[vendor]
    t_ns = np.linspace(0, 40, 81)
    peaks_mhz = {"q0": 8 + 6j, "q1": 1 - 2j}
    lines = {mode: peak * np.sin(np.pi * t_ns / 40) ** 2 for mode, peak in peaks_mhz.items()}
    pulse = cg.Samples(t_ns, lines, 4.84)
    options = {"device": cg.Pulse.load(CX).device, "gate": "cx", "qubits": ["q0", "q1"], "levels": [2, 2], **QUICK}
    gate = hand_over(pulse, full_scale_mhz=[20, 5], carrier_ghz=4.84, flip_q=flip_q, **options)
    gate = pickle.loads(pickle.dumps(gate))
    assert (gate.qubits, gate.carrier_ghz) == (["q0", "q1"], {"q0": 4.84, "q1": 4.84})
    for (mode, peak), full_scale in zip(peaks_mhz.items(), [20, 5], strict=True):
        samples = full_scale * read(gate.pulses[mode])
        assert len(samples) == gate.samples
        assert samples[np.argmax(abs(samples))] == pytest.approx(peak.conjugate() if flip_q else peak, rel=1e-3)
    if vendor == "qick":
        assert [line.pulse["ch"] for line in gate.pulses.values()] == [1, 0]
    if vendor == "qblox":
        assert [line.data["pulse_info"]["port"] for line in gate.pulses.values()] == ["a", "b"]


def opx(rate_gsps=1):
    return cg.to_qua(X, instrument="qm-lf-fem", rate_gsps=rate_gsps, full_scale_mhz=100, **QUICK).pulses["q"]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: cg.to_laboneq(X, instrument="zurich-hdawg", full_scale_mhz=100), "rate_gsps=2 beside SHF"),
        (lambda: cg.to_qua(X, instrument="qick", full_scale_mhz=100), "use one of qm-opx"),
        (lambda: cg.to_qua(X, instrument="qm-opx", full_scale_mhz=None), "cannot be guessed"),
        (lambda: cg.to_qua(X, instrument="qm-opx", full_scale_mhz=10), "full scale"),
        (
            lambda: cg.to_qua(ALWAYS_ON, instrument="qm-opx", full_scale_mhz=300, levels=[2, 3, 2], **QUICK),
            "idle drive",
        ),
        (lambda: VENDORS["qblox"][0](X, full_scale_mhz=100), "give one for each"),
        (lambda: opx().add_to({"elements": {"a": {}}}, "b", "x180"), "no element 'b'"),
        (lambda: opx(rate_gsps=2).to_quam(), "1 ns for each sample"),
        (lambda: cg.to_qick(X, "board.json", generator=0, full_scale_mhz=100), "QickConfig"),
        (lambda: cg.to_qick(X, soccfg(), generator=4, full_scale_mhz=100), "from 0 to 3"),
        (lambda: cg.to_qick(X, soccfg(), generator=3, full_scale_mhz=100), "mixmux"),
        (lambda: cg.to_qick(X, soccfg(), generator=[0, 1], full_scale_mhz=100), "generator"),
    ],
)
def test_what_would_play_wrongly_is_refused(attempt, message):
    with pytest.raises(cg.InputError, match=message):
        attempt()


def test_no_vendor_is_imported_until_it_is_needed_and_a_missing_one_is_named():
    script = f"""
import sys
import chirpgate as cg
assert not sys.modules.keys() & {{"laboneq", "qblox_scheduler", "qm", "quam", "qibolab", "qick", "qutip", "scqubits"}}
sys.modules["qibolab"] = None
cg.to_qibolab({str(X)!r}, instrument="qm-opx", full_scale_mhz=100)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert "pip install 'chirpgate[qibolab]'" in done.stderr.splitlines()[-1]
