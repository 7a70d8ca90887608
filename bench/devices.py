"""Designs gates on published devices, and has QuTiP confirm each in two models."""

import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

from common import chirpgate, header, row

# isort: split
from published import CASES, confirm


def main() -> None:
    """Designs first, with the machine to itself, and confirms afterwards."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        pulses = [Path(folder, f"{index}.json") for index in range(len(CASES))]
        header(["Gate", "Device", "ns", "Lines and peaks, MHz", "Bandwidth, MHz", "Error", "Seconds"])
        for case, pulse in zip(CASES, pulses, strict=True):
            found = chirpgate(*case.arguments(pulse))
            lines = ", ".join(f"{drive['mode']} {drive['peak_amplitude_mhz']:.3g}" for drive in found["drives"])
            size = round(found["duration_ns"]), lines, round(found["bandwidth_mhz"])
            row(case.gate, case.device, *size, found["gate_error"], f"{found['seconds']:.1f}")
        print(f"\nThe most memory of any design: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10} MiB")

        header(["Gate", "Device", "QuTiP", "With one more level of each mode", "There, with our Z corrections"])
        usual, larger = (pool.map(confirm, CASES, pulses, repeat(more)) for more in (0, 1))
        for case, (error, _), errors in zip(CASES, usual, larger, strict=True):
            row(case.gate, case.device, error, *errors)


if __name__ == "__main__":
    main()
