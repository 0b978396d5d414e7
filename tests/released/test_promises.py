"""What a release offered still works: its names, arguments, flags and pickles."""

import dataclasses
import importlib
import inspect
import pickle
import re
from pathlib import Path

import astropy
import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose

from astropy_ttu2 import PhaseTable
from astropy_ttu2.cli import main

RELEASE = Path(__file__).with_name("1a5f9a2")


def lines(name):
    """Those of every release, each once."""
    files = sorted(RELEASE.parent.glob(f"*/{name}"))
    found = [line for file in files for line in file.read_text().splitlines()]
    return [line.split() for line in dict.fromkeys(found)]


@pytest.mark.parametrize("line", lines("names.txt"), ids=lambda line: line[0])
def test_names_and_arguments(line):
    """A line is ``module:name``, then its arguments: ``*`` keyword-only, ``=`` with a default."""
    module, _, path = line[0].partition(":")
    if module.endswith("fast"):
        pytest.importorskip("numba")
    module, (name, _, member) = importlib.import_module(module), path.partition(".")
    assert name in module.__all__
    found = getattr(module, name)
    if dataclasses.is_dataclass(found) and member in found.__dataclass_fields__:
        return
    found = getattr(found, member) if member else getattr(found, "py_func", found)
    if not line[1:]:
        return
    now = {n: p for n, p in inspect.signature(found).parameters.items() if n != "self"}
    positional = [word.rstrip("=") for word in line[1:] if word[0] != "*"]
    assert [n for n, p in now.items() if p.kind <= p.POSITIONAL_OR_KEYWORD][
        : len(positional)
    ] == positional
    assert {word.strip("*=") for word in line[1:]} <= set(now)
    required = {n for n, p in now.items() if p.default is p.empty and "*" not in str(p)[:1]}
    assert required <= {word.lstrip("*") for word in line[1:]}


@pytest.mark.parametrize("line", lines("flags.txt"), ids=lambda line: line[0])
def test_flags(line, capsys):
    with pytest.raises(SystemExit):
        main([line[0], "--help"])
    assert set(line[1:]) <= set(re.findall(r"--?\w[\w-]*", capsys.readouterr().out))


@pytest.fixture(scope="module")
def pickled():
    if int(astropy.__version__.split(".")[0]) < 8:
        pytest.skip("the pickles hold objects of astropy 8")
    return pickle.loads((RELEASE / "objects.pickle").read_bytes())


def test_pickled_models(pickled):
    for model, expected in pickled["models"]:
        assert_allclose(model(np.array([[0.1], [1.0], [3.0]])), expected["values"], rtol=1e-12)
        assert_allclose(model.mean_cos, expected["mean_cos"], atol=1e-14)
        assert_allclose(model.sample_cos((5, 2), 1), expected["draws"], atol=1e-12)
    assert pickled["fit"].model.g.value == pytest.approx(0.3)


@pytest.mark.filterwarnings("ignore:.*outside this file's wavelengths")
def test_pickled_tables(pickled, tmp_path):
    ascending, unsorted = pickled["tables"].values()
    assert_allclose(ascending.at(2 * u.um).mean_cos, 0.1, atol=1e-4)
    assert ascending.meta == {"source": "a test"}
    kappas = dict.fromkeys(["kappa_abs", "kappa_sca"], [3, 1] * u.cm**2 / u.g)
    ascending.write(tmp_path / "a.inp", **kappas)
    assert_allclose(PhaseTable.read(tmp_path / "a.inp").absorption_cross_section.value, [3, 1])
    with pytest.raises(ValueError, match="wavelength="):
        unsorted.write(tmp_path / "b.inp", **kappas)
