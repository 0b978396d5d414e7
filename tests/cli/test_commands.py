import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from numpy.testing import assert_allclose
from reference import TABLE_1

from astropy_ttu2 import (
    TTU2,
    HenyeyGreenstein,
    PhaseTable,
    available_dust_models,
    dust_model,
    grains,
    load_model,
    save_model,
)


def rows(text, count):
    """The first numbers after the wavelength, on each printed line that starts with a band."""
    lines = [line.split() for line in text.splitlines()]
    return {w[0]: [float(x) for x in w[2 : 2 + count]] for w in lines if w and w[0] in TABLE_1}


def test_list_as_a_module():
    text = subprocess.check_output([sys.executable, "-m", "astropy_ttu2", "list"], text=True)
    assert all(f"\n{name} " in text for name in available_dust_models())


def test_lookup(ttu2):
    text = ttu2("lookup bare-gr-s").out
    assert_allclose(list(rows(text, 3).values()), list(TABLE_1.values()), atol=0.006)
    assert "BARE-GR-S-Mie" in text
    ttu2("lookup WD01-MW 0.55um 5500 AA r -m HG -o g.fits")
    expected = dust_model("WD01-MW").phase_function([0.55, 0.55, 0.618] * u.um, "HG")
    assert_allclose(Table.read("g.fits")["g"], expected.g.value)
    assert ttu2("lookup BARE-GR-S 5nm").err.startswith(
        "ttu2: warning: the formula for BARE-GR-S is unreliable"
    )


def test_table_1_from_the_trust_folder(ttu2, data):
    text = ttu2("fit --weighting uniform", data / "trust/ScatMatrix").out
    assert_allclose(list(rows(text, 3).values()), list(TABLE_1.values()), atol=0.006)


def test_fit_a_file_and_look_the_result_up(ttu2):
    PhaseTable.from_model(TTU2([0.7, 0.5], -0.3, 0.8), ["u", "J"]).write("mine.ecsv")
    assert "100%" in ttu2("fit mine.ecsv --fix g2=-0.3 --fitter levmar --progress -o p.csv").err
    assert_allclose(rows(ttu2("lookup p.csv J").out, 3)["J"], [0.5, -0.3, 0.8])


def test_fit_measurements(ttu2, data):
    ttu2("fit -o p.ecsv", data / "measured/debris_disk_SPF_example.csv")
    assert Table.read("p.ecsv")["chi2"][0] <= 50.5


def test_compare_a_dust_model(ttu2):
    ttu2("compare WD01-MW-Mie -w FUV r -m TTHG TTU2 -o c.ecsv")
    table = Table.read("c.ecsv")
    assert list(table["family"][table["best"]]) == ["TTHG", "TTU2"]


def test_sample(ttu2):
    ttu2("sample TTU2(0.6,-0.4,0.3) -n 1e3 --seed 4 -o a.ecsv")
    assert_allclose(Table.read("a.ecsv")["cos_theta"], TTU2(0.6, -0.4, 0.3).sample_cos(1000, 4))
    assert "5 angles from Tabulated" in ttu2("sample MRN-Mie r -n 5").out


def test_export(ttu2):
    Path("kappa.inp").write_text("2\n2\n0.3 30 3\n3 10 1\n")
    ttu2("export WD01-MW -m HG --opacities kappa.inp -o a.inp")
    table, model = (
        PhaseTable.read("a.inp"),
        dust_model("WD01-MW").phase_function([0.3, 3] * u.um, "HG"),
    )
    assert_allclose(table.mean_cos, model.g.value, atol=1e-4)
    assert_allclose(table.absorption_cross_section.value, [30, 10])
    ttu2("export HG(0.5) J u --kappa-abs 1 2 --kappa-sca 3 -o b.inp")
    assert_allclose(PhaseTable.read("b.inp").absorption_cross_section.value, [2, 1])
    ttu2("export HG(0.5) --order 3 -o a.leg")
    assert_allclose(np.loadtxt("a.leg"), [1, 0.5, 0.25, 0.125])
    ttu2("export BARE-GR-S NUV -o a.txt")
    assert_allclose(np.loadtxt("a.txt")[:4], [0.23, *TABLE_1["NUV"]], atol=0.006)


def test_export_asdf(ttu2):
    pytest.importorskip("asdf_astropy")
    ttu2("export BARE-GR-S NUV -o a.asdf")
    assert_allclose(load_model("a.asdf").parameters, TABLE_1["NUV"], atol=0.006)


@pytest.mark.parametrize("g", [0.5, [0.5]])
def test_a_saved_model_keeps_its_constraints_and_metadata(ttu2, g):
    pytest.importorskip("asdf_astropy")
    kept = {"fixed": {"g": True}, "bounds": {"g": (0.1, 0.9)}, "meta": {"run": 3}, "name": "mine"}
    save_model(HenyeyGreenstein(g, **kept), "a.asdf")
    ttu2("export a.asdf -o b.asdf")
    model = load_model("b.asdf")
    assert (model.g.value, model.g.fixed, model.g.bounds) == (0.5, True, (0.1, 0.9))
    assert (model.meta, model.name) == ({"run": 3}, "mine")


