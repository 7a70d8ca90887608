"""Outside tools read the exports, and give back the same samples."""

import json
import os
import struct
from pathlib import Path

import numpy as np
import openpulse
import pytest
import sigmf
from openpulse import ast
from qick.qick_asm import AbsQickProgram
from zhinst.seqc_compiler import compile_seqc

ALWAYS_ON = Path(__file__).parents[2] / "host/tests/fixtures/v1/cz-always-on.json"
CX = Path(__file__).parents[2] / "host/tests/fixtures/v2/cx.json"
NAME = 'q"\n*/ }; defcal x $0 {\u2028 =1,ü'


@pytest.fixture(scope="module")
def pulse(designed, tmp_path_factory):
    """The default X, on a qubit whose name looks like code."""
    stored = json.loads(designed("x", "--device", "qubit")[0].read_text())
    stored["device"]["mode"][0]["name"] = NAME
    path = tmp_path_factory.mktemp("named") / "x.json"
    path.write_text(json.dumps(stored))
    return path


@pytest.fixture
def export(chirpgate, pulse, tmp_path):
    """Exports that pulse; returns the first file and what the command printed."""

    def run(name, *flags):
        facts = chirpgate("export", pulse, *flags, "-o", tmp_path / name)
        return Path(facts["files"][0]), facts

    return run


@pytest.fixture
def iq_mhz(export):
    return np.loadtxt(export("iq.csv", "--format", "iq", "--rate", 4)[0], delimiter=",", skiprows=1) @ [0, 1, 1j]


@pytest.fixture
def expected(export):
    """An instrument's samples as fractions of full scale, by way of a plain file at 24 bits."""

    def run(facts):
        flags = ["--rate", facts["rate_gsps"], "--bits", 24, "--min-samples", facts["samples"]]
        return np.loadtxt(export("plain.csv", "--instrument", "custom", *flags)[0], delimiter=",") @ [1, 1j]

    return run


def travels(stored, facts):
    return stored["qubits"] == [NAME] and stored == {key: facts[key] for key in facts.keys() - {"files", "missed"}}


def test_numpy(export, iq_mhz):
    path, facts = export("x.npy", "--format", "npy", "--rate", 4)
    assert np.load(path) == pytest.approx(iq_mhz, abs=1e-8)
    assert travels(json.loads(Path(facts["files"][1]).read_text()), facts)


@pytest.mark.parametrize("name", ["x", "x.sigmf-meta", "x.sigmf-data"])
def test_sigmf(export, iq_mhz, tmp_path, name):
    _, facts = export(name, "--format", "sigmf", "--rate", 4, "--full-scale", 100)
    recording = sigmf.fromfile(tmp_path / "x.sigmf-meta")
    recording.validate()
    assert 100 * recording.read_samples() == pytest.approx(iq_mhz, abs=1e-5)
    assert recording.get_global_field("core:sample_rate") == 4e9
    assert recording.get_captures()[0]["core:frequency"] == pytest.approx(1e9 * facts["carrier_ghz"], abs=1e-3)
    assert travels(recording.get_global_field("chirpgate:export"), facts)


def value(node):
    if isinstance(node, ast.BinaryExpression):
        return value(node.lhs) + {"+": 1, "-": -1}[node.op.name] * value(node.rhs)
    if isinstance(node, ast.UnaryExpression):
        return {"-": -1}[node.op.name] * value(node.expression)
    return node.value * (1j if isinstance(node, ast.ImaginaryLiteral) else 1)


def test_openpulse(export, iq_mhz):
    path, facts = export("x.qasm", "--format", "openpulse", "--rate", 4)
    _, before, after, calibration, definition = openpulse.parse(path.read_text()).statements
    _, frame, waveform = calibration.body
    samples = np.array([value(sample) for sample in waveform.init_expression.values])
    assert facts["full_scale_mhz"] * samples == pytest.approx(iq_mhz, abs=1e-8)
    assert value(frame.init_expression.arguments[1]) == pytest.approx(1e9 * facts["carrier_ghz"], abs=1e-3)
    angles = [value(before.init_expression), value(after.init_expression)]
    assert angles == pytest.approx(facts["z_before_rad"] + facts["z_after_rad"], abs=1e-11)
    assert [statement.expression.name.name for statement in definition.body] == ["play"]
    comment = next(line for line in path.read_text().splitlines() if line.startswith("// chirpgate: "))
    assert travels(json.loads(comment.removeprefix("// chirpgate: ")), facts)


