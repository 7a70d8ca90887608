"""Gates handed to QuTiP, and modes taken from scqubits."""

import dataclasses
import json
import pickle
import re
import tomllib
from pathlib import Path

import chirpgate as cg
import numpy as np
import pytest
import qutip
import scqubits

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "host/tests/fixtures"
X = FIXTURES / "v1/x.json"
(FIVE_LINES,) = re.findall(
    r"^```python\n(problem = cg.to_qutip.*?)^```", (ROOT / "docs/labs.md").read_text(), re.M | re.S
)


def error_of(problem):
    """By the manual's own lines, after the first."""
    names = {"problem": problem, "np": np, "qutip": qutip}
    exec(FIVE_LINES.partition("\n")[2], names)
    return names["error"]


@pytest.mark.parametrize("name", ["v1/x", "v1/z", "v2/x-fluxonium", "v3/x-calibrated", "v2/cx"])
def test_qutip_finds_the_gate_error(name):
    pulse = cg.Pulse.load(FIXTURES / f"{name}.json")
    error = error_of(cg.to_qutip(pulse))
    print(f"{name}: ours {pulse.gate_error:.4e}, QuTiP {error:.4e}")
    assert error == pytest.approx(pulse.gate_error, abs=1e-8, rel=1e-3)


@pytest.mark.filterwarnings("ignore::chirpgate.InputWarning", "ignore::chirpgate.MissedWarning")
@pytest.mark.parametrize(("name", "coupling"), [("cz", "full"), ("cz-always-on", "exchange")])
def test_qutip_finds_the_gate_error_in_a_small_model(name, coupling):
    """A converged model of three modes takes QuTiP too long."""
    path, model = FIXTURES / f"v1/{name}.json", {"levels": [3, 4, 2], "coupling": coupling}
    scored, problem = cg.verify(path, **model), cg.to_qutip(path, **model)
    assert problem.modes == ["a", "c", "b"]
    assert problem.hamiltonian.dims == [[3, 4, 2]] * 2
    assert problem.labels == list(np.ndindex(3, 4, 2))
    assert abs(qutip.basis([3, 4, 2], [1, 0, 0]).overlap(problem.states[0b10])) > 0.8
    error = error_of(problem)
    print(f"{name}: ours {scored.gate_error:.6e}, QuTiP {error:.6e}")
    assert error == pytest.approx(scored.gate_error, abs=1e-6)


def test_qutip_finds_a_wrong_pulse_wrong():
    problem = cg.to_qutip(X)
    static = problem.hamiltonian(0)
    weaker = static + 0.99 * (problem.hamiltonian - static)
    assert error_of(dataclasses.replace(problem, hamiltonian=weaker)) > 1e-4
    other = cg.to_qutip(FIXTURES / "v1/z.json")
    assert error_of(dataclasses.replace(problem, hamiltonian=other.hamiltonian)) > 0.5


def test_a_problem_pickles_and_samples_are_refused():
    assert error_of(pickle.loads(pickle.dumps(cg.to_qutip(X)))) < 1e-8
    with pytest.raises(cg.InputError, match="designed pulse"):
        cg.to_qutip(cg.Pulse.load(X).samples(2.4))


@pytest.mark.parametrize(
    ("circuit", "nonlinearity"),
    [
        (scqubits.Transmon(EJ=18, EC=0.22, ng=0, ncut=40), "cosine"),
        (scqubits.TunableTransmon(EJmax=30, EC=0.2, d=0.3, flux=0.2, ng=0, ncut=40), "cosine"),
        (scqubits.KerrOscillator(E_osc=5.2, K=0.1), "kerr"),
        (scqubits.Fluxonium(EJ=4, EC=1, EL=0.9, flux=0.5, cutoff=110), "kerr"),
        (scqubits.Fluxonium(EJ=4, EC=1, EL=0.9, flux=1.43, cutoff=110), "kerr"),
    ],
    ids=["transmon", "tunable", "kerr", "fluxonium", "tilted"],
)
def test_a_mode_has_the_levels_that_scqubits_gives(circuit, nonlinearity):
    mode = cg.from_scqubits(circuit, "q", t1_us=80)
    assert (mode.name, mode.t1_us) == ("q", 80)
    stored = json.loads(X.read_text())
    stored["device"] = tomllib.loads(cg.Device([mode], nonlinearity=nonlinearity).to_toml())
    problem = cg.to_qutip(cg.Pulse.from_json(json.dumps(stored)), levels=[5])
    ours, theirs = problem.hamiltonian(0).eigenenergies() / (2 * np.pi), circuit.eigenvals(evals_count=5)
    assert ours - ours[0] == pytest.approx(theirs - theirs[0], abs=1e-6)


def test_an_oscillator_is_a_resonator_in_any_units():
    scqubits.set_units("MHz")
    try:
        mode = cg.from_scqubits(scqubits.Oscillator(E_osc=7100), "r", role="spectator")
    finally:
        scqubits.set_units("GHz")
    assert mode == cg.Resonator("r", 7.1, role="spectator")


def test_another_circuit_is_refused():
    with pytest.raises(cg.InputError, match="from a GenericQubit"):
        cg.from_scqubits(scqubits.GenericQubit(E=5), "q")
