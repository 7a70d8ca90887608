"""Designs gates for the least control error, on the paper's devices and on random ones, and has QuTiP confirm each."""

import argparse
import itertools
import tempfile
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import CONTROL, DEVICES, chirpgate, header, row, scattered, write_device

# isort: split
import oracle


@dataclass
class Case:
    """One design, and the error that it must reach."""

    name: str
    gate: str
    device: dict[str, Any]
    duration_ns: float
    amplitude_mhz: float
    limit: float
    qubit: str | None = None


def built_in(name: str) -> dict[str, Any]:
    """One of the paper's devices."""
    return tomllib.loads((DEVICES / f"{name}.toml").read_text())


def transmons() -> Iterator[Case]:
    """Every single-qubit gate, on transmons of 4 to 6.5 GHz and −150 to −320 MHz."""
    rng = np.random.default_rng(1)
    for kind, gate in itertools.product(("kerr", "cosine"), ("x", "h", "z", "s", "t", "rx:1.1")):
        device: dict[str, Any] = built_in("qubit") | {"nonlinearity": kind}
        frequency, alpha = round(rng.uniform(4, 6.5), 3), round(rng.uniform(-320, -150))
        device["mode"][0] |= {"frequency_ghz": frequency, "anharmonicity_mhz": alpha}
        yield Case(f"{kind}, {frequency} GHz, {alpha} MHz", gate, device, 20, 200, 1e-6)


def paper() -> Iterator[Case]:
    """The paper's two-qubit devices."""
    yield Case("`cz`", "cz", built_in("cz"), 100, 125, 1e-4)
    yield Case("`cz`", "cz", built_in("cz"), 80, 200, 1e-5)
    yield Case("`cz-always-on`", "cz-always-on", built_in("cz-always-on"), 80, 260, 1e-5)
    for qubit in "ab":
        yield Case(f"`cz`, qubit {qubit}", "x", built_in("cz"), 60, 200, 1e-4, qubit)


def random_devices() -> Iterator[Case]:
    """Near `cz`, Kerr and cosine in turn."""
    for seed in range(20):
        device = scattered(built_in("cz") | {"nonlinearity": ("kerr", "cosine")[seed % 2]}, seed)
        yield Case(f"seed {seed}, {device['nonlinearity']}", "cz", device, 120, 200, 1e-4)


def confirm(case: Case, controls: Path) -> oracle.Result:
    """QuTiP's score, with ten levels of one mode, or 7, 8 and 7 of three."""
    model = oracle.Model(case.device, [10] if len(case.device["mode"]) == 1 else [7, 8, 7], qubit=case.qubit)
    drive = oracle.read_controls(controls, case.gate == "cz-always-on")
    return oracle.score(model, case.gate, drive, oracle.TIGHT | {"atol": 1e-11, "rtol": 1e-11})


def main() -> None:
    """Designs first, with the machine to itself, and confirms afterwards."""
    groups = {"transmons": transmons, "paper": paper, "random": random_devices}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=groups)
    parser.add_argument("--no-qutip", action="store_true")
    options = parser.parse_args()
    cases = [case for name, group in groups.items() if options.only in (None, name) for case in group()]
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        header(["Gate", "Device", "ns", "MHz", "Limit", "Error", "Converged", "Seconds"])
        files, errors = [Path(folder, f"{index}.csv") for index in range(len(cases))], []
        for case, controls in zip(cases, files, strict=True):
            device, pulse = write_device(controls.with_suffix(".toml"), case.device), controls.with_suffix(".json")
            limits = ["--max-duration", case.duration_ns, "--max-amplitude", case.amplitude_mhz]
            qubit = ["--qubit", case.qubit] if case.qubit else []
            found = chirpgate("design", case.gate, "--device", device, *limits, *CONTROL, *qubit, "-o", pulse)
            chirpgate("export", pulse, "--format", "controls", "-o", controls)
            errors.append(found["gate_error"])
            asked = case.gate, case.name, case.duration_ns, case.amplitude_mhz, case.limit
            row(*asked, errors[-1], found["converged"], f"{found['seconds']:.1f}")
        if not options.no_qutip:
            header(["Gate", "Device", "ns", "Ours", "QuTiP", "Idle ZZ, kHz", "Within the limit", "Agrees"])
            for case, ours, theirs in zip(cases, errors, pool.map(confirm, cases, files), strict=True):
                verdict = theirs.error <= case.limit, abs(ours - theirs.error) <= 0.1 * theirs.error + 2e-7
                row(case.gate, case.name, case.duration_ns, ours, theirs.error, f"{theirs.idle_zz_khz:.2f}", *verdict)


if __name__ == "__main__":
    main()
