"""Cross-compiled images under QEMU, and regeneration over many drifts."""

import contextlib
import csv
import json
import os
import random
import re
import select
import struct
import subprocess
import time
import tty
import zlib
from pathlib import Path

import numpy as np
import oracle
import pytest
from conftest import ROOT

BOARDS = ["cortex-m4f", "cortex-m7", "rv32imac"]
DEVICES = {"x": "qubit", "h": "qubit", "z": "qubit", "y": "qubit", "cz": "cz", "cz-always-on": "cz-always-on"}
PROGRAM = os.environ.get("CHIRPGATE", ROOT / "target/debug/chirpgate")
STORED = ROOT / "host/tests/fixtures/v1"


def limits(gate):
    """The error, the Cortex-M4F's instructions and the recipe's bytes."""
    return (3e-4, 400e6, 16384) if gate.startswith("cz") else (1e-5, 20e6, 1024)


def last_line(*command):
    return Path(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()[-1])


@pytest.fixture(scope="session")
def images():
    return {board: last_line(ROOT / "firmware-sim/build", board) for board in BOARDS}


@pytest.fixture(scope="session")
def default(designed):
    return lambda gate: designed(gate, "--device", DEVICES[gate])[0]


def drifted(pulse, folder, seed):
    """The pulse's device, at a seeded drift."""
    device, draw = json.loads(pulse.read_text())["device"], random.Random(seed).uniform
    lines = [f'nonlinearity = "{device["nonlinearity"]}"', f'parameters = "{device["parameters"]}"']
    for mode in device["mode"]:
        most = (5, 2) if len(device["mode"]) == 1 else (1 if mode["role"] == "qubit" else 3, 0)
        mode["frequency_ghz"] += draw(-1, 1) * most[0] / 1e3
        mode["anharmonicity_mhz"] += draw(-1, 1) * most[1]
    for table in ("mode", "coupling"):
        for entry in device[table]:
            lines += [f"[[{table}]]", *(f"{key} = {json.dumps(value)}" for key, value in entry.items())]
    path = folder / "drifted.toml"
    path.write_text("\n".join(lines))
    return path


def flash_bytes(image):
    """What the ELF file's program headers load."""
    elf = image.read_bytes()
    (start,), (size, count) = struct.unpack_from("<I", elf, 28), struct.unpack_from("<HH", elf, 42)
    headers = [struct.unpack_from("<6I", elf, start + k * size) for k in range(count)]
    return sum(stored for kind, _, _, _, stored, _ in headers if kind == 1)


def check_survey(found, gate, drifts):
    error, _, size = limits(gate)
    assert found["error_limit"] == pytest.approx(error)
    assert found["good"] >= 0.95 * drifts and found["good"] + found["refused"] == drifts
    assert found["worst_gate_error"] <= error and found["recipe_bytes"] <= size


@pytest.mark.parametrize("gate", DEVICES)
def test_default_designs_regenerate_at_a_hundred_drifts(chirpgate, default, gate):
    check_survey(chirpgate("regen", default(gate), "--survey", 100), gate, 100)


@pytest.mark.parametrize("gate", ["x", "z", "cz"])
def test_staged_pulses_regenerate_as_well(chirpgate, gate):
    check_survey(chirpgate("regen", STORED / f"{gate}-staged.json", "--survey", 40), gate, 40)


def test_a_device_in_dressed_parameters_regenerates(chirpgate, tmp_path):
    stored, path = json.loads((STORED / "cz.json").read_text()), tmp_path / "dressed.json"
    model = oracle.Model(stored["device"], [7, 7, 7])
    for k, mode in enumerate(stored["device"]["mode"]):
        ground, first, second = (model.dressed_energies[model.index({k: level})] / oracle.TAU for level in range(3))
        mode.update(frequency_ghz=first - ground, anharmonicity_mhz=1e3 * (second - 2 * first + ground))
    stored["device"]["parameters"] = "dressed"
    path.write_text(json.dumps(stored))
    check_survey(chirpgate("regen", path, "--survey", 8), "cz", 8)


