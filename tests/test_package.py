"""What importing loads, what is public, and which part may use which."""

import ast
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import astropy_ttu2

ROOT = Path(astropy_ttu2.__file__).parent
EXTRAS = ["matplotlib", "numba", "miepython", "PythonicDISORT", "speclite", "asdf_astropy"]
DATA = ("BANDS", "COLOURS")
LAYERS = "kernels units models fast tables fitting dust grains transfer spectra plot cli"


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()


def test_importing_and_small_calls_load_nothing_optional():
    code = """
import sys, astropy.table  # which loads asdf_astropy itself, where that is installed
before = set(sys.modules)
import astropy_ttu2
astropy_ttu2.TTU2().sample_cos(1000)
print(*set(sys.modules) - before)
"""
    assert not {*EXTRAS, "specutils", "scipy.optimize"} & set(python(code)[0].split())


def test_a_missing_extra_is_named():
    code = f"""
import sys
import astropy_ttu2 as t, astropy_ttu2.spectra, astropy.units as u
extras = {EXTRAS}
sys.modules.update({{n: None for n in [*sys.modules, *extras] if n.split(".")[0] in extras}})
model = t.TTU2()
for call in (
    lambda: t.plot.polar(model),
    lambda: t.fast,
    lambda: t.grains.phase_table(t.grains.Population(1.5, 1 * u.um), "r"),
    lambda: t.transfer.slab(model, 1, 0.5),
    lambda: t.spectra.band_average("MRN-Mie", "sdss2010-r"),
    lambda: t.load_model(sys.executable),
):
    try:
        call()
    except ImportError as error:
        print(str(error).split("'")[1])
print(abs(model.sample_cos(10**6, 1).mean() - model.mean_cos) < 0.003)
"""
    assert python(code) == ["plot", "fast", "mie", "transfer", "filters", "asdf", "True"]


@pytest.mark.parametrize("layer", LAYERS.split())
def test_a_layer_imports_only_from_those_before_it(layer):
    later = set(LAYERS.partition(layer)[2].split()) | ({"astropy"} if layer == "kernels" else set())
    for path in [*ROOT.glob(f"{layer}.py"), *ROOT.glob(f"{layer}/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = getattr(node, "module", None)
                names = [module] if module else [alias.name for alias in node.names]
                assert not later & {name.split(".")[0] for name in names}, path


@pytest.mark.parametrize("layer", LAYERS.split())
def test_nothing_is_public_by_accident(layer):
    if layer == "fast":
        pytest.importorskip("numba")
    module = importlib.import_module(f"astropy_ttu2.{layer}")
    assert not list(ROOT.glob(f"{layer}/[!_]*.py"))
    for name, value in vars(module).items():
        if not name.startswith("_") and getattr(value, "__module__", None) == module.__name__:
            assert name in module.__all__
    assert all(inspect.getdoc(getattr(module, name)) for name in module.__all__ if name not in DATA)
