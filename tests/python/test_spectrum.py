"""QuTiP's FloquetBasis checks `spectrum` with two tones, with fluxoniums and with neighbours.

A sweep of one point gets its values from the lab frame, and a longer one from the tracker. Both are checked.
"""

from pathlib import Path

import circuits
import numpy as np
import pytest

DEVICES = Path(__file__).resolve().parents[2] / "host/tests/fixtures/devices"


def with_flux(folder, name, flux):
    """The device with its last fluxonium at another flux."""
    before, _, after = (DEVICES / f"{name}.toml").read_text().rpartition("flux = 0.5")
    path = folder / "device.toml"
    path.write_text(f"{before}flux = {flux}{after}")
    return path


def assert_confirmed(chirpgate, device, levels, qubits, frequency_ghz, amplitudes_mhz, phase_rad=0.0, quanta=None):
    """The computational quasienergies, Stark shifts and ZZ are QuTiP's, within the stated uncertainty plus 0.1 kHz."""
    circuit = circuits.Circuit(circuits.undressed(device, list(levels)), levels, quanta)
    phases = dict(zip(amplitudes_mhz, [0, phase_rad], strict=False))
    tones = {mode: amplitude / 1e3 * np.exp(1j * phases[mode]) for mode, amplitude in amplitudes_mhz.items()}
    exact = circuit.quasienergies(tones, frequency_ghz, qubits)
    # A label has one photon for each qubit that is in 0.
    photons = [bits.count(0) for bits in np.ndindex(*[2] * len(qubits))]
    shifts = 1e3 * (exact - circuit.energies[circuit.computational(qubits)])
    stark = shifts[[2, 1] if len(qubits) == 2 else [1]] - shifts[0]

    for start in ("", "0:"):
        found = chirpgate(
            *("spectrum", "--device", device, "--qubits", ",".join(qubits), "--drive", ",".join(amplitudes_mhz)),
            *("--amplitude", ",".join(f"{start}{amplitude}" for amplitude in amplitudes_mhz.values())),
            *("--frequency", frequency_ghz, "--phase", phase_rad, "--points", 7),
        )
        point = found["points"][-1]
        within = point["uncertainty_mhz"] + 1e-4
        assert found["neighbourhood"] == list(levels)
        ours = 1e3 * np.array(point["quasienergies_ghz"][: len(exact)])
        assert point["converged"] and within < 2e-3
        assert ours == pytest.approx(1e3 * (exact + frequency_ghz * np.array(photons)), abs=within)
        assert point["stark_shift_mhz"] == pytest.approx(stark, abs=within)
        if len(qubits) == 2:
            assert point["zz_mhz"] == pytest.approx(1e3 * exact @ [1, -1, -1, 1], abs=within)


@pytest.mark.parametrize("phase_rad", [0.0, 1.1, -2.3, np.pi])
def test_two_tones_on_a_direct_pair(chirpgate, phase_rad):
    device, levels = DEVICES / "direct-pair.toml", {"q0": 6, "q1": 6}
    assert_confirmed(chirpgate, device, levels, ["q0", "q1"], 5.05, {"q0": 60, "q1": 40}, phase_rad)


def test_two_tones_on_a_strong_pair_with_the_second_stronger(chirpgate):
    device, levels = DEVICES / "strong-pair.toml", {"a": 7, "b": 7}
    assert_confirmed(chirpgate, device, levels, ["b", "a"], 5.3, {"b": 50, "a": 90}, 0.8)


def test_two_tones_on_a_qubit_and_its_bus(chirpgate):
    device, levels = DEVICES / "resonator-bus.toml", {"q0": 7, "bus": 7, "q2": 7}
    assert_confirmed(chirpgate, device, levels, ["q0", "q2"], 5.45, {"q0": 50, "bus": 80}, 2.0, quanta=6)


def test_two_tones_on_a_pair_of_a_chip(chirpgate):
    device, levels = DEVICES / "five-qubits.toml", {"q0": 3, "q1": 6, "q2": 6, "q3": 3}
    assert_confirmed(chirpgate, device, levels, ["q1", "q2"], 5.15, {"q1": 50, "q2": 30}, 1.0, quanta=5)


@pytest.mark.parametrize(("flux", "frequency_ghz"), [(0.5, 0.45), (0.5, 0.1), (0.45, 1.25), (0.45, 1.6)])
def test_a_fluxonium(chirpgate, tmp_path, flux, frequency_ghz):
    assert_confirmed(chirpgate, with_flux(tmp_path, "fluxonium", flux), {"q": 14}, ["q"], frequency_ghz, {"q": 80})


@pytest.mark.parametrize("flux", [0.5, 0.47])
def test_two_tones_on_a_fluxonium_pair(chirpgate, tmp_path, flux):
    device, levels = with_flux(tmp_path, "fluxonium-pair", flux), {"a": 11, "b": 11}
    assert_confirmed(chirpgate, device, levels, ["a", "b"], 4.6, {"a": 15, "b": 10}, 1.0, quanta=10)
