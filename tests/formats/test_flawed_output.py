"""A file that another program wrote wrongly or ambiguously gives a warning or an error."""

import re
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose

from astropy_ttu2 import (
    HenyeyGreenstein,
    PhaseFunctionWarning,
    PhaseTable,
    write_hyperion,
    write_legendre,
    write_radmc3d,
    write_sampler,
)
from astropy_ttu2._columns import Account, Points
from astropy_ttu2._formats import LIMITS
from astropy_ttu2._formats._grid import distinct_planes, on_grid
from astropy_ttu2._sheets import Source
from astropy_ttu2.cli import main

pytestmark = pytest.mark.filterwarnings("error::astropy_ttu2.PhaseFunctionWarning")
THETA = np.arange(0, 181, 2) * u.deg
OPACITY = u.cm**2 / u.g
HOLLOW, SOLID = "DHS  fmax=  0.800", "DHS  fmax=  0.000"


def optool(path, method, factors, format=0):
    """Rayleigh's matrix at 1, 2, ... um, with F33 and F44 times a factor for each wavelength."""
    degrees = np.arange(181.0) if format else np.arange(0.5, 180)
    mu = np.cos(np.radians(degrees))
    lines = [f"# Opacities computed by OpTool\n# Method:   {method}"] if method else []
    lines += [format, len(factors), mu.size]
    lines += [f"{n} 1.0 2.0 0.0" for n, _ in enumerate(factors, 1)]
    lines += degrees.tolist()
    for f in factors:
        lines += [f"{1 + x**2} {x**2 - 1} {1 + x**2} {2 * f * x} 0 {2 * f * x}" for x in mu]
    path.write_text("\n".join(map(str, lines)) + "\n")
    return path


@pytest.mark.parametrize("format", [0, 1])
def test_halved_elements_are_named_by_wavelength(tmp_path, format):
    with pytest.warns(PhaseFunctionWarning, match="too small at 2 to 3 um: optool .* half"):
        table = PhaseTable.read(optool(tmp_path / "a", HOLLOW, [1, 0.85, 0.5], format))
    assert_allclose(table.matrix["S33"][:, -1], [-1, -0.85, -0.5], atol=1e-6)
    with pytest.warns(PhaseFunctionWarning, match="too small at 2 um"):
        PhaseTable.read(optool(tmp_path / "a", None, [1, 0.5], format))
    for method, factor in [(HOLLOW, 1), (SOLID, 0.9), ("MMF  a0=  0.100", 0.9), (None, 0.9)]:
        table = PhaseTable.read(optool(tmp_path / "a", method, [factor], format))
        assert not any("half" in note for note in table.meta["reading"]["notes"])


def test_real_optool_files(data):
    with pytest.warns(PhaseFunctionWarning, match="too small at 0.8 um"):
        PhaseTable.read(data / "programs/optool_dhs.dat")
    with pytest.warns(PhaseFunctionWarning, match="no scattered light at 0.55 um"):
        table = PhaseTable.read(data / "programs/optool_mmf.dat")
    assert_allclose(table.at([1.1, 2.2] * u.um).mean_cos, [0.6616466, 0.562952], atol=1e-4)


def dust(second=1.0):
    """A table at 1, 2, 3 and 4 um, with the phase function at 2 um multiplied by ``second``."""
    phi = HenyeyGreenstein([0.1, 0.2, 0.3, 0.4])(THETA[:, None]).T.value
    phi[1] *= second
    return PhaseTable(
        THETA,
        np.ma.masked_invalid(phi),
        [1, 2, 3, 4] * u.um,
        scattering_cross_section=3 * OPACITY,
        absorption_cross_section=1 * OPACITY,
    )


@pytest.mark.parametrize("name", ["own.ecsv", "long.ecsv"])
def test_every_format_names_the_wavelength_without_light(tmp_path, name):
    (dust(0) if name == "own.ecsv" else dust(0).to_table()).write(tmp_path / name)
    with pytest.warns(PhaseFunctionWarning, match=f"{name}: .*no scattered light at 2 um"):
        PhaseTable.read(tmp_path / name)


def test_a_file_with_no_light_at_all(tmp_path):
    (tmp_path / "a").write_text("0\n1\n2\n0.55 1 1 0\n45\n135\n" + "0 0 0 0 0 0\n" * 2)
    with pytest.raises(ValueError, match=r"no scattered light at 0\.55 um"):
        PhaseTable.read(tmp_path / "a")


@pytest.mark.parametrize("second", [0, np.nan])
def test_a_wavelength_without_scattered_light_is_never_used(second, tmp_path):
    table = dust(second)
    for call in [
        lambda: table.mean_cos,
        lambda: table.at(2 * u.um),
        lambda: table.at([1.5, 2.5] * u.um),
        lambda: table.phase_function(2.9 * u.um),
        lambda: table.phase_function([1.1, 4] * u.um),
        lambda: write_radmc3d(table, tmp_path / "a"),
        lambda: write_legendre(table, tmp_path / "a"),
        lambda: write_sampler(table, tmp_path / "a"),
    ]:
        with pytest.raises(ValueError, match="no scattered light at 2 um"):
            call()
    with pytest.warns(PhaseFunctionWarning, match="at 2 um, .* is NaN at .* from 2 to 2.5 um"):
        part = table.at([1, 2, 2.5, 3] * u.um)
    assert np.isnan(part.phi).all(axis=1).tolist() == [False, True, True, False]
    with pytest.warns(PhaseFunctionWarning, match="at 2 um, .* without a mean cosine"):
        assert_allclose(table.opacities()["albedo"], 0.75)
    assert_allclose(table.opacities([4, 1, 3] * u.um)["mean_cos"], [0.4, 0.1, 0.3], atol=1e-5)


