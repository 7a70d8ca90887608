"""What a lab's function may return to `calibrate`, and that none of it is lost."""

import csv
import json
import pickle
import shutil
from pathlib import Path
from types import SimpleNamespace

import chirpgate as cg
import numpy as np
import pytest

FIXTURES = Path(__file__).resolve().parents[2] / "host/tests/fixtures"
X, CX = FIXTURES / "v1/x.json", FIXTURES / "v2/cx.json"


@pytest.fixture(scope="module")
def planned(chirpgate, tmp_path_factory):
    """For each pulse, a run with its first plan, which takes a while to make."""
    folders = {pulse: tmp_path_factory.mktemp("planned") for pulse in (X, CX)}
    for pulse, folder in folders.items():
        chirpgate("calibrate", pulse, "--dir", folder)
    return folders


@pytest.fixture
def refusal(planned, tmp_path):
    """What `calibrate` says to a lab that returns this. At best, that the other experiments are missing."""

    def said(pulse, returned, **options):
        shutil.copytree(planned[pulse], tmp_path, dirs_exist_ok=True)
        with pytest.raises(cg.InputError) as caught:
            cg.calibrate(pulse, lambda plan: returned, dir=tmp_path, **options)
        return str(caught.value)

    return said


@pytest.mark.parametrize(
    ("returned", "named", "saved"),
    [
        ("missing.csv", "missing.csv", "missing.csv"),
        ([{"0": 7}, {"1": 9}], "gave list", [{"0": 7}, {"1": 9}]),
        (np.array([[7, 9]]), "gave ndarray", [[7, 9]]),
        ({"r1-e1": (1, 2)}, "mapping", {"r1-e1": [1, 2]}),
        ({"r1-e1": {"g": np.int64(1)}}, "'g'", {"r1-e1": {"g": 1}}),
        ({"r1-e1": {"0x2": 1}}, "'0x2'", {"r1-e1": {"0x2": 1}}),
        ({"r1-e1": {"0x1": 1, "1": 2}}, "two keys", {"r1-e1": {"0x1": 1, "1": 2}}),
    ],
)
def test_counts_of_the_wrong_shape_are_saved_before_they_are_refused(refusal, tmp_path, returned, named, saved):
    for attempt in (1, 2):
        said, path = refusal(X, returned), tmp_path / f"round-1/returned-{attempt}.json"
        assert named in said and str(path) in said
        assert json.loads(path.read_text()) == saved


def test_an_object_of_the_labs_own_is_pickled_or_else_handed_back(refusal, tmp_path):
    shots = np.arange(5000).reshape(-1, 2)
    assert "returned-1.pickle" in refusal(X, {"r1-e1": SimpleNamespace(shots=shots)})
    assert (pickle.loads((tmp_path / "round-1/returned-1.pickle").read_bytes())["r1-e1"].shots == shots).all()

    job = SimpleNamespace(counts=lambda: shots)
    with pytest.raises(cg.InputError, match="could not be saved") as caught:
        cg.calibrate(X, lambda plan: job, dir=tmp_path)
    assert caught.value.returned is job


def test_a_lab_that_gives_nothing_is_told_how_to(refusal):
    assert "`run` gave None" in refusal(X, None)


@pytest.mark.parametrize(
    ("pulse", "counts", "bit_order", "expected"),
    [
        (X, {0: 400, np.int64(1): 600}, None, {"0": 400, "1": 600}),
        (X, {"0x0": 400, "0x1": 600}, None, {"0": 400, "1": 600}),
        (CX, {"0x0": 400, 3: 600}, None, {"00": 400, "11": 600}),
        (CX, {"01": 400, "10": 600}, None, {"01": 400, "10": 600}),
        (CX, {"0x1": 400, 2: 600}, "qiskit", {"10": 400, "01": 600}),
        (CX, {"0 1": 400, "10": 600}, "qiskit", {"10": 400, "01": 600}),
        (CX, {"0x1": 400, "2": 600}, "chirpgate", {"01": 400, "10": 600}),
    ],
)
def test_numbers_are_read_as_outcomes(refusal, tmp_path, pulse, counts, bit_order, expected):
    assert "no row" in refusal(pulse, {"r1-e1": counts}, bit_order=bit_order)
    (row,) = csv.DictReader((tmp_path / "round-1/counts.csv").read_text().splitlines())
    assert {key: int(count) for key, count in row.items() if key != "id" and int(count)} == expected


@pytest.mark.parametrize("key", [1, "0x2"])
def test_a_number_whose_bit_order_is_in_doubt_is_refused(refusal, tmp_path, key):
    assert "bit_order='qiskit'" in refusal(CX, {"r1-e1": {key: 1000}})
    assert not (tmp_path / "round-1/counts.csv").exists()


def test_counts_outlive_a_failure_without_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.warns(cg.InputWarning, match="dir=") as caught, pytest.raises(cg.InputError, match="no row"):
        cg.calibrate(X, lambda plan: {"r1-e1": {"1": 1000}})
    (folder,) = tmp_path.iterdir()
    assert repr(str(folder)) in str(caught[0].message)
    assert (folder / "round-1/counts.csv").read_text().split() == ["id,0,1", "r1-e1,0,1000"]


def test_counts_that_do_not_fit_are_kept_without_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    random = np.random.default_rng(1)

    def noise(plan):
        ones = {each["id"]: (each["shots"], random.integers(each["shots"])) for each in plan["experiments"]}
        return {name: {0: shots - count, 1: count} for name, (shots, count) in ones.items()}

    with pytest.warns(cg.InputWarning, match="dir="), pytest.warns(cg.MissedWarning, match="do not fit"):
        cg.calibrate(X, noise)
    (folder,) = tmp_path.iterdir()
    assert (folder / "round-1/counts.csv").exists()
