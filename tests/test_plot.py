import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from numpy.testing import assert_allclose
from reference import DEGREES

from astropy_ttu2 import (
    TTHG,
    TTU2,
    HenyeyGreenstein,
    PhaseTable,
    RayleighPolarisation,
    dust_model,
    fit,
    plot,
)

pyplot = pytest.importorskip("matplotlib.pyplot")
THETA, MODEL = DEGREES * u.deg, TTU2(0.6, -0.4, 0.7)


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def line(ax, label):
    (found,) = (item for item in ax.lines if item.get_label() == label)
    return found


def test_fits_draws_the_scale_and_the_residuals():
    theta, phi = THETA[20:160], 9 * MODEL(THETA[20:160]).value * u.Jy
    result, given = fit(HenyeyGreenstein, theta, phi), pyplot.subplots(2)[1]
    top, bottom = axes = plot.fits(theta, phi, result, axes=given)
    x, y = line(top, "HG").get_data()
    assert_allclose(y, (result.scale * result.model(x * u.deg)).to_value(u.Jy))
    assert_allclose(line(bottom, "HG").get_ydata(), 100 * result.delta_rel)
    assert axes is given
    assert "Jy" in top.get_ylabel()
    assert "[deg]" in bottom.get_xlabel()


def test_polar():
    x, y = line(plot.polar([MODEL, TTHG()], THETA, MODEL(THETA)), "TTU2").get_data()
    assert_allclose(y, MODEL(x))
    with pytest.raises(ValueError, match="polar"):
        plot.polar(MODEL, ax=pyplot.subplots()[1])


def test_parameters_and_errors():
    table = dust_model("WD01-MW").parameters()
    axes = plot.parameters(table)
    assert [ax.get_ylabel() for ax in axes] == ["g1", "g2", "gamma", "h_rel"]
    assert_allclose(line(axes[1], "TTU2").get_data(), [table["wavelength"].value, table["g2"]])
    assert "µm" in axes[-1].get_xlabel()
    assert_allclose(line(plot.errors(table), "TTU2").get_ydata(), table["h_rel"])


def test_samples_follow_the_curve():
    ax = plot.samples(MODEL, MODEL.sample(500_000, rng=1), bins=18)
    density, edges, _ = ax.patches[0].get_data()
    solid_angle = -2 * np.pi * np.diff(np.cos(np.radians(edges)))
    assert_allclose(density, np.diff(MODEL.cdf(edges * u.deg)) / solid_angle, rtol=0.04)


def test_one_colour_for_each_family():
    axes = [
        plot.fits(THETA, MODEL(THETA), [TTHG(), MODEL])[0],
        plot.polar(MODEL),
        plot.errors(dust_model("WD01-MW").parameters()),
        plot.samples(MODEL, MODEL.sample(100, rng=1)),
    ]
    assert {line(ax, "TTU2").get_color() for ax in axes} == {plot.COLOURS["TTU2"]}
    assert len(set(plot.COLOURS.values())) == len(plot.COLOURS)


def test_opacities():
    dust = dust_model("MRN-Mie")
    axes, table = plot.opacities(dust), dust.opacities()
    expected = [(table["kappa_abs"] + table["kappa_sca"]).value, table["albedo"], table["mean_cos"]]
    assert_allclose([ax.lines[0].get_ydata() for ax in axes], expected)


def test_error_bars_limits_and_the_posterior():
    pytest.importorskip("emcee")
    theta, limits = THETA[10:171:5], DEGREES[10:171:5] > 150
    phi = 1e-9 * MODEL(theta).value * np.where(limits, 2, 1)
    result = fit(TTU2, theta, phi, [0.02 * phi, 0.05 * phi], upper_limit=limits)
    top, _ = plot.fits(theta, phi, result, posterior=(samples := result.posterior(1)))
    data, arrows = top.containers
    bars = np.array(data.lines[2][0].get_segments())[..., 1]
    assert_allclose(bars, phi[~limits, None] * [0.98, 1.05])
    assert_allclose(arrows.lines[0].get_xdata(orig=False), [155, 160, 165, 170])
    (band,) = (x for x in top.collections if x.get_label() == "TTU2, 68%")
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(
        result.band(samples, theta).max()
    )
    assert plot.corner(samples).shape == (5, 5)
    with pytest.raises(ValueError, match="needs its FitResult"):
        plot.fits(theta, phi, MODEL, posterior=samples)


