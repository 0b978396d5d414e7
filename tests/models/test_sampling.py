"""Distributions, draws and directions."""

import tracemalloc

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import RADIANS, integral
from scipy import stats
from scipy.integrate import cumulative_simpson

from astropy_ttu2 import (
    TTHG,
    TTRM,
    TTU2,
    U2,
    Draine,
    HenyeyGreenstein,
    Mixture,
    ReynoldsMcCormick,
    Tabulated,
)

Q = np.array([0, 1e-12, 1e-4, 0.3, 0.5, 0.9, 1 - 1e-9, 1])


def families(g, alpha, gamma):
    return [
        HenyeyGreenstein(g),
        U2(g),
        Draine(g, alpha),
        ReynoldsMcCormick(g, alpha),
        TTHG(g, -g, gamma),
        TTU2(g, -g, gamma),
        TTRM(g, alpha, -g, 1, gamma),
    ]


def test_cdf_is_the_integral(model):
    for theta in (0.01, 1.0, 2.9):
        assert model.cdf(theta) == pytest.approx(integral(model, theta), abs=2e-8)
    assert model.cdf([0, 180] * u.deg).tolist() == [0, 1]
    assert model.ppf([0, 1]).to_value(u.deg).tolist() == [0, 180]
    assert_allclose(model.cdf(model.ppf(Q)), Q, atol=1e-12)


@pytest.mark.parametrize("g", [0, 1e-15, -1e-15, 1e-7, -0.5, 0.999, -0.999])
@pytest.mark.parametrize("alpha", [-1, -1e-12, 0, 1 + 1e-9, 5])
def test_round_trip_at_the_extremes(g, alpha):
    for model in families(g, alpha, 0.3):
        assert_allclose(model.cdf(model.ppf(Q)), Q, rtol=0, atol=1e-9, err_msg=repr(model))
        theta = model.ppf(0.3).value
        assert integral(model, theta) == pytest.approx(0.3, abs=1e-9)


@given(st.floats(-1 + 1e-7, 1 - 1e-7), st.floats(-1, 5), st.floats(0, 1))
def test_draws_are_valid_and_agree_in_both_forms(g, alpha, gamma):
    for model in families(g, alpha, gamma):
        mu = model.sample_cos(50, rng=3)
        assert np.all(np.abs(mu) <= 1)
        assert_allclose(np.cos(model.sample(50, rng=3)), mu, atol=1e-9)


def test_nearly_isotropic_henyey_greenstein():
    assert np.cos(HenyeyGreenstein(1e-15).ppf(0.3)).value == pytest.approx(0.4, abs=1e-14)


def test_kolmogorov_smirnov(model):
    theta = np.linspace(0, np.pi, 20001)
    cdf = cumulative_simpson(2 * np.pi * np.sin(theta) * model(theta), x=theta, initial=0)
    for draws in (model.sample(50_000, rng=1).value, np.arccos(model.sample_cos(50_000, rng=2))):
        assert stats.kstest(draws, lambda x: np.interp(x, theta, cdf)).pvalue > 0.005


def test_angles_resolve_the_sharpest_peak():
    model = TTU2(1 - 1e-7, -0.2, 0.9)
    assert stats.kstest(model.sample(20_000, rng=1).value, model.cdf).pvalue > 0.005


def test_the_papers_decomposition():
    g1, g2, gamma = 0.6, -0.4, 0.3
    deviate = np.random.default_rng(5).random(1000)
    first = deviate < gamma
    x, g = np.where(first, deviate / gamma, (1 - deviate) / (1 - gamma)), np.where(first, g1, g2)
    expected = ((1 + g) ** 2 - 2 * x * (1 + g * g)) / ((1 + g) ** 2 - 4 * g * x)
    for model in (TTU2(g1, g2, gamma), Mixture([U2(g1), U2(g2)], [gamma, 1 - gamma])):
        assert_allclose(model.sample_cos(1000, rng=5), expected, atol=1e-13)


def test_seeds_and_shapes(model):
    assert_array_equal(model.sample_cos(20, rng=7), model.sample_cos(20, np.random.default_rng(7)))
    assert model.sample((2, 3)).shape == (2, 3)
    assert model.sample_cos(0).shape == (0,)
    assert model.sample(None).shape == ()


def test_a_model_set_runs_along_the_first_axis():
    both, theta = HenyeyGreenstein([0.8, -0.5], n_models=2), np.array([[0.5, 1.0], [0.5, 1.0]])
    expected = [HenyeyGreenstein(g).cdf(theta[0]) for g in (0.8, -0.5)]
    np.testing.assert_allclose(both.normalised(theta, "1"), both(theta))
    np.testing.assert_allclose(both.cdf(theta), expected)
    np.testing.assert_allclose(both.ppf(expected).value, theta)
    np.testing.assert_allclose(both.sample_cos((2, 10**4), 1).mean(axis=1), [0.8, -0.5], atol=0.02)


def test_each_photon_has_its_own_parameters():
    g = np.linspace(-0.9, 0.9, 20_000)
    for build in (lambda x: Draine(x, 1), lambda x: Mixture([U2(x), U2(0.2)], [x**2, 1 - x**2])):
        draws = build(g).sample_cos(g.size, rng=1)
        for i in (0, 9000, 19_999):
            assert draws[i] == pytest.approx(build(g[i]).sample_cos(g.size, rng=1)[i])
    columns = HenyeyGreenstein([-0.5, 0.8]).sample_cos((40_000, 2), rng=1)
    assert_allclose(columns.mean(axis=0), [-0.5, 0.8], atol=0.01)
    with pytest.raises(ValueError, match="broadcast"):
        HenyeyGreenstein([-0.5, 0.8]).sample_cos(5)


def test_a_table_with_an_empty_stretch_draws_nothing_there():
    model = Tabulated(RADIANS, np.where(np.abs(RADIANS - 1.5) < 0.5, 0.0, 1.0))
    assert not np.any(np.abs(model.sample(20_000, rng=1).value - 1.5) < 0.48)


@pytest.mark.parametrize(
    "direction", [(0, 0, 1), (0, 0, -1), (1e-9, 0, -1), (0.6, -0.8, 0), (1, 2, -3)]
)
def test_scatter(direction):
    model, axis = TTU2(0.6, -0.4, 0.7), np.array(direction) / np.linalg.norm(direction)
    out = model.scatter(np.tile(direction, (20_000, 1)), rng=4)
    assert_allclose(np.linalg.norm(out, axis=1), 1, atol=1e-14)
    assert_allclose(out @ axis, model.sample_cos(20_000, rng=4), atol=1e-14)
    first = np.cross(axis, [0.3, 0.5, 0.1])
    azimuth = np.arctan2(out @ first, out @ np.cross(axis, first))
    assert stats.kstest(azimuth, stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.005


def test_bad_arguments(model):
    for call, cause in [
        (lambda: model.sample(-1), "size"),
        (lambda: model.sample_cos(2.5), "size"),
        (lambda: model.ppf(1.1), "q must"),
        (lambda: model.ppf(np.nan), "q must"),
        (lambda: model.cdf(200 * u.deg), "0 to 180"),
        (lambda: model.scatter([[0, 0, 1], [0, 0, 0]]), "length"),
        (lambda: model.scatter([[0, 1]]), "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


def test_memory_is_the_output_plus_a_constant():
    tracemalloc.start()
    draws = TTU2().sample_cos(900_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < draws.nbytes + 1_000_000
