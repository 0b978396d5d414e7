"""Materials and standard mixtures by name."""

import os
import runpy
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astropy_ttu2 import PhaseFunctionWarning, grains
from astropy_ttu2.cli import main

ROOT = Path(__file__).parents[2]
DENSITY = u.g / u.cm**3
LNK = "2 3.0\n0.5 1.5 0.1\n2.0 1.7 0.2\n"
#: From ``optool -diana -l WAVELENGTH -print lnk`` and the same with ``-dsharp``, version 1.9.14.
OPTOOL_WAVELENGTH = [0.05, 0.55, 10, 1000, 1e4] * u.um
OPTOOL = {
    "DIANA": (
        [1.40304, 1.53234, 1.65466, 2.90232, 2.97199],
        [0.0760653, 0.175098, 0.810466, 0.0962250, 0.0245514],
    ),
    "DSHARP": (
        [1.08526, 1.58228, 1.47233, 2.29956, 2.30266],
        [0.543738, 0.0197327, 0.251312, 0.0206112, 0.00339305],
    ),
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_test_has_a_local_folder():
    assert Path(os.environ["TTU2_MATERIALS"]).is_absolute()


@pytest.mark.parametrize("name", OPTOOL)
def test_the_standards_agree_with_optool_and_need_no_files(name, monkeypatch, tmp_path):
    monkeypatch.setenv("TTU2_MATERIALS", str(tmp_path))
    m = grains.material(name.lower())(OPTOOL_WAVELENGTH)
    # optool's DIANA has 0.1301 of carbon where the recipe has 0.13.
    assert_allclose([m.real, m.imag], OPTOOL[name], rtol=1.5e-3 if name == "DIANA" else 1e-4)


def test_dsharp_gives_the_published_opacities(data):
    published = np.load(data / "dsharp" / "default_opacities.npz")
    inside = published["lam"] <= 1
    dust = grains.Population("DSHARP", published["a"][0] * u.cm)
    table = grains.phase_table(dust, published["lam"][inside] * u.cm)
    assert_allclose(dust.constants.density.value, published["rho_s"], rtol=1e-4)
    for ours, theirs in (("kappa_abs", "k_abs"), ("kappa_sca", "k_sca")):
        assert_allclose(table.opacities()[ours].value, published[theirs][0, inside], rtol=1e-3)
    assert "Birnstiel et al. 2018" in table.meta["credit"]
    assert "Warren & Brandt 2008" in table.meta["credit"]


@pytest.mark.parametrize("name", OPTOOL)
def test_the_script_rebuilds_what_is_shipped(name, data):
    built = runpy.run_path(ROOT / "scripts" / "build_standard_mixtures.py")["build"](name)
    kept = Table.read(Path(grains.__file__).with_name("data") / f"{name}.ecsv")
    assert built.meta == kept.meta
    for column in kept.colnames:
        assert_allclose(built[column], kept[column], rtol=2e-6)


def test_the_first_format_of_a_standard_opens_as_optical_constants():
    constants = grains.OpticalConstants.read(ROOT / "tests/released/1/standard_mixture.ecsv")
    assert_allclose(constants(0.05 * u.um), 1.403109 + 0.0760327j)


def test_a_standard_has_its_own_sizes_and_shape():
    diana, dsharp = grains.standard("DIANA"), grains.standard("dsharp")
    assert_allclose([*diana._limits, diana.sizes.index, diana.f_max], [0.05, 3000, -3.5, 0.8])
    assert_allclose([*dsharp._limits, dsharp.sizes.index, dsharp.f_max], [0.1, 1000, -3.5, 0])
    assert_allclose(grains.standard("DIANA", a_max=1 * u.um)._limits, [0.05, 1])
    assert_allclose(grains.standard("DIANA", 1 * u.um)._limits, [1, 3000])
    with pytest.raises(ValueError, match="a_min"):
        grains.standard("DIANA", a_min=1 * u.cm)
    with pytest.raises(ValueError, match="DIANA and DSHARP, got 'ice'"):
        grains.standard("ice")


def test_changing_a_result_changes_no_later_one():
    first = grains.standard("DIANA")
    first.constants.m[:] = 1
    first.constants.density *= 2
    first.constants.wavelength *= 2
    first.sizes.a_min *= 2
    again = grains.standard("DIANA")
    assert_allclose([again.constants.density.value, again._limits[0]], [2.076, 0.05], rtol=1e-4)
    assert_allclose(again.constants(0.05 * u.um), 1.403109 + 0.0760327j)


def test_the_registry_describes_every_file(data):
    table = grains.available_materials()
    keys = [path.name.rsplit("-", 1)[0] for path in (data / "materials").glob("*.lnk")]
    assert sorted(table["name"][~table["shipped"]]) == sorted(keys)
    for row in table:
        found = grains.material(row["name"])
        assert_allclose(found.wavelength[[0, -1]], u.Quantity([row["from"], row["to"]]))
        assert (found.name, found.density) == (row["name"], row["density"])
        assert found.reference.startswith(row["reference"])


def test_no_name_has_two_meanings():
    table = grains.available_materials()
    names = " ".join([*table["name"], *table["aliases"]]).lower().split()
    assert len(names) == len(set(names))


def test_names_work_wherever_a_material_does(data):
    aliases = {"silicate": "astrosil", "ICE": "h2o-w", "carbon": "c-z", "pyr": "pyr-mg70"}
    assert {name: grains.Population(name, 1 * u.um).constants.name for name in aliases} == aliases
    assert [p.constants.name for p in grains.graphite("gra", "c", 1 * u.um)] == ["c-gra", "c-z"]
    paths = [data / "materials" / f for f in ("astrosil-Draine2003.lnk", "h2o-w-Warren2008.lnk")]
    for rule in (grains.mix, grains.bruggeman):
        named, read = (rule(x, mass_fractions=[0.6, 0.4]) for x in (["silicate", "ice"], paths))
        assert_allclose(named("V"), read("V"), rtol=1e-14)
    coated = grains.maxwell_garnett("ice", "silicate", volume_fractions=0.1)
    assert coated.reference == "Warren & Brandt 2008, JGR 113, D14220; Draine 2003, ApJ 598, 1017"


@pytest.mark.parametrize(
    ("name", "nearest"), [("astrosill", "astrosil"), ("dianna", "DIANA"), ("ch4", "ch4-c")]
)
def test_an_unknown_name_suggests_the_nearest(name, nearest):
    with pytest.raises(ValueError, match=f"nearest names are .*'{nearest}'"):
        grains.material(name)
    with pytest.raises(FileNotFoundError, match=f"no such file.*'{nearest}'"):
        grains.Population(name, 1 * u.um)


@given(st.text("abcdeij+-.019 ", max_size=6))
def test_any_text_gives_a_material_or_a_clear_error(text):
    try:
        assert isinstance(grains._as_constants(text), grains.OpticalConstants)
    except ValueError as error:
        assert "complex()" not in str(error)


def test_a_file_wins_over_a_name_and_says_so():
    Path("DIANA").write_text(LNK)
    with pytest.warns(PhaseFunctionWarning, match="'DIANA' is both a file.*the file was used"):
        assert grains.Population("DIANA", 1 * u.um).constants.density == 3 * DENSITY
    for path in ("./DIANA", Path("DIANA")):
        assert grains.Population(path, 1 * u.um).constants.density == 3 * DENSITY
    assert not grains._is_standard("DIANA")
    assert grains.standard("DIANA").constants.name == grains.material("DIANA").name == "DIANA"


def test_a_path_is_never_a_name_and_a_folder_hides_none():
    with pytest.raises(FileNotFoundError):
        grains.Population(Path("DSHARP"), 1 * u.um)
    Path("DSHARP").mkdir()
    assert grains._is_standard("DSHARP")
    assert not grains._is_standard("ice")
    assert grains.Population("DSHARP", 1 * u.um).constants.name == "DSHARP"


def test_a_density_replaces_that_of_any_material():
    Path("a.lnk").write_text(LNK)
    mine = grains.OpticalConstants(1.5, density=1 * DENSITY)
    for material in ("DIANA", "a.lnk", "1.7+0.03i", 1.7, mine):
        assert grains._as_constants(material, density=5 * DENSITY).density == 5 * DENSITY
    assert mine.density == 1 * DENSITY
    with pytest.raises(ValueError, match="density"):
        grains._as_constants("DIANA", density=-1 * DENSITY)


def test_a_wavelength_out_of_range_mentions_extrapolation():
    with pytest.raises(ValueError, match=r"range of DIANA, 0.05 to 10000.*--extrapolate.*extended"):
        grains.phase_table(grains.Population("DIANA", 1 * u.um), 2 * u.cm)
    assert grains.material("DIANA").extended(2 * u.cm)(2 * u.cm).imag > 0
    far = grains.OpticalConstants([2, 2], [2, 3] * u.cm)
    with pytest.raises(ValueError, match=r"no wavelength in common.*--extrapolate.*extended"):
        grains.mix(["DIANA", far], volume_fractions=[0.5, 0.5])


@pytest.mark.parametrize("ending", ["ecsv", "csv", "fits"])
def test_the_command_lists_the_materials(capsys, ending):
    assert not main(["list", "--materials", "-o", f"all.{ending}"])
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("DSHARP", "pyr-mg70", "silicate", "Zubko"))
    assert len(Table.read(f"all.{ending}")) == 37
