"""The compiled samplers give the same samples as the numpy ones."""

from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import RADIANS

import astropy_ttu2 as ttu2
from astropy_ttu2.kernels import _compiling

numba = pytest.importorskip("numba")
fast = pytest.importorskip("astropy_ttu2.fast")


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("isotropic", ttu2.Isotropic()),
        ("rayleigh", ttu2.Rayleigh()),
        ("henyey_greenstein", ttu2.HenyeyGreenstein(-0.999)),
        ("draine", ttu2.Draine(0.4, -1)),
        ("reynolds_mccormick", ttu2.ReynoldsMcCormick(0, 0)),
        ("u2", ttu2.U2(0.8)),
        ("tthg", ttu2.TTHG(0.5, -0.5, 0)),
        ("ttu2", ttu2.TTU2(0.5, -0.5, 1)),
        ("ttrm", ttu2.TTRM(0.9, 5, -0.5, -1, 0.6)),
    ],
)
def test_scalar_samplers(name, model):
    sampler = getattr(fast, f"{name}_cos")
    draws = [sampler(x, *model.parameters) for x in np.random.default_rng(1).random(200)]
    assert_allclose(draws, model.sample_cos(200, rng=1), atol=1e-12)
    assert all(abs(sampler(x, *model.parameters)) <= 1 for x in (0.0, 1.0))
    with pytest.raises(ValueError, match="from 0 to 1"):
        sampler(1.5, *model.parameters)
    pdf, theta = getattr(fast, f"{name}_pdf"), np.linspace(0.1, 3, 9)
    assert_allclose([pdf(x, *model.parameters) for x in np.cos(theta)], model(theta), rtol=1e-11)
    with pytest.raises(ValueError, match="cos_theta"):
        pdf(1.1, *model.parameters)


def test_a_mixture_with_a_table_inside_a_users_loop():
    table = ttu2.Tabulated(RADIANS, ttu2.Draine()(RADIANS))
    model = ttu2.Mixture([ttu2.U2(0.8), table, ttu2.U2(-0.5)], [0.5, 0.3, 0.2])

    @numba.njit
    def heights(rng, weights, data):
        out = np.empty(500)
        for i in range(out.size):
            lobe, x = fast.choose_lobe(rng.random(), weights)
            mu = fast.tabulated_cos(x, data) if lobe == 1 else fast.u2_cos(x, 0.8 - 0.65 * lobe)
            out[i] = fast.deflect(0.0, 0.0, -1.0, mu, 1.0)[2]
        return out

    result = heights(np.random.default_rng(1), model.weights, fast.sampling_table(table))
    assert_allclose(-result, model.sample_cos(500, rng=1), atol=1e-12)
    with pytest.raises(ValueError, match="g must"):
        fast.u2_cos(0.5, 1.0)


def test_a_negative_weight_is_refused_whichever_lobe_is_chosen():
    assert fast.choose_lobe(0.2, np.array([0.5, 0.5, 0.0])) == (0, 0.4)
    with pytest.raises(ValueError, match="must not be negative"):
        fast.choose_lobe(0.2, np.array([0.5, 1.0, -0.5]))


def test_deflect_gives_the_right_direction_or_an_error():
    expected = fast.deflect(1.0, 0.0, 1.0, 0.5, 1.0)
    for scale in (1e-149, 1e149):
        assert_allclose(fast.deflect(scale, 0.0, scale, 0.5, 1.0), expected, rtol=1e-13)
    for scale in (0.0, 1e-161, np.inf):
        with pytest.raises(ValueError, match="length of the direction"):
            fast.deflect(scale, 0.0, scale, 0.5, 1.0)
    with pytest.raises(ValueError, match="azimuth must be finite"):
        fast.deflect(1.0, 0.0, 1.0, 0.5, np.nan)


def assert_same_bits_when_compiled(call, monkeypatch):
    monkeypatch.setattr(_compiling, "COMPILE_AFTER", np.inf)
    plain = call()
    monkeypatch.setattr(_compiling, "COMPILE_AFTER", 0)
    assert_array_equal(call(), plain)


