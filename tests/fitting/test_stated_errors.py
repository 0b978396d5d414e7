"""Errors of constrained fits, the scale of given errors, and the degrees of freedom."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table

from astropy_ttu2 import (
    TTU2,
    HenyeyGreenstein,
    PhaseFunctionWarning,
    PhaseTable,
    RayleighPolarisation,
    compare,
    fit,
    fit_table,
    read_parameters,
)
from astropy_ttu2.cli import main

DEGREES = np.arange(0, 181, 5.0)
THETA = DEGREES * u.deg
MODEL = TTU2(0.6, -0.4, 0.8)
TRUE = MODEL(THETA).value
SIGMA = 0.03 * TRUE
NEAR = np.exp(-np.abs(DEGREES - DEGREES[:, None]) / 15)
MATRIX = NEAR * np.outer(SIGMA, SIGMA)
PHI = np.random.default_rng(1).multivariate_normal(TRUE, MATRIX, method="cholesky")


def rows_of(phi, error=None):
    return PhaseTable(THETA, phi, np.arange(1, len(phi) + 1) * u.um, error)


class TestNoiseOfFixedQuantities:
    def test_henyey_greenstein_against_the_scatter_of_refits(self):
        true = HenyeyGreenstein(0.6)(THETA).value
        phi = np.random.default_rng(0).normal(true, 0.03 * true, (600, true.size))
        rows = fit_table("HG", rows_of(phi, 0.03 * true), keep_mean_cos=True)
        assert np.mean(rows["g_err"]) == pytest.approx(np.std(rows["g"]), rel=0.1)

    @pytest.mark.parametrize(
        "options",
        [
            {"keep_mean_cos": True},
            {"free_scale": False},
            {"keep_mean_cos": True, "free_scale": False},
        ],
    )
    @pytest.mark.parametrize("near", [np.eye(TRUE.size), NEAR], ids=["independent", "correlated"])
    def test_against_the_response_to_each_point(self, options, near):
        """Refit with one point moved at a time, and carry the covariance through those slopes."""
        sigma = np.full(TRUE.size, 0.002)  # for which the noise of the integral matters
        matrix = near * np.outer(sigma, sigma)
        moved = 7 * (TRUE + 0.02 * np.r_[[0 * sigma], np.diag(sigma)])
        rows = fit_table(
            TTU2, rows_of(moved), covariance=49 * matrix, error_scale="original", **options
        )
        for name in (*MODEL.param_names, "mean_cos"):
            slopes = (rows[name][1:] - rows[name][0]) / (0.02 * sigma)
            expected = np.sqrt(slopes @ matrix @ slopes)
            assert rows[f"{name}_err"][0] == pytest.approx(expected, rel=0.02)

    def test_shared_parameters_of_normalised_rows(self):
        # With everything shared, two equal rows are one row with half the variance.
        one = fit(TTU2, PhaseTable(THETA, TRUE, error=0.002), free_scale=False)
        table = rows_of([TRUE, TRUE], 0.002)
        both = fit_table(TTU2, table, shared=MODEL.param_names, free_scale=False)[0]
        for name, error in one.stderr.items():
            assert both[f"{name}_err"] == pytest.approx(error / np.sqrt(2), rel=1e-3)

    def test_polarised_intensity_from_a_normalised_table(self):
        rng, shape = np.random.default_rng(0), (500, TRUE.size)
        true, degree = 7 * HenyeyGreenstein(0.5)(THETA).value, RayleighPolarisation(0.4)(THETA)
        table = PhaseTable(
            THETA,
            rng.normal(true, 0.03 * true, shape),
            np.arange(1, 501) * u.um,
            0.03 * true,
            polarisation=rng.normal(degree, 0.001, shape),
            polarisation_error=np.full(shape, 0.001),
        )
        with pytest.warns(PhaseFunctionWarning, match="polarised intensity alone"):
            rows = fit_table("HG*RayleighPolarisation", table, free_scale=False)
        for name in ("g_0", "p_max_1"):
            assert np.mean(rows[f"{name}_err"]) == pytest.approx(np.std(rows[name]), rel=0.1)

    def test_a_posterior_says_that_it_takes_the_normalisation_as_exact(self):
        pytest.importorskip("emcee")
        result = fit(TTU2, PhaseTable(THETA, PHI, error=SIGMA), free_scale=False)
        with pytest.warns(PhaseFunctionWarning) as caught:
            result.posterior(1, max_steps=20)
        assert "leave the scale free" in str(caught[0].message)


class TestScaleOfGivenErrors:
    chi2 = pytest.approx(fit(TTU2, THETA, PHI, covariance=MATRIX).chi2, rel=0.02)

    @pytest.mark.parametrize("size", [4 * np.pi, 1e-9, 3e4])
    def test_from_the_scatter(self, size):
        table = PhaseTable(THETA, size * PHI)
        with pytest.warns(PhaseFunctionWarning, match="suit the original values"):
            assert fit(TTU2, table, covariance=size**2 * MATRIX).chi2 == self.chi2
        on_the_table = MATRIX * (table.phi.value[0, 0] / PHI[0]) ** 2
        with pytest.warns(PhaseFunctionWarning, match="suit the new values"):
            assert fit(TTU2, table, covariance=on_the_table).chi2 == self.chi2
        assert fit(TTU2, table, covariance=on_the_table, error_scale="table").chi2 == self.chi2

    def test_from_the_table_s_own_errors_in_each_row(self):
        sizes = np.array([4 * np.pi, 0.5])[:, None]
        table = rows_of(sizes * PHI, sizes * SIGMA)
        matrices = sizes[..., None] ** 2 * MATRIX
        assert list(compare(table, [TTU2], covariance=matrices)["chi2"]) == [self.chi2] * 2
        assert fit(TTU2, table.at(2 * u.um), covariance=matrices[1]).chi2 == self.chi2

    @pytest.mark.parametrize(
        ("unit", "other"), [(u.Jy, u.mJy), (u.Jy, u.Jy), (u.deg**-2, u.deg**-2)]
    )
    def test_from_the_unit(self, unit, other):
        table = PhaseTable(THETA, 5 * PHI * unit)
        assert fit(TTU2, table, covariance=(25 * MATRIX * unit**2).to(other**2)).chi2 == self.chi2

    def test_two_sided_errors_of_partial_data_per_square_degree(self):
        theta, phi, sides = THETA[3:], PHI[3:], np.array([SIGMA, 2 * SIGMA])[:, 3:]
        table, expected = PhaseTable(theta, phi / u.deg**2), fit(TTU2, theta, phi, sides).chi2
        assert fit(TTU2, table, error=sides, error_scale="original").chi2 == pytest.approx(expected)
        assert fit(TTU2, table, error=sides / u.deg**2).chi2 == pytest.approx(expected)

    def test_an_uncertain_scale_warns(self):
        with pytest.warns(PhaseFunctionWarning, match="may be for either.*error_scale"):
            fit(TTU2, PhaseTable(THETA, 4 * np.pi * TRUE), error=SIGMA)
        with pytest.warns(
            PhaseFunctionWarning, match="suit the original"
        ):  # Errors exceed table.phi.
            fit(TTU2, PhaseTable(THETA, 1e4 * TRUE), error=1e4 * SIGMA)

    def test_refusals(self):
        table = PhaseTable(THETA, PHI, error=SIGMA)
        with pytest.raises(ValueError, match="must be one of"):
            fit(TTU2, table, covariance=MATRIX, error_scale="file")
        with pytest.raises(ValueError, match="neither was given"):
            fit(TTU2, table, error_scale="table")
        with pytest.raises(ValueError, match="is for a PhaseTable"):
            fit(TTU2, THETA, PHI, SIGMA, error_scale="table")

    @pytest.mark.parametrize("option", [[], ["--covariance-scale", "original"]])
    def test_the_command(self, tmp_path, monkeypatch, capsys, option):
        monkeypatch.chdir(tmp_path)
        Table({"theta": DEGREES, "spf": 4 * np.pi * PHI}).write("a.csv")
        np.savetxt("c.txt", (4 * np.pi) ** 2 * MATRIX)
        assert not main(["fit", "a.csv", "--covariance", "c.txt", "-o", "b.ecsv", *option])
        assert read_parameters("b.ecsv")["chi2"][0] == self.chi2
        assert ("--covariance-scale" in capsys.readouterr().err) == (not option)


@pytest.mark.parametrize(
    ("model", "options", "freedom"),
    [
        (TTU2, {}, 37 - 4),
        (TTU2, {"free_scale": False}, 37 - 3),
        (TTU2(g2=-0.4, fixed={"g2": True}), {}, 37 - 3),
        (TTU2, {"keep_mean_cos": True}, 37 - 3),
        (TTU2, {"upper_limit": DEGREES > 150}, 31 - 4),
        (TTU2, {"shared": ["g1", "g2"]}, 37 - 2 - 1),  # Each of two equal rows has half of those.
    ],
)
def test_poor_starts_five_sigma_above_the_degrees_of_freedom(model, options, freedom):
    phi = np.where(options.get("upper_limit", False), 2 * PHI, PHI)

    def row(factor):
        return fit_table(model, rows_of([phi, phi], SIGMA / np.sqrt(factor)), **options)[0]

    threshold, chi2 = freedom + 5 * np.sqrt(2 * freedom), row(1)["chi2"]
    flags = [row((threshold + step) / chi2)["flag"] for step in (-0.3, 0.3)]
    assert flags == ["ok", "poor"]
