"""Mie sums, against miepython's own sums for single spheres and against limits."""

import warnings

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import DEGREES, RADIANS

from astropy_ttu2 import PhaseFunctionWarning, Rayleigh, dust_model
from astropy_ttu2.grains import (
    LogNormal,
    OpticalConstants,
    Population,
    PowerLaw,
    WeingartnerDraine,
    graphite,
    phase_table,
)

miepython = pytest.importorskip("miepython")
M, WAVE = 1.7 + 0.03j, 0.5 * u.um


def sphere(m, a):
    """Scattering and absorption cross sections in um2, and the mean cosine."""
    extinction, scattering, _, g = miepython.efficiencies(m.conjugate(), 2 * a, WAVE.value)
    return np.pi * a**2 * scattering, np.pi * a**2 * (extinction - scattering), g


def summary(table):
    sigma = (table.scattering_cross_section, table.absorption_cross_section)
    return *(x.to_value(u.um**2)[0] for x in sigma), table.mean_cos[0]


@pytest.mark.parametrize("a", [0.05, 0.5, 3.0])
@pytest.mark.parametrize("m", [M, M.conjugate()])
def test_one_sphere(m, a):
    table = phase_table(Population(m, a * u.um), WAVE)
    mu = np.cos(table.theta).value
    expected = miepython.i_unpolarized(M.conjugate(), 2 * np.pi * a / WAVE.value, mu, norm="one")
    assert_allclose(table.phi.value[0], expected, rtol=1e-3)
    assert_allclose(summary(table), sphere(M, a), rtol=1e-3)


def test_size_integral_against_gauss():
    sizes, (nodes, weights) = (
        PowerLaw(0.02 * u.um, 0.5 * u.um),
        np.polynomial.legendre.leggauss(120),
    )
    radii = 0.26 + 0.24 * nodes
    counts = 0.24 * weights * sizes(radii * u.um).value
    scattering, absorption, g = np.array([sphere(M, a) for a in radii]).T
    expected = [
        counts @ scattering,
        counts @ absorption,
        np.average(g, weights=counts * scattering),
    ]
    assert_allclose(summary(phase_table(Population(M, sizes), WAVE)), expected, rtol=1e-3)


def test_small_grains_give_rayleigh():
    calls = []
    small = Population(M, LogNormal(1 * u.nm, 0.2))
    table = phase_table(small, [10, 20] * u.um, progress=lambda *call: calls.append(call))
    assert_allclose(table.phi.value, [Rayleigh()(RADIANS)] * 2, rtol=1e-4)
    assert_allclose(np.divide(*table.scattering_cross_section), 16, rtol=1e-4)
    assert calls == [(1, 2), (2, 2)]


def test_a_mixture_is_weighted_by_scattering_cross_section():
    mixture = [graphite(2.5 + 1j, 2 + 0.1j, 0.05 * u.um, 30), Population(M, 0.2 * u.um)]
    parts = np.array([sphere(2.5 + 1j, 0.05), sphere(2 + 0.1j, 0.05), sphere(M, 0.2)])
    counts = np.array([10, 20, 1])
    expected = [*(counts @ parts[:, :2]), np.average(parts[:, 2], weights=counts * parts[:, 0])]
    assert_allclose(summary(phase_table(mixture, WAVE)), expected, rtol=1e-4)


def test_large_grains_get_a_finer_grid_or_a_warning():
    large = Population(M, 50 * u.um)
    assert phase_table(large, WAVE).mean_cos[0] == pytest.approx(sphere(M, 50)[2], abs=1e-3)
    with pytest.warns(PhaseFunctionWarning, match="does not resolve the forward peak"):
        phase_table(large, WAVE, DEGREES * u.deg)
    with pytest.raises(ValueError, match="size parameter"):
        phase_table(Population(M, 10 * u.cm), WAVE)


def test_part_of_the_angles_keeps_the_true_normalisation():
    grain = Population(M, 0.3 * u.um)
    part, whole = phase_table(grain, WAVE, [90, 30] * u.deg), phase_table(grain, WAVE)
    assert_allclose(part.phi, whole.phi[:, [30, 90]], rtol=1e-3)


def test_too_few_sizes_warn():
    with pytest.warns(PhaseFunctionWarning, match="has not converged"):
        phase_table(Population(M, PowerLaw(0.01 * u.um, 1 * u.um)), WAVE, sizes=12)


def test_a_wavelength_outside_the_constants():
    constants = OpticalConstants([1.5, 1.6], [1, 2] * u.um)
    with pytest.raises(ValueError, match="outside the range"):
        phase_table(Population(constants, 1 * u.um), WAVE)


