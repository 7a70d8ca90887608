"""Cross-compiled images under QEMU and Verilator."""

import contextlib
import csv
import fcntl
import os
import re
import select
import shutil
import struct
import subprocess
import time
import tty
import zlib
from pathlib import Path

import numpy as np
import oracle
import pytest
from conftest import PROGRAM, ROOT
from drifts import DEVICES, MANUAL_DRIFTS, STORED, drifted, limits, moved, written

OLDEST_RELEASE, REVISION_1_RELEASE = "957c8ac", "80cf748"
BOARDS = ["cortex-m4f", "cortex-m7", "rv32imac"]


def last_line(*command):
    return Path(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()[-1])


@pytest.fixture(scope="session")
def images():
    return {board: last_line(ROOT / "firmware-sim/build", board) for board in BOARDS}


def released_image(commit, images, folder):
    """The Cortex-M4F's image, as a release builds it."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    # The dependencies that today's image shares with it need not be built again.
    for part in ("release", "thumbv7em-none-eabihf/release"):
        built = images["cortex-m4f"].parents[2] / part
        # Cargo holds this lock while another test builds there.
        with (built / ".cargo-lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH)
            shutil.copytree(built, folder / "firmware-sim/boards/target" / part)
    return last_line(folder / "firmware-sim/build", "cortex-m4f")


@pytest.fixture(scope="module")
def oldest_image(images, tmp_path_factory):
    return released_image(OLDEST_RELEASE, images, tmp_path_factory.mktemp("oldest"))


def flash_bytes(image):
    """What the ELF file's program headers load."""
    elf = image.read_bytes()
    (start,), (size, count) = struct.unpack_from("<I", elf, 28), struct.unpack_from("<HH", elf, 42)
    headers = [struct.unpack_from("<6I", elf, start + k * size) for k in range(count)]
    return sum(stored for kind, _, _, _, stored, _ in headers if kind == 1)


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
    assert 10 < found["instructions_per_sample"] <= 35 and found["sample_error_lsb"] <= 2
    # A stack that had run into static RAM would show as all 128 KiB.
    assert 2000 < found["stack_bytes"] < found["ram_bytes"] < 128 * 1024
    assert found["flash_bytes"] == pytest.approx(flash_bytes(images[board]), abs=1024)
    assert found["flash_bytes"] <= 192 * 1024
    if gate == "cz-always-on":
        assert abs(found["idle_zz_khz"]) < 2
    if gate in ("x", "h"):
        chirpgate(*command, "--samples", tmp_path / "own.csv")
        assert (tmp_path / "board.csv").read_text() == (tmp_path / "own.csv").read_text()


@pytest.mark.parametrize(
    ("board", "gate", "precision", "most_instructions", "most_error"),
    [
        ("rv32imac", "x", "fixed", 3e6, 1e-6),
        ("rv32imac", "cz", "fixed", 250e6, 1e-5),
        ("cortex-m4f", "x", "fixed", 1e6, 1e-6),
        ("cortex-m7", "x", "fixed", 1e6, 1e-6),
        ("cortex-m4f", "cz", "f32", 35e6, 1e-5),
        ("cortex-m4f", "cx", "f32", 60e6, 3e-4),
    ],
)
def test_the_manuals_drifts_keep_their_budgets(
    chirpgate, default, images, tmp_path, board, gate, precision, most_instructions, most_error
):
    pulse = default(gate) if gate == "cx" else STORED / f"{gate}.json"
    device = written(moved(pulse, MANUAL_DRIFTS[gate]), tmp_path)
    found = chirpgate("regen", pulse, "--device", device, "--precision", precision, "--firmware", images[board])
    assert found["matches_in_process"] and found["same_revision"] and found["precision"] == precision
    assert found["instructions"] <= most_instructions and found["instructions_per_sample"] <= 35
    assert found["played_gate_error"] <= min(most_error, found["error_bound"])


