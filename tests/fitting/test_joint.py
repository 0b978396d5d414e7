"""Joint fits of formulas, against scipy's least squares on the same residuals."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table, vstack
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from astropy_ttu2 import (
    TTU2,
    BetaPolarisation,
    HenyeyGreenstein,
    PhaseFunctionWarning,
    PhaseTable,
    RayleighPolarisation,
    compare,
    fit,
    fit_table,
)
from astropy_ttu2.cli import main

THETA = np.arange(15, 166, 5) * u.deg
RNG = np.random.default_rng(3)
TRUE = np.array([900 * TTU2(g1, -0.4, 0.8)(THETA).value for g1 in (0.6, 0.5)])
DEGREE = BetaPolarisation(0.4, 3, 4)(THETA).value + 0 * TRUE
SIGMA, Q_SIGMA = 0.05 * TRUE, 0.004 * TRUE
PHI, P, Q = RNG.normal(TRUE, SIGMA), RNG.normal(DEGREE, 0.02), RNG.normal(TRUE * DEGREE, Q_SIGMA)
BANDS = PhaseTable(THETA, PHI, ["J", "H"], SIGMA, polarisation=P, polarisation_error=0.02 + 0 * P)
START = [0.6, -0.4, 0.8, 0.4, 3, 4, 900]


def agrees_with_scipy(result, residuals):
    best = least_squares(residuals, START, x_scale="jac", ftol=1e-13, xtol=1e-13)
    assert_allclose([*result.model.parameters, result.scale], best.x, rtol=1e-4)
    assert result.chi2 == pytest.approx(2 * best.cost, rel=1e-8)
    expected = np.linalg.inv(best.jac.T @ best.jac)
    sigma = np.sqrt(np.diag(expected))
    assert_allclose(list(result.stderr.values()), sigma, rtol=1e-3)
    assert_allclose((result.covariance - expected) / np.outer(sigma, sigma), 0, atol=3e-3)


def curves(x):
    return x[6] * TTU2(*x[:3])(THETA).value, BetaPolarisation(*x[3:6])(THETA).value


@pytest.mark.parametrize("noise", ["plain", "correlated", "two-sided"])
def test_intensity_and_degree(noise):
    steps = np.abs(THETA - THETA[:, None]).value
    matrix = np.outer(SIGMA[0], SIGMA[0]) * np.exp(-steps / 3)
    given = {"correlated": {"covariance": matrix}, "two-sided": {"error": [SIGMA[0], 2 * SIGMA[0]]}}

    def residuals(x):
        (phi, degree), sigma = curves(x), SIGMA[0]
        if noise == "correlated":
            total = np.linalg.solve(np.linalg.cholesky(matrix), phi - PHI[0])
        else:
            total = (phi - PHI[0]) / np.where(
                (phi > PHI[0]) & (noise == "two-sided"), 2 * sigma, sigma
            )
        return np.r_[total, (degree - P[0]) / 0.02]

    result = fit(TTU2, BANDS.at("J"), polarisation=BetaPolarisation, **given.get(noise, {}))
    agrees_with_scipy(result, residuals)
    assert (result.n_points, result.flag) == (2 * THETA.size, "ok")


@pytest.mark.parametrize("with_ratio", [False, True])
def test_a_file_with_i_and_qphi_is_fitted_in_those(tmp_path, with_ratio):
    names = ["theta", "spf", "spf_error", "spf_polar", "spf_polar_error"]
    names = names if with_ratio else ["theta", "I", "I_err", "Qphi", "Qphi_err"]
    file = Table([THETA.value, PHI[0], SIGMA[0], Q[0], Q_SIGMA[0]], names=names)
    if with_ratio:
        file["polar_frac"] = Q[0] / PHI[0]
        file["polar_frac_error"] = np.hypot(Q_SIGMA[0], SIGMA[0] * Q[0] / PHI[0]) / PHI[0]
    file.write(tmp_path / "disk.csv")

    def residuals(x):
        phi, degree = curves(x)
        return np.r_[(phi - PHI[0]) / SIGMA[0], (phi * degree - Q[0]) / Q_SIGMA[0]]

    table = PhaseTable.read(tmp_path / "disk.csv")
    agrees_with_scipy(fit(TTU2, table, polarisation="beta"), residuals)
    if not with_ratio:  # The errors of I may also come beside the file.
        file["theta", "I", "Qphi", "Qphi_err"].write(tmp_path / "bare.csv")
        table = PhaseTable.read(tmp_path / "bare.csv")
        agrees_with_scipy(fit(TTU2, table, error=SIGMA[0], polarisation="beta"), residuals)


def test_polarisation_that_cannot_be_used_is_named():
    def fitted(error, phi=PHI[0], **meta):
        degree = {"polarisation": np.where(phi > 0, P[0], np.nan), "polarisation_error": error}
        return fit(
            TTU2, PhaseTable(THETA, phi, None, SIGMA[0], **degree, meta=meta), polarisation="beta"
        )

    some = np.arange(THETA.size) % 10 == 9
    with pytest.warns(PhaseFunctionWarning, match="3 values of the polarisation have an error"):
        assert fitted(np.where(some, 0, 0.03)).n_points == 2 * THETA.size - 3
    with pytest.raises(ValueError, match="all 31 values"):
        fitted(0.0)
    with pytest.warns(PhaseFunctionWarning, match="not positive at 3 points"):
        fitted(0.03, np.where(some, np.nan, PHI[0]), polarisation_from="polarised intensity")


def test_the_advice_for_a_polarisation_without_errors_works(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    columns = {"theta": THETA.value, "I": PHI[0], "I_err": SIGMA[0], "Qphi": Q[0]}
    Table(columns).write("a.csv")
    main(["fit", "a.csv", "--polarisation", "BetaPolarisation"])
    assert "leave out --polarisation" in capsys.readouterr().err
    assert not main(["fit", "a.csv"])
    assert fit(TTU2, PhaseTable.read("a.csv"), polarisation=False).n_points == THETA.size


def test_a_product_keeps_its_meaning_and_points_to_the_joint_fit():
    model = HenyeyGreenstein(0.5, fixed={"g": True}) * RayleighPolarisation(
        1, fixed={"p_max": True}
    )
    with pytest.warns(PhaseFunctionWarning, match="polarisation=BetaPolarisation"):
        assert fit(model, BANDS.at("J")).n_points == THETA.size


def test_each_models_constraints_hold():
    lobes = TTU2(tied={"g2": lambda model: -2 / 3 * model.g1})
    result = fit(lobes, BANDS.at("J"), polarisation=BetaPolarisation(beta=4, fixed={"beta": True}))
    assert result.free == ("g1_0", "gamma_0", "p_max_1", "alpha_1", "scale")
    assert_allclose(result.model.parameters[[1, 5]], [-2 / 3 * result.model.g1_0, 4])


def test_tables_of_joint_fits():
    rows, one = (
        fit_table(TTU2, BANDS, polarisation="beta"),
        fit(TTU2, BANDS.at("H"), polarisation="beta"),
    )
    assert_allclose(
        [rows["chi2"][1], rows["alpha_1_err"][1]], [one.chi2, one.stderr["alpha_1"]], 1e-4
    )
    families = compare(BANDS.at("H"), ["HG", "TTU2"], polarisation="beta")
    assert families["bic"][1] == pytest.approx(one.chi2 + 7 * np.log(2 * THETA.size))
    shared = fit_table(TTU2, BANDS, polarisation="beta", shared=["g2", "p_max"])
    assert np.ptp(shared["p_max_1"]) == 0 < shared["chi2"].sum() - rows["chi2"].sum()
    assert shared["p_max_1_err"][0] == pytest.approx(rows["p_max_1_err"][0] / np.sqrt(2), rel=0.05)


def test_a_shared_fit_has_the_errors_of_fit_table_and_a_posterior():
    pytest.importorskip("emcee")
    result, rows = (
        fit(TTU2, BANDS, shared=["g2", "gamma"]),
        fit_table(TTU2, BANDS, shared=["g2", "gamma"]),
    )
    assert result.free == ("g1[0]", "g1[1]", "g2", "gamma", "scale[0]", "scale[1]")
    assert_allclose(result.model.g1, rows["g1"], rtol=1e-6)
    assert_allclose(result.mean_cos_observed_stderr, rows["mean_cos_observed_err"], rtol=1e-3)
    expected = [*rows["g1_err"], rows["g2_err"][0], rows["gamma_err"][0], *rows["scale_err"]]
    assert_allclose(list(result.stderr.values()), expected, rtol=1e-3)
    samples = result.posterior(1, max_steps=1600)
    assert_allclose([np.std(samples[name]) for name in result.free], expected, rtol=0.06)
    low, high = result.band(samples, THETA)
    assert_allclose((low + high) / 2, TRUE, rtol=0.06)


def test_bad_input():
    total = PhaseTable(THETA, PHI[0], error=SIGMA[0])
    cases = {
        "no degree of polarisation": lambda: fit(TTU2, total, polarisation="beta"),
        "need a PhaseTable": lambda: fit(TTU2, THETA, PHI[0], polarisation="beta"),
        "model of polarisation": lambda: fit(TTU2, BANDS.at("J"), polarisation=TTU2),
        "phase function alone": lambda: fit("HG*beta", BANDS.at("J"), polarisation="beta"),
        "2 wavelengths": lambda: fit(TTU2, BANDS, polarisation="beta"),
        "cannot be combined": lambda: fit(
            TTU2, BANDS.at("J"), polarisation="beta", keep_mean_cos=True
        ),
    }
    for words, call in cases.items():
        with pytest.raises(ValueError, match=words):
            call()


def test_bands_with_different_angles_are_fitted_from_one_file(tmp_path):
    columns = {"theta": THETA.value, "I": PHI[0], "I_err": SIGMA[0], "Qphi": Q[0]}
    band = Table(columns | {"Qphi_err": SIGMA[0]})
    rows = vstack([band, band[:-3]])
    rows["wavelength_um"] = np.where(np.arange(len(rows)) < len(band), 1.25, 1.65)
    rows.write(tmp_path / "bands.csv")
    table = PhaseTable.read(tmp_path / "bands.csv")
    assert fit(TTU2, table, polarisation="beta", shared="g1").n_points == 2 * len(rows)
    with pytest.raises(ValueError, match="put their rows in one file"):
        fit(TTU2, [table, table])
