"""Exported samples, played as docs/export.md states and scored by QuTiP."""

import json
from pathlib import Path

import circuits
import numpy as np
import oracle
import pytest
from oracle import TAU, Drive, Model
from scipy.interpolate import make_interp_spline

X, CZ = ("x", "--device", "qubit"), ("cz", "--device", "cz")
ALWAYS_ON = Path(__file__).parents[2] / "host/tests/fixtures/v1/cz-always-on.json"
V2 = ALWAYS_ON.parents[1] / "v2"
SHARP_Z = ("z", "--device", "qubit", "--method", "staged", "--amplitude", 190, "--start-frequency", 4, "--levels", 3)


def model_of(pulse, levels):
    return Model(json.loads(pulse.read_text())["device"], levels)


def read(path):
    """The samples in GHz and their sidecar."""
    facts = json.loads(Path(f"{path}.meta.json").read_text())
    return np.loadtxt(path, delimiter=",") @ [1, 1j * facts["q_sign"]] * facts["full_scale_mhz"] / 1e3, facts


def field(samples, facts, carrier, carrier_rad=0.0):
    """Holds, filters and mixes in the frequency domain, where chirpgate sums steps in time."""
    rate, instrument, idle = facts["rate_gsps"], facts["instrument"], facts["idle"]
    margin, fine = 64, 32
    steps = np.arange(-margin, len(samples) + margin)
    inside = np.clip(steps, 0, len(samples) - 1)
    offset = idle["frequency_ghz"] - carrier if idle else 0.0
    impulses = np.zeros(fine * len(steps), complex)
    impulses[::fine] = fine * samples[inside] * np.exp(1j * TAU * offset * (steps - inside) / rate)
    f = np.fft.fftfreq(len(impulses), 1 / (fine * rate))
    order = {"steep": 4, "gaussian": 2}[instrument["filter"]]
    gain = np.sinc(f / rate) * 2 ** (-((1e3 * f / instrument["bandwidth_mhz"]) ** order) / 2)
    times = (np.arange(len(impulses)) / fine - margin) / rate
    envelope = make_interp_spline(times, np.fft.ifft(np.fft.fft(impulses) * gain), k=5)
    return lambda t: (envelope(t) * np.exp(1j * (TAU * carrier * t + carrier_rad))).real


def played(path, carrier_rad=0.0):
    """The drive of a file of one line."""
    samples, facts = read(path)
    drive = Drive(field(samples, facts, facts["carrier_ghz"], carrier_rad), facts["duration_ns"])
    if idle := facts["idle"]:
        turns = idle["frequency_ghz"] * drive.duration + idle["phase_shift_rad"] / TAU
        drive.idle = (idle["amplitude_mhz"] / 1e3, idle["frequency_ghz"], turns)
    return drive


def corrected(result, facts):
    """The error with the Z corrections that came with the file."""
    return oracle.error_with(result.matrix, result.target, facts["z_before_rad"], facts["z_after_rad"])


@pytest.mark.parametrize(
    ("design", "instrument", "levels", "tolerance"),
    [(CZ, "keysight-m3202a", [6, 7, 6], 1e-6), (X, "keysight-m5300a", [8], 2e-9)],
)
def test_default_gates_keep_their_error(chirpgate, designed, tmp_path, design, instrument, levels, tolerance):
    pulse, ideal = designed(*design)
    facts = chirpgate("export", pulse, "--instrument", instrument, "-o", tmp_path / "samples.csv")
    error = corrected(oracle.score(model_of(pulse, levels), design[0], played(tmp_path / "samples.csv")), facts)
    print(f"{design[0]}: ideal {ideal['gate_error']:.2e}, played {facts['gate_error']:.2e}, QuTiP {error:.2e}")
    assert facts["converged"]
    assert max(error, facts["gate_error"]) <= 2 * ideal["gate_error"] + 2e-5
    assert error == pytest.approx(facts["gate_error"], abs=tolerance, rel=0.01)


