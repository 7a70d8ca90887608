"""Runs the tutorial's commands, with the program built from its packages, outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def packaged(tmp_path_factory):
    """The folder of a program that was built from nothing but the `.crate` files."""
    folder, target = tmp_path_factory.mktemp("packaged"), ROOT / "target"
    package = ["cargo", "package", "--locked", "--workspace", "--exclude=chirpgate-bench", "--exclude=chirpgate-fuzz"]
    subprocess.run([*package, "--no-verify", "--allow-dirty"], cwd=ROOT, check=True)
    manifest = (ROOT / "Cargo.toml").read_text()
    version = re.search(r'^version = "(.*)"', manifest, re.M)[1]
    for name in ("chirpgate", "chirpgate-core", "chirpgate-controller"):
        with tarfile.open(target / f"package/{name}-{version}.crate") as crate:
            crate.extractall(folder, filter="data")
        assert (folder / f"{name}-{version}/LICENSE-MIT").is_file()

    # With the workspace's profile and lock file, the dependencies that are built already serve again.
    patches = "".join(
        f'chirpgate-{name} = {{ path = "chirpgate-{name}-{version}" }}\n' for name in ("core", "controller")
    )
    workspace = f'[workspace]\nresolver = "3"\nmembers = ["chirpgate-{version}"]\n[patch.crates-io]\n{patches}'
    (folder / "Cargo.toml").write_text(workspace + manifest[manifest.index("[profile.dev]") :])
    shutil.copy(ROOT / "Cargo.lock", folder)
    shutil.copytree(
        target / "debug", folder / "target/debug", ignore=shutil.ignore_patterns("incremental", "*chirpgate*")
    )
    subprocess.run(
        ["cargo", "build", "-p", "chirpgate"], cwd=folder, check=True, env=os.environ | {"CARGO_INCREMENTAL": "0"}
    )
    yield folder / "target/debug"
    shutil.rmtree(folder)


def test_the_tutorial_runs(packaged, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.M | re.S)
    environment = os.environ | {"PATH": f"{packaged}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks:
        command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert {"cz.json", "cz.html", "cz.csv", "cz.csv.meta.json", "cz-new.json", "cz.npy"} <= set(os.listdir(tmp_path))
    assert (tmp_path / "drifted.toml").read_text() != (tmp_path / "rehearsal/calibrated-device.toml").read_text()
