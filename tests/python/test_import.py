"""`import`, on IBM's own files, and on files that the other vendors' own packages save."""

import importlib.metadata
import json
import math
import re
import tomllib
from dataclasses import field

import attrs
import pytest
from quam import QuamComponent
from quam.components import IQChannel, MWChannel
from quam.components.hardware import FrequencyConverter, LocalOscillator, Mixer
from quam.components.ports import FEMPortsContainer, MWFEMAnalogOutputPort
from quam.core import QuamRoot, quam_dataclass
from quam.serialisation import JSONSerialiser


@pytest.fixture(scope="module")
def backends():
    """The folder of IBM's snapshots. The package is not imported, as Qiskit need not be installed."""
    return importlib.metadata.distribution("qiskit-ibm-runtime").locate_file(
        "qiskit_ibm_runtime/fake_provider/backends"
    )


def hamiltonian_couplings_mhz(folder):
    """From the configuration, whose names have no doubt in them (jq12q13) and whose unit is rad/ns."""
    configuration = json.loads(next(folder.glob("conf_*.json")).read_bytes())
    variables = (configuration.get("hamiltonian") or {}).get("vars") or {}
    return {
        frozenset(re.findall(r"q\d+", name)): 1e3 * value / math.tau
        for name, value in variables.items()
        if name.startswith("jq") and value
    }


def test_every_ibm_backend_agrees_with_its_properties_and_its_hamiltonian(chirpgate, backends, tmp_path):
    statuses, compared = [], 0
    for path in sorted(backends.glob("*/props_*.json")):
        qubits = [{each["name"]: each["value"] for each in qubit} for qubit in json.loads(path.read_bytes())["qubits"]]
        whole = {f"q{index}": qubit for index, qubit in enumerate(qubits) if qubit.get("anharmonicity")}
        status = 2 if not any(qubit.get("frequency") for qubit in qubits) else 0 if whole else 1
        statuses.append(status)
        output = tmp_path / f"{path.stem}.toml"
        printed = chirpgate("import", path, "-o", output, status=status)
        if status:
            assert output.exists() == (status == 1)
            assert "anharmonicity" in printed["missed"] if status == 1 else "no frequencies" in printed["error"]
            continue

        device = tomllib.loads(output.read_text("utf-8"))
        assert [mode["name"] for mode in device["mode"]] == printed["qubits"] == list(whole), path.name
        for mode in device["mode"]:
            stated = whole[mode["name"]]
            assert math.isclose(mode["frequency_ghz"], stated["frequency"])
            assert math.isclose(mode["anharmonicity_mhz"], 1e3 * stated["anharmonicity"])
            for ours, theirs in [("t1_us", "T1"), ("t2_us", "T2")]:
                time_us = stated.get(theirs, 0)
                assert math.isclose(mode.get(ours, 0), time_us if time_us >= 0.1 else 0), path.name

        if theirs := hamiltonian_couplings_mhz(path.parent):
            expected = {pair: mhz for pair, mhz in theirs.items() if pair <= whole.keys() and abs(mhz) >= 0.05}
            ours = {frozenset(link["between"]): link["strength_mhz"] for link in device["coupling"]}
            assert ours == pytest.approx(expected, rel=1e-9), path.name
            compared += len(ours)
    assert set(statuses) == {0, 1, 2}
    assert compared > 1500


def test_sherbrooke_is_whole_and_designs(chirpgate, backends, tmp_path):
    device = tmp_path / "chip.toml"
    printed = chirpgate("import", backends / "sherbrooke/props_sherbrooke.json", "-o", device)
    assert (len(printed["qubits"]), len(printed["couplings"])) == (127, 140)
    assert any(lack.endswith("q116–q117, q117–q118, q118–q119, q119–q120") for lack in printed["lacks"])
    assert chirpgate("design", "sx", "--device", device, "--qubit", "q0", "--minimise", "control")["gate_error"] < 1e-4


def test_ibms_configuration_points_to_the_properties(chirpgate, backends, tmp_path):
    printed = chirpgate("import", backends / "sherbrooke/conf_sherbrooke.json", "-o", tmp_path / "chip.toml", status=2)
    assert "properties" in printed["error"]


@quam_dataclass
class Transmon(QuamComponent):
    """The fields that the transmons of QUAM's calibration library have."""

    id: str
    xy: QuamComponent = None
    f_01: float = None
    anharmonicity: float = None
    T1: float = None
    T2ramsey: float = None