def test_openpulse_keeps_an_always_on_gates_phase(chirpgate, tmp_path):
    path = tmp_path / "cz.qasm"
    facts = chirpgate("export", ALWAYS_ON, "--format", "openpulse", "--rate", 1, "-o", path)
    play, shift = (line.expression for line in openpulse.parse(path.read_text()).statements[-1].body)
    assert (play.name.name, shift.name.name) == ("play", "shift_phase")
    assert value(shift.arguments[1]) == pytest.approx(facts["idle"]["phase_shift_rad"], abs=1e-11)


def on_qblox(path):
    """What the simulated QCM puts out, as a fraction of its 2.5 V."""
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from q1simulator import Q1Simulator
    from qblox_instruments.native.helpers import validate_qcm_sequence

    validate_qcm_sequence(json.loads(path.read_text()))
    module = Q1Simulator("qcm", sim_type="QCM")
    try:
        sequencer = module.sequencers[0]
        sequencer.sequence(str(path))
        sequencer.connect_sequencer("out0_1")
        sequencer.sync_en(True)
        module.arm_sequencer(0)
        module.start_sequencer()
        assert not module.get_sequencer_status(0, 1).err_flags
        output = sequencer.get_output()
        return (output["I"].data + 1j * output["Q"].data) / 2.5
    finally:
        module.close()


def test_qblox(export, expected):
    path, facts = export("x.json", "--instrument", "qblox-qcm")
    assert on_qblox(path) == pytest.approx(expected(facts), abs=3 / 32768)


def test_qblox_holds_the_idle_drive(chirpgate, tmp_path):
    path = tmp_path / "cz.json"
    facts = chirpgate(
        "export", ALWAYS_ON, "--instrument", "qblox-qcm", "--levels", "3,3,3", "--target-error", 1, "-o", path
    )
    output, idle = on_qblox(path), facts["idle"]["amplitude_mhz"] / facts["full_scale_mhz"]
    assert len(output) == facts["samples"] + 8
    assert output[:5] == pytest.approx(idle, abs=3 / 32768)
    assert output[-5:] == pytest.approx(idle * np.exp(1j * facts["idle"]["phase_shift_rad"]), abs=3 / 32768)


def elf_section(elf, name):
    (table,), (size, count, names) = struct.unpack_from("<I", elf, 32), struct.unpack_from("<3H", elf, 46)
    headers = [struct.unpack_from("<6I", elf, table + k * size) for k in range(count)]
    found = next(header for header in headers if elf[headers[names][4] + header[0] :].startswith(name + b"\0"))
    return elf[found[4] : found[4] + found[5]]


@pytest.mark.parametrize(
    ("instrument", "device", "rate"),
    [("zurich-hdawg", "HDAWG8", 2.4), ("zurich-hdawg", "HDAWG8", 2.0), ("zurich-shfsg", "SHFSG8", 2.0)],
)
def test_zurich(export, expected, instrument, device, rate):
    path, facts = export("chirp.csv", "--instrument", instrument, "--rate", rate)
    clock = {"samplerate": 1e9 * rate} if device == "HDAWG8" else {}
    elf, report = compile_seqc(
        'playWave("chirp");', device, "", 0, wavepath=str(path.parent), waveforms=path.name, **clock
    )
    assert report["messages"] == ""
    codes = np.frombuffer(elf_section(elf, b".wf_chirp"), "<i2").reshape(-1, 2)
    assert codes == pytest.approx(32767 * np.loadtxt(path, delimiter=","), abs=1e-3)
    assert codes @ [1, 1j] / 32767 == pytest.approx(expected(facts), abs=1 / 32767)


class EnvelopeStore(AbsQickProgram):
    """The part of a QICK program that takes envelopes, which needs no description of a processor."""

    compile = None


def test_qick(export, expected):
    path, facts = export("x.bin", "--instrument", "qick")
    i, q = np.fromfile(path, "<i2").reshape(-1, 2).T
    assert ((i < 0) & (q != -1)).any()
    board = {"tprocs": [{}], "readouts": [], "gens": [{"complex_env": True, "samps_per_clk": 16, "maxv": 32766}]}
    program = EnvelopeStore(board)
    program.add_envelope(0, "chirp", i, q)
    stored = program.envelopes[0]["envs"]["chirp"]["data"]
    assert stored.tobytes() == path.read_bytes()
    assert stored @ [1, 1j] / 32766 == pytest.approx(expected(facts), abs=1 / 32766)


def test_opx_volts_stay_under_one_half_at_full_scale(export, expected):
    _, facts = export("x.json", "--instrument", "qm-opx")
    samples = expected(facts)
    path, facts = export("x.json", "--instrument", "qm-opx", "--full-scale", facts["peak_amplitude_mhz"])
    config = json.loads(path.read_text())
    played = config["pulses"]["chirp"]
    i, q = (np.array(config["waveforms"][played["waveforms"][path]]["samples"]) for path in "IQ")
    assert len(i) == played["length"]
    assert 0.4999 < abs(i + 1j * q).max() < 0.5
    assert i + 1j * q == pytest.approx(0.5 * samples / abs(samples).max(), abs=3 / 65536)
    assert travels(config["chirpgate"], facts)


