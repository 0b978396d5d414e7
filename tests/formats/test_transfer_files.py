"""Dust with opacities and a phase function, in the files of radiative transfer codes."""

import os
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose

from astropy_ttu2 import (
    HenyeyGreenstein,
    PhaseFunctionWarning,
    PhaseTable,
    dust_model,
    write_hyperion,
    write_radmc3d,
)

DUST, OPACITY = dust_model("WD01-MW-Mie"), u.cm**2 / u.g


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_dust_model_needs_nothing_else():
    write_radmc3d(DUST, "dustkapscatmat_mw.inp")
    back, expected = PhaseTable.read("dustkapscatmat_mw.inp").opacities(), DUST.opacities()
    assert back.colnames == ["wavelength", "albedo", "mean_cos", "kappa_abs", "kappa_sca"]
    for name in back.colnames:
        assert_allclose(back[name], expected[name], rtol=1e-9, atol=5e-4 * (name == "mean_cos"))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # Hyperion's own
def test_hyperion_reads_its_set():
    reader = pytest.importorskip("hyperion.dust").BHDust
    write_hyperion(DUST, "mw", comment="two\nlines")
    loaded, expected = reader("mw").optical_properties, DUST.opacities()[::-1]
    assert_allclose(loaded.nu, expected["wavelength"].to_value(u.Hz, u.spectral()), rtol=1e-6)
    assert_allclose(loaded.chi, (expected["kappa_abs"] + expected["kappa_sca"]).value)
    assert_allclose(loaded.albedo, expected["albedo"])
    assert_allclose(np.trapezoid(loaded.P1, loaded.mu), 2, rtol=1e-6)
    assert_allclose(np.trapezoid(loaded.P1, loaded.mu**2) / 4, expected["mean_cos"], atol=1e-3)


@pytest.mark.parametrize(
    ("microns", "cause"),
    [([0.5], "at least two"), ([0.5, 0.6], "0.5 to 0.6 um"), ([0.1, 0.5, 1e4], "too far apart")],
)
def test_wavelengths_that_radmc3d_cannot_use_are_named(microns, cause):
    with pytest.warns(PhaseFunctionWarning, match=cause):
        write_radmc3d(DUST, "a.inp", microns * u.um)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: write_radmc3d(dust_model("WD01-LMC"), "a.inp"), "use WD01-LMC-Mie"),
        (lambda: write_radmc3d(DUST, "a.inp", [1, 2] * u.cm), "outside the range"),
        (lambda: write_radmc3d(DUST, "a.inp", dustopac="dustopac.inp"), "cannot name a.inp"),
        (lambda: write_radmc3d(DUST, "a.inp", angular_grid="a.inp"), "same file"),
        (
            lambda: write_radmc3d(DUST, "a.inp", angular_grid="g", other_species=["b"]),
            "no such file",
        ),
        (lambda: write_hyperion(DUST, "a", "r"), "at least two"),
        (lambda: write_hyperion(HenyeyGreenstein(), "a", ["r", "J"]), "kappa_abs"),
    ],
)
def test_a_mistake_writes_nothing(call, cause):
    with pytest.raises((ValueError, u.UnitsError), match=cause):
        call()
    assert not os.listdir()


@pytest.mark.parametrize("failing", [0, 3, 7])
def test_a_set_is_written_whole_or_not_at_all(monkeypatch, failing):
    for name in ("a.mu", "a.f34"):
        Path(name).write_text("mine")
    with pytest.raises(FileExistsError):
        write_hyperion(DUST, "a", ["r", "J"])
    moves, replace = iter(range(8)), os.replace

    def move(*paths):
        if next(moves) == failing:
            raise OSError("disk full")
        replace(*paths)

    monkeypatch.setattr(os, "replace", move)
    with pytest.raises(OSError, match="disk full"):
        write_hyperion(DUST, "a", ["r", "J"], overwrite=True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "a.mu": "mine",
        "a.f34": "mine",
    }
