import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import DEGREES, RADIANS

from astropy_ttu2 import TTU2, HenyeyGreenstein, PhaseFunctionWarning, PhaseTable, Tabulated

THETA = DEGREES * u.deg
HG = np.array([HenyeyGreenstein(g)(RADIANS) for g in (0.7, 0.3)])


@given(st.floats(-30, 30), st.randoms(use_true_random=False))
def test_any_scale_and_order_give_the_same_table(exponent, random):
    order = random.sample(range(181), 181)
    table = PhaseTable(THETA[order], 10**exponent * HG[::-1, order], [2000, 500] * u.nm)
    assert_allclose(table.theta.to_value(u.deg), DEGREES)
    assert_allclose(table.wavelength.to_value(u.um), [0.5, 2])
    assert_allclose(table.phi.to_value(1 / u.sr), HG, rtol=1e-3)
    assert_allclose(table.mean_cos, [0.7, 0.3], atol=1e-5)


def test_errors_are_scaled_with_the_values():
    table = PhaseTable(THETA, 50 * HG[1] * u.Jy, error=5000 * HG[1] * u.mJy)
    assert table.phi.shape == (1, 181)
    assert_allclose(table.error.to_value(1 / u.sr)[0], 0.1 * HG[1], rtol=1e-5)


def test_partial_coverage_keeps_its_values_and_has_no_mean_cosine():
    table = PhaseTable(THETA[60:121], 7 * HG[0, 60:121] * u.Jy)
    assert not table.spans_sphere
    assert_allclose(table.phi.to_value(u.Jy)[0], 7 * HG[0, 60:121])
    with pytest.raises(ValueError, match=r"do not cover all scattering angles.*no mean cosine"):
        _ = table.mean_cos
    with pytest.raises(ValueError, match=r"cover all scattering angles.*cannot be normalised"):
        table.phase_function()


def test_an_unresolved_peak_warns():
    with pytest.warns(PhaseFunctionWarning, match="does not resolve"):
        assert PhaseTable(THETA, HenyeyGreenstein(0.995)(THETA)).mean_cos[0] > 0.9
    with pytest.warns(PhaseFunctionWarning, match="does not resolve"):
        PhaseTable.from_model(HenyeyGreenstein(0.995), theta=THETA)


def test_interpolation_in_wavelength():
    table = PhaseTable(THETA, HG, [1, 4] * u.um, scattering_cross_section=[16, 1] * u.cm**2)
    assert_allclose(table.at(table.wavelength).phi, table.phi)
    middle = table.at((2 * u.um).to(u.THz, u.spectral()))
    assert_allclose(middle.scattering_cross_section.value, 4)
    ratio = middle.phi.value[0] / np.sqrt(HG[0] * HG[1])
    assert_allclose(ratio, ratio[0])
    assert isinstance(table.phase_function("J"), Tabulated)
    with pytest.raises(ValueError, match=r"outside the range.*1 to 4 um.*4\.1"):
        table.at(4.1 * u.um)
    with pytest.raises(ValueError, match="one wavelength"):
        table.phase_function()


@pytest.mark.parametrize("g", [0.0, 0.9, 0.999, -0.99])
def test_from_model_chooses_a_grid_that_resolves_it(g):
    table = PhaseTable.from_model(HenyeyGreenstein([g, 0.5]), ["u", "r"])
    assert_allclose(table.mean_cos, [g, 0.5], atol=2e-5)


def test_from_model_needs_a_wavelength_for_each_row():
    with pytest.raises(ValueError, match="one wavelength each"):
        PhaseTable.from_model(TTU2([0.5, 0.6]), ["u", "g", "r"])


@pytest.mark.parametrize(
    ("bad", "cause"),
    [(-1, "phi is -1 at 30 degrees and 2 um"), (np.nan, "phi is nan at 30"), (np.inf, "inf at 30")],
)
def test_bad_values_are_named(bad, cause):
    phi = HG.copy()
    phi[1, 30] = bad
    with pytest.raises(ValueError, match=cause):
        PhaseTable(THETA, phi, [1, 2] * u.um)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((DEGREES, HG[0]), "probably in degrees"),
        ((THETA, HG), "needs a wavelength"),
        ((THETA, HG, [1, 2]), "needs a unit"),
        ((THETA, HG, [1, 1] * u.um), "once"),
        ((THETA * 2, HG[0]), "0 to 180"),
        ((THETA, HG[0], None, 0.0), "positive"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises((ValueError, u.UnitsError), match=cause):
        PhaseTable(*arguments)
