"""Values, derivatives and moments against mpmath and quadrature."""

import mpmath as mp
import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import RADIANS, integral
from scipy.special import eval_gegenbauer, eval_legendre

from astropy_ttu2 import (
    TTHG,
    TTRM,
    TTU2,
    U2,
    Draine,
    HenyeyGreenstein,
    Isotropic,
    Rayleigh,
    ReynoldsMcCormick,
    Tabulated,
)

SIZES = [1e-15, 1e-8, 1e-3, 0.1, 0.5, 0.9, 0.999]
ALPHAS = [-1, -1 + 1e-9, -0.5, -1e-12, 0, 1e-7, 0.5, 1 - 1e-10, 1, 1 + 1e-6, 2, 3.3, 5]
EDGE = 1 - 1e-7


@pytest.mark.parametrize("g", [0, 1e-15, -1e-9, 0.3, -0.9, 0.999, EDGE, -EDGE])
def test_values_at_the_limits(g):
    theta = np.array([0, 1e-8, 1e-3, 0.7, 2.0, np.pi - 1e-7, np.pi])
    models = [Isotropic(), Rayleigh(), HenyeyGreenstein(g), U2(g), TTU2(g, -g, 0.3)]
    models += [TTHG(g, -g, 1), TTRM(g, 0, -g, 5, 0.4)]
    models += [family(g, alpha) for family in (Draine, ReynoldsMcCormick) for alpha in ALPHAS]
    for model in models:
        expected = [reference.value(model, angle) for angle in theta]
        assert_allclose(model(theta), expected, rtol=1e-12, err_msg=repr(model))


def test_normalised_with_the_stated_moments(model):
    assert integral(model) == pytest.approx(1, abs=2e-8)
    assert integral(lambda t: model(t) * np.cos(t)) == pytest.approx(model.mean_cos, abs=2e-8)
    sigma = model.legendre(12)
    expected = integral(lambda t: model(t) * eval_legendre(np.arange(13)[:, None], np.cos(t)))
    assert sigma[0] == 1
    assert_allclose(sigma, expected, atol=2e-8)
    assert model.legendre(0).tolist() == [1]


