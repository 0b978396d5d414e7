"""Likely mistakes in a command, or in its Python equivalent, get a warning or useful advice."""

import pytest
from astropy import units as u

import astropy_ttu2
from astropy_ttu2 import HenyeyGreenstein, PhaseFunctionWarning, grains, write_dustkappa

ROCK = "grains 1.7+0.03j -w V -o a.ecsv"
HG = "export HG(0.3) 0.1um 1cm --kappa-abs 1 --kappa-sca 2"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"{ROCK} -a 0.1um 0.2um --power 3.5", "give --power -3.5"),
        (f"{ROCK} -a 0.1um --density 0.0033", "far below that of any solid"),
        (f"{ROCK} -a 0.1um -a 0.2um", "only the last, 0.2um, is used"),
        ("fit MRN-Mie -w V --fix g2=-0.3 --fix g2=-0.1", "only the last, g2=-0.1, is used"),
        ("fit MRN-Mie -w V --covariance-scale table", "ignored"),
        (f"{HG} -o dustkappa_c.inp --format radmc3d", "start the name with dustkapscatmat_"),
        (f"{HG} -o dustkapscatmat_c.inp --format dustkappa", "start the name with dustkappa_"),
        (f"{HG} -o dustkappa_c.inp --dustopac V", "write -w V"),
        (f"{HG} -o c.inp --angular-grid 2um", "write -w 2um"),
    ],
)
def test_a_warning(ttu2, line, words):
    assert words in ttu2(line).err


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("fit MRN-Mie --polarization Beta", 2, "Did you mean --polarisation? (see 'ttu2 fit --"),
        ("lookup -w V WD01-MW-Mie", 2, "required: SOURCE. Write it"),
        ("fit MRN-Mie V", 1, "write -w V"),
        ("compare MRN-Mie 5500 AA H", 1, "write -w 5500 AA H"),
        ("fit MRN-Mie WD01-MW-Mie", 1, "must be the only source"),
        ("lookup DIANA", 1, "ttu2 grains DIANA"),
        ("export dsharp -o a.inp", 1, "ttu2 grains DSHARP"),
    ],
)
def test_an_error(ttu2, line, status, words):
    assert words in ttu2(line, status=status).err


def test_only_a_fluffy_mixture_may_be_very_light():
    with pytest.warns(PhaseFunctionWarning, match="check its unit"):
        grains.OpticalConstants(1.7 + 0.03j, density=3.3 * u.kg / u.m**3)
    fluffy = grains.bruggeman(["DIANA"], volume_fractions=[1], porosity=0.999)
    assert fluffy.density < 0.003 * u.g / u.cm**3


def test_sizes_of_the_wrong_kind():
    with pytest.raises(ValueError, match="give PowerLaw"):
        grains.Population(1.5, [0.1, 1] * u.um)
    with pytest.raises(u.UnitsError, match="has no unit"):
        grains.LogNormal(0.1 * u.um, 0.05 * u.um)


@pytest.mark.parametrize("format", ["radmc3d", "skirt", "legendre", "mcfost", "sampler"])
def test_swapped_arguments_of_a_writer(format):
    with pytest.raises(ValueError, match="the dust first and the output second"):
        getattr(astropy_ttu2, f"write_{format}")("a.inp", HenyeyGreenstein(0.3))


def test_loose_arguments_for_radmc3d(tmp_path):
    def write(name, kappa=1 * u.cm**2 / u.g, **options):
        path, waves = tmp_path / f"dustkappa_{name}.inp", [0.1, 1e4] * u.um
        write_dustkappa(
            HenyeyGreenstein(0.3), path, waves, kappa_abs=kappa, kappa_sca=kappa, **options
        )
        return str(path)

    write("b", dustopac=True, other_species=write("a", dustopac=False))
    assert "2    number of species" in (tmp_path / "dustopac.inp").read_text()
    with pytest.raises(u.UnitsError, match="kappa_abs has no unit"):
        write("c", kappa=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--format mcfost -o a.fits", "holds one wavelength"),
        ("-w V --format skirt -o a", "at least two wavelengths"),
        ("-m HGG -o a.ecsv", "HGG"),
        ("-m HGG -o dustkappa_a.inp --bins 2", "HGG"),
        ("-m tabulated -o a.csv", "has no parameters"),
        ("-o foo.inp --dustopac", "cannot name foo.inp"),
        ("-o dustkappa_a.inp --dustopac --other-species missing.inp", "no such file"),
        ("-o dustkapscatmat_a.inp --other-species missing.inp", "no such file"),
        ("-o dustkappa_a.inp --dustopac --species-order nope", "names nope"),
        ("-o z.leg --order -1", "at least 0"),
    ],
)
def test_grains_checks_the_output_before_the_sum(ttu2, monkeypatch, options, words):
    monkeypatch.setattr(grains, "phase_table", lambda *_, **__: pytest.fail("the sum started"))
    assert words in ttu2(f"grains DIANA {options}", status=1).err


def test_a_table_of_parameters_in_asdf(ttu2):
    pytest.importorskip("asdf_astropy")
    assert "save it as .ecsv" in ttu2("lookup WD01-LMC V -o a.asdf").err
    assert "holds a table, and not a model" in ttu2("export a.asdf -o a.leg", status=1).err
