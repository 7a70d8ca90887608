"""A whole chip: IBM's 127-qubit Sherbrooke beside its 5-qubit Manila, with QuTiP's check of five pairs.

With a folder as its argument, it keeps the gates there, and a second run only checks them.
"""

import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from common import PROGRAM, chirpgate, header, row
from scaling import ring

# isort: split
from published import confirm_on_chip

CHECKED_PAIRS = 5
# QuTiP's model has this many quanta in all.
QUANTA = 7


def properties(backend: str) -> Path:
    """The file of a backend's measured values that IBM ships."""
    inside = f"qiskit_ibm_runtime/fake_provider/backends/{backend}/props_{backend}.json"
    return Path(str(distribution("qiskit-ibm-runtime").locate_file(inside)))


def run(backend: str, folder: Path) -> list[dict[str, Any]]:
    """Designs its gates, and prints a row for each kind."""
    device = folder / f"{backend}.toml"
    chirpgate("import", properties(backend), "-o", device)
    gates = []
    for kind in ("sx", "x", "cx"):
        printed = chirpgate("chip", "--device", device, "--dir", folder / backend, "--gates", kind, "--threads", 2)
        met = [gate for gate in printed["gates"] if gate["missed"] is None]
        medians = [statistics.median(gate[key] for gate in met) for key in ("gate_error", "expected_error")]
        duration_ns = statistics.median(gate["duration_ns"] for gate in met)
        seconds, count = printed["seconds"], len(printed["gates"])
        row(
            backend,
            kind,
            f"{len(met)} of {count}",
            f"{duration_ns:.0f}",
            *medians,
            round(seconds),
            f"{seconds / count:.2f}",
        )
        gates += printed["gates"]
    return gates


def measured(backend: str) -> str:
    """IBM's own two-qubit gates, as it measured them."""
    pairs = [gate for gate in json.loads(properties(backend).read_text())["gates"] if len(gate["qubits"]) == 2]
    values = [{value["name"]: value["value"] for value in gate["parameters"]} for gate in pairs]
    error, length_ns = (statistics.median(gate[key] for gate in values) for key in ("gate_error", "gate_length"))
    return f"IBM's measured medians: {length_ns:.0f} ns, error {error:.1e}"


def start_seconds(qubits: int, folder: Path) -> float:
    """Until the first gate of a ring of qubits is in its folder."""
    device, gates = ring(folder, qubits), Path(tempfile.mkdtemp(dir=folder))
    command = [PROGRAM, "chip", "--device", str(device), "--dir", str(gates), "--gates", "sx,x"]
    start = time.perf_counter()
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while not any(gates.glob("sx_*.json")):
            if process.poll() is not None:
                raise RuntimeError(f"the run on {qubits} qubits ended with no gate")
            time.sleep(0.01)
        process.kill()
    return time.perf_counter() - start


def main(folder: Path) -> None:
    header(["Qubits", "Seconds to the first gate"])
    for qubits in (1000, 10_000):
        row(qubits, f"{start_seconds(qubits, folder):.2f}")

    header(["Chip", "Gate", "Met", "Median ns", "Control error", "Expected error", "Seconds", "Per gate"])
    run("manila", folder)
    gates = run("sherbrooke", folder)
    print(f"\n{measured('sherbrooke')}")
    leaking = [gate for gate in gates if (gate["worst_neighbour"] or {}).get("added_leakage", 0) >= 1e-3]
    print(f"Gates that leak beside a neighbour in 1: {Counter(gate['gate'] for gate in leaking)}")

    header(["Pair", "ns", "Our error", "QuTiP's"])
    pairs = [gate for gate in gates if gate["gate"] == "cx" and gate["missed"] is None]
    for gate in random.Random(1).sample(pairs, CHECKED_PAIRS):
        modes = chirpgate("verify", gate["file"])["neighbourhood"]
        error = confirm_on_chip(folder / "sherbrooke.toml", Path(gate["file"]), QUANTA, modes)
        row(", ".join(gate["qubits"]), round(gate["duration_ns"]), f"{gate['gate_error']:.2e}", f"{error:.2e}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch))
