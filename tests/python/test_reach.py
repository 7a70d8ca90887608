"""QuTiP solves devices whole, where chirpgate takes only the modes that a gate reaches."""

import json

import chirpgate as cg
import circuits
import numpy as np
import oracle
import pytest
from conftest import ROOT

FIXTURES = ROOT / "host/tests/fixtures"
QUICK = {**circuits.OPTIONS, "atol": 1e-9, "rtol": 1e-9}
DURATION_NS = 40
# These devices are made to have collisions.
pytestmark = pytest.mark.filterwarnings("ignore:the gate leaks")


def chain(frequencies_ghz, strengths_mhz, crosstalk=()):
    """Bare transmons q0, q1 and so on, each coupled to the next. The crosstalk is that of q0's line."""
    modes = [
        {"name": f"q{k}", "role": "qubit", "frequency_ghz": ghz, "anharmonicity_mhz": -300}
        for k, ghz in enumerate(frequencies_ghz)
    ]
    links = [{"between": [f"q{k}", f"q{k + 1}"], "strength_mhz": mhz} for k, mhz in enumerate(strengths_mhz) if mhz]
    leaks = [{"line": "q0", "onto": onto, "size": size, "phase_rad": rad} for onto, size, rad in crosstalk]
    return {"mode": modes, "coupling": links, "crosstalk": leaks}


def with_fluxonium(table):
    """One more qubit, which is coupled to the last."""
    mode = {"name": "f", "role": "qubit", "kind": "fluxonium", "ej_ghz": 4, "ec_ghz": 1, "el_ghz": 1}
    link = {"between": [table["mode"][-1]["name"], "f"], "charge_strength_mhz": 150}
    return table | {"mode": [*table["mode"], mode], "coupling": [*table["coupling"], link]}


def errors(table, tmp_path):
    """Ours and QuTiP's, of a plain π pulse on q0 at that qubit's frequency in the whole device."""
    levels = {mode["name"]: 6 if mode.get("kind") == "fluxonium" else 4 for mode in table["mode"]}
    whole = circuits.Circuit(table, levels, max(levels.values()))
    carrier_ghz = whole.energy({"q0": 1})

    def envelope_ghz(t_ns):
        return np.sin(np.pi * t_ns / DURATION_NS) ** 2 / DURATION_NS

    def field(size, phase_rad):
        return lambda t: size * envelope_ghz(t) * np.cos(oracle.TAU * carrier_ghz * t + phase_rad)

    fields = {"q0": field(1, 0)} | {leak["onto"]: field(leak["size"], leak["phase_rad"]) for leak in table["crosstalk"]}
    matrix = whole.propagator(fields, DURATION_NS, ["q0"], options=QUICK)

    path = tmp_path / "device.toml"
    tables = ((key, entry) for key, entries in table.items() for entry in entries)
    path.write_text(
        "".join(f"[[{key}]]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in entry.items()) for key, entry in tables)
    )
    t_ns = np.linspace(0, DURATION_NS, 81)
    ours = cg.verify(cg.Samples(t_ns, {"q0": 1e3 * envelope_ghz(t_ns)}, carrier_ghz), path, gate="x", qubits="q0")
    return ours, circuits.least_error(matrix, circuits.ideal("x", ["q0"]))


@pytest.mark.parametrize(
    "table",
    [
        pytest.param(chain([5.0, 5.15, 5.004, 4.8], [2, 2, 0], [("q2", 0.1, 0)]), id="crosstalk two couplings away"),
        pytest.param(chain([5.0, 5.15, 4.8, 5.01], [2, 0, 0], [("q3", 0.05, 1.3)]), id="crosstalk with no coupling"),
        pytest.param(chain([5.0, 5.15, 4.8, 5.15], [2, 0, 0], [("q3", 0.5, 0)]), id="crosstalk on a 0-2 transition"),
        pytest.param(chain([5.0, 5.3, 5.1, 5.002], [2, 0, 15], [("q2", 0.15, 0)]), id="crosstalk and then a coupling"),
        pytest.param(chain([5.0, 5.4, 5.0, 4.8], [1, 30, 0], [("q1", 0.3, 0)]), id="the same through a neighbour"),
        pytest.param(with_fluxonium(chain([5.0, 5.15, 5.02], [2, 0], [("q2", 0.1, 0)])), id="a fluxonium's shift"),
        pytest.param(chain([5.0, 5.12, 5.001, 4.8], [12, 12, 2]), id="a second neighbour in resonance"),
        pytest.param(chain([5.0, 5.15, 5.5, 5.0], [20, 80, 80]), id="a third neighbour near resonance"),
        pytest.param(chain([5.0, 5.07, 5.3, 4.6], [6, 60, 3]), id="a neighbour that its own neighbour shifts"),
    ],
)
def test_the_error_is_that_on_the_whole_device(table, tmp_path):
    ours, theirs = errors(table, tmp_path)
    assert ours.converged and ours.gate_error == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_a_random_chain_loses_nothing_that_matters(seed, tmp_path):
    random = np.random.default_rng(seed)
    frequencies_ghz = [5.0, 5.0 + random.uniform(0.08, 0.2), *random.uniform(4.95, 5.05, 3)]
    crosstalk = [(f"q{k}", 10 ** random.uniform(-3, -1), random.uniform(-3, 3)) for k in (3, 4)]
    ours, theirs = errors(chain(frequencies_ghz, random.uniform(1, 10, 4), crosstalk), tmp_path)
    assert ours.gate_error == pytest.approx(theirs, rel=0.02, abs=2e-5)


def test_the_worst_leakage_is_that_of_a_state_beside_a_neighbour_in_1():
    path = FIXTURES / "80cf748/chip/cx_q3_q4.json"
    pulse, levels = json.loads(path.read_text()), {"q1": 4, "q3": 6, "q4": 3}
    circuit = circuits.Circuit(circuits.undressed(pulse["device"], list(levels)), levels, 6)
    duration_ns = pulse["verified"]["duration_ns"]
    matrix = circuit.propagator(circuits.fields(pulse), duration_ns, pulse["qubits"], {"q1": 1}, QUICK)
    leakages, ours = 1 - (abs(matrix) ** 2).sum(axis=0), cg.verify(path)
    assert [ours.worst_leakage, ours.worst_neighbour["mean_leakage"]] == pytest.approx(
        [max(leakages), leakages.mean()], rel=0.02
    )
