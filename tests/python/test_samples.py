"""Other people's samples: written by NumPy and by the SigMF package, and scored by QuTiP."""

import itertools
import tomllib

import numpy as np
import pytest
import qutip
import sigmf
from conftest import ROOT
from oracle import TAU, TIGHT, Model, judge
from scipy.interpolate import CubicSpline

FIXTURES = ROOT / "host/tests/fixtures"
CASES = FIXTURES / "cases"
TRANSMON = CASES / "transmon.toml"
AS_X = ["--device", TRANSMON, "--gate", "x"]
PAIR = FIXTURES / "devices/direct-pair.toml"


def columns(name):
    return np.loadtxt(CASES / name, delimiter=",", skiprows=1, unpack=True)


def in_pieces(times, envelope, carrier):
    """The error of an X whose envelope is `envelope(row, t)` from each row to the next. No step crosses a row."""
    model = Model(TRANSMON, [7])
    start = states = model.dressed[:, model.computational].astype(complex)
    for row, (begin, end) in enumerate(itertools.pairwise(times)):

        def field(t, row=row, begin=begin):
            return (1e-3 * envelope(row, begin + t) * np.exp(1j * TAU * carrier * (begin + t - times[0]))).real

        states = model.evolve(lambda t, field=field: field(t), states, end - begin) if end > begin else states
    energies = model.dressed_energies[model.computational]
    return judge(model, "x", start.conj().T @ states, energies, times[-1] - times[0]).error


def reading(kind, times, values):
    spline = CubicSpline(times, values) if kind == "spline" else None
    return {
        "spline": lambda _, t: spline(t),
        "hold": lambda row, _: values[row],
        "linear": lambda row, t: np.interp(t, times[row : row + 2], values[row : row + 2]),
    }[kind]


@pytest.mark.parametrize(
    ("name", "kind"), [("drag-iq.csv", "hold"), ("flat-top.csv", "linear"), ("square.csv", "linear")]
)
def test_the_cases_with_corners(chirpgate, name, kind):
    times, first, second = columns(name)
    is_iq = name == "drag-iq.csv"
    expected = in_pieces(times, reading(kind, times, first + 1j * second * is_iq), 5.0)
    printed = chirpgate("verify", CASES / name, *AS_X, "--interpolation", kind, *["--carrier", 5] * is_iq)
    assert printed["gate_error"] == pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize("kind", ["spline", "linear", "hold"])
def test_rough_samples_on_an_uneven_grid_that_starts_late(chirpgate, tmp_path, kind):
    random = np.random.default_rng(10)
    times = 3.37 + np.cumsum(random.uniform(0.6, 1.6, 20))
    values = 25 + random.normal(0, 6, (20, 2)) @ [1, 1j]
    table = np.c_[times, values.real, values.imag]
    np.savetxt(tmp_path / "p.csv", table, delimiter=",", header="t_ns,i_mhz,q_mhz")
    printed = chirpgate("verify", tmp_path / "p.csv", *AS_X, "--carrier", 5.003, "--interpolation", kind)
    assert printed["gate_error"] == pytest.approx(in_pieces(times, reading(kind, times, values), 5.003), rel=1e-5)


@pytest.mark.parametrize(
    "form",
    [
        lambda z: z,
        lambda z: z.astype(">c8"),
        lambda z: z[None, :],
        lambda z: z[:, None],
        lambda z: np.array([z.real, z.imag]),
        lambda z: np.array([z.real, z.imag], dtype="f4").T,
        lambda z: np.c_[z.real, z.imag],
    ],
)
@pytest.mark.parametrize("version", [(1, 0), (3, 0)])
def test_an_array_in_any_form_that_numpy_saves(chirpgate, tmp_path, form, version):
    _, i, q = columns("drag-iq.csv")
    with (tmp_path / "p.npy").open("wb") as file:
        np.lib.format.write_array(file, form(i + 1j * q), version=version)
    printed = chirpgate("verify", tmp_path / "p.npy", *AS_X, "--carrier", 5, "--rate", 2.4)
    assert printed["gate_error"] == pytest.approx(1.88645e-5, abs=1e-9)


