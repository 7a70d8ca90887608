"""`compile` and `simulate` against Qiskit's ideal states and QuTiP's solvers, and the backend under Qiskit's tools."""

import json
import pickle
import tomllib
from pathlib import Path

import chirpgate as cg
import numpy as np
import pytest
import register
from conftest import ROOT
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import (
    DiagonalGate,
    PauliGate,
    StatePreparation,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import random_clifford, random_statevector, random_unitary

CIRCUITS = ROOT / "host/tests/fixtures/circuits"
GATES, DEVICE = CIRCUITS / "gates", CIRCUITS / "chain.toml"
PAIRS = [(0, 1), (1, 2)]
STANDARD = get_standard_gate_name_mapping()
# Qiskit's OpenQASM always comes with the definitions of the last two.
OTHERS = {"measure", "reset", "delay", "global_phase", "xx_plus_yy", "xx_minus_yy"}
NAMES = [name for name, gate in STANDARD.items() if gate.num_qubits <= 2 and name not in OTHERS]
# Every gate of a test comes after these, so that it acts on a state with no symmetry.
START = "qubit[3] q; U(1, 2, 3) q[0]; U(2, 1, 0.5) q[1]; U(0.6, 0.2, 1) q[2];"


@pytest.fixture(scope="module")
def backend():
    return cg.to_qiskit(GATES)


def assert_is(text, circuit, gates=GATES):
    """The ideal state that a schedule is scored against is Qiskit's. That is worked out from its pulses' gates."""
    ideal = np.array(json.loads(cg.compile(text, gates).to_json())["ideal"]["amplitudes"]) @ [1, 1j]
    assert abs(np.vdot(register.ideal(circuit), ideal)) == pytest.approx(1, abs=1e-7), text


def started():
    return qasm3.loads(START)


@pytest.mark.parametrize("name", NAMES)
def test_a_standard_gate_is_qiskits(name):
    angles = [0.7, -1.9, 2.3, 0.4][: len(STANDARD[name].params)]
    gate = STANDARD[name].base_class(*angles)
    for qubits in ([0, 1], [1, 0]):
        circuit, qubits = started(), qubits[: gate.num_qubits]
        circuit.append(gate, qubits)
        arguments = f"({', '.join(map(str, angles))})" if angles else ""
        assert_is(f"{START} {name}{arguments} {', '.join(f'q[{k}]' for k in qubits)};", circuit)


def test_fsim_is_cirqs():
    (cos, sin), circuit = (np.cos(0.7), -1j * np.sin(0.7)), started()
    circuit.append(UnitaryGate([[1, 0, 0, 0], [0, cos, sin, 0], [0, sin, cos, 0], [0, 0, 0, np.exp(-0.3j)]]), [0, 1])
    assert_is(f"{START} fsim(0.7, 0.3) q[0], q[1];", circuit)


@pytest.mark.filterwarnings("ignore:.*leak")
@pytest.mark.parametrize("name", ["ccx", "ccz", "cswap"])
def test_a_gate_on_three_qubits_is_qiskits(name, triangle):
    circuit = started()
    circuit.append(STANDARD[name], [2, 0, 1])
    assert_is(f"{START} {name} q[2], q[0], q[1];", circuit, triangle)


@pytest.fixture(scope="module")
def triangle():
    modes = [cg.Transmon(name, ghz, -330) for name, ghz in zip("abc", (4.9, 5.0, 5.13), strict=True)]
    couplings = [cg.Coupling(*pair, 3) for pair in (("a", "b"), ("b", "c"), ("a", "c"))]
    return cg.chip(cg.Device(modes, couplings), gates=["sx", "cx"], target_error=1e-2)


def test_both_languages_mean_what_qiskit_reads():
    second = """OPENQASM 2.0; include "qelib1.inc"; qreg a[1]; qreg b[2]; creg c[2];
    gate inner(t) x, y { ry(-t^2 / 2) x; CX x, y; } gate outer(t, s) x, y { inner(sin(t) * s) y, x; barrier x; h x; }
    u3(1, 2, 3) b; outer(pi / 5, ln(7)) a[0], b[0]; cz b[0], b[1]; /* end */ measure b -> c;"""
    assert_is(second, qasm2.loads(second.replace("/* end */", "")))
    third = f"""OPENQASM 3; include "stdgates.inc"; {START} bit[3] c; gate g(θ) a {{ rx(θ) a; s a; }}
    ctrl @ g(τ / 7) q[0], q[1]; negctrl @ inv @ t q[2], q[1]; pow(3) @ g(1) q[2]; h q[0:1]; c = measure q;"""
    assert_is(third, qasm3.loads(third))


def test_qiskits_own_objects_are_written_out():
    circuit, inner = QuantumCircuit(3), QuantumCircuit(2)
    circuit.append(StatePreparation([0.5, 0.5, 0.5j, -0.5]), [1, 0])
    inner.cry(1, 0, 1)
    unitary, clifford = UnitaryGate(random_unitary(4, seed=1)), random_clifford(2, seed=1)
    for operation in PauliGate("XY"), DiagonalGate([1, 1j, -1, 1]), unitary, clifford, inner.to_instruction():
        circuit.append(operation, [1, 2])
    assert_is(circuit, circuit.decompose())


@pytest.mark.parametrize("seed", range(3))
def test_simulate_agrees_with_qutip_and_with_the_estimate(seed, chirpgate, tmp_path):
    circuit = register.random_circuit(PAIRS, qubits=3, layers=2, seed=seed)
    (tmp_path / "c.qasm").write_text(qasm3.dumps(circuit))
    # The plain frames leave an error that is large enough to compare closely.
    flags = ["--no-mean-frames", "--no-decouple"] if seed == 0 else []
    estimate = chirpgate("compile", tmp_path / "c.qasm", "--gates", GATES, "--rate", 4, *flags, "-o", tmp_path)
    ours = chirpgate("simulate", tmp_path / "schedule.json")
    chip = register.Register(DEVICE, {"q0": 5, "q1": 4, "q2": 5}, quanta=7)
    theirs = chip.play(*register.written(tmp_path)).error(register.ideal(circuit))
    assert ours["coherent_error"] == pytest.approx(theirs, rel=0.05, abs=3e-5)
    assert theirs < (3e-2 if flags else 2e-3)
    assert estimate["expected_error"] == pytest.approx(ours["expected_error"], rel=0.3)


def test_a_schedule_is_the_circuit_on_any_state(tmp_path):
    # A qubit counts as 0 until its first pulse, so all start at once.
    circuit = QuantumCircuit(3)
    circuit.sx(range(3))
    circuit.barrier()
    circuit.compose(register.random_circuit(PAIRS, qubits=3, layers=1, seed=5), inplace=True)
    cg.compile(circuit, GATES, rate_gsps=4).save(tmp_path)
    start = random_statevector(8, seed=1).data
    ending = register.Register(DEVICE, {"q0": 5, "q1": 4, "q2": 5}, quanta=7).play(*register.written(tmp_path), start)
    assert ending.error(register.ideal(circuit, start)) < 2e-3


def test_decoherence_and_leakage_agree_with_lindblads_equation(tmp_path):
    """On a pair whose times are short, and whose anharmonicity is not what the gates were made for."""
    pair = [cg.Transmon("q0", 4.962356, -300, t1_us=4, t2_us=5), cg.Transmon("q1", 4.837873, -290, t1_us=6, t2_us=3)]
    device = cg.Device(pair, [cg.Coupling("q0", "q1", 1.8853)], parameters="dressed")
    circuit = qasm3.loads('include "stdgates.inc"; qubit[2] q; ry(2) q[0]; cx q[0], q[1]; sx q[1];')
    schedule = cg.compile(circuit, GATES, rate_gsps=4)
    schedule.save(tmp_path)
    ours = cg.simulate(schedule, device)
    chip = register.Register(tomllib.loads(device.to_toml()), {"q0": 4, "q1": 3})
    theirs = chip.play(*register.written(tmp_path), decoheres=True)
    assert ours.expected_error == pytest.approx(theirs.error(register.ideal(circuit)), rel=0.05)
    assert ours.expected_error - ours.coherent_error > 0.02
    assert ours.leakage == pytest.approx(theirs.leakage, rel=0.3, abs=2e-4)
    chances = [ours.probabilities[outcome] for outcome in ("00", "01", "10", "11")]
    np.testing.assert_allclose(chances, theirs.density.diagonal().real, atol=2e-3 + theirs.leakage)


def test_a_schedule_is_kept_and_pickled(tmp_path):
    schedule = cg.compile(CIRCUITS / "bell.qasm", GATES, rate_gsps=4)
    for copy in cg.Schedule.load(schedule.save(tmp_path)), pickle.loads(pickle.dumps(schedule)):
        assert copy.to_dict() == schedule.to_dict()
        np.testing.assert_allclose(copy.samples()[1]["q0"], schedule.samples()[1]["q0"], atol=1e-4)


def test_an_unbound_parameter_is_refused():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("a"), 0)
    with pytest.raises(cg.InputError, match="assign_parameters"):
        cg.compile(circuit, GATES)


