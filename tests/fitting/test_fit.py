import numpy as np
import pytest
from astropy import units as u
from astropy.modeling.fitting import LevMarLSQFitter, LinearLSQFitter, SLSQPLSQFitter, TRFLSQFitter
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import DEGREES, RADIANS, integral
from scipy.optimize import curve_fit, differential_evolution, minimize_scalar

import astropy_ttu2 as ttu2
from astropy_ttu2 import TTHG, TTU2, HenyeyGreenstein, PhaseFunctionWarning, PhaseTable, fit

THETA = DEGREES * u.deg
TRUTH = TTU2(0.6, -0.4, 0.7)
PHI = TRUTH(THETA)


def test_error_measures_against_quadrature():
    model = HenyeyGreenstein(0.3)
    delta = 1 - model(RADIANS) / PHI.value
    assert_allclose(ttu2.delta_rel(model, THETA, PHI.to(u.deg**-2)), delta)
    assert_allclose(ttu2.h_rel(model, THETA, PHI, "uniform"), np.sqrt(np.mean(delta**2)))
    exact = np.sqrt(integral(lambda x: (1 - model(x) / TRUTH(x)) ** 2) / (4 * np.pi))
    assert_allclose(ttu2.h_rel(model, THETA, PHI), exact, rtol=1e-4)


@pytest.mark.parametrize("pole", [0, -1])
def test_a_pole_weighs_its_cell(pole):
    phi = PHI.copy()
    phi[pole] *= 2
    assert_allclose(ttu2.h_rel(TRUTH, THETA, phi), 0.5 * np.sin(np.radians(0.25)))


@settings(max_examples=25)
@given(
    st.sampled_from([TTU2, TTHG]), st.floats(0.1, 0.85), st.floats(-0.8, -0.1), st.floats(0.1, 0.9)
)
def test_exact_data_give_their_parameters(family, g1, g2, gamma):
    result = fit(family, THETA, family(g1, g2, gamma)(THETA))
    assert_allclose(result.model.parameters, [g1, g2, gamma], atol=1e-5)
    assert (result.success, result.flag, result.chi2) == (True, "ok", None)


@pytest.mark.parametrize("fitter", [LevMarLSQFitter, SLSQPLSQFitter, TRFLSQFitter])
def test_global_minimum_from_a_bad_start(fitter):
    phi = ttu2.Mixture([ttu2.U2(0.85), ttu2.U2(0.2), ttu2.U2(-0.7)], [0.6, 0.3, 0.1])(THETA)

    def cost(p):
        return np.sqrt(np.mean((1 - TTU2.evaluate(RADIANS, *p) / phi.value) ** 2))

    best = differential_evolution(cost, [(0, 0.99), (-0.99, 0), (0, 1)], rng=1, tol=1e-8)
    start = TTU2(0.01, -0.95, 0.0)
    with pytest.warns(PhaseFunctionWarning, match=r"bound \(g2\)"):
        result = fit(start, THETA, phi, weighting="uniform", fitter=fitter())
    assert result.h_rel <= best.fun + 1e-7
    assert start.g2 == -0.95


def test_units_and_table_columns():
    table = Table({"theta": THETA, "phi": PHI.to(u.deg**-2)})
    result = fit(TTU2, table["theta"], table["phi"])
    assert_allclose([*result.model.parameters, result.scale], [0.6, -0.4, 0.7, 1], atol=1e-6)
    result = fit(TTU2, THETA[20:150], 3 * PHI.value[20:150] * u.Jy)
    assert_allclose((result.scale * result.model(THETA)).to_value(u.Jy), 3 * PHI.value, rtol=1e-6)


def test_a_hole_in_the_angles_frees_the_scale():
    kept = np.abs(DEGREES - 90) >= 60
    with pytest.warns(PhaseFunctionWarning, match="extrapolation .53%"):
        result = fit(TTU2, THETA[kept], PHI[kept])
    assert_allclose(result.model.parameters, TRUTH.parameters, atol=1e-6)


@pytest.mark.parametrize(
    "unit", [u.mag / u.arcsec**2, u.mmag, u.ABmag, u.dex(u.Jy), u.dex], ids=str
)
def test_logarithmic_units_are_refused(unit):
    with pytest.raises(u.UnitsError, match="logarithmic"):
        fit(TTU2, THETA, (20 + PHI.value) * unit)


def test_fixed_tied_and_bounds_hold():
    result = fit(TTU2(g2=-0.3, fixed={"g2": True}), THETA, PHI)
    assert (result.model.g2, result.free) == (-0.3, ("g1", "gamma"))
    tied = TTU2(tied={"g2": lambda model: -model.g1 / 2})
    found = fit(tied, THETA, TTU2(0.7, -0.35, 0.6)(THETA)).model
    assert_allclose(found.parameters, [0.7, -0.35, 0.6], atol=1e-6)
    with pytest.warns(PhaseFunctionWarning, match=r"ended on a bound \(g1\)"):
        result = fit(TTU2(bounds={"g1": (0, 0.55)}), THETA, PHI, fitter=LevMarLSQFitter())
    assert (result.model.g1, result.at_bound) == (pytest.approx(0.55), ("g1",))


