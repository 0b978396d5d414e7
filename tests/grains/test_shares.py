"""Populations by their shares of the mass."""

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astropy_ttu2 import grains

ROCK = grains.OpticalConstants(1.7 + 0.03j, density=3.3 * u.g / u.cm**3)
ICE = grains.OpticalConstants(1.3 + 0.1j, density=0.9 * u.g / u.cm**3)
WAVES = [0.6, 5, 100] * u.um


def per_gram(mixture):
    """kappa_abs, kappa_sca, and kappa_sca times the mean cosine: each adds up by mass."""
    table = grains.phase_table(mixture, WAVES).opacities()
    absorption, scattering = table["kappa_abs"].value, table["kappa_sca"].value
    return np.array([absorption, scattering, scattering * table["mean_cos"]])


def test_opacities_add_up_by_mass_and_the_originals_stay():
    small = grains.graphite(ICE, ROCK, grains.PowerLaw(5 * u.nm, 0.2 * u.um), per="H")
    large = grains.Population(ROCK, grains.PowerLaw(1 * u.um, 10 * u.um), 7, f_max=0.5)
    mixture = grains.by_mass([small, large], [10, 90] * u.percent)
    assert_allclose(per_gram(mixture), 0.1 * per_gram(small) + 0.9 * per_gram(large), rtol=5e-3)
    assert grains.phase_table(mixture, "K").cross_sections_per == "grain"
    assert mixture[2].abundance + sum(x.abundance for x in mixture[:2]) == pytest.approx(1)
    assert (small[0].abundance, small[0].per, large.abundance) == (1 / 3, "H", 7)


@settings(max_examples=20)
@given(st.floats(-4.5, -2), st.floats(1.5, 1e5), st.integers(1, 6))
def test_the_shares_of_a_power_law(slope, ratio, count):
    sizes = grains.PowerLaw(0.05 * u.um, 0.05 * ratio * u.um, slope)
    bins = grains.size_bins(grains.Population(ROCK, sizes, 3, f_max=0.8), count)
    edges = 0.05 * ratio ** (np.arange(count + 1) / count)
    assert_allclose(
        [[x.sizes.a_min.value, x.sizes.a_max.value] for x in bins], np.c_[edges[:-1], edges[1:]]
    )
    masses = ratio ** ((slope + 4) * np.arange(count) / count)
    assert_allclose(grains.mass_shares(bins), masses / masses.sum(), rtol=1e-6)
    assert {(x.abundance, x.f_max) for x in bins} == {(3, 0.8)}


def test_bins_together_are_the_whole_population():
    sizes = grains.PowerLaw(5 * u.nm, 0.25 * u.um, amplitude=1e-25 * u.cm**2.5)
    whole = grains.Population(ROCK, sizes)
    joined, expected = (grains.phase_table(x, WAVES) for x in (grains.size_bins(whole, 3), whole))
    assert joined.cross_sections_per == "H"
    assert u.allclose(joined.scattering_cross_section, expected.scattering_cross_section, 1e-3)


ONE = grains.Population(ROCK, 1 * u.um)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: grains.by_mass([ONE, ONE], [1, 9]), "add up to 1"),
        (lambda: grains.by_mass([ONE, ONE], [1]), "as many shares"),
        (lambda: grains.by_mass([ONE, ONE], [-1, 2]), "negative"),
        (lambda: grains.by_mass([0.5, 0.5], [ONE, ONE]), "expected a Population"),
        (lambda: grains.by_mass([grains.Population(1.5, 1 * u.um)], [1]), "density"),
        (lambda: grains.by_mass([grains.Population(ROCK, 1 * u.um, 0)], [1]), "abundance zero"),
        (lambda: grains.size_bins(ONE, 2), "one radius"),
        (lambda: grains.size_bins(grains.standard("DSHARP"), 0), "at least 1"),
        (lambda: grains.size_bins(grains.standard("DSHARP"), 1e7), "at most 1000"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
