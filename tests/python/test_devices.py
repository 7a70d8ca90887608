"""QuTiP and scqubits check the model of every kind of device, on short pulses that are written out here.

Most of these pulses are poor gates, on purpose: their error moves in first order with any fault of the model.
"""

import json
from pathlib import Path

import circuits
import numpy as np
import oracle
import pytest
import scqubits

DEVICES = Path(__file__).resolve().parents[2] / "host/tests/fixtures/devices"
V1 = DEVICES.parent / "v1"
HALF_COSINE = {"kind": "half-cosine"}


def device(name, **changes):
    """A device's table, with some keys of the named modes changed."""
    table = circuits.read(DEVICES / f"{name}.toml")
    for mode in table["mode"]:
        mode.update(changes.get(mode["name"], {}))
    return table


def line(mode, carrier_ghz, amplitude_mhz, rise_ns, phase_turns=0.0, chirp_mhz=0.0):
    """A flat top between half-cosine ramps."""
    shape = {"carrier_ghz": carrier_ghz, "amplitude_ghz": amplitude_mhz / 1e3, "idle_amplitude_ghz": 0.0}
    shape |= {"rise_time_ns": rise_ns, "rise": HALF_COSINE, "corrections": None}
    shape |= {"chirp_span_ghz": chirp_mhz / 1e3, "chirp_start_ns": 0.0, "chirp_time_ns": rise_ns, "chirp": HALF_COSINE}
    return {"mode": mode, "phase_turns": phase_turns, "shape": shape}


def pulse_file(table, gate, qubits, duration_ns, *lines, scored=None, modes=None):
    """Version 2 of the format. Its stored figures are placeholders, which `verify` does not use."""
    angles = [0.0] * len(scored or qubits)
    verified = json.loads((V1 / "x.json").read_text())["verified"]
    verified |= {"levels": [2] * len(modes or table["mode"]), "converged": False}
    verified |= {"z_before_rad": angles, "z_after_rad": angles}
    drives = [{**each, "shape": {**each["shape"], "duration_ns": duration_ns}} for each in lines]
    pulse = {"format_version": 2, "gate": gate, "qubits": qubits, "method": "free", "device": table}
    return pulse | {"verified": verified, "weight_floor": 0.0, "drives": drives, "entry": None}


@pytest.fixture
def verify(chirpgate, tmp_path):
    """Runs `verify` on a pulse file's table, in a converged model unless it is given levels."""

    def run(pulse, levels=None, *more):
        path = tmp_path / "pulse.json"
        path.write_text(json.dumps(pulse))
        fixed = ["--levels", ",".join(map(str, levels.values()))] if levels else []
        return chirpgate("verify", path, *fixed, *more)

    return run


def circuit_of(pulse, levels, quanta=None):
    return circuits.Circuit(circuits.undressed(pulse["device"], list(levels)), levels, quanta)


def played(circuit, pulse, qubits, beside=None, ahead_turns=0.0):
    duration_ns = pulse["drives"][0]["shape"]["duration_ns"]
    return circuit.propagator(circuits.fields(pulse, ahead_turns), duration_ns, qubits, beside)


def assert_confirmed(printed, matrix, acted=None):
    """QuTiP finds our leakage and our error, both with its own best Z corrections and with ours."""
    target = circuits.ideal(printed["gate"], printed["qubits"], acted)
    corrected = oracle.error_with(matrix, target, printed["z_before_rad"], printed["z_after_rad"])
    found = [circuits.least_error(matrix, target), corrected, circuits.leakage(matrix)]
    ours = [printed["gate_error"], printed["gate_error"], printed["leakage"]]
    assert found == pytest.approx(ours, abs=1e-6)


def cross_resonance(qubits):
    lines = line("a", 4.441, 190, 8, 0.13), line("b", 4.452, 9, 6, -0.31, chirp_mhz=-12)
    return pulse_file(device("strong-pair"), "cx", qubits, 32, *lines)


@pytest.mark.parametrize("levels", [{"a": 3, "b": 3}, {"a": 7, "b": 6}])
@pytest.mark.parametrize("qubits", [["a", "b"], ["b", "a"]])
def test_two_lines_on_a_pair(verify, qubits, levels):
    """With two lines, models of up to ten states and of more take different steppers."""
    pulse = cross_resonance(qubits)
    printed = verify(pulse, levels)
    assert printed["qubits"] == qubits
    assert_confirmed(printed, played(circuit_of(pulse, levels), pulse, qubits))


