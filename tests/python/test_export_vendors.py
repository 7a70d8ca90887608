"""The code blocks of docs/instruments.md, run as they stand through each vendor's offline tools."""

import json
import os
import re
import shlex
import socket
import struct
from pathlib import Path

import numpy as np
import pytest
from zhinst.seqc_compiler import compile_seqc

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "host/tests/fixtures"
CZ, ALWAYS_ON, CX = FIXTURES / "v1/cz.json", FIXTURES / "v1/cz-always-on.json", FIXTURES / "v2/cx.json"
# The CZ lies within 52 MHz of this, and the carrier well under it, so a mirrored file is far off.
PULSE_GHZ, CARRIER_GHZ = 5.587, 5.49
QUICK = ["--target-error", 1, "--no-compensation"]
# qm-qua uses parts of marshmallow that are to be removed.
pytestmark = pytest.mark.filterwarnings("ignore::marshmallow.warnings.RemovedInMarshmallow4Warning")
SECTIONS = {
    section.partition("\n")[0]: re.findall(r"^```(\w+)\n(.*?)^```", section, re.M | re.S)
    for section in (ROOT / "docs/instruments.md").read_text().split("\n## ")
}


def blocks(heading, language):
    return [code for kind, code in SECTIONS[heading] if kind == language]


def run(heading, place=0, **given):
    """Runs a Python block with the names that its text asks for, and returns those that it leaves."""
    exec(blocks(heading, "python")[place], given)
    return given


def test_the_manual_has_no_block_but_those_that_are_run_here():
    assert {heading: [kind for kind, _ in found] for heading, found in SECTIONS.items() if found} == {
        "Keysight and custom": ["sh", "python"],
        "Qblox QCM": ["sh", "python"],
        "Qblox QCM-RF": ["sh", "python"],
        "Zurich Instruments": ["sh", "c", "c"],
        "LabOne Q": ["python"],
        "QICK": ["python", "sh", "python"],
        "Quantum Machines": ["sh", "python"],
    }


@pytest.fixture(autouse=True)
def offline_in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: pytest.fail(f"a tool connects to {address}"))


@pytest.fixture
def export(chirpgate):
    """Runs a section's command on a pulse, with flags added or replaced."""

    def command(heading, pulse=CZ, **changes):
        program, verb, _, *words = shlex.split(*blocks(heading, "sh"))
        assert program == "chirpgate"
        flags = dict(zip(words[::2], words[1::2], strict=True)) | {"--carrier": CARRIER_GHZ, "--levels": "3,3,3"}
        flags |= {"--" + name.replace("_", "-"): value for name, value in changes.items()}
        words = [word for flag, value in flags.items() if value is not None for word in (flag, value)]
        return chirpgate(verb, pulse, *words, *QUICK)

    return command


@pytest.fixture
def assert_plays(chirpgate):
    """Holds that the fractions of full scale, as I + iQ on the carrier, are the CZ and not its mirror image."""

    def check(samples, facts, tolerance):
        rate, carrier = facts["rate_gsps"], facts["carrier_ghz"]
        turn = np.angle(np.vdot(samples[:-1], samples[1:]))
        assert carrier + rate * turn / (2 * np.pi) == pytest.approx(PULSE_GHZ, abs=0.052)
        flags = ["--rate", rate, "--carrier", carrier, "--full-scale", facts["full_scale_mhz"], "--bits", 24]
        flags += ["--min-samples", facts["samples"], "--bandwidth", facts["instrument"]["bandwidth_mhz"]]
        chirpgate("export", CZ, "--instrument", "custom", *flags, "--levels", "3,3,3", *QUICK, "-o", "plain.csv")
        assert samples == pytest.approx(np.loadtxt("plain.csv", delimiter=",") @ [1, 1j], abs=tolerance)

    return check


def test_keysight(export, assert_plays):
    facts = export("Keysight and custom")
    assert_plays(run("Keysight and custom")["samples"], facts, 1 / 8191)


