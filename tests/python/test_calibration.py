"""Calibration in a lab that is simulated with QuTiP, and the expected error against a Monte Carlo mean."""

import functools
import json
import os
from pathlib import Path

import circuits
import drawn
import lab
import numpy as np
import oracle
import pytest
import qutip
import rotating
from oracle import TAU
from published import DEVICES
from scipy.interpolate import CubicSpline

PROGRAM = Path(os.environ.get("CHIRPGATE", Path(__file__).resolve().parents[2] / "target/debug/chirpgate"))
# The CX's limit is near its peak, and far under the default.
CX_LIMIT_MHZ, DEFAULT_LIMIT_MHZ = 100, 200
CX = ("cx", "--device", DEVICES / "direct-pair.toml", "--max-duration", 220, "--max-amplitude", CX_LIMIT_MHZ)
X = ("x", "--device", "qubit")
GOOD_ERROR = {"cx": 5e-4, "x": 2e-5}
USUAL_SHOTS = {"cx": 150_000, "x": 80_000}
MOST_ROUNDS, MOST_SHOTS, MOST_WAVEFORMS = 6, 300_000, 12
MOST_UNDERESTIMATE = 3
MOST_SIGMAS = 4
CSV_ROUNDING_MHZ = 1e-6
SEED = 1
DRAWS = 80


def calibrated(path, folder, flaws):
    pulse = json.loads(path.read_text())
    place = lab.Lab.of(pulse, SEED, flaws)
    run = lab.calibrate(PROGRAM, path, folder, place)
    return pulse, place.device, run, place.error(json.loads(Path(run.printed["pulse"]).read_text()), run.printed)


def peak_mhz(waveform):
    return 1e3 * max(abs(waveform.samples))


def assert_any_lab_can_play(run, lines, limit_mhz):
    assert 1 <= len(run.rounds) <= MOST_ROUNDS and run.shots <= MOST_SHOTS
    for path in (Path(plans[0]["plan"]) for plans in run.rounds):
        experiments = json.loads(path.read_text())["experiments"]
        drives = [drive for experiment in experiments for drive in experiment["drives"]]
        assert {drive["mode"] for drive in drives} <= set(lines)
        files = {drive["file"] for drive in drives}
        assert len(files) <= MOST_WAVEFORMS
        for name in files:
            assert peak_mhz(lab.read_waveform(path.parent / name, 0.0)) <= limit_mhz + CSV_ROUNDING_MHZ


def assert_true_success(run, error, good_error):
    assert run.status == 0, run.printed["missed"]
    assert error <= min(good_error, MOST_UNDERESTIMATE * run.printed["calibrated_error"])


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
    qubits = pulse["qubits"]
    model = lab.Station(lab.Lab.of(pulse, SEED, lab.Flaws()), qubits).model
    exact = drawn.played(model.device, model.circuit, pulse, qubits)
    assert np.sum(abs(model.played(pulse, qubits) - exact) ** 2) < 1e-7


@pytest.mark.parametrize(("design", "limit_mhz"), [(X, DEFAULT_LIMIT_MHZ), (CX, CX_LIMIT_MHZ)], ids=["x", "cx"])
def test_a_whole_run(designed, tmp_path, design, limit_mhz):
    pulse, device, run, error = calibrated(designed(*design)[0], tmp_path, lab.Flaws())
    assert_any_lab_can_play(run, device.lines, limit_mhz)
    assert_true_success(run, error, GOOD_ERROR[pulse["gate"]])
    assert run.shots <= USUAL_SHOTS[pulse["gate"]]
    assert drawn.refitted_error(device, pulse, run.printed["qubits"], lab.QUANTA) > 10 * error

    tuned = drawn.waveforms(json.loads((tmp_path / run.printed["pulse"]).read_text()))
    assert set(tuned) == set(device.lines)
    assert max(map(peak_mhz, tuned.values())) <= limit_mhz
    found = pulls(circuits.read(tmp_path / run.printed["device"]), device)
    assert {name: pull for name, pull in found.items() if abs(pull) > MOST_SIGMAS} == {}


@pytest.mark.parametrize(
    ("flaws", "note"),
    [
        (lab.Flaws(anharmonicity_mhz=-30), "anharmonicity of q is wrong"),
        (lab.Flaws(frequency_mhz=1), "frequency of q is wrong"),
        (lab.Flaws(mirrored=True), "mirror image"),
        (lab.Flaws(readout=(0.12, 0.25)), "readout of q is poor"),
        (lab.Flaws(line_phase_rad=2.4), "phase of line q"),
        (lab.Flaws(0.05, 0.03, 0.03, 25, 30, 0.003, level_2_reads_0=0.2, decoheres_between=True), ""),
    ],
    ids=["anharmonicity", "frequency", "mirrored", "readout", "cable", "rough"],
)
def test_a_lab_that_is_off(designed, tmp_path, flaws, note):
    _, device, run, error = calibrated(designed(*X)[0], tmp_path, flaws)
    assert_true_success(run, error, 1e-4)
    assert note in " ".join(run.printed["notes"]) and run.shots <= MOST_SHOTS
    assert abs(pulls(circuits.read(Path(run.printed["device"])), device)["anharmonicity_mhz", "q"]) < MOST_SIGMAS


