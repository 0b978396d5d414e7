"""Correlated and two-sided errors, limits and shared parameters, against scipy."""

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.modeling.fitting import Fitter, LevMarLSQFitter, SLSQPLSQFitter
from astropy.table import Table
from astropy.utils.masked import Masked
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit, least_squares, minimize

from astropy_ttu2 import (
    TTU2,
    U2,
    BetaPolarisation,
    HenyeyGreenstein,
    Mixture,
    PhaseFunctionWarning,
    PhaseTable,
    compare,
    fit,
    fit_table,
    read_parameters,
    write_parameters,
)
from astropy_ttu2.cli import main

DEGREES = np.arange(10, 171, 4.0)
THETA, X = DEGREES * u.deg, np.radians(DEGREES)
TRUTH = [0.6, -0.4, 0.8, 50]
NEAR = np.exp(-np.abs(DEGREES - DEGREES[:, None]) / 10)


def curve(x, g1, g2, gamma, scale):
    def lobe(g):
        return (1 - g**2) ** 2 / (1 + g**2 - 2 * g * np.cos(x)) ** 2 / (4 * np.pi)

    return scale * (gamma * lobe(g1) + (1 - gamma) * lobe(g2))


TRUE = curve(X, *TRUTH)
SIGMA = 0.03 * TRUE
COVARIANCE = NEAR * SIGMA * SIGMA[:, None]


def noisy(seed=1):
    return np.random.default_rng(seed).multivariate_normal(TRUE, COVARIANCE, method="cholesky")


def values(result):
    return [*result.model.parameters, u.Quantity(result.scale).value]


def test_a_table_fits_like_its_arrays():
    table = PhaseTable(THETA, noisy() * u.Jy, "H", [SIGMA, 2 * SIGMA])
    result, same = fit(TTU2, table), fit(TTU2, THETA, noisy() * u.Jy, [SIGMA, 2 * SIGMA])
    assert (result.chi2, result.scale) == (same.chi2, same.scale)
    assert fit_table(TTU2, table)["chi2"][0] == pytest.approx(result.chi2)
    with pytest.raises(ValueError, match=r"2 wavelengths.*fit_table"):
        fit(TTU2, PhaseTable(THETA, [TRUE, TRUE], ["J", "H"]))
    with pytest.raises(ValueError, match="phi is not needed"):
        fit(TTU2, table, TRUE)
    with pytest.raises(ValueError, match="angles and values"):
        fit(TTU2, THETA)


@pytest.mark.parametrize("fitter", [None, LevMarLSQFitter, SLSQPLSQFitter])
def test_a_covariance(fitter):
    best, matrix = curve_fit(curve, X, noisy(), TRUTH, COVARIANCE, True)
    result = fit(TTU2, THETA, noisy() * u.Jy, covariance=1e6 * COVARIANCE * u.mJy**2, fitter=fitter)
    assert_allclose(values(result), best, rtol=1e-5)
    assert_allclose(result.covariance, matrix, rtol=1e-3)
    residual = noisy() - curve(X, *best)
    assert result.chi2 == pytest.approx(residual @ np.linalg.solve(COVARIANCE, residual))


@settings(max_examples=10)
@given(st.permutations(range(X.size)), st.integers(0, 8))
def test_a_covariance_follows_the_order_and_the_mask(order, dropped):
    order, matrix = np.array(order), COVARIANCE[np.ix_(order, order)]
    matrix[:dropped] = np.nan
    masked = np.ma.array(noisy()[order], mask=np.arange(X.size) < dropped)
    kept = np.sort(order[dropped:])
    expected = fit(TTU2, X[kept], noisy()[kept], covariance=COVARIANCE[np.ix_(kept, kept)])
    assert fit(TTU2, X[order], masked, covariance=matrix).chi2 == pytest.approx(expected.chi2)