def on_qblox(heading, **given):
    """What the simulated module puts out, as a fraction of its range, and the module's markers."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from q1simulator import Q1Simulator
    from qblox_instruments.native.helpers import validate_qcm_sequence

    validate_qcm_sequence(json.loads(Path("chirp.json").read_text()))
    kind = heading.removeprefix("Qblox ")
    module = Q1Simulator("qcm", sim_type=kind)
    run(heading, module=module, **given)
    status = module.get_sequencer_status(0, 1)
    assert status.state.name == "STOPPED" and not status.err_flags
    output = module.sequencers[0].get_output()
    return (output.pop("I").data + 1j * output.pop("Q").data) / {"QCM": 2.5, "QCM-RF": 3.3}[kind], output


def by_nco(output, nco_ghz):
    """Takes out an NCO that is at zero phase on the first sample."""
    return output * np.sqrt(2) * np.exp(-2j * np.pi * nco_ghz * np.arange(len(output)))


def test_qblox(export, assert_plays):
    facts = export("Qblox QCM")
    assert_plays(on_qblox("Qblox QCM", nco_hz=0)[0], facts, 3 / 32768)
    assert_plays(by_nco(on_qblox("Qblox QCM", nco_hz=37e6)[0], 0.037), facts, 5 / 32768)


def test_qblox_rf(export, assert_plays, monkeypatch):
    from q1simulator import Q1Simulator

    settings = {}
    monkeypatch.setattr(Q1Simulator, "_set", lambda _, name, value: settings.update({name: value}))
    facts = export("Qblox QCM-RF")
    output, markers = on_qblox("Qblox QCM-RF")
    assert settings == {"out0_lo_en": True, "out0_lo_freq": 5_490_000_000}
    assert_plays(by_nco(output[100:], 0), facts, 5 / 32768)
    assert not output[:100].any()
    # Both switches go on at the start, and nothing turns them off.
    assert markers.keys() == {"M1", "M2"}
    assert all([point for point in marker.points if point[1]] == [[0, True]] for marker in markers.values())


def test_qblox_resets_the_phase_after_the_wait_for_the_switches(export, assert_plays):
    facts = export("Qblox QCM-RF")
    facts["drives"][0]["digital_oscillator_ghz"] = 0.037
    Path("chirp.json.meta.json").write_text(json.dumps(facts))
    assert_plays(by_nco(on_qblox("Qblox QCM-RF")[0][100:], 0.037), facts, 5 / 32768)


def test_qblox_holds_the_idle_drive_with_no_jump_in_its_phase(export):
    facts = export("Qblox QCM", ALWAYS_ON, carrier=None)
    output, idle = on_qblox("Qblox QCM", nco_hz=0)[0], facts["idle"]["amplitude_mhz"] / facts["full_scale_mhz"]
    assert len(output) == facts["samples"] + 8
    assert output[:5] == pytest.approx(idle, abs=3 / 32768)
    assert output[-5:] == pytest.approx(idle * np.exp(1j * facts["idle"]["phase_shift_rad"]), abs=3 / 32768)
    turned = by_nco(on_qblox("Qblox QCM", nco_hz=37e6)[0], 0.037)
    assert turned * np.exp(-1j * np.angle(np.vdot(output, turned))) == pytest.approx(output, abs=3 / 32768)


ZURICH = [("zurich-hdawg", 2.4), ("zurich-shfsg", 2.0)]


def zurich_setup(instrument):
    """A rack of one instrument, and its logical signal. The addresses are never used."""
    from laboneq import simple as lq

    setup = lq.DeviceSetup("rack")
    setup.add_dataserver(host="unused.invalid", port=8004)
    if instrument == "zurich-hdawg":
        device, ports = lq.HDAWG("awg", address="dev8000", device_options="HDAWG8"), ["SIGOUTS/0", "SIGOUTS/1"]
    else:
        device, ports = lq.SHFSG("awg", address="dev12000", device_options="SHFSG8"), "SGCHANNELS/0/OUTPUT"
    setup.add_instruments(device)
    setup.add_connections("awg", lq.create_connection(to_signal="q/drive", ports=ports))
    return setup, setup.logical_signal_groups["q"].logical_signals["drive"]


def uploaded(setup, experiment):
    """I + iQ of the one waveform that LabOne Q would send to the instrument."""
    from laboneq.core.utilities.compile_experiment import compile_experiment

    waves = compile_experiment(setup, experiment).scheduled_experiment.artifacts.waves
    i, q = (waves[name].samples for name in sorted(waves))
    return i + 1j * q


def uploaded_alone(instrument, pulse, oscillator):
    """The samples that LabOne Q uploads to play one pulse on this oscillator."""
    from laboneq import simple as lq

    setup, line = zurich_setup(instrument)
    line.calibration = lq.SignalCalibration(oscillator=oscillator, local_oscillator=lq.Oscillator(frequency=5e9))
    experiment = lq.Experiment(signals=[lq.ExperimentSignal("drive", map_to=line)])
    with experiment.acquire_loop_rt(count=1), experiment.section():
        experiment.play("drive", pulse)
    return uploaded(setup, experiment)


def as_zurich_plays(instrument, samples):
    """The drive's I + iQ for these uploaded samples, by the way that LabOne Q turns a tone above the carrier."""
    from laboneq import simple as lq

    oscillator = lq.Oscillator(frequency=100e6, modulation_type=lq.ModulationType.SOFTWARE)
    tone = uploaded_alone(instrument, lq.pulse_library.const(length=40e-9, amplitude=0.5), oscillator)
    return samples.real + 1j * np.sign(np.vdot(tone[:-1], tone[1:]).imag) * samples.imag


