"""The Python package: its examples, its types, and its agreement with the command."""

import doctest
import importlib
import inspect
import pickle
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import chirpgate as cg
import numpy as np
import pytest

FIXTURES = Path(__file__).resolve().parents[2] / "host/tests/fixtures"
X = FIXTURES / "v1/x.json"
DRAG = FIXTURES / "cases/drag-iq.csv"
BELL, GATES = FIXTURES / "circuits/bell.qasm", FIXTURES / "circuits/gates"
MODULES = ["chirpgate", *(module.name for module in pkgutil.walk_packages(cg.__path__, "chirpgate."))]
QUAM_STATE = '{"qubits": {"q1": {"f_01": 5.1e9, "anharmonicity": 2.1e8}}}'


@pytest.fixture(scope="module")
def x():
    """The pulse of the package's first example."""
    return cg.design("x", cg.Device.load("qubit"), max_duration_ns=20, minimise="control")


@pytest.fixture(scope="module")
def folder(x, tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    (folder / "state.json").write_text(QUAM_STATE)
    x.device.replace("q", frequency_ghz=5.001).save(folder / "drifted.toml")
    return folder


@pytest.fixture(scope="module")
def results(x, folder):
    """Each kind of result, by the command that prints the same. Calibrations and chips have their own files."""
    sweep = "--device qubit --frequency 5.3 --amplitude 0:50 --points 11"
    return {
        "design x --device qubit --max-duration 20 --minimise control": x,
        "verify X": cg.verify(X),
        "verify X --levels 3": cg.verify(X, levels=[3]),
        "verify DRAG --device qubit --gate x --carrier 5": cg.verify(DRAG, "qubit", gate="x", carrier_ghz=5),
        "report X -o x.html": cg.report(X),
        "export X --instrument qm-opx -o opx.json": cg.export(X, instrument="qm-opx"),
        "export X --format recipe -o x.recipe": cg.export(X, format="recipe"),
        f"spectrum {sweep}": cg.spectrum("qubit", frequency_ghz=5.3, amplitude_mhz=(0, 50), points=11),
        "spectrum --device cz --coupler-frequency 5.35:5.45 --points 5": cg.static_zz(
            "cz", coupler_frequency_ghz=(5.35, 5.45), points=5
        ),
        "regen X --device drifted.toml": cg.regen(X, folder / "drifted.toml"),
        "regen X --survey 2": cg.survey(X, 2),
        "precision X": cg.precision(X),
        "compile BELL --gates GATES -o bell": cg.compile(BELL, GATES),
        "simulate bell --shots 50": cg.simulate(cg.compile(BELL, GATES), shots=50),
        "import state.json -o imported.toml": cg.import_device(folder / "state.json"),
    }


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_has_its_attributes(result):
    names = {name for cls in type(result).__mro__ for name in inspect.get_annotations(cls)}
    assert [name for name in names if not hasattr(result, name)] == [], type(result)


def assert_pickles(result):
    copy = pickle.loads(pickle.dumps(result))
    assert (type(copy), repr(copy), copy.to_dict()) == (type(result), repr(result), result.to_dict())
    assert_has_its_attributes(copy)
    return copy


def test_every_example_runs(x, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    globs = {"cg": cg, "Path": Path, "x": x}
    outcomes = {name: doctest.testmod(importlib.import_module(name), globs=globs) for name in MODULES}
    assert {name for name, outcome in outcomes.items() if outcome.failed} == set()
    for name in "chirpgate", "chirpgate._pulse", "chirpgate._labs.laboneq":
        assert outcomes[name].attempted


# Other packages are slow to read, and are no part of the check.
MYPY_CONFIG = """
[mypy]
ignore_missing_imports = True
[mypy-IPython.*,matplotlib.*,numpy.*]
follow_imports = skip
follow_imports_for_stubs = True
"""


def test_the_stubs_fit_the_compiled_module(tmp_path):
    (tmp_path / "mypy.ini").write_text(MYPY_CONFIG)
    assert "Success" in python("-m", "mypy.stubtest", "chirpgate._native", "--mypy-config-file=mypy.ini", cwd=tmp_path)


def test_it_imports_only_numpy_and_the_standard_library(tmp_path):
    code = "import sys, numpy; old = set(sys.modules); import chirpgate; print(*set(sys.modules) - old)"
    packages = {name.partition(".")[0] for name in python("-c", code, cwd=tmp_path).split()}
    assert packages - sys.stdlib_module_names - {"numpy"} == {"chirpgate"}


def test_results_are_what_the_command_prints(chirpgate, results, folder, monkeypatch):
    monkeypatch.chdir(folder)
    inputs = {"X": X, "DRAG": DRAG, "BELL": BELL, "GATES": GATES}
    for command, result in results.items():
        printed = chirpgate(*(inputs.get(word, word) for word in command.split()))
        # The command names the files that it wrote.
        paths = ("file", "files", "schedule", "page")
        printed = {key: value for key, value in printed.items() if key not in paths and value != "imported.toml"}
        assert {key: getattr(result, key) for key in printed} == printed, command


def test_files_are_what_the_command_writes(chirpgate, x, tmp_path):
    x.save(tmp_path / "x.json")
    assert chirpgate("verify", tmp_path / "x.json")["gate_error"] == cg.verify(x).gate_error
    chirpgate("export", tmp_path / "x.json", "--format", "iq", "--rate", 2.4, "-o", tmp_path / "theirs.csv")
    copy = pickle.loads(pickle.dumps(cg.export(x, format="iq", rate_gsps=2.4)))
    assert copy.save(tmp_path / "ours.csv")[0].read_bytes() == (tmp_path / "theirs.csv").read_bytes()

    t_ns, i_mhz, q_mhz = np.loadtxt(tmp_path / "theirs.csv", delimiter=",", skiprows=1, unpack=True)
    samples = x.samples(rate_gsps=2.4)
    np.testing.assert_allclose(samples.t_ns, t_ns, atol=1e-6)
    np.testing.assert_allclose(samples.iq_mhz["q"], i_mhz + 1j * q_mhz, atol=1e-4)


def test_results_have_their_attributes_and_pickle(results):
    for result in [*results.values(), cg.Pulse.load(X)]:
        assert_has_its_attributes(result)
        assert_pickles(result)


def test_inputs_pickle(x):
    devices = [cg.Device.load(path) for path in sorted((FIXTURES / "devices").glob("*.toml"))]
    devices.append(cg.Device.load(FIXTURES / "v3/x-calibrated.toml"))
    parts = [part for device in devices for part in (*device.modes.values(), *device.couplings)]
    for each in [x, *devices, *parts]:
        assert pickle.loads(pickle.dumps(each)) == each
    for samples in x.samples(2.4), cg.SampleFile(DRAG, carrier_ghz=5):
        scores = [cg.verify(each, "qubit", gate="x") for each in (samples, pickle.loads(pickle.dumps(samples)))]
        assert scores[0].to_dict() == scores[1].to_dict()


@pytest.mark.parametrize("name", ["five-qubits", "fluxonium-pair", "resonator-bus", "weak-coupler"])
def test_a_device_is_rebuilt_from_its_parts(name):
    device = cg.Device.load(FIXTURES / f"devices/{name}.toml")
    modes = [eval(repr(mode), vars(cg).copy()) for mode in device.modes.values()]
    rebuilt = cg.Device(modes, device.couplings, parameters=device.parameters, nonlinearity=device.nonlinearity)
    assert rebuilt == device == cg.Device.from_toml(rebuilt.to_toml())


FUNCTIONS = {
    "design": [cg.design],
    "verify": [cg.verify],
    # In Python, a plan becomes an instrument's program by `compile`.
    "calibrate": [cg.calibrate, cg.compile],
    "reproduce": [cg.reproduce],
    "spectrum": [cg.spectrum, cg.static_zz],
    "report": [cg.report],
    "export": [cg.export],
    "regen": [cg.regen, cg.survey],
    "track": [cg.track],
    "precision": [cg.precision],
    "import": [cg.import_device],
    "chip": [cg.chip],
    "compile": [cg.compile],
    "simulate": [cg.simulate],
}
# These say what to print or write, which a result's attributes and `save` do.
OUTPUT_FLAGS = {"help", "json", "output", "samples", "csv", "recipe"}
RENAMED = {"no_compensation": "compensate", "survey": "drifts", "matrix": "gate", "flaw": "flaws"}
RENAMED |= {f"no_{switch}": switch for switch in ("mean_frames", "pay_back", "decouple")}


def help_text(*command):
    return python("-m", "chirpgate", *command, "--help", cwd=None)


def test_every_command_has_a_function():
    commands = re.search(r"Commands:\n(.*?)\n\n", help_text(), re.S)[1]
    assert set(re.findall(r"^  (\w+)", commands, re.M)) - {"help"} == set(FUNCTIONS)


@pytest.mark.parametrize("command", FUNCTIONS)
def test_every_flag_has_a_keyword(command):
    def keywords(function):
        return {re.sub(r"_(ns|s|mhz|ghz|gsps|rad)$", "", name) for name in inspect.signature(function).parameters}

    flags = {flag.replace("-", "_") for flag in re.findall(r"^ {2,6}(?:-\w, )?--([\w-]+)", help_text(command), re.M)}
    assert "json" in flags
    known = set().union(*map(keywords, FUNCTIONS[command]), (f"input_{name}" for name in keywords(cg.SampleFile)))
    # An array stands in place of a gate's name.
    known |= {"gate"} if "gates" in known else set()
    # An import has nothing to share among threads.
    needless = OUTPUT_FLAGS | ({"threads"} if command == "import" else set())
    assert {RENAMED.get(flag, flag) for flag in flags - needless} - known == set()


def test_your_own_arrays_are_scored(x):
    made = x.samples(rate_gsps=2.4)
    line, carrier = made.iq_mhz["q"], made.carrier_ghz["q"]

    def error(t_ns, iq_mhz, carrier_ghz):
        return cg.verify(cg.Samples(t_ns, iq_mhz, carrier_ghz), x.device, gate="x").gate_error

    assert error(made.t_ns, made.iq_mhz, made.carrier_ghz) == cg.verify(made).gate_error < 1e-6
    assert error(list(made.t_ns), line.astype(np.complex64), np.float64(carrier)) < 1e-6
    assert error(made.t_ns, np.repeat(line, 2)[::2], made.carrier_ghz) < 1e-6
    assert error(made.t_ns, line.conj(), carrier) > 1e-3
    made.iq_mhz["q"] *= 0.9
    assert cg.verify(made).gate_error > 1e-3


def test_two_lines_on_a_chip():
    pulse = cg.Pulse.load(FIXTURES / "v2/cx.json")
    made = pulse.samples(rate_gsps=2)
    assert list(made.iq_mhz) == list(made.carrier_ghz) == [drive["mode"] for drive in pulse.drives] == ["q0", "q1"]
    # The pair becomes part of a larger device, and the lines come in the other order.
    modes = [cg.Transmon("far", 6.0, -300), cg.Transmon("farther", 6.4, -300), *pulse.device.modes.values()]
    chip = cg.Device(modes, pulse.device.couplings, parameters=pulse.device.parameters)
    own = cg.Samples(made.t_ns, dict(reversed(made.iq_mhz.items())), made.carrier_ghz)
    found = cg.verify(own, chip, gate="cx", qubits=np.array(["q0", "q1"]), levels=[5, 5])
    assert found.gate_error < 1e-5
    np.testing.assert_allclose(found.z_after_rad, made.z_after_rad, atol=1e-3)


def test_samples_remember_their_qubit():
    pulse = cg.Pulse.load(FIXTURES / "v1/x-on-a.json")
    scores = [cg.verify(each, levels=[3, 3, 3]).gate_error for each in (pulse, pulse.samples(rate_gsps=2.4))]
    assert scores[1] == pytest.approx(scores[0], abs=1e-6)