@pytest.mark.parametrize(
    ("board", "gate", "precision"),
    [(board, gate, "f32") for board in BOARDS for gate in ["x", "z", "cz", "cz-always-on"]]
    + [("cortex-m7", gate, "f64") for gate in ["h", "cz-always-on"]],
)
def test_each_board_keeps_its_budgets(chirpgate, default, images, tmp_path, board, gate, precision):
    pulse, (error, instructions, _) = default(gate), limits(gate)
    command = ["regen", pulse, "--device", drifted(pulse, tmp_path, board + gate), "--precision", precision]
    found = chirpgate(*command, "--firmware", images[board], "--samples", tmp_path / "board.csv")
    assert found["board"] == board and found["converged"] and found["matches_in_process"]
    assert found["gate_error"] <= found["played_gate_error"] + 2e-8 and found["played_gate_error"] <= error
    assert found["gate_error"] < found["stale_gate_error"]
    assert 1e5 < found["instructions"] <= (instructions if board == "cortex-m4f" else 20 * instructions)
    assert 20 < found["instructions_per_sample"] <= 80 and found["sample_error_lsb"] <= 2
    # A stack that had run into static RAM would show as all 128 KiB.
    assert 2000 < found["stack_bytes"] < found["ram_bytes"] < 128 * 1024
    assert found["flash_bytes"] == pytest.approx(flash_bytes(images[board]), abs=1024)
    assert found["flash_bytes"] <= 192 * 1024
    if gate == "cz-always-on":
        assert abs(found["idle_zz_khz"]) < 2
    if gate in ("x", "h"):
        chirpgate(*command, "--samples", tmp_path / "own.csv")
        assert (tmp_path / "board.csv").read_text() == (tmp_path / "own.csv").read_text()


@pytest.mark.parametrize(("gate", "levels"), [("h", [8]), ("z", [8]), ("y", [8]), ("cz", [5, 6, 5])])
def test_qutip_confirms_a_boards_samples_and_z_corrections(chirpgate, default, images, tmp_path, gate, levels):
    device, samples, table = drifted(default(gate), tmp_path, 7), tmp_path / "samples.csv", tmp_path / "iq.csv"
    rate = 8
    options = ["--firmware", images["cortex-m4f"], "--rate", rate, "--samples", samples]
    found = chirpgate("regen", default(gate), "--device", device, *options)
    codes = np.vstack([np.loadtxt(samples, delimiter=",", skiprows=1), [0, 0]])
    rows = np.column_stack([np.arange(len(codes)) / rate, codes * found["full_scale_mhz"] / 32767])
    np.savetxt(table, rows, delimiter=",", header="t_ns,i_mhz,q_mhz")
    result = oracle.score(oracle.Model(device, levels), gate, oracle.read_iq(table, found["mixer_ghz"]))
    angles = found["controller_z_before_rad"], found["controller_z_after_rad"]
    assert oracle.error_with(result.matrix, result.target, *angles) <= limits(gate)[0]


@contextlib.contextmanager
def board_on_a_pty(image):
    emulator = last_line(ROOT / "firmware-sim/toolchain") / "qemu-system-arm"
    options = ["-M", "mps2-an386", "-display", "none", "-monitor", "none", "-nic", "none", "-icount", "shift=0"]
    command = [emulator, *options, "-serial", "pty", "-kernel", image]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as qemu:
        try:
            yield next(found[0] for line in qemu.stdout if (found := re.search(r"/dev/pts/\d+", line)))
        finally:
            qemu.kill()


def frame(body, version=1):
    """A short frame, as docs/protocol.md describes it."""
    plain = bytes([version, 9, 0, *body])
    runs = (plain + struct.pack("<I", zlib.crc32(plain))).split(b"\0")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0"


def exchange(port, sent):
    """The messages that answer `sent`, up to the last: all but logs."""
    os.write(port, sent)
    messages, pending = [], b""
    while not messages or messages[-1][0] in (3, 5, 7):
        assert select.select([port], [], [], 30)[0], "the board is silent"
        *whole, pending = (pending + os.read(port, 1)).split(b"\0")
        for encoded in filter(None, whole):
            plain = b""
            while encoded:
                plain += encoded[1 : encoded[0]] + b"\0" * (encoded[0] != 255 and encoded[0] < len(encoded))
                encoded = encoded[encoded[0] :]
            assert plain[-4:] == struct.pack("<I", zlib.crc32(plain[:-4]))
            messages += [plain[3:-4]] * (plain[3] != 4)
    return messages