def elf_waveform(elf):
    """The codes of a compiled program's one waveform, as rows of I and Q."""
    (table,), (size, count, names) = struct.unpack_from("<I", elf, 32), struct.unpack_from("<3H", elf, 46)
    headers = [struct.unpack_from("<6I", elf, table + k * size) for k in range(count)]
    (found,) = (header for header in headers if elf[headers[names][4] + header[0] :].startswith(b".wf_"))
    return np.frombuffer(elf[found[4] : found[4] + found[5]], "<i2").reshape(-1, 2)


@pytest.mark.parametrize(("instrument", "rate"), [*ZURICH, ("zurich-hdawg", 2.0)])
def test_zurich_sequencer(export, assert_plays, tmp_path, instrument, rate):
    facts = export("Zurich Instruments", instrument=instrument, rate=rate)
    device, clock = ("HDAWG8", {"samplerate": 1e9 * rate}) if instrument == "zurich-hdawg" else ("SHFSG8", {})
    waves = {"wavepath": str(tmp_path), "waveforms": ";".join(facts["files"][:-1])}
    for program in blocks("Zurich Instruments", "c"):
        elf, report = compile_seqc(program, device, "", 0, **waves, **clock)
        assert report["messages"] == ""
        samples = elf_waveform(elf) @ [1, 1j] / 32767
        assert_plays(as_zurich_plays(instrument, samples), facts, 2 ** (2 - facts["instrument"]["bits"]))


@pytest.mark.parametrize(("instrument", "rate"), ZURICH)
def test_labone_q(export, assert_plays, instrument, rate):
    facts = export("Zurich Instruments", instrument=instrument, rate=rate)
    setup, line = zurich_setup(instrument)
    left = run("LabOne Q", line=line)
    samples, padding = np.split(uploaded(setup, left["experiment"]), [facts["samples"]])
    assert not padding.any()
    assert_plays(as_zurich_plays(instrument, samples), facts, 2 ** (1 - facts["instrument"]["bits"]))
    if instrument == "zurich-shfsg":
        oscillators = left["calibration"].local_oscillator, left["calibration"].oscillator
        assert [oscillator.frequency for oscillator in oscillators] == pytest.approx([5.4e9, 90e6], abs=1e-3)


@pytest.mark.parametrize(("instrument", "channel"), [("qick", 0), ("qick-interpolated", 2)])
def test_qick(export, assert_plays, instrument, channel):
    from qick import QickConfig

    soccfg = QickConfig(str(FIXTURES / "boards/zcu216.json"))
    run("QICK", soccfg=soccfg)
    facts = export("QICK", instrument=instrument, generator=channel)
    program = run("QICK", 1, soccfg=soccfg, channel=channel)["program"]
    stored = program.envelopes[channel]["envs"]["chirp"]["data"]
    assert stored.tobytes() == Path("chirp.bin").read_bytes()
    assert ((stored[:, 0] < 0) & (stored[:, 1] != -1)).any()
    assert facts["full_scale_value"] == soccfg.get_maxv(channel)
    assert_plays(stored @ [1, 1j] / soccfg.get_maxv(channel), facts, 1 / soccfg.get_maxv(channel))
    # QICK's own clock plays the file for as long as it was scored, and on its carrier.
    assert 1e3 * program.get_pulse_param("chirp", "total_length") == pytest.approx(facts["duration_ns"])
    assert program.get_pulse_param("chirp", "freq") == pytest.approx(1e3 * CARRIER_GHZ, abs=1e-3)


