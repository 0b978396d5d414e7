"""Results rounded for print."""

import dataclasses
import re
from fractions import Fraction

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from hypothesis import given
from hypothesis import strategies as st

from astropy_ttu2 import TTU2, HenyeyGreenstein, PhaseFunctionWarning, RayleighPolarisation, fit
from astropy_ttu2.fitting import rounded

THETA = np.arange(15, 166, 3) * u.deg
TRUE = 40 * TTU2(0.6, -0.4, 0.7)(THETA).value
PHI, SIGMA = np.random.default_rng(1).normal(TRUE, 0.02 * TRUE) * u.Jy, 0.02 * TRUE * u.Jy


@pytest.fixture(scope="module")
def result():
    return fit(TTU2, THETA, PHI, SIGMA)


def rows(summary):
    return {row["parameter"]: row for row in summary}


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.60234, 0.00213), "0.6023 +/- 0.0021"),
        ((1.2345, 0.0996), "1.23 +/- 0.10"),
        ((1.2345, 0.0994), "1.234 +/- 0.099"),
        ((-0.001, 0.25), "0.00 +/- 0.25"),
        ((12345.6, 789), "12350 +/- 790"),
        ((99999.6, 25), "(1.00000 +/- 0.00025)e5"),
        ((6.021e-19, 1.2e-20, 3.14e-20), "(6.02 +0.31 -0.12)e-19"),
        ((0.5, 0, 0.123), "0.50 +0.12 -0.00"),
        ((0.5, 1e-30), "0.5 +/- 1.0e-30"),
        ((0.123456, 0), "0.1235"),
        ((0.999987, np.nan), "0.99999"),
        ((23456.7, np.nan), "23460"),
        ((0.3, np.inf), "unconstrained"),
        ((np.nan, 0.1), "--"),
        ((np.inf, 0.1), "inf"),
    ],
)
def test_rounding(numbers, text):
    assert rounded(*numbers) == text


@given(st.floats(-1e6, 1e6), st.floats(1, 10), st.integers(-290, 290))
def test_the_error_keeps_two_digits_and_the_value_ends_with_it(ratio, mantissa, power):
    error = mantissa * 10.0**power
    match = re.fullmatch(r"\(?(\S+) \+/- ([\d.]+)(?:\)e(-?\d+))?", rounded(ratio * error, error))
    value, spread = (Fraction(x) * Fraction(10) ** int(match[3] or 0) for x in match.group(1, 2))
    assert spread == Fraction(f"{error:.1e}")
    assert abs(value - Fraction(ratio * error)) <= spread / 20
    assert len(match[1].partition(".")[2]) == len(match[2].partition(".")[2])


@given(st.floats(), *[st.floats(min_value=0) | st.just(np.nan)] * 2)
def test_any_numbers_give_text(value, below, above):
    assert "nan" not in rounded(value, below, above).lower()


def test_values_errors_and_units(result):
    found = rows(result.summary())
    assert list(found) == [
        *("g1", "g2", "gamma", "scale", "mean_cos", "mean_cos_observed"),
        *("chi2", "n_points", "flag"),
    ]
    assert found["g1"]["estimate"] == f"{result.model.g1.value:.4f} +/- {result.stderr['g1']:.4f}"
    assert (found["g2"]["value"], found["g2"]["above"]) == (result.model.g2, result.stderr["g2"])
    assert found["scale"]["value"] * u.Unit(found["scale"]["unit"]) == result.scale
    assert (found["n_points"]["estimate"], found["flag"]["estimate"]) == ("51", "ok")
    for text in (str(result), result._repr_html_()):
        assert found["g1"]["estimate"] in text and "diffraction" in text
        assert str(result.model.g1.value) not in text


def test_fixed_and_tied_parameters_without_errors():
    model = TTU2(g2=-0.4, fixed={"g2": True}, tied={"gamma": lambda model: model.g1 + 0.1})
    found = rows(fit(model, THETA, TRUE).summary())
    assert [(found[x]["estimate"], found[x]["note"]) for x in TTU2.param_names] == [
        ("0.6000", ""),
        ("-0.4", "fixed"),
        ("0.7000", "tied"),
    ]
    assert "h_rel" in found and "chi2" not in found


def test_a_mixture_shows_its_weights():
    found = rows(fit("2U2", THETA, PHI, SIGMA).summary())
    assert "+/-" in found["weight_1"]["estimate"] and "fraction_0" not in found


def test_the_posterior_and_limits(result):
    ramp = np.linspace(0, 1, 10_001)
    samples = QTable({"g1": ramp**2, "g2": -ramp, "gamma": ramp, "scale": ramp * u.mJy * u.sr})
    found = rows(result.summary(samples))
    assert found["g1"]["estimate"] == "0.25 +0.46 -0.22"
    assert found["scale"]["value"] == pytest.approx(5e-4)
    limits = {"g1": (0.51234, None), "g2": (None, -0.2), "gamma": (None, None)}
    limited = dataclasses.replace(result, limits=limits)
    assert list(limited.summary()["estimate"][:3]) == ["> 0.512", "< -0.200", "unconstrained"]
    assert list(limited.summary(samples)["estimate"][:3]) == [
        "> 0.000625",
        "< -0.0250",
        "unconstrained",
    ]
    assert "&lt; -0.2" in limited._repr_html_()
    with pytest.raises(ValueError, match="g2 is missing"):
        result.summary(samples[["g1"]])


def test_what_is_unconstrained_has_no_small_error():
    model = HenyeyGreenstein(0.5) * RayleighPolarisation(0.4)
    values = model(THETA).value
    with pytest.warns(PhaseFunctionWarning, match="told apart"):
        result = fit(model, THETA, values, 0.02 * values)
    narrow = QTable({x: np.linspace(0.5, 0.501, 9) for x in result.free})
    for found in (rows(result.summary()), rows(result.summary(narrow))):
        assert found["p_max_1"]["estimate"] == found["scale"]["estimate"] == "unconstrained"


def test_other_minima_are_listed(result):
    other = dataclasses.replace(result, model=TTU2(0.1, -0.4, 0.7), chi2=77.7)
    text = str(dataclasses.replace(result, alternatives=[other]))
    assert re.search(r"(?s)Other minima\n.*77\.7 +0\.1000 \+/-", text)


@pytest.mark.parametrize("name", ["a.ecsv", "a.csv"])
def test_a_summary_is_written_like_any_table(result, tmp_path, name):
    result.summary().write(tmp_path / name)
    assert Table.read(tmp_path / name)["value"][0] == result.model.g1.value


def test_limits_are_labelled_with_their_confidence(result, tmp_path):
    summary = dataclasses.replace(result, limits={"g1": (0.5, None), "g2": (-0.9, -0.2)}).summary()
    assert list(summary["note"][:2]) == ["97.5% limit", "95% interval"]
    summary.write(tmp_path / "fit.tex")
    text = (tmp_path / "fit.tex").read_text()
    assert re.search(r"> 0.500.*\(c\).*\n.* to .*\(i\)", text)
    assert re.search(r"\(c\).*One-sided limit, at 97.5.*\n.*\(i\).*Two-sided interval, at 95", text)


def test_errors_that_are_far_too_large_get_a_note(result):
    assert "chi2 is far below" not in str(result)
    assert "chi2 is far below" in str(fit(TTU2, THETA, PHI, 4 * SIGMA))