def test_saved_arrays_keep_their_wavelengths(ttu2):
    pytest.importorskip("asdf_astropy")
    save_model(HenyeyGreenstein([0.2, 0.5]), "mine.asdf")
    ttu2("export mine.asdf J r -o labelled.asdf")
    ttu2("export labelled.asdf --order 1 -o a.leg")
    assert_allclose(np.loadtxt("a.leg"), [[0.618, 1, 0.5], [1.239, 1, 0.2]])
    assert "0.2000 exact" in ttu2("sample labelled.asdf J").out
    assert "outside the range" in ttu2("export labelled.asdf W1 W2 -o b.leg", status=1).err
    assert "give each a wavelength" in ttu2("sample mine.asdf", status=1).err


@pytest.mark.parametrize(
    "text",
    [
        "0.5 30 3\n2.5 10 1\n",
        "2,5\t10\t1\n0,5\t30\t3\n",
        "wavelength (nm),kappa_sca (m2/kg),kappa_abs\n500,0.3,30\n2500,0.1,10\n",
        "# lambda[um]  kabs [cm^2/g]  ksca [cm^2/g]  g_asymmetry\n#====\n"
        "3\n2\n0.5 30 3 0\n2.5 10 1 0\n",
    ],
)
def test_opacity_files(ttu2, text):
    Path("kappa").write_text(text)
    ttu2("export HG(0.5) --opacities kappa -o a.inp")
    table = PhaseTable.read("a.inp")
    found = (table.wavelength, table.absorption_cross_section, table.scattering_cross_section)
    assert_allclose([x.value for x in found], [[0.5, 2.5], [30, 10], [3, 1]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("wavelength kappa_ext albedo\n1 9 0.5\n2 8 0.5\n", "kappa_abs"),
        ("2\n3\n1 9 1\n2 8 1\n", "truncated"),
    ],
)
def test_bad_opacity_files(ttu2, text, cause):
    Path("kappa").write_text(text)
    assert cause in ttu2("export HG(0.5) --opacities kappa -o a.inp", status=1).err


def test_a_doubtful_fit_still_warns_when_it_is_used(ttu2, data):
    ttu2("fit -m TTHG -o p.ecsv", data / "measured/debris_disk_SPF_example.csv")
    assert "p.ecsv is unreliable: a lobe of the model is narrower" in ttu2("sample p.ecsv").err


def test_slab(ttu2):
    ttu2("slab HG(0.75) -t 2 -a 0.9 --method monte_carlo --photons 1e5 --seed 1 -o mc.ecsv")
    assert Table.read("mc.ecsv")["reflectance"][0] == pytest.approx(0.09739, abs=0.003)
    pytest.importorskip("PythonicDISORT")
    ttu2("slab WD01-MW-Mie 0.1um -m HG,TTU2 -o do.ecsv")
    table = Table.read("do.ecsv")
    assert list(table["family"]) == ["exact", "HenyeyGreenstein", "TTU2"]
    assert_allclose(table["R_vs_exact"], 100 * (table["reflectance"] / table["reflectance"][0] - 1))


@pytest.mark.parametrize("wavelengths", ["r", "u r J"])
@pytest.mark.parametrize("command", ["fit", "compare -m HG TTU2 --weighting uniform", "lookup"])
def test_plots(ttu2, command, wavelengths):
    image = pytest.importorskip("matplotlib.image")
    ttu2(f"{command} MRN-Mie -w {wavelengths} --plot a.png")
    pixels = np.rint(255 * image.imread("a.png")[..., :3])
    assert np.all(pixels == [0x00, 0x72, 0xB2], axis=-1).sum() > 100  # TTU2's colour


def test_reproduce_from_the_published_data(ttu2, data):
    pytest.importorskip("matplotlib")
    text = ttu2("reproduce --figures out -o t.ecsv", data / "trust/ScatMatrix", data / "draine").out
    table = Table.read("t.ecsv")
    assert_allclose(
        [table[n] for n in TTU2.param_names], np.transpose(list(TABLE_1.values())), atol=0.006
    )
    assert "lowest at 0.9 (solid_angle), 1.0 (uniform)" in text
    assert len(list(Path("out").glob("*.png"))) == len(list(Path("out").glob("*.ecsv"))) == 7


