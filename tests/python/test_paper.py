"""One run of `reproduce`, held to the paper's tables, to QuTiP, to the core, and to what was released."""

import json
from dataclasses import dataclass
from pathlib import Path

import commands
import oracle
import pytest
from test_gates import DEVICES, assert_confirmed, controls


@dataclass
class Run:
    folder: Path
    printed: dict
    shown: list[str]


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    shown, printed = commands.observe_in(folder, commands.REPRODUCE)
    assert "status 0" in shown
    return Run(folder / "paper", json.loads(printed), shown)


@pytest.mark.parametrize(
    ("gate", "device", "levels", "limit", "duration_ns"),
    [
        ("z", "qubit", [3], 3e-6, 35.5),
        ("x", "qubit", [3], 7e-4, 30.1),
        ("h", "qubit", [3], 7e-4, 37.4),
        ("cz", "cz", [3, 3, 3], 3.5e-4, 135.6),
        ("cz-always-on", "cz-always-on", [3, 4, 3], 4.5e-4, 86.8),
    ],
)
def test_the_papers_gates_in_the_paper_model(chirpgate, paper, gate, device, levels, limit, duration_ns):
    pulse = paper.folder / f"{gate}.json"
    model = oracle.Model(DEVICES / f"{device}.toml", levels, exchange=True)
    result = oracle.score(model, gate, controls(chirpgate, pulse, gate == "cz-always-on"))
    assert_confirmed(json.loads(pulse.read_text())["verified"], result, limit)

    checked = chirpgate("verify", pulse, "--levels", ",".join(map(str, levels)), "--coupling", "exchange")
    assert checked["gate_error"] <= limit and checked["duration_ns"] <= duration_ns
    assert checked["core"]["gate_error_f64"] == pytest.approx(checked["gate_error"], abs=1e-6)
    assert checked["core"]["gate_error_f32"] == pytest.approx(checked["gate_error"], abs=2e-5)


def test_no_gate_of_the_paper_model_holds_in_a_converged_one(paper):
    assert [gate["converged_model"]["gate_error"] > 0.01 for gate in paper.printed["gates"]] == [True] * 5


def test_the_spectral_figures(paper):
    figures = paper.printed["spectral"]
    assert all(isinstance(figure["ours"], float) for figure in figures)
    # The paper has 5.892 GHz and 12.3 MHz for the always-on crossing, and 4.78 GHz where we find 4.89.
    assert [figure["matched"] for figure in figures[6:9]] == [True, True, False]
    assert "<svg" in (paper.folder / "index.html").read_text()


def test_the_command_shows_what_it_was_released_with(paper):
    released = commands.released()[commands.REPRODUCE]
    assert released
    assert [fact for fact in released if not commands.holds(fact, paper.shown)] == []
