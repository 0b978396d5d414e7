"""Large calls: the approximate samplers, tables with many rows, and the memory limits."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astropy_ttu2 import (
    TTRM,
    TTU2,
    Draine,
    HenyeyGreenstein,
    Mixture,
    Rayleigh,
    ReynoldsMcCormick,
    Tabulated,
    dust_model,
    load_model,
    save_model,
)
from astropy_ttu2.kernels._row_cells import look_up_rows

DUST = dust_model("WD01-MW-Mie")
THETA = np.linspace(0, np.pi, 181)


def assert_same_draws(model, size):
    """A call of 50000 uses the exact inversion."""
    rng = np.random.default_rng(5)
    exact = np.concatenate([model.sample_cos(50_000, rng) for _ in range(size // 50_000)])
    found = model.sample_cos(size, 5)
    assert np.abs(found).max() <= 1
    # Allow for the rounding of a cosine, which in a sharp peak is a large change in probability.
    apart = np.maximum(np.abs(found - exact) - 1e-15, 0)
    assert np.max(apart * 2 * np.pi * model(np.arccos(exact))) < 1e-7


@pytest.mark.parametrize(
    "model",
    [
        DUST.phase_function(0.1 * u.um, "tabulated"),
        Tabulated(THETA, np.clip(np.cos(2 * THETA), 0, None)),
        Rayleigh(),
        Draine(0.95, -1),
        TTRM(0.999, 1.5, -0.5, -0.7, 0.8),
        Mixture([HenyeyGreenstein(0.9), Rayleigh(), TTU2()], [0.5, 1e-5, 0.49999]),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_seed_gives_the_same_draws_at_any_size(model):
    assert_same_draws(model, 300_000)


@settings(max_examples=15)
@given(st.floats(-0.999, 0.999), st.floats(-1, 5))
def test_cells_follow_any_lobe(g, alpha):
    assert_same_draws(ReynoldsMcCormick(g, alpha), 100_000)


@pytest.mark.parametrize("count", [5, 3000])
def test_many_wavelengths_are_the_single_ones(count):
    waves = np.exp(np.random.default_rng(1).uniform(np.log(0.1), np.log(30), count)) * u.um
    many, q = DUST.phase_function(waves, Tabulated), np.random.default_rng(2).random(count)
    mu, phi, sigma = many.sample_cos(count, 2), many(THETA[:, None]), many.legendre(3)
    for i in range(0, count, count // 5):
        one = DUST.phase_function(waves[i], Tabulated)
        assert_allclose(phi[:, i], one(THETA), rtol=3e-4)
        assert_allclose(one.cdf(np.arccos(mu[i])), q[i], atol=1e-4)
        assert_allclose([*sigma[i], many.mean_cos[i]], [*one.legendre(3), one.mean_cos], atol=1e-4)
    assert_allclose(many.cdf(many.ppf(q)), q, atol=1e-12)


def test_a_wavelength_for_each_photon_takes_little_memory():
    waves = np.exp(np.random.default_rng(1).uniform(np.log(0.1), np.log(10), 1_500_000)) * u.um
    tracemalloc.start()
    model = DUST.phase_function(waves, Tabulated)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6  # The values at every angle would take 2170 MB.
    mu, q = model.sample_cos(waves.size, 3), np.random.default_rng(3).random(waves.size)
    assert_allclose(model.cdf(np.arccos(mu)), q, atol=1e-7, rtol=0)  # from cells
    few = model._with_values([model.row.value[:50_000]])  # by the exact inversion
    assert_allclose(few.cdf(np.arccos(few.sample_cos(50_000, 3))), q[:50_000], atol=1e-9)


def assert_draws_invert_the_cdf(model, shape):
    """The cdf is found without any inversion, so it checks the cells independently."""
    mu, q = model.sample_cos(shape, 3), np.random.default_rng(3).random(shape)
    assert np.abs(mu).max() <= 1
    assert_allclose(model.cdf(np.arccos(mu)), q, atol=1e-7, rtol=0)


@pytest.mark.parametrize("row", [[0, 1, 2, 3], [0.5, 1.999, 2.2, 3], [[0.25], [3]], 1.5])
def test_cells_of_unlike_rows_with_gaps_and_peaks(row):
    gaps = np.clip(np.cos(2 * THETA), 0, None)
    phi = [gaps, *HenyeyGreenstein([0.9, 0.901, -0.9])(THETA[:, None]).T]
    shape = (2, 60_000) if np.ndim(row) == 2 else (30_000, 4)
    assert_draws_invert_the_cdf(Tabulated(THETA, phi, row), shape)


@settings(max_examples=8)
@given(st.floats(-0.85, 0.85), st.floats(0, 0.02), st.floats(0.05, 1))
def test_cells_follow_any_pair_of_rows(g, step, gamma):
    phi = TTU2([g, g + step], -0.4, gamma)(THETA[:, None]).T
    assert_draws_invert_the_cdf(Tabulated(THETA, phi, np.linspace(0, 1, 110_000)), 110_000)


def test_few_draws_miss_the_cells_of_real_dust():
    """A sample that needs the exact inversion takes ten times as long."""
    model = DUST.phase_function(np.geomspace(0.3, 1, 20_000) * u.um, Tabulated)
    q = np.random.default_rng(1).random(20_000)
    assert np.mean(look_up_rows(q, model.row.value, model._kernel.cells_between_rows) > 1) < 0.02


def test_rows_are_stored(tmp_path):
    model = Tabulated(THETA, HenyeyGreenstein([0.2, 0.6])(THETA[:, None]).T, row=[1, 0.25])
    assert_allclose(model.mean_cos, [0.6, 0.3], atol=1e-5)
    assert_allclose(pickle.loads(pickle.dumps(model))(1.0), model(1.0))
    assert_allclose(model.copy()(1.0), model(1.0))
    pytest.importorskip("asdf_astropy")
    save_model(model, tmp_path / "rows.asdf")
    assert_allclose(load_model(tmp_path / "rows.asdf")(1.0), model(1.0))


def test_a_repeated_look_up_is_a_copy():
    first = DUST.phase_function(0.4321 * u.um, "HG+HG")
    values = first.parameters.copy()
    first.parameters = values / 2
    first.meta["mine"] = 1
    again = DUST.phase_function(0.4321 * u.um, "HG+HG")
    assert_allclose(again.parameters, values, rtol=0)
    assert "mine" not in again.meta


LIMITS = """
import resource, numpy as np, pytest
from astropy_ttu2 import *
from astropy_ttu2.transfer import *
resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**30,) * 2)
model = HenyeyGreenstein(0.6)
with pytest.raises(ValueError, match="memory"):
    model.sample_cos(1e13)
for options in ({"photons": 1e13, "optical_depth": 1}, {"optical_depth": 1e6}):
    with pytest.raises(ValueError, match="would take"):
        slab(model, albedo=1, method="monte_carlo", **options)
theta = np.linspace(0, np.pi, 10**6)
sigma = Tabulated(theta, model(theta)).legendre(8)
np.testing.assert_allclose(sigma, 0.6 ** np.arange(9), atol=1e-8)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory as Linux does")
def test_limits_under_a_cap():
    done = subprocess.run(
        [sys.executable, "-c", LIMITS], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
