"""Runs the tutorial outside the checkout, with the command and the module that the wheel installed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from conftest import ROOT


def test_the_tutorial_runs(tmp_path):
    scripts = Path(sys.executable).parent
    assert (scripts / "chirpgate").is_file(), "install the package in this environment, as tests/full does"
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.M | re.S)
    environment = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks:
        command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert {"cz.json", "cz.html", "cz.csv", "cz.csv.meta.json", "cz-new.json", "cz.npy"} <= set(os.listdir(tmp_path))
    assert (tmp_path / "bell/schedule.html").is_file()
    assert (tmp_path / "drifted.toml").read_text() != (tmp_path / "rehearsal/calibrated-device.toml").read_text()