def test_a_fit_that_stops_early_says_so():
    with pytest.warns(PhaseFunctionWarning, match="did not converge"):
        assert not fit(ttu2.TTRM, THETA, ttu2.Draine(0.5, 2)(THETA), maxiter=2).success


def test_keep_mean_cos_is_the_constrained_minimum():
    phi, mean_cos = TRUTH(THETA), TRUTH.mean_cos
    assert fit(HenyeyGreenstein, THETA, phi, keep_mean_cos=True).model.g == pytest.approx(
        mean_cos, abs=1e-5
    )

    def profile(g1):
        def cost(g2):
            return ttu2.h_rel(TTHG(g1, g2, (mean_cos - g2) / (g1 - g2)), THETA, phi)

        return minimize_scalar(cost, bounds=(-0.9, 0)).fun

    result = fit(TTHG, THETA, phi, keep_mean_cos=True, fitter=SLSQPLSQFitter())
    assert result.model.mean_cos == pytest.approx(mean_cos, abs=1e-5)
    assert result.h_rel == pytest.approx(minimize_scalar(profile, bounds=(0.5, 0.95)).fun, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((DEGREES, PHI), {}, "probably in degrees"),
        ((THETA, PHI[:-1]), {}, "one length"),
        ((THETA, np.where(DEGREES == 7, 0, PHI)), {}, "phi is 0 at 7 degrees"),
        ((THETA, PHI, -1.0), {}, "positive"),
        ((THETA[:3], PHI[:3]), {}, "cannot determine 4"),
        ((THETA[:90], PHI[:90]), {"keep_mean_cos": True}, "cover all scattering angles"),
        ((THETA, PHI), {"keep_mean_cos": True, "fitter": LevMarLSQFitter()}, "SLSQP"),
        ((THETA, PHI), {"fitter": LinearLSQFitter()}, "LinearLSQFitter"),
        ((THETA, PHI), {"weighting": "equal"}, "solid_angle"),
    ],
)
def test_bad_input(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        fit(TTU2, *arguments, **options)


class TestMeasurements:
    theta = THETA[10:171:4]
    exact = 250 * TRUTH(theta).value
    error = 0.02 * exact

    def noisy(self, *shape):
        return np.random.default_rng(5).normal(self.exact, self.error, (*shape, self.exact.size))

    def test_against_curve_fit(self):
        def curve(x, g1, g2, gamma, scale):
            return scale * TTU2.evaluate(x, g1, g2, gamma)

        radians, start = self.theta.to_value(u.rad), [0.6, -0.4, 0.7, 250]
        best, covariance = curve_fit(curve, radians, self.noisy(), start, self.error, True)
        result = fit(TTU2, self.theta, self.noisy(), self.error)
        assert_allclose([*result.model.parameters, result.scale], best, rtol=1e-6)
        assert_allclose(result.covariance, covariance, rtol=1e-3)
        assert_allclose(
            result.chi2, np.sum(((curve(radians, *best) - self.noisy()) / self.error) ** 2)
        )

    def test_standard_errors_match_the_scatter_of_refits(self):
        errors = np.tile(self.error, (1500, 1))
        refits = ttu2.fit_table(
            TTU2, PhaseTable(self.theta, self.noisy(1500), np.arange(1, 1501) * u.um, errors)
        )
        for name, stderr in fit(TTU2, self.theta, self.exact, self.error).stderr.items():
            assert np.std(refits[name]) == pytest.approx(stderr, rel=0.06)  # 3 sigma

    def test_masked_and_nan_points_are_left_out_and_counted(self):
        phi = np.ma.masked_array(self.noisy())
        phi[3], phi[5] = np.nan, 1e9
        phi[5] = np.ma.masked
        result = fit(TTU2, self.theta, phi, self.error)
        kept = np.delete(np.arange(41), [3, 5])
        expected = fit(TTU2, self.theta[kept], phi[kept], self.error[kept])
        assert (result.n_points, result.n_masked) == (39, 2)
        assert_allclose(result.model.parameters, expected.model.parameters, atol=1e-6)

    def test_a_lobe_that_the_data_do_not_need_is_unconstrained(self):
        phi = ttu2.U2(0.5)(self.theta[:15])
        with pytest.warns(PhaseFunctionWarning, match=r"do not constrain.*g2"):
            result = fit(TTU2, self.theta[:15], phi, 0.05 * phi)
        assert "g2" in result.unconstrained


@pytest.mark.filterwarnings("ignore::astropy_ttu2.PhaseFunctionWarning")
@pytest.mark.parametrize("fitter", [LevMarLSQFitter, SLSQPLSQFitter, None])
def test_published_measurements(data, fitter):
    def chi2(family, name):
        table = PhaseTable.read(next(data.glob(f"measured/{name}*")))
        result = fit(family, table.theta, table.phi, table.error, fitter=fitter)
        residual = table.phi.value - result.scale * result.model(table.theta).value
        assert result.chi2 == pytest.approx(np.sum((residual / table.error.value) ** 2))
        return result.chi2

    assert chi2(TTU2, "debris") <= 50.5
    assert chi2(HenyeyGreenstein, "debris") == pytest.approx(463.3, abs=0.05)
    assert chi2(TTU2, "Lokon") <= 49.4
