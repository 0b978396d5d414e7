"""Fits of the degree of polarisation and of polarised intensity."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

from astropy_ttu2 import (
    TTU2,
    BetaPolarisation,
    PhaseFunctionWarning,
    PhaseTable,
    RayleighPolarisation,
    compare,
    fit,
    fit_table,
    read_parameters,
)
from astropy_ttu2.cli import main

THETA = np.arange(10, 171, 2) * u.deg
LOBES = [0.6, -0.4, 0.8]
TRUE = (TTU2(*LOBES) * RayleighPolarisation(0.4))(THETA).value


def noisy(seed):
    return np.random.default_rng(seed).normal(TRUE, 0.02 * TRUE)


def test_the_lobes_come_back_within_their_errors():
    pulls = []
    for seed in range(30):
        result = fit(
            TTU2() * RayleighPolarisation(), THETA, noisy(seed), 0.02 * TRUE, free_scale=False
        )
        assert result.free == ("g1_0", "g2_0", "gamma_0", "p_max_1")
        pulls.append((result.model.parameters - [*LOBES, 0.4]) / list(result.stderr.values()))
    assert np.abs(pulls).max() < 4 and 0.75 < np.std(pulls) < 1.25


@pytest.mark.parametrize("model", ["TTU2*Rayleigh", RayleighPolarisation(1) * TTU2()])
def test_p_max_and_the_scale_cannot_be_told_apart(model):
    with pytest.warns(PhaseFunctionWarning, match="p_max and the scale cannot be told apart"):
        result = fit(model, THETA, 50 * noisy(1), TRUE)
    p_max = next(name for name in result.free if name.startswith("p_max"))
    assert result.unconstrained == (p_max, "scale") and result.flag == "unconstrained+degenerate"
    assert result.stderr[p_max] == result.stderr["scale"] == np.inf
    assert_allclose(result.scale * getattr(result.model, p_max), 20, rtol=0.03)
    held = fit(TTU2() * RayleighPolarisation(1, fixed={"p_max": True}), THETA, 50 * noisy(1), TRUE)
    lobes = [error for error in result.stderr.values() if error < np.inf]
    assert_allclose(lobes, list(held.stderr.values())[:3], rtol=1e-4)


def test_without_errors_and_in_percent():
    theta, true = np.arange(181) * u.deg, BetaPolarisation(0.3, 2, 5)
    result = fit(BetaPolarisation, theta, true(theta).to(u.percent))
    assert_allclose([*result.model.parameters, result.scale], [0.3, 2, 5, 1], rtol=1e-6)
    product = fit("HG*Beta", theta, (TTU2(0.3, 0, 1) * true)(theta), free_scale=False)
    assert product.h_rel < 0.1 and product.n_masked == 0
    with pytest.raises(ValueError, match="percent"):
        fit(BetaPolarisation, theta, 100 * true(theta).value)
    with pytest.raises(ValueError, match="product with a polarisation"):
        fit(TTU2() + RayleighPolarisation(), theta, true(theta))
    with pytest.raises(ValueError, match="keep_mean_cos"):
        fit("HG*Beta", theta, true(theta), keep_mean_cos=True)


def test_a_table_gives_each_model_its_values():
    phi, degree = TTU2(*LOBES)(THETA), RayleighPolarisation(0.4)(THETA)
    table = PhaseTable(THETA, phi, polarisation=degree)
    assert_allclose(fit_table(RayleighPolarisation, table)["p_max"], 0.4)
    with pytest.warns(PhaseFunctionWarning, match="polarised intensity alone"):
        row = fit_table("TTU2*Rayleigh", table, free_scale=False)[0]
    assert_allclose([row["g1_0"], row["p_max_1"]], [0.6, 0.4], rtol=1e-6)
    assert compare(table, [RayleighPolarisation, BetaPolarisation])["h_rel"][0] < 1e-8
    with pytest.raises(ValueError, match="cannot be compared"):
        compare(table, [TTU2, BetaPolarisation])


def test_the_laboratory_ash(data, capsys, tmp_path):
    pytest.importorskip("matplotlib")
    path = data / "polarisation" / "Lokon_microgravity_630nmPolar.resul"
    phase, percent, error = np.loadtxt(path, skiprows=2).T
    result = fit(BetaPolarisation, (180 - phase) * u.deg, percent * u.percent, error * u.percent)

    def beta(x, peak, a, b):
        return peak * (x * (a + b) / a) ** a * ((1 - x) * (a + b) / b) ** b

    best, covariance = curve_fit(beta, 1 - phase / 180, percent, [9, 1, 1], error, True)
    assert_allclose(result.model.parameters, best / [100, 1, 1] + [0, 1, 1], rtol=1e-4)
    assert_allclose(
        list(result.stderr.values()), np.diag(covariance) ** 0.5 / [100, 1, 1], rtol=1e-3
    )
    output = tmp_path / "a.txt"
    assert not main(
        [
            "fit",
            str(path),
            "-m",
            "BetaPolarisation",
            "-o",
            str(output),
            "--plot",
            str(tmp_path / "a.png"),
        ]
    )
    assert f"{result.chi2:.4f}" in capsys.readouterr().out
    assert_allclose(read_parameters(output)["beta"], result.model.beta.value, rtol=1e-4)


def test_the_command_takes_the_polarised_column(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    path = tmp_path / "disk.csv"
    Table({"theta_deg": THETA.value, "Qphi": noisy(2), "Qphi_err": 0.02 * TRUE}).write(path)
    assert main(["fit", str(path)]) == 1
    assert "polarised intensity" in capsys.readouterr().err
    options = [
        "-m",
        "TTU2*RayleighPolarisation",
        "-o",
        str(tmp_path / "a.ecsv"),
        "--plot",
        str(tmp_path / "a.png"),
    ]
    assert not main(["fit", str(path), *options])
    assert "cannot be told apart" in capsys.readouterr().out
    assert_allclose(read_parameters(tmp_path / "a.ecsv")["g1_0"], 0.6, atol=0.01)
    with pytest.warns(PhaseFunctionWarning, match="polarised intensity, not a phase function"):
        fit_table(TTU2, PhaseTable.read(path, column="Qphi"))


def test_polarised_intensity_is_not_normalised():
    theta = np.arange(181) * u.deg
    phi, degree = TTU2(*LOBES)(theta), RayleighPolarisation(0.4)(theta)
    columns = Table({"theta": theta, "spf": phi, "Qphi": phi * degree})
    result = fit("TTU2*Rayleigh", PhaseTable.read(columns, column="Qphi"), free_scale=False)
    assert_allclose(result.model.parameters, [*LOBES, 0.4], rtol=1e-6)
    with pytest.warns(PhaseFunctionWarning, match="read it with column='Qphi'"):
        fit_table("TTU2*Rayleigh", PhaseTable.read(columns))


def test_negative_polarisation_is_named_as_the_cause_of_a_zero_scale():
    model = TTU2() * RayleighPolarisation(1, fixed={"p_max": True})
    with pytest.warns(PhaseFunctionWarning) as caught:
        result = fit(model, THETA, -TRUE, 0.02 * TRUE)
    assert "scale is 0" in str(caught[0].message)
    assert "For negative polarisation, fix p_max" in str(caught[0].message)
    assert not np.isnan(result.covariance).any()
    model.p_max_1 = -1
    assert_allclose(fit(model, THETA, -TRUE, 0.02 * TRUE).model.parameters[:3], LOBES, rtol=1e-5)
