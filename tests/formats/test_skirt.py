"""Files for SKIRT: read back, and run in the program itself."""

import struct

import numpy as np
import pytest
import skirt
from astropy import units as u
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astropy_ttu2 import (
    HenyeyGreenstein,
    PhaseFunctionWarning,
    PhaseTable,
    dust_model,
    grains,
    read_opacities,
    write_skirt,
)
from astropy_ttu2.cli import main

PROPERTIES, MATRIX = "MeanTrustBenchmarkOpticalProps.stab", "MeanTrustBenchmarkMuellerMatrix.stab"
TEXT, WAVES = "MeanFileDustMix.txt", [0.45, 0.55, 0.65] * u.um
KAPPAS = {"kappa_abs": [30, 0, 10] * u.cm**2 / u.g, "kappa_sca": [7, 6, 5] * u.cm**2 / u.g}
DEGREES = np.array([10, 33.5, 60, 90, 120.5, 170])
DEPTH = 1e-4


@pytest.fixture(scope="module")
def milky_way_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("skirt") / "dust"
    write_skirt(dust_model("WD01-MW-Mie"), folder, WAVES, comment="column 1: a trap (m)")
    return folder


@pytest.mark.parametrize("name", ["", PROPERTIES, MATRIX])
def test_the_tables_read_back(milky_way_files, name):
    table, exact = (
        PhaseTable.read(milky_way_files / name),
        dust_model("WD01-MW-Mie").tabulated.at(WAVES),
    )
    own = np.isin(table.theta.value, exact.theta.value)
    assert_allclose(table.phi[:, own], exact.phi, rtol=1e-4)
    for element in ("S12", "S33", "S34"):
        assert_allclose(table.matrix[element][:, own], exact.matrix[element], atol=1e-12)
    assert_allclose(table.scattering_cross_section, exact.scattering_cross_section, rtol=1e-12)
    assert_allclose(table.dust_mass, exact.dust_mass, rtol=1e-12)
    assert (table.cross_sections_per, table.meta["name"]) == ("H", "WD01-MW-Mie")


@pytest.mark.parametrize("name", ["", PROPERTIES, MATRIX, TEXT])
def test_the_opacities_read_back(milky_way_files, name):
    found, exact = (
        read_opacities(milky_way_files / name),
        dust_model("WD01-MW-Mie").opacities(WAVES),
    )
    for column in found.colnames:
        assert_allclose(found[column], exact[column], rtol=2e-4 if column == "mean_cos" else 1e-12)


def test_dust_without_a_mass_per_h_reads_back_per_gram(tmp_path):
    model = HenyeyGreenstein([0.6, 0.4, 0.1])
    text = write_skirt(model, tmp_path, WAVES, **KAPPAS)
    assert "MaterialPhaseFunction" in text
    assert "Normalise the dust by its mass" in text
    table = PhaseTable.read(tmp_path)
    assert (table.cross_sections_per, table.matrix) == ("gram", {})
    assert_allclose(table.absorption_cross_section, KAPPAS["kappa_abs"])
    assert_allclose(table.phi, model(table.theta[:, None]).T, rtol=1e-4)
    (tmp_path / MATRIX).unlink()
    assert_allclose(read_opacities(tmp_path / PROPERTIES)["kappa_sca"], KAPPAS["kappa_sca"])
    for name in (PROPERTIES, TEXT):
        with pytest.raises(ValueError, match="holds opacities"):
            PhaseTable.read(tmp_path / name)


@settings(max_examples=25, deadline=None)
@given(st.sampled_from([PROPERTIES, MATRIX, TEXT]), st.floats(0, 0.9999))
def test_a_truncated_file_is_refused(milky_way_files, tmp_path_factory, name, share):
    data, path = (milky_way_files / name).read_bytes(), tmp_path_factory.mktemp("cut") / name
    path.write_bytes(data[: int(share * len(data))])
    with pytest.raises(ValueError, match=name):
        (PhaseTable.read if name == MATRIX else read_opacities)(path)


