"""Outside tools read each format, and give back the same samples."""

import json
from pathlib import Path

import numpy as np
import openpulse
import pytest
import sigmf
from openpulse import ast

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
