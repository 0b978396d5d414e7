import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from astropy_ttu2 import grains

LNK = "# ice\n3 0.92\n0.1 1.4 0.01\n1.0 1.3 1.0D-4\n10 1.2 0.1\n"


def moment(sizes, power):
    def integrand(x):
        return sizes(np.exp(x) * u.um).to_value(1 / u.um) * np.exp(x) ** (power + 1)

    return quad(integrand, *np.log([sizes.a_min.value, sizes.a_max.value]), epsabs=0)[0]


def test_lnk_file(tmp_path):
    (path := tmp_path / "ice.lnk").write_text(LNK)
    ice = grains.OpticalConstants.read(path)
    assert_allclose(ice([1, 0.1**0.5] * u.um), [1.3 + 1e-4j, (1.4 * 1.3) ** 0.5 + 1e-3j])
    with pytest.raises(ValueError, match=r"outside the range of .*ice\.lnk, 0\.1 to 10 um"):
        ice(11 * u.um)
    mostly_bad = LNK.replace(" 1.4", " -1.4").replace(" 1.3", " -1.3")
    for text, cause in [(LNK.replace("3 0.92", "4 0.92"), "truncated"), (mostly_bad, "line 3")]:
        path.write_text(text)
        with pytest.raises(ValueError, match=cause):
            grains.OpticalConstants.read(path)


def test_both_formats_of_astrosilicate_agree(data):
    names = ["callindex.out_sil.D03", "astrosil-Draine2003.lnk"]
    draine, lnk = (grains.OpticalConstants.read(data / "optical_constants" / n) for n in names)
    waves = [0.1, 0.55, 9.7, 100] * u.um
    assert_allclose(draine(waves), lnk(waves), rtol=2e-3)


def test_formulas():
    a = [0.02, 0.1, 0.2] * u.um
    mrn = grains.PowerLaw(5 * u.nm, 0.25 * u.um, amplitude=1e-25 * u.cm**2.5)
    assert_allclose(mrn(a).to_value(1 / u.cm), 1e-25 * a.to_value(u.cm) ** -3.5)
    assert mrn(0.3 * u.um) == 0
    expected = stats.lognorm(0.4, scale=0.1).pdf(a.value)
    assert_allclose(grains.LogNormal(100 * u.nm, 0.4)(a).to_value(1 / u.um), expected)
    shape = grains.SizeDistribution(lambda a: np.exp(-a / (0.1 * u.um)), 1 * u.nm, 1 * u.um)
    assert moment(shape, 0) == pytest.approx(1)
    assert_allclose(grains.SizeTable(a[::2], mrn(a[::2]))(a), mrn(a))


def test_small_carbon_grains_hold_their_carbon():
    sizes = grains.WeingartnerDraine(0, -1.5, 0, 0.01 * u.um, 0.4 * u.um, b_c=6e-5)
    mass = 4 / 3 * np.pi * moment(sizes, 3) * u.um**3 * 2.24 * u.g / u.cm**3
    assert mass.to_value(u.u) / 12.011 == pytest.approx(6e-5, rel=1e-4)


def test_published_size_files(data):
    folder = data / "size_distributions"
    table = grains.SizeTable.read(folder / "ZDA_BARE_GR_S_SzDist_Gra.dat")
    assert table(0.00035 * u.um).to_value(1 / u.cm) == pytest.approx(13.9907)
    with pytest.raises(ValueError, match=r"no single row has R_V = 3\.3"):
        grains.WeingartnerDraine.read(folder / "Table1.WD.dat", 3.3, 6e-5)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: grains.PowerLaw(0.1, 1), "unit of length"),
        (lambda: grains.PowerLaw(1 * u.um, 0.1 * u.um), "less than"),
        (lambda: grains.LogNormal(1 * u.um, 0), "sigma"),
        (lambda: grains.SizeDistribution(lambda a: -a.value, 1 * u.nm, 1 * u.um), "negative"),
        (lambda: grains.Population(-1.5, 1 * u.um), "positive real"),
        (lambda: grains.Population(1.5, 1 * u.um, -1), "abundance"),
    ],
)
def test_bad_input(build, cause):
    with pytest.raises((ValueError, u.UnitsError), match=cause):
        build()


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_constants_and_sizes_in_other_layouts(tmp_path, separator):
    (tmp_path / "ice").write_text(LNK.replace(" ", separator), "utf-16")
    assert_allclose(grains.OpticalConstants.read(tmp_path / "ice")(1 * u.um), 1.3 + 1e-4j)
    (tmp_path / "sizes").write_text("a[um] f[1/um]\n0.1 8\n\n0.4 2\n".replace(" ", separator))
    assert_allclose(grains.SizeTable.read(tmp_path / "sizes")(0.2 * u.um), 4 / u.um)
