"""Fixtures that run the built program."""

import fcntl
import hashlib
import json
import os
import subprocess
from pathlib import Path

import pytest
from drifts import DEVICES

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("CHIRPGATE", ROOT / "target/debug/chirpgate")


@pytest.fixture(scope="session")
def chirpgate():
    """Runs the program with --json, checks its exit status, and returns what it printed."""

    def run(*arguments, status=0):
        done = subprocess.run([PROGRAM, *map(str, arguments), "--json"], capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture(scope="session")
def designed(chirpgate, tmp_path_factory):
    """Designs a pulse once for all tests and all workers; returns its file and what `design` printed."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    def design(*arguments):
        folder = shared / f"pulse-{hashlib.sha256(repr(arguments).encode()).hexdigest()[:16]}"
        folder.mkdir(exist_ok=True)
        pulse, printed = folder / "pulse.json", folder / "printed.json"
        with (folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not printed.exists():
                printed.write_text(json.dumps(chirpgate("design", *arguments, "-o", pulse)))
        return pulse, json.loads(printed.read_text())

    return design


@pytest.fixture(scope="session")
def default(designed):
    """The pulse file of a gate's default design."""
    return lambda gate: designed(gate, "--device", DEVICES[gate])[0]


def pytest_collection_modifyitems(items):
    """The slowest files start first, so that the workers end together."""
    slowest = [
        "test_firmware.py",
        "test_tutorial.py",
        "test_regen.py",
        "test_published.py",
        "test_c.py",
        "test_calibration.py",
        "test_any_gate.py",
        "test_gates.py",
        "test_paper.py",
    ]
    items.sort(key=lambda item: slowest.index(item.path.name) if item.path.name in slowest else len(slowest))
