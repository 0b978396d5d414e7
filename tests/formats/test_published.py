"""The readers of other codes' files, on the real files and on damaged copies of them."""

import re
import shutil
import tracemalloc

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose

from astropy_ttu2 import PhaseTable

MILKY_WAY = "draine/callscat_init_i.out_MW_3.1"


@pytest.fixture
def folder(tmp_path):
    """A small TRUST folder of our own: 1 + cos(theta) / 2, whose mean cosine is 1/6."""
    for angle in range(181):
        s11 = 7 * (1 + np.cos(np.radians(angle)) / 2)
        rows = "".join(f"{w:.5E} {s11:.6E} 0.0E+00 0.0E+00 1.0E-03\n" for w in (0.1, 1, 10))
        (tmp_path / f"X_{angle:03d}deg.dat").write_text(f"# matrix\n{rows}")
    return tmp_path


def test_trust_matrix(trust, data):
    assert trust.phi.shape == (1201, 181)
    raw = [np.loadtxt(next(data.glob(f"trust/*/*_{a:03d}deg.dat")))[:, 1] for a in (10, 120)]
    assert_allclose(trust.phi[:, 10] / trust.phi[:, 120], raw[0] / raw[1])
    assert_allclose(trust.at(["FUV", "r", "W1"]).mean_cos, [0.843, 0.426, 0.034], atol=1e-3)


def test_own_trust_folder(folder):
    assert_allclose(PhaseTable.read(folder).mean_cos, [1 / 6] * 3, atol=1e-6)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: None, "X_042deg.dat is missing"),
        (lambda text: "", "X_042deg.dat: the file is empty"),
        (lambda text: text[:-20], "X_042deg.dat, line 4: .*truncated"),
        (lambda text: text[:-2], "X_042deg.dat, line 4: .*truncated"),
        (
            lambda text: text[: text.rindex("1.00000E+01")],
            "X_042deg.dat: this file has 2 wavelengths, but the others have 3",
        ),
        (lambda text: text.replace(" 9.", " -9.", 1), "X_042deg.dat, line 2: .*got -9.6"),
        (lambda text: re.sub(r" 9\.\S+", " NaN", text), "X_042deg.dat, line 2: 'NaN'"),
        (lambda text: text.replace("1.00000E+01", "2.0E+01"), "line 4: .*another wavelength"),
    ],
)
def test_damaged_trust_folder(folder, damage, cause):
    path = folder / "X_042deg.dat"
    text = damage(path.read_text())
    path.unlink() if text is None else path.write_text(text)
    with pytest.raises(ValueError, match=cause):
        PhaseTable.read(folder)


def test_draine_tables_match_their_headers(data):
    paths = sorted(data.glob("draine/*"))
    assert len(paths) == 9
    for path in paths:
        header = dict(re.findall(r"(wav\(um\)|<cos>|sigsca) ?=(.*)", path.read_text()))
        microns = np.array(re.findall(r"\d+\.\d{7}", header["wav(um)"]), float)
        order, table = np.argsort(microns), PhaseTable.read(path)
        assert_allclose(table.wavelength.to_value(u.um), microns[order])
        stated = np.array(re.findall(r"-?\d\.\d+", header["<cos>"]), float)
        assert_allclose(table.mean_cos, stated[order], rtol=0, atol=5e-4)
        sigma = np.array(header["sigsca"].split(), float)
        assert_allclose(table.scattering_cross_section.to_value(u.cm**2), sigma[order])


def test_several_draine_files(milky_way, data):
    assert len(milky_way) == 36
    assert np.all(np.diff(milky_way.wavelength) > 0)
    with pytest.raises(ValueError, match="another dust model"):
        PhaseTable.read([data / MILKY_WAY, data / "draine/callscat_init_i.out_LMC_avg_uv"])


def test_draine_fields_that_touch(data, tmp_path):
    text = (data / MILKY_WAY).read_text()
    (tmp_path / "f").write_text(re.sub(r"(E-\d\d) (?=\d\.)", r"\1", text))
    assert_allclose(PhaseTable.read(tmp_path / "f").phi, PhaseTable.read(data / MILKY_WAY).phi)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:9000], "line .*truncated"),
        (lambda text: text[: text.index(" 90.0000")], "0 to 89 degrees.*truncated"),
        (lambda text: text[:600], "truncated"),
        (lambda text: text.replace(" 4.712E-23", "-4.712E-23"), "line 24: .*negative"),
        (lambda text: text.replace("4.712E-23", "*********"), "line 24: .*not a finite number"),
        (
            lambda text: text.replace("differential scattering cross", "polarization"),
            "polarisation",
        ),
    ],
)
def test_damaged_draine_file(data, tmp_path, damage, cause):
    (tmp_path / "mine").write_text(damage((data / MILKY_WAY).read_text()))
    with pytest.raises(ValueError, match=f"mine.*{cause}"):
        PhaseTable.read(tmp_path / "mine")


def test_polarisation_file_is_refused_by_name(data, tmp_path):
    path = shutil.copyfile(data / MILKY_WAY, tmp_path / "callscat_init_p.out_MW_3.1")
    with pytest.raises(ValueError, match="polarisation"):
        PhaseTable.read(path)


@pytest.mark.parametrize("name", ["_mix.inp", "_CAHP_Nmax128_100nm_amc.inp", ".dat"])
def test_radmc3d_files_give_their_g_or_a_warning(data, tmp_path, recwarn, name):
    path = shutil.copyfile(data / f"radmc3d/dustkapscatmat{name}", tmp_path / "unnamed")
    numbers = np.array(re.sub("#.*", "", path.read_text()).split(), float)
    microns, absorption, scattering, g = numbers[3 : 3 + 4 * int(numbers[1])].reshape(-1, 4).T
    table = PhaseTable.read(path)
    warned = any("does not resolve the peak" in str(w.message) for w in recwarn)
    assert_allclose(table.wavelength.to_value(u.um), microns)
    assert_allclose(table.absorption_cross_section.to_value("cm2/g"), absorption)
    assert_allclose(table.scattering_cross_section.to_value("cm2/g"), scattering)
    assert warned == (np.abs(table.mean_cos - g).max() > 0.005)


def test_measured_files(data):
    disk = PhaseTable.read(data / "measured/debris_disk_SPF_example.csv")
    assert_allclose([disk.phi[0, 0], disk.error[0, 0]], [6547.081276860455, 127.63873144111365])
    ash = PhaseTable.read(data / "measured/Lokon_microgravity_630nmBright.resul")
    assert (ash.theta[-1], ash.phi[0, -1], ash.error[0, -1]) == (165 * u.deg, 0.1, 0.02)


def test_large_files_and_false_headers_are_refused_without_a_large_allocation(tmp_path):
    with (tmp_path / "large.csv").open("wb") as stream:
        stream.truncate(101 * 2**20)
    (tmp_path / "claims.inp").write_text("1\n1000000\n1000000\n0.5 1 1 0.3\n")
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="size limit of 100 MiB"):
            PhaseTable.read(tmp_path / "large.csv")
        with pytest.raises(ValueError, match="claims 1000000 wavelengths"):
            PhaseTable.read(tmp_path / "claims.inp")
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_paths_that_are_no_table(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    for name, cause in [("absent", "no such file"), ("binary", "not a text"), (".", "no TRUST")]:
        with pytest.raises(ValueError, match=cause):
            PhaseTable.read(tmp_path / name)
