"""The list of species in RADMC-3D's dustopac.inp."""

import os
import re
from pathlib import Path

import pytest
from astropy import units as u

from astropy_ttu2 import HenyeyGreenstein, PhaseFunctionWarning, write_dustkappa, write_radmc3d
from astropy_ttu2.cli import main

KAPPAS = dict.fromkeys(["kappa_abs", "kappa_sca"], 1 * u.cm**2 / u.g)


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(name):
    return f"dustkapscatmat_{name}.inp"


def write(name, others="", g=0.3, **options):
    """Each letter of ``others`` is a species."""
    options = {"dustopac": "dustopac.inp", "overwrite": True, **KAPPAS} | options
    others = [file(other) for other in others]
    write_radmc3d(
        HenyeyGreenstein(g), file(name), [0.1, 1e4] * u.um, other_species=others, **options
    )


def listed():
    return "".join(re.findall(r"(?m)^(\S+) +name", Path("dustopac.inp").read_text()))


@pytest.fixture
def three():
    for name, others in [("c", ""), ("a", "c"), ("b", "ac")]:
        write(name, others)


def test_the_order_is_that_of_writing_and_stays(three):
    assert listed() == "cab"
    write("a", "bc")
    assert listed() == "cab"
    os.remove("dustopac.inp")
    write("a", "bc")
    assert listed() == "bca"


def test_the_user_sets_the_order(three, capsys):
    write("a", "bc", species_order=["b", Path(file("a")), "c"])
    assert listed() == "bac"
    line = f"export HG(0.3) 0.1um 1cm --kappa-abs 1 --kappa-sca 1 -o {file('a')} --dustopac"
    line += f" --overwrite --other-species {file('b')} {file('c')} --species-order c b a"
    assert not main(line.split())
    assert listed() == "cba"
    assert capsys.readouterr().out.endswith("dust_density.inp must follow: 1. c, 2. b, 3. a\n")


@pytest.mark.parametrize("order", [["a", "b"], ["a", "b", "c", "d"], ["a", "b", "b"], [], "abc"])
def test_a_wrong_order_changes_nothing(three, order):
    before = {path: path.read_text() for path in Path().iterdir()}
    with pytest.raises(ValueError, match="must name each of b, c, a once"):
        write("a", "bc", g=0.5, species_order=order)
    assert {path: path.read_text() for path in Path().iterdir()} == before


def test_an_order_needs_a_list():
    with pytest.raises(ValueError, match="only to dustopac"):
        write("a", dustopac=None, species_order=["a"])


def test_a_dropped_species_is_named(three):
    with pytest.warns(PhaseFunctionWarning, match="no longer lists c, b"):
        write("a")
    write("d")  # This is another run altogether.
    assert listed() == "d"


def test_a_list_made_by_hand_keeps_its_order_and_settings(three):
    Path("dustopac.inp").write_text(
        "2  Format\n2  Nr of species\n=====\n\n"
        "20  aligned\n0\n'b'\n-----\n"
        "10, style\n2  PAH\n100  carbon atoms\na  Extension\n"
    )
    write("c", "ab")
    words = [line.split()[0] for line in Path("dustopac.inp").read_text().splitlines()]
    assert " ".join(x for x in words[3:] if x[0] != "-") == "20 0 b 10 2 100 a 10 0 c"


@pytest.mark.parametrize("name", ["dustopac.inp", "scattering_angular_grid.inp", file("b")])
def test_a_damaged_companion_is_named(three, name):
    Path(name).write_text("2\n3\nmine\n")
    with pytest.warns(PhaseFunctionWarning, match=name):
        write("a", "bc")


def test_a_dustkappa_file_warns_of_mixed_files_and_of_another_narrow_peak():
    with pytest.warns(PhaseFunctionWarning, match="grid of its own"):
        write("a", g=0.995)
    with pytest.warns(PhaseFunctionWarning, match=f"STOP 8800.*narrow in {file('a')}"):
        write_dustkappa(
            HenyeyGreenstein(0.3),
            "dustkappa_b.inp",
            [0.1, 1e4] * u.um,
            dustopac="dustopac.inp",
            other_species=[file("a")],
            overwrite=True,
            **KAPPAS,
        )


def test_a_suitable_earlier_grid_gives_no_warning(recwarn):
    write("a", g=0.995, angular_grid="scattering_angular_grid.inp")
    write("b", "a")
    assert not recwarn


def test_a_species_that_becomes_the_other_kind_of_file_changes_its_input_style():
    def style():
        return int(Path("dustopac.inp").read_text().splitlines()[3].split()[0])

    write("a")
    options = {"dustopac": "dustopac.inp", "overwrite": True, **KAPPAS}
    write_dustkappa(HenyeyGreenstein(0.3), "dustkappa_a.inp", [0.1, 1e4] * u.um, **options)
    assert style() == 1
    write("a")
    assert style() == 10


def test_a_new_angular_grid_still_serves_the_listed_species():
    grid = {"angular_grid": "scattering_angular_grid.inp"}
    write("a", g=0.99, **grid)
    write("b", "a", **grid)
    both = Path(grid["angular_grid"]).read_text()
    write("b", dustopac=None, **grid)
    assert Path(grid["angular_grid"]).read_text() == both
    os.remove("dustopac.inp")
    write("b", dustopac=None, **grid)
    assert len(Path(grid["angular_grid"]).read_text()) < len(both)


def test_a_name_that_radmc3d_would_cut_is_refused():
    with pytest.raises(ValueError, match="longer than 80 characters"):
        write("a" * 62)
    assert not os.listdir()
    write("a" * 61)
    assert listed() == "a" * 61