def test_a_later_version_is_refused(milky_way_files, tmp_path):
    data = (milky_way_files / PROPERTIES).read_bytes()
    (tmp_path / PROPERTIES).write_bytes(data.replace(struct.pack("<d", 1), struct.pack("<d", 2)))
    with pytest.raises(ValueError, match="format version 2"):
        read_opacities(tmp_path / PROPERTIES)


def test_nothing_is_lost_or_left_behind(milky_way_files, tmp_path):
    with pytest.raises(ValueError, match="already exists"):
        write_skirt(dust_model("MRN-Mie"), milky_way_files, WAVES)
    with pytest.raises(ValueError, match="at least two"):
        write_skirt(dust_model("MRN-Mie"), tmp_path / "new", "H")
    with pytest.raises(ValueError, match="no folder"):
        write_skirt(dust_model("MRN-Mie"), tmp_path / "a" / "b", WAVES)
    assert not list(tmp_path.iterdir())


def test_a_peak_between_skirts_angles_warns(tmp_path):
    with pytest.warns(PhaseFunctionWarning, match=r"peak at 0.45 um.*--chop"):
        write_skirt(HenyeyGreenstein([0.99, 0.9, 0.1]), tmp_path, WAVES, **KAPPAS)
    assert_allclose(PhaseTable.read(tmp_path).mean_cos, [0.99, 0.9, 0.1], atol=1e-4)
    # By Euler and Maclaurin, the sum lacks 2 pi h^2 / 12 times the forward value: 1.4% here.
    with pytest.warns(PhaseFunctionWarning, match=r"wrong by up to 1\.[45]%"):
        write_skirt(HenyeyGreenstein(0.979), tmp_path / "b", WAVES, **KAPPAS)


def test_wavelengths_that_are_far_apart_warn(tmp_path):
    with pytest.warns(PhaseFunctionWarning, match=r"no wavelength between 0\.154 and 0\.545 um"):
        write_skirt(dust_model("MRN-Mie"), tmp_path, ["FUV", "V", "R"])
    with pytest.warns(PhaseFunctionWarning, match=r"2 wide gaps .* between 0\.154 and 1\.649 um"):
        write_skirt(dust_model("MRN-Mie"), tmp_path / "b", ["FUV", "V", "R", "H"])


def test_a_stated_mass_is_kept_and_the_provenance_of_other_dust_is_not(milky_way_files, tmp_path):
    mass = {"dust_mass_per_h": 1.5e-26 * u.g}
    text = write_skirt(HenyeyGreenstein(0.3), tmp_path, WAVES, **KAPPAS, **mass)
    assert "Normalise MeanFileDustMix by" in text
    (tmp_path / TEXT).write_bytes((milky_way_files / TEXT).read_bytes())
    table = PhaseTable.read(tmp_path)
    assert_allclose(table.dust_mass, 1.5e-26 * u.g)
    assert "name" not in table.meta


def exported(line, folder, capsys):
    """The command's instructions, and a copy of SKIRT that has followed them."""
    assert main([*line.split(), "--format", "skirt", "-o", str(folder / "dust")]) == 0
    return capsys.readouterr().out, skirt.install(folder / "tree", folder / "dust")


def compare(folder, program, mix, wavelength, kappa, phi, degree=None):
    mass = DEPTH * skirt.SIDE**2 / kappa
    i, q, *_ = skirt.thin_cloud(program, folder / "dust", mix, wavelength, DEGREES, mass)
    assert_allclose(i / DEPTH, phi, rtol=0.01)
    if degree is not None:  # North is in the scattering plane.
        assert_allclose(-q / i, degree, atol=0.003)


