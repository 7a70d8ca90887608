"""Regeneration in the host's own process: over the whole ranges, on real lines, and at what precision."""

import json
import subprocess

import circuits
import drawn
import numpy as np
import oracle
import pytest
from conftest import PROGRAM
from drifts import DEVICES, DIRECT_PAIR, STORED, limits, moved, written


def check_survey(found, gate, drifts):
    error, _, size = limits(gate)
    assert found["error_limit"] == pytest.approx(error)
    assert found["good"] >= 0.95 * drifts and found["good"] + found["refused"] == drifts
    assert found["worst_gate_error"] <= error and found["recipe_bytes"] <= size
    assert found["over_bound"] == 0 and found["predicted_good"] <= found["good"]
    assert found["worst_gate_error"] <= found["predicted_worst_error"]


@pytest.mark.parametrize("gate", DEVICES)
def test_default_designs_regenerate_at_a_hundred_drifts(chirpgate, default, gate):
    found = chirpgate("regen", default(gate), "--survey", 100)
    check_survey(found, gate, 100)
    usual = {1: [[10, 4]], 2: [[2, 2], [2, 2]], 3: [[2, 2], [6, 2], [2, 2]]}
    assert found["ranges_mhz"] == usual[len(found["modes"])]


def test_a_z_rotation_beside_a_second_qubit_gets_the_ranges_that_it_can_hold(chirpgate, tmp_path):
    pulse = STORED.parent / "80cf748/t-on-b.json"
    found = chirpgate("regen", pulse, "--survey", 40)
    check_survey(found, "cz", 40)
    assert 0.5 < found["ranges_mhz"][0][0] < 5 and found["median_gate_error"] < found["predicted_median_error"]
    export = [PROGRAM, "export", pulse, "--format", "recipe", "-o", tmp_path / "t.recipe"]
    warned = subprocess.run(export, capture_output=True, text=True, check=True).stderr
    assert f"only ±{found['ranges_mhz'][0][0]:.2f}" in warned
    # A drift of all modes alike leaves the ZZ as it is, so it is followed although it is past those ranges.
    device = written(moved(pulse, [(9, 0)] * 3), tmp_path)
    assert chirpgate("regen", pulse, "--device", device)["played_gate_error"] < 3e-4


@pytest.mark.parametrize("gate", ["x", "z", "cz"])
def test_staged_pulses_regenerate_as_well(chirpgate, gate):
    check_survey(chirpgate("regen", STORED / f"{gate}-staged.json", "--survey", 40), gate, 40)


def test_a_device_in_dressed_parameters_regenerates(chirpgate, tmp_path):
    stored, path = json.loads((STORED / "cz.json").read_text()), tmp_path / "dressed.json"
    model = oracle.Model(stored["device"], [7, 7, 7])
    for k, mode in enumerate(stored["device"]["mode"]):
        ground, first, second = (model.dressed_energies[model.index({k: level})] / oracle.TAU for level in range(3))
        mode.update(frequency_ghz=first - ground, anharmonicity_mhz=1e3 * (second - 2 * first + ground))
    stored["device"]["parameters"] = "dressed"
    path.write_text(json.dumps(stored))
    check_survey(chirpgate("regen", path, "--survey", 8), "cz", 8)


LINES = """
[[line]]
mode = "q0"
gain = 0.96
phase_rad = 0.3
tilt_db = -0.3
[[crosstalk]]
line = "q0"
onto = "q1"
size = 0.02
phase_rad = 1.2
[[echo]]
line = "q0"
delay_ns = 4.1
size = 0.02
phase_rad = -0.5
"""


def test_qutip_confirms_a_cx_on_two_real_lines_whose_gains_have_drifted(chirpgate, tmp_path):
    stated, pulse, samples, rate = tmp_path / "lines.toml", tmp_path / "cx.json", tmp_path / "samples.csv", 8
    stated.write_text(DIRECT_PAIR.read_text() + LINES)
    chirpgate("design", "cx", "--device", stated, "--minimise", "control", "--max-duration", 200, "-o", pulse)
    device = moved(pulse, [(1.8, -1), (-1.5, 1)])
    device["line"] = [{**device["line"][0], "gain": 0.9}, {"mode": "q1", "gain": 1.1}]
    options = ["--device", written(device, tmp_path), "--precision", "fixed", "--rate", rate, "--samples", samples]
    found = chirpgate("regen", pulse, *options)
    assert [drive["mode"] for drive in found["drives"]] == ["q0", "q1"] and found["stale_gate_error"] > 0.01

    assert samples.read_text().startswith("i1,q1,i2,q2\n")
    codes = np.vstack([np.loadtxt(samples, delimiter=",", skiprows=1), np.zeros(4)])
    envelopes = (codes[:, 0::2] + 1j * codes[:, 1::2]) * found["full_scale_mhz"] / 1e3 / 32767
    sent = {name: drawn.Waveform(found["mixer_ghz"], 1 / rate, envelopes[:, k]) for k, name in enumerate(["q0", "q1"])}
    first_ghz, second_ghz = (mode["frequency_ghz"] for mode in device["mode"])
    echo = 0.02 * np.exp(-0.5j - 1j * oracle.TAU * first_ghz * 4.1)
    lines = {
        "q0": drawn.Line(first_ghz, 0.9 * np.exp(0.3j), -0.3, echo, 4.1, {"q0": 1, "q1": 0.02 * np.exp(1.2j)}),
        "q1": drawn.Line(second_ghz, 1.1, 0, 0, 0, {"q0": 0, "q1": 1}),
    }
    true = drawn.Device(device, circuits.undressed(device, ["q0", "q1"]), lines)
    circuit, qubits, duration = true.circuit(5), found["qubits"], found["duration_ns"]
    # The echo is played to its end, and the wait for it is undone.
    tail = 5
    matrix = circuit.propagator(true.fields(sent), duration + tail, qubits, options=drawn.OPTIONS)
    matrix = circuit.idle(-tail, qubits) @ matrix
    angles = found["controller_z_before_rad"], found["controller_z_after_rad"]
    error = oracle.error_with(matrix, circuits.ideal("cx", qubits), *angles)
    assert error <= found["error_bound"] <= 3e-4
    assert error == pytest.approx(found["played_gate_error"], rel=0.1, abs=3e-7)


def test_precision_finds_a_cheaper_cz(chirpgate):
    found = chirpgate("precision", STORED / "cz.json", "--target-error", 3e-4)
    error = {row["arithmetic"]: row["gate_error"] for row in found["rows"] if row["varied"] == "arithmetic"}
    assert max(error["f32"], error["integer"], error["fixed"]) < error["f64"] + 1e-6 < 1e-5 < error["micromath"]
    assert found["cheapest"]["gate_error"] <= 3e-4 and found["cheapest"]["floquet_states"] < 56
