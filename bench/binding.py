"""What the Python package adds to a call's time, and how soon Ctrl-C ends a call.

It measures the package that is installed. Build the command that it is compared with in the same profile.
"""

import argparse
import os
import signal
import statistics
import subprocess
import threading
import time
from collections.abc import Callable
from functools import partial

import chirpgate as cg
from common import CONTROL, EXAMPLE, FIXTURES, PROGRAM, header, row

X, CZ = FIXTURES / "v1/x.json", FIXTURES / "v1/cz.json"
DELAYS_S = (0.2, 0.5, 1.0, 2.0)
# The work that is timed: its call, and the command's arguments for the same.
WORK: dict[str, tuple[Callable[..., object], tuple[object, ...]]] = {
    "verify X": (partial(cg.verify, X), ("verify", X)),
    "verify CZ": (partial(cg.verify, CZ), ("verify", CZ)),
    "design X, control": (
        partial(cg.design, "x", "qubit", max_duration_ns=20, minimise="control"),
        ("design", "x", "--device", "qubit", "--max-duration", 20, *CONTROL),
    ),
    "design X": (
        partial(cg.design, "x", "qubit", max_duration_ns=20),
        ("design", "x", "--device", "qubit", "--max-duration", 20),
    ),
}
# Each of these outlasts the longest delay.
LONG_CALLS: dict[str, Callable[..., object]] = {
    "design": partial(cg.design, "cz", EXAMPLE),
    "verify": partial(cg.verify, FIXTURES / "v2/cz-fluxonium.json"),
    "spectrum": partial(cg.spectrum, "cz", frequency_ghz=(5.745, 5.85), amplitude_mhz=(0, 125), points=5001),
    "calibrate": partial(cg.calibrate, CZ, simulate=1),
    "chip": partial(cg.chip, FIXTURES / "devices/five-qubits.toml"),
}


def seconds(work: Callable[[], object]) -> float:
    """Its wall time."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(program: str, repeats: int) -> None:
    """The best time of each side on one thread. They take turns, so that other load falls on both."""

    def command(*arguments: object) -> Callable[[], object]:
        return partial(subprocess.run, [program, *map(str, arguments)], capture_output=True, check=True)

    start_s = min(seconds(command("--version")) for _ in range(20))
    header(["Work", "Command less its start, s", "Python, s", "Ratio"])
    for name, (call, arguments) in WORK.items():
        sides = command(*arguments, "--threads", 1, "--json"), partial(call, threads=1, progress=False)
        theirs, ours = map(min, zip(*([seconds(side) for side in sides] for _ in range(repeats)), strict=True))
        row(name, f"{theirs - start_s:.3f}", f"{ours:.3f}", f"{ours / (theirs - start_s):.2f}")
    least_s = statistics.median(seconds(partial(cg.Device.load, "qubit")) for _ in range(200))
    print(f"\nThe command starts in {1e3 * start_s:.1f} ms. Loading a device in Python takes {1e3 * least_s:.2f} ms.")


def response_s(call: Callable[..., object], delay_s: float) -> float:
    """From a SIGINT that comes so long into a call, to its KeyboardInterrupt."""
    sent = []

    def interrupt() -> None:
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    timer = threading.Timer(delay_s, interrupt)
    timer.start()
    try:
        call(threads=1, progress=False)
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    finally:
        timer.cancel()
    raise RuntimeError(f"{call} ended within {delay_s} s: give it more to do")


def main() -> None:
    """Prints both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", nargs="?", default=PROGRAM, help="the path of the command")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    compare(given.program, given.repeats)

    # A job in the background would ignore the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    header(["Call", "Median time to KeyboardInterrupt, ms", "Longest, ms"])
    for name, call in LONG_CALLS.items():
        times_ms = [1e3 * response_s(call, delay_s) for delay_s in DELAYS_S]
        row(name, round(statistics.median(times_ms)), round(max(times_ms)))


if __name__ == "__main__":
    main()