def test_a_covariance_for_a_table_and_in_percent():
    table = PhaseTable(THETA, [noisy(1), noisy(2)], ["J", "H"], [SIGMA, SIGMA])
    expected = [fit(TTU2, X, noisy(n), covariance=n * COVARIANCE).chi2 for n in (1, 2)]
    assert_allclose(
        fit_table(TTU2, table, covariance=[COVARIANCE, 2 * COVARIANCE])["chi2"], expected
    )
    assert compare(table, [TTU2], covariance=COVARIANCE)["chi2"][0] == pytest.approx(expected[0])
    with pytest.warns(PhaseFunctionWarning, match="another order"):
        fit(TTU2, table.at("J"), covariance=COVARIANCE[::-1, ::-1])
    degree = BetaPolarisation(0.3, 2, 3)(X) + 0.01 * np.cos(9 * X)
    percent = fit(BetaPolarisation, X, 100 * degree * u.percent, covariance=NEAR)
    assert percent.chi2 == pytest.approx(
        fit(BetaPolarisation, X, degree, covariance=NEAR / 1e4).chi2
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariance": np.triu(COVARIANCE)}, "covariance matrix is not symmetric"),
        ({"covariance": np.outer(SIGMA, SIGMA)}, "covariance matrix is not positive definite"),
        ({"covariance": 2 * NEAR - 1.5 * np.eye(X.size)}, "not positive definite"),
        ({"covariance": -COVARIANCE}, "not positive definite"),
        ({"covariance": COVARIANCE * np.inf}, "finite"),
        ({"covariance": SIGMA}, r"shape \(41, 41\)"),
        ({"covariance": COVARIANCE, "error": SIGMA}, "not both"),
        ({"covariance": COVARIANCE, "upper_limit": X > 2}, "may not be correlated"),
        ({"upper_limit": X > 2}, "needs an error"),
        ({"error": np.where(X > 2, np.nan, SIGMA), "upper_limit": X > 2}, "needs an error"),
        ({"error": SIGMA, "upper_limit": [3, 4]}, "True or False"),
        ({"error": SIGMA, "upper_limit": X > 0}, "0 usable points"),
        ({"error": [-SIGMA, SIGMA]}, "positive"),
    ],
)
def test_bad_errors(options, cause):
    with pytest.raises(ValueError, match=cause):
        fit(TTU2, THETA, TRUE, **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("free_scale", [True, False])
def test_two_sides_and_limits(seed, free_scale):
    limits = DEGREES > 150
    phi = noisy(seed) * np.where(limits, np.linspace(-1, 1.2, X.size), 1) / 50
    below, above = SIGMA / 50, 4 * SIGMA / 50

    def residuals(p):
        difference = curve(X, *p[:3], p[3] if free_scale else 1) - phi
        return difference / np.where(difference > 0, above, np.where(limits, np.inf, below))

    best = least_squares(residuals, [*TRUTH[:3], 1], xtol=1e-14, ftol=1e-14)
    result = fit(TTU2, X, phi, [below, above], upper_limit=limits, free_scale=free_scale)
    assert_allclose(result.model.parameters, best.x[:3], rtol=1e-5)
    assert result.chi2 == pytest.approx(2 * best.cost)
    assert np.isnan(result.delta_rel[limits]).all()


def test_a_limit_far_above_changes_nothing():
    limits = DEGREES > 130
    result = fit(TTU2, X, np.where(limits, 1e4, noisy()), SIGMA, upper_limit=limits)
    assert_allclose(
        values(result), values(fit(TTU2, X[~limits], noisy()[~limits], SIGMA[~limits])), 1e-5
    )


@pytest.mark.parametrize("options", [{}, {"keep_mean_cos": True}])
def test_the_mean_cosine_s_error_is_its_scatter(options):
    theta = np.arange(0, 181, 3) * u.deg
    true = curve(theta.to_value(u.rad), *TRUTH)
    phi = np.random.default_rng(0).normal(true, 0.03 * true, (1000, true.size))
    table = PhaseTable(theta, phi, np.arange(1, 1001) * u.um, 0.03 * true)
    rows = fit_table(TTU2, table, **options)
    assert np.std(rows["mean_cos"]) == pytest.approx(np.mean(rows["mean_cos_err"]), rel=0.06)
    first = fit(TTU2, table.at(1 * u.um), **options)
    assert_allclose(
        [first.mean_cos, first.mean_cos_stderr], list(rows["mean_cos", "mean_cos_err"][0]), 1e-4
    )


def test_derived_errors_in_simple_cases():
    result = fit(HenyeyGreenstein, X, HenyeyGreenstein(0.3)(X), 0.001)
    assert result.mean_cos_stderr == pytest.approx(result.stderr["g"], rel=1e-6)
    assert fit(HenyeyGreenstein, X, HenyeyGreenstein(0.3)(X)).mean_cos_stderr is None
    mixture, pair = (fit(m, X, noisy(), SIGMA) for m in (Mixture([U2(), U2()]), TTU2))
    assert_allclose(mixture.weight_stderr, [pair.stderr["gamma"]] * 2, rtol=1e-4)
    assert mixture.mean_cos_stderr == pytest.approx(pair.mean_cos_stderr, rel=1e-4)


def test_extrapolation_warns():
    seen = (DEGREES >= 62) & (DEGREES <= 118)
    with pytest.warns(PhaseFunctionWarning, match="mean cosine rests on extrapolation"):
        result = fit(TTU2, X[seen], TRUE[seen], 0.01 * SIGMA[seen])
    assert result.flag == "extrapolated"
    assert result.unseen == pytest.approx(1 - np.ptp(TTU2(*TRUTH[:3]).cdf([62, 118] * u.deg)))


def test_a_custom_fitter():
    class Plain(Fitter):
        supported_constraints = ("bounds", "fixed", "tied")
        calls = 0

        def __init__(self):
            pass

        def __call__(self, model, x, y):
            Plain.calls, model = Plain.calls + 1, model.copy()
            model.parameters = minimize(
                lambda p: np.sum((model.evaluate(x, *p) - y) ** 2), model.parameters
            ).x
            return model

    result = fit(TTU2, X, noisy(), SIGMA, fitter=Plain())
    assert (Plain.calls, result.success) == (1, True)
    assert result.chi2 == pytest.approx(fit(TTU2, X, noisy(), SIGMA).chi2)


class TestShared:
    true = np.array(
        [curve(X, g1, -0.4, w, s) for g1, w, s in [(0.7, 0.9, 5), (0.6, 0.8, 50), (0.4, 0.7, 9)]]
    )
    sigma = true * [[0.02], [0.05], [0.03]]
    phi = np.random.default_rng(3).normal(true, sigma)
    table = PhaseTable(THETA, phi, ["J", "H", "K"], sigma)

    @pytest.mark.parametrize("shared", [["g2"], ["g2", "gamma"], ["g1", "g2", "gamma"]])
    def test_against_one_large_fit(self, shared):
        names = ["g1", "g2", "gamma", "scale"]
        index = np.unique(
            [[f"{j}{0 if x in shared else i}" for j, x in enumerate(names)] for i in range(3)],
            return_inverse=True,
        )[1].reshape(3, 4)
        start = np.zeros(index.max() + 1)
        start[index] = [[0.6, -0.4, 0.8, scale] for scale in (5, 50, 9)]
        best = least_squares(
            lambda p: ((curve(X, *p[index].T[..., None]) - self.phi) / self.sigma).ravel(),
            start,
            "3-point",
            xtol=1e-14,
            ftol=1e-14,
        )
        errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
        rows = fit_table(TTU2, self.table, shared=shared)
        assert_allclose([rows[x] for x in names], best.x[index].T, rtol=2e-5)
        assert_allclose([rows[f"{x}_err"] for x in names], errors[index].T, rtol=1e-3)
        assert rows["chi2"].sum() == pytest.approx(2 * best.cost)
        assert np.ptp(rows["g2"]) == 0 and "not_converged" not in "".join(rows["flag"])

    def test_without_errors_and_with_a_row_that_fails(self, tmp_path):
        phi = np.ma.array([*self.true, self.true[0]])
        phi[3, 1:] = np.ma.masked
        with pytest.warns(PhaseFunctionWarning, match="failed at 4.75 um"):
            rows = fit_table(TTU2, PhaseTable(THETA, phi, list("JHKM")), shared="g2")
        assert_allclose(
            [rows["g1"], rows["g2"]], [[0.7, 0.6, 0.4, np.nan], [-0.4] * 3 + [np.nan]], 1e-6
        )
        write_parameters(rows, tmp_path / "a.ecsv")
        assert read_parameters(tmp_path / "a.ecsv").meta["shared"] == ["g2"]

    def test_on_a_bound(self):
        phi = [0.8 * U2(g)(X) + 0.2 * U2(0.1)(X) for g in (0.5, 0.7)]
        rows = fit_table(TTU2, PhaseTable(THETA, phi, ["J", "H"]), shared=["g2"])
        assert list(rows["g2"]) == [0, 0] and list(rows["flag"]) == ["bound"] * 2

    def test_refusals(self):
        with pytest.raises(ValueError, match=r"cannot share 'g'.*g1, g2, gamma"):
            fit_table(TTU2, self.table, shared=["g"])
        with pytest.raises(ValueError, match="cannot be combined"):
            fit_table(TTU2, self.table, shared=["g2"], fitter=LevMarLSQFitter)


@pytest.mark.parametrize(
    ("name", "marks"),
    [("a.csv", (False, True)), ("a.fits", (False, True)), ("a.csv", (0, 1)), ("a.csv", ("", "<"))],
)
def test_limits_from_a_file_of_phase_angles(tmp_path, name, marks):
    limits = DEGREES > 140
    phi = noisy() * np.where(limits, 3, 1)
    columns = [180 - DEGREES, phi, SIGMA, np.where(limits, *marks[::-1])]
    Table([x[::-1] for x in columns], names=["phase_angle", "spf", "err", "upper_limit"]).write(
        tmp_path / name
    )
    PhaseTable.read(tmp_path / name).write(tmp_path / "b.ecsv")
    expected = fit(TTU2, X, phi, SIGMA, upper_limit=limits).chi2
    assert fit(TTU2, PhaseTable.read(tmp_path / "b.ecsv")).chi2 == pytest.approx(expected)
    Table(columns[:3], names=["phase_angle", "spf", "err"]).write(tmp_path / "c.csv")
    both = PhaseTable.read([tmp_path / "c.csv", tmp_path / name], wavelength=["K", "J"])
    assert_allclose(fit_table(TTU2, both)["chi2"], [expected, fit(TTU2, X, phi, SIGMA).chi2])
    assert fit(TTU2, both.at("H")).chi2 == pytest.approx(expected)


def test_errors_that_are_probably_not_meant():
    with pytest.warns(PhaseFunctionWarning, match="another order"):
        fit(TTU2, PhaseTable(THETA[::-1], TRUE[::-1]), covariance=COVARIANCE[::-1, ::-1])
    with pytest.warns(PhaseFunctionWarning, match="taken as absolute"):
        fit(TTU2, THETA, TRUE, 4 * u.percent)


def test_a_masked_angle_leaves_its_point_out():
    hidden = np.arange(X.size) % 5 == 0
    result = fit(TTU2, Masked(THETA, hidden), noisy(), SIGMA)
    assert result.n_masked == 9
    assert result.chi2 == pytest.approx(
        fit(TTU2, X[~hidden], noisy()[~hidden], SIGMA[~hidden]).chi2
    )


@pytest.mark.parametrize("name", ["c.txt", "c.npy", "c.fits"])
def test_the_command_takes_a_covariance_and_bounds(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Table({"theta": DEGREES, "spf": noisy()}).write("a.csv")
    {"c.txt": np.savetxt, "c.npy": np.save, "c.fits": fits.writeto}[name](name, COVARIANCE)
    assert not main(["fit", "a.csv", "--covariance", name, "--bounds", "g1=0,0.55", "-o", "b.csv"])
    expected = fit_table(
        TTU2(bounds={"g1": (0, 0.55)}), PhaseTable(X, noisy()), covariance=COVARIANCE
    )
    assert_allclose(list(read_parameters("b.csv")["g1", "chi2"][0]), [0.55, expected["chi2"][0]])


@pytest.mark.parametrize("name", ["a.csv", "a.txt"])
def test_an_infinite_error_is_read_back(tmp_path, name):
    rows = fit_table("HG*Rayleigh", PhaseTable(X, TRUE, "H", SIGMA))
    write_parameters(rows, tmp_path / name)
    assert read_parameters(tmp_path / name)["scale_err"][0] == np.inf
