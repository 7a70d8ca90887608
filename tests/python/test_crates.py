"""The packaged crates hold all that they need."""

import re
import shutil
import subprocess
import tarfile

from conftest import ROOT


def test_the_program_compiles_from_nothing_but_its_crates(tmp_path):
    names = ("chirpgate", "chirpgate-core", "chirpgate-controller")
    package = ["cargo", "package", "--locked", *(f"--package={name}" for name in names)]
    subprocess.run([*package, "--no-verify", "--allow-dirty"], cwd=ROOT, check=True)
    manifest = (ROOT / "Cargo.toml").read_text()
    version = re.search(r'^version = "(.*)"', manifest, re.M)[1]
    for name in names:
        with tarfile.open(ROOT / f"target/package/{name}-{version}.crate") as crate:
            crate.extractall(tmp_path, filter="data")
        assert (tmp_path / f"{name}-{version}/LICENSE-MIT").is_file()

    # With the workspace's profile, lock file and build folder, the dependencies are checked only once.
    patches = "".join(f'{name} = {{ path = "{name}-{version}" }}\n' for name in names[1:])
    workspace = f'[workspace]\nresolver = "3"\nmembers = ["chirpgate-{version}"]\n[patch.crates-io]\n{patches}'
    (tmp_path / "Cargo.toml").write_text(workspace + manifest[manifest.index("[profile.dev]") :])
    shutil.copy(ROOT / "Cargo.lock", tmp_path)
    subprocess.run(["cargo", "check", "-p", "chirpgate", "--target-dir", ROOT / "target"], cwd=tmp_path, check=True)