@pytest.mark.parametrize("core", ["vexriscv", "vexriscv-rv32im"])
def test_a_soft_core_gives_qemus_samples(chirpgate, images, tmp_path, core):
    device = written(moved(STORED / "x.json", MANUAL_DRIFTS["x"]), tmp_path)
    command = ["regen", STORED / "x.json", "--device", device, "--precision", "fixed", "--firmware"]
    found = chirpgate(*command, last_line(ROOT / "firmware-sim/build", core), "--samples", tmp_path / "core.csv")
    chirpgate(*command, images["rv32imac"], "--samples", tmp_path / "qemu.csv")
    assert (tmp_path / "core.csv").read_text() == (tmp_path / "qemu.csv").read_text()
    assert found["board"] == core and found["instructions"] < found["cycles"] < 5e6


@pytest.mark.parametrize(("board", "precision"), [("cortex-m7", "f64"), ("rv32imac", "fixed")])
def test_a_board_tracks_as_the_host_does(chirpgate, images, board, precision):
    command = ["track", STORED / "cz.json", "--simulate", 2, "--updates", 2, "--precision", precision]
    found, own = chirpgate(*command, "--firmware", images[board]), chirpgate(*command)
    assert all(found[key] == own[key] for key in ("updates", "modes", "lines", "z_after_rad", "frames_ghz"))
    assert found["simulated_error"] < 1.5e-4 and 1e4 < found["estimate_instructions"] < 5e6
    assert found["stack_bytes"] < found["ram_bytes"] < 128 * 1024


def test_a_cz_keeps_its_budget_anywhere_in_the_ranges(chirpgate, images):
    found = chirpgate("regen", STORED / "cz.json", "--survey", 20, "--firmware", images["cortex-m4f"])
    assert found["good"] == 20 and found["ranges_mhz"] == [[2, 2], [6, 2], [2, 2]]
    assert found["median_instructions"] < found["worst_instructions"] <= 120e6


@pytest.mark.parametrize("gate", ["x", "cz"])
def test_the_oldest_firmware_takes_todays_recipes(chirpgate, oldest_image, tmp_path, gate):
    pulse = STORED / f"{gate}.json"
    device = moved(pulse, MANUAL_DRIFTS[gate])
    device["line"] = [{"mode": "q" if gate == "x" else "c", "gain": 0.95}]
    found = chirpgate("regen", pulse, "--device", written(device, tmp_path), "--firmware", oldest_image)
    assert not found["same_revision"] and found["missed"] is None and found["gains"] == [pytest.approx(0.95)]
    assert found["played_gate_error"] <= found["error_bound"] <= limits(gate)[0] and found["sample_error_lsb"] <= 2


def test_the_oldest_firmware_gets_what_it_can_read_and_a_reason_for_the_rest(chirpgate, oldest_image, default):
    calibrated = STORED.parent / "v3/x-calibrated"
    command = ["regen", calibrated.with_suffix(".json"), "--device", calibrated.with_suffix(".toml")]
    assert chirpgate(*command, "--firmware", oldest_image)["played_gate_error"] < 1e-6
    for options in (
        [default("cx"), "--device", DEVICES["cx"]],
        [STORED / "x.json", "--device", "qubit", "--precision", "fixed"],
    ):
        assert "too old" in chirpgate("regen", *options, "--firmware", oldest_image, status=2)["error"]


def test_the_firmware_of_revision_1_takes_todays_recipes_on_two_lines(chirpgate, images, tmp_path):
    image = released_image(REVISION_1_RELEASE, images, tmp_path)
    options = ["--device", DEVICES["cx"], "--precision", "fixed", "--firmware", image]
    found = chirpgate("regen", STORED.parent / "v2/cx.json", *options)
    assert len(found["gains"]) == 2 and found["played_gate_error"] <= found["error_bound"] <= limits("cx")[0]
    assert "too old" in chirpgate("track", STORED / "x.json", "--simulate", 1, "--firmware", image, status=2)["error"]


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
    assert rows[4]["arithmetic"] == "fixed" and rows[4]["gate_error"] < 1e-7
    assert cheapest["gate_error"] <= 1e-5 and cheapest["instructions"] < rows[3]["instructions"] / 2
    written = [float(row["gate_error"]) for row in csv.DictReader(table.read_text().splitlines())]
    assert written == [row["gate_error"] for row in [*rows, cheapest]]
    assert recipe.read_bytes()[-4:] == struct.pack("<I", zlib.crc32(recipe.read_bytes()[:-4]))
