"""Likely mistakes in a command, or in its Python equivalent, get a warning or useful advice."""

import pytest
from astropy import units as u

from astropy_ttu2 import PhaseFunctionWarning, grains

ROCK = "grains 1.7+0.03j -w V -o a.ecsv"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{ROCK} -a 0.1um 0.2um --power 3.5", "give --power -3.5"),
        (f"{ROCK} -a 0.1um --density 0.0033", "far below that of any solid"),
        (f"{ROCK} -a 0.1um -a 0.2um", "only the last, 0.2um, is used"),
        ("fit MRN-Mie -w V --fix g2=-0.3 --fix g2=-0.1", "only the last, g2=-0.1, is used"),
        ("fit MRN-Mie -w V --covariance-scale table", "ignored"),
    ],
)
def test_a_warning(ttu2, line, words):
    assert words in ttu2(line).err


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("fit MRN-Mie --polarization Beta", 2, "Did you mean --polarisation? (see 'ttu2 fit --"),
        ("lookup -w V WD01-MW-Mie", 2, "required: SOURCE. Write it"),
        ("lookup DIANA", 1, "ttu2 grains DIANA"),
        ("export dsharp -o a.inp", 1, "ttu2 grains DSHARP"),
    ],
)
def test_an_error(ttu2, line, status, words):
    assert words in ttu2(line, status=status).err


def test_only_a_fluffy_mixture_may_be_very_light():
    with pytest.warns(PhaseFunctionWarning, match="check its unit"):
        grains.OpticalConstants(1.7 + 0.03j, density=3.3 * u.kg / u.m**3)
    fluffy = grains.bruggeman(["DIANA"], volume_fractions=[1], porosity=0.999)
    assert fluffy.density < 0.003 * u.g / u.cm**3


def test_sizes_of_the_wrong_kind():
    with pytest.raises(ValueError, match="give PowerLaw"):
        grains.Population(1.5, [0.1, 1] * u.um)
    with pytest.raises(u.UnitsError, match="has no unit"):
        grains.LogNormal(0.1 * u.um, 0.05 * u.um)
