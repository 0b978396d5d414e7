"""The command's fits of intensity and polarisation together, with formulas and with grains."""

import re
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from numpy.testing import assert_allclose

from astropy_ttu2 import (
    TTU2,
    BetaPolarisation,
    PhaseTable,
    fit,
    grains,
    load_model,
    plot,
    read_parameters,
    save_model,
)

THETA, MICRONS = np.arange(10, 172, 7), [1.2, 2.2]
HELD = "--fix a_max=3000nm --fix slope=-3.5 --fix k=0.05 --bounds a_min=0.05um,1um"


def write(name, phi, degree, microns=MICRONS):
    """Exact values, with errors of 3% and 0.02."""
    rows = np.broadcast(np.c_[microns], THETA, 20 * phi, 0.6 * phi, degree, 0.02)
    names = ["wavelength_um", "scat_angle", "spf", "spf_error", "polar_frac", "error_polar_frac"]
    Table(rows=list(rows), names=names).write(name)


def write_grains(name, constants, microns=MICRONS):
    population = grains.Population(constants, grains.PowerLaw(0.3 * u.um, 3 * u.um, -3.5))
    table = grains.phase_table(population, microns * u.um, theta=np.arange(1801) / 10 * u.deg)
    write(name, table.phi.value[:, 10 * THETA], table.polarisation[:, 10 * THETA], microns)


@pytest.fixture
def formulas(ttu2):
    phi = np.array([TTU2(g1, -0.4, 0.7)(THETA * u.deg).value for g1 in (0.65, 0.5)])
    write("a.csv", phi, BetaPolarisation(0.4, 3, 4)(THETA * u.deg).value)
    return ttu2


def test_a_joint_fit_of_formulas(formulas):
    line = "fit a.csv --polarisation BetaPolarisation --fix beta=4 --bounds g1_0=0,0.9"
    printed = formulas(f"{line} -o a.tex")
    assert not printed.err and re.search(r"g1_0\[1\] +2.2 +0.5000 \+/-", printed.out)
    found = read_parameters("a.tex")
    assert_allclose([found["g1_0"], found["p_max_1"]], [[0.65, 0.5], [0.4, 0.4]], atol=1e-4)
    assert "beta_1_err" not in found.colnames and r"$\alpha_{P}$" in Path("a.tex").read_text()
    assert "p_max" in formulas("compare a.csv -m HG TTU2 --polarisation rayleigh").out


def test_the_polarisation_has_its_own_panels(formulas):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    table = PhaseTable.read("a.csv")
    together = fit(TTU2, table, shared=["g2_0"], polarisation=BetaPolarisation)
    each = [fit(TTU2, table.at(x), polarisation=BetaPolarisation) for x in table.wavelength]
    for results in (together, each):
        axes = plot.fits(table, results)
        pyplot.close("all")
        assert axes.shape == (4, 2) and "polarisation" in axes[2, 1].get_ylabel()
        for row in range(2):
            assert_allclose(axes[0, row].lines[-1].get_ydata()[0], table.phi[row, 0].value, 1e-4)
            assert axes[2, row].lines[-1].get_ydata().max() == pytest.approx(0.4, abs=1e-3)
            assert_allclose([ax.lines[-1].get_ydata() for ax in axes[1::2, row]], 0, atol=0.01)


def test_the_posterior_of_shared_parameters(formulas):
    pytest.importorskip("emcee")
    pytest.importorskip("matplotlib")
    formulas(
        "fit a.csv --shared g2 --fix gamma=0.7 --seed 1 --samples s.ecsv -o a.tex --plot a.png"
    )
    samples = QTable.read("s.ecsv")
    medians = [np.median(samples[name]) for name in ("g1[0]", "g1[1]", "g2")]
    assert_allclose(medians, [0.65, 0.5, -0.4], atol=0.003)
    assert rf"\dotfill\ ${medians[2]:.4f}" in Path("a.tex").read_text()


def test_grains_of_unknown_material(ttu2):
    pytest.importorskip("asdf_astropy")
    pytest.importorskip("matplotlib")
    write_grains("a.csv", 1.7 + 0.05j, [1.6])
    printed = ttu2(f"fit a.csv -m grains {HELD} -o a.asdf --plot a.png --progress")
    model = load_model("a.asdf")
    assert_allclose([model.a_min.value, model.a_max.value, model.n.value], [0.3, 3, 1.7], rtol=0.01)
    assert re.search(r"a_max +3 +um +fixed", printed.out) and "100%" in printed.err
    assert re.search(r"n_points +48", printed.out)
    assert re.search(r"n_points +24", ttu2(f"fit a.csv -m grains {HELD} --no-polarisation").out)


def test_grains_of_named_materials_in_two_bands(ttu2):
    write_grains(
        "a.csv", grains.mix(["DIANA", "DSHARP"], volume_fractions=[0.7, 0.3], porosity=0.2)
    )
    line = "fit a.csv -m grains --materials DIANA DSHARP --volume-fractions 0.7 0.3"
    printed = ttu2(f"{line} --fix a_max=3um --fix a_min=0.3um -o a.tex")
    found = read_parameters("a.tex")
    assert_allclose([found["porosity"][0], found["slope"][0]], [0.2, -3.5], atol=0.02)
    assert re.search(r"volume_0 .* 0\.7", printed.out) and "fraction_0" not in printed.out
    assert "model.asdf" in ttu2("export a.tex -o a.leg", status=1).err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit bare.csv -m grains", "-w 1.6um"),
        ("fit bare.csv -m grains -w H --posterior", "errors"),
        ("fit a.csv -m grains --fix a_max=1", "unit of length"),
        ("fit a.csv -m grains --fix g1=1", "one of a_min"),
        ("fit a.csv -m grains --bounds a_max=1um,1km", "size parameter"),
        ("fit a.csv -m HG grains", "by themselves"),
        ("compare a.csv -m grains", "ttu2 fit -m grains"),
        ("fit a.csv --polarisation HG", "BetaPolarisation"),
        ("fit a.csv -m RM --polarisation beta --fix alpha=2", "alpha_0"),
    ],
)
def test_mistakes(formulas, line, cause):
    if "--posterior" in line:
        pytest.importorskip("emcee")
    Table({"scat_angle": THETA, "spf": TTU2()(THETA * u.deg).value}).write("bare.csv")
    assert cause in formulas(line, status=1).err


def test_options_for_grains_do_not_apply_to_formulas(formulas):
    assert "--porosity, --f-max do not apply" in formulas("fit a.csv --porosity 0 --f-max 0.8").err


def test_a_saved_grain_model_exports_with_its_opacities_and_polarisation(ttu2):
    pytest.importorskip("asdf_astropy")
    model = grains.GrainModel.of("DSHARP", 0.1 * u.um, 1 * u.um, wavelength="H")
    save_model(model, "grains.asdf")
    ttu2("export grains.asdf -w 1um 4um -o dust.ecsv")
    table, far = PhaseTable.read("dust.ecsv"), model.at(4 * u.um)
    assert_allclose(table.opacities()["albedo"][1], far.albedo, rtol=1e-3)
    assert_allclose(table.polarisation[1], far.polarisation(table.theta), atol=1e-3)
