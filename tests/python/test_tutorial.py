"""Runs the manual's examples outside the checkout, with what the wheel installed, and follows its links."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def run(language, code, folder):
    """What the block prints."""
    scripts = Path(sys.executable).parent
    assert (scripts / "chirpgate").is_file(), "install the package in this environment, as tests/full does"
    environment = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def test_the_readmes_example_goes_from_an_empty_folder_to_a_bell_states_counts(tmp_path):
    shell, python = blocks("README.md")[:2]
    counts = dict(re.findall(r"^ +([01]{2}) +(\d+)$", run(*shell, tmp_path), re.M))
    assert min(int(counts["00"]), int(counts["11"])) > 430
    counts = ast.literal_eval(run(*python, tmp_path))
    assert min(counts["00"], counts["11"]) > 430


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", own).replace(" ", "-") for own in headings], path


def test_the_tutorial_runs(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for block in blocks("docs/tutorial.md"):
        run(*block, tmp_path)
    assert {"cz.json", "cz.html", "cz.csv", "cz.csv.meta.json", "cz-new.json", "cz.npy"} <= set(os.listdir(tmp_path))
    assert (tmp_path / "bell/schedule.html").is_file()
    assert (tmp_path / "drifted.toml").read_text() != (tmp_path / "rehearsal/calibrated-device.toml").read_text()
