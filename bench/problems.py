"""The design problems that chirpgate races its peers on, and the form of a pulse that answers one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from common import DEVICES, EXAMPLE, FIXTURES

# isort: split
from oracle import Array

LIMIT_GHZ = 0.2
"""The largest amplitude on any line, which is chirpgate's default."""


@dataclass(frozen=True)
class Problem:
    """A two-qubit gate to be found. `levels` and `quanta` are the judge's model, in the order of the device file."""

    gate: str
    device: Path
    qubits: tuple[str, str]
    lines: tuple[str, ...]
    duration_ns: float
    target_error: float
    levels: Mapping[str, int]
    quanta: int


@dataclass(frozen=True)
class Pulse:
    """Each line plays Re[(I + iQ) exp(2πi·carrier·t)]. `envelope` gives I + iQ in GHz, with a column for each line."""

    carrier_ghz: float
    envelope: Callable[[Array], Array]


# One more level of each mode and one more quantum move no error that the judge gives by as much as 1e-9.
CZ = Problem("cz", DEVICES / "cz.toml", ("a", "b"), ("c",), 80, 1e-5, {"a": 7, "c": 10, "b": 8}, 9)
CX = Problem("cx", FIXTURES / "devices/direct-pair.toml", ("q0", "q1"), ("q0", "q1"), 280, 1e-4, {"q0": 7, "q1": 7}, 7)
# The robust race is judged by `verify`, and takes its duration and its target from `design`.
EXAMPLE_CZ = replace(CZ, device=EXAMPLE, qubits=("q1", "q2"), lines=("bus",), levels={"q1": 7, "bus": 10, "q2": 8})
