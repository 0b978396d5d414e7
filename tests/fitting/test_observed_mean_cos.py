"""The mean cosine over the angles that the data cover, and the caveat on the full one."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from astropy_ttu2 import (
    TTHG,
    TTU2,
    BetaPolarisation,
    HenyeyGreenstein,
    PhaseTable,
    RayleighPolarisation,
    compare,
    fit,
    fit_table,
)
from astropy_ttu2._lib import muted
from astropy_ttu2.cli import main

DEGREES = np.arange(13, 167, 3.0)
X = np.radians(DEGREES)
MODEL = TTU2(0.6, -0.4, 0.8)
TRUE = MODEL(X)
CAVEAT = "no diffraction peak at angles smaller than those observed"


def within(function, *ranges):
    moments = [
        sum(
            quad(lambda x, n=n: function(x) * np.sin(x) * np.cos(x) ** n, *np.radians(ends))[0]
            for ends in ranges
        )
        for n in (0, 1)
    ]
    return moments[1] / moments[0]


@settings(max_examples=10)
@given(st.floats(-0.99, 0.99), st.integers(0, 80), st.integers(100, 170))
def test_against_quadrature(g, first, last):
    model, theta = HenyeyGreenstein(g, fixed={"g": True}), np.radians(np.linspace(first, last, 20))
    with muted():
        result = fit(model, theta, model(theta))
    expected = within(lambda x: (1 + g**2 - 2 * g * np.cos(x)) ** -1.5, (first, last))
    assert result.mean_cos_observed == pytest.approx(expected, abs=1e-7)
    assert result.mean_cos_observed_stderr is None and CAVEAT in repr(result)


def test_limits_and_wide_gaps_are_not_observed():
    phi = np.where((DEGREES > 70) & (DEGREES < 121), np.nan, TRUE)
    result = fit(TTU2, X, phi, 0.03 * TRUE, upper_limit=DEGREES > 151)
    assert result.mean_cos_observed == pytest.approx(within(MODEL, (13, 70), (121, 151)), abs=1e-6)


def test_each_row_has_its_own_range():
    theta = np.radians(np.arange(0, 181, 5))
    phi = np.ma.array([MODEL(theta)] * 3, mask=[theta < 0, theta < 0.3, theta > 2.1])
    rows = fit_table(TTU2, PhaseTable(theta, phi, ["J", "H", "K"]))
    expected = [MODEL.mean_cos, within(MODEL, (20, 180)), within(MODEL, (0, 120))]
    assert_allclose(rows["mean_cos_observed"], expected, atol=1e-4)


def test_data_at_all_angles_need_no_caveat():
    theta = np.radians(np.arange(0, 181, 5))
    table = PhaseTable(theta, MODEL(theta), error=0.03 * MODEL(theta))
    result, rows = fit(TTU2, table), fit_table(TTU2, table)
    assert result.mean_cos_observed == result.mean_cos and not result.note
    assert result.mean_cos_observed_stderr == result.mean_cos_stderr
    assert "mean_cos_observed" not in rows.colnames and "note" not in rows.meta


def test_polarised_light():
    degree, lobe = RayleighPolarisation(0.4, fixed={"p_max": True}), HenyeyGreenstein(0.5)
    for model in (degree * lobe, lobe * degree):
        assert fit(model, X, model(X)).mean_cos_observed == pytest.approx(within(lobe, (13, 166)))
    result = fit(BetaPolarisation, X, BetaPolarisation(0.3, 2, 3)(X), 0.01)
    assert (result.mean_cos_observed, result.mean_cos_observed_stderr) == (None, None)


def test_a_diffraction_peak_spoils_only_the_full_mean_cosine():
    outside = TTHG(0.4, -0.3, 0.7)
    true = 0.2 * outside(X) + 0.8 * HenyeyGreenstein(0.9999)(X)
    phi = np.random.default_rng(0).normal(true, 0.03 * true, (400, X.size))
    rows = fit_table(TTHG, PhaseTable(X, phi, np.arange(1, 401) * u.um, 0.03 * true))
    found, error = rows["mean_cos_observed"], np.mean(rows["mean_cos_observed_err"])
    assert error == pytest.approx(np.std(found), rel=0.1)
    assert np.mean(found) == pytest.approx(within(outside, (13, 166)), abs=error)
    assert np.mean(rows["mean_cos"]) < 0.25 and CAVEAT in rows.meta["note"]  # The truth is 0.84.


@pytest.mark.parametrize("name", ["b.ecsv", "b.csv", "b.txt", "b.fits"])
def test_the_commands_print_it_with_the_caveat(tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    Table({"theta": DEGREES, "spf": TRUE, "error": 0.03 * TRUE}).write("a.csv")
    for line in (f"fit a.csv --measured-at H -o {name}", "compare a.csv -m HG TTU2"):
        assert not main(line.split())
        printed = capsys.readouterr().out
        assert f"{within(MODEL, (13, 166)):.4f}" in printed and "mean_cos_observed_err" in printed
        assert CAVEAT in printed
    assert not main(["lookup", name])
    assert CAVEAT in capsys.readouterr().out


def test_compare_without_errors():
    rows = compare(PhaseTable(X, TRUE), ["HG", TTU2])
    assert rows["mean_cos_observed"][1] == pytest.approx(within(MODEL, (13, 166)))
    assert "mean_cos_observed_err" not in rows.colnames and CAVEAT in rows.meta["note"]
