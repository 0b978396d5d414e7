"""What a model returns does not depend on what was called before."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reference import RADIANS

from astropy_ttu2 import TTU2, U2, Draine, HenyeyGreenstein, Mixture, Tabulated
from astropy_ttu2.kernels import _sampling

MANY_ANGLES = np.linspace(0, np.pi, 2000)


def table():
    return Tabulated(RADIANS, TTU2()(RADIANS))


def rows():
    return Tabulated(RADIANS, HenyeyGreenstein([0.5, 0.505])(RADIANS[:, None]).T, row=[0.3, 1])


def arrays_in(holder):
    for value in vars(holder).values():
        if isinstance(value, np.ndarray):
            yield value
        elif type(value).__module__.startswith("astropy_ttu2.kernels"):
            yield from arrays_in(value)


@pytest.mark.parametrize("build", [table, rows, lambda: Mixture([table(), U2()]), Draine])
def test_draws_and_values_after_other_calls_and_in_threads(build):
    def results(model):
        draws = [model.sample_cos((n, 2), 1).ravel() for n in (5, 60_000)]
        return np.concatenate([*draws, model(MANY_ANGLES[:, None]).ravel()])

    expected, model = results(build()), build()
    for result in (model.sample_cos((70_000, 2)), model(MANY_ANGLES[:, None]), model.legendre(3)):
        result[...] = np.nan
    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(results, [model, model.copy(), pickle.loads(pickle.dumps(model))]):
            assert_array_equal(found, expected)


@pytest.mark.parametrize("build", [table, rows])
def test_shared_and_cached_arrays_are_read_only(build):
    model = build()
    size = len(pickle.dumps(model._kernel))
    model.sample_cos((60_000, 2))
    model(MANY_ANGLES[:, None])
    assert len(pickle.dumps(model._kernel)) == size
    cells = _sampling._cells(model._kernel, (0.5,) * model._kernel.size)
    for holder in (model._kernel, pickle.loads(pickle.dumps(model._kernel)), cells):
        writable = [array.flags.writeable for array in arrays_in(holder)]
        assert writable and not any(writable)
    assert not (model._theta.flags.writeable or model._phi.flags.writeable)


def test_a_table_keeps_none_of_the_callers_arrays():
    theta, phi, row = RADIANS.copy(), np.array([U2()(RADIANS)] * 2), np.array([0.0, 1.0])
    model = Tabulated(theta, phi, row)
    expected = model.phi.copy()
    for array in (theta, phi, row, model.theta, model.phi):
        array *= 0
    assert_array_equal(model.phi, expected)
    assert_array_equal(model.row.value, [0, 1])


def test_a_script_of_millions_of_draws_does_not_load_numba():
    script = """
import sys, numpy as np
from astropy_ttu2 import TTU2, U2, Draine
for model in (TTU2(), Draine(), U2(np.zeros(10**6))):
    model.sample_cos((10, 10**6))
TTU2().scatter(np.ones((10**6, 3)))
print("numba" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
