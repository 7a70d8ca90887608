"""A sweep through the coupler's ladder, whose modes climb to nine quanta, against SciPy in the bare basis."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh

DEVICE = Path(__file__).resolve().parents[2] / "host/devices/cz.toml"
QUANTA = 15
SIDEBAND_PHOTONS = 6


def extended_space():
    """The undriven energies, the photon number and the drive, between the sites |m, a, c, b⟩."""
    table = tomllib.loads(DEVICE.read_text())
    names = [mode["name"] for mode in table["mode"]]
    sizes = [2 * QUANTA + 1] + [QUANTA + 1] * 3
    photons, *levels = np.indices(sizes).reshape(4, -1)
    photons = photons - QUANTA - SIDEBAND_PHOTONS
    total = photons + sum(levels)
    kept = (sum(levels) <= QUANTA) & (total % 2 == 0) & (abs(total) <= SIDEBAND_PHOTONS)

    def on(axis, steps):
        before, after = (sparse.identity(int(np.prod(part))) for part in (sizes[:axis], sizes[axis + 1 :]))
        return sparse.kron(sparse.kron(before, sparse.diags([steps, steps], [1, -1])), after, "csr")

    charges = {name: on(1 + k, np.sqrt(np.arange(1, QUANTA + 1))) for k, name in enumerate(names)}
    pairs = zip(table["mode"], levels, strict=True)
    static = sparse.diags(sum(n * (m["frequency_ghz"] + m["anharmonicity_mhz"] / 2e3 * (n - 1)) for m, n in pairs))
    for link in table["coupling"]:
        static = static + link["strength_mhz"] / 1e3 * charges[link["between"][0]] @ charges[link["between"][1]]
    drive = on(0, np.full(sizes[0] - 1, 0.5)) @ charges["c"]
    return [matrix.tocsr()[kept][:, kept] for matrix in (static, sparse.diags(1.0 * photons), drive)]


def test_each_point_of_a_wide_sweep_is_converged_and_a_true_quasienergy(chirpgate):
    found = chirpgate("spectrum", "--device", "cz", "--frequency", "5.2:5.9", "--amplitude", 100)
    assert found["converged"] and all(point["converged"] for point in found["points"])

    static, photons, drive = extended_space()
    at_rest = photons.diagonal() == 0
    ground = eigsh(static[at_rest][:, at_rest], 1, sigma=-0.1)[0][0]
    # The modes are at their highest here.
    point = found["points"][32]
    hamiltonian = (static + point["frequency_ghz"] * photons + 0.1 * drive).tocsc()
    for quasienergy in point["quasienergies_ghz"][:4]:
        # A label counts two photons more.
        ours = quasienergy - 2 * point["frequency_ghz"] + ground
        nearest = eigsh(hamiltonian, 1, sigma=ours + 1e-6)[0][0]
        assert 1e3 * ours == pytest.approx(1e3 * nearest, abs=point["uncertainty_mhz"] + 1e-4)
