"""Extinction, albedo and mass, of the shipped models and of a user's own."""

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from opacity_tables import differences

from astropy_ttu2 import (
    HenyeyGreenstein,
    PhaseTable,
    available_dust_models,
    dust_model,
    register_dust_model,
)

MIE = [name for name in available_dust_models() if name.endswith("-Mie")]


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("WD01-MW-Mie", (0.02, 0.01, 0.005)),
        ("WD01-MW-RV4.0-Mie", (0.02, 0.01, 0.005)),
        ("WD01-LMC-Mie", (0.07, 0.02, 0.02)),
        ("BARE-GR-S-Mie", (0.04, 0.01, 0.02)),
        ("Astrodust-Mie", (0.05, 0.03, 0.01)),
    ],
)
def test_against_the_published_tables(data, name, limits):
    assert np.all(np.abs(differences(dust_model(name), data, 0.1, 10)[1:]).max(axis=1) < limits)


def test_milky_way_extinction_to_a_millimetre(data):
    assert np.abs(differences(dust_model("WD01-MW-Mie"), data, 0.05, 1000)[1]).max() < 0.06


@pytest.mark.parametrize(
    ("name", "grams"),
    [
        ("WD01-MW-Mie", 1.870e-26),
        ("WD01-MW-RV4.0-Mie", 1.969e-26 / 1.142),
        ("WD01-MW-RV5.5-Mie", 2.199e-26 / 1.351),
        ("Astrodust-Mie", 1.185e-26),
    ],
)
def test_published_masses(name, grams):
    assert_allclose(dust_model(name).dust_mass_per_h, grams * u.g, rtol=0.002)


@given(st.sampled_from(MIE), st.lists(st.floats(0.05, 1e4), min_size=1, max_size=4))
def test_the_columns_agree_and_keep_the_order_given(name, microns):
    dust = dust_model(name)
    table = dust.opacities(microns * u.um)
    assert_allclose(table["wavelength"].value, microns)
    total = table["scattering_cross_section"] + table["absorption_cross_section"]
    assert_allclose(table["extinction_cross_section"], total)
    assert_allclose(table["kappa_sca"] * dust.dust_mass_per_h, table["albedo"] * total)
    assert_allclose(table["kappa_abs"] * dust.dust_mass_per_h, table["absorption_cross_section"])
    exact = dust.phase_function(microns[0] * u.um, "tabulated")
    assert table["mean_cos"][0] == pytest.approx(exact.mean_cos, abs=1e-9)


def test_many_wavelengths_get_the_mean_cosines_of_a_few():
    dust, waves = dust_model("MRN-Mie"), np.geomspace(0.05, 1e4, 200_000) * u.um
    assert_allclose(
        dust.opacities(waves)["mean_cos"][::9999],
        dust.opacities(waves[::9999])["mean_cos"],
        atol=1e-5,
    )


@pytest.mark.parametrize("name", ["BARE-GR-S", "WD01-MW", "WD01-LMC", "WD01-SMC"])
def test_fits_say_where_the_opacities_are(name):
    assert dust_model(name).dust_mass_per_h is None
    with pytest.raises(ValueError, match=f"use {name}-Mie"):
        dust_model(name).opacities()


def test_own_dust(tmp_path):
    theta = np.arange(181) * u.deg
    given = {
        "scattering_cross_section": [16, 1] * u.cm**2,
        "absorption_cross_section": [4, 1] * u.cm**2,
    }
    phi = HenyeyGreenstein(0.5)(theta) * np.ones((2, 1))
    mass = {"dust_mass": 500 * u.mg, "cross_sections_per": "H"}
    PhaseTable(theta, phi, [1, 4] * u.um, **given, **mass).write(tmp_path / "a.ecsv")
    dust = register_dust_model("mine", tmp_path / "a.ecsv")
    assert dust.dust_mass_per_h == 0.5 * u.g
    (row,) = dust.opacities(2 * u.um)
    assert_allclose([u.Quantity(x).value for x in row], [2, 6, 4, 2, 2 / 3, 0.5, 4, 8], rtol=1e-5)
    with pytest.raises(ValueError, match="outside the range of mine"):
        dust.opacities(5 * u.um)
    assert "kappa_abs" not in PhaseTable(theta, phi, [1, 4] * u.um, **given).opacities().colnames
    with pytest.raises(ValueError, match="no cross sections"):
        PhaseTable(theta, phi, [1, 4] * u.um).opacities()
