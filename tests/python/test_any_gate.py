"""QuTiP scores each kind of gate in the lab frame, with our corrections, against Qiskit's matrices."""

import pickle
import tomllib
from pathlib import Path

import chirpgate as cg
import numpy as np
import oracle
import pytest
import qutip
from qiskit.circuit import library
from qiskit.quantum_info import Operator
from scipy.interpolate import CubicSpline
from scipy.stats import unitary_group

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "host/tests/fixtures"
QUBIT = ROOT / "host/devices/qubit.toml"
DIRECT, STRONG = (FIXTURES / f"devices/{name}-pair.toml" for name in ("direct", "strong"))
FOURIER = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3) / np.sqrt(3)
OPTIONS = oracle.TIGHT | {"atol": 1e-10, "rtol": 1e-10, "max_step": 0.05}


def ours(gate):
    """Qiskit's matrix, with the first qubit the most significant."""
    return Operator(gate).reverse_qargs().data


def fsim(theta, phi):
    """As Cirq defines it, from Qiskit's gates."""
    return ours(library.XXPlusYYGate(2 * theta)) @ ours(library.CPhaseGate(-phi))


def bare(path):
    """The device whose dressed frequencies and anharmonicities are the file's, if it gives those."""
    stated, table = (tomllib.loads(path.read_text()) for _ in range(2))
    for _ in range(4 if stated.get("parameters") == "dressed" else 0):
        model = oracle.Model(table, [6, 6])
        for k, (mode, wanted) in enumerate(zip(table["mode"], stated["mode"], strict=True)):
            g, e, f = (model.dressed_energies[model.index({k: level})] / oracle.TAU for level in range(3))
            mode["frequency_ghz"] += wanted["frequency_ghz"] - (e - g)
            mode["anharmonicity_mhz"] += wanted["anharmonicity_mhz"] - 1e3 * (f - 2 * e + g)
    return table


def played(samples, device, levels):
    """The propagator between the gate's states, each in its frame; and which frames each state is in."""
    model = oracle.Model(bare(device), levels)
    names, duration = [mode["name"] for mode in model.modes], samples.t_ns[-1]
    drives = []
    for mode, iq in samples.iq_mhz.items():
        envelope, carrier = CubicSpline(samples.t_ns, iq / 1e3), samples.carrier_ghz[mode]
        drive = oracle.Drive(lambda t, e=envelope, f=carrier: (e(t) * np.exp(1j * oracle.TAU * f * t)).real, duration)
        drives.append([qutip.Qobj(oracle.TAU * model.charges[names.index(mode)]).to("csr"), drive.sampled()])
    if samples.level_phases_after_rad:
        indices, framed, holds = [0, 1, 2], [1, 2], np.eye(3)[:, 1:]
    else:
        qubits = [names.index(name) for name in samples.qubits]
        holds = np.array(list(np.ndindex(*[2] * len(qubits))))
        indices = [model.index(dict(zip(qubits, bits, strict=True))) for bits in holds]
        framed = [model.index({qubit: 1}) for qubit in qubits]
    frames = holds @ (model.dressed_energies[framed] - model.dressed_energies[0])
    solver = qutip.SESolver(qutip.QobjEvo([qutip.Qobj(model.static).to("csr"), *drives]), options=OPTIONS)
    states = model.dressed[:, indices]
    ends = np.array([solver.run(qutip.Qobj(state), [0, duration]).final_state.full()[:, 0] for state in states.T]).T
    return np.exp(1j * frames * duration)[:, None] * (states.T @ ends), holds


def error(propagator, holds, target, found):
    """With our corrections."""
    before = np.exp(1j * holds @ (found.level_phases_before_rad or found.z_before_rad))
    after = np.exp(1j * holds @ (found.level_phases_after_rad or found.z_after_rad))
    matrix, n = after[:, None] * propagator * before, len(target)
    return 1 - (np.sum(abs(matrix) ** 2) + abs(np.vdot(target, matrix)) ** 2) / (n * (n + 1))


def error_by_qutip(pulse, device, levels, target):
    samples = pulse.samples(rate_gsps=20)
    return error(*played(samples, device, levels), target, samples)


RANDOM = unitary_group.rvs(4, random_state=100)
QUICKLY = {"minimise": "control", "target_error": 1e-4}


@pytest.mark.parametrize(
    ("gate", "target", "device", "levels", "limits", "most"),
    [
        ("iswap", ours(library.iSwapGate()), DIRECT, [6, 6], {"max_duration_ns": 320}, 1e-4),
        ("rzx:pi/4", ours(library.RZXGate(np.pi / 4)), STRONG, [6, 6], {}, 1e-4),
        (RANDOM, RANDOM, STRONG, [9, 9], {"max_duration_ns": 80, **QUICKLY}, 1e-4),
        ("x12", np.eye(3)[[0, 2, 1]], QUBIT, [9], {}, 1e-5),
        (FOURIER, FOURIER, QUBIT, [9], {}, 1e-5),
        (unitary_group.rvs(2, random_state=1), unitary_group.rvs(2, random_state=1), QUBIT, [9], {}, 1e-6),
        ("sx", ours(library.SXGate()), QUBIT, [9], {"method": "drag"}, 1e-5),
    ],
    ids=["iswap", "rzx", "random", "x12", "fourier", "one-qubit", "drag"],
)
def test_qutip_confirms_a_design(gate, target, device, levels, limits, most):
    pulse = cg.design(gate, device, progress=False, **limits)
    assert pulse.missed is None
    assert pulse.converged
    assert pulse.gate_error <= most
    assert error_by_qutip(pulse, device, levels, target) == pytest.approx(pulse.gate_error, rel=0.03, abs=2e-7)