@pytest.mark.parametrize("size", [*SIZES, EDGE])
def test_legendre_and_mean_cos_against_mpmath(size):
    degrees = np.array([1, 2, 3, 7, 40, 255, 256])
    for alpha in ALPHAS:
        expected = np.array([reference.rm_legendre(int(n), size, alpha) for n in degrees])
        for sign in (1, -1):
            model = ReynoldsMcCormick(sign * size, alpha)
            sigma = model.legendre(256)[degrees]
            assert_allclose(sigma, expected * sign**degrees, rtol=1e-10, atol=1e-300)
            assert_allclose(model.mean_cos, sign * expected[0], rtol=1e-10, atol=1e-14 * size)
            if alpha in (0.5, 1):
                special = (U2 if alpha == 1 else HenyeyGreenstein)(sign * size)
                assert_allclose(special.legendre(256)[degrees], sigma, rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize("g", [1e-15, -0.3, 0.999])
@pytest.mark.parametrize("alpha", [-1, 1e-9, 1, 5])
def test_draine_legendre(g, alpha):
    model = Draine(g, alpha)
    degrees = np.array([1, 2, 3, 100, 256])
    expected = integral(lambda t: model(t) * eval_legendre(degrees[:, None], np.cos(t)))
    assert_allclose(model.legendre(256)[degrees], expected, rtol=0, atol=1e-10)
    mean = mp.quad(lambda mu: 2 * mp.pi * mu * reference.draine(mu, g, alpha), [-1, 0.99, 1])
    assert model.mean_cos == pytest.approx(float(mean), rel=1e-10)


@pytest.mark.parametrize("alpha", [-30, -2, 12, 100, 1000])
@pytest.mark.parametrize("g", [0.01, -0.5, 0.999])
def test_exponents_beyond_the_fit_bounds(g, alpha):
    model = ReynoldsMcCormick(g, alpha)
    assert integral(model) == pytest.approx(1, abs=1e-8)
    expected = integral(lambda t: model(t) * eval_legendre(np.arange(6)[:, None], np.cos(t)))
    assert_allclose(model.legendre(5), expected, atol=1e-8)
    assert model.mean_cos == pytest.approx(expected[1], abs=1e-8)
    assert_allclose(model.cdf(model.ppf([1e-3, 0.5, 0.999])), [1e-3, 0.5, 0.999], atol=1e-9)


def test_legendre_series_sums_back(model):
    n = np.arange(401)
    series = np.polynomial.legendre.legval(np.cos(RADIANS), (2 * n + 1) * model.legendre(400))
    tolerance = 1e-3 if isinstance(model, Tabulated) else 1e-10  # a table has kinks
    assert_allclose(series / (4 * np.pi), model(RADIANS), rtol=tolerance, atol=1e-12)


@pytest.mark.parametrize("model", [U2(-0.7), U2(0), TTU2(0.6, -0.4, 0.3)])
def test_gegenbauer_series_sums_back(model):
    basis = eval_gegenbauer(np.arange(201)[:, None], 2, np.cos(RADIANS))
    assert_allclose(model.gegenbauer(200) @ basis, model(RADIANS), rtol=1e-10)


def test_fit_deriv_against_differences(model):
    if not model.param_names:
        assert model.fit_deriv is None
        return
    start = model.parameters.copy()
    for step, slope in zip(
        1e-6 * np.eye(start.size), model.fit_deriv(RADIANS, *start), strict=True
    ):
        rise = model.evaluate(RADIANS, *(start + step)) - model.evaluate(RADIANS, *(start - step))
        assert_allclose(slope, rise / 2e-6, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("g", [0, 1e-12, -9e-5, 2e-4, 0.5, -0.9999])
@pytest.mark.parametrize("alpha", [-1, 0, 1e-9, 2e-3, 5])
def test_reynolds_mccormick_derivatives_at_the_limits(g, alpha):
    h = mp.mpf("1e-20")
    for theta in (0.0, 1.0, 3.1):
        mu = mp.cos(theta)
        by_g = (reference.rm(mu, g + h, alpha) - reference.rm(mu, g - h, alpha)) / (2 * h)
        by_alpha = (reference.rm(mu, g, alpha + h) - reference.rm(mu, g, alpha - h)) / (2 * h)
        slopes = ReynoldsMcCormick.fit_deriv(theta, g, alpha)
        assert_allclose(slopes, [float(by_g), float(by_alpha)], rtol=1e-8, atol=1e-11)


@given(st.floats(-0.999999, 0.999999, allow_subnormal=False))
def test_u2_from_mean_cos(value):
    assert U2.from_mean_cos(value).mean_cos == pytest.approx(value, rel=1e-12, abs=1e-90)


def test_u2_from_mean_cos_arrays_and_errors():
    assert_allclose(U2.from_mean_cos([-0.5, 0, 0.9]).mean_cos, [-0.5, 0, 0.9], atol=1e-14)
    with pytest.raises(ValueError, match="mean cosine"):
        U2.from_mean_cos(1)


def test_other_normalisations():
    model = TTU2()
    assert integral(lambda t: model.normalised(t, "4pi")) == pytest.approx(4 * np.pi)
    assert integral(lambda t: model.normalised(t, "1")) == pytest.approx(1)
    mu, weights = np.polynomial.legendre.leggauss(80)
    assert model.normalised(np.arccos(mu), "2") @ weights == pytest.approx(2)
    assert model.normalised(np.arccos(mu), "mu") @ weights == pytest.approx(1)
    assert model.normalised(np.pi * (mu + 1) / 2, "theta") @ weights == pytest.approx(2 / np.pi)
    with pytest.raises(ValueError, match="convention"):
        model.normalised(0, "unit")


@pytest.mark.parametrize("order", [-1, 2.5, 10**9, "4"])
def test_absurd_orders(model, order):
    with pytest.raises(ValueError, match="order"):
        model.legendre(order)
