import os
from pathlib import Path

import pytest
from reference import examples, label

import astropy_ttu2 as ttu2

DATA = Path(os.environ.get("TTU2_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of published data, which the project does not redistribute."""
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the published data are not in ../shared/data or in $TTU2_DATA")
    return DATA


@pytest.fixture(scope="session")
def trust(data):
    return ttu2.PhaseTable.read(data / "trust" / "ScatMatrix")


@pytest.fixture(scope="session")
def milky_way(data):
    return ttu2.PhaseTable.read(sorted(data.glob("draine/*MW_3.1*")))


@pytest.fixture(params=examples(), ids=label)
def model(request):
    """Each kind of model in turn."""
    return request.param.copy()
