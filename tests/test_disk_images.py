"""VIP makes disk images from this package's models, and diskmap recovers the models from them."""

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astropy_ttu2 import (
    TTHG,
    TTU2,
    BetaPolarisation,
    HenyeyGreenstein,
    PhaseFunctionWarning,
    PhaseTable,
    RayleighPolarisation,
    fit,
)

vip = pytest.importorskip("vip_hci.fm", reason="vip-hci is not installed")

THETA = np.linspace(0, 180, 721) * u.deg


def vip_table(model):
    """Return the model as the table that VIP takes for a phase function."""
    return {"name": "interpolated", "phi": THETA.value, "spf": np.asarray(model(THETA))}


def ring_image(spf, height=0.5):
    """Return the image of a ring with a radius of 50 au, at 1 au per pixel."""
    ring = {"name": "2PowerLaws", "a": 50, "ain": 5, "aout": -5, "e": 0}
    ring |= {"ksi0": height, "gamma": 2, "beta": 1}
    view = {"nx": 151, "ny": 151, "distance": 100, "pxInArcsec": 0.01, "itilt": 60, "pa": 30}
    disk = vip.ScatteredLightDisk(**view, density_dico=ring, spf_dico=spf)
    return disk.compute_scattered_light()


@pytest.fixture
def extract(tmp_path):
    """Return a function that runs diskmap on an image, and gives the path of its output."""
    diskmap = pytest.importorskip("diskmap", reason="diskmap is not installed")

    def run(image, image_type="total"):
        mapping = diskmap.DiskMap(image, 0.01, 60.0, 30.0, 100.0, image_type)
        mapping.map_disk(power_law=(0.0, 0.0, 1.0), radius=(1.0, 100.0, 100))
        mapping.r2_scaling(r_max=100.0)
        mapping.phase_function(radius=(45.0, 55.0), n_phase=61)
        mapping.write_output(str(tmp_path / "ring"))
        return tmp_path / "ring_phase_function.dat"

    return run


@pytest.mark.parametrize(
    ("model", "built_in"),
    [
        (HenyeyGreenstein(0.6), {"name": "HG", "g": 0.6}),
        (HenyeyGreenstein(0.9), {"name": "HG", "g": 0.9}),
        (TTHG(0.7, -0.3, 0.8), {"name": "DoubleHG", "g": [0.7, -0.3], "weight": 0.8}),
        (HenyeyGreenstein(0.6) * RayleighPolarisation(1), {"name": "HG", "g": 0.6, "polar": True}),
    ],
)
def test_a_model_gives_the_same_image_as_vips_built_in_function(model, built_in):
    expected = ring_image(built_in)
    assert expected.max() > 0
    assert_allclose(ring_image(vip_table(model)), expected, rtol=1e-6, atol=1e-6 * expected.mean())


def test_a_total_image_gives_back_its_model(extract):
    model = TTU2(0.6, -0.4, 0.8)
    table = PhaseTable.read(extract(ring_image(vip_table(model))))
    with pytest.warns(PhaseFunctionWarning, match="rests on extrapolation"):
        result = fit(TTU2, table)
    assert_allclose(result.model.parameters, model.parameters, atol=0.002)


def test_a_polarised_image_gives_back_its_product(extract):
    model = HenyeyGreenstein(0.6) * BetaPolarisation(0.4, 3, 4)
    table = PhaseTable.read(extract(ring_image(vip_table(model)), "polarized"), polarised=True)
    start = HenyeyGreenstein() * BetaPolarisation(1, fixed={"p_max": True})
    with pytest.warns(PhaseFunctionWarning, match="rests on extrapolation"):
        result = fit(start, table)
    assert_allclose(result.model.parameters, [0.6, 1, 3, 4], rtol=0.005)


def test_a_thick_disk_lowers_g_as_the_manual_says(extract):
    table = PhaseTable.read(extract(ring_image({"name": "HG", "g": 0.6}, height=5)))
    assert fit(HenyeyGreenstein, table).model.g.value == pytest.approx(0.581, abs=0.001)
