"""What a command advises must work, and an export must repeat the doubts about its fit."""

from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable

from astropy_ttu2 import HenyeyGreenstein, PhaseTable, RayleighPolarisation, save_model


@pytest.fixture
def disk(ttu2):
    """Henyey-Greenstein's function for g = 0.4 and Rayleigh's polarisation, at 60 to 120 deg."""
    theta = np.arange(60, 121, 5) * u.deg
    spf, mu = HenyeyGreenstein(0.4)(theta).value, np.cos(theta).value
    columns = [theta.value, spf, spf / 100, 0.3 * (1 - mu**2) / (1 + mu**2), 0.01 + 0 * mu]
    np.savetxt("disk.txt", np.transpose(columns), header="theta spf err pol pol_err")


def put(name, text):
    Path(name).write_text(text.replace(" / ", "\n") + "\n")


@pytest.mark.parametrize("output", ["a.fits --format mcfost", "a.ecsv", "a.leg", "a.csv"])
def test_an_export_warns_of_an_extrapolated_fit(ttu2, disk, output):
    assert "flagged extrapolated" in ttu2(f"export disk.txt -w H -m HG -o {output}").err


def test_partial_data_need_a_wavelength_and_a_formula(ttu2, disk):
    assert "--measured-at H" in ttu2("export disk.txt -o a.ecsv", status=1).err
    ttu2("export disk.txt -w H -o a.ecsv")
    assert PhaseTable.read("a.ecsv").wavelength.value == pytest.approx(1.649)
    assert "-m TTU2" in ttu2("export disk.txt --measured-at H -o a.leg", status=1).err


@pytest.mark.parametrize("name", ["q.ecsv", "q.csv", "q.txt"])
def test_a_joint_fit_gives_its_phase_function(ttu2, disk, name):
    ttu2(f"fit disk.txt --measured-at H -m HG --polarisation RayleighPolarisation -o {name}")
    assert "the polarisation is left out" in ttu2(f"export {name} -o a.csv").err
    assert QTable.read("a.csv")["g"] == pytest.approx(0.4, abs=1e-4)
    assert "0.4" in ttu2(f"lookup {name}").out


def test_a_saved_product_gives_its_phase_function(ttu2):
    pytest.importorskip("asdf_astropy")
    save_model(RayleighPolarisation() * HenyeyGreenstein(0.4), "q.asdf")
    assert "the polarisation is left out" in ttu2("export q.asdf -o a.csv").err
    assert QTable.read("a.csv")["g"] == 0.4


def test_rows_whose_mean_cosine_is_one_are_left_out(ttu2):
    rows = "0.001 1 1 1 / 0.002 1 1 0.99 / 0.003 1 1 1 / 0.5 4 2 0.6 / 1 2 1 0.5"
    put("k.txt", f"lambda[um] kabs[cm2/g] ksca[cm2/g] g / {rows}")
    assert "Only the rows from 0.5 to 1 um" in ttu2("lookup k.txt 0.5um -o a.ecsv").err
    assert QTable.read("a.ecsv")["g"] == pytest.approx(0.6)
    assert "outside the range" in ttu2("lookup k.txt 0.003um", status=1).err


def test_wavelengths_without_scattering(ttu2):
    put("k.txt", "lambda[um] kabs[cm2/g] ksca[cm2/g] g / 0.01 4 2 0.6 / 1e3 2 0 0 / 1e4 1 0 0")
    assert "invalid value" not in ttu2("export k.txt -o dustkappa_a.inp").err


def test_advice_on_opacities(ttu2):
    put("p.txt", "wavelength g / 0.5 0.6 / 1 0.5")
    assert "unit" in ttu2("lookup p.txt", status=1).err
    put("p.txt", "wavelength[um] g / 0.5 0.6 / 1 0.5")
    assert "-m HG" in ttu2("lookup p.txt", status=1).err
    line = "export p.txt -m HG -o a.inp"
    assert "--opacities" in ttu2(line, status=1).err
    put("k.txt", "lambda[um] x y / 0.1 4 2 / 2 2 1")
    printed = ttu2(f"{line} --opacities k.txt", status=1).err
    assert "--opacity-headings" in printed and "--headings" not in printed
    line += " --opacities k.txt --opacity-headings lambda[um],kabs[cm2/g],ksca[cm2/g]"
    assert "with -w" in ttu2(line, status=1).err
    ttu2(f"{line} -w 0.5um 1um")


def test_info_on_two_blocks_and_on_an_empty_column(ttu2):
    put("n.txt", "wl n / 0.5 1.5 / 1 1.4 /  / wl k / 0.5 0.1 / 1 0.01")
    assert "optical constants" in ttu2("info n.txt --wavelength-unit um").out
    put("a.csv", "theta,spf / 10, / 50, / 90,")
    assert "Is a column empty" in ttu2("info a.csv", status=1).err