def qua_config(instrument, rate):
    """A user's configuration before the pulse is in it."""
    if instrument == "qm-mw-fem":
        port = {"band": 2, "upconverter_frequency": 1e9 * CARRIER_GHZ, "full_scale_power_dbm": 1}
        controller = {"type": "opx1000", "fems": {1: {"type": "MW", "analog_outputs": {1: port}}}}
        element = {"MWInput": {"port": ("con1", 1, 1)}}
    elif instrument == "qm-lf-fem":
        ports = {number: {"output_mode": "direct", "sampling_rate": 1e9 * rate} for number in (1, 2)}
        controller = {"type": "opx1000", "fems": {1: {"type": "LF", "analog_outputs": ports}}}
        element = {"mixInputs": {"I": ("con1", 1, 1), "Q": ("con1", 1, 2), "lo_frequency": 1e9 * CARRIER_GHZ}}
    else:
        controller = {"analog_outputs": {1: {"offset": 0}, 2: {"offset": 0}}}
        element = {"mixInputs": {"I": ("con1", 1), "Q": ("con1", 2), "lo_frequency": 1e9 * CARRIER_GHZ}}
    return {"controllers": {"con1": controller}, "elements": {"drive": element | {"intermediate_frequency": 0}}}


def in_qua(config, name):
    """A pulse's length in ns, its I + iQ and its rate, as `load_config` would send them."""
    from qm import QopCaps, QuantumMachinesManager
    from qm.program._qua_config_schema import load_config

    QuantumMachinesManager.set_capabilities_offline(QopCaps.get_all())
    loaded = load_config(config).v2.logical_config
    pulse = loaded.pulses[name]
    i, q = (loaded.waveforms[pulse.waveforms[path]].arbitrary for path in "IQ")
    rate = i.samplingRate.value / 1e9 if i.HasField("samplingRate") else 1
    return pulse.length, np.array(i.samples) + 1j * np.array(q.samples), rate


@pytest.mark.parametrize(
    ("instrument", "rate", "limit"),
    [("qm-opx", 1, 0.5), ("qm-lf-fem", 1, 0.5), ("qm-lf-fem", 2, 0.5), ("qm-mw-fem", 1, 1)],
)
def test_qua_takes_a_peak_at_full_scale(export, assert_plays, instrument, rate, limit):
    peak = export("Quantum Machines", instrument=instrument, rate=rate)["peak_amplitude_mhz"]
    facts = export("Quantum Machines", instrument=instrument, rate=rate, full_scale=peak)
    config = run("Quantum Machines", config=qua_config(instrument, rate))["config"]
    length, samples, loaded_rate = in_qua(config, config["elements"]["drive"]["operations"]["chirp"])
    assert (loaded_rate, length, length % 4) == (rate, facts["duration_ns"], 0)
    assert 0.9998 * limit < abs(samples).max() < limit
    assert_plays(samples / facts["full_scale_value"], facts, 1.5 / 32767)


def test_each_lines_file_loads_on_qblox_and_both_fit_one_qua_configuration(chirpgate):
    def files(name, *flags):
        lines = ["--carrier", "4.8,4.85", "--full-scale", "400,50", "--levels", "3,3"]
        return map(Path, chirpgate("export", CX, "--instrument", *flags, *lines, "-o", name)["files"][:2])

    config = qua_config("qm-opx", 1)
    for path in files("opx.json", "qm-opx"):
        path.rename("chirp.json")
        run("Quantum Machines", config=config)
    length = ["--min-samples", config["pulses"]["chirp1"]["length"]]
    plain = files("plain.csv", "custom", "--rate", 1, *length)
    for line, (columns, sequence) in enumerate(zip(plain, files("qcm.json", "qblox-qcm", *length), strict=True), 1):
        expected = np.loadtxt(columns, delimiter=",") @ [1, 1j]
        assert 2 * in_qua(config, f"chirp{line}")[1] == pytest.approx(expected, abs=3 / 32768)
        sequence.rename("chirp.json")
        assert on_qblox("Qblox QCM", nco_hz=0)[0] == pytest.approx(expected, abs=3 / 32768)