@pytest.mark.parametrize(
    ("design", "levels", "flags"),
    [
        (X, 8, "custom --rate 1 --bits 7 --filter gaussian --no-compensation --carrier 4.9"),
        (X, 8, "custom --rate 0.6 --step-samples 16"),
        (("h", "--device", "qubit"), 8, "custom --rate 0.7 --bandwidth 250"),
        (SHARP_Z, 3, "zurich-shfsg"),
    ],
)
def test_a_poor_chain_is_scored_rightly(chirpgate, designed, tmp_path, design, levels, flags):
    pulse, path = designed(*design)[0], tmp_path / "samples.csv"
    facts = chirpgate(
        "export", pulse, "--instrument", *flags.split(), "--levels", levels, "--target-error", 1, "-o", path
    )
    error = corrected(oracle.score(model_of(pulse, [levels]), design[0], played(path)), facts)
    assert error == pytest.approx(facts["gate_error"], abs=2e-9, rel=1e-3)
    assert error > 10 * facts["ideal_gate_error"]
    if design is SHARP_Z:
        assert facts["delay_ns"] > 0
        assert facts["z_before_rad"] == facts["z_after_rad"] == [0]


@pytest.mark.parametrize(
    ("name", "levels", "flags"),
    [
        ("x-fluxonium", {"q": 8}, "keysight-m3202a"),
        ("x-fluxonium", {"q": 8}, "keysight-m5300a --carrier 0.01 --filter gaussian"),
        ("cz-fluxonium", {"a": 5, "b": 5}, "custom --rate 1 --bits 7 --carrier 4.9,5 --full-scale 30,20"),
    ],
)
def test_a_fluxoniums_files_are_scored_rightly(chirpgate, tmp_path, name, levels, flags):
    pulse, model = V2 / f"{name}.json", ["--levels", ",".join(map(str, levels.values())), "--target-error", 1]
    facts = chirpgate("export", pulse, "--instrument", *flags.split(), *model, "-o", tmp_path / "samples.csv")
    fields = {}
    for path, drive in zip(facts["files"][:-1], facts["drives"], strict=True):
        samples = np.loadtxt(path, delimiter=",") @ [1, 1j] * drive["full_scale_mhz"] / 1e3
        fields[drive["mode"]] = field(samples, facts, drive["carrier_ghz"])
    circuit = circuits.Circuit(json.loads(pulse.read_text())["device"], levels)
    matrix = circuit.propagator(fields, facts["duration_ns"], facts["qubits"], None)
    target = circuits.ideal(facts["gate"], facts["qubits"])
    error = oracle.error_with(matrix, target, facts["z_before_rad"], facts["z_after_rad"])
    print(f"{name}: played {facts['gate_error']:.4e}, QuTiP {error:.4e}")
    assert error == pytest.approx(facts["gate_error"], abs=2e-8, rel=0.01)


def test_a_carrier_phase_moves_the_z_corrections_as_the_manual_says(chirpgate, designed, tmp_path):
    pulse, path = designed("h", "--device", "qubit")[0], tmp_path / "samples.csv"
    facts = chirpgate("export", pulse, "--instrument", "zurich-hdawg", "-o", path)
    result = oracle.score(model_of(pulse, [8]), "h", played(path, carrier_rad=0.7))
    assert corrected(result, facts) > 0.01
    moved = {"z_before_rad": [facts["z_before_rad"][0] - 0.7], "z_after_rad": [facts["z_after_rad"][0] + 0.7]}
    assert corrected(result, moved) < 1e-6