@skirt.needed
@pytest.mark.parametrize("family", ["Tabulated", "TTU2"])
@pytest.mark.parametrize("wavelength", [0.22 * u.um, 1.7 * u.um])
def test_skirt_runs_a_shipped_model_and_its_fit(tmp_path, capsys, family, wavelength):
    text, program = exported(f"export WD01-MW-Mie -m {family}", tmp_path, capsys)
    dust = dust_model("WD01-MW-Mie")
    (known,), table = dust.opacities(wavelength), dust.tabulated.at(wavelength)
    phi = dust.phase_function(wavelength, family)(np.radians(DEGREES))
    degree = np.interp(DEGREES, table.theta.value, table.polarisation[0])
    mix = skirt.material_mix(text)
    compare(
        tmp_path,
        program,
        mix,
        wavelength,
        known["kappa_sca"],
        phi,
        degree if family == "Tabulated" else None,
    )

    atoms = (DEPTH * skirt.SIDE**2 / known["scattering_cross_section"]).to_value(u.one)
    by_number = skirt.thin_cloud(program, tmp_path / "dust", mix, wavelength, DEGREES, atoms)
    assert_allclose(by_number[0] / DEPTH, phi, rtol=0.01)


@skirt.needed
def test_skirt_runs_the_text_file(tmp_path):
    dust, wavelength = dust_model("WD01-MW-Mie"), WAVES[1]
    text = write_skirt(dust, tmp_path / "dust", WAVES, comment="column 1: a trap (m)")
    (known,), program = dust.opacities(wavelength), skirt.install(tmp_path / "tree", tmp_path)
    phi = HenyeyGreenstein(known["mean_cos"])(np.radians(DEGREES))
    compare(tmp_path, program, skirt.material_mix(text, True), wavelength, known["kappa_sca"], phi)


@skirt.needed
def test_skirt_follows_a_power_law_between_wavelengths(tmp_path):
    waves, between = [1, 1.39] * u.um, 1.18 * u.um
    kappas = dict.fromkeys(KAPPAS, waves.value**-4 * u.cm**2 / u.g)
    mix = skirt.material_mix(write_skirt(HenyeyGreenstein(0.3), tmp_path / "dust", waves, **kappas))
    program, phi = skirt.install(tmp_path / "tree", tmp_path / "dust"), HenyeyGreenstein(0.3)
    compare(tmp_path, program, mix, between, 1.18**-4 * u.cm**2 / u.g, phi(np.radians(DEGREES)))


@skirt.needed
def test_skirt_runs_diana_grains(tmp_path, capsys):
    """Chopping leaves the light at every other angle as it was, so the reference is not chopped."""
    text, program = exported("grains DIANA -w 1.65um 2.2um --chop", tmp_path, capsys)
    table = grains.phase_table(grains.standard("DIANA"), 1.65 * u.um, DEGREES * u.deg)
    kappa, mix = (table.scattering_cross_section[0] / table.dust_mass), skirt.material_mix(text)
    compare(tmp_path, program, mix, 1.65 * u.um, kappa, table.phi.value[0], table.polarisation[0])


@skirt.needed
def test_skirt_takes_the_whole_matrix_from_our_tables_and_not_from_its_own(tmp_path):
    """Light that is polarised at 45 degrees to the scattering plane shows S33 and S34."""
    spheres = grains.Population(
        grains.OpticalConstants(1.7 + 0.1j, density=3 * u.g / u.cm**3), 0.2 * u.um
    )
    table = grains.phase_table(spheres, WAVES, np.arange(361) / 2 * u.deg)
    mix = skirt.material_mix(write_skirt(table, tmp_path / "dust"))
    program = skirt.install(tmp_path / "tree", tmp_path / "dust")
    write_skirt(dust_model("MRN-Mie"), tmp_path / "tree" / "resources", WAVES)
    mass = DEPTH * skirt.SIDE**2 / table.opacities()["kappa_sca"][1]
    i, *rest = skirt.thin_cloud(program, tmp_path / "dust", mix, WAVES[1], DEGREES, mass, True)
    s12, s33, s34 = (table.matrix[x][1, (2 * DEGREES).astype(int)] for x in ("S12", "S33", "S34"))
    incident = np.sign(rest[1][0])  # the sign of U, which forward scattering keeps
    assert_allclose(rest / i, [s12, incident * s33, -incident * s34], atol=0.003)
