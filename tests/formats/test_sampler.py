"""The sampler file, and the manual's C and Fortran programs that read it."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose

from astropy_ttu2 import HenyeyGreenstein, PhaseTable, dust_model, write_sampler
from astropy_ttu2.cli import main

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
WAVES = [0.1, 0.55, 20] * u.um


@pytest.fixture(params=[("cc", "sampler.c"), ("gfortran", "sampler.f90")], ids=["C", "Fortran"])
def program(request, tmp_path):
    compiler, source = request.param
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    built = tmp_path / "sampler"
    command = [compiler, "-Wall", "-Werror", EXAMPLES / source, "-lm", "-o", built]
    subprocess.run(command, check=True, cwd=tmp_path)

    def run(path, row, deviates):
        lines = "".join(f"{row + 1} {x:.17g}\n" for x in deviates)
        done = subprocess.run(
            [built, path], input=lines, capture_output=True, text=True, check=True
        )
        return np.loadtxt(done.stdout.splitlines()).T

    return run


def test_programs_sample_the_right_cosines(program, tmp_path):
    dust, path = dust_model("WD01-MW-Mie"), tmp_path / "mw.sampler"
    write_sampler(dust, path, WAVES, comment="für 1 2 3\n\n" + "long " * 200)
    deviates = np.r_[0, np.random.default_rng(1).random(500), 1 - 2**-53]
    for row, wave in enumerate(WAVES):
        mu, pdf, albedo = program(path, row, deviates)
        exact = dust.phase_function(wave, "tabulated")
        assert_allclose(exact.cdf(np.arccos(mu)), deviates, atol=2e-4)
        assert_allclose(pdf, exact(np.arccos(mu)), rtol=1e-3)
        assert_allclose(albedo, dust.opacities(wave)["albedo"][0], rtol=1e-8)


def test_programs_agree_with_the_numba_functions(program, tmp_path):
    fast = pytest.importorskip("astropy_ttu2.fast", exc_type=ImportError)
    model, path = HenyeyGreenstein([0.99, -0.3]), tmp_path / "hg.sampler"
    write_sampler(model, path, WAVES[:2])
    table, deviates = fast.scattering_table(model), np.random.default_rng(2).random(500)
    for row in range(2):
        mu, pdf, _ = program(path, row, deviates)
        assert_allclose(mu, [fast.table_cos(x, table, row) for x in deviates], atol=1e-9)
        assert_allclose(pdf, [fast.table_pdf(x, table, row) for x in mu], rtol=1e-8)


def table_per(per, mass):
    """A table whose second albedo is so near to 1 that it needs many digits."""
    unit = u.cm**2 / u.g if per == "gram" else u.cm**2
    theta = np.arange(0, 181, 2) * u.deg
    return PhaseTable(
        theta,
        HenyeyGreenstein([0.4, 0.1])(theta[:, None]).T,
        WAVES[:2],
        scattering_cross_section=[7e-13, 5e-13] * unit,
        absorption_cross_section=[3e-13, 1.234e-22] * unit,
        cross_sections_per=per,
        dust_mass=mass,
    )


@pytest.mark.parametrize("route", ["python", "", "-m HG"], ids=["python", "exact", "fit"])
@pytest.mark.parametrize("mass", [None, 2e-17 * u.g], ids=["no mass", "mass"])
@pytest.mark.parametrize("per", ["H", "grain", "gram", None])
def test_cross_sections_keep_their_label_and_values(tmp_path, monkeypatch, per, mass, route):
    monkeypatch.chdir(tmp_path)
    table = table_per(per, mass)
    if route == "python":
        write_sampler(table, "a")
    else:
        table.write("a.ecsv")
        assert not main(f"export a.ecsv --format sampler -o a {route}".split())
    text, back = Path("a").read_text(), PhaseTable.read("a")
    assert ("cm2/H" in text, "cm2/grain" in text) == (per == "H", per == "grain")
    assert back.cross_sections_per == per
    assert_allclose(back.scattering_cross_section, table.scattering_cross_section, rtol=1e-12)
    assert_allclose(back.absorption_cross_section, table.absorption_cross_section, rtol=1e-6)
    assert back.dust_mass is None if mass is None else u.allclose(back.dust_mass, mass, 1e-12)
    # A program that was written for version 1 takes the fourth number to be per H.
    counts = next(line for line in text.splitlines() if line[0] != "#")
    assert (counts[0] == "1") == (per == "H" or (per == "gram" and mass is None))


def test_programs_read_version_2(program, tmp_path):
    write_sampler(table_per("grain", None), path := tmp_path / "grains.sampler")
    mu, _, albedo = program(path, 0, [0.2, 0.7])
    assert_allclose(HenyeyGreenstein(0.4).cdf(np.arccos(mu)), [0.2, 0.7], atol=1e-3)
    assert_allclose(albedo, 0.7)


def test_it_reads_back(tmp_path):
    dust, path = dust_model("WD01-MW-Mie"), tmp_path / "mw.sampler"
    write_sampler(dust, path, WAVES)
    found, ours = PhaseTable.read(path).opacities(), dust.opacities(WAVES)
    for name in ("albedo", "kappa_abs", "extinction_cross_section"):
        assert_allclose(found[name], ours[name], rtol=1e-4)
    assert_allclose(found["mean_cos"], ours["mean_cos"], atol=3e-4)
    with pytest.raises(OSError, match="exists"):
        write_sampler(dust, path, WAVES)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-3]))
    with pytest.raises(ValueError, match="truncated"):
        PhaseTable.read(path)
