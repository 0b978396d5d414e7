"""Every exported file states its provenance, and no comment changes how the file is read."""

from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal

from astropy_ttu2 import (
    HenyeyGreenstein,
    PhaseTable,
    dust_model,
    fit_table,
    load_model,
    read_parameters,
    write_dustkappa,
    write_hyperion,
    write_legendre,
    write_parameters,
    write_radmc3d,
    write_sampler,
)
from astropy_ttu2.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:.*outside this file's wavelengths")
PROVENANCE = {
    "name": "my dust",
    "description": "a word " * 40 + "and the last",
    "materials": "pyroxène, 87% by mass; carbon, 13%",
    "sizes": "dn/da ~ a^-3.5 from 0.05 to 1 um",
    "source": "Mie theory",
    "credit": "optical constants from optool",
}
WRITERS = {
    "a.inp": write_radmc3d,
    "dustkappa_a.inp": write_dustkappa,
    "a.f11": lambda source, path, **options: write_hyperion(source, Path(path).stem, **options),
    "a.leg": write_legendre,
    "a.sampler": write_sampler,
}
#: Each line is one that a reader looks for in files from other programs.
MISLEADING = """\
converted from optool
Method: DHS
credit: someone else
cross_sections_per: H
wavelengths are in nm; opacities in m2/kg, per g of gas
columns: sigma_0 ... sigma_3
theta kappa_sca kappa_abs albedo"""


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(meta=None):
    theta = np.arange(0, 181, 2) * u.deg
    ratio = np.tile(0.2 * np.sin(theta) ** 2, (2, 1))
    return PhaseTable(
        theta,
        HenyeyGreenstein([0.4, 0.3])(theta[:, None]).T,
        [0.5, 2] * u.um,
        scattering_cross_section=[7, 5] * u.cm**2,
        absorption_cross_section=[30, 10] * u.cm**2,
        cross_sections_per="grain",
        dust_mass=1 * u.g,
        matrix={"S12": -ratio, "S33": ratio, "S34": ratio},
        meta=meta,
    )


def header(path):
    lines = Path(path).read_text("utf-8").splitlines()
    return " ".join(" ".join(line.lstrip("#| ") for line in lines if line[:1] == "#").split())


def read(path):
    if not path.startswith("dustkappa"):
        return PhaseTable.read(path)
    assert not main(["export", "HG(0.3)", "--opacities", path, "-o", "b.inp", "--overwrite"])
    return PhaseTable.read("b.inp")


@pytest.mark.parametrize("path", WRITERS)
def test_the_provenance_of_a_table(path):
    WRITERS[path](
        table(PROVENANCE | {"other": "not provenance"}), path, comment="credit: someone else"
    )
    assert all(f"{key}: {text}" in header(path) for key, text in PROVENANCE.items())
    assert "not provenance" not in header(path)
    if not path.startswith("dustkappa"):
        assert PROVENANCE.items() <= PhaseTable.read(path).meta.items()


@pytest.mark.parametrize("path", WRITERS)
def test_the_provenance_of_a_dust_model_and_of_a_formula(path):
    dust, waves = dust_model("MRN-Mie"), [0.5, 0.6] * u.um
    WRITERS[path](dust, path, wavelength=waves)
    assert "name: MRN-Mie" in header(path) and dust.meta["credit"] in header(path)
    kappas = dict.fromkeys([] if path == "a.leg" else ["kappa_abs", "kappa_sca"], 1 * u.cm**2 / u.g)
    model = HenyeyGreenstein(0.3, meta={"name": "mine"})
    WRITERS[path](model, path, wavelength=waves, overwrite=True, **kappas)
    assert "name: mine phase_function: HenyeyGreenstein" in header(path)


@pytest.mark.parametrize("family", ["tabulated", "TTHG"])
@pytest.mark.parametrize(
    "output", ["a.inp", "dustkappa_a.inp", "a.leg", "hyperion", "sampler", "a.ecsv", "a.asdf"]
)
def test_the_command_records_the_dust(output, family):
    if output == "a.asdf":
        pytest.importorskip("asdf_astropy")
    path = output if "." in output else "a"
    options = [] if "." in output else ["--format", output]
    assert not main(["export", "MRN-Mie", "V", "R", "-m", family, "-o", path, *options])
    expected = {"name": "MRN-Mie", "credit": dust_model("MRN-Mie").meta["credit"]}
    if output.startswith("dustkappa"):
        assert all(f"{key}: {text}" in header(path) for key, text in expected.items())
        return
    meta = (load_model if output == "a.asdf" else PhaseTable.read)(path).meta
    assert expected.items() <= meta.items()
    if output != "a.asdf":  # which holds the model itself
        assert meta.get("phase_function") == (None if family == "tabulated" else family)


@pytest.mark.parametrize("family", ["tabulated", "HG"])
def test_the_provenance_survives_a_conversion(family):
    write_radmc3d(table(PROVENANCE), "a.inp")
    assert not main(["export", "a.inp", "-m", family, "--format", "sampler", "-o", "b"])
    assert PROVENANCE.items() <= PhaseTable.read("b").meta.items()


@pytest.mark.parametrize("command", ["export", "export --format parameters", "lookup"])
def test_the_provenance_of_parameters(command):
    path = "a.fits" if command == "export" else "a.ecsv"
    assert not main([*command.split(), "MRN-Mie", "V", "-o", path])
    meta = read_parameters(path).meta
    assert (meta["name"], meta["credit"]) == ("MRN-Mie", dust_model("MRN-Mie").meta["credit"])