def test_flags_choose_the_qubits_and_the_lines(verify):
    pulse, levels = cross_resonance(["a", "b"]), {"a": 3, "b": 3}
    printed = verify(pulse, levels, "--qubits", "b,a", "--drive", "b,a", "--gate", "cz")
    pulse["drives"][0]["mode"], pulse["drives"][1]["mode"] = "b", "a"
    assert_confirmed(printed, played(circuit_of(pulse, levels), pulse, ["b", "a"]))


@pytest.mark.parametrize("nonlinearity", ["kerr", "cosine"])
def test_a_resonator_bus_from_dressed_numbers(verify, nonlinearity):
    lines = line("q0", 5.0289, 70, 7), line("q2", 5.03, 12, 7, 0.4), line("bus", 6.3, 40, 7, 0.2)
    table = device("resonator-bus") | {"nonlinearity": nonlinearity}
    pulse, levels = pulse_file(table, "cx", ["q0", "q2"], 20, *lines), {"q0": 5, "bus": 4, "q2": 4}
    printed, circuit = verify(pulse, levels), circuit_of(pulse, levels)
    assert printed["idle_zz_khz"] == pytest.approx(circuit.zz_khz("q0", "q2"), abs=1e-3)
    assert_confirmed(printed, played(circuit, pulse, ["q0", "q2"]))


@pytest.mark.parametrize("gate", ["x", "sx", "y"])
@pytest.mark.parametrize(("flux", "frequency_ghz"), [(0.5, 0.5818), (0.45, 1.4334)])
def test_a_fluxonium_over_the_carriers_phase(verify, gate, flux, frequency_ghz):
    lines = [line("q", frequency_ghz, 50 if gate == "sx" else 100, 3, 0.07)]
    pulse = pulse_file(device("fluxonium", q={"flux": flux}), gate, ["q"], 8, *lines)
    printed, circuit = verify(pulse), circuit_of(pulse, {"q": 12})
    assert printed["converged"]
    assert_confirmed(printed, played(circuit, pulse, ["q"]))

    def error(ahead_turns):
        # A carrier that is ahead turns the gate about Z, and the corrections move with it.
        before, after = printed["z_before_rad"][0], printed["z_after_rad"][0]
        matrix, angle = played(circuit, pulse, ["q"], ahead_turns=ahead_turns), oracle.TAU * ahead_turns
        return oracle.error_with(matrix, circuits.ideal(gate, ["q"]), [before - angle], [after + angle])

    errors = [error(turns) for turns in np.arange(12) / (24 if flux == 0.5 else 12)]
    assert max(errors) < 0.05
    assert printed["carrier_phase_error"] == pytest.approx([min(errors), max(errors)], abs=1e-6)


@pytest.mark.parametrize("gate", ["cz", "cx"])
@pytest.mark.parametrize("flux", [0.5, 0.47])
def test_a_fluxonium_pair(verify, gate, flux):
    table, levels = device("fluxonium-pair", b={"flux": flux}), {"a": 7, "b": 6}
    circuit = circuits.Circuit(table, levels)
    upper_ghz = circuit.energy({"a": 2, "b": 1}) - circuit.energy({"a": 1, "b": 1})
    lines = line("a", upper_ghz, 18, 4, 0.1), line("b", circuit.energy({"b": 1}), 30, 4, 0.35)
    pulse = pulse_file(table, gate, ["a", "b"], 12, *lines)
    printed = verify(pulse, levels)
    assert printed["idle_zz_khz"] == pytest.approx(circuit.zz_khz("a", "b"), abs=1e-3)
    assert_confirmed(printed, played(circuit, pulse, ["a", "b"]))


@pytest.mark.parametrize("flux", [0.5, 0.42])
def test_a_transmon_beside_a_fluxonium(verify, flux):
    """The transmon's numbers are dressed, and the coupling is between charges in Cooper pairs."""
    table = device("fluxonium", q={"flux": flux}) | {"parameters": "dressed"}
    table["mode"].append({"name": "t", "role": "qubit", "frequency_ghz": 5.2, "anharmonicity_mhz": -280})
    table["coupling"] = [{"between": ["q", "t"], "charge_strength_mhz": 40}]
    lines = line("q", 5.2, 60, 4, 0.2), line("t", 5.2, 30, 4, 0.6)
    pulse, levels = pulse_file(table, "sx", ["t"], 12, *lines, scored=["q", "t"]), {"q": 7, "t": 4}
    printed, circuit = verify(pulse, levels), circuit_of(pulse, levels)
    assert printed["idle_zz_khz"] == pytest.approx(circuit.zz_khz("q", "t"), abs=1e-2)
    assert_confirmed(printed, played(circuit, pulse, ["q", "t"]), acted="t")


