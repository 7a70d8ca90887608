"""Error against duration for X and CZ, beside a tuned DRAG pulse, and what --robust buys."""

import numpy as np
from common import CONTROL, DEVICES, chirpgate, header, row
from scipy.optimize import least_squares

# isort: split
import oracle


def drag_error(duration: float) -> tuple[float, float]:
    """The error and peak of a cosine DRAG X on `qubit`, with its amplitude, DRAG weight and detuning all tuned."""
    model = oracle.Model(DEVICES / "qubit.toml", [10])
    frequency, alpha = model.modes[0]["frequency_ghz"], model.modes[0]["anharmonicity_mhz"] / 1e3

    def envelope(x: oracle.Array, t: oracle.Array) -> oracle.Array:
        angle = oracle.TAU * t / duration
        return np.asarray(x[0] * (1 - np.cos(angle) - 1j * x[1] * np.sin(angle) / (alpha * duration)) / (2 * duration))

    def drive(x: oracle.Array) -> oracle.Drive:
        carrier = frequency + x[2] / duration
        return oracle.Drive(lambda t: (envelope(x, t) * np.exp(1j * oracle.TAU * carrier * t)).real, duration)

    def unwanted(x: oracle.Array) -> oracle.Array:
        final = model.evolve(drive(x).sampled(), np.eye(10)[:, :2], duration)
        # Weighted so that the squares add up to the gate error.
        amplitudes = np.r_[np.diag(final) / np.sqrt(3), final[2:].ravel() / np.sqrt(2)]
        return np.asarray(np.r_[amplitudes.real, amplitudes.imag])

    starts = ([1, weight, 0.01] for weight in (-1, 0.5, 1))
    fits = (least_squares(unwanted, start, diff_step=1e-5, ftol=1e-4, max_nfev=25) for start in starts)
    best = min(fits, key=lambda fit: fit.cost).x
    peak = abs(envelope(best, np.linspace(0, duration, 401))).max()
    return oracle.score(model, "x", drive(best)).error, float(1e3 * peak)


def main() -> None:
    """Prints both tables."""
    header(["Gate", "ns", "Error", "Peak, MHz", "Bandwidth, MHz", "Cosine DRAG", "Its peak, MHz"])
    for gate, device, durations in (
        ("x", "qubit", (8, 9, 10, 12, 20, 30.1)),
        ("cz", "cz", (40, 45, 50, 60, 80, 135.6)),
    ):
        for duration in durations:
            found = chirpgate("design", gate, "--device", device, "--max-duration", duration, *CONTROL)
            ours = found["gate_error"], round(found["peak_amplitude_mhz"]), round(found["bandwidth_mhz"])
            drag = drag_error(duration) if gate == "x" else None
            row(gate, str(duration), *ours, *((drag[0], round(drag[1])) if drag else ("", "")))

    header(["Gate", "--robust", "Error", "Worst with a mode 1 MHz off", "Peak, MHz", "Bandwidth, MHz", "Seconds"])
    for gate, device in (("x", "qubit"), ("cz", "cz")):
        for robust in (0, 1):
            found = chirpgate("design", gate, "--device", device, "--robust", robust, *CONTROL)
            worst = max(max(drift["gate_errors"]) for drift in found["drift"] if drift["mode"])
            size = round(found["peak_amplitude_mhz"]), round(found["bandwidth_mhz"])
            row(
                f"{gate}, {found['duration_ns']:.0f} ns",
                robust,
                found["gate_error"],
                worst,
                *size,
                round(found["seconds"]),
            )


if __name__ == "__main__":
    main()
