"""Run RADMC-3D itself on the files that this package writes."""

import re
from pathlib import Path

import numpy as np
import pytest
import radmc3d
from astropy import units as u

from astropy_ttu2 import (
    HenyeyGreenstein,
    PhaseFunctionWarning,
    available_dust_models,
    dust_model,
    grains,
    write_dustkappa,
    write_radmc3d,
)
from astropy_ttu2.cli import main

pytestmark = radmc3d.needed
OPACITY = u.cm**2 / u.g


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", [n for n in available_dust_models() if n.endswith("-Mie")])
def test_a_thermal_run(name):
    write_radmc3d(dust_model(name), "dustkapscatmat_a.inp", dustopac="dustopac.inp")
    radmc3d.set_up(".")
    assert "Warning" not in radmc3d.run(".", "mctherm")
    radmc3d.run(".", "sed incl 60")
    assert np.all(np.loadtxt("spectrum.out", skiprows=3)[:, 1] > 0)


@pytest.mark.parametrize(("microns", "degrees"), [(0.2175, 25), (0.5678, 90), (2.345, 140.5)])
def test_a_thin_image(microns, degrees):
    dust = dust_model("WD01-MW-Mie")
    write_radmc3d(dust, "dustkapscatmat_mw.inp", dustopac="dustopac.inp")
    radmc3d.set_up(".")
    radmc3d.run(".", "mctherm")
    phi = dust.phase_function(microns * u.um, "tabulated")(degrees * u.deg)
    expected = (dust.opacities(microns * u.um)["kappa_sca"] * phi).value[0]
    assert radmc3d.image(".", microns, degrees) == pytest.approx(expected, rel=0.01)


def test_a_plain_opacity_file_scatters_by_henyey_greenstein():
    dust = dust_model("MRN-Mie")
    write_dustkappa(dust, "dustkappa_mrn.inp", dustopac="dustopac.inp", comment="mine")
    radmc3d.set_up(".", mode=2)
    radmc3d.run(".", "mctherm")
    (row,) = dust.opacities(0.7 * u.um)
    expected = row["kappa_sca"].value * HenyeyGreenstein(row["mean_cos"])(np.radians(50))
    assert radmc3d.image(".", 0.7, 50) == pytest.approx(expected, rel=0.01)


def test_two_species_share_a_grid_that_the_large_grains_need():
    material = grains.OpticalConstants(1.6 + 0.1j, density=2 * u.g / u.cm**3)
    sizes = grains.PowerLaw(1 * u.um, 30 * u.um)
    large = grains.phase_table(
        grains.Population(material, sizes), np.geomspace(0.1, 1e4, 80) * u.um, rtol=0.01
    )
    with pytest.warns(PhaseFunctionWarning, match="grid of its own, RADMC-3D stops"):
        write_radmc3d(large, "dustkapscatmat_large.inp", dustopac="dustopac.inp")
    radmc3d.set_up(".")
    with pytest.raises(AssertionError, match="much different"):
        radmc3d.run(".", "mctherm")
    with pytest.warns(PhaseFunctionWarning, match="stops, .* narrow in dustkapscatmat_large.inp. "):
        write_radmc3d(
            dust_model("MRN-Mie"),
            "dustkapscatmat_small.inp",
            dustopac="dustopac.inp",
            other_species=["dustkapscatmat_large.inp"],
            overwrite=True,
        )
    radmc3d.set_up(".", species=2)
    with pytest.raises(AssertionError, match="much different"):
        radmc3d.run(".", "mctherm")
    write_radmc3d(
        dust_model("MRN-Mie"),
        "dustkapscatmat_small.inp",
        dustopac="dustopac.inp",
        angular_grid="scattering_angular_grid.inp",
        other_species=["dustkapscatmat_large.inp"],
        overwrite=True,
    )
    radmc3d.set_up(".", species=2)
    radmc3d.run(".", "mctherm")
    radmc3d.run(".", "sed incl 60")


@pytest.mark.parametrize(("kappa", "stops"), [(15, True), (5000, False)])
def test_the_warning_of_distant_wavelengths_predicts_when_radmc3d_stops(recwarn, kappa, stops):
    write_radmc3d(
        HenyeyGreenstein([0.6, 0.2]),
        "dustkapscatmat_a.inp",
        [0.5, 2] * u.um,
        kappa_abs=100 * OPACITY,
        kappa_sca=[10000, kappa] * OPACITY,
        dustopac="dustopac.inp",
    )
    assert ("too far apart" in str(recwarn[0].message)) == stops
    radmc3d.set_up(".", microns=np.geomspace(0.501, 1.99, 30))
    try:
        stopped = not radmc3d.run(".", "mctherm")
    except AssertionError as error:
        stopped = "much different" in str(error)
    assert stopped == stops


