"""The image for MCFOST. One test runs the program named by $MCFOST, and skips without it."""

import os
import subprocess
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose

from astropy_ttu2 import (
    TTU2,
    HenyeyGreenstein,
    PhaseFunctionWarning,
    PhaseTable,
    dust_model,
    write_mcfost,
)
from astropy_ttu2._formats._mcfost import write_mcfost_image
from astropy_ttu2.cli import main

DEGREES = np.arange(181.0)
RELEASED = Path(__file__).parents[1] / "released" / "1" / "mcfost.fits"

# An optically thin, flat ring from 45 to 55 au, inclined by 70 degrees, in 101 pixels of 1.2 au.
# These are the sections of MCFOST's parameter file, with a semicolon for each line break.
RING = {
    "photons": "1e3; 1e3; 2e4",
    "wavelengths": "50 0.1 3000; T T T; none.lambda; T T",
    "grid": "1; 10 10 1 2",
    "maps": "101 101 121.2; 70 70 1 F; 0 0 1; 140; -90",
    "scattering method": "1",
    "symmetries": "T; T; T",
    "disk physics": "0 0.5 1; F; F 1; F; F 1e-5",
    "zones": "1",
    "density": "1; 1e-13 100; 0.25 50 2; 45 0 55 100; 1.125; -0.5 0",
    "grains": "1; Mie 1 2 0 1 0.9; index.dat 1; 1; 0.05 0.3 3.5 5",
    "molecules": "T T T; 0.05 cs; 1; co.dat 6; T 1e-4 none.fits; T 2; 2 3; -10 10 41",
    "atoms": "1; H_6.atom; F; 0; 1000 101; T 1; 3 2",
    "star": "1; 5000 2 1 0 0 0 F; none.fits; 0 2.2",
}


def write(model, path, comment=None, overwrite=False):
    write_mcfost_image(path, model(DEGREES * u.deg).value, {"name": "a test"}, comment, overwrite)


def test_the_image_is_that_of_version_1(tmp_path):
    write(HenyeyGreenstein(0.3), tmp_path / "a.fits", "at 1 µm\nsecond line")
    exact = 0.91 / (4 * np.pi * (1.09 - 0.6 * np.cos(np.radians(DEGREES))) ** 1.5)
    for path in (tmp_path / "a.fits", RELEASED):
        assert_allclose(fits.getdata(path), [DEGREES, exact], rtol=1e-12)
        assert fits.getheader(path)["COMMENT"][0].endswith("format version 1")
    comments = list(fits.getheader(tmp_path / "a.fits")["COMMENT"])
    assert {"name: a test", r"at 1 \xb5m", "second line"} <= set(comments)


def test_an_existing_file_is_replaced_only_on_request(tmp_path):
    path = tmp_path / "a.fits"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        write(HenyeyGreenstein(0.3), path)
    assert path.read_text() == "mine"
    write(HenyeyGreenstein(0.3), path, overwrite=True)
    assert fits.getdata(path).shape == (2, 181)


@pytest.mark.parametrize("g", [0.99, -0.99])
def test_a_narrow_peak_warns(tmp_path, g):
    with pytest.warns(PhaseFunctionWarning, match="1.38 times"):
        write(HenyeyGreenstein(g), tmp_path / "a.fits")


@pytest.mark.parametrize("phi", [np.r_[np.inf, np.ones(180)], np.r_[1, np.zeros(180)]])
def test_values_that_mcfost_cannot_normalise_are_refused(tmp_path, phi):
    with pytest.raises(ValueError, match="MCFOST needs"):
        write_mcfost_image(tmp_path / "a.fits", phi, {}, None, False)
    assert not list(tmp_path.iterdir())


def test_tables_and_dust_models_are_written_at_one_wavelength(tmp_path):
    table = PhaseTable.from_model(HenyeyGreenstein([0.3, 0.1]), [1, 2] * u.um)
    table.write(tmp_path / "a.fits", "mcfost", wavelength=1 * u.um)
    assert_allclose(fits.getdata(tmp_path / "a.fits"), fits.getdata(RELEASED), rtol=1e-4)
    dust = dust_model("WD01-MW-Mie")
    write_mcfost(dust, tmp_path / "b.fits", "H")
    assert_allclose(
        fits.getdata(tmp_path / "b.fits")[1], dust.tabulated.at("H").phi.value[0], rtol=1e-3
    )
    for source in (table, dust):
        with pytest.raises(ValueError, match="choose one wavelength"):
            write_mcfost(source, tmp_path / "c.fits")


def test_the_command(tmp_path, capsys):
    assert not main(["export", "HG(0.3)", "--format", "mcfost", "-o", str(tmp_path / "a.fits")])
    assert_allclose(fits.getdata(tmp_path / "a.fits"), fits.getdata(RELEASED), rtol=1e-12)
    assert "-rt2 -phase-function" in capsys.readouterr().out


def ring_image(model, folder):
    """Return MCFOST's image of the ring in total intensity."""
    folder.mkdir()
    write_mcfost(model, folder / "phase.fits")
    sections = "".join(f"\n#{name}\n{lines}\n" for name, lines in RING.items())
    (folder / "ring.para").write_text("4.1\n" + sections.replace("; ", "\n"))
    (folder / "index.dat").write_text("3.5 1500\n\n0.01 1.6 0.01\n1 1.6 0.01\n1e4 1.6 0.01\n")
    options = ["-img", "1.0", "-only_scatt", "-star_bb", "-rt2", "-phase-function", "phase.fits"]
    offline = os.environ | {"MCFOST_AUTO_UPDATE": "0"}
    command = [os.environ["MCFOST"], "ring.para", *options]
    subprocess.run(command, cwd=folder, env=offline, check=True, timeout=120)
    return fits.getdata(folder / "data_1.0" / "RT.fits.gz").squeeze()[0].astype(float)


@pytest.mark.skipif(not os.environ.get("MCFOST"), reason="$MCFOST does not name the program")
def test_mcfost_scatters_as_the_model_does(tmp_path):
    inclination = np.radians(70)
    y, x = 1.2 * (np.mgrid[:101, :101] - 50)
    y /= np.cos(inclination)
    radius = np.hypot(x, y)
    ring = np.abs(radius - 50) < 3
    theta = np.arccos(-y[ring] / radius[ring] * np.sin(inclination))
    isotropic = ring_image(HenyeyGreenstein(0), tmp_path / "isotropic")[ring]

    model = TTU2(0.6, -0.4, 0.8)
    image = ring_image(model, tmp_path / "model")[ring]
    error = image / isotropic / (4 * np.pi * model(theta)) - 1
    assert np.sqrt(np.mean(error**2)) < 0.005
    assert np.abs(error).max() < 0.02  # MCFOST refines a pixel of each image only to 1%.

    narrow = HenyeyGreenstein(0.99)
    with pytest.warns(PhaseFunctionWarning, match="1.38 times"):
        image = ring_image(narrow, tmp_path / "narrow")[ring]
    assert_allclose(image / isotropic, 1.38 * 4 * np.pi * narrow(theta), rtol=0.02)
