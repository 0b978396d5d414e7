"""Results come back in the unit of the data, and tables of fits keep the meaning of theirs."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from numpy.testing import assert_allclose

from astropy_ttu2 import HenyeyGreenstein, RayleighPolarisation, fit, plot
from astropy_ttu2._lib import muted
from astropy_ttu2.fitting import ParameterTrack


@pytest.mark.parametrize("kind", [QTable, Table])
@pytest.mark.parametrize("unit", [u.um, u.nm, u.m, u.GHz, u.eV])
def test_a_track_in_any_spectral_unit(kind, unit):
    wavelength = ([0.4, 1.6] * u.um).to(unit, u.spectral())
    table = kind({"wavelength": wavelength, "g": [60.0, 20.0] * u.percent})
    track = ParameterTrack("HG", table[np.argsort(wavelength)])
    assert_allclose(track([0.5, 0.8] * u.um).g, [0.6 - 0.4 * np.log(1.25) / np.log(4), 0.4])
    with pytest.raises(ValueError, match=r"0\.4 to 1\.6"):
        track(800 * u.um)


def test_a_track_keeps_its_own_copies():
    model, table = HenyeyGreenstein(), Table({"wavelength": [1.0, 4.0], "g": [0.6, 0.2]})
    track = ParameterTrack(model, table)
    table["wavelength"][:], model.g.fixed = [2, 8], True
    assert track(2 * u.um).g == pytest.approx(0.4) and not track(2 * u.um).g.fixed


def test_a_track_refuses_what_is_no_wavelength():
    with pytest.raises(u.UnitsError, match="unit of length"):
        ParameterTrack("HG", QTable({"wavelength": [1, 2] * u.kg, "g": [0.6, 0.2]}))
    with pytest.raises(ValueError, match="may occur once"):
        ParameterTrack("HG", QTable({"wavelength": [1, 1] * u.um, "g": [0.6, 0.2]}))


THETA = np.arange(20, 161, 10) * u.deg
CURVE = HenyeyGreenstein(0.5)(THETA)


def near_the_fit(result):
    """Samples of a posterior with no width, whose band is the fit itself."""
    values = [*result.model.parameters, result.scale]
    return QTable({name: x * np.ones(3) for name, x in zip(result.free, values, strict=False)})


@pytest.mark.parametrize(
    ("model", "values"),
    [
        ("HG", CURVE.to(u.deg**-2)),
        ("HG", CURVE.to(u.arcsec**-2)),
        ("HG", CURVE.value * u.mJy / u.arcsec**2),
        ("HG", CURVE.value),
        (RayleighPolarisation, 100 * RayleighPolarisation(0.4)(THETA.to_value(u.rad)) * u.percent),
    ],
)
@pytest.mark.parametrize("free_scale", [None, True])
def test_a_band_is_in_the_unit_of_the_data(model, values, free_scale):
    with muted():  # A free scale does the work of p_max.
        result = fit(model, THETA, values, 0.03 * values, free_scale=free_scale)
    assert_allclose(result.band(near_the_fit(result), THETA), [np.asarray(values)] * 2, rtol=1e-6)


def test_a_band_converts_the_scale_of_its_samples():
    result = fit("HG", THETA, CURVE.value * u.Jy, 0.03 * CURVE.value)
    samples = near_the_fit(result)
    samples["scale"] = samples["scale"].to(u.mJy * u.sr)
    assert_allclose(result.band(samples, THETA)[0], CURVE.value, rtol=1e-6)


@pytest.mark.parametrize(("fitted", "drawn"), [(u.Jy, u.mJy), (u.deg**-2, u.deg**-2)])
def test_a_figure_has_one_unit(fitted, drawn):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    phi = CURVE.value * fitted
    result = fit("HG", THETA, phi, 0.03 * phi)
    top, _ = plot.fits(THETA, phi.to(drawn), result, posterior=near_the_fit(result))
    polar = plot.polar(result, THETA, phi.to(drawn))
    pyplot.close("all")
    first = top.lines[0].get_ydata()[0]
    assert top.lines[-1].get_ydata()[0] == pytest.approx(first)
    assert top.collections[-1].get_paths()[0].vertices[:, 1].max() == pytest.approx(first)
    assert polar.lines[-1].get_ydata()[80] == pytest.approx(first)  # at 20 degrees
