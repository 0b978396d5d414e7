"""Settings shared by the tests and by the examples in the docs."""

import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"

# Named materials come from a local folder, so that no test, fixture or subprocess downloads one.
# If the folder does not exist, asking for a material is an error.
_DATA = os.environ.get("TTU2_DATA", Path(__file__).resolve().parents[1] / "shared" / "data")
os.environ["TTU2_MATERIALS"] = str(Path(_DATA, "materials").resolve())

collect_ignore_glob = []
if not find_spec("numba"):
    collect_ignore_glob += ["astropy_ttu2/fast.py", "astropy_ttu2/kernels/_compiled.py"]
if not all(map(find_spec, ["matplotlib", "emcee", "corner"])):
    collect_ignore_glob += ["docs/example_*.rst"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    # Whether an example's Mie calculation warns of its duration depends on the machine.
    if isinstance(item, pytest.DoctestItem):
        item.add_marker(pytest.mark.filterwarnings("ignore:the Mie sum will take about"))


@pytest.fixture(autouse=True)
def _examples_write_to_scratch(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def _registered_dust_is_forgotten(monkeypatch):
    monkeypatch.setattr("astropy_ttu2.dust._registry._REGISTERED", {})