@pytest.mark.parametrize("part", [[], ["--entry"]])
def test_always_on_samples_are_scored_between_floquet_modes(chirpgate, tmp_path, part):
    pulse, path = ALWAYS_ON, tmp_path / "samples.csv"
    carrier = json.loads(pulse.read_text())["shape"]["carrier_ghz"] - 0.037
    flags = ["--instrument", "keysight-m3202a", "--carrier", carrier, "--levels", "3,4,3", "--target-error", 1]
    facts = chirpgate("export", pulse, *flags, *part, "-o", path)
    model, drive = model_of(pulse, [3, 4, 3]), played(path)
    start, end, energies = model.idle_modes(*drive.idle)
    if part:
        # From the dressed states, to modes whose phases are those that grow from them.
        dressed = model.dressed[:, model.computational]
        start, end = dressed, end * np.exp(1j * np.angle(np.diag(start.conj().T @ dressed)))
    final = model.evolve(drive.sampled(), start, drive.duration)
    result = oracle.judge(model, facts["gate"], end.conj().T @ final, energies, drive.duration)
    assert corrected(result, facts) == pytest.approx(facts["gate_error"], abs=2e-8, rel=1e-3)


def test_always_on_files_join_without_a_jump(chirpgate, tmp_path):
    pulse = ALWAYS_ON
    flags = ["--instrument", "zurich-hdawg", "--step-samples", 64, "--levels", "3,3,3", "--target-error", 1]
    chirpgate("export", pulse, *flags, "--entry", "-o", tmp_path / "entry.csv")
    chirpgate("export", pulse, *flags, "-o", tmp_path / "gate.csv")
    (entry, entry_facts), (gate, facts) = read(tmp_path / "entry.csv"), read(tmp_path / "gate.csv")
    idle, step = facts["idle"]["amplitude_mhz"] / 1e3, facts["full_scale_mhz"] / 1e3 / 32767
    assert entry_facts["full_scale_mhz"] == facts["full_scale_mhz"]
    assert entry[0] == 0
    assert entry[-1] == gate[0] == pytest.approx(idle, abs=step)
    # The lasting phase is the integral of the detuning, and all of the padding carries it.
    chirpgate("export", pulse, "--format", "controls", "-o", tmp_path / "controls.csv")
    drive = oracle.read_controls(tmp_path / "controls.csv", always_on=True)
    shift = np.exp(1j * TAU * (drive.idle[2] - drive.idle[1] * drive.duration))
    assert np.exp(1j * facts["idle"]["phase_shift_rad"]) == pytest.approx(shift, abs=1e-6)
    assert gate[int(2.4 * drive.duration) + 4 :] == pytest.approx(idle * shift, abs=step)


@pytest.mark.parametrize(("design", "levels"), [(X, 8), (SHARP_Z, 3)])
@pytest.mark.parametrize("form", ["controls", "iq"])
def test_a_spline_through_the_default_samples_has_the_pulses_error(chirpgate, designed, tmp_path, design, levels, form):
    (pulse, ideal), path = designed(*design), tmp_path / "samples.csv"
    facts = chirpgate("export", pulse, "--format", form, "-o", path)
    drive = oracle.read_iq(path, facts["carrier_ghz"]) if form == "iq" else oracle.read_controls(path)
    error = corrected(oracle.score(model_of(pulse, [levels]), design[0], drive), facts)
    assert abs(error - ideal["gate_error"]) <= 2e-8 + 0.01 * ideal["gate_error"]


@pytest.mark.parametrize("form", ["controls", "iq"])
def test_a_coarse_rate_reports_what_it_costs(chirpgate, designed, tmp_path, form):
    (pulse, ideal), path = designed(*SHARP_Z), tmp_path / "samples.csv"
    facts = chirpgate("export", pulse, "--format", form, "--rate", 2, "--target-error", 1e-6, "-o", path, status=1)
    drive = oracle.read_iq(path, facts["carrier_ghz"]) if form == "iq" else oracle.read_controls(path)
    assert facts["gate_error"] == pytest.approx(oracle.score(model_of(pulse, [3]), "z", drive).error, rel=1e-3)
    assert facts["ideal_gate_error"] == ideal["gate_error"]
    assert "--rate" in facts["missed"]
