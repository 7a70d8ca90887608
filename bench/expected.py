"""Designs a CZ for the expected error and for the control error, and has QuTiP play both on drawn devices."""

import argparse
import json
import statistics
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from common import EXAMPLE, chirpgate, header, row, scattered, write_device

# isort: split
import lab
import rotating

MINIMISED = ("expected", "control")


def design(device: Path, minimised: str) -> dict[str, Any]:
    """What `design` prints, with the pulse file's contents as `pulse`."""
    path = device.with_suffix(".json")
    found = chirpgate("design", "cz", "--device", device, "--minimise", minimised, "-o", path)
    return found | {"pulse": json.loads(path.read_text())}


def mean_error(found: dict[str, Any], draws: int) -> float:
    """On drawn devices, with the Z corrections fitted to each."""
    return float(rotating.monte_carlo(found["pulse"], found["qubits"], draws, lab.QUANTA).mean())


def main() -> None:
    """Designs first, with the machine to itself, and draws afterwards."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=10, help="how many random ones follow the example")
    parser.add_argument("--draws", type=int, default=24, help="with 0, our own mismatch stands for QuTiP's mean")
    options = parser.parse_args()
    example = tomllib.loads(EXAMPLE.read_text())
    # No chip has some of the drawn numbers as its dressed ones.
    bare = example | {"parameters": "bare"}
    devices = {"example": example} | {f"seed {seed}": scattered(bare, seed) for seed in range(options.devices)}
    designs = {}
    with tempfile.TemporaryDirectory() as folder:
        header(["Device", "Minimised", "ns", "Peak, MHz", "Control", "Mismatch", "Decoherence", "Exit", "Seconds"])
        for name, device in devices.items():
            for minimised in MINIMISED:
                found = designs[name, minimised] = design(write_device(Path(folder, "device.toml"), device), minimised)
                shape = f"{found['duration_ns']:.0f}", f"{found['peak_amplitude_mhz']:.0f}"
                errors = (found[f"{part}_error"] for part in ("gate", "mismatch", "decoherence"))
                row(name, minimised, *shape, *errors, int(bool(found["missed"])), f"{found['seconds']:.0f}")

    means = {key: found["gate_error"] + found["mismatch_error"] for key, found in designs.items()}
    if options.draws:
        with ProcessPoolExecutor() as pool:
            drawn = pool.map(mean_error, designs.values(), [options.draws] * len(designs))
            header(["Device", "Minimised", "Our mean", "QuTiP's mean", "Ratio"])
            for key, theirs in zip(designs, drawn, strict=True):
                row(*key, means[key], theirs, f"{means[key] / theirs:.2f}")
                means[key] = theirs
    totals = {key: mean + designs[key]["decoherence_error"] for key, mean in means.items()}
    header(["Devices", *(f"Median total, {minimised}" for minimised in MINIMISED), "Median gain"])
    for title, names in ("example", ["example"]), ("random", list(devices)[1:]):
        if names:
            medians = (statistics.median(totals[name, minimised] for name in names) for minimised in MINIMISED)
            gain = statistics.median(totals[name, "control"] / totals[name, "expected"] for name in names)
            row(title, *medians, f"{gain:.1f}")


if __name__ == "__main__":
    main()