@pytest.fixture
def export_cx(chirpgate, tmp_path):
    """Exports a pulse of two lines, each with a carrier and a full scale of its own unless the flags say otherwise."""

    def run(name, *flags, carriers="4.8,4.85"):
        return chirpgate("export", CX, *flags, "--carrier", carriers, "--full-scale", "400,50", "-o", tmp_path / name)

    return run


def read_lines_mhz(facts):
    """An I/Q CSV of two lines, as one row for each."""
    table = np.genfromtxt(facts["files"][0], delimiter=",", names=True)
    assert table.dtype.names == ("t_ns", "i1_mhz", "q1_mhz", "i2_mhz", "q2_mhz")
    return np.array([table[f"i{line}_mhz"] + 1j * table[f"q{line}_mhz"] for line in (1, 2)])


@pytest.fixture
def lines_mhz(export_cx):
    return read_lines_mhz(export_cx("iq.csv", "--format", "iq", "--rate", 2))


def test_numpy_has_a_row_for_each_line(export_cx, lines_mhz):
    facts = export_cx("cx.npy", "--format", "npy", "--rate", 2)
    array = np.load(facts["files"][0])
    assert array.shape == (2, facts["samples"])
    assert array == pytest.approx(lines_mhz, abs=1e-8)


@pytest.mark.parametrize(("carriers", "frequency"), [("4.8", 4.8e9), ("4.8,4.85", None)])
def test_sigmf_has_a_channel_for_each_line(export_cx, carriers, frequency):
    facts = export_cx("cx", "--format", "sigmf", "--rate", 2, carriers=carriers)
    expected = read_lines_mhz(export_cx("iq.csv", "--format", "iq", "--rate", 2, carriers=carriers))
    recording = sigmf.fromfile(facts["files"][1])
    recording.validate()
    assert (recording.num_channels, recording.sample_count) == (2, facts["samples"])
    scales = [drive["full_scale_mhz"] for drive in recording.get_global_field("chirpgate:export")["drives"]]
    assert np.transpose(recording.read_samples() * scales) == pytest.approx(expected, abs=1e-4)
    assert recording.get_captures()[0].get("core:frequency") == frequency


def test_openpulse_has_a_port_and_a_frame_for_each_line(export_cx, lines_mhz):
    facts = export_cx("cx.qasm", "--format", "openpulse", "--rate", 2)
    *_, calibration, definition = openpulse.parse(Path(facts["files"][0]).read_text()).statements
    declared = {statement.identifier.name: statement.init_expression for statement in calibration.body}
    assert [qubit.name for qubit in definition.qubits] == ["$0", "$1"]
    for line, (statement, drive) in enumerate(zip(definition.body, facts["drives"], strict=True)):
        assert statement.expression.name.name == "play"
        frame, waveform = (declared[argument.name] for argument in statement.expression.arguments)
        port, frequency, phase = frame.arguments
        assert port.name == f"d{line}" and port.name in declared
        assert (value(frequency), value(phase)) == pytest.approx((1e9 * drive["carrier_ghz"], 0), abs=1e-3)
        samples = np.array([value(sample) for sample in waveform.values])
        assert drive["full_scale_mhz"] * samples == pytest.approx(lines_mhz[line], abs=1e-8)


def test_each_lines_file_loads_on_qblox_and_both_fit_one_opx_configuration(export_cx):
    def files(name, *flags):
        return [Path(path) for path in export_cx(name, "--instrument", *flags, "--levels", "3,3")["files"][:2]]

    configs = [json.loads(path.read_text()) for path in files("opx.json", "qm-opx")]
    pulses, waveforms = (configs[0][part] | configs[1][part] for part in ("pulses", "waveforms"))
    length = ["--min-samples", pulses["chirp1"]["length"]]
    plain = files("plain.csv", "custom", "--rate", 1, *length)
    for line, (columns, sequence) in enumerate(zip(plain, files("qcm.json", "qblox-qcm", *length), strict=True), 1):
        expected = np.loadtxt(columns, delimiter=",") @ [1, 1j]
        i, q = (np.array(waveforms[pulses[f"chirp{line}"]["waveforms"][path]]["samples"]) for path in "IQ")
        assert 2 * (i + 1j * q) == pytest.approx(expected, abs=3 / 32768)
        assert on_qblox(sequence) == pytest.approx(expected, abs=3 / 32768)
