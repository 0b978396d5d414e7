"""``ttu2 grains`` with the standard mixtures, and in size bins."""

import os
from pathlib import Path

import numpy as np
import pytest
import radmc3d
from astropy import units as u
from astropy.table import QTable
from numpy.testing import assert_allclose

from astropy_ttu2 import PhaseTable, grains, read_opacities

SMALL = "grains DSHARP -a 0.05um 5um -l 0.1um 1cm 12"


@pytest.mark.parametrize(
    ("options", "f_max", "radii"),
    [
        ("DIANA", 0.8, (0.05, 3000)),
        ("dsharp", 0, (0.1, 1000)),
        ("DIANA --f-max 0 -a 1um 2um", 0, (1, 2)),
    ],
)
def test_a_standard_brings_its_sizes_and_shape(ttu2, options, f_max, radii):
    ttu2(f"grains {options} -w 3mm -o a.ecsv")
    material = grains.material(options.split()[0])
    expected = grains.Population(material, grains.PowerLaw(*radii * u.um), f_max=f_max)
    found, expected = PhaseTable.read("a.ecsv"), grains.phase_table(expected, 3 * u.mm)
    assert u.allclose(found.opacities()["kappa_sca"], expected.opacities()["kappa_sca"])


def test_a_standard_in_a_mixture_says_that_it_is_solid(ttu2):
    line = "grains DIANA 1.3+0.01j --density file 0.9 -f 0.8 0.2 -w 3mm -o a.ecsv --overwrite"
    assert "give the radii with -a" in ttu2(line, status=1).err
    assert "--f-max 0.8 gives its hollow spheres" in ttu2(f"{line} -a 1um").err
    assert not ttu2(f"{line} -a 1um --f-max 0").err


def test_a_standard_writes_the_angular_grid_unless_there_is_one(ttu2):
    ttu2(f"{SMALL} -o dustkapscatmat_a.inp")
    before = Path("scattering_angular_grid.inp").read_text()
    ttu2(f"{SMALL} -a 1um -o dustkapscatmat_b.inp")
    assert Path("scattering_angular_grid.inp").read_text() == before


@pytest.mark.parametrize(
    ("start", "options"),
    [("dustkapscatmat", ""), ("dustkapscatmat", "-m HG"), ("dustkappa", "--f-max 0.8")],
)
def test_the_bins_add_up_to_the_whole(ttu2, start, options):
    ttu2(f"{SMALL} {options.replace('-m HG', '')} -o whole.ecsv")
    printed = ttu2(f"{SMALL} --bins 3 {options} -o {start}_d.inp").out
    assert "must follow: 1. d_01, 2. d_02, 3. d_03" in printed
    bins, whole = QTable.read("size_bins_d.ecsv"), read_opacities("whole.ecsv")
    assert_allclose(bins["a_max"].to_value(u.um), 0.05 * 100 ** (np.arange(1, 4) / 3))
    assert_allclose(bins["mass_share"], np.diff(10 ** (np.arange(4) / 3)) / 9)
    parts = [read_opacities(f"{start}_{name}.inp") for name in bins["species"]]
    assert f"{bins['mass_share'][0]:.8g} of the dust's mass" in parts[0].meta["description"]
    for name in ("kappa_abs", "kappa_sca"):
        assert_allclose(
            bins["mass_share"] @ [x[name].value for x in parts], whole[name].value, 5e-3
        )
    forward = bins["mass_share"] @ [x["kappa_sca"].value * x["mean_cos"] for x in parts]
    assert_allclose(forward / whole["kappa_sca"].value, whole["mean_cos"], atol=2e-3)
    assert Path("scattering_angular_grid.inp").exists() == (start == "dustkapscatmat")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--bins 3 -o a.ecsv", "must be named dustkapscatmat_NAME.inp"),
        ("--bins 0 -o dustkappa_a.inp", "at least 1"),
        ("--bins 2 -a 1um -o dustkappa_a.inp", "one radius"),
        ("--bins 2 -a 1um 1m -o dustkappa_a.inp", "size parameter"),
        ("--bins 2 --species-order a_02 -o dustkappa_a.inp", "must name each of a_01, a_02"),
        ("--bins 3 -o dustkappa_a.inp", "dustkappa_a_03.inp already exists"),
        ("--f-max 1 -o a.ecsv", "below 1"),
    ],
)
def test_a_refused_job_writes_nothing(ttu2, options, cause):
    Path("dustkappa_a_03.inp").write_text("mine")
    assert cause in ttu2(f"{SMALL} {options}", status=1).err
    assert (os.listdir(), Path("dustkappa_a_03.inp").read_text()) == (
        ["dustkappa_a_03.inp"],
        "mine",
    )


def test_a_failure_while_writing_leaves_no_bin_behind(ttu2):
    comment = "\n".join(["too many lines"] * 400)
    assert (
        "comment lines"
        in ttu2(f"{SMALL} --bins 2 -o dustkappa_a.inp --comment", comment, status=1).err
    )
    assert not os.listdir()


def test_the_help_for_sizes_points_to_bins(ttu2):
    assert "see --bins" in " ".join(ttu2("grains --help").out.split())


@radmc3d.needed
def test_radmc3d_images_a_disk_of_bins_as_the_whole_dust(ttu2):
    ttu2("grains DIANA -a 0.05um 10um -l 0.1um 1cm 101 --bins 3 -o dustkapscatmat_d.inp")
    radmc3d.set_up_disk(".", 5, QTable.read("size_bins_d.ecsv")["mass_share"])
    whole = grains.phase_table(grains.standard("DIANA", a_max=10 * u.um), 1 * u.um)
    phi = whole.phase_function()(radmc3d.disk_angles(40)).mean()
    expected = whole.opacities()["kappa_sca"].value[0] * phi
    assert radmc3d.disk_image(".", 1, 40) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("porosity", [0, 0.5])
def test_porosity_on_top_of_diana_s_own_is_announced(ttu2, porosity):
    assert "adds to it" in ttu2(f"grains diana --porosity {porosity} -a 1um -w 3mm -o a.ecsv").err
    assert not ttu2(f"grains DSHARP --porosity {porosity} -a 1um -w 3mm -o b.ecsv").err


def test_a_grid_that_appears_during_the_sum_is_kept(ttu2, monkeypatch):
    def beside_another_job(*args, compute=grains.phase_table, **options):
        Path("scattering_angular_grid.inp").write_text("1\n3\n0\n90\n180\n")
        return compute(*args, **options)

    monkeypatch.setattr(grains, "phase_table", beside_another_job)
    assert "the existing" in ttu2(f"{SMALL} -o dustkapscatmat_a.inp").err
    assert Path("dustkapscatmat_a.inp").exists()


def test_a_file_that_hides_a_standard_is_named(ttu2):
    Path("DIANA").write_text("2 3.3\n0.1 1.8 0.5\n10 1.6 0.02\n")
    assert ttu2("grains DIANA -o a.ecsv", status=1).err.startswith("ttu2: warning:")


def test_a_warning_names_its_bin_and_the_header_a_replaced_density(ttu2):
    line = "grains DSHARP --density 3 -a 1um 100um -w V R --sizes 8 --bins 2 -o dustkappa_a.inp"
    assert "size bin 2 of 2: the size integral" in ttu2(line).err
    assert "set by the user" in read_opacities("dustkappa_a_01.inp").meta["materials"]
