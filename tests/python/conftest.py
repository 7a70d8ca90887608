"""Fixtures that run the built program."""

import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def chirpgate():
    """Runs the program with --json, checks its exit status, and returns what it printed."""
    program = os.environ.get("CHIRPGATE", ROOT / "target/debug/chirpgate")

    def run(*arguments, status=0):
        done = subprocess.run([program, *map(str, arguments), "--json"], capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture(scope="session")
def designed(chirpgate, tmp_path_factory):
    """Designs a pulse once for all tests; returns its file and what `design` printed."""
    known = {}

    def design(*arguments):
        if arguments not in known:
            path = tmp_path_factory.mktemp("pulse") / "pulse.json"
            known[arguments] = path, chirpgate("design", *arguments, "-o", path)
        return known[arguments]

    return design


def pytest_collection_modifyitems(items):
    """The slowest files start first, so that the workers end together."""
    slowest = [
        "test_firmware.py",
        "test_tutorial.py",
        "test_regen.py",
        "test_published.py",
        "test_calibration.py",
        "test_gates.py",
        "test_paper.py",
    ]
    items.sort(key=lambda item: slowest.index(item.path.name) if item.path.name in slowest else len(slowest))
