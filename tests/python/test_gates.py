"""QuTiP scores the pulses that chirpgate designs and exports."""

import tomllib
from pathlib import Path

import numpy as np
import oracle
import pytest
import qutip

DEVICES = Path(__file__).resolve().parents[2] / "host/devices"
FIXTURES = DEVICES.parent / "tests/fixtures"


def controls(chirpgate, pulse, always_on=False):
    path = pulse.with_suffix(".csv")
    chirpgate("export", pulse, "--format", "controls", "-o", path)
    return oracle.read_controls(path, always_on)


def assert_confirmed(printed, result, limit):
    """QuTiP finds our error, within the limit, and finds it with our Z corrections too."""
    ours = printed["gate_error"]
    corrected = oracle.error_with(result.matrix, result.target, printed["z_before_rad"], printed["z_after_rad"])
    assert result.error <= limit
    assert result.error == pytest.approx(ours, abs=1e-7 + 0.01 * ours)
    assert corrected == pytest.approx(ours, abs=1e-7 + 0.01 * ours)


def one_qubit(folder, frequency, anharmonicity, top="", more=""):
    path = folder / "device.toml"
    mode = f'name = "q"\nrole = "qubit"\nfrequency_ghz = {frequency}\nanharmonicity_mhz = {anharmonicity}'
    path.write_text(f"{top}\n[[mode]]\n{mode}\n{more}\n")
    return path


@pytest.mark.parametrize(
    ("gate", "nonlinearity", "frequency", "anharmonicity"),
    [
        ("x", "kerr", 5.0, -150),
        ("h", "cosine", 4.0, -320),
        ("z", "cosine", 6.5, -150),
        ("t", "kerr", 4.3, -270),
        ("rx:-0.7", "cosine", 5.2, -210),
        ("y", "kerr", 5.0, -200),
        ("ry:-0.7", "cosine", 5.2, -210),
        ("sdg", "kerr", 4.3, -270),
        ("tdg", "kerr", 5.0, -200),
    ],
)
def test_single_qubit_gates(chirpgate, tmp_path, gate, nonlinearity, frequency, anharmonicity):
    device = one_qubit(tmp_path, frequency, anharmonicity, f'nonlinearity = "{nonlinearity}"')
    pulse = tmp_path / "pulse.json"
    printed = chirpgate("design", gate, "--device", device, "--max-duration", 20, "-o", pulse)
    assert_confirmed(printed, oracle.score(oracle.Model(device, [10]), gate, controls(chirpgate, pulse)), 1e-6)


@pytest.mark.parametrize(
    ("gate", "qubit", "start"), [("y", "a", ["--start", FIXTURES / "v1/x-on-a.json"]), ("ry:1.1", "b", [])]
)
def test_the_corrections_of_y_beside_a_second_qubit(chirpgate, tmp_path, gate, qubit, start):
    device, pulse = DEVICES / "cz.toml", tmp_path / "pulse.json"
    model = ["--levels", "3,2,3", "--max-duration", 40, "--target-error", 1e-2]
    printed = chirpgate("design", gate, "--device", device, "--qubit", qubit, *model, *start, "-o", pulse)
    result = oracle.score(oracle.Model(device, [3, 2, 3], qubit=qubit), gate, controls(chirpgate, pulse))
    assert_confirmed(printed, result, 1e-2)


def test_the_default_cz(chirpgate, designed):
    pulse, printed = designed("cz", "--device", "cz")
    result = oracle.score(oracle.Model(DEVICES / "cz.toml", [5, 7, 6]), "cz", controls(chirpgate, pulse))
    assert printed["converged"]
    assert_confirmed(printed, result, 1e-5)


@pytest.mark.parametrize(("name", "gate", "qubit"), [("x-on-a", "x", "a"), ("cz", "cz", None)])
def test_three_cosine_modes_in_a_fixed_model(chirpgate, tmp_path, name, gate, qubit):
    device, pulse = tmp_path / "device.toml", tmp_path / "pulse.json"
    device.write_text('nonlinearity = "cosine"\n' + (DEVICES / "cz.toml").read_text())
    pulse.write_text((FIXTURES / f"v1/{name}.json").read_text())
    printed = chirpgate("verify", pulse, "--device", device, "--levels", "3,4,3")
    result = oracle.score(oracle.Model(device, [3, 4, 3], qubit=qubit), gate, controls(chirpgate, pulse))
    assert_confirmed(printed, result, 0.9)


def test_the_ramp_into_the_idle_drive(chirpgate, tmp_path):
    device, pulse = DEVICES / "cz-always-on.toml", tmp_path / "pulse.json"
    printed = chirpgate("design", "cz-always-on", "--device", device, "--levels", "3,3,3", "-o", pulse)
    chirpgate("export", pulse, "--format", "controls", "--entry", "-o", tmp_path / "entry.csv")
    model, ramp = oracle.Model(device, [3, 3, 3]), oracle.read_controls(tmp_path / "entry.csv", always_on=True)
    _, modes, energies = model.idle_modes(printed["idle_amplitude_mhz"] / 1e3, *ramp.idle[1:])
    final = model.evolve(ramp.sampled(), model.dressed[:, model.computational], ramp.duration)
    result = oracle.judge(model, "cphase:0", modes.conj().T @ final, energies, ramp.duration)
    assert abs(result.idle_zz_khz) < 1
    assert_confirmed(printed["entry"], result, 1e-3)