def test_qutip_confirms_the_stored_ecr():
    pulse = cg.Pulse.load(FIXTURES / "v4/ecr.json")
    assert error_by_qutip(pulse, STRONG, [8, 8], ours(library.ECRGate())) == pytest.approx(pulse.gate_error, abs=2e-7)


def test_qutip_confirms_the_score_against_each_other_name():
    """The pulse is another gate's, so any slip in a matrix or in its corrections moves the error by much."""
    samples = cg.Pulse.load(FIXTURES / "v4/iswap.json").samples(rate_gsps=20)
    by_qutip = played(samples, DIRECT, [5, 5])
    for name, matrix in [
        ("sqrt-iswap", ours(library.iSwapGate().power(0.5))),
        ("swap", ours(library.SwapGate())),
        ("fsim:1.2,0.5", fsim(1.2, 0.5)),
        ("fsim:-0.4,2", fsim(-0.4, 2)),
    ]:
        named, given = (cg.verify(samples, gate=gate, levels=[5, 5], progress=False) for gate in (name, matrix))
        assert 0.02 < named.gate_error == pytest.approx(given.gate_error, abs=1e-9)
        assert error(*by_qutip, matrix, named) == pytest.approx(named.gate_error, abs=1e-5)


def test_drag_is_the_textbook_pulse_of_its_three_numbers():
    pulse = cg.design("x", "qubit", method="drag", max_duration_ns=30, progress=False)
    samples = pulse.samples(carrier_ghz=pulse.drag["carrier_ghz"])
    x = np.pi * samples.t_ns / 30
    textbook = pulse.drag["amplitude_mhz"] * (np.sin(x) ** 2 + 1j * pulse.drag["beta_ns"] * np.pi / 30 * np.sin(2 * x))
    assert abs(samples.iq_mhz["q"] - textbook).max() < 0.005 * pulse.drag["amplitude_mhz"]


def test_a_matrix_goes_with_its_pulse(tmp_path):
    pulse = pickle.loads(pickle.dumps(cg.Pulse.load(FIXTURES / "v4/fourier.json")))
    with pytest.warns(cg.InputWarning, match="frames"):
        played = cg.export(pulse, format="npy", progress=False)
    checked = cg.verify(pulse.samples(), progress=False)
    for result in (pulse, played, checked, cg.verify(pulse, gate="unitary", progress=False)):
        assert result.gate == "unitary"
        assert result.matrix == pytest.approx(FOURIER)
        assert result.gate_error < 1e-6
        assert result.level_phases_after_rad[0] == result.z_after_rad[0]
    assert played.level_frames_ghz == pytest.approx([5, 9.85])

    turn = np.array([[0.6, 0.8j], [0.8j, 0.6]])
    for gates in (turn, ["sx", turn]):
        assert cg.chip("qubit", gates=gates, progress=False)["unitary", "q"].pulse.matrix == pytest.approx(turn)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["<c16", ">c16", "<c8"])
def test_numpy_files_are_read(chirpgate, tmp_path, order, dtype):
    matrix = unitary_group.rvs(3, random_state=2)
    np.save(tmp_path / "m.npy", np.asarray(matrix, dtype=dtype, order=order))
    printed = chirpgate("verify", FIXTURES / "v4/fourier.json", "--matrix", tmp_path / "m.npy", "--levels", 4)
    assert np.array(printed["matrix"]) @ [1, 1j] == pytest.approx(matrix, abs=1e-6)


@pytest.mark.parametrize(
    ("gate", "cause"),
    [
        (np.ones((2, 2)), "not unitary"),
        (np.eye(5), "wrong size"),
        (np.eye(4)[:2], "square"),
        ([[1, 0], [0, np.nan]], "NaN"),
        ([1, 0, 0, 1], "its matrix as an array"),
        ([[1, 0], [0]], "its matrix as an array"),
        ("unitary", "in place of the name"),
        (Operator(library.CXGate()), "least significant"),
    ],
)
def test_a_bad_array_is_refused(gate, cause):
    with pytest.raises(cg.InputError, match=cause):
        cg.design(gate, "qubit")


def test_four_digits_will_do():
    with pytest.warns(cg.InputWarning, match="nearest unitary"):
        checked = cg.verify(FIXTURES / "v4/fourier.json", gate=FOURIER.round(4), progress=False)
    assert checked.gate_error < 1e-6
