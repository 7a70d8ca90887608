"""The C interface: its example on this computer and under QEMU, and its failures under the sanitizers."""

import json
import math
import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
from conftest import ROOT

SOURCE = ROOT / "core/c"
# Each gate's pulse file.
PULSES = {
    "x": ROOT / "host/tests/fixtures/v1/x.json",
    "cz": ROOT / "host/tests/fixtures/v1/cz.json",
    "cx": ROOT / "host/tests/fixtures/v2/cx.json",
}
EMULATORS = {
    "cortex-m4f": ["qemu-system-arm", "-M", "mps2-an386", "-semihosting"],
    "rv32imac": ["qemu-system-riscv32", "-M", "virt", "-bios", "none"],
}
# The example's own drift of each mode.
FREQUENCY_DRIFTS_MHZ = [+1.0, -1.5, -1.0]
ANHARMONICITY_DRIFTS_MHZ = [-0.5, +0.5, -0.5]
# The released statuses, in the order of their numbers. Add to the end, and change nothing.
STATUSES = """
    OK NULL MISALIGNED OVERLAP BAD_LENGTH SHORT_WORKSPACE SHORT_GATE NOT_INITIALISED NO_WAVEFORM NOT_PLAYING
    RECIPE_LENGTH RECIPE_CORRUPT RECIPE_VERSION RECIPE_MALFORMED MODE_COUNT NOT_FINITE FREQUENCY_RANGE
    ANHARMONICITY_RANGE GAIN_RANGE BAD_DAC OVER_FULL_SCALE NO_IDLE_POINT NOT_CONVERGED SOLVER_FAILED
    NO_ARITHMETIC SHORT_TRACKER NO_TRACKING OTHER_RECIPE OUT_OF_ORDER REPEATED_COUNTS IMPOSSIBLE_COUNTS FAINT ALIASED
    UNCERTAIN
"""


@dataclass
class Printed:
    """What the example printed."""

    samples: list[str]
    figures: dict[str, float]

    @classmethod
    def of(cls, text):
        table, figures = text.split("\n\n")
        pairs = (line.split(": ") for line in figures.splitlines())
        return cls(table.splitlines(), {name: float(value) for name, value in pairs})


def output(*command, status=0):
    # Flags meant for this computer would replace a board's.
    environment = {name: value for name, value in os.environ.items() if not name.endswith(("RUSTFLAGS", "CFLAGS"))}
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, env=environment, timeout=900, check=False
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def tools():
    return Path(output(ROOT / "firmware-sim/toolchain", "c").splitlines()[-1])


@pytest.fixture(scope="module")
def recipes(chirpgate, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    for gate, pulse in PULSES.items():
        chirpgate("export", pulse, "--format", "recipe", "-o", folder / f"{gate}.recipe")
    return {gate: folder / f"{gate}.recipe" for gate in PULSES}


def build(tools, source, folder, *options):
    # The boards' images have built the library's dependencies there.
    shared = f"-DCHIRPGATE_CARGO_DIR={ROOT / 'firmware-sim/boards/target'}"
    output(tools / "cmake", "-S", source, "-B", folder, shared, *options)
    output(tools / "cmake", "--build", folder)


@pytest.fixture(scope="module")
def run_example(tools, tmp_path_factory):
    """Builds the example with a recipe and runs it. Each machine keeps its build folder, so it only links again."""
    folders = tmp_path_factory.mktemp("example")

    def run(machine, recipe, status=0, counts=""):
        options = [f"-DRECIPE={recipe}", f"-DCOUNTS={counts}"]
        command = [folders / machine / "example"]
        if machine in EMULATORS:
            options += [
                f"-DCMAKE_TOOLCHAIN_FILE={SOURCE}/example/boards/{machine}.cmake",
                f"-DCMAKE_C_COMPILER={tools / 'clang'}",
                f"-DCHIRPGATE_CARGO={tools / 'cross-cargo'}",
            ]
            emulator, *board = EMULATORS[machine]
            command = [
                tools / emulator,
                *board,
                "-nographic",
                "-nic",
                "none",
                "-icount",
                "shift=0",
                "-kernel",
                *command,
            ]
        elif machine == "sanitized":
            options += ["-DSANITIZE=ON"]
        build(tools, SOURCE / "example", folders / machine, *options)
        return output(*command, status=status)

    return run


@pytest.fixture(scope="module")
def printed(run_example, recipes):
    known = {}

    def read(machine, gate):
        if (machine, gate) not in known:
            known[machine, gate] = Printed.of(run_example(machine, recipes[gate]))
        return known[machine, gate]

    return read


def drifted(pulse, path):
    """Writes the pulse's device with the example's drift, rounded at each step as the example does."""
    device = json.loads(pulse.read_text())["device"]
    for index, mode in enumerate(device["mode"]):
        mode["frequency_ghz"] += 1e-3 * FREQUENCY_DRIFTS_MHZ[index]
        mode["anharmonicity_mhz"] = 1e3 * (1e-3 * mode["anharmonicity_mhz"]) + ANHARMONICITY_DRIFTS_MHZ[index]
    tables = {name: entries for name, entries in device.items() if isinstance(entries, list)}
    lines = [f"{key} = {toml_value(value)}" for key, value in device.items() if key not in tables]
    for name, entries in tables.items():
        for entry in entries:
            lines += [f"[[{name}]]", *(f"{key} = {toml_value(value)}" for key, value in entry.items())]
    path.write_text("\n".join(lines))
    return path


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value)