def test_the_spread_over_offset_charge(chirpgate, tmp_path):
    device, pulse = one_qubit(tmp_path, 4.0, -320, 'nonlinearity = "cosine"'), tmp_path / "pulse.json"
    printed = chirpgate("design", "h", "--device", device, "-o", pulse)
    table, drive, errors, stale = tomllib.loads(device.read_text()), controls(chirpgate, pulse), [], []
    for table["mode"][0]["offset_charge"] in (0.0, 0.25, 0.5):
        model = oracle.Model(table, [10])
        result = oracle.score(model, "h", drive)
        slip = (oracle.TAU * 4.0 - model.dressed_energies[1]) * drive.duration
        errors.append(result.error)
        after = [printed["z_after_rad"][0] + slip]
        stale.append(oracle.error_with(result.matrix, result.target, printed["z_before_rad"], after))
    assert max(stale) > max(errors) > 1e-6
    assert printed["offset_charge_error"] == pytest.approx([min(errors), max(errors)], rel=0.01, abs=2e-8)
    assert printed["offset_charge_stale_error"] == pytest.approx(max(stale), rel=0.01)


@pytest.mark.parametrize("nonlinearity", ["kerr", "cosine"])
def test_dressed_parameters_give_the_device_that_they_were_measured_on(chirpgate, tmp_path, nonlinearity):
    bare, dressed = tmp_path / "bare.toml", tmp_path / "dressed.toml"
    bare.write_text(f'nonlinearity = "{nonlinearity}"\n' + (DEVICES / "cz.toml").read_text())
    model, text = oracle.Model(bare, [7, 7, 7]), 'parameters = "dressed"\n' + bare.read_text()
    for k, mode in enumerate(model.modes):
        g, e, f = (model.dressed_energies[model.index({k: level})] / oracle.TAU for level in range(3))
        text = text.replace(f"= {mode['frequency_ghz']}\n", f"= {e - g}\n")
        text = text.replace(f"= {mode['anharmonicity_mhz']}\n", f"= {1e3 * (f - 2 * e + g)}\n")
    dressed.write_text(text)
    first, second = (
        chirpgate("verify", FIXTURES / "v1/cz.json", "--device", device, "--levels", "4,4,4")
        for device in (bare, dressed)
    )
    assert second["idle_zz_khz"] == pytest.approx(first["idle_zz_khz"], abs=1e-3)
    assert second["gate_error"] == pytest.approx(first["gate_error"], rel=1e-3)


def added_by_decoherence(model, drive):
    """One less the average fidelity of mesolve's channel with the lossless gate, from the process fidelity."""
    jumps = []
    for k, mode in enumerate(model.modes):
        relaxation = 1e-3 / mode["t1_us"]
        jumps.append(np.sqrt(relaxation) * qutip.Qobj(np.triu(model.charges[k])).to("csr"))
        jumps.append(np.sqrt(2e-3 / mode["t2_us"] - relaxation) * qutip.Qobj(model.numbers[k]).to("csr"))
    start, field = model.dressed[:, model.computational], drive.sampled()
    lossless, n = model.evolve(field, start, drive.duration), start.shape[1]
    # The ground state stands still until the drive rises, and with no limit the first step may leap the pulse.
    options = oracle.TIGHT | {"atol": 1e-10, "rtol": 1e-10, "max_step": 0.05}
    solver = qutip.MESolver(model.hamiltonian(field), jumps, options=options)
    process = kept = 0.0
    for j, k in zip(*np.triu_indices(n), strict=True):
        final = solver.run(qutip.Qobj(np.outer(start[:, j], start[:, k])), [0, drive.duration]).final_state.full()
        inside = lossless.conj().T @ final @ lossless
        process += inside[j, k].real * (1 if j == k else 2)
        kept += np.trace(inside).real * (j == k)
    return 1 - (process + kept) / (n * (n + 1))


def test_decoherence_of_one_qubit_against_mesolve(chirpgate, tmp_path):
    device, pulse = one_qubit(tmp_path, 5.0, -150, more="t1_us = 40\nt2_us = 25"), tmp_path / "pulse.json"
    printed = chirpgate("design", "z", "--device", device, "-o", pulse)
    expected = added_by_decoherence(oracle.Model(device, [7]), controls(chirpgate, pulse))
    assert printed["decoherence_error"] == pytest.approx(expected, rel=0.01)


def test_decoherence_with_time_in_the_coupler_against_mesolve(chirpgate, tmp_path):
    device, table = tmp_path / "device.toml", tmp_path / "controls.csv"
    text = (DEVICES / "cz.toml").read_text().replace('role = "qubit"', 'role = "qubit"\nt1_us = 80\nt2_us = 60')
    device.write_text(text.replace('role = "coupler"', 'role = "coupler"\nt1_us = 5\nt2_us = 3'))
    rows = (f"{t},{150 * np.sin(np.pi * t / 12) ** 2},5.5" for t in np.linspace(0, 12, 121))
    table.write_text("t_ns,amplitude_mhz,frequency_ghz\n" + "\n".join(rows))
    printed = chirpgate("verify", table, "--device", device, "--gate", "cz", "--levels", "2,3,2")
    expected = added_by_decoherence(oracle.Model(device, [2, 3, 2]), oracle.read_controls(table))
    assert printed["decoherence_error"] == pytest.approx(expected, rel=0.01)