@quam_dataclass
class Pair(QuamComponent):
    qubit_control: Transmon
    qubit_target: Transmon


@quam_dataclass
class Machine(QuamRoot):
    qubits: dict[str, Transmon] = field(default_factory=dict)
    qubit_pairs: dict[str, Pair] = field(default_factory=dict)


@pytest.mark.parametrize("include_defaults", [False, True])
def test_a_quam_state_gives_what_quam_itself_works_out(chirpgate, tmp_path, include_defaults):
    mixed = IQChannel(
        opx_output_I=("con1", 1),
        opx_output_Q=("con1", 2),
        frequency_converter_up=FrequencyConverter(local_oscillator=LocalOscillator(frequency=5e9), mixer=Mixer()),
        intermediate_frequency=-80e6,
    )
    port = MWFEMAnalogOutputPort(controller_id="con1", fem_id=1, port_id=1, band=2, upconverter_frequency=5.2e9)
    machine = Machine()
    machine.qubits["a"] = Transmon(id="a", f_01=5.1e9, anharmonicity=210e6, T1=31e-6, T2ramsey=22e-6)
    machine.qubits["b"] = Transmon(id="b", xy=mixed, anharmonicity="#../a/anharmonicity", T1="#/qubits/a/T1")
    machine.qubits["c"] = Transmon(
        id="c",
        xy=MWChannel(opx_output=port, intermediate_frequency=65e6),
        f_01="#./xy/RF_frequency",
        anharmonicity=195e6,
        T1=40e-6,
        T2ramsey=math.nan,
    )
    machine.qubit_pairs["a-b"] = Pair(qubit_control="#/qubits/a", qubit_target="#/qubits/b")
    machine.save(tmp_path / "state.json", include_defaults=include_defaults)

    printed = chirpgate("import", tmp_path / "state.json", "-o", tmp_path / "chip.toml")
    assert (printed["source"], printed["qubits"], printed["couplings"]) == ("quam", ["a", "b", "c"], [])
    assert any(lack.startswith("a coupling strength") and lack.endswith("a–b") for lack in printed["lacks"])
    modes = tomllib.loads((tmp_path / "chip.toml").read_text("utf-8"))["mode"]
    for mode in modes:
        qubit = machine.qubits[mode["name"]]
        assert mode["frequency_ghz"] == pytest.approx(1e-9 * (qubit.f_01 or qubit.xy.RF_frequency), rel=1e-10)
        assert mode["anharmonicity_mhz"] == pytest.approx(-1e-6 * qubit.anharmonicity)
        assert mode["t1_us"] == pytest.approx(1e6 * qubit.T1)
    assert [mode.get("t2_us") for mode in modes] == [22, None, None]


def imported(chirpgate, path, source, *flags):
    """What the command printed, and each mode's frequency, anharmonicity, T₁ and T₂."""
    output = path.parent / "chip.toml"
    printed = chirpgate("import", path, *flags, "-o", output)
    assert printed["source"] == source
    keys = ("frequency_ghz", "anharmonicity_mhz", "t1_us", "t2_us")
    modes = tomllib.loads(output.read_text("utf-8"))["mode"]
    return printed, {mode["name"]: [mode.get(key) for key in keys] for mode in modes}


@quam_dataclass
class WiredMachine(Machine):
    ports: FEMPortsContainer = None
    wiring: dict = field(default_factory=dict)