def test_a_defect_near_the_drive_is_no_false_success(designed, tmp_path):
    _, _, run, error = calibrated(designed(*X)[0], tmp_path, lab.Flaws(defect=True))
    assert bool(run.status) == bool(run.printed["missed"])
    assert error <= MOST_UNDERESTIMATE * (run.printed["calibrated_error"] or np.inf)


class SlowQubit:
    """A lab in the lab frame, where each repeat meets the carrier at its own phase. Its line has too much gain."""

    GAIN, MISREAD, LEVELS = 1.02, 0.02, 7

    def __init__(self, table):
        self.circuit, self.random = circuits.Circuit(table, {"q": self.LEVELS}), np.random.default_rng(SEED)

    def drift(self):
        pass

    def propagator(self, path, carrier_ghz, turns):
        waveform = lab.read_waveform(path, carrier_ghz)
        envelope, end = CubicSpline(waveform.times, self.GAIN * waveform.samples), waveform.times[-1]
        times = np.linspace(0, end, int(50 * end))
        field = (envelope(times) * np.exp(1j * TAU * (carrier_ghz * times + turns))).real
        hamiltonian = self.circuit.hamiltonian({"q": qutip.coefficient(field, tlist=times)})
        return qutip.propagator(hamiltonian, end, options=drawn.OPTIONS).full(), end

    def play(self, plan_path, counts_path):
        plan, chances, propagator = json.loads(plan_path.read_text()), [], functools.cache(self.propagator)
        kets = {"0": (1, 0), "1": (0, 1), "+": (1, 1), "-": (1, -1), "+i": (1, 1j), "-i": (1, -1j)}
        kets = {name: np.pad(ket, (0, self.LEVELS - 2)) / np.linalg.norm(ket) for name, ket in kets.items()}
        for own in plan["experiments"]:
            state, period = kets[own["prepare"][0]], own["period_ns"]
            for start in period * np.arange(own["repeats"]):
                played, length = np.eye(self.LEVELS), 0
                for drive in own["drives"]:
                    turns = round(drive["carrier_ghz"] * start, 3) % 1
                    played, length = propagator(plan_path.parent / drive["file"], drive["carrier_ghz"], turns)
                state = np.exp(-1j * TAU * self.circuit.energies * (period - length)) * (played @ state)
            state[1] *= np.exp(1j * TAU * plan["frames_ghz"][0] * period * own["repeats"])
            zero = abs(np.vdot(kets[lab.READ_AS_ZERO[own["measure"][0]]], state)) ** 2
            chances.append(self.MISREAD + (1 - 2 * self.MISREAD) * np.array([zero, 1 - zero]))
        lab.write_counts(plan, chances, counts_path, self.random)


def test_a_fluxonium_that_feels_its_carriers_phase(designed, tmp_path):
    device = tmp_path / "slow.toml"
    device.write_text(
        '[[mode]]\nname = "q"\nrole = "qubit"\nkind = "fluxonium"\nej_ghz = 5.85\nec_ghz = 1.08\nel_ghz = 0.64\n'
    )
    place = SlowQubit(circuits.read(device))
    assert 0.125 < place.circuit.energies[1] < 0.145
    run = lab.calibrate(PROGRAM, designed("x", "--device", device)[0], tmp_path / "run", place)
    pulse = json.loads(Path(run.printed["pulse"]).read_text())
    field = circuits.fields(pulse)["q"]
    matrix = place.circuit.propagator({"q": lambda t: place.GAIN * field(t)}, pulse["verified"]["duration_ns"], ["q"])
    error = oracle.error_with(
        matrix, circuits.ideal("x", ["q"]), run.printed["z_before_rad"], run.printed["z_after_rad"]
    )
    assert_true_success(run, error, GOOD_ERROR["x"])
    assert "carrier's phase" in " ".join(run.printed["notes"])


@pytest.mark.parametrize("design", [X, CX], ids=["x", "cx"])
def test_the_mismatch_error_is_a_mean_over_devices(chirpgate, designed, design):
    path, printed = designed(*design)
    errors = rotating.monte_carlo(json.loads(path.read_text()), printed["qubits"], DRAWS, lab.QUANTA)
    mean = errors.mean() - printed["gate_error"]
    for ours in printed, chirpgate("verify", path):
        assert mean / 2 <= ours["mismatch_error"] <= 2 * mean
