"""Fits of a GrainModel. The grains are small, so that the sums are quick."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from astropy_ttu2 import PhaseFunctionWarning, PhaseTable, fit, plot
from astropy_ttu2.grains import GrainModel, phase_table
from astropy_ttu2.grains._index_grid import IndexGrid

THETA = np.linspace(13, 166, 26) * u.deg
TRUTH = GrainModel(0.4 * u.um, 4 * u.um, -3.4, 1.6, 0.05)


def observe(truth, bands="H", polarised=True, noise=0.03, seed=1):
    exact, rng = (
        phase_table(truth.population(), bands, THETA, rtol=2e-4),
        np.random.default_rng(seed),
    )
    phi = exact.phi.value * 100 * np.arange(1, len(exact) + 1)[:, None]
    degree = {
        "polarisation": rng.normal(exact.polarisation, 0.02),
        "polarisation_error": 0.02 + 0 * phi,
    }
    return PhaseTable(
        THETA, rng.normal(phi, noise * phi), bands, noise * phi, **degree if polarised else {}
    )


def only(model, **bounds):
    """A copy in which these parameters are free between these bounds, and the others are held."""
    model = model.copy()
    for name in model.param_names:
        getattr(model, name).fixed = name not in bounds
        getattr(model, name).bounds = bounds.get(name, model.bounds[name])
    return model


def residuals(model, table, scales):
    """From the public model alone."""
    parts = []
    for row, scale in enumerate(np.ravel(scales)):
        own = model.at(table.wavelength[row])
        parts.append((scale * own(THETA).value - table.phi.value[row]) / table.error.value[row])
        if table.polarisation is not None:
            parts.append((own.polarisation(THETA) - table.polarisation[row]) / 0.02)
    return np.concatenate(parts)


@pytest.fixture(scope="module")
def disk():
    table = observe(TRUTH)
    model = only(
        GrainModel(a_max=4 * u.um), a_min=(0.1, 2), slope=(-5, -2), n=(1.3, 2.2), k=(0.01, 0.5)
    )
    return table, fit(model, table)


def test_the_fit_finds_the_minimum_of_the_converged_sum(disk):
    table, result = disk
    assert (result.flag, result.n_points, result.alternatives) == ("ok", 52, [])
    assert result.chi2 == pytest.approx(
        np.sum(residuals(result.model, table, result.scale) ** 2), rel=1e-9
    )

    def direct(x):
        return residuals(GrainModel(x[0] * u.um, 4 * u.um, *x[1:4]), table, x[4])

    best = least_squares(
        direct, [0.4, -3.4, 1.6, 0.05, 100], diff_step=1e-3, x_scale="jac", ftol=1e-4
    )
    sigma = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    assert result.chi2 < 2 * best.cost + 0.1 < np.sum(residuals(TRUTH, table, 100) ** 2)
    assert result.stderr["a_min"].unit == u.um
    errors = np.array([u.Quantity(result.stderr[name]).value for name in result.free])
    assert_allclose(errors, sigma, rtol=0.3)
    assert_allclose(np.sqrt(np.diag(result.covariance)), errors)
    assert result.mean_cos == pytest.approx(result.model.mean_cos, abs=1e-3)
    theta = np.radians(np.linspace(13, 166, 300))
    light = result.model(theta) * np.sin(theta)
    observed = np.trapezoid(light * np.cos(theta), theta) / np.trapezoid(light, theta)
    assert result.mean_cos_observed == pytest.approx(observed, abs=1e-3)
    assert result.unseen == pytest.approx(1 - 2 * np.pi * np.trapezoid(light, theta), abs=1e-3)


def test_the_posterior_agrees_with_the_fit_and_changes_nothing(disk):
    pytest.importorskip("emcee")
    _, result = disk
    point = [result.model.a_min.quantity.to(u.nm), *result.model.parameters[2:], result.scale]
    before = result.log_probability(point)
    prior = np.log(result.model.a_min.value * result.model.k.value * result.scale)
    assert before + prior == pytest.approx(-result.chi2 / 2, abs=1)
    samples = result.posterior(1, max_steps=1500)
    assert samples.meta["converged"]
    assert samples.meta["chi2_scatter"] < 1
    for name in result.free[:-1]:
        values = np.asarray(samples[name])
        assert abs(np.median(values) - getattr(result.model, name).value) < 0.4 * values.std()
        assert values.std() == pytest.approx(u.Quantity(result.stderr[name]).value, rel=0.3)
    assert np.median(samples["albedo"]) == pytest.approx(result.model.albedo, abs=0.01)
    low, high = result.band(samples, THETA[::5], polarisation=True)
    assert np.all(np.abs(result.model.polarisation(THETA[::5]) - (low + high) / 2) < high - low)
    assert pickle.loads(pickle.dumps(result)).log_probability(point) == before


def test_two_bands_of_hollow_spheres_of_named_materials():
    truth = GrainModel.of(
        ["DSHARP", 2 + 1j],
        0.3 * u.um,
        2 * u.um,
        volume_fractions=[0.7, 0.3],
        porosity=0.4,
        f_max=0.6,
    )
    table, steps = observe(truth, ["J", "Ks"]), []
    model = only(truth, porosity=(0.2, 0.6), fraction_0=(0.5, 0.9))
    result = fit(model, table, progress=lambda *counts: steps.append(counts))
    assert result.free == ("porosity", "fraction_0", "scale[0]", "scale[1]")
    assert result.chi2 == pytest.approx(
        np.sum(residuals(result.model, table, result.scale) ** 2), rel=1e-9
    )
    assert result.chi2 < np.sum(residuals(truth, table, [100, 200]) ** 2)
    assert abs(result.model.porosity - 0.4) < 3 * result.stderr["porosity"]
    assert_allclose(result.scale, [100, 200], rtol=0.03)
    assert_allclose(result.mean_cos, result.model.mean_cos, atol=3e-3)
    assert steps[-1] == (100, 100)


def test_a_radius_that_hardly_matters_is_a_limit():
    truth = GrainModel(0.3 * u.um, 30 * u.um, -4, 1.6, 0.05)
    table, model = observe(truth), only(truth, a_max=(0.5, 100), slope=(-5, -3))
    with pytest.warns(PhaseFunctionWarning, match=r"do not constrain a parameter \(a_max\)"):
        result = fit(model, table)
    low, high = result.limits["a_max"]
    assert (high, result.unconstrained) == (None, ("a_max",))
    held = only(truth, slope=(-5, -3))
    held.a_max = low
    assert fit(held, table).chi2 - result.chi2 == pytest.approx(3.84, abs=1.2)


def test_a_limit_where_the_profile_is_flat_and_then_steep():
    truth = GrainModel(0.09 * u.um, 1 * u.um, -3.3, 1.6, 0.05)
    table = observe(truth, seed=0)
    with pytest.warns(PhaseFunctionWarning, match="a_min"):
        result = fit(only(truth, a_min=(0.01, 0.9), slope=(-6, -2)), table)
    low, high = result.limits["a_min"]
    held = only(truth, slope=(-6, -2))
    held.a_min = high
    assert low is None
    assert fit(held, table).chi2 - result.chi2 == pytest.approx(3.84, abs=0.4)


def test_a_tied_radius_may_leave_its_bounds():
    truth = GrainModel(0.001 * u.um, 1 * u.um, -3.3, 1.6, 0.05)
    model = only(GrainModel(0.1 * u.um, 1 * u.um, -3.3, 1.6, 0.05), a_max=(0.5, 2))
    model.a_min.fixed, model.a_min.tied = False, lambda x: x.a_max / 1000
    result = fit(model, observe(truth))
    assert abs(result.model.a_max - 1 * u.um) < 3 * result.stderr["a_max"] < 0.1 * u.um


def test_a_poor_fit_says_so():
    with pytest.warns(PhaseFunctionWarning, match="fit poorly"):
        result = fit(only(GrainModel(0.4 * u.um, 4 * u.um, n=1.7), slope=(-6, -2)), observe(TRUTH))
    assert result.flag == "poor"


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    monkeypatch.setattr("astropy_ttu2.grains._fit.FIT_BUDGET", 0)
    table = observe(TRUTH, polarised=False, noise=0.0005)
    with pytest.warns(PhaseFunctionWarning) as caught:
        fit(only(TRUTH, n=(1.55, 1.65)), table)
    assert "integral over sizes is not accurate enough" in str(caught[0].message)
    assert "search could not be made accurate" in str(caught[1].message)


def test_other_minima_are_listed_and_sampled():
    """Spheres of n = 2.7 and of n = 3.5 scatter alike here, and the data lie between the two."""
    pytest.importorskip("emcee")

    def spheres(n):
        return GrainModel(0.3 * u.um, 0.5 * u.um, -3.5, n, 0.05, wavelength="H")

    phi = np.sqrt(spheres(2.7)(THETA) * spheres(3.5)(THETA))
    table = PhaseTable(THETA, phi, "H", 0.08 * phi)
    with pytest.warns(PhaseFunctionWarning, match="other minima"):
        result = fit(only(spheres(3), n=(2.5, 3.7)), table)
    other, *_ = result.alternatives
    assert result.chi2 <= other.chi2 < result.chi2 + 10
    n = np.linspace(2.5, 3.7, 61)
    curves = spheres(n)(THETA[:, None]).value
    model, data = curves / table.error.value.T, (table.phi / table.error).value[0]
    chi2 = data @ data - (data @ model) ** 2 / np.sum(model**2, axis=0)
    weight, middle = np.exp((chi2.min() - chi2) / 2), (result.model.n + other.model.n) / 2
    share = weight[n < middle].sum() / weight.sum()
    assert 0.05 < share < 0.95
    assert np.mean(result.posterior(1, max_steps=1200)["n"] < middle) == pytest.approx(
        share, abs=0.03
    )


def test_arrays_without_errors_and_a_tie():
    model = only(TRUTH.at("H"), a_min=(0.1, 1), n=(1.5, 1.7))
    model.a_max.fixed = False
    model.a_max.tied = lambda x: (10 * x.a_min.quantity).to(u.mm)
    result = fit(model, THETA, 7 * TRUTH.at("H")(THETA))
    assert_allclose([*result.model.parameters, result.scale], [*TRUTH.parameters, 7], rtol=5e-3)
    assert (result.chi2, result.stderr) == (None, None)


@pytest.mark.parametrize(("m", "slope"), [(1.52 + 0.013j, -3.3), (3.1 + 0.4j, -4.4)])
def test_the_grid_converges_to_the_sum(m, slope):
    exact = GrainModel(
        0.37 * u.um, 9 * u.um, slope, m.real, m.imag, wavelength=2 * np.pi / 4 * u.um
    )
    grid, index = IndexGrid(THETA.to_value(u.rad), (0.1, 50), 0, (False, False)), np.array([m])
    for level in range(1, 5):
        grid = grid.with_cells(grid.cells(index, np.array([level])), np.inf)
    found = grid(index, np.array([[4 * 0.37], [4 * 9], [slope]]))
    assert_allclose(found.phi[0], exact(THETA).value, rtol=2e-3)
    assert_allclose(found.degree[0], exact.polarisation(THETA), atol=2e-3)
    assert_allclose([found.albedo[0], found.mean_cos[0]], [exact.albedo, exact.mean_cos], rtol=1e-3)


def test_bad_input_is_refused_before_the_work(monkeypatch):
    monkeypatch.delattr(IndexGrid, "__call__")
    table, phi = observe(TRUTH), np.arange(4.0, 0, -1)
    unequal = PhaseTable(THETA, table.phi, "H", table.error, polarisation=table.polarisation)
    cases = {
        "known wavelength": (TRUTH, PhaseTable(THETA, table.phi, error=table.error)),
        "size parameter above the limit": (only(TRUTH, a_max=(1 * u.um, 10 * u.m)), table),
        "4 usable points cannot determine 6": (TRUTH, PhaseTable(THETA[:4], phi, "H", phi / 9)),
        "finite, positive bounds for k": (only(TRUTH, k=(0, 1)), table),
        "must be less than a_max": (only(TRUTH, a_min=(5, 9)), table),
        "polarisation=False": (TRUTH, unequal),
    }
    for words, arguments in cases.items():
        with pytest.raises(ValueError, match=words):
            fit(*arguments)


def test_an_error_does_not_depend_on_a_bound_that_is_excluded():
    """Towards small a_min, this profile levels off at about 7 above the minimum."""
    truth = GrainModel(0.1 * u.um, 0.6 * u.um, -3.5, 1.7, 0.1, wavelength="H")
    phi, limit = truth(THETA).value, truth.copy()
    limit.a_min = 0.001 * u.um
    ratio = limit(THETA).value / phi
    error = phi * np.sqrt(ratio.size * ratio.var() / 7)
    near, far = (
        fit(only(truth, a_min=(low, 0.5)), THETA, phi, error).stderr["a_min"].value
        for low in (0.04, 0.001)
    )
    assert far == pytest.approx(near, rel=0.03)
    assert 0.01 < far < 0.03


def test_samples_and_their_band_are_right_between_sparse_angles():
    truth = GrainModel(2 * u.um, 4 * u.um, -3.5, 1.6, 0.02, wavelength="H")
    theta = np.arange(15, 166, 25) * u.deg
    table = PhaseTable(theta, truth(theta), "H", 0.03 * truth(theta))
    result = fit(only(truth, slope=(-5, -2)), table)
    samples = result._likelihood.columns(result._best[None])
    assert samples["mean_cos_observed"] == pytest.approx(result.mean_cos_observed, abs=1e-3)

    pytest.importorskip("matplotlib")
    spread = QTable({"slope": [-3.5] * 3, "scale": np.array([0.8, 1, 1.2]) * result.scale})
    top = plot.fits(table, result, posterior=spread)[0]
    (band,) = (x for x in top.collections if "68%" in x.get_label())
    assert band.get_paths()[0].contains_points(top.lines[-1].get_xydata()[1:-1]).all()
