"""Tracking in a lab that is simulated with QuTiP."""

import json
from dataclasses import replace
from pathlib import Path

import chirpgate as cg
import lab
import pytest
from conftest import PROGRAM, ROOT
from drifts import STORED

STATED = lab.Flaws(is_as_stated=True)


def drifted_lab(path, seed, flaws=STATED):
    place = lab.Lab.of(json.loads(path.read_text()), seed, flaws)
    place.move(*lab.DRIFT)
    return place


def error_of(place, folder, run):
    return place.error(json.loads((folder / "tracked.json").read_text()), run.printed)


def test_a_default_cz_takes_its_full_ranges_and_is_mended_in_4000_shots(designed, chirpgate, tmp_path):
    path, _ = designed("cz", "--device", ROOT / "examples/device.toml")
    survey = chirpgate("regen", path, "--survey", 20)
    assert survey["ranges_mhz"] == [[2, 2], [6, 2], [2, 2]] and survey["good"] >= 19 and survey["over_bound"] == 0

    place = drifted_lab(path, 1)
    run = lab.track(PROGRAM, path, tmp_path, place, "--precision", "fixed")
    assert run.status == 0 and run.shots <= 4000 and run.printed["updates"][0]["stale_error"] > 1e-3
    assert error_of(place, tmp_path, run) <= min(1.5e-4, 2 * run.printed["tracked_error"])
    circuit = place.device.circuit()
    for found in run.printed["modes"]:
        assert 1e3 * abs(found["frequency_ghz"] - circuit.energy({found["name"]: 1})) < 4 * found["frequency_sigma_mhz"]


def test_a_cx_does_not_run_away_when_its_z_corrections_change_sides(chirpgate, default):
    updates = chirpgate("track", default("cx"), "--simulate", 1, "--updates", 15)["updates"]
    assert len(updates) == 15 and max(own["simulated_error"] for own in updates) < 1.5e-4


def test_a_mirrored_lab_is_refused_until_it_is_named(tmp_path):
    path = STORED / "x.json"
    place = drifted_lab(path, 2, replace(STATED, mirrored=True))
    refused = lab.track(PROGRAM, path, tmp_path, place)
    assert (refused.status, refused.printed["status"]) == (1, "aliased") and "mirrored" in refused.printed["missed"]
    run = lab.track(PROGRAM, path, tmp_path, place, "--mirrored-y")
    assert run.status == 0 and error_of(place, tmp_path, run) < 2e-5


@pytest.mark.parametrize("drift_mhz", [-60, -25, -12, 11, 17, 36])
def test_a_drift_beyond_the_range_leaves_the_gate(tmp_path, drift_mhz):
    run = lab.track(
        PROGRAM,
        STORED / "x.json",
        tmp_path,
        drifted_lab(STORED / "x.json", 3, replace(STATED, frequency_mhz=drift_mhz)),
    )
    assert run.status == 1 and run.printed["status"] in ("out_of_range", "aliased", "faint", "uncertain")
    assert run.printed["update"] == 0 and run.printed["modes"][0]["frequency_ghz"] == 5.0


def test_python_plays_each_update_with_the_labs_function():
    place, played = drifted_lab(STORED / "x.json", 4), []

    def run(plan):
        played.append(plan["path"])
        place.play(Path(plan["path"]), Path(plan["counts"]))

    new = cg.track(STORED / "x.json", run, updates=2)
    assert len(set(played)) == len(new.updates) == 2 and new.status == "updated"
    printed = {key: getattr(new, key) for key in ("qubits", "frames_ghz", "z_before_rad", "z_after_rad")}
    assert place.error(json.loads(new.to_json()), printed) < 2e-5
