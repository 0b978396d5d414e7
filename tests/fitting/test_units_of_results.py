"""Results come back in the unit of the data, and tables of fits keep the meaning of theirs."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from numpy.testing import assert_allclose

from astropy_ttu2 import HenyeyGreenstein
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
