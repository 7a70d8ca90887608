"""Calibration in a lab that is simulated with QuTiP, and the expected error against a Monte Carlo mean."""

import json
import os
from pathlib import Path

import circuits
import drawn
import lab
import numpy as np
import pytest
import rotating
from published import DEVICES

PROGRAM = Path(os.environ.get("CHIRPGATE", Path(__file__).resolve().parents[2] / "target/debug/chirpgate"))
# The CX's limit is near its peak, and far under the default.
CX_LIMIT_MHZ, DEFAULT_LIMIT_MHZ = 100, 200
CX = ("cx", "--device", DEVICES / "direct-pair.toml", "--max-duration", 220, "--max-amplitude", CX_LIMIT_MHZ)
X = ("x", "--device", "qubit")
GOOD_ERROR = {"cx": 1e-4, "x": 1e-5}
MOST_ROUNDS, MOST_SHOTS, MOST_WAVEFORMS = 6, 300_000, 12
MOST_UNDERESTIMATE = 3
MOST_SIGMAS = 4
CSV_ROUNDING_MHZ = 1e-6
SEED = 1
DRAWS = 80


def calibrated(path, folder, flaws):
    pulse = json.loads(path.read_text())
    place = lab.Lab(pulse, SEED, flaws)
    return pulse, place.device, lab.calibrate(PROGRAM, path, folder, place)


def peak_mhz(waveform):
    return 1e3 * max(abs(waveform.samples))


def assert_any_lab_can_play(plans, lines, limit_mhz):
    assert 1 <= len(plans) <= MOST_ROUNDS
    shots = 0
    for path in plans:
        experiments = json.loads(path.read_text())["experiments"]
        shots += sum(experiment["shots"] for experiment in experiments)
        drives = [drive for experiment in experiments for drive in experiment["drives"]]
        assert {drive["mode"] for drive in drives} <= set(lines)
        files = {drive["file"] for drive in drives}
        assert len(files) <= MOST_WAVEFORMS
        for name in files:
            assert peak_mhz(lab.read_waveform(path.parent / name, 0.0)) <= limit_mhz + CSV_ROUNDING_MHZ
    assert shots <= MOST_SHOTS


def assert_true_success(run, gate):
    assert run.printed["done"]
    assert run.error <= GOOD_ERROR[gate]
    assert run.error <= MOST_UNDERESTIMATE * run.printed["calibrated_error"]


def pulls(fitted, device):
    """How many of its stated sigmas each fitted value is from the truth."""
    found = {}
    for mode, true in zip(fitted["mode"], device.dressed["mode"], strict=True):
        for key, sigma, mhz in [
            ("frequency_ghz", "frequency_sigma_mhz", 1e3),
            ("anharmonicity_mhz", "anharmonicity_sigma_mhz", 1),
            ("level3_shift_mhz", "level3_sigma_mhz", 1),
        ]:
            found[key, mode["name"]] = mhz * (mode[key] - true[key]) / mode[sigma]
    for link, true in zip(fitted["coupling"], device.dressed["coupling"], strict=True):
        found["coupling", *link["between"]] = (link["strength_mhz"] - true["strength_mhz"]) / link["strength_sigma_mhz"]
    for line in fitted["line"]:
        true = device.lines[line["mode"]]
        found["gain", line["mode"]] = (line["gain"] - true.gain) / line["gain_sigma"]
        found["tilt", line["mode"]] = (line["tilt_db"] - true.tilt_db) / line["tilt_sigma_db"]
    for leak in fitted.get("crosstalk", []):
        miss = leak["size"] * np.exp(1j * leak["phase_rad"]) - device.lines[leak["line"]].reach[leak["onto"]]
        found["crosstalk", leak["line"], leak["onto"]] = abs(miss) / leak["sigma"]
    return found


def test_the_labs_frame_agrees_with_the_lab_frame(designed):
    """The strongest drive here, with crosstalk and echoes, in the model that plays plans and in the one that scores."""
    pulse = json.loads(designed(*CX)[0].read_text())
    model, qubits = lab.Lab(pulse, SEED, lab.Flaws()).model, pulse["qubits"]
    exact = drawn.played(model.device, model.circuit, pulse, qubits)
    assert np.sum(abs(model.played(pulse, qubits) - exact) ** 2) < 1e-7


@pytest.mark.parametrize(("design", "limit_mhz"), [(X, DEFAULT_LIMIT_MHZ), (CX, CX_LIMIT_MHZ)], ids=["x", "cx"])
def test_a_whole_run(designed, tmp_path, design, limit_mhz):
    pulse, device, run = calibrated(designed(*design)[0], tmp_path, lab.Flaws())
    assert run.status == 0
    assert_any_lab_can_play(run.plans, device.lines, limit_mhz)
    assert_true_success(run, pulse["gate"])
    assert drawn.refitted_error(device, pulse, run.printed["qubits"], lab.QUANTA) > 10 * GOOD_ERROR[pulse["gate"]]

    tuned = drawn.waveforms(json.loads((tmp_path / run.printed["pulse"]).read_text()))
    assert set(tuned) == set(device.lines)
    assert max(map(peak_mhz, tuned.values())) <= limit_mhz
    found = pulls(circuits.read(tmp_path / run.printed["device"]), device)
    assert {name: pull for name, pull in found.items() if abs(pull) > MOST_SIGMAS} == {}


def test_a_defect_near_the_drive_is_no_false_success(designed, tmp_path):
    pulse, _, run = calibrated(designed(*X)[0], tmp_path, lab.Flaws(defect=True))
    if run.status == 0:
        assert_true_success(run, pulse["gate"])
    else:
        assert run.printed["missed"]
        assert run.error <= MOST_UNDERESTIMATE * (run.printed["calibrated_error"] or np.inf)


@pytest.mark.parametrize("design", [X, CX], ids=["x", "cx"])
def test_the_mismatch_error_is_a_mean_over_devices(chirpgate, designed, design):
    path, printed = designed(*design)
    errors = rotating.monte_carlo(json.loads(path.read_text()), printed["qubits"], DRAWS, lab.QUANTA)
    mean = errors.mean() - printed["gate_error"]
    for ours in printed, chirpgate("verify", path):
        assert mean / 2 <= ours["mismatch_error"] <= 2 * mean
