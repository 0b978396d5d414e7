"""The scattering matrix, from grains through tables to files and back."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal

from astropy_ttu2 import (
    PhaseFunctionWarning,
    PhaseTable,
    Rayleigh,
    available_dust_models,
    dust_model,
    grains,
    write_hyperion,
    write_radmc3d,
)

THETA = np.arange(181) * u.deg
MU = np.cos(THETA).value
RAYLEIGH = (1 - MU**2) / (1 + MU**2)
KAPPA = {"kappa_abs": 1 * u.cm**2 / u.g, "kappa_sca": 2 * u.cm**2 / u.g}


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_same(found, matrix, atol=1e-9):
    assert list(found) == list(matrix)
    for name, values in matrix.items():
        assert_allclose(found[name], values, atol=atol)


def test_small_spheres_are_rayleigh_s():
    table = grains.phase_table(grains.Population(1.5 + 0.1j, 1e-4 * u.um), 10 * u.um)
    diagonal = [2 * MU / (1 + MU**2)]
    assert_same(
        table.matrix,
        {
            "S12": [-RAYLEIGH],
            "S22": [1 + 0 * MU],
            "S33": diagonal,
            "S34": [0 * MU],
            "S44": diagonal,
        },
        1e-6,
    )


@pytest.mark.parametrize(("m", "x"), [(1.5 + 0.01j, 3.0), (1.33 + 1e-6j, 20.0), (2 + 1j, 0.7)])
def test_a_sphere_is_miepython_s(m, x):
    amplitudes = pytest.importorskip("miepython").S1_S2(m.conjugate(), x, MU, norm="bohren")
    s1, s2 = np.conj(amplitudes)  # miepython defines m = n - ik.
    table = grains.phase_table(
        grains.Population(m, x / (2 * np.pi) * u.um), 1 * u.um, np.arange(0, 180.1, 0.25) * u.deg
    )
    s11 = (abs(s1) ** 2 + abs(s2) ** 2) / 2
    expected = {
        "S12": (abs(s2) ** 2 - abs(s1) ** 2) / 2,
        "S33": (s2 * s1.conj()).real,
        "S34": (s2 * s1.conj()).imag,
    }
    for name, values in expected.items():
        assert_allclose(table.matrix[name][0, ::4], values / s11, atol=1e-8)


@pytest.mark.parametrize("name", [n for n in available_dust_models() if n.endswith("-Mie")])
def test_shipped_matrices_are_physically_realisable(name):
    table = dust_model(name).tabulated
    assert table.polarisation.shape == table.phi.shape
    assert sum(table.matrix[x] ** 2 for x in ("S12", "S33", "S34")).max() <= 1
    assert_allclose(table.at(100 * u.um).polarisation[0, table.theta == 90 * u.deg], 1, atol=0.02)


def test_draine_s_polarisation(data):
    files = sorted(data.glob("polarisation/callscat*"))
    theirs = PhaseTable.read([*files, *data.glob("draine/*MW_3.1*")])
    ours = dust_model("WD01-MW-Mie").tabulated.at(theirs.wavelength)
    off, microns = (
        np.abs(ours.polarisation - theirs.polarisation).max(axis=1),
        theirs.wavelength.value,
    )
    assert np.all(off < np.where((microns >= 0.16) & (microns <= 0.62), 0.08, 0.012))
    with pytest.raises(ValueError, match="Pair it"):
        PhaseTable.read(files[0])
    with pytest.raises(ValueError, match="another dust model"):
        PhaseTable.read([data / "draine" / "callscat_init_i.out_SMC_bar", files[0]])


def test_a_laboratory_pair(data):
    bright, polar = next(data.glob("measured/Lokon*")), next(data.glob("polarisation/Lokon*"))
    table, alone = PhaseTable.read([bright, polar], wavelength="630 nm"), PhaseTable.read(bright)
    phase, percent, error = np.loadtxt(polar, skiprows=2)[::-1].T
    known = ~np.isnan(table.polarisation[0])
    assert_allclose(
        [
            table.theta.value[known],
            table.polarisation[0, known],
            table.polarisation_error[0, known],
        ],
        [180 - phase, percent / 100, error / 100],
    )
    assert_allclose(table.phi[~np.isnan(table.phi)], alone.phi[0])
    with pytest.raises(ValueError, match="Pair it"):
        PhaseTable.read(polar)


@pytest.mark.filterwarnings("ignore::astropy_ttu2.PhaseFunctionWarning")  # unresolved peaks
@pytest.mark.parametrize("name", ["dustkapscatmat.dat", "dustkapscatmat_mix.inp"])
def test_optool_s_own_ratio(data, name):
    path = data / "radmc3d" / name
    rows = [
        x for line in path.read_text().splitlines() if len(x := line.split()) == 6 and x[0] != "#"
    ]
    z = np.array(rows, float).T
    table = PhaseTable.read(path)
    assert_allclose(table.polarisation.ravel(), -z[1] / z[0])
    assert_allclose(table.matrix["S34"].ravel(), -z[4] / z[0])


def test_trust(trust):
    assert_allclose(trust.at(1000 * u.um).polarisation[0], RAYLEIGH, atol=1e-3)


def test_the_matrix_survives_copies_and_files(tmp_path):
    table = PhaseTable(
        THETA[::-1],
        [Rayleigh()(THETA).value] * 2,
        [4, 1] * u.um,
        polarisation=[100 * RAYLEIGH, 50 * RAYLEIGH] * u.percent,
        polarisation_error=1,
        matrix={"S33": [0 * MU, 0.5 * MU]},
    )
    assert_allclose(table.matrix["S33"][0], -0.5 * MU, atol=1e-15)
    assert_allclose(table.at(2 * u.um).polarisation[0], 0.75 * RAYLEIGH, atol=1e-15)
    table.write("whole.ecsv")
    table.to_table().write("long.ecsv")
    for row in (1, 4):
        table.at(row * u.um).write(f"{row}.ecsv")
    copies = [table.copy(), pickle.loads(pickle.dumps(table))]
    for other in copies + [
        PhaseTable.read(x) for x in ("whole.ecsv", "long.ecsv", ["4.ecsv", "1.ecsv"])
    ]:
        assert_same(other.matrix, table.matrix)
        assert_allclose(other.polarisation_error, 0.01)
    assert "format_version: 2" in (tmp_path / "whole.ecsv").read_text()
    PhaseTable.from_model(Rayleigh()).write("plain.ecsv")
    assert "format_version: 1" in (tmp_path / "plain.ecsv").read_text()
    assert PhaseTable.read("plain.ecsv").polarisation is None


def test_a_ratio_above_one_is_accepted_only_within_its_error():
    assert PhaseTable(
        THETA, 1 + MU**2, polarisation=1.02 * RAYLEIGH, polarisation_error=0.03
    ).matrix
    for options in ({"polarisation": 1.02 * RAYLEIGH}, {"matrix": {"S33": 30 * MU}}):
        with pytest.raises(ValueError, match="probably in percent"):
            PhaseTable(THETA, 1 + MU**2, **options)


@pytest.mark.parametrize(
    ("header", "row", "error"),
    [
        ("theta S11 S12", "4 -1", None),
        ("theta F11 sd -F12/F11 sd", "4 0.1 0.25 0.02", 0.02),
        ("theta F11 F12/F11", "4 -0.25", None),
        ("theta;Polarization (%);error (%);Brightness;error", "25;2;4;0.1", 0.02),
        ("theta spf dolp dolp_err", "4 0.25 0.02", 0.02),
        ("theta spf_1um pol_1um spf_2um pol_2um", "4 0.25 4 0.25", None),
    ],
)
def test_ordinary_tables(tmp_path, header, row, error):
    gap = ";" if ";" in row else " "
    (tmp_path / "a.txt").write_text("\n".join([header, *(f"{x}{gap}{row}" for x in (30, 60, 90))]))
    table = PhaseTable.read("a.txt")
    assert_array_equal(table.phi, 4)
    assert_allclose(table.polarisation, 0.25)
    assert (
        table.polarisation_error is None
        if error is None
        else np.allclose(table.polarisation_error, error)
    )


def test_the_matrix_is_read_back_from_transfer_files(tmp_path):
    table = dust_model("MRN-Mie").tabulated
    write_radmc3d(table, "a.inp")
    write_hyperion(table, "a")
    assert_same(PhaseTable.read("a.inp").matrix, table.matrix)
    assert_same(
        PhaseTable.read("a").matrix, {x: table.matrix[x] for x in ("S12", "S33", "S34")}, 1e-8
    )
    write_radmc3d(Rayleigh(), "b.inp", [0.1, 1e4] * u.um, **KAPPA)
    assert "no polarisation" in (tmp_path / "b.inp").read_text().partition("\n\n")[0]
    assert PhaseTable.read("b.inp").polarisation is None
    partial = PhaseTable(THETA, [1 + MU**2] * 2, [0.1, 1e4] * u.um, polarisation=[RAYLEIGH] * 2)
    with pytest.warns(PhaseFunctionWarning, match="no S33 or S34"):
        write_radmc3d(partial, "c.inp", **KAPPA)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # Hyperion's own
def test_hyperion_gets_the_elements():
    reader, table = pytest.importorskip("hyperion.dust").BHDust, dust_model("MRN-Mie").tabulated
    write_hyperion(table, "a")
    theirs = reader("a").optical_properties
    rows, columns = np.argsort(-theirs.nu), np.argsort(-theirs.mu)
    for name, values in (("S12", theirs.P2), ("S33", theirs.P3), ("S34", theirs.P4)):
        assert_allclose((values / theirs.P1)[np.ix_(rows, columns)], table.matrix[name], atol=1e-8)


def test_elements_that_are_not_physically_realisable_are_left_out(tmp_path):
    (tmp_path / "a.txt").write_text("theta S11 S12\n30 4 -1\n60 2 -3\n90 1 -1")
    with pytest.warns(PhaseFunctionWarning, match="'S12' cannot be on the scale of 'S11'"):
        assert PhaseTable.read("a.txt").polarisation is None
    matrix = {"S12": [-RAYLEIGH] * 2, "S22": [1.09 + 0 * MU] * 2, "S33": [MU] * 2}
    table = PhaseTable(THETA, [1 + MU**2] * 2, [0.1, 1e4] * u.um, matrix=matrix | {"S34": [MU] * 2})
    write_radmc3d(table, "a.inp", **KAPPA)
    assert_allclose(PhaseTable.read("a.inp").matrix["S22"], 1.09)  # as optool's can be
    table.matrix["S12"] *= 3
    write_radmc3d(table, "b.inp", **KAPPA)
    with pytest.warns(PhaseFunctionWarning, match="S12 exceeds its S11"):
        assert PhaseTable.read("b.inp").polarisation is None
