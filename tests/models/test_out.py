"""The ``out`` argument of ``sample_cos`` and ``scatter``."""

import tracemalloc

import numpy as np
import pytest
from astropy import units as u
from astropy.utils.masked import Masked
from numpy.lib.stride_tricks import as_strided
from numpy.testing import assert_array_equal

from astropy_ttu2 import TTU2, U2, Draine

DIRECTIONS = np.random.default_rng(1).normal(size=(20_000, 3))
DIRECTIONS[[3, 9000]] *= [[1e200], [1e-200]]  # These take a second pass.


@pytest.mark.parametrize("shape", [(), (0,), (7, 3), (100_000,)])
def test_out_gets_the_same_draws(model, shape):
    out = np.full(shape, np.nan)
    assert model.sample_cos(shape, 1, out=out) is out
    assert_array_equal(out, model.sample_cos(shape, 1))


def test_any_layout_is_filled(tmp_path):
    model, photons = U2([0.1, 0.5, 0.9]), np.zeros((5, 6))
    expected = model.sample_cos((5, 3), 1)
    stored = np.memmap(tmp_path / "draws", float, "w+", shape=(5, 3))
    for out in (photons[:, ::2], np.empty((3, 5)).T, np.empty((5, 3)) * u.one, stored):
        assert model.sample_cos(None, 1, out=out) is out
        assert_array_equal(np.asarray(out), expected)
    assert not photons[:, 1::2].any()


def test_scatter_into_out_and_in_place():
    expected = TTU2().scatter(DIRECTIONS, 1)
    out, same, photons = np.empty(DIRECTIONS.shape), DIRECTIONS.copy(), np.tile(DIRECTIONS, 2)
    for source, target in [
        (DIRECTIONS, out),
        (same, same),
        (photons[:, :3], photons[:, 3:]),
        (photons[:, :3], photons[:, :3]),
    ]:
        assert TTU2().scatter(source, 1, out=target) is target
        assert_array_equal(target, expected)
    assert_array_equal(TTU2().scatter([0, 0, 1], 1, out=np.empty(3)), TTU2().scatter([0, 0, 1], 1))


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        (np.zeros((3, 4)), r"shape of the result, \(4, 3\), but has \(3, 4\)"),
        (np.zeros((4, 3), np.float32), "float64, but has float32"),
        (np.zeros((4, 3), np.dtype(float).newbyteorder()), "float64, but has"),
        (np.zeros((4, 3)) * u.deg, "has the unit deg"),
        (np.zeros((4, 3)) * u.percent, "has the unit %"),
        (np.broadcast_to(0.0, (4, 3)), "read-only"),
        (as_strided(np.zeros(3), (4, 3), (0, 8)), "overlap each other"),
        (np.zeros((4, 3)).tolist(), "numpy array .* got list"),
        (np.ma.zeros((4, 3)), "without a mask"),
        (Masked(np.zeros((4, 3))), "without a mask"),
    ],
)
def test_a_wrong_out_is_refused_before_anything_is_drawn(out, cause):
    rng = np.random.default_rng(1)
    with pytest.raises((ValueError, u.UnitsError), match=cause):
        TTU2().sample_cos((4, 3), rng, out=out)
    with pytest.raises((ValueError, u.UnitsError), match=cause):
        TTU2().scatter(np.ones((4, 3)), rng, out=out)
    assert not np.asarray(out).any()
    assert rng.random() == np.random.default_rng(1).random()


def test_an_out_that_overlaps_an_input_is_refused():
    model, vectors = U2([0.1, 0.5, 0.9]), np.ones((5, 3))
    with pytest.raises(ValueError, match="overlaps the parameter g"):
        model.sample_cos(3, out=model.g.value)
    for source, out in [(vectors[1:], vectors[:-1]), (vectors, vectors[::-1])]:
        with pytest.raises(ValueError, match="overlaps directions"):
            TTU2().scatter(source, out=out)


def test_a_bad_direction_leaves_out_as_it_was():
    vectors = np.r_[DIRECTIONS, [[0, 0, 0]]]
    with pytest.raises(ValueError, match="length of a direction"):
        TTU2().scatter(vectors, out=vectors)
    assert_array_equal(vectors[:-1], DIRECTIONS)


@pytest.mark.parametrize("model", [TTU2(), Draine()])
def test_out_spares_the_memory_of_the_result(model):
    out = model.sample_cos(10**6)
    tracemalloc.start()
    model.sample_cos(out.size, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes / 4
