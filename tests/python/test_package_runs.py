"""The Python package's long runs: a calibration with a lab's own function, and a chip on executors."""

import json
import multiprocessing
import warnings
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import chirpgate as cg
import drawn
import lab
import numpy as np
import pytest
from distributed import Client, LocalCluster
from matplotlib.figure import Figure
from test_package import assert_pickles

X = Path(__file__).resolve().parents[2] / "host/tests/fixtures/v1/x.json"
GATES = ["sx", "cx"]
CHIP = cg.Device(
    [cg.Transmon("a", 5.1, -320), cg.Transmon("b", 4.9, -320), cg.Transmon("c", 5.3, -320)],
    [cg.Coupling("a", "b", 3.0)],
)


def test_a_calibration_in_the_qutip_lab_resumes(chirpgate, tmp_path):
    """Each round gives its counts in another way, and the lab breaks down before the second."""
    pulse, folder = cg.Pulse.load(X), tmp_path / "run"
    place, played = lab.Lab.of(json.loads(pulse.to_json()), 1, lab.Flaws()), []

    def first_round_only(plan):
        if played:
            raise ConnectionError("the rack is off")
        played.append(plan)
        chances = zip(plan["experiments"], place.predict(Path(plan["path"])), strict=True)
        return {each["id"]: dict(enumerate(place.random.multinomial(each["shots"], odds))) for each, odds in chances}

    def later_rounds(plan):
        played.append(plan)
        own_file = tmp_path / "counts.csv" if len(played) == 2 else None
        place.play(Path(plan["path"]), own_file or Path(plan["counts"]))
        return own_file

    with pytest.raises(ConnectionError):
        cg.calibrate(pulse, first_round_only, dir=folder)
    tuned = cg.calibrate(pulse, later_rounds, dir=folder)
    ids = [plan["experiments"][0]["id"] for plan in played]
    assert len(ids) > 2 and ids == [f"r{number + 1}-e1" for number in range(len(tuned.rounds))]

    for drive in (drive for experiment in played[0]["experiments"] for drive in experiment["drives"]):
        waveform = lab.read_waveform(Path(drive["file"]), drive["carrier_ghz"])
        np.testing.assert_allclose(drive["t_ns"], waveform.times, atol=1e-5)
        np.testing.assert_allclose(drive["iq_mhz"], 1e3 * waveform.samples, atol=1e-9)

    error = drawn.corrected_error(place.device, json.loads(tuned.to_json()), tuned.to_dict())
    assert tuned.missed is None and error < min(1e-4, 3 * tuned.calibrated_error)
    assert drawn.refitted_error(place.device, json.loads(pulse.to_json()), ["q"], lab.QUANTA) > 10 * error

    printed = chirpgate("calibrate", X, "--dir", folder)
    assert tuned == cg.Pulse.load(printed["pulse"]) and tuned.device == cg.Device.load(printed["device"])
    figures = printed.keys() - {"done", "plan", "counts", "programs", "pulse", "device", "page"}
    assert {key: getattr(tuned, key) for key in figures} == {key: printed[key] for key in figures}
    assert assert_pickles(tuned) == tuned
    assert list(tuned.plot(Figure().subplots()).lines[1].get_ydata()) == [r["calibrated_error"] for r in tuned.rounds]


def test_a_chip_is_calibrated_through_its_own_schedules(tmp_path):
    """The plans are compiled with the gates that are not yet calibrated, and played on a device that differs."""

    def chip(apart_mhz):
        qubits = [cg.Transmon("a", 5.1 + apart_mhz / 1e3, -320 + 5 * apart_mhz), cg.Transmon("b", 4.9, -320)]
        qubits += [cg.Transmon("c", 5.3 - apart_mhz / 1e3, -320), cg.Transmon("d", 5.45, -320)]
        return cg.Device(qubits, [cg.Coupling("a", "b", 3.0), cg.Coupling("c", "d", 3.0)])

    gates, true, groups = cg.chip(chip(0), gates="sx", qubits=["a", "c"]), chip(0.2), []

    def run(plans):
        groups.append([plan["qubits"] for plan in plans])
        schedules, shots = cg.compile(plans, gates), plans[0]["experiments"][0]["shots"]
        return [cg.simulate(own, true, shots=shots, seed=seed).counts for seed, own in enumerate(schedules)]

    tuned = cg.calibrate(gates, run, dir=tmp_path)
    assert groups[0] == [["a"], ["c"]] and tuned.missed is None
    assert json.loads((tmp_path / "round-1/sx_a/returned-1.json").read_text())[0].keys() <= {"00", "01", "10", "11"}
    for name in "ac":
        fitted = tuned.device.modes[name]
        assert abs(fitted.frequency_ghz - true.modes[name].frequency_ghz) < 4e-3 * fitted.frequency_sigma_mhz < 2e-4
    circuit = "qubit[2] q; sx q; delay[2us] q; sx q;"
    before, after = (cg.simulate(cg.compile(circuit, own, qubits=["a", "c"]), true) for own in (gates, tuned))
    assert after.coherent_error < 0.05 * before.coherent_error
    assert assert_pickles(tuned) == tuned and "What moved" in tuned.html

    with pytest.raises(cg.InputError, match="for 2 plans.*saved in"):
        cg.calibrate(gates, lambda plans: [{}], dir=tmp_path / "other")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return cg.chip(CHIP, gates=GATES, dir=tmp_path_factory.mktemp("chip"))


