"""Every command recognises which kind of file it was given."""

from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from numpy.testing import assert_allclose

from astropy_ttu2 import HenyeyGreenstein, PhaseTable, dust_model, register_dust_model
from astropy_ttu2.cli import main

INPUTS = Path(__file__).parents[1] / "formats" / "inputs"
KINDS = {
    "opacities": ["dustkappa_format1.inp", "opac_legend.txt", "opac_prose_preamble.dat"],
    "optical constants": [
        "nk_wavn.ri",
        "nk_density_line.dat",
        "nk_plain.lnk",
        "nk.yml",
        "nk_metres.nk",
    ],
    "phase function": ["stokes.txt", "perp_par.txt", "matrix_only"],
}


@pytest.mark.parametrize(("kind", "name"), [(k, x) for k, names in KINDS.items() for x in names])
def test_info_and_the_wrong_command_name_the_kind(ttu2, capsys, kind, name):
    assert ttu2("info", INPUTS / name).out.splitlines()[0].split(maxsplit=1) == ["holds", kind]
    if name != "matrix_only":
        wrong = "grains -a 1um -o a.ecsv --" if kind == "phase function" else "fit"
        assert main([*wrong.split(), str(INPUTS / name)]) == 1
        assert f"{kind}, and not" in capsys.readouterr().err


def test_info_prints_where_each_fact_came_from(ttu2):
    Path("a.txt").write_text("# lambda = 1.6 um\ntheta x err\n20 4 2\n60 3 2\n")
    lines = ttu2("info a.txt --column x --error-kind relative").out.splitlines()
    assert "theta: scattering angle [deg] (role from the heading; unit from the values)" in lines[2]
    assert "at 1.6 um (role from an option; wavelength from a comment)" in lines[3]
    assert "relative error" in lines[4] and "error kind from an option" in lines[4]


@pytest.mark.parametrize("name", ["dustkappa_with_g.inp", "opac_legend.txt"])
def test_opacities_with_a_mean_cosine_are_henyey_greenstein_dust(ttu2, name):
    ttu2("export -o a.inp", INPUTS / name)
    table = PhaseTable.read("a.inp").at(1 * u.um)
    assert_allclose(table.phi[0], HenyeyGreenstein(0.3)(table.theta), rtol=1e-3)
    assert_allclose(
        [x.value for x in table.opacities()[0]["kappa_abs", "kappa_sca"]], [1e3, 2e3], 1e-5
    )
    assert "Henyey-Greenstein" in ttu2("lookup -w 1um -o a.ecsv --", INPUTS / name).out
    assert QTable.read("a.ecsv")["g"] == pytest.approx(0.3)
    assert register_dust_model("mine", INPUTS / name).phase_function(1 * u.um, "HG").g == 0.3


def test_flags_for_a_source_and_for_its_opacities(ttu2, capsys):
    path, headings = INPUTS / "opac_ext_albedo_g_si.txt", "lambda[um],kappa_ext[m2/kg],albedo,g"
    ttu2(f"export --headings {headings} -o a.inp", path)
    ttu2(f"export HG(0.3) --headings {headings} -o b.inp --opacities", path)
    ttu2(f"export a.inp --opacity-headings {headings} -o c.inp --opacities", path)
    for name in "abc":
        kappa = PhaseTable.read(f"{name}.inp").opacities(1 * u.um)["kappa_sca"]
        assert kappa.value == pytest.approx(2000, 1e-5)
    assert main(["lookup", str(INPUTS / "dustkappa_format1.inp")]) == 1
    assert "no mean cosine" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "info stem",
        "fit stem -m HG",
        "compare stem -m HG",
        "lookup stem J",
        "sample stem J",
        "slab stem J -m HG --method monte_carlo --photons 99",
        "export stem -o a.ecsv",
        "export HG(0.3) -o a.inp --opacities stem",
    ],
)
def test_a_hyperion_stem_works_in_every_command(ttu2, line):
    ttu2("export MRN-Mie V H --format hyperion -o stem")
    assert ttu2(line).out
    if "-o" in line:
        found = PhaseTable.read(next(Path().glob("a.*"))).opacities()["kappa_sca"]
        assert np.allclose(found, dust_model("MRN-Mie").opacities(["V", "H"])["kappa_sca"])