@pytest.mark.parametrize(("microns", "degrees"), [(0.5678, 90), (2.345, 60), (0.41, 165)])
def test_a_polarised_image(microns, degrees):
    dust = dust_model("WD01-MW-Mie")
    write_radmc3d(dust, "dustkapscatmat_mw.inp", dustopac="dustopac.inp")
    radmc3d.set_up(".", mode=5)
    radmc3d.run(".", "mctherm")
    i, q, *rest = radmc3d.image(".", microns, degrees, stokes=True)
    # The light arrives along the image's y axis, and positive Q is along x: across the plane.
    assert q / i == pytest.approx(
        dust.tabulated.at(microns * u.um).polarisation[0, degrees], abs=0.003
    )
    assert np.abs(rest).max() < 0.003 * i


def advised_modes(path):
    return [int(x) for x in re.findall(r"scattering_mode_max = (\d)", Path(path).read_text())]


@pytest.mark.parametrize("family", ["TTU2", "tabulated"])
def test_a_disk_on_a_2d_grid_runs_in_the_advised_mode(family):
    assert not main(f"export MRN-Mie -m {family} -o dustkapscatmat_a.inp --dustopac".split())
    (mode,) = advised_modes("dustkapscatmat_a.inp")
    radmc3d.set_up_disk(".", mode)
    dust = dust_model("MRN-Mie")
    phi = dust.phase_function(0.3 * u.um, family)(radmc3d.disk_angles(75)).mean()
    expected = dust.opacities(0.3 * u.um)["kappa_sca"].value[0] * phi
    intensity, q, *_ = radmc3d.disk_image(".", 0.3, 75, stokes=True)
    assert intensity == pytest.approx(expected, rel=0.02)
    assert (abs(q / intensity) < 1e-20) == (family == "TTU2")
    radmc3d.set_up_disk(".", mode=3)
    with pytest.raises(AssertionError, match="2-D spherical"):
        radmc3d.disk_image(".", 0.3, 75)


def test_a_plain_opacity_file_on_a_2d_grid():
    dust = dust_model("MRN-Mie")
    write_dustkappa(dust, "dustkappa_a.inp", dustopac="dustopac.inp")
    usual, for_a_disk = advised_modes("dustkappa_a.inp")
    for mode in (usual, 5):
        radmc3d.set_up_disk(".", mode)
        with pytest.raises(AssertionError, match="2-D spherical"):
            radmc3d.disk_image(".", 0.3, 75)
    radmc3d.set_up_disk(".", for_a_disk)
    isotropic = dust.opacities(0.3 * u.um)["kappa_sca"].value[0] / (4 * np.pi)
    assert radmc3d.disk_image(".", 0.3, 75) == pytest.approx(isotropic, rel=0.02)


def test_species_written_in_turn_get_their_own_densities():
    def write(number, count):
        others = [f"dustkapscatmat_s{k}.inp" for k in range(count) if k != number]
        line = f"export HG(0) 0.1um 1cm -o dustkapscatmat_s{number}.inp --dustopac --overwrite"
        line += f" --kappa-abs 1 --kappa-sca {10**number}"
        assert not main([*line.split(), *(["--other-species", *others] if others else [])])

    for number, count in [(0, 1), (1, 2), (2, 3), (1, 3)]:
        write(number, count)
    radmc3d.set_up_disk(".", shares=[0.9, 0.09, 0.01])
    expected = (0.9 * 1 + 0.09 * 10 + 0.01 * 100) / (4 * np.pi)
    assert radmc3d.disk_image(".", 1, 60) == pytest.approx(expected, rel=0.02)


def test_a_mixed_list_runs_only_up_to_mode_2():
    dust = dust_model("MRN-Mie")
    write_dustkappa(dust, "dustkappa_a.inp")
    with pytest.warns(PhaseFunctionWarning, match="STOP 8800.*scattering_mode_max = 2"):
        write_radmc3d(
            dust, "dustkapscatmat_b.inp", dustopac="dustopac.inp", other_species=["dustkappa_a.inp"]
        )
    radmc3d.set_up(".", species=2, mode=3)
    with pytest.raises(AssertionError, match="STOP 8800"):
        radmc3d.run(".", "mctherm")
    radmc3d.set_up(".", species=2, mode=2)
    radmc3d.run(".", "mctherm")


def test_an_earlier_angular_grid_is_used_and_checked():
    waves, kappas = [0.1, 1e4] * u.um, dict.fromkeys(["kappa_abs", "kappa_sca"], 1 * OPACITY)
    write_radmc3d(
        HenyeyGreenstein(0.1), "a", waves, angular_grid="scattering_angular_grid.inp", **kappas
    )
    with pytest.warns(PhaseFunctionWarning, match="existing scattering_angular_grid.inp.* stops"):
        write_radmc3d(
            HenyeyGreenstein(0.995),
            "dustkapscatmat_b.inp",
            waves,
            dustopac="dustopac.inp",
            **kappas,
        )
    radmc3d.set_up(".")
    with pytest.raises(AssertionError, match="much different"):
        radmc3d.run(".", "mctherm")
