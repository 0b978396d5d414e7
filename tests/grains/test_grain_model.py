"""GrainModel as an astropy model, against a sum over miepython's single spheres."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.modeling import InputParameterError
from astropy.modeling.fitting import LevMarLSQFitter, SLSQPLSQFitter
from astropy.modeling.models import Const1D
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import simpson

from astropy_ttu2 import (
    HenyeyGreenstein,
    Mixture,
    PhaseTable,
    fit,
    fit_table,
    load_model,
    save_model,
    write_radmc3d,
)
from astropy_ttu2.grains import GrainModel, bruggeman, phase_table

THETA = np.linspace(0, 180, 13) * u.deg
SIZES = 0.1 * u.um, 1.5 * u.um, -3.2


def grains(**options):
    return GrainModel(*SIZES, 1.7, 0.05, **{"wavelength": 1.6 * u.um} | options)


def mixed(**options):
    mix = {"volume_fractions": [0.5, 0.2, 0.3], "porosity": 0.25, "wavelength": "H"}
    return GrainModel.of(["DIANA", "DSHARP", 2 + 1j], *SIZES, **mix | options)


def test_against_miepython():
    miepython = pytest.importorskip("miepython")
    a = np.geomspace(0.1, 1.5, 201)
    x, mu = 2 * np.pi * a / 1.6, np.cos(THETA).value
    s1, s2 = np.abs([miepython.S1_S2(1.7 - 0.05j, size, mu, "wiscombe") for size in x]).swapaxes(
        0, 1
    )
    extinction, scattering, _, g = miepython.efficiencies_mx(1.7 - 0.05j, x)

    def total(values):
        return simpson(values.T * a**-2.2, x=np.log(a))

    model, light = grains(), total(np.pi * x**2 * scattering)
    assert_allclose(model(THETA), total(s1**2 + s2**2) / (2 * light) / u.sr, rtol=1e-3)
    assert_allclose(
        model.polarisation(THETA), total(s1**2 - s2**2) / total(s1**2 + s2**2), atol=1e-3
    )
    assert_allclose(model.albedo, light / total(np.pi * x**2 * extinction), rtol=1e-3)
    assert_allclose(model.mean_cos, total(np.pi * x**2 * scattering * g) / light, rtol=1e-3)


def test_every_method_describes_the_same_function():
    model, theta = grains(f_max=0.5), np.linspace(0, np.pi, 1001)
    assert_allclose(model(theta)[::100], model(theta[::100]), rtol=3e-3)
    assert_allclose(model.polarisation(theta)[::100], model.polarisation(theta[::100]), atol=3e-3)
    assert_allclose(
        model.cdf(np.pi / 2),
        simpson(2 * np.pi * (model(theta) * np.sin(theta))[:501], x=theta[:501]),
        1e-4,
    )
    assert_allclose(model.cdf(model.ppf([0.1, 0.9])), [0.1, 0.9])
    assert_allclose(model.legendre(1)[1], model.mean_cos, atol=1e-3)
    assert model.sample_cos(200_000, 1).mean() == pytest.approx(model.mean_cos, abs=4e-3)
    assert model(-1.0) == pytest.approx(model(1.0))
    assert abs(model(1.0) / grains()(1.0) - 1) > 0.02


def test_array_parameters_broadcast():
    both = GrainModel(*SIZES, [1.7, 1.4], 0.05, wavelength=1.6 * u.um)
    assert_allclose(both(THETA[:, None])[:, 0], grains()(THETA))
    assert both.albedo[0] == pytest.approx(grains().albedo)
    assert both.sample((3, 2), 1).shape == (3, 2)


@settings(max_examples=15, deadline=None)
@given(st.floats(0, 0.9), st.floats(0, 1), st.floats(0, 1))
def test_materials_mix_as_in_bruggemans_equation(porosity, first, second):
    indices, model = (
        np.array([1.3, 1.7 + 0.03j, 2 + 1j, 1]),
        GrainModel.of([1.3, 1.7 + 0.03j, 2 + 1j]),
    )
    model.porosity, model.fraction_0, model.fraction_1 = porosity, first, second
    shares = np.r_[model.volume_fractions * (1 - porosity), porosity]
    (own,) = model.at("H")._kernel.at_each_wavelength(model.parameters)
    assert shares.sum() == pytest.approx(1)
    assert abs(shares @ ((indices**2 - own.m**2) / (indices**2 + 2 * own.m**2))) < 1e-12
    assert own.m == pytest.approx(model.population().constants("H"))


def test_the_population_is_the_same_dust():
    model = mixed(f_max=0.3)
    table = phase_table(model.population(), "H", THETA[1:-1])
    assert_allclose(table.phi[0], model(THETA[1:-1]), rtol=3e-3)
    assert_allclose(model.volume_fractions, [0.5, 0.2, 0.3])
    assert model.param_names == ("a_min", "a_max", "slope", "porosity", "fraction_0", "fraction_1")
    porous = GrainModel.of("DSHARP", porosity=0.5).population().constants
    assert porous.density == bruggeman(["DSHARP"], porosity=0.5).density
    assert grains().population(3 * u.g / u.cm**3).constants.density.value == 3


def test_an_export_has_each_wavelengths_own_function(tmp_path):
    model, waves = GrainModel.of("DSHARP", *SIZES, wavelength="H"), [1, 8] * u.um
    expected = model.at(waves).mean_cos
    assert expected[0] > expected[1] + 0.1
    assert_allclose(PhaseTable.from_model(model, waves).mean_cos, expected, atol=1e-3)
    with pytest.warns(Warning, match="outside this file's wavelengths, .* may stop there"):
        write_radmc3d(model, tmp_path / "dustkapscatmat_a.inp", waves)
    table = PhaseTable.read(tmp_path / "dustkapscatmat_a.inp")
    assert_allclose(table.mean_cos, expected, atol=1e-3)
    assert "DSHARP" in table.meta["materials"]


def test_radii_and_their_bounds_take_any_length():
    model = GrainModel(100 * u.nm, 3 * u.mm, bounds={"a_min": (50 * u.nm, 1 * u.mm)})
    assert_allclose(model.parameters[:2], [0.1, 3000])
    assert_allclose([model.a_min.bounds, model.a_max.bounds], [(0.05, 1000), (0.1, 3000)])
    model.a_max, model.a_max.max = 1 * u.cm, 2 * u.cm
    assert (model.a_max.value, model.a_max.bounds[1]) == (1e4, 2e4)


@pytest.mark.parametrize("fitter", [LevMarLSQFitter, SLSQPLSQFitter])
def test_astropys_fitters(fitter):
    start = GrainModel(0.1 * u.um, 1.4 * u.um, -3.2, 1.6, 0.05, wavelength=1.6 * u.um)
    start.a_min.fixed = start.slope.fixed = start.k.fixed = True
    phi, quiet = grains()(THETA), {"verblevel": 0, "acc": 1e-8} if fitter is SLSQPLSQFitter else {}
    fitted = fitter()(start, THETA, phi, weights=1 / phi.value, **quiet)
    assert_allclose([fitted.a_max.quantity.to_value(u.um), fitted.n.value], [1.5, 1.7], rtol=3e-3)


def test_it_composes():
    model = grains()
    assert_allclose((model * Const1D(3))(THETA), 3 * model(THETA))
    mixture = Mixture([model, HenyeyGreenstein(0.2)])
    assert_allclose(mixture.mean_cos, (model.mean_cos + 0.2) / 2)
    assert mixture.models[0].a_max.quantity == 1.5 * u.um
    assert mixed(porosity=25 * u.percent).porosity == 0.25
    table = PhaseTable(THETA, model(THETA), "H")
    for call in (lambda: fit(mixture, table), lambda: fit_table(model, table)):
        with pytest.raises(ValueError, match="fitted by itself"):
            call()


@pytest.mark.parametrize("build", [grains, mixed])
def test_it_pickles_and_saves(build, tmp_path):
    pytest.importorskip("asdf_astropy")
    model = build(
        f_max=0.4, fixed={"slope": True}, bounds={"a_max": (1 * u.um, 1 * u.cm)}, name="a"
    )
    save_model(model, tmp_path / "a.asdf")
    for other in (pickle.loads(pickle.dumps(model)), load_model(tmp_path / "a.asdf")):
        assert (repr(other), dict(other.bounds)) == (repr(model), dict(model.bounds))
        assert other.slope.fixed
        assert_allclose(other.at("J")(THETA), model.at("J")(THETA), rtol=1e-9)


def test_it_saves_within_a_mixture(tmp_path):
    pytest.importorskip("asdf_astropy")
    mixture = Mixture([grains(), HenyeyGreenstein(0.3)])
    save_model(mixture, tmp_path / "a.asdf")
    assert_allclose(load_model(tmp_path / "a.asdf")(THETA), mixture(THETA))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: GrainModel(0.1, 1), u.UnitsError, "a_min needs a unit of length"),
        (lambda: GrainModel(2 * u.um, 1 * u.um), InputParameterError, "less than a_max"),
        (lambda: GrainModel(k=-0.1), InputParameterError, "k must be"),
        (lambda: GrainModel(n=1.5 + 0.1j), InputParameterError, "two real numbers"),
        (lambda: GrainModel(["DSHARP"]), InputParameterError, "GrainModel.of"),
        (lambda: GrainModel(f_max=1), ValueError, "f_max"),
        (lambda: GrainModel()(1.0), ValueError, "no wavelength"),
        (lambda: grains(wavelength=["J", "H"])(1.0), ValueError, r"model.at\("),
        (lambda: mixed(volume_fractions=[0.5, 0.2, 0.2]), ValueError, "sum to 1"),
        (lambda: mixed(porosity=1), InputParameterError, "porosity"),
        (lambda: mixed(wavelength=1 * u.km), ValueError, "extrapolate"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()
