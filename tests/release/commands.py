"""What a command line shows to a script, as lines of text. Run as a program, it adds the new ones to commands.txt.

In that file each `$` line is a command, and the lines under it must stay true of it. It runs in a folder with the
stored pulses, controls and devices. FIRMWARE stands for the Cortex-M4F's image.
"""

import csv
import functools
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
LISTING = HERE / "commands.txt"
PROGRAM = Path(os.environ.get("CHIRPGATE", ROOT / "target/debug/chirpgate")).resolve()
FIXTURES = ROOT / "host/tests/fixtures"
# This line takes a minute, so tests/python/test_paper.py checks it on the run that it needs anyway.
REPRODUCE = "reproduce -o paper --json"
# The folders that a command finds beside it.
INPUTS = {
    "v1": FIXTURES / "v1",
    "v2": FIXTURES / "v2",
    "v3": FIXTURES / "v3",
    "v4": FIXTURES / "v4",
    "80cf748": FIXTURES / "80cf748",
    "track-v1": FIXTURES / "track-v1",
    "circuits": FIXTURES / "circuits",
    "controls": FIXTURES / "controls",
    "devices": HERE / "devices",
    "published": FIXTURES / "devices",
    "boards": FIXTURES / "boards",
    "cases": FIXTURES / "cases",
    "exports": FIXTURES / "exports-v1",
}

TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "integer", float: "number"}
# Scripts compare these keys' values, so those are held as well.
WORDS = {"format_version", "gate", "method", "coupling", "precision", "verdict", "varied", "arithmetic", "filter"}
# This one is a sentence for people.
ADVICE = "mismatch_sources[].method"
# Held for a stored pulse in a fixed model, where no search and no choice of model can move them.
FIGURES = ["gate_error", "leakage", "duration_ns", "peak_amplitude_mhz"]
# Which keys these parts of a new pulse file or a chip's gate have is the search's choice. Outcomes come by chance.
CHOSEN = re.compile(r"\.shape\.(rise|chirp|corrections)$|\.(gate|gates\[\])\.worst_neighbour$|\.counts\.[01]+$")
# So are a calibration's rounds, its waveforms and the gates that it plays first. A fixture holds its record's format.
CHOSEN_FILES = re.compile(r"round-[2-9]|round-1/\w+_q|/w(?!1\.)\d+\.csv|/e(?!1\b)\d+|/preparation|/\.lock|/run\.json")


def released() -> dict[str, list[str]]:
    """Each command line, and what it showed when it was released."""
    cases: dict[str, list[str]] = {}
    for line in filter(None, LISTING.read_text().splitlines()):
        if line.startswith("$ "):
            facts = cases.setdefault(line[2:], [])
        else:
            facts.append(line)
    if not cases:
        raise ValueError(f"{LISTING.name} is empty")
    return cases


@functools.cache
def firmware() -> str:
    return subprocess.check_output([ROOT / "firmware-sim/build", "cortex-m4f"], text=True).splitlines()[-1]


def keys(path: str, value: Any) -> Iterator[str]:
    if CHOSEN.search(path):
        return
    yield f"{path} {'null' if value is None else TYPES[type(value)]}"
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from keys(f"{path}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from keys(f"{path}[]", inner)
    elif value is not None and path.rpartition(".")[2] in WORDS and not path.endswith(ADVICE):
        yield f"{path} = {json.dumps(value)}"


def columns(name: str, text: str) -> Iterator[str]:
    for place, column in enumerate(next(csv.reader(text.splitlines()), [])):
        # Some instruments' files have no header.
        if re.search("[a-z]", column):
            yield f"{name} column {place} is {column}"


def flags(text: str) -> Iterator[str]:
    for short, long, value in re.findall(r"^  (?:(-\w), |    )(--[\w-]+)( <)?", text, re.MULTILINE):
        yield f"{long} {'takes a value' if value else 'is a switch'}"
        if short:
            yield f"{short} is {long}"


def written(name: str, file: Path) -> Iterator[str]:
    yield f"writes {name}"
    if file.suffix in (".json", ".sigmf-meta"):
        yield from keys(f"{name}:", json.loads(file.read_bytes()))
    elif file.suffix == ".csv":
        yield from columns(name, file.read_text())
    elif file.suffix == ".recipe":
        yield f"{name} starts with {file.read_bytes()[:6]!r}"


def observe_in(folder: Path, command: str) -> tuple[list[str], str]:
    """Runs a command line in an empty folder. Returns what it shows, and what it printed."""
    words = [firmware() if word == "FIRMWARE" else word for word in command.split()]
    for copy, source in INPUTS.items():
        shutil.copytree(source, folder / copy)
    inputs = set(folder.rglob("*"))
    done = subprocess.run([PROGRAM, *words], cwd=folder, stdout=subprocess.PIPE, text=True, check=False)
    facts = [f"status {done.returncode}"]
    if "--json" in words and done.stdout:
        printed = json.loads(done.stdout)
        facts += keys("out:", printed)
        if words[0] == "verify" and "--levels" in words:
            facts += [f"out:.{key} ~ {printed[key]:.7g}" for key in FIGURES if isinstance(printed.get(key), float)]
    elif "--csv" in words:
        facts += columns("out:", done.stdout)
    elif "--help" in words:
        facts += flags(done.stdout)
    for file in sorted(set(folder.rglob("*")) - inputs):
        name = file.relative_to(folder).as_posix()
        if not CHOSEN_FILES.search(name):
            facts += written(name, file)
    return list(dict.fromkeys(facts)), done.stdout


def observe(command: str) -> list[str]:
    """Runs a command line, and returns what it shows."""
    with tempfile.TemporaryDirectory() as name:
        return observe_in(Path(name), command)[0]


def holds(fact: str, now: list[str]) -> bool:
    key, near, figure = fact.partition(" ~ ")
    if not near:
        return fact in now
    figures = [float(other.removeprefix(key + near)) for other in now if other.startswith(key + near)]
    # Room for other rounding and another time step, but not for another waveform or device.
    return any(math.isclose(other, float(figure), rel_tol=1e-3, abs_tol=1e-8) for other in figures)


def record() -> None:
    cases = released()
    for command, facts in cases.items():
        now = observe(command)
        if broken := [fact for fact in facts if not holds(fact, now)]:
            sys.exit(f"nothing was recorded, since `{command}` no longer shows: {broken}")
        known = {fact.partition(" ~ ")[0] for fact in facts}
        facts += [fact for fact in now if fact.partition(" ~ ")[0] not in known]
    LISTING.write_text("\n".join("\n".join([f"$ {command}", *facts, ""]) for command, facts in cases.items()))


if __name__ == "__main__":
    record()
