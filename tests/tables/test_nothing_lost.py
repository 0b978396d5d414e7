"""A table keeps its scale, its labels and its limits through every change of form."""

import os
import stat

import numpy as np
import pytest
from astropy import units as u
from astropy.utils.masked import Masked
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astropy_ttu2 import HenyeyGreenstein, PhaseFunctionWarning, PhaseTable, fit

THETA = np.arange(0, 181, 2.0) * u.deg
HG = HenyeyGreenstein(0.6)(THETA).value
AREAS = {
    "scattering_cross_section": [2, 1] * u.um**2,
    "absorption_cross_section": [3, 4] * u.um**2,
    "dust_mass": 2 * u.pg,
}


@given(st.integers(3, 40), st.floats(1e-3, 1e3), st.booleans())
def test_equal_rows_stay_equal_when_one_has_a_gap(hidden, scale, first):
    mask = np.zeros((2, THETA.size), bool)
    mask[int(first), :hidden] = True
    values = scale * np.array([HG, HG])
    table = PhaseTable(THETA, Masked(values * u.Jy, mask), [1, 2] * u.um, 0.1 * values)
    for found in (table, table.at(1.5 * u.um)):
        assert found.phi.unit == found.error.unit == u.Jy
        assert_allclose(found.phi.value[:, hidden:] / HG[hidden:], scale)
        assert_allclose(found.error.value[:, hidden:] / HG[hidden:], 0.1 * scale)
    whole = table.at((1 if first else 2) * u.um)
    assert whole.phi.unit == whole.error.unit == u.sr**-1
    assert_allclose(whole.phi.value[0], HG, rtol=1e-3)


def through(table, way, folder):
    """The table after it has been converted or written in this way, and read back."""
    if way == "memory":
        return PhaseTable.read(table.to_table())
    if way == "own":
        table.write(folder / "own.ecsv")
        return PhaseTable.read(folder / "own.ecsv")
    table.to_table().write(folder / f"long.{way}")
    return PhaseTable.read(folder / f"long.{way}")


WAYS = ["memory", "own", "ecsv", "fits"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("per", ["H", "grain", None])
def test_what_cross_sections_are_per_is_kept(tmp_path, way, per):
    table = PhaseTable(THETA, [HG, HG], [1, 2] * u.um, **AREAS, cross_sections_per=per)
    back = through(table, way, tmp_path).at(2 * u.um)
    assert back.cross_sections_per == back.opacities().meta.get("cross_sections_per") == per
    assert u.allclose(back.opacities()["kappa_abs"], 2e4 * u.cm**2 / u.g)


def test_the_unit_must_agree_with_what_cross_sections_are_per():
    per_mass = {"scattering_cross_section": 1 * u.m**2 / u.kg}
    assert PhaseTable(THETA, HG, **per_mass).cross_sections_per == "gram"
    for arguments, per in ((per_mass, "H"), ({"scattering_cross_section": 1 * u.m**2}, "gram")):
        with pytest.raises(u.UnitsError, match="does not agree"):
            PhaseTable(THETA, HG, **arguments, cross_sections_per=per)
    with pytest.raises(ValueError, match="'H', 'grain' or 'gram'"):
        PhaseTable(THETA, HG, cross_sections_per="kg")


def test_files_are_joined_only_if_they_are_per_the_same(tmp_path, milky_way):
    assert milky_way.cross_sections_per == "H"
    for name, microns in (("H", [1, 2]), ("grain", [3, 4])):
        table = PhaseTable(THETA, [HG, HG], microns * u.um, **AREAS, cross_sections_per=name)
        table.write(tmp_path / f"{name}.ecsv")
    with pytest.raises(ValueError, match="not per the same thing"):
        PhaseTable.read(sorted(tmp_path.iterdir()))


@pytest.mark.parametrize("way", [*WAYS, "csv"])
def test_upper_limits_are_kept(tmp_path, way):
    degrees = np.arange(20, 161, 10.0)
    phi, is_limit = HenyeyGreenstein(0.6)(np.radians(degrees)), degrees > 120
    rows = np.c_[degrees, phi * np.where(is_limit, 3, 1), 0.05 * phi, is_limit]
    np.savetxt(tmp_path / "a.txt", rows, header="theta_deg spf err upper_limit")
    back = through(PhaseTable.read(tmp_path / "a.txt"), way, tmp_path)
    assert fit("HG", back).model.g.value == pytest.approx(0.6, abs=5e-4)


@pytest.mark.parametrize("way", [*WAYS, "csv"])
def test_polarised_intensity_stays_polarised(tmp_path, way):
    np.savetxt(tmp_path / "a.txt", np.c_[THETA.value, 7 * HG], header="theta_deg Qphi")
    back = through(PhaseTable.read(tmp_path / "a.txt", column="Qphi"), way, tmp_path)
    assert back.meta["values"] == "polarised intensity"
    assert_allclose(back.phi.value[0], 7 * HG)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_overwriting_keeps_a_file_s_permissions(tmp_path, mode):
    (path := tmp_path / "a.ecsv").touch()
    path.chmod(mode)
    PhaseTable(THETA, HG).write(path, overwrite=True)
    assert stat.S_IMODE(path.stat().st_mode) == mode
    assert PhaseTable.read(path).mean_cos == pytest.approx(0.6, abs=1e-4)


def test_a_covariance_keeps_its_meaning_after_the_table_is_saved(tmp_path):
    sigma = 0.05 * 4 * np.pi * HG
    noisy = 4 * np.pi * HG + sigma * np.random.default_rng(0).normal(size=HG.size)
    back = through(PhaseTable(THETA, noisy), "own", tmp_path)
    found = fit("HG", back, covariance=np.diag(sigma**2), error_scale="original")
    assert found.chi2 == pytest.approx(fit("HG", THETA, noisy, sigma).chi2, rel=1e-6)


def test_cross_sections_that_lose_their_unit_in_csv_are_named(tmp_path):
    table = PhaseTable(THETA, HG, scattering_cross_section=1 * u.um**2)
    with pytest.warns(PhaseFunctionWarning, match="scattering_cross_section.* left out"):
        assert through(table, "csv", tmp_path).scattering_cross_section is None
