"""The models inside astropy's own machinery: cubes, masks, distributions, starts and schemas."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.modeling import InputParameterError, fitting
from astropy.modeling.models import Const1D, Shift
from astropy.table import MaskedColumn
from astropy.uncertainty import Distribution
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal
from reference import DEGREES, RADIANS

from astropy_ttu2 import (
    TTHG,
    TTU2,
    U2,
    BetaPolarisation,
    HenyeyGreenstein,
    Mixture,
    PhaseFunctionWarning,
    ReynoldsMcCormick,
    as_wavelength,
    fit,
    load_model,
    save_model,
)

FITTERS = ["LevMarLSQFitter", "LMLSQFitter", "DogBoxLSQFitter", "TRFLSQFitter", "SLSQPLSQFitter"]
# astropy doubts that LMLSQFitter should take bounds at all.
pytestmark = pytest.mark.filterwarnings("ignore:.*LMLSQFitter for models with bounds")


def direct(name, model, phi):
    quiet = {"verblevel": 0} if name == "SLSQPLSQFitter" else {}
    return getattr(fitting, name)()(model, RADIANS, phi, **quiet)


@pytest.mark.parametrize("start", [TTU2(), TTU2() * Const1D(1), Mixture([U2(0.5), U2(-0.2)])])
def test_a_cube_with_rows_that_fail(start, tmp_path):
    pytest.importorskip("dask")
    cube = np.tile(TTU2(0.6, -0.4, 0.7)(RADIANS), (3, 1))
    cube[1], cube[2, 5] = np.nan, np.nan
    found = fitting.parallel_fit_dask(
        model=start,
        fitter=fitting.TRFLSQFitter(),
        data=cube,
        world=(RADIANS,),
        fitting_axes=1,
        scheduler="single-threaded",
    )
    expected = [cube[0, 0], np.nan, np.nan]
    for model in (found, found.copy(), pickle.loads(pickle.dumps(found))):
        assert_allclose(model(0.0), expected, rtol=1e-5)
    if hasattr(found, "mean_cos"):
        assert_allclose(found.mean_cos, [TTU2(0.6, -0.4, 0.7).mean_cos, np.nan, np.nan], rtol=1e-5)
        assert "nan" in repr(found)
        with pytest.raises(InputParameterError, match="nan"):
            found.sample(3)
        pytest.importorskip("asdf_astropy")
        save_model(found, tmp_path / "a.asdf")
        assert_array_equal(load_model(tmp_path / "a.asdf").parameters, found.parameters)


def test_nan_is_still_no_value_to_give():
    with pytest.raises(InputParameterError, match="nan"):
        U2([0.1, np.nan])


@pytest.mark.parametrize("name", FITTERS)
@pytest.mark.parametrize(
    ("start", "truth"),
    [
        (TTU2(0, 0, 1), [0.6, -0.4, 0.3]),
        (TTU2(1 - 1e-9, -0.2, 0.5), [0.6, -0.4, 0.3]),
        (TTHG(0.5, 0, 0), [0.7, -0.3, 0.8]),
        (ReynoldsMcCormick(0.3, -1), [0.5, 1.3]),
        (BetaPolarisation(1, 3, 1), [0.4, 2, 3]),
        (HenyeyGreenstein(0, bounds={"g": (0, 0.9)}), [0.5]),
    ],
)
def test_a_start_on_a_bound(name, start, truth):
    before = start.parameters.copy()
    assert_allclose(
        direct(name, start, start.evaluate(RADIANS, *truth)).parameters, truth, atol=5e-3
    )
    assert_array_equal(start.parameters, before)


def test_what_cannot_be_cured_warns():
    phi = TTU2(0.6, -0.4, 0.3)(RADIANS)
    with pytest.warns(PhaseFunctionWarning, match="ends with g on a bound"):
        direct("LevMarLSQFitter", U2(0, bounds={"g": (0, 0.2)}), U2(0.6)(RADIANS))
    held = TTU2(gamma=1, fixed={"gamma": True})
    assert direct("TRFLSQFitter", held * Const1D(1), phi).gamma_0 == 1
    assert (TTU2(gamma=1) * Const1D(1)).copy().gamma_0 == 1


def test_only_a_fit_moves_a_model_off_its_bound():
    model = TTU2(0.6, -0.4, 1)
    model.sync_constraints = False
    assert model.parameters[2] < 1  # what a fitter would start from
    assert model.gamma == 1
    assert_allclose(model(RADIANS), U2(0.6)(RADIANS), rtol=1e-14)
    model.sync_constraints = True
    assert_array_equal(model.parameters, [0.6, -0.4, 1])


def test_a_start_on_a_bound_with_units_ties_and_in_place():
    theta, truth = DEGREES * u.deg, TTU2(0.6, -0.6, 0.3)
    model = TTU2(0.5, -0.5, 1, tied={"g2": lambda m: -m.g1})
    found = fitting.LevMarLSQFitter()(model, theta, truth(theta))
    assert_allclose(found.parameters, truth.parameters, atol=1e-6)
    fitting.LevMarLSQFitter()(model, RADIANS, truth(RADIANS), inplace=True)
    assert_allclose(model.parameters, truth.parameters, atol=1e-6)


def test_the_advice_for_an_offset_works():
    theta, fitter = DEGREES * u.deg, fitting.TRFLSQFitter()
    model, phi = TTU2(), TTU2(0.6, -0.4, 0.3)(theta + 2 * u.deg)
    with pytest.raises(u.UnitsError, match="no units at all") as error:
        fitter(Shift(1 * u.deg) | model, theta, phi)
    names = {"fitter": fitter, "Shift": Shift, "u": u, "model": model, "theta": theta, "phi": phi}
    found = eval(str(error.value).rpartition(": ")[2], names)
    assert_allclose(found.parameters, [np.radians(2), 0.6, -0.4, 0.3], rtol=1e-5)


@pytest.mark.parametrize(
    "theta",
    [
        np.ma.array([0.5, 99, 1], mask=[0, 1, 0]),
        Masked([0.5, 99, 1] * u.rad, [0, 1, 0]),
        MaskedColumn([0.5, 99, 1], mask=[0, 1, 0], unit="rad"),
    ],
)
def test_masks_are_kept(model, theta):
    for method in (model, model.cdf, lambda x: model.normalised(x, "mu")):
        found = method(theta)
        assert found.mask.tolist() == [False, True, False]
        assert_allclose(np.asarray(found)[::2], method(np.array([0.5, 1])))
    assert model.ppf(q=np.ma.array([0.3, 7], mask=[0, 1])).mask.tolist() == [False, True]


def test_distributions_are_kept_or_refused():
    samples, model = np.linspace(10, 50, 5) * u.deg, U2([0.2, 0.6])
    for method in (model, model.cdf):
        assert u.allclose(method(Distribution(samples)).distribution, method(samples[:, None]).T)
    with pytest.raises(InputParameterError, match="Distribution"):
        U2(Distribution(np.linspace(0.1, 0.2, 5)))
    with pytest.raises(InputParameterError, match="masked"):
        U2(np.ma.array([0.1, 0.2], mask=[0, 1]))
    for use in (
        lambda: as_wavelength(Distribution([1, 2] * u.um)),
        lambda: fit(U2, RADIANS, Distribution(np.ones((RADIANS.size, 3)))),
    ):
        with pytest.raises(ValueError, match="Distribution"):
            use()


def test_a_mixture_prints_its_weights():
    text = str(Mixture([U2(0.7), U2(0.1), U2(-0.3)], [0.5, 0.3, 0.2]))
    assert "weight 0.3: U2(g=0.1)" in text and "fraction" not in text


@pytest.mark.parametrize("saved", [TTU2(), BetaPolarisation()])
def test_the_schema_refuses_a_damaged_file(saved, tmp_path):
    asdf = pytest.importorskip("asdf")
    save_model(saved, path := tmp_path / "a.asdf")
    path.write_text(path.read_text().replace("family: ", "family: X"))
    with pytest.raises(ValueError, match="is not one of"):
        load_model(path)
    assert "asdf://astropy_ttu2/schemas/phase_function-1.0.0" in asdf.get_config().resource_manager
