"""No look-up depends on an earlier one, and a dust model's labels are true."""

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal
from specutils import Spectrum

from astropy_ttu2 import (
    TTRM,
    TTU2,
    PhaseFunctionWarning,
    dust_model,
    fit,
    register_dust_model,
)
from astropy_ttu2.dust import _registry
from astropy_ttu2.spectra import scattered_spectrum


def fresh(name="WD01-MW-Mie"):
    """A new instance of a built-in dust model, with nothing cached."""
    return _registry._shipped.__wrapped__()[name.lower()]


def test_a_constraint_applies_to_one_call_only():
    dust, waves = fresh(), 0.19146 * u.um
    fixed = dust.phase_function("V", TTRM(g2=-0.9, fixed={"g2": True}))
    assert fixed.g2 == -0.9
    later = dust.phase_function(waves, TTRM)
    assert_array_equal(later.parameters, fresh().phase_function(waves, TTRM).parameters)
    assert later.g2.value == pytest.approx(-0.661, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*ended on a bound")
@pytest.mark.parametrize(
    "constraint",
    [{"fixed": {"g2": True}}, {"bounds": {"g2": (-0.2, 0)}}, {"tied": {"g2": lambda m: -m.g1 / 2}}],
)
def test_a_constrained_look_up_is_the_constrained_fit(constraint):
    dust, model = fresh(), TTU2(0.2, -0.1, 0.5, **constraint)
    expected = fit(model, dust.tabulated.at("J"), keep_mean_cos=True).model.parameters
    assert_allclose(dust.phase_function("J", model).parameters, expected, atol=1e-4)
    assert_allclose(list(dust.lookup("J", model)[0][TTU2.param_names]), expected, atol=1e-4)
    with pytest.raises(ValueError, match="no constrained fit"):
        fresh("BARE-GR-S").phase_function("J", model)


def test_changing_the_caller_s_model_later_changes_nothing():
    dust, mine = fresh(), TTRM()
    dust.phase_function("V", mine)
    mine.g2.fixed, mine.g2 = True, -0.9
    assert dust.phase_function(0.19146 * u.um, TTRM).g2.value == pytest.approx(-0.661, abs=1e-3)


def test_a_family_that_is_fitted_on_use_does_not_depend_on_a_table_of_it():
    table = fresh().tabulated.at([0.3, 3] * u.um)
    first, second = (register_dust_model(name, table) for name in "ab")
    second.parameters("TTHG")
    assert_array_equal(*(dust.phase_function("J", "TTHG").parameters for dust in (first, second)))


def test_kept_arrays_are_read_only_and_copies_are_not():
    dust = fresh()
    for values in (dust._table.phi, dust._table.wavelength, dust._polarised.matrix["S12"]):
        assert not values.flags.writeable
    before = dust.phase_function("V", "tabulated").mean_cos
    dust.tabulated.phi[:] *= np.linspace(1, 2, dust.tabulated.theta.size)
    dust.opacities()["wavelength"][:] *= 2
    dust.wavelength[:] *= 2
    dust.dust_mass_per_h[...] *= 2
    assert fresh().dust_mass_per_h == dust.dust_mass_per_h
    assert dust.phase_function(["V", "R"], "tabulated").mean_cos[0] == pytest.approx(before)


def own_dust(per):
    table = dust_model("MRN-Mie").tabulated
    table.cross_sections_per = per
    return register_dust_model(f"per {per}", table)


STAR = Spectrum(flux=np.ones(2) * u.Jy, spectral_axis=[0.55, 9.7] * u.um)


def test_a_mass_per_grain_is_no_mass_per_h():
    shipped, per_grain, unknown = dust_model("MRN-Mie"), own_dust("grain"), own_dust(None)
    assert per_grain.dust_mass_per_h is None
    with pytest.warns(PhaseFunctionWarning, match="taken as per hydrogen atom"):
        assert unknown.dust_mass_per_h == shipped.dust_mass_per_h
    count = 1e19 / u.cm**2
    expected = scattered_spectrum(STAR, shipped, 1, column_density=count).flux
    with pytest.warns(PhaseFunctionWarning, match="grains per area"):
        scattered_spectrum(STAR, per_grain, 1, column_density=count)
    for dust in (per_grain, unknown):
        mass = count * shipped.dust_mass_per_h
        assert u.allclose(scattered_spectrum(STAR, dust, 1, column_density=mass).flux, expected)


def test_a_column_that_absorbs_is_not_optically_thin():
    with pytest.warns(PhaseFunctionWarning, match=r"extinction optical depth .* 7\.9 at 9\.7 um"):
        scattered_spectrum(STAR[1:], "WD01-MW-Mie", 1, column_density=2e23 / u.cm**2)


def test_what_is_looked_up_says_which_dust_it_is():
    dust = dust_model("mrn-mie")
    for found in (dust, dust.tabulated, dust.phase_function("V"), dust.lookup("V")):
        assert found.meta["name"] == "MRN-Mie"
        assert "Draine" in found.meta["credit"]


def test_a_constraint_that_forbids_the_mean_cosine_is_named():
    with pytest.warns(PhaseFunctionWarning, match="constraints do not allow the mean cosine"):
        model = dust_model("MRN-Mie").phase_function("J", TTU2(g1=0.01, fixed={"g1": True}))
    assert model.g1 == 0.01
