"""What a computed table says of its grains, and what its cross sections are per."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal

from astropy_ttu2 import PhaseFunctionWarning, PhaseTable
from astropy_ttu2.grains import (
    LogNormal,
    OpticalConstants,
    Population,
    PowerLaw,
    SizeDistribution,
    SizeTable,
    WeingartnerDraine,
    graphite,
    mix,
    phase_table,
)

DENSITY, LIMITS = u.g / u.cm**3, (0.01 * u.um, 0.1 * u.um)
ROCK = OpticalConstants(1.7 + 0.03j, density=3 * DENSITY)
MRN = PowerLaw(*LIMITS, amplitude=1e-25 * u.cm**2.5)
WD = WeingartnerDraine(1e-13, -2.2, 0.3, 0.16 * u.um)


@pytest.mark.parametrize(
    ("mixture", "per"),
    [
        (Population(ROCK, 0.1 * u.um), "grain"),
        (Population(ROCK, 0.1 * u.um, 1e-12), None),
        (Population(ROCK, 0.1 * u.um, 1e-12, per="H"), "H"),
        (Population(ROCK, PowerLaw(*LIMITS)), "grain"),
        (Population(ROCK, MRN, 0.93), "H"),
        (Population(ROCK, PowerLaw(*LIMITS, amplitude=1 * u.um**2.5)), None),
        (Population(ROCK, WD), "H"),
        (Population(ROCK, LogNormal(0.03 * u.um, 0.3)), "grain"),
        (Population(ROCK, LogNormal(0.03 * u.um, 0.3, 1e-10)), None),
        (Population(ROCK, LogNormal(0.03 * u.um, 0.3, a_max=0.03 * u.um)), None),
        (Population(ROCK, SizeDistribution(lambda a: a.value, *LIMITS)), "grain"),
        (Population(ROCK, SizeDistribution(lambda a: 1e-10 / a, *LIMITS)), None),
        (Population(ROCK, SizeDistribution(WD, *LIMITS)), "H"),
        (Population(ROCK, SizeTable([0.1, 0.2] * u.um, [10, 10] / u.um)), "grain"),
        (Population(ROCK, SizeTable([0.1, 0.2] * u.um, [1e-9, 1e-9] / u.um)), None),
        (graphite(2 + 1j, 2.5, 0.1 * u.um), "grain"),
        (graphite(2 + 1j, 2.5, 0.1 * u.um, 1e-12, per="H"), "H"),
        ([Population(ROCK, 0.1 * u.um), Population(ROCK, 0.2 * u.um)], None),
        ([Population(ROCK, MRN), Population(ROCK, 0.2 * u.um, 1e-13, per="H")], "H"),
        ([Population(ROCK, MRN), Population(ROCK, 0.2 * u.um, 0)], "H"),
    ],
)
def test_what_the_cross_sections_are_per(mixture, per):
    assert phase_table(mixture, "J").cross_sections_per == per


@pytest.mark.parametrize(
    ("heading", "units", "per"),
    [
        ("a [um]  f(a) [cm^-1 H^-1]", {}, "H"),
        ("a [um]  dn/da [1/cm/H]", {}, "H"),
        ("a [um]  dn/dlna [H^-1]", {}, "H"),
        ("# units: [um] and [cm^-1 H^-1]\na f", {}, "H"),
        ("a f", {"a_unit": "um", "dn_da_unit": "cm^-1 H^-1"}, "H"),
        ("# C/H = 3e-4\na [um]  f(a) [cm^-1]", {}, None),
    ],
)
def test_a_file_of_sizes_says_whether_it_is_per_h(tmp_path, heading, units, per):
    (path := tmp_path / "sizes.dat").write_text(f"{heading}\n0.01 1e-8\n0.1 1e-11\n")
    table = phase_table(Population(ROCK, SizeTable.read(path, **units)), "J")
    assert table.cross_sections_per == per
    assert "sizes.dat" in table.meta["sizes"]


@pytest.mark.parametrize("per", [None, "H"])
def test_counts_per_h_mixed_with_others_warn(per):
    with pytest.warns(PhaseFunctionWarning, match="per='H'"):
        table = phase_table([Population(ROCK, MRN, per=per), Population(ROCK, 0.1 * u.um)], "J")
    assert table.cross_sections_per is None


def test_scaling_to_one_grain_or_one_gram():
    small, large = (phase_table(Population(ROCK, a * u.um), "J") for a in (0.1, 0.2))
    area = 3 * small.scattering_cross_section + large.scattering_cross_section
    mass = 4 / 3 * np.pi * (3 * 0.1**3 + 0.2**3) * u.um**3 * 3 * DENSITY
    for per, amount in [("grain", 4), ("gram", mass)]:
        mixture = [Population(ROCK, 0.1 * u.um, 3, per=per), Population(ROCK, 0.2 * u.um)]
        table = phase_table(mixture, "J")
        assert table.cross_sections_per == per
        assert_allclose(table.scattering_cross_section, area / amount)
        assert_allclose(table.opacities()["kappa_sca"], area / mass)


@pytest.mark.parametrize(
    ("pers", "cause"),
    [(["h"], "per must be"), (["H", "grain"], "must have the same per="), (["gram"], "density")],
)
def test_a_bad_per(pers, cause):
    with pytest.raises(ValueError, match=cause):
        phase_table([Population(1.5, 0.1 * u.um, per=per) for per in pers], "J")


def test_the_recipes_of_the_shipped_tables_are_per_h(data, monkeypatch, request):
    monkeypatch.syspath_prepend(request.config.rootpath / "scripts")
    recipes = pytest.importorskip("recipes")
    for name in ("BARE-GR-S-Mie", "WD01-SMC-Mie", "MRN-Mie", "Astrodust-Mie"):
        dust = recipes.recipe(name, data)
        for part in filter(None, (dust.spheres, dust.replaced)):
            assert phase_table(part, 100 * u.um).cross_sections_per == "H"


def test_the_grains_in_words(tmp_path):
    (path := tmp_path / "ice.lnk").write_text("# Reference: A 2001\n2 0.92\n0.1 1.4 0\n1 1.3 0\n")
    ice = OpticalConstants.read(path).extended(2 * u.um)
    rock = OpticalConstants(2 + 1j, name="soot", density=2 * DENSITY, reference="B 2002")
    mixture = mix([ice, rock], mass_fractions=[0.25, 0.75], porosity=0.2, rule="maxwell-garnett")
    phase_table(Population(mixture, PowerLaw(*LIMITS, -3)), "J", chop=2 * u.deg).write(
        tmp_path / "a.ecsv"
    )
    meta = PhaseTable.read(tmp_path / "a.ecsv").meta
    assert meta["materials"] == (
        "25% (ice.lnk extrapolated below 0.1 and above 1 um, density 0.92 g/cm3) + 75% (soot with "
        "m = 2+1j, density 2 g/cm3) by mass, porosity 20%, mixed by Maxwell Garnett's rule, with "
        f"the first material as the host, density {0.8 / (0.25 / 0.92 + 0.75 / 2):.4g} g/cm3"
    )
    assert meta["sizes"] == "radii from 0.01 to 0.1 um, power law with dn/da proportional to a^-3"
    assert meta["credit"].endswith("A 2001; B 2002. The forward peak is chopped within 2 degrees.")
    meta = phase_table(graphite(rock, rock, 100 * u.nm), "J").meta
    assert meta["sizes"].endswith("; population 2: one radius, 0.1 um, abundance 0.6667")
    assert meta["credit"].count("B 2002") == 1


@pytest.mark.filterwarnings("ignore:.*rows are repeated")
def test_the_references_in_files(data, request):
    for path in sorted([*data.glob("materials/*.lnk"), *data.glob("optical_constants/*")])[::4]:
        reference = OpticalConstants.read(path).reference
        assert len(reference) < 150
        assert "19" in reference or "20" in reference
    path = request.config.rootpath / "tests/formats/inputs/nk.yml"
    assert OpticalConstants.read(path).reference == "A made-up reference"


def test_no_table_depends_on_earlier_calls_or_other_threads():
    grains = Population(OpticalConstants(1.7 + 0.03j, density=3 * DENSITY), PowerLaw(*LIMITS))
    waves, theta = [0.2, 0.1] * u.um, np.arange(181.0) * u.deg
    before = pickle.dumps((grains, waves, theta))
    expected = phase_table(grains, waves, theta)
    spoilt = phase_table(grains, waves, theta)
    for array in (*vars(spoilt).values(), *spoilt.matrix.values(), grains.constants(waves)):
        if isinstance(array, np.ndarray) and array.flags.writeable:
            array *= 0
    assert pickle.dumps((grains, waves, theta)) == before
    with ThreadPoolExecutor(2) as pool:
        for table in pool.map(lambda _: phase_table(grains, waves, theta), range(4)):
            assert_array_equal(table.phi, expected.phi)
            assert table.dust_mass == expected.dust_mass