def test_the_neighbours_of_a_pair_on_a_chip(verify):
    """Each qubit turns once about its own axis, which makes a good identity and undoes part of its neighbour's ZZ."""
    qubits, levels = ["q2", "q1"], {"q0": 3, "q1": 4, "q2": 4, "q3": 3}
    lines = line("q1", 4.8377, 40, 15, 0.1), line("q2", 5.0371, 40, 15, 0.3)
    pulse = pulse_file(device("five-qubits"), "cphase:0.01", qubits, 40, *lines, modes=levels)
    printed, circuit = verify(pulse), circuit_of(pulse, levels, quanta=6)
    assert printed["neighbourhood"] == list(levels)
    settings = [{"q0": first, "q3": second} for first, second in np.ndindex(2, 2)]
    matrices = [played(circuit, pulse, qubits, beside) for beside in settings]
    assert_confirmed(printed, matrices[0])

    target = circuits.ideal(pulse["gate"], qubits)
    errors = [oracle.error_with(each, target, printed["z_before_rad"], printed["z_after_rad"]) for each in matrices]
    idles = [circuit.idle(40, qubits, beside) for beside in settings]
    idle_errors = [oracle.error_with(each, idles[0], [0, 0], [0, 0]) for each in idles]
    assert printed["spectator_error"] == pytest.approx(np.mean(errors) - errors[0], rel=0.01)
    assert printed["idle_spectator_error"] == pytest.approx(np.mean(idle_errors), rel=0.01)


def idle_zz_khz(verify, table, levels):
    """As `verify` prints it for a feeble pulse on the first mode."""
    first = table["mode"][0]["name"]
    pulse = pulse_file(table, "cz", list(levels), 2, line(first, 5.0, 1, 1))
    return verify(pulse, levels)["idle_zz_khz"]


@pytest.mark.parametrize("flux", [0.5, 0.45, 0.0])
def test_fluxonium_levels_against_scqubits(verify, flux):
    table, levels = device("fluxonium-pair", b={"flux": flux}), {"a": 8, "b": 8}
    modes = [
        scqubits.Fluxonium(EJ=m["ej_ghz"], EC=m["ec_ghz"], EL=m["el_ghz"], flux=m["flux"], cutoff=120)
        for m in table["mode"]
    ]
    # Only scqubits' plain arrays are used: its HilbertSpace does not work beside this release of QuTiP.
    bare = np.add.outer(*(mode.eigenvals(8) for mode in modes)).ravel()
    charges = np.kron(*(mode.matrixelement_table("n_operator", evals_count=8) for mode in modes))
    energies, vectors = np.linalg.eigh(np.diag(bare) + table["coupling"][0]["charge_strength_mhz"] / 1e3 * charges)
    zz_ghz = energies[np.argmax(abs(vectors[[0, 1, 8, 9]]), axis=1)] @ [1, -1, -1, 1]
    assert idle_zz_khz(verify, table, levels) == pytest.approx(1e6 * zz_ghz, abs=1e-3)


def test_the_zz_of_a_direct_pair_is_that_of_second_order_perturbation_theory(verify):
    table = device("direct-pair")
    first, second = table["mode"]
    apart = 1e3 * (first["frequency_ghz"] - second["frequency_ghz"])
    gaps = apart - second["anharmonicity_mhz"], -apart - first["anharmonicity_mhz"]
    zz_khz = 2e3 * table["coupling"][0]["strength_mhz"] ** 2 * sum(1 / gap for gap in gaps)
    assert idle_zz_khz(verify, table, {"q0": 5, "q1": 5}) == pytest.approx(zz_khz, rel=5e-3)


@pytest.mark.parametrize("name", ["direct-pair", "strong-pair", "fluxonium-pair"])
def test_a_coupling_that_is_given_by_its_zz_is_the_same_coupling(verify, name):
    table = device(name)
    levels = {mode["name"]: 10 for mode in table["mode"]}
    first, second = levels
    circuit = circuits.Circuit(circuits.undressed(table, [first, second]), levels)
    zz_khz = circuit.zz_khz(first, second)
    by_zz = table | {"coupling": [{"between": [first, second], "zz_khz": zz_khz}]}
    lines = [line(first, circuit.energy({second: 1}), 100, 4)]
    stated, measured = (verify(pulse_file(each, "cx", [first, second], 12, *lines), levels) for each in (table, by_zz))
    assert measured["idle_zz_khz"] == pytest.approx(zz_khz, rel=1e-4)
    for key in ("gate_error", "leakage", "z_before_rad", "z_after_rad"):
        assert measured[key] == pytest.approx(stated[key], abs=1e-4)
