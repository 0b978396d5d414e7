"""Small made-up files in the shapes of real ones, each with its right value."""

from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose

from astropy_ttu2 import TTU2, HenyeyGreenstein, PhaseFunctionWarning, PhaseTable, fit
from astropy_ttu2.cli import main
from astropy_ttu2.grains import OpticalConstants

INPUTS = Path(__file__).with_name("inputs")
HEADLESS = {"angle_kind": "scattering"}


def warns(cause):
    return pytest.warns(PhaseFunctionWarning, match=cause) if cause else nullcontext()


@pytest.mark.filterwarnings("ignore:.*does not resolve the peak")  # Steps of 5 and 10 degrees
@pytest.mark.parametrize(
    ("name", "g", "microns", "options", "cause"),
    [
        ("dipole_azimuth_planes.avg", [0.5], [0.6], {"wavelength_unit": "um"}, None),
        ("density_per_theta.csv", [0.6], None, {}, None),
        ("wide_commented_wavelengths.txt", [0.7, 0.6, 0.4], [0.4, 0.6, 0.9], {}, None),
        ("numbered_elements_trimmed.dat", [0.6], None, {}, None),
        ("numbered_elements_trimmed.dat", [0.6], None, {"wavelength_unit": "um"}, None),
        ("numbered_elements.dat", [0.6], None, {}, None),
        ("log_start.csv", [0.9], None, {}, None),
        ("log_start_radians.dat", [0.9], None, HEADLESS, None),
        ("minus180_to_180.dat", [0.6], None, {}, None),
        ("signed_angles_repeated_headings.txt", [0.6], None, {"column": 2}, None),
        ("zero_to_360.txt", [0.5], None, {}, None),
        ("more_headings_than_columns.dat", [0.6], None, {}, "f11"),
        ("summary_above_table.dat", [0.4], [0.8], {}, None),
        ("count_cdf_footer.inp", [0.9], None, HEADLESS | {"value_kind": "cumulative"}, None),
        ("dash_header_total.dat", [0.5], None, {}, None),
        ("dash_header_polarized.dat", [0.5], None, {}, "is not measured"),
        ("dash_header_polarized.dat", [0.5], None, {"column": 4}, None),
        ("angle_and_wavelength_in_heading.pfn", [0.6, 0.5], [0.44, 0.87], {}, "row="),
        ("angle_and_wavelength_in_heading.pfn", [0.6, 0.5], [0.44, 0.87], {"row": 1}, None),
        *[
            (f"matrix_only{end}", [0.95, 0.6, 0.3], [0.1, 0.5, 2], {}, None)
            for end in (".f11", ".mu", ".wav", "")
        ],
        ("legendre.txt", [0.6], None, {}, None),
        ("keyvalue_legendre.gc", [0.6], None, {}, None),
        ("aas_mrt.txt", [0.5], None, {}, None),
    ],
)
def test_henyey_greenstein(name, g, microns, options, cause):
    with warns(cause):
        table = PhaseTable.read(INPUTS / name, **options)
    ratio = table.phi.value / HenyeyGreenstein(g)(table.theta[:, None]).value.T
    assert np.ptp(np.log(ratio), axis=1).max() < (0.03 if "cdf" in name else 0.005)
    assert (table.wavelength is None) == (microns is None)
    if microns:
        assert_allclose(table.wavelength.value, microns)
    if table.theta[0] < 1 * u.deg and "matrix_only" not in name:
        assert_allclose(table.mean_cos, g, atol=5e-4)
    if "dash" in name:
        assert_allclose(table.error, 0.02 * table.phi, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "options", "option"),
    [
        ("log_start_radians.dat", {}, "angle_kind"),
        ("count_cdf_footer.inp", HEADLESS, "value_kind"),
        ("signed_angles_repeated_headings.txt", {}, "column"),
    ],
)
def test_what_a_file_cannot_say_is_asked(name, options, option):
    with pytest.raises(ValueError, match=f"give {option}="):
        PhaseTable.read(INPUTS / name, **options)


