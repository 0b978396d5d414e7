"""Real output of MSTM, ADDA and optool."""

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose

from astropy_ttu2 import PhaseFunctionWarning, PhaseTable, grains


@pytest.mark.parametrize("name", ["random", "tilted_incident_frame"])
def test_mstm_angles_measured_from_the_beam(data, name):
    table = PhaseTable.read(data / f"programs/mstm4_{name}.dat")
    assert table.mean_cos == pytest.approx(0.6444, abs=1e-4)


@pytest.mark.parametrize("name", ["tilted", "tilted_averaged"])
def test_mstm_angles_measured_from_the_z_axis_are_refused(data, name):
    with pytest.raises(ValueError, match="tilted by 40 degrees"):
        PhaseTable.read(data / f"programs/mstm4_{name}.dat")


def test_adda_counts_the_planes_at_0_and_360_degrees_once(data):
    path = data / "programs/adda/mueller_scatgrid"
    with pytest.warns(PhaseFunctionWarning, match="planes differ"):
        table = PhaseTable.read(path)
    expected = np.loadtxt(path, skiprows=1)[:, 2].reshape(-1, 5)[:, :4].mean(axis=1)
    assert np.ptp(np.log(table.phi.value[0] / expected)) < 1e-9


def slope(sizes):
    return np.log(sizes(0.6 * u.um) / sizes(0.15 * u.um)).value / np.log(4)


def test_optool_counts_grains_in_each_bin(data):
    path = data / "programs/optool_sd.dat"
    assert slope(grains.SizeTable.read(path)) == pytest.approx(-3.5, abs=1e-3)
    with pytest.warns(PhaseFunctionWarning, match="dn_da_unit is not used"):
        assert slope(grains.SizeTable.read(path, "um", "1/um")) == pytest.approx(-3.5, abs=1e-3)


@pytest.mark.parametrize("space", [np.linspace, np.geomspace])
def test_numbers_per_bin_give_dn_da(tmp_path, space):
    edges = space(0.1, 1, 401)
    centres, counts = space(0.1, 1, 801)[1::2], -np.diff(edges**-2.5) / 2.5
    np.savetxt(tmp_path / "a.txt", np.c_[centres, counts], header="a[um] n_per_bin")
    sizes = grains.SizeTable.read(tmp_path / "a.txt")
    assert_allclose(sizes(centres * u.um).to_value(1 / u.um), centres**-3.5, rtol=1e-3)
