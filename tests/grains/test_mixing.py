"""Effective media, densities and opacities per gram."""

import mpmath
import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astropy_ttu2 import PhaseFunctionWarning, grains, write_radmc3d

DENSITY = u.g / u.cm**3
INDEX = st.builds(complex, st.floats(0.2, 300), st.floats(1e-9, 300))


@given(INDEX, INDEX, st.floats(0.01, 0.99))
def test_two_materials_against_the_closed_form(first, second, share):
    with mpmath.workdps(50):
        a, b, f = mpmath.mpc(first) ** 2, mpmath.mpc(second) ** 2, mpmath.mpf(share)
        h = (3 * f - 1) * a + (2 - 3 * f) * b
        root = max(
            ((h + sign * mpmath.sqrt(h * h + 8 * a * b)) / 4 for sign in (1, -1)), key=mpmath.im
        )
        expected = complex(mpmath.sqrt(root))
    found = grains.bruggeman([first, second], volume_fractions=[share, 1 - share])("r")
    assert_allclose([found.real, found.imag], [expected.real, expected.imag], rtol=1e-6)


@given(st.lists(INDEX, min_size=1, max_size=5), st.floats(0, 0.95))
def test_bruggeman_satisfies_its_equation(indices, porosity):
    shares = np.full(len(indices), 1 / len(indices))
    x = grains.bruggeman(indices, volume_fractions=shares, porosity=porosity)("r") ** 2
    epsilon, volumes = np.r_[indices, 1] ** 2, np.r_[shares * (1 - porosity), porosity]
    assert abs(volumes @ ((epsilon - x) / (epsilon + 2 * x))) < 1e-7


def test_maxwell_garnett():
    host, guest = 1.31**2, (2 + 1j) ** 2
    expected = (
        host
        * (2 * 0.2 * (guest - host) + guest + 2 * host)
        / (2 * host + guest - 0.2 * (guest - host))
    )
    assert grains.maxwell_garnett(1.31, 2 + 1j, volume_fractions=0.2)("r") ** 2 == pytest.approx(
        expected
    )
    ice = grains.OpticalConstants(1.31, density=0.92 * DENSITY)
    assert_allclose(
        grains.maxwell_garnett(ice, [1], volume_fractions=[0.25]).density, 0.69 * DENSITY
    )
    dilute = [
        grains.mix([1.31, 2 + 1j], volume_fractions=[0.9999, 1e-4], rule=rule)("r")
        for rule in ("bruggeman", "maxwell-garnett")
    ]
    assert dilute[0].imag == pytest.approx(dilute[1].imag, rel=1e-3)


@pytest.mark.parametrize(
    ("rule", "arguments", "fractions"),
    [
        (grains.bruggeman, [[1.7, 1.3]], [0.2, 0.8]),
        (grains.mix, [[1.7, 1.3]], [0.2, 0.8]),
        (grains.maxwell_garnett, [1.3, [1.7, 2]], [0.2, 0.1]),
        (grains.maxwell_garnett, [1.3, 1.7], 0.2),
    ],
)
def test_fractions_without_a_keyword_are_by_volume_and_warn(rule, arguments, fractions):
    with pytest.warns(PhaseFunctionWarning, match="volume_fractions=.*mass_fractions=") as heard:
        mixture = rule(*arguments, fractions)
    assert [warning.filename for warning in heard] == [__file__]
    assert mixture("r") == rule(*arguments, volume_fractions=fractions)("r")


def test_maxwell_garnett_by_mass():
    ice = grains.OpticalConstants(1.3, density=1 * DENSITY)
    rock = grains.OpticalConstants(1.7 + 0.1j, density=3 * DENSITY)
    by_mass = grains.maxwell_garnett(ice, rock, mass_fractions=0.5)
    assert_allclose(by_mass("r"), grains.maxwell_garnett(ice, rock, volume_fractions=0.25)("r"))
    assert_allclose(by_mass.density, 1.5 * DENSITY)


def test_the_dsharp_mixture(data):
    files = ["dsharp/h2o-w-Warren2008", "optical_constants/astrosil-Draine2003"]
    files += ["dsharp/fes-Henning1996", "dsharp/c-org-Henning1996"]
    mixture = grains.bruggeman(
        [data / f"{name}.lnk" for name in files], mass_fractions=[0.2, 0.3291, 0.0743, 0.3966]
    )
    with np.load(data / "dsharp/default_opacities.npz") as theirs:
        assert mixture.density.value == pytest.approx(theirs["rho_s"], rel=1e-3)
        for last in (29, 57, 86):  # from 0.1 um to 1, 10 and 100 um
            a = theirs["a"][: last + 1]
            mass = np.sqrt(a) * np.r_[0.5, np.ones(last - 1), 0.5]
            sizes = grains.PowerLaw(a[0] * u.cm, a[-1] * u.cm)
            ours = grains.phase_table(
                grains.Population(mixture, sizes), theirs["lam"][1:-1:5] * u.cm
            ).opacities()
            absorption, scattering = (
                mass @ theirs[name][: last + 1, 1:-1:5] / mass.sum() for name in ("k_abs", "k_sca")
            )
            assert_allclose(
                (ours["kappa_abs"] + ours["kappa_sca"]).value, absorption + scattering, rtol=0.03
            )
            assert_allclose(ours["albedo"], scattering / (absorption + scattering), atol=0.01)


def test_small_grains_absorb_by_their_mass(tmp_path):
    m, sizes = 1.7 + 0.03j, grains.PowerLaw(1 * u.nm, 20 * u.nm)
    material = grains.OpticalConstants(m, density=3300 * u.kg / u.m**3)
    table = grains.phase_table(grains.Population(material, sizes, 7), 100 * u.um)
    expected = 6 * np.pi / (100 * u.um * 3.3 * DENSITY) * ((m**2 - 1) / (m**2 + 2)).imag
    assert_allclose(table.opacities()["kappa_abs"], expected, rtol=1e-4)
    with pytest.raises(u.UnitsError, match="density"):
        write_radmc3d(grains.phase_table(grains.Population(m, sizes), "r"), tmp_path / "a.inp")


def test_extended_constants():
    short = grains.OpticalConstants([2 + 1j, 3 + 0.1j], [1, 10] * u.um)
    found = short.extended([0.1, 100] * u.um)([0.1, 10**1.5, 100] * u.um)
    assert_allclose(found, [2 + 1j, 3 * 1.5**0.5 + 0.1**1.5 * 1j, 4.5 + 0.01j])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: grains.bruggeman([1.5, 2], [0.5, 0.4]), "sum to 1, but their sum is 0.9"),
        (lambda: grains.bruggeman([1.5, 2], [1]), "2 materials need 2"),
        (lambda: grains.bruggeman([1.5, 2], [1.5, -0.5]), "from 0 to 1"),
        (lambda: grains.bruggeman([1.5, 2]), "either"),
        (lambda: grains.bruggeman([1.5, 2], mass_fractions=[0.5, 0.5]), "density of material 1"),
        (lambda: grains.bruggeman([1.5], porosity=25), "porosity"),
        (lambda: grains.maxwell_garnett(1.5, [2, 3], [0.5, 0.5]), "no matrix"),
        (lambda: grains.OpticalConstants(1.5, density=3.3), "density needs a unit"),
        (lambda: grains.OpticalConstants(1.5, density=-1 * DENSITY), "positive"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises((ValueError, u.UnitsError), match=cause):
        call()