def test_lines_differ_in_style():
    ax = plot.polar([MODEL, TTHG(), HenyeyGreenstein(), TTU2()])
    assert len({item.get_linestyle() for item in ax.lines}) == 4


def test_polarisation_models_differ_in_style_from_the_data():
    ax = plot.polarisation(dust_model("MRN-Mie"), ["B", "H"], models=RayleighPolarisation(0.4))
    lines = ax.get_legend_handles_labels()[0]
    assert len(lines) == len({item.get_linestyle() for item in lines}) == 3
    assert lines[-1].get_ydata().max() == pytest.approx(0.4)


@pytest.mark.parametrize("size", [1e-22, 1, 1e12])
def test_no_axis_has_an_offset(size):
    phi = size * MODEL(THETA).value
    table = dust_model("WD01-MW").parameters()[:3]
    table["g1"], table["g1_err"] = 0.5 + 1e-9 * np.arange(3), 1e-9
    axes = [
        *plot.parameters(table),
        *plot.fits(THETA, phi - phi[9], MODEL),
        plot.polar(MODEL, THETA, phi),
    ]
    assert axes[0].containers
    for ax in axes:
        ax.figure.canvas.draw()
        assert ax.xaxis.get_offset_text().get_text() == ax.yaxis.get_offset_text().get_text() == ""


def test_residuals_keep_points_that_are_not_positive():
    theta = THETA[10:171:10]
    true = MODEL(theta).value
    phi = np.r_[true[:-2], 0, -0.01]
    bottom = plot.fits(theta, phi, MODEL, [np.full(17, 0.01), np.full(17, 0.05)])[1]
    assert_allclose(line(bottom, "TTU2").get_ydata(), (phi - true) / 0.05, atol=1e-12)
    bottom = plot.fits(theta, phi, MODEL)[1]
    assert_allclose(line(bottom, "TTU2").get_ydata(), phi - true, atol=1e-12)
    assert bottom.get_ylabel() == "data − fit"


def test_each_band_has_its_own_data_and_fit():
    theta, microns = THETA[10:171:10], [1, 2, 3, 4, 5] * u.um
    phi = np.array([7 * HenyeyGreenstein(g)(theta).value for g in (0.1, 0.2, 0.3, 0.4, 0.5)])
    table = PhaseTable(theta, phi, microns, 0.02 * phi)
    results = [fit("HG", table.at(each)) for each in microns[::-1]]
    axes = plot.fits(table, results)
    assert axes.shape == (2, 5) and len(axes[0, 0].figure.axes) == 10
    for row, top in enumerate(axes[0]):
        assert top.get_title() == f"{row + 1} µm"
        assert_allclose(top.containers[0].lines[0].get_ydata(orig=False), phi[row])
        assert_allclose(line(top, "HG").get_ydata()[[0, -1]], phi[row, [0, -1]], rtol=1e-6)
    with pytest.raises(ValueError, match="does not have"):
        plot.fits(table.at(microns[:2]), results)


def test_the_corner_plot_closes_its_contours_and_rounds_its_titles():
    pytest.importorskip("corner")
    rng = np.random.default_rng(1)
    samples = QTable(
        {
            "a_max": 10 ** rng.uniform(1, 3, 4000) * u.um,
            "g1[1]": rng.normal(0.60234, 0.0002, 4000),
            "scale[0]": 1e-9 * rng.lognormal(0, 1, 4000) * u.Jy,
        }
    )
    samples.meta["limits"] = {"a_max": (3 * u.um, None), "g1[1]": (0.6, 0.61)}
    axes = plot.corner(samples)
    assert f"> {np.percentile(samples['a_max'].value, 2.5):.3g}" in axes[0, 0].get_title()
    assert [ax.get_xscale() for ax in axes[-1]] == ["log", "linear", "log"]
    assert "0.6023" in axes[1, 1].get_title() and "0.00020" in axes[1, 1].get_title()
    assert "Jy" in axes[-1, -1].get_xlabel()
    axes[0, 0].figure.canvas.draw()
    for ax in axes[np.tril_indices(3, -1)]:
        points = np.concatenate([path.vertices for path in ax.collections[-1].get_paths()])
        inside = ax.transAxes.inverted().transform(ax.transData.transform(points))
        assert 0.01 < inside.min() < inside.max() < 0.99