def test_a_board_on_a_serial_port_survives_faults(chirpgate, default, images, tmp_path):
    device, image, samples = drifted(default("x"), tmp_path, 1), images["cortex-m4f"], tmp_path / "samples.csv"
    with board_on_a_pty(image) as path:
        command = [PROGRAM, "regen", default("x"), "--device", device, "--port", path]
        done = subprocess.run(
            [*command, "--elf", image, "--samples", samples], capture_output=True, text=True, check=True
        )
        assert "controller: INFO slot 0: error at most" in done.stderr and "the same bits" in done.stdout
        good = np.loadtxt(samples, delimiter=",", skiprows=1).astype("<i2").tobytes()

        port = os.open(path, os.O_RDWR | os.O_NOCTTY)
        tty.setraw(port)
        hello, set_device = frame([0]), bytes([3, 0, 1])
        for sent, fault in [
            (hello[:-3] + b"\0", [0]),
            (hello.replace(b"\x09", b"\x08", 1), [1]),
            (b"\0" + b"x" * 400 + b"\0", [2]),
            (frame([0], version=2), [3, 2]),
            (frame(set_device + struct.pack("<dd", float("nan"), -0.15)), [11]),
            (frame(set_device + struct.pack("<dd", 5.0, -0.2)), [12, 0, 1]),
        ]:
            assert exchange(port, sent) == [bytes([1, *fault])]
            assert exchange(port, frame([7, 0])) == [b"\0"]
            played = exchange(port, frame([5, 0]))[:-1]
            assert b"".join(block[2 + (block[1] > 127) :] for block in played) == good
        os.write(port, b"half a frame")
        os.close(port)
        assert chirpgate(*command[1:])["matches_in_process"]


def emulators_of(image):
    listing = subprocess.run(["ps", "-eww", "-o", "args"], capture_output=True, text=True, check=True).stdout
    return [line for line in listing.splitlines() if f"-kernel {image}" in line]


def eventually(condition):
    return any(condition() or time.sleep(0.05) for _ in range(400))


def test_a_silent_controller_times_out_and_leaves_no_emulator(chirpgate, images, tmp_path):
    elf, image = bytearray(images["cortex-m4f"].read_bytes()), tmp_path / "silent.elf"
    (entry,), (start,) = struct.unpack_from("<I", elf, 24), struct.unpack_from("<I", elf, 28)
    headers = [struct.unpack_from("<6I", elf, start + 32 * k) for k in range(elf[44])]
    (place,) = (at + entry - 1 - low for kind, at, low, _, size, _ in headers if kind == 1 and 0 <= entry - low < size)
    elf[place : place + 2] = b"\xfe\xe7"  # A branch to itself.
    image.write_bytes(elf)
    command = ["regen", STORED / "x.json", "--device", "qubit", "--firmware", image]
    assert "did not answer" in chirpgate(*command, "--timeout", 1, status=1)["error"]
    assert not emulators_of(image)

    with subprocess.Popen([PROGRAM, *command]) as host:
        assert eventually(lambda: emulators_of(image))
        time.sleep(0.5)
        host.kill()
    assert eventually(lambda: not emulators_of(image))

    ours, theirs = os.openpty()
    assert "did not answer" in chirpgate(*command[:4], "--port", os.ttyname(theirs), "--timeout", 1, status=1)["error"]
    os.close(ours)
    os.close(theirs)


def test_f64_is_refused_where_the_board_has_none(chirpgate, images):
    command = ["regen", STORED / "x.json", "--device", "qubit", "--precision", "f64"]
    assert "no f64" in chirpgate(*command, "--firmware", images["rv32imac"], status=2)["error"]


def test_precision_counts_the_rows_that_the_image_can_run(chirpgate, images, tmp_path):
    table, recipe = tmp_path / "rows.csv", tmp_path / "x.recipe"
    options = ["--firmware", images["cortex-m4f"], "--target-error", 1e-5, "-o", table, "--recipe", recipe]
    found = chirpgate("precision", STORED / "x.json", *options)
    rows, cheapest = found["rows"], found["cheapest"]
    assert {row["arithmetic"] for row in rows if row["instructions"] is None} == {"f64", "micromath"}
    assert cheapest["gate_error"] <= 1e-5 and cheapest["instructions"] < rows[3]["instructions"] / 2
    written = [float(row["gate_error"]) for row in csv.DictReader(table.read_text().splitlines())]
    assert written == [row["gate_error"] for row in [*rows, cheapest]]
    assert recipe.read_bytes()[-4:] == struct.pack("<I", zlib.crc32(recipe.read_bytes()[:-4]))


def test_precision_finds_a_cheaper_cz(chirpgate):
    found = chirpgate("precision", STORED / "cz.json", "--target-error", 3e-4)
    error = {row["arithmetic"]: row["gate_error"] for row in found["rows"] if row["varied"] == "arithmetic"}
    assert max(error["f32"], error["integer"]) < error["f64"] + 1e-6 < 1e-5 < error["micromath"]
    assert found["cheapest"]["gate_error"] <= 3e-4 and found["cheapest"]["floquet_states"] < 56
