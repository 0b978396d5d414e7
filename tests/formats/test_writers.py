"""The files that tables and models write: their values, and the safety of writing them."""

import os

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from numpy.testing import assert_allclose, assert_array_equal
from reference import DEGREES

import astropy_ttu2 as ttu2
from astropy_ttu2 import TTU2, HenyeyGreenstein, PhaseTable, write_legendre, write_radmc3d

# Two wavelengths are too few for a real run. test_transfer_files.py tests that warning.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(outside this file's wavelengths|grid of its own)"
)
OPACITY = u.cm**2 / u.g
KAPPAS = {"kappa_abs": [30, 10] * OPACITY, "kappa_sca": [7, 5] * OPACITY}
WAVES = [0.5, 2] * u.um
TABLE = PhaseTable.from_model(TTU2([0.6, 0.3], -0.4, 0.7), WAVES)
FITS = QTable({"wavelength": WAVES, "g": [0.6, 0.3]}, meta={"family": "HenyeyGreenstein"})
WRITERS = {
    "a.ecsv": lambda path, comment=None, **options: TABLE.write(path, **options),
    "a.inp": lambda path, **options: TABLE.write(path, **KAPPAS, **options),
    "a.leg": lambda path, **options: TABLE.write(path, **options),
    "a.txt": lambda path, **options: ttu2.write_parameters(FITS, path, **options),
}