def test_a_quam_folder_gives_the_drives_that_quam_works_out_through_its_wiring(chirpgate, tmp_path):
    machine = WiredMachine(ports=FEMPortsContainer())
    upconverters = {1: {"frequency": 5e9}, 2: {"frequency": 6e9}}
    port = machine.ports.get_mw_output("con1", 1, 2, create=True, band=2, upconverters=upconverters)
    machine.wiring = {"qubits": {name: {"xy": {"opx_output": port.get_reference()}} for name in "ab"}}
    for number, name in enumerate("ab", 1):
        drive = MWChannel(
            opx_output=f"#/wiring/qubits/{name}/xy/opx_output", upconverter=number, intermediate_frequency=-7e7
        )
        machine.qubits[name] = Transmon(id=name, xy=drive, anharmonicity=2e8)
    JSONSerialiser(content_mapping={"wiring": "wiring.json"}).save(machine, tmp_path / "state")
    assert "wiring" not in json.loads((tmp_path / "state/state.json").read_text())

    expected = {
        name: pytest.approx([1e-9 * qubit.xy.RF_frequency, -200, None, None]) for name, qubit in machine.qubits.items()
    }
    for path in ("state", "state/state.json"):
        assert imported(chirpgate, tmp_path / path, "quam")[1] == expected


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_qpu_that_labone_q_saves(chirpgate, tmp_path):
    from laboneq import serializers
    from laboneq.dsl.quantum import QPU, QuantumElement, QuantumOperations, QuantumParameters

    @attrs.define(kw_only=True)
    class Parameters(QuantumParameters):
        """The fields that the transmons of LabOne Q's applications library have."""

        resonance_frequency_ge: float | None = None
        resonance_frequency_ef: float | None = None
        ge_T1: float = 0
        ge_T2: float = 0
        ge_T2_star: float = 0

    class Qubit(QuantumElement):
        PARAMETERS_TYPE = Parameters

    class Operations(QuantumOperations):
        QUBIT_TYPES = Qubit

    measured = Parameters(
        resonance_frequency_ge=5.1e9, resonance_frequency_ef=4.88e9, ge_T1=4e-5, ge_T2=5e-5, ge_T2_star=3e-5
    )
    qubits = [
        Qubit(uid="q0", parameters=measured),
        Qubit(uid="q1", parameters=Parameters(resonance_frequency_ge=4.9e9)),
    ]
    qpu = QPU(qubits, quantum_operations=Operations())
    qpu.topology.add_edge("cz", "q0", "q1")
    serializers.save(qpu, tmp_path / "qpu.json")
    printed, modes = imported(chirpgate, tmp_path / "qpu.json", "laboneq", "--anharmonicity", -200)
    assert modes == {"q0": [5.1, -220, 40, 30], "q1": [4.9, -200, None, None]}
    assert any(lack.startswith("a coupling strength") and lack.endswith("q0–q1") for lack in printed["lacks"])

    serializers.save(qubits[0], tmp_path / "q0.json")
    assert imported(chirpgate, tmp_path / "q0.json", "laboneq")[1] == {"q0": modes["q0"]}


def test_qbloxs_own_example_of_a_quantum_device(chirpgate, tmp_path):
    """Its elements' classes are in a package that is not public, so the scheduler cannot make one afresh."""
    example = "qblox_scheduler/schemas/examples/two_qubit_quantum_device_device.json"
    stated = json.loads(importlib.metadata.distribution("qblox-scheduler").locate_file(example).read_text())
    clocks = {name: element["clock_freqs"] for name, element in stated["elements"].items()}
    assert len(clocks) == 2
    first, second = clocks
    clocks[first]["f12"] = clocks[first]["f01"] - 2.3e8
    (tmp_path / "device.json").write_text(json.dumps(stated))
    _, modes = imported(chirpgate, tmp_path / "device.json", "qblox", "--anharmonicity", -200)
    assert modes == {
        name: pytest.approx([1e-9 * clocks[name]["f01"], mhz, None, None])
        for name, mhz in [(first, -230), (second, -200)]
    }


def test_the_parameters_that_qibolab_saves(chirpgate, tmp_path):
    from qibolab import create_platform

    platform = create_platform("dummy")
    platform.dump(tmp_path)
    drives_hz = {str(name): platform.config(qubit.drive).frequency for name, qubit in platform.qubits.items()}
    _, modes = imported(chirpgate, tmp_path / "parameters.json", "qibolab", "--anharmonicity", -200)
    assert {name: 1e9 * values[0] for name, values in modes.items()} == pytest.approx(drives_hz)

    measured = {name: {"qubit": {"frequency_01": hz, "frequency_12": hz - 2e8}} for name, hz in drives_hz.items()}
    measured["1"]["qubit"]["frequency_01"] += 2e7
    (tmp_path / "calibration.json").write_text(json.dumps({"single_qubits": measured}))
    warnings = imported(chirpgate, tmp_path / "calibration.json", "qibolab")[0]["warnings"]
    (warning,) = (warning for warning in warnings if "is driven at" in warning)
    assert f"{1e-9 * drives_hz['1']:.4f} GHz, 20.0 MHz away" in warning