def test_reproduce_without_files_says_that_it_differs(ttu2):
    text = ttu2("reproduce").out
    assert "numbers differ" in text
    assert all(f"Figure {number}:" in text for number in range(1, 8))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("lookup BARE-GRS r", "did you mean 'BARE-GR-S'"),
        ("lookup WD01-MW Y", "unknown band 'Y'"),
        ("lookup WD01-MW 0.55", "needs a unit"),
        ("lookup WD01-MW 1mm", "outside the range"),
        ("lookup WD01-MW r -m TTU3", "unknown family"),
        ("lookup WD01-MW r -o mine.csv", "already exists"),
        ("lookup WD01-MW r -o absent/a.csv", "no folder"),
        ("lookup WD01-MW r -o a.xyz", "cannot write"),
        ("fit mine.csv -o ./mine.csv --overwrite", "is an input"),
        ("fit absent.csv", "no such file"),
        ("fit mine.csv", "mine.csv, line 3"),
        ("fit WD01-MW", "only fits"),
        ("fit MRN-Mie --weighting equal", "invalid choice"),
        ("sample HG(1.5)", "between -1 and 1"),
        ("sample HG(0.5) -n -3", "size"),
        ("sample MRN-Mie", "exactly one wavelength"),
        ("export WD01-MW -o a.inp", "use WD01-MW-Mie"),
        ("export MRN-Mie 2cm -o a.inp", "outside the range"),
        ("grains 1.7+0.03j -a 1um -o a.inp", "density"),
        ("grains 1.7 1.3 -f 0.5 0.6 --density 3 1 -a 1um -o a.inp", "sum to 1"),
        ("grains 1.7 1.3 -a 1um -o a.ecsv", "fractions"),
        ("grains 1.7 -a 1 2 -o a.ecsv", "unit of length"),
        ("slab HG(0.5) -a 2", "albedo"),
        ("slab HG(0.5) -i 90", "grazing"),
    ],
)
def test_a_mistake_gets_one_line(ttu2, line, cause):
    Path("mine.csv").write_text(mine := "theta,phi\n10,1\n20,-1\n30,1\n")
    printed = ttu2(line, status=2 if cause == "invalid choice" else 1)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err
    assert (os.listdir(), Path("mine.csv").read_text()) == (["mine.csv"], mine)


def test_lookup_and_slab_use_the_opacities(ttu2):
    (row,) = dust_model("MRN-Mie").opacities("r")
    assert f"{row['albedo']:.4f}" in ttu2("lookup MRN-Mie r -o a.ecsv").out
    assert (
        Table.read("a.ecsv")["extinction_cross_section"].quantity == row["extinction_cross_section"]
    )
    slab = "-m HG --method monte_carlo --photons 1e3"
    assert f"albedo {row['albedo']:.4g} (the dust model's)" in ttu2(f"slab MRN-Mie r {slab}").out
    assert "albedo 0.2 (as given)" in ttu2(f"slab MRN-Mie r -a 0.2 {slab}").out
    assert "albedo 0.6 (assumed; WD01-MW-Mie" in ttu2(f"slab WD01-MW r {slab}").out


def test_a_fit_is_exported_with_the_opacities_of_its_dust(ttu2):
    ttu2("export MRN-Mie -m HG -o a.inp")
    theirs, ours = PhaseTable.read("a.inp").opacities(), dust_model("MRN-Mie").opacities()
    assert_allclose(theirs["kappa_abs"], ours["kappa_abs"])


def test_grains(ttu2):
    Path("a.lnk").write_text("2 3.0\n0.2 1.7 0.03\n500 2.5 0.1\n")
    ttu2(
        "grains a.lnk 2+1i -f 0.8 0.2 --density file 2 --porosity 0.25 -a 5nm 0.25 um -w r J -o "
        "a.ecsv"
    )
    carbon = grains.OpticalConstants(2 + 1j, density=2 * u.g / u.cm**3)
    mixture = grains.bruggeman(["a.lnk", carbon], mass_fractions=[0.8, 0.2], porosity=0.25)
    table = grains.phase_table(
        grains.Population(mixture, grains.PowerLaw(5 * u.nm, 250 * u.nm)), ["r", "J"]
    )
    assert_allclose(
        PhaseTable.read("a.ecsv").opacities()["kappa_sca"], table.opacities()["kappa_sca"]
    )
    assert "a.lnk, 0.2 to 500" in ttu2("grains a.lnk -a 1um -w 1cm -o b.ecsv", status=1).err
    assert (
        "100%"
        in ttu2(
            "grains a.lnk -a 1um -l 0.1um 1cm 30 --extrapolate --progress -o dustkappa_b.inp"
        ).err
    )
    assert "From 0.2 um to 500 um" in ttu2("grains a.lnk -a 0.1um -m HG -o c.txt").out


def test_info(ttu2):
    Path("a.csv").write_text(
        "n,phase_angle,SB (Jy),err (%),T\n1,30,4,2,7\n2,60,3,2,8\n3,90,5,2,7\n"
    )
    printed = ttu2("info a.csv --measured-at H")
    for part in [
        "phase angle [deg]",
        "phase function [Jy]",
        "error [%], relative error",
        "'T': not understood",
        "1.649 um",
        "90 to 150 deg",
    ]:
        assert part in printed.out
    assert "'T' is not understood" in printed.err
    ttu2("fit a.csv -m HG -w H -o p.ecsv")
    assert "1.649 um" in ttu2("info p.ecsv").out
    Path("a.lnk").write_text("2 3.3\n0.1 1.8 0.5\n10 1.6 0.02\n")
    assert "density is 3.3" in ttu2("info a.lnk").out
    assert "mean cosine" in ttu2("info MRN-Mie").out
