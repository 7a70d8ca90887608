"""The Python package's exceptions and warnings."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import chirpgate as cg
import numpy as np
import pytest

FIXTURES = Path(__file__).resolve().parents[2] / "host/tests/fixtures"
X = cg.Pulse.load(FIXTURES / "v1/x.json")
QUBIT = X.device
DRAG = FIXTURES / "cases/drag-iq.csv"
SQUARE = cg.Samples([0, 100], {"q": [5, 5]}, 5.0)
A = cg.Transmon("a", 5.0, -200)

# Each call, and what its message must name.
BAD_INPUT = [
    (lambda: cg.design("toffoli", QUBIT), "unknown gate"),
    (lambda: cg.design(QUBIT, "x"), "`gate`"),
    (lambda: cg.design("x", 3), "`device`"),
    (lambda: cg.design("x", None), "`device`"),
    (lambda: cg.design("x", "missing.toml"), "missing.toml"),
    (lambda: cg.design("x", "cz"), "`qubit`"),
    (lambda: cg.design("x", QUBIT, max_duration_ns=np.nan), "`max_duration_ns`"),
    (lambda: cg.design("x", QUBIT, max_duration_ns=np.float32(20e-9)), "If that is in s"),
    (lambda: cg.design("x", QUBIT, max_duration_ns="20"), "`max_duration_ns`"),
    (lambda: cg.design("x", QUBIT, max_duration_ns=np.array([20, 30])), "`max_duration_ns`"),
    (lambda: cg.design("x", QUBIT, max_duration_ns=np.complex128(20 + 1j)), "`max_duration_ns`"),
    (lambda: cg.design("x", QUBIT, max_amplitude_mhz=True), "`max_amplitude_mhz`"),
    (lambda: cg.design("x", QUBIT, start=SQUARE), "`start`"),
    (lambda: cg.design("x", QUBIT, drive="bus"), "`drive`"),
    (lambda: cg.design("cx", "cz", qubits={"a", "b"}), "`qubits`"),
    (lambda: cg.design("x", QUBIT, threads=0), "`threads`"),
    (lambda: cg.verify(X, progress="yes"), "`progress`"),
    (lambda: cg.verify(X, levels=[3.5]), "`levels`"),
    (lambda: cg.verify(X, carrier_ghz=5), "`carrier_ghz`"),
    (lambda: cg.verify(np.zeros(5), QUBIT, gate="x"), "`pulse`.*Samples"),
    (lambda: cg.verify(DRAG, QUBIT, gate="x"), "`carrier_ghz`"),
    (lambda: cg.verify(SQUARE), "`device` and `gate`"),
    (lambda: cg.verify(SQUARE, np.zeros(2), gate="x"), "`device`"),
    (lambda: cg.verify(SQUARE, QUBIT, gate="x", drive=3), "`drive`"),
    (lambda: cg.Samples([0, 10], [1, np.nan], 5), "`iq_mhz`"),
    (lambda: cg.Samples([0, 10], np.ma.array([1, 1], mask=[0, 1]), 5), "`iq_mhz`"),
    (lambda: cg.Samples([0, 10], np.ones((2, 2)), 5), "`iq_mhz`"),
    (lambda: cg.Samples([0, 10], {0: [1, 1]}, 5), "`iq_mhz`"),
    (lambda: cg.Samples([0, 10j], [1, 1], 5), "`t_ns`"),
    (lambda: cg.Samples([0, 10], [1, 1, 1], 5), "3 samples for 2 times"),
    (lambda: cg.Samples([0, 10], [1, 1], None), "`carrier_ghz`"),
    (lambda: cg.Samples([0, 10], [1, 1], 5e9), "`carrier_ghz`.*in Hz"),
    (lambda: cg.Samples([0, 10], {"a": [1, 1]}, {"b": 5}), "same modes"),
    (lambda: cg.Pulse("x.json"), "Pulse.load"),
    (lambda: X.samples(rate_gsps=2.4e9), "`rate_gsps`"),
    (lambda: X.save(3), "`path`"),
    (lambda: SQUARE.plot("left"), "`ax`"),
    (lambda: cg.Device("device.toml"), "Device.load"),
    (lambda: cg.Device(None), "`modes`"),
    (lambda: cg.Device([A], [("a", "b", 3)]), "`couplings`"),
    (lambda: cg.Device([A], [cg.Coupling("a", "b", 3)]), 'no mode is named "b"'),
    (lambda: cg.Device([A], [cg.Coupling("a", "b")]), "`strength_mhz`"),
    (lambda: cg.Device([A], parameters="measured"), "`parameters`.*'dressed'"),
    (lambda: cg.Device([cg.Transmon("a", "5", -200)]), "`frequency_ghz`"),
    (lambda: cg.Device([cg.Transmon("a", 5, None)]), "`anharmonicity_mhz`"),
    (lambda: cg.Device([cg.Transmon("a", 5, -200, t1_us=np.nan)]), "`t1_us`"),
    (lambda: cg.Device([cg.Transmon("a", 5, -0.2)]), "in GHz, write -200"),
    (lambda: QUBIT.replace("bus", t1_us=50), "'bus'"),
    (lambda: QUBIT.replace("q", t1=50), "`t1`.*t1_us"),
    (lambda: cg.spectrum(QUBIT, frequency_ghz=np.linspace(5.3, 5.4, 5), amplitude_mhz=5), "`frequency_ghz`.*`points`"),
    (lambda: cg.export(X), "`format` or `instrument`"),
    (lambda: cg.export(X, instrument="custom"), "`rate_gsps`"),
    (lambda: cg.export(DRAG, device=QUBIT, gate="x", format="npy"), "SampleFile"),
    (lambda: cg.calibrate(X), "`run`.*`simulate`"),
    (lambda: cg.calibrate(X, "folder"), "`run`.*`dir`"),
    (lambda: cg.calibrate(X, simulate=False), "`simulate`"),
    (lambda: cg.calibrate(SQUARE, simulate=1), "`pulse`"),
    (lambda: cg.chip(QUBIT, executor=ThreadPoolExecutor), "`executor`"),
    (lambda: cg.chip(QUBIT, qubits="q7"), "`qubits`"),
    (lambda: cg.regen(X, QUBIT, precision="f16"), "`precision`"),
    (lambda: cg.import_device(FIXTURES / "v1/x.json"), "not recognised"),
]


@pytest.mark.parametrize(("call", "named"), BAD_INPUT, ids=[named for _, named in BAD_INPUT])
def test_bad_input_is_named_by_its_keyword(call, named):
    with pytest.raises(cg.InputError, match=named) as caught:
        call()
    assert isinstance(caught.value, ValueError)
    assert not re.search(r"--[a-z]", str(caught.value))


def test_numpy_values_are_as_good_as_pythons():
    mode = cg.Transmon(np.str_("a"), np.array(5.0), np.int32(-200), driven=np.True_)
    assert cg.Device([mode]) == cg.Device([A])
    plain = cg.verify(X, levels=[3], qubits=["q"])
    assert cg.verify(X, levels=np.array([3]), qubits=iter(["q"]), threads=np.int64(1)).to_dict() == plain.to_dict()


@pytest.mark.parametrize(
    ("call", "kind", "base"),
    [
        (lambda: cg.Pulse.load("missing.json"), cg.FileError, OSError),
        (lambda: X.save(FIXTURES / "missing/x.json"), cg.FileError, cg.InputError),
        (lambda: cg.regen(X, QUBIT.replace("q", frequency_ghz=5.3)), cg.UnmetError, RuntimeError),
        (lambda: cg._native.provoke_panic({}), cg.InternalError, RuntimeError),
    ],
    ids=["read", "write", "drift", "panic"],
)
def test_a_failure_has_its_type_and_harms_nothing(call, kind, base):
    with pytest.raises(kind) as caught:
        call()
    copy = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(copy, base) and isinstance(copy, cg.Error)
    assert (type(copy), str(copy)) == (kind, str(caught.value))
    assert cg.verify(X, levels=[5]).gate_error < 1e-6


def test_a_miss_warns_and_gives_the_best_pulse():
    with pytest.warns(cg.MissedWarning, match="`max_duration_ns`") as caught:
        pulse = cg.design("x", QUBIT, max_duration_ns=2, minimise="control")
    assert [(str(warning.message), warning.filename) for warning in caught] == [(pulse.missed, __file__)]
    assert pulse.gate_error > 1e-6


def test_a_likely_slip_warns_at_the_users_line():
    with pytest.warns(cg.InputWarning, match="anharmonicity_mhz is positive") as caught:
        cg.Device([cg.Transmon("a", 5.0, 200)])
        QUBIT.replace("q", anharmonicity_mhz=200)
    assert [warning.filename for warning in caught] == [__file__] * 2