def record(path, data, datatype, rate_hz, carrier_hz, channels=1):
    data.tofile(path.with_suffix(".sigmf-data"))
    keys = {"core:datatype": datatype, "core:sample_rate": rate_hz, "core:num_channels": channels}
    recording = sigmf.SigMFFile(data_file=path.with_suffix(".sigmf-data"), global_info=keys)
    recording.add_capture(0, {"core:frequency": carrier_hz})
    recording.tofile(path.with_suffix(".sigmf-meta"))
    return path.with_suffix(".sigmf-meta")


@pytest.mark.parametrize(
    ("datatype", "dtype"),
    [("cf32_le", "<f4"), ("cf64_be", ">f8"), ("ci16_le", "<i2"), ("ci32_be", ">i4"), ("cu16_le", "<u2"), ("ci8", "i1")],
)
def test_a_recording_is_read_as_the_sigmf_package_reads_it(chirpgate, tmp_path, datatype, dtype):
    data, kind = columns("drag-iq.csv")[1:].T / 64, np.dtype(dtype)
    if kind.kind != "f":
        data = np.round((data + (kind.kind == "u")) * 2.0 ** (8 * kind.itemsize - 1))
    meta = record(tmp_path / "p", data.astype(kind), datatype, 2.4e9, 5e9)
    np.save(tmp_path / "p.npy", 64 * sigmf.fromfile(meta).read_samples())
    expected = chirpgate("verify", tmp_path / "p.npy", *AS_X, "--carrier", 5, "--rate", 2.4)["gate_error"]
    assert chirpgate("verify", meta, *AS_X, "--full-scale", 64)["gate_error"] == pytest.approx(expected, abs=1e-9)
    assert expected < 1e-4


def test_two_lines_at_two_carriers_in_each_format(chirpgate, tmp_path):
    device = tomllib.loads(PAIR.read_text())
    device.pop("parameters", None)
    names = [mode["name"] for mode in device["mode"]]
    bare = tmp_path / "bare.toml"
    bare.write_text(PAIR.read_text().replace('"dressed"', '"bare"'))
    carriers = [mode["frequency_ghz"] for mode in device["mode"]][::-1]
    times = np.arange(61) / 2
    values = np.sin(np.pi * times / 30) ** 2 * np.array([[9 * np.exp(0.4j)], [31 - 4j]]) * np.exp(0.02j * times)

    # The first line is the second qubit's, so that the order must come from --drive.
    model = Model(device, [4, 4], qubit=names[0])
    splines = [CubicSpline(times, 1e-3 * line) for line in values]
    fine = np.linspace(0, 30, 12001)
    fields = [(spline(fine) * np.exp(1j * TAU * f * fine)).real for spline, f in zip(splines, carriers, strict=True)]
    terms = [[qutip.Qobj(TAU * model.charges[mode]), field] for mode, field in zip([1, 0], fields, strict=True)]
    hamiltonian = qutip.QobjEvo([qutip.Qobj(model.static), *terms], tlist=fine, order=5)
    start = model.dressed[:, model.computational]
    final = qutip.propagator(hamiltonian, 30, options=dict(TIGHT)).full() @ start
    expected = judge(model, "x", start.conj().T @ final, model.dressed_energies[model.computational], 30).error

    table = np.c_[times, values[0].real, values[0].imag, values[1].real, values[1].imag]
    np.savetxt(tmp_path / "p.csv", table, delimiter=",", header="t_ns,i1_mhz,q1_mhz,i2_mhz,q2_mhz", comments="")
    np.save(tmp_path / "rows.npy", values)
    np.save(tmp_path / "columns.npy", np.ascontiguousarray(values.T))
    meta = record(tmp_path / "r", (values.T / [10, 40]).astype("<c16"), "cf64_le", 2e9, 5e9, channels=2)
    flags = ["--device", bare, "--gate", "x", "--qubit", names[0], "--levels", "4,4"]
    flags += ["--drive", ",".join(names[::-1]), "--carrier", ",".join(map(str, carriers))]
    for file in [
        [tmp_path / "p.csv"],
        [tmp_path / "rows.npy", "--rate", 2],
        [tmp_path / "columns.npy", "--rate", 2],
        [meta, "--full-scale", "10,40"],
    ]:
        assert chirpgate("verify", *file, *flags)["gate_error"] == pytest.approx(expected, rel=1e-6)