@pytest.mark.parametrize("path", WRITERS)
@pytest.mark.parametrize("place", ["comment", "credit"])
def test_free_text_does_not_change_the_reading(path, place, capsys):
    WRITERS[path](table(), path)
    plain, output = read(path), capsys.readouterr()
    if place == "comment":
        WRITERS[path](table(), path, comment=MISLEADING, overwrite=True)
    else:
        WRITERS[path](table({"credit": MISLEADING}), path, overwrite=True)
    back = read(path)
    assert capsys.readouterr() == output
    for name in ("wavelength", "phi", "scattering_cross_section", "cross_sections_per"):
        assert_array_equal(getattr(back, name), getattr(plain, name))
    assert place == "credit" or "credit" not in back.meta
    if path in ("a.inp", "a.f11"):
        assert_allclose(back.matrix["S34"].max(axis=1), 0.2, rtol=1e-6)


def test_a_truncated_or_newer_dustkappa_file_is_refused(capsys):
    write_dustkappa(table(), path := Path("dustkappa_a.inp"))
    text = path.read_text()
    for damaged, cause in [
        (text[: text.rindex("\n", 0, -1) + 1], "truncated"),
        (text.replace("version 1", "version 9"), "upgrade"),
    ]:
        path.write_text(damaged)
        assert main(["export", "HG(0.3)", "--opacities", str(path), "-o", "b.inp"])
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("per", "words"),
    [("H", "per hydrogen atom"), ("grain", "per grain"), (None, "for an unstated amount")],
)
def test_lookup_says_what_its_cross_section_is_per(capsys, per, words):
    source = table()
    source.cross_sections_per = per
    source.write("a.ecsv")
    for path in ("b.csv", "b.ecsv", "b.fits"):
        assert not main(["lookup", "a.ecsv", "0.5um", "-m", "HG", "-o", path])
        assert f"extinction_cross_section is {words}" in capsys.readouterr().out
        assert list(read_parameters(path)["cross_sections_per"]) == [per or "unknown"]


def test_a_fit_in_ecsv_keeps_the_cross_sections_of_its_dust():
    table().write("a.ecsv")
    assert not main(["export", "a.ecsv", "2um", "-m", "HG", "-o", "b.ecsv"])
    back = PhaseTable.read("b.ecsv")
    assert (back.cross_sections_per, back.dust_mass) == ("grain", 1 * u.g)
    assert_allclose(back.absorption_cross_section, [10] * u.cm**2)


@pytest.mark.parametrize("path", [*WRITERS, "a.txt"])
@pytest.mark.parametrize(
    "text",
    [
        MISLEADING,
        "family: HG\ng1 = 0.6 and g2 = -0.4",
        "Byte-by-byte Description of my \\begin{tabular}",
        "scattering angle (deg) - flux - error\nnumber directions, number SM elements",
    ],
)
def test_free_text_does_not_change_the_format(path, text, capsys):
    def described(comment):
        if path == "a.txt":
            fits = dust_model("MRN-Mie").lookup("V")
            write_parameters(fits, path, comment=comment, overwrite=True)
        else:
            WRITERS[path](table(), path, comment=comment, overwrite=True)
        assert not main(["info", path])
        return capsys.readouterr()

    assert described(text) == described(None)


def test_the_provenance_follows_the_dust():
    source = table(PROVENANCE)
    fits, model = fit_table("HG", source), source.phase_function(source.wavelength)
    for derived in (fits, model, PhaseTable.from_model(source.phase_function(2 * u.um))):
        assert PROVENANCE.items() <= derived.meta.items()
    write_parameters(fits, "a.txt")
    assert all(f"{key}: {text}" in header("a.txt") for key, text in PROVENANCE.items())


def test_plain_text_says_what_its_cross_section_is_per():
    assert not main(["lookup", "MRN-Mie", "V", "-o", "a.txt"])
    assert read_parameters("a.txt").meta["cross_sections_per"] == "H"


@pytest.mark.parametrize("family", ["tabulated", "HG"])
def test_the_provenance_survives_asdf(family):
    pytest.importorskip("asdf_astropy")
    table(PROVENANCE).write("a.ecsv")
    assert not main(["export", "a.ecsv", "-m", family, "-o", "a.asdf"])
    assert not main(["export", "a.asdf", "-o", "a.leg"])
    assert PROVENANCE.items() <= PhaseTable.read("a.leg").meta.items()


@pytest.mark.parametrize("family", ["tabulated", "HG"])
@pytest.mark.parametrize("format", ["dustkappa", "skirt", "sampler"])
def test_the_header_names_only_the_opacities_that_the_user_gave(format, family):
    table(PROVENANCE).write("a.ecsv")
    line = f"export a.ecsv -m {family} --format {format} -o b --overwrite"
    path = "b/MeanFileDustMix.txt" if format == "skirt" else "b"
    assert not main(line.split())
    assert "by the user" not in header(path)
    assert not main(f"{line} --kappa-sca 2".split())
    assert "opacities: kappa_sca given by the user, not taken from the source" in header(path)


def test_the_note_on_the_users_opacities_survives_a_conversion():
    write_radmc3d(table(), "a.inp", kappa_sca=2 * u.cm**2 / u.g)
    write_dustkappa(PhaseTable.read("a.inp"), "b.inp", kappa_abs=1 * u.cm**2 / u.g)
    assert "opacities: kappa_abs and kappa_sca given by the user" in header("b.inp")