def test_a_chip_is_what_the_command_prints(chirpgate, serial, tmp_path):
    assert [(gate.gate, sorted(gate.qubits)) for gate in serial] == [*(("sx", [q]) for q in "abc"), ("cx", ["a", "b"])]
    assert all(gate.missed is None and gate.pulse.gate_error == gate.gate_error < 1e-4 for gate in serial)
    assert assert_pickles(serial) == serial and assert_pickles(serial.gates[0]) == serial.gates[0]

    CHIP.save(tmp_path / "chip.toml")
    folder = Path(serial.gates[0].file).parent
    printed = chirpgate("chip", "--device", tmp_path / "chip.toml", "--dir", folder, "--gates", ",".join(GATES))
    assert printed["gates"] == [gate.to_dict() | {"kept": True} for gate in serial]
    assert printed["collisions"] == serial.collisions


def test_a_cx_that_is_asked_for_the_other_way_round_comes_with_a_warning(serial):
    control, target = serial.gates[-1].qubits
    with warnings.catch_warnings(action="error"):
        assert serial["cx", control, target] is serial.gates[-1]
    with pytest.warns(cg.InputWarning, match=f"has the control '{control}', not '{target}'"):
        assert serial["cx", target, control] is serial.gates[-1]


def test_a_folder_is_locked_for_a_run_and_for_no_longer(tmp_path):
    """Neither a traceback nor a forked worker that outlives the run may keep the lock."""

    def intrude(*_):
        cg.chip(CHIP, gates="sx", dir=tmp_path)

    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as executor:
        with pytest.raises(cg.InputError, match="another call is at work") as refusal:
            cg.chip(CHIP, gates="sx", dir=tmp_path, executor=executor, progress=intrude)
        assert cg.chip(CHIP, gates="sx", dir=tmp_path).missed is None
    assert refusal.traceback


def test_a_chip_on_threads(serial):
    heard = []
    with ThreadPoolExecutor(2) as executor:
        found = cg.chip(CHIP, gates=GATES, executor=executor, progress=lambda *news: heard.append(news[1:]))
    assert found == serial and found.gates[0] != serial.gates[1]
    assert heard == sorted(heard) and heard[-1] == (4, 4)
    assert [gate.file for gate in found] == [None] * 4


def test_a_chip_on_a_dask_cluster(serial, tmp_path):
    options = dict(host="127.0.0.1", dashboard_address=None, local_directory=tmp_path)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        assert cg.chip(CHIP, gates=GATES, executor=client) == serial
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == len(serial.gates)


class LosesItsFirstTask(ThreadPoolExecutor):
    has_lost = False

    def submit(self, *task):
        if self.has_lost:
            return super().submit(*task)
        self.has_lost, future = True, Future()
        future.set_exception(MemoryError("the node went down"))
        return future


def test_a_workers_failure_stops_no_other_gate(serial, tmp_path):
    with LosesItsFirstTask(1) as executor, pytest.warns(cg.MissedWarning, match="1 of 3"):
        lost, *rest = cg.chip(CHIP, gates="sx", dir=tmp_path, executor=executor)
    assert "the node went down" in lost.missed and "`dir`" in lost.missed
    assert (lost.pulse, lost.gate_error, rest) == (None, None, serial.gates[1:3])

    again = cg.chip(CHIP, gates="sx", dir=tmp_path)
    assert again.gates == serial.gates[:3]
    assert [gate.kept for gate in again] == [False, True, True]