def test_a_fit_of_many_wavelengths_goes_on_past_those_without_light(tmp_path, capsys):
    microns = np.geomspace(0.3, 3, 60)
    phi = (microns > 1)[:, None] * HenyeyGreenstein(0.3)(THETA).value
    PhaseTable(THETA, phi, microns * u.um).write(tmp_path / "a.ecsv")
    assert not main(["fit", str(tmp_path / "a.ecsv"), "-m", "HG"])
    output = capsys.readouterr()
    assert "failed" in output.out and "0.3000" in output.out and "no scattered light" in output.err


@pytest.fixture
def foreign_set(tmp_path):
    write_hyperion(dust(), tmp_path / "a")
    for path in tmp_path.iterdir():
        path.write_text(re.sub(r"#.*\n", "", path.read_text()))
    return tmp_path / "a"


def test_a_hyperion_opacity_may_include_gas(foreign_set):
    with pytest.warns(PhaseFunctionWarning, match=r"a\.chi .*gas_to_dust= \(--gas-to-dust\)"):
        assert_allclose(PhaseTable.read(foreign_set).scattering_cross_section, 3 * OPACITY)
    for ratio, kappa_sca, kappa_abs in [(0, 3, 1), (99, 300, 100)]:
        table = PhaseTable.read(foreign_set, gas_to_dust=ratio)
        assert_allclose(table.scattering_cross_section, kappa_sca * OPACITY)
        assert_allclose(table.absorption_cross_section, kappa_abs * OPACITY)
    for ratio in (-1, np.nan, np.inf, [1, 2], True, "much"):
        with pytest.raises(ValueError, match="gas_to_dust"):
            PhaseTable.read(foreign_set, gas_to_dust=ratio)
    foreign_set.with_suffix(".alb").unlink()
    with pytest.warns(PhaseFunctionWarning, match="need both the .alb and the .chi"):
        assert PhaseTable.read(foreign_set).scattering_cross_section is None


def test_our_hyperion_set_is_per_gram_of_dust(tmp_path):
    write_hyperion(dust(), tmp_path / "a")
    for options in ({}, {"gas_to_dust": 0}):
        table = PhaseTable.read(tmp_path / "a", **options)
        assert_allclose(table.scattering_cross_section, 3 * OPACITY)
    with pytest.raises(ValueError, match="gas_to_dust must be 0"):
        PhaseTable.read(tmp_path / "a", gas_to_dust=100)


def test_the_total_flux_that_diskmap_derives_warns_unless_a_column_is_chosen(capsys):
    path = Path(__file__).with_name("inputs") / "dash_header_polarized.dat"
    _, polarised, polarised_error, total, total_error = np.loadtxt(path).T
    with pytest.warns(PhaseFunctionWarning, match="not measured.*Rayleigh.*wrong g.*column=2"):
        default = PhaseTable.read(path)
    for table in [
        default,
        *(PhaseTable.read(path, column=x) for x in (4, "Normalized total flux")),
    ]:
        assert_allclose([table.phi[0], table.error[0]], [total, total_error])
        assert table.polarisation is None
    for options in ({"column": 2}, {"polarised": True}):
        table = PhaseTable.read(path, **options)
        assert_allclose([table.phi[0], table.error[0]], [polarised, polarised_error])
        assert table.meta["values"] == "polarised intensity"
    for flags, warns in [([], True), (["--column", "4"], False)]:
        assert not main(["info", str(path), *flags])
        assert ("warning" in capsys.readouterr().err) == warns


def test_a_ddscat_plane_counts_once(tmp_path):
    rows = [
        f"{theta:6.2f}{plane:7.2f}  0.0 {s11:.4E}"
        for plane, s11 in [(0, 1), (90, 3), (360, 1)]
        for theta in (30, 60, 90)
    ]
    (tmp_path / "a.avg").write_text("\n".join([" theta phi Pol. S_11", *rows, ""]))
    with pytest.warns(PhaseFunctionWarning, match="planes differ"):
        assert_allclose(PhaseTable.read(tmp_path / "a.avg").phi, 2)
    azimuth = np.array([-90, 0.1, 270, 360.1, -90, 0.1, 180])
    assert distinct_planes(azimuth).tolist() == [True, True, False, False, True, True, True]


def test_a_limit_is_kept_unless_it_is_averaged():
    account = Account(Source(__file__), "table")
    points = Points.of(
        np.array([90.0, 30, 60, 60]),
        np.array([1.0, 2, 3, 5]),
        is_limit=np.array([True, False, True, False]),
        line=np.arange(1, 5),
    )
    with pytest.raises(ValueError, match="line 4: the scattering angle 60 degrees occurs twice"):
        on_grid(account, points)
    with pytest.warns(PhaseFunctionWarning, match="upper limits .* averaged .* at 60 degrees"):
        contents = on_grid(account, points, average=True)
    assert contents.meta[LIMITS] == [{"wavelength_um": None, "theta_deg": [90.0]}]
    assert contents.phi.unmasked.tolist() == [[2, 4, 1]]