@pytest.mark.parametrize(
    "name",
    [
        "ref_absolute_errors",
        "error_percent",
        "error_fraction",
        "error_dex",
        "error_asymmetric_dropped",
        "error_plusminus_dropped",
        "azimuth_taken_as_value",
    ],
)
def test_errors(name):
    table = PhaseTable.read(INPUTS / f"{name}.csv")
    expected = np.loadtxt(INPUTS / "ref_absolute_errors.csv", delimiter=",", skiprows=1).T
    assert_allclose(
        [table.theta.value, table.phi.value[0], table.error.value[0]], expected, rtol=1e-4
    )
    result = fit(TTU2, table.theta, table.phi, table.error)
    assert (round(result.model.g2.value, 3), round(result.chi2, 2)) == (-0.386, 5.35)


@pytest.mark.parametrize(
    "name",
    [
        "table.ipac",
        "table.vot",
        "table.tex",
        "table.csv.gz",
        "two_extensions.fits",
        "error_1sigma.csv",
    ],
)
def test_containers(name):
    table = PhaseTable.read(INPUTS / name)
    assert_allclose(
        [table.theta.value, *table.phi.value, *10 * table.error.value],
        [[20, 60, 90, 150], *[[9, 4, 2, 3]] * 2],
    )


@pytest.mark.parametrize(
    ("name", "microns", "phi"),
    [
        ("wide_cds_errors.csv", [1.239, 1.649], [[9, 4, 2, 3], [7, 2, 1, 1]]),
        ("wide_thousands_heading.csv", [1.65, 2.2], [[9.5, 4.5, 2.5, 3.5], [7.5, 2.5, 1.5, 1.5]]),
        ("two_blocks_merged.txt", [0.55, 1.6], [[9, np.nan, 4, np.nan], [np.nan, 8, np.nan, 3]]),
    ],
)
def test_several_wavelengths(name, microns, phi):
    table = PhaseTable.read(INPUTS / name)
    assert_allclose(table.wavelength.value, microns)
    assert_allclose(table.phi.value, phi)
    if "errors" in name:
        assert_allclose(table.error.value, [[0.8, 0.3, 0.1, 0.2], [0.1] * 4])


@pytest.mark.parametrize(
    "name", ["nk_plain.lnk", "nk_titled.txt", "nk.yml", "nk_metres.nk", "nk_n_minus_1.dat"]
)
def test_optical_constants(name):
    constants = OpticalConstants.read(INPUTS / name)
    assert constants(1 * u.um) == pytest.approx(1.65 + 0.01j)
    assert constants.density == (2.5 * u.g / u.cm**3 if "metres" in name else None)


def test_constants_without_a_unit_or_with_a_row_twice():
    with pytest.raises(ValueError, match="give wavelength_unit="):
        OpticalConstants.read(INPUTS / "nk_table.csv")
    assert OpticalConstants.read(INPUTS / "nk_table.csv", "um")(1 * u.um) == pytest.approx(
        1.7 + 0.03j
    )
    with warns("repeat"):
        assert OpticalConstants.read(INPUTS / "nk_repeated_row.lnk")(2 * u.um) == pytest.approx(
            1.3 + 3e-3j
        )


@pytest.mark.parametrize(
    ("name", "microns", "expected"),
    [
        ("opac_comment_header_order.txt", 0.2, (100, 900)),
        ("opac_comment_header_units.txt", 0.1, (9000, 1000)),
        ("opac_unit_suffix.csv", 0.2, (9000, 1000)),
        ("opac_prose_preamble.dat", 1, (8000, 12000)),
        ("opac_row_remarks.dat", 1, (8000, 12000)),
        ("opac_cross_sections.dat", 1, None),
    ],
)
def test_opacities(tmp_path, capsys, name, microns, expected):
    status = main(
        ["export", "HG(0.5)", "--opacities", str(INPUTS / name), "-o", str(tmp_path / "a.inp")]
    )
    if expected is None:
        assert (status, "opacities per mass" in capsys.readouterr().err) == (1, True)
        return
    (row,) = PhaseTable.read(tmp_path / "a.inp").opacities(microns * u.um)
    assert_allclose([row["kappa_abs"].value, row["kappa_sca"].value], expected)