@pytest.fixture(scope="module")
def regenerated(chirpgate, tmp_path_factory):
    """What Rust gives: the lines of its CSV, and its JSON."""
    known = {}

    def regenerate(gate, precision):
        if (gate, precision) not in known:
            folder = tmp_path_factory.mktemp("rust")
            options = ["--device", drifted(PULSES[gate], folder / "drifted.toml"), "--precision", precision]
            found = chirpgate("regen", PULSES[gate], *options, "--samples", folder / "samples.csv")
            known[gate, precision] = (folder / "samples.csv").read_text().splitlines(), found
        return known[gate, precision]

    return regenerate


@pytest.mark.parametrize("gate", PULSES)
@pytest.mark.parametrize("machine", ["host", "sanitized", *EMULATORS])
def test_the_example_gives_rusts_samples_bit_for_bit(printed, regenerated, machine, gate):
    samples, rust = regenerated(gate, "fixed" if machine == "rv32imac" else "f32")
    c = printed(machine, gate)
    assert c.samples == samples and c.figures["samples"] == len(samples) - 1 > 0

    # The example prints twelve decimals.
    for name in ("error_bound", "carrier_ghz", "propagations"):
        assert c.figures[name] == pytest.approx(rust[name], abs=1e-12)
    for side in ("before", "after"):
        for qubit, radians in enumerate(rust[f"controller_z_{side}_rad"]):
            assert c.figures[f"z_{side}_turns[{qubit}]"] == pytest.approx(radians / math.tau, abs=1e-11)


@pytest.mark.parametrize("board", EMULATORS)
def test_a_cz_keeps_the_ram_budget(printed, board):
    figures = printed(board, "cz").figures
    assert figures["stack_bytes"] > 2000
    assert figures["stack_bytes"] + figures["workspace_bytes"] + figures["gate_bytes"] <= figures["ram_bytes"]
    assert figures["ram_bytes"] <= 37_080


@pytest.fixture(scope="module")
def tracked(chirpgate, tmp_path_factory):
    """A CZ's first update by Rust: its folder and its JSON."""
    folder = tmp_path_factory.mktemp("tracked")
    return folder, chirpgate("track", PULSES["cz"], "--dir", folder, "--simulate", 1, "--precision", "fixed")


def test_the_example_tracks_a_cz_as_rust_does_within_the_ram_budget(run_example, tracked):
    folder, rust = tracked
    c = Printed.of(run_example("rv32imac", folder / "track.recipe", counts=folder / "round-1/counts.csv")).figures
    for index, mode in enumerate(rust["modes"]):
        assert c[f"frequencies_ghz[{index}]"] == pytest.approx(mode["frequency_ghz"], abs=1e-12)
    for qubit, radians in enumerate(rust["z_after_rad"]):
        assert c[f"z_after_turns[{qubit}]"] == pytest.approx(radians / math.tau, abs=1e-11)
    assert c["tracked_error"] == pytest.approx(rust["tracked_error"], abs=1e-12) and c["ram_bytes"] <= 48 * 1024


@pytest.mark.parametrize("board", EMULATORS)
def test_a_cz_keeps_the_flash_budget(printed, recipes, board):
    assert 2 * recipes["cz"].stat().st_size < printed(board, "cz").figures["flash_bytes"] <= 96 * 1024


@pytest.mark.parametrize("machine", ["host", *EMULATORS])
def test_the_example_fails_on_a_damaged_recipe(run_example, recipes, tmp_path, machine):
    damaged = bytearray(recipes["x"].read_bytes())
    damaged[100] ^= 1
    (tmp_path / "damaged.recipe").write_bytes(damaged)
    assert "checksum is wrong" in run_example(machine, tmp_path / "damaged.recipe", status=1)


def test_every_failure_is_a_status_that_the_waveform_survives(tools, recipes, tmp_path):
    names = ("x-v1.recipe", "cz-always-on-v1.recipe", "x-v3.recipe", "x-v3-counts.csv")
    stored = [ROOT / "core/tests/fixtures" / name for name in names]
    build(tools, SOURCE / "tests", tmp_path)
    assert output(tmp_path / "checks", *stored, *recipes.values()) == f"{len(STATUSES.split()) - 1} failure statuses\n"


def test_the_statuses_keep_their_numbers():
    numbered = re.findall(r"^  CHIRPGATE_(\w+) = (\d+),$", (SOURCE / "include/chirpgate.h").read_text(), re.M)
    assert numbered == [(name, str(number)) for number, name in enumerate(STATUSES.split())]


def test_the_header_compiles_as_cpp(tools):
    output(tools / "clang", "-xc++", "-fsyntax-only", "-Wall", "-pedantic", "-Werror", SOURCE / "include/chirpgate.h")