def assert_passes_radmc3d(path):
    """RADMC-3D's own check. Returns the wavelengths, opacities and g."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    numbers = np.array(" ".join(lines).split(), float)
    version, waves, angles = numbers[:3].astype(int)
    head, degrees, matrix = np.split(numbers[3:], [4 * waves, 4 * waves + angles])
    head, z11 = head.reshape(waves, 4), matrix.reshape(waves, angles, 6)[..., 0]
    assert (version, degrees[0], degrees[-1]) == (1, 0, 180)
    mu = np.cos(np.radians(degrees))
    kappa = -2 * np.pi * np.trapezoid(z11, mu)
    assert_allclose(kappa, head[:, 2], rtol=1e-4)
    g = -2 * np.pi * np.trapezoid(z11, mu**2 / 2) / kappa  # each cell at its middle cosine
    assert_allclose(g, head[:, 3], rtol=0, atol=1e-4)
    return head


@pytest.mark.parametrize("g", [0, 0.9, 0.98, 0.99, -0.99])
@pytest.mark.parametrize("family", [HenyeyGreenstein, ttu2.U2])
def test_radmc3d_grid_resolves_sharp_peaks(tmp_path, family, g):
    model, path = family([g, 0.2]), tmp_path / "x.inp"
    write_radmc3d(model, path, wavelength=WAVES, angular_grid=tmp_path / "grid", **KAPPAS)
    expected = np.c_[[0.5, 2], [30, 10], [7, 5], model.mean_cos]
    assert_allclose(assert_passes_radmc3d(path), expected, atol=1e-4)
    back = PhaseTable.read(path)
    assert_allclose(back.phi, model(back.theta[:, None]).T, rtol=2e-4)
    assert_allclose(np.loadtxt(tmp_path / "grid")[2:], back.theta.value)


def test_radmc3d_from_every_model(tmp_path, model):
    write_radmc3d(model, tmp_path / "x.inp", wavelength=WAVES, **KAPPAS)
    assert_allclose(assert_passes_radmc3d(tmp_path / "x.inp")[:, 3], model.mean_cos, atol=1e-4)


def test_radmc3d_opacities_follow_their_wavelengths(tmp_path):
    write_radmc3d(HenyeyGreenstein([0.1, 0.6]), tmp_path / "x", wavelength=WAVES[::-1], **KAPPAS)
    expected = [[0.5, 10, 5, 0.6], [2, 30, 7, 0.1]]
    assert_allclose(assert_passes_radmc3d(tmp_path / "x"), expected, atol=1e-4)
    with pytest.raises(u.UnitsError, match="kappa_abs"):
        TABLE.write(tmp_path / "y.inp")
    assert os.listdir(tmp_path) == ["x"]


@pytest.mark.parametrize(
    "table",
    [TABLE.at(WAVES[::-1]), PhaseTable.from_model(TTU2([0.3, 0.6], -0.4, 0.7), WAVES[::-1])],
)
def test_opacities_for_a_table_that_sorted_its_wavelengths(tmp_path, table):
    with pytest.raises(ValueError, match="wavelength="):
        table.write(tmp_path / "x.inp", **KAPPAS)
    table.write(tmp_path / "x.inp", wavelength=WAVES[::-1], **KAPPAS)
    expected = np.c_[[0.5, 2], [10, 30], [5, 7], TABLE.mean_cos]
    assert_allclose(assert_passes_radmc3d(tmp_path / "x.inp"), expected, atol=2e-4)


@pytest.mark.filterwarnings("ignore:.*does not resolve the peak")
@pytest.mark.parametrize(
    "name", ["dustkapscatmat_CAHP_Nmax128_100nm_amc.inp", "dustkapscatmat.dat"]
)
@pytest.mark.filterwarnings("ignore:.*half their true value")
def test_published_radmc3d_files_read_back(data, tmp_path, name):
    table = PhaseTable.read(data / "radmc3d" / name)
    table.write(tmp_path / "x.inp")
    assert_passes_radmc3d(tmp_path / "x.inp")
    back = PhaseTable.read(tmp_path / "x.inp")
    assert_allclose(back.scattering_cross_section, table.scattering_cross_section)
    assert_allclose(back.mean_cos, table.mean_cos, atol=1e-4)
    shared = np.isin(back.theta.value.round(8), table.theta.value.round(8))
    assert_allclose(back.phi[:, shared], table.phi, rtol=5e-3)


def test_legendre_file(tmp_path):
    model, expected = HenyeyGreenstein([0.8, -0.3]), np.array([[0.8], [-0.3]]) ** np.arange(9)
    write_legendre(model, tmp_path / "model", order=8, wavelength=WAVES)
    assert_allclose(np.loadtxt(tmp_path / "model"), np.c_[[0.5, 2], expected])
    PhaseTable.from_model(model, WAVES).write(tmp_path / "table.leg", order=8)
    assert_allclose(np.loadtxt(tmp_path / "table.leg")[:, 1:], expected, atol=1e-5)


def test_ecsv_keeps_everything(tmp_path):
    phi = np.ma.masked_array(np.random.default_rng(1).uniform(1, 2, (2, 61)))
    phi[0, 7] = np.ma.masked
    meta = {"comment": "two\nlines, 5 µm", "runs": [1, 2]}
    sigma = [1, 2] * OPACITY
    table = PhaseTable(
        DEGREES[60:121] * u.deg, phi, WAVES, 0.1, scattering_cross_section=sigma, meta=meta
    )
    table.write(tmp_path / "t.ecsv")
    back = PhaseTable.read(tmp_path / "t.ecsv")
    for name in ("theta", "wavelength", "phi", "error", "scattering_cross_section"):
        assert_array_equal(getattr(back, name), getattr(table, name))
    assert back.meta == meta


@pytest.mark.parametrize("name", ["a.ecsv", "a.inp"])
def test_truncated_and_newer_files_are_refused(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    text = path.read_text()
    for cut in (text[: len(text) * 3 // 4], text[: text.rindex("\n", 0, -1) + 1]):
        path.write_text(cut)
        with pytest.raises(ValueError, match=f"{name}.*truncated"):
            PhaseTable.read(path)
    path.write_text(text.replace("version: 1", "version: 9").replace("version 1", "version 9"))
    with pytest.raises(ValueError, match=r"format version 9.*upgrade"):
        PhaseTable.read(path)


@pytest.mark.parametrize("name", WRITERS)
def test_nothing_is_overwritten_unasked_or_half_written(tmp_path, monkeypatch, name):
    (path := tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite"):
        WRITERS[name](path)

    def full(*_):
        raise OSError("disk full")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk full"):
        patch.setattr(os, "replace", full)
        WRITERS[name](path, overwrite=True)
    assert (path.read_text(), os.listdir(tmp_path)) == ("mine", [name])
    WRITERS[name](path, overwrite=True)
    assert "astropy_ttu2" in path.read_text()


@pytest.mark.parametrize("name", ["a.inp", "a.leg", "a.txt"])
def test_user_text_stays_a_comment(tmp_path, name):
    def numbers(path):
        return [line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")]

    WRITERS[name](tmp_path / name, comment="mine\n1\r2\x0c3\u20284\nrows: 7")
    WRITERS[name](tmp_path / f"b{name}")
    assert "mine" in (tmp_path / name).read_text("utf-8")
    assert numbers(tmp_path / name) == numbers(tmp_path / f"b{name}")


def test_a_dustkappa_file_has_the_mean_cosine_of_the_source_and_not_of_a_grid(tmp_path):
    theta = np.arange(181) * u.deg
    table = PhaseTable.from_model(ttu2.HenyeyGreenstein([0.85, 0.2]), [0.1, 1e4] * u.um, theta)
    kappas = dict.fromkeys(["kappa_abs", "kappa_sca"], 1 * u.cm**2 / u.g)
    table.write(path := tmp_path / "dustkappa_a.inp", **kappas)
    last_rows = path.read_text().splitlines()[-2:]
    assert_allclose(np.loadtxt(last_rows)[:, 3], [0.85, 0.2], atol=2e-5)
