"""Settings shared by the tests and by the examples in the docs."""

import os
from importlib.util import find_spec

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"

if not find_spec("numba"):
    collect_ignore = ["astropy_ttu2/fast.py", "astropy_ttu2/kernels/_compiled.py"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _examples_write_to_scratch(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def _registered_dust_is_forgotten(monkeypatch):
    monkeypatch.setattr("astropy_ttu2.dust._registry._REGISTERED", {})