def test_large_calls_match_small_ones(model, monkeypatch):
    assert_same_bits_when_compiled(lambda: model.sample_cos(200_000, rng=1), monkeypatch)
    large, small = (model.sample_cos(size, rng=1) for size in (200_000, 20_000))
    if model._kernel.is_cheap:
        assert_array_equal(large[:20_000], small)
    assert_allclose(model.cdf(np.arccos(large[:20_000])), model.cdf(np.arccos(small)), atol=1e-7)


@pytest.mark.parametrize("family", [ttu2.HenyeyGreenstein, ttu2.U2, ttu2.TTHG, ttu2.TTU2])
def test_compiling_changes_no_bit_for_any_parameters(family, monkeypatch):
    g = np.random.default_rng(1).uniform(0, 0.999, 20_000)
    # Python's power and a product differ in the last bit for about one g in a thousand.
    odd = [x for x in g.tolist() if any(y**2 != y * y for y in (1 - x, 1 + x, (1 + x) / (1 - x)))]
    models = [family(x) for x in [g, 0.5, *odd[:20]]]
    assert_same_bits_when_compiled(lambda: [m.sample_cos(g.size, 1) for m in models], monkeypatch)


def test_compiled_rows_are_numpy_s(monkeypatch):
    phi = ttu2.HenyeyGreenstein([0.8, 0.801, -0.5])(RADIANS[:, None]).T
    between = np.random.default_rng(1).uniform(0, 2, 60_000)
    models = [ttu2.Tabulated(RADIANS, phi, row) for row in (between, between.round(), [[0.5], [2]])]
    assert_same_bits_when_compiled(
        lambda: [model.sample_cos((2, 60_000), 1) for model in models], monkeypatch
    )


def test_a_loop_is_compiled_only_once_that_is_repaid(monkeypatch):
    calls = []
    monkeypatch.setattr(_compiling, "_work", defaultdict(float))
    monkeypatch.setattr(_compiling, "numba_loops", lambda: calls.append("asked"))
    monkeypatch.setattr(_compiling, "COMPILE_AFTER", _compiling.COMPILE_AFTER / 1e5)
    for model in (ttu2.TTU2(), ttu2.TTHG(), ttu2.HenyeyGreenstein(), ttu2.U2()):
        model.sample_cos(1000)  # stands for 1e8 samples, since the threshold is 1e5 times lower
        model.scatter(np.ones((1000, 3)))
    assert not calls
    for _ in range(30):
        ttu2.TTU2().sample_cos(1000)
    assert 0 < len(calls) < 30


@pytest.mark.parametrize(
    ("source", "waves"),
    [
        (ttu2.HenyeyGreenstein([0.99, -0.5]), None),
        (ttu2.TTU2(0.97, -0.4, 0.999), None),
        (ttu2.dust_model("WD01-MW-Mie"), ["H", "FUV"]),
    ],
)
def test_a_scattering_table_s_sampler_and_pdf_agree(source, waves):
    table = fast.scattering_table(source, waves)
    model = source.phase_function(waves, "tabulated") if waves else source
    q = np.linspace(1e-4, 1 - 1e-4, 400)
    for row in range(len(table)):
        low, mu, high = ([fast.table_cos(x + d, table, row) for x in q] for d in (1e-7, 0, -1e-7))
        pdf = np.array([fast.table_pdf(x, table, row) for x in mu])
        assert_allclose(2e-7 / np.subtract(high, low), 2 * np.pi * pdf, rtol=1e-3)
        assert_allclose(pdf, model(np.arccos(mu)[:, None])[:, row], rtol=1e-3)
    with pytest.raises(ValueError, match="row must"):
        fast.table_cos(0.5, table, len(table))


def test_compiled_scattering_is_numpy_s(monkeypatch):
    vectors = np.random.default_rng(1).normal(size=(1000, 3))
    vectors[[3, 700]] *= [[1e200], [1e-200]]
    assert_same_bits_when_compiled(lambda: ttu2.TTU2().scatter(vectors, 2), monkeypatch)
    with pytest.raises(ValueError, match="length of a direction"):
        ttu2.TTU2().scatter(vectors * (np.arange(1000) != 999)[:, None])
