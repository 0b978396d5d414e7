"""What every command does alike."""

import os
import re
import signal
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

from astropy_ttu2 import PhaseTable, read_parameters
from astropy_ttu2.cli._help import PAGES


@pytest.mark.parametrize(
    "command", ["fit", "compare", "lookup", "slab --method monte_carlo --photons 99"]
)
@pytest.mark.parametrize(
    "line",
    [
        "MRN-Mie -w V -m HG TTU2",
        "-m HG TTU2 MRN-Mie -w V",
        "--family HG,TTU2 MRN-Mie -w V",
        "-m HG -m TTU2 MRN-Mie -w V",
    ],
)
def test_a_list_of_families(ttu2, command, line):
    assert {"HenyeyGreenstein", "TTU2"} <= set(ttu2(f"{command} {line}").out.split())


@pytest.mark.parametrize(
    "line",
    [
        "sample MRN-Mie V",
        "export MRN-Mie -o a.leg",
        "fit MRN-Mie -o a.csv",
        "lookup MRN-Mie -o a.csv",
    ],
)
def test_where_one_family_fits(ttu2, line):
    assert "one family" in ttu2(f"{line} -m HG TTU2", status=1).err


@pytest.mark.parametrize(
    ("line", "option"),
    [
        ("export MRN-Mie V -o a.leg", "--kappa-abs 3"),
        ("export MRN-Mie V -o a.ecsv", "--order 3"),
        ("export MRN-Mie -o dustkappa_a.inp", "--angular-grid"),
        ("export MRN-Mie -o a --format hyperion", "--dustopac"),
        ("export MRN-Mie -o a.inp", "--other-species b.inp"),
        ("export MRN-Mie -o dustkappa_a.inp", "--species-order a"),
        ("lookup MRN-Mie V", "--column phi"),
        ("lookup MRN-Mie V", "--format csv"),
        ("fit MRN-Mie -w V", "--seed 0"),
        ("sample HG(0.3)", "--angle-kind phase"),
        ("sample HG(0.3)", "--wavelength V"),
        ("grains 1.5+0.1j -a 0.1um -w V -o a.ecsv", "--power -3"),
    ],
)
def test_an_option_that_does_not_apply_is_named(ttu2, line, option):
    assert re.search(
        rf"warning: .*{option.split()[0][2:]} does not apply", ttu2(f"{line} {option}").err
    )


@pytest.mark.parametrize("output", ["/proc/a.csv", "a.xyz", "a.csv --format none"])
def test_a_bad_destination_is_found_before_the_work(ttu2, monkeypatch, output):
    monkeypatch.setattr("astropy_ttu2.cli._family_fits.fit_table", None)
    assert "cannot write" in ttu2(f"fit MRN-Mie -o {output}", status=1).err


@pytest.mark.parametrize("command", PAGES)
def test_the_examples_in_the_help_run(ttu2, command):
    pytest.importorskip("matplotlib")
    pytest.importorskip("PythonicDISORT")
    lines = re.findall(r"(?m)^    ttu2 (.*)$", ttu2(f"{command} --help").out)
    assert lines == list(PAGES[command].examples)
    # FILE is the user's own. The other two are slow, and run by test_commands and test_documented.
    for line in (x for x in lines if not re.search("FILE|^reproduce|^grains DIANA", x)):
        printed = ttu2(line)
        assert (bool(printed.out), printed.err) == (True, ""), line


def test_a_source_that_an_option_swallowed_gets_advice(ttu2):
    assert "before any option" in ttu2("fit -w V MRN-Mie", status=2).err


def test_an_albedo_just_below_1_is_not_printed_as_1(ttu2):
    line = "slab HG(0.5) -a 0.99999 --method monte_carlo --photons 99"
    assert "albedo 0.99999 (as given)" in ttu2(line).out


def test_lookup_offers_only_what_it_takes(ttu2):
    assert "TTU2(" not in ttu2("lookup --help").out


def test_mixtures_show_weights_and_keep_fractions(ttu2):
    for line in ("lookup MRN-Mie V", "compare MRN-Mie -w V", "fit MRN-Mie -w V -o a.txt"):
        printed = ttu2(f"{line} -m 3HG").out
        assert "weight_2" in printed and "fraction" not in printed
    row = read_parameters("a.txt")[0]
    assert row["weight_1"] == pytest.approx((1 - row["fraction_0"]) * row["fraction_1"])
    assert "weights=[0.5, 0.25, 0.25]" in ttu2("sample 3HG(0.7,0.1,-0.3,0.5,0.5)").out


def test_shared_parameters(ttu2):
    assert "shared: g2, gamma" in ttu2("fit MRN-Mie -w B V R --shared g2,gamma -o a.ecsv").out
    rows = read_parameters("a.ecsv")
    assert_allclose(rows["wavelength"].value, [0.438, 0.545, 0.641])
    assert [len(set(rows[name])) for name in ("g1", "g2", "gamma")] == [3, 1, 1]


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize("module", ["numpy", "astropy.modeling"])
def test_an_interrupt_during_start_up_is_quiet(module):
    code = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, args):
    if event == "import" and args[0] == {module!r}:
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
from astropy_ttu2.cli import main
sys.argv[1:] = ["list"]
sys.exit(main())
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, "")


def test_a_band_that_was_not_measured(ttu2):
    PhaseTable([0.5, 1, 2, 3], [[3, 2, 1, 1]] * 2, ["J", "K"], 0.1).write("a.ecsv")
    assert "nothing was measured at 1.649 um" in ttu2("fit a.ecsv -m HG -w H").err
    assert not ttu2("fit a.ecsv -m HG -w Ks").err