def test_the_target_has_the_gates_durations_and_errors(backend):
    pulse = cg.Pulse.load(Path(GATES, "cx_q0_q1.json"))
    offered = backend.target["cx"][0, 1]
    assert offered.duration == pytest.approx(1e-9 * pulse.duration_ns)
    assert offered.error == pytest.approx(pulse.expected_error, rel=0.01)
    assert {frozenset(edge) for edge in backend.coupling_map} == set(map(frozenset, PAIRS))


def test_a_routed_circuit_comes_back_in_qiskits_bit_order(backend):
    circuit = QuantumCircuit(3, 4)
    circuit.initialize([0, 1], 0)
    circuit.cx(0, 2)
    circuit.measure([0, 1, 2], [0, 3, 1])
    routed = transpile(circuit, backend, initial_layout=[0, 1, 2], seed_transpiler=1)
    assert backend.run(routed, shots=200, seed_simulator=1).result().get_counts()["0011"] > 180
    sampled = BackendSamplerV2(backend=backend, options={"seed_simulator": 1}).run([routed], shots=200)
    assert sampled.result()[0].data.c.get_counts()["0011"] > 180


def test_randomized_benchmarking_finds_the_decoherence():
    """With T₁ = T₂, a pulse has an error of half its duration over that time."""
    from qiskit_experiments.library import InterleavedRB

    gates = cg.chip(cg.Device([cg.Transmon("q", 5, -300, t1_us=1, t2_us=1)]), gates=["sx", "x"], max_duration_ns=20)
    backend = cg.to_qiskit(gates)
    experiment = InterleavedRB(STANDARD["x"], [0], [1, 30, 80, 200], backend, num_samples=4, seed=1)
    experiment.set_run_options(shots=4000, seed_simulator=1)
    experiment.analysis.set_options(plot=False)
    found = experiment.run(backend_run=True).block_for_results().analysis_results("EPC", dataframe=True)
    assert found.iloc[0].value.n == pytest.approx(0.5 * backend.target["x"][0,].duration / 1e-6, rel=0.4)