def test_the_shipped_table_is_current(data):
    parallel, perpendicular, silicate = (
        OpticalConstants.read(data / f"optical_constants/callindex.out_{name}")
        for name in ("CpaD03_0.10", "CpeD03_0.10", "sil.D03")
    )
    sizes = WeingartnerDraine.read(data / "size_distributions/Table1.WD.dat", 3.1, 6e-5)
    mixture = [
        graphite(parallel, perpendicular, sizes[0], 0.93),
        Population(silicate, sizes[1], 0.93),
    ]
    shipped = dust_model("WD01-MW-Mie").tabulated.at([0.2175, 0.55, 9.7] * u.um)
    fresh = phase_table(mixture, shipped.wavelength, shipped.theta)
    assert_allclose(shipped.phi, fresh.phi, rtol=0.005)
    assert_allclose(shipped.scattering_cross_section, fresh.scattering_cross_section, rtol=0.005)


@given(st.floats(0.3, 8), st.sampled_from([0, 1e-7, 1e-3, 0.1, 6]), st.floats(-1, 2.5))
def test_any_sphere_against_miepython(n, k, exponent):
    m, x, theta = complex(n + 1e-3, k), 10**exponent, np.radians([0, 7, 60, 90, 120])
    table = phase_table(Population(m, x * WAVE / (2 * np.pi)), WAVE, theta)
    s1, s2 = miepython.S1_S2(m.conjugate(), x, np.cos(theta), norm="wiscombe")
    found = (table.phi * table.scattering_cross_section * (2 * np.pi / WAVE) ** 2).to_value(
        1 / u.sr
    )
    assert_allclose(found[0], (np.abs(s1) ** 2 + np.abs(s2) ** 2) / 2, rtol=1e-8)


def test_a_huge_sphere_follows_geometrical_optics():
    x, a = 5e5, 5e5 * WAVE / (2 * np.pi)
    table = phase_table(Population(M, a), WAVE, np.array([0, 1.6163 / x, 2]))
    area, scattering = np.pi * a**2, table.scattering_cross_section
    assert_allclose(scattering + table.absorption_cross_section, 2 * area, rtol=1e-3)
    cosine, inside = np.sin(1), np.sqrt(M**2 - np.cos(1) ** 2)  # of incidence, for 2 radians
    fresnel = [(f * cosine - inside) / (f * cosine + inside) for f in (1, M**2)]
    expected = [x**2, x**2 / 2, np.mean(np.abs(fresnel) ** 2)]  # Airy's peak and its half; a mirror
    assert_allclose(
        (4 * np.pi * table.phi * scattering / area).to_value(1 / u.sr)[0], expected, rtol=2e-3
    )


def test_the_peak_of_large_grains_is_resolved_or_chopped():
    large = Population(M, PowerLaw(0.1 * u.um, 0.5 * u.mm))
    whole, chopped = (phase_table(large, WAVE, chop=chop) for chop in (None, 2 * u.deg))
    assert whole.phi[0, 1] > 0.9 * whole.phi[0, 0]
    exact, edge = whole.phase_function(), 2 * u.deg
    kept = 1 - exact.cdf(edge) + 2 * np.pi * (1 - np.cos(edge)) * exact(edge).value
    assert_allclose(
        chopped.scattering_cross_section, kept * whole.scattering_cross_section, rtol=2e-3
    )
    assert_allclose(chopped.absorption_cross_section, whole.absorption_cross_section, rtol=2e-3)
    angles = [0, 1, 2, 30] * u.deg
    assert_allclose(
        chopped.phase_function()(angles) * kept, exact(np.maximum(angles, edge)), rtol=5e-3
    )


def test_a_long_job_says_so_before_it_starts():
    with warnings.catch_warnings(), pytest.raises(PhaseFunctionWarning, match=r"take about \d+"):
        warnings.simplefilter("error")
        phase_table(Population(M, PowerLaw(1 * u.mm, 3 * u.mm)), np.linspace(0.05, 0.1, 900) * u.um)


@pytest.mark.parametrize(
    ("m", "expected"),
    [(1.7 + 1e-5j, 5.0433e-6), (2.5 + 1e-5j, 8.0378e-6)],
)
def test_a_weak_absorption_of_solid_spheres_is_right_or_warned_of(m, expected):
    """Narrow resonances hold some of the absorption, and hardly change the extinction.

    The expected cross sections, in um2, are miepython's for 2 million radii.
    """
    dust = Population(m, PowerLaw(0.05 * u.um, 3 * u.um))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = phase_table(dust, 1 * u.um, [0, 90, 180] * u.deg)
    warned = any("narrow resonances" in str(warning.message) for warning in caught)
    found = table.absorption_cross_section.to_value(u.um**2)[0]
    assert warned or found == pytest.approx(expected, rel=0.003)
    assert found == pytest.approx(expected, rel=0.05)


def test_a_weak_absorption_without_narrow_resonances_converges_without_a_warning():
    """The expected cross section, in um2, is miepython's for 2 million radii."""
    table = phase_table(Population(2.5 + 1e-4j, PowerLaw(0.05 * u.um, 3 * u.um)), 1 * u.um)
    assert u.allclose(table.absorption_cross_section, 7.3548e-5 * u.um**2, rtol=0.003)
