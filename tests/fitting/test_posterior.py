"""The posterior, against quadrature."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from numpy.testing import assert_allclose, assert_array_equal

from astropy_ttu2 import TTU2, HenyeyGreenstein, PhaseFunctionWarning, PhaseTable, fit
from astropy_ttu2.cli import main

THETA = np.arange(10, 171, 4) * u.deg
TRUE = 50 * TTU2(0.6, -0.4, 0.8)(THETA).value
SIGMA = 0.03 * TRUE
PHI = np.random.default_rng(1).normal(TRUE, SIGMA)
LEVELS = [16, 50, 84]


@pytest.fixture(scope="module")
def result():
    return fit(TTU2, THETA, PHI * u.Jy, SIGMA)


@pytest.fixture
def _emcee():
    pytest.importorskip("emcee")


def test_log_probability(result):
    function = pickle.loads(pickle.dumps(result.log_probability))
    assert function([*result.model.parameters, result.scale]) == pytest.approx(-result.chi2 / 2)
    trials = [[0.5, -0.3, 0.7, 45], [0.5, 0.1, 0.7, 45], [0.5, -0.3, 0.7, -1], [np.nan, 0, 1, 1]]
    chi2 = np.sum(((45 * TTU2(0.5, -0.3, 0.7)(THETA).value - PHI) / SIGMA) ** 2)
    assert_allclose(function(trials), [-chi2 / 2, -np.inf, -np.inf, -np.inf])
    assert function(trials[1]) == -np.inf
    with pytest.raises(ValueError, match=r"4 values \(g1, g2, gamma, scale\)"):
        function([0.5, -0.3, 0.7])
    with pytest.raises(ValueError, match="needs data with errors"):
        fit(TTU2, THETA, PHI).posterior()


def test_log_probability_with_ties_and_limits():
    model, limits = TTU2(0.6, tied={"g2": lambda m: -m.g1 / 2}), 150 * u.deg < THETA
    result = fit(model, THETA, PHI / 50, SIGMA / 50, upper_limit=limits, free_scale=False)
    off = (50 * TTU2(0.5, -0.25, 0.9)(THETA).value - PHI) / SIGMA
    assert result.log_probability([0.5, 0.9]) == pytest.approx(
        -np.sum(off[~limits | (off > 0)] ** 2) / 2
    )


@pytest.mark.usefixtures("_emcee")
class TestSamples:
    def test_a_well_constrained_fit_is_gaussian(self, result):
        before = np.random.get_state()[1].copy()  # noqa: NPY002
        samples = result.posterior(1)
        assert samples.colnames == [*result.free, "mean_cos", "mean_cos_observed"]
        assert samples.meta["converged"] and "diffraction peak" in samples.meta["note"]
        assert np.std(samples["mean_cos_observed"]) == pytest.approx(
            result.mean_cos_observed_stderr, rel=0.05
        )
        assert samples["scale"].unit == u.Jy * u.sr
        for name, error in [*result.stderr.items(), ("mean_cos", result.mean_cos_stderr)]:
            assert u.allclose(np.std(samples[name]), error, rtol=0.05)
        assert_allclose(TTU2(*samples[7][:3]).mean_cos, samples["mean_cos"][7])
        low, high = result.band(samples, THETA)
        best = (result.scale * result.model(THETA)).value
        assert np.all((low < best) & (best < high) & (high - low < 2 * SIGMA))
        assert_array_equal(result.posterior(np.random.default_rng(1))["g1"], samples["g1"])
        assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002

    def test_beside_a_bound(self):
        with pytest.warns(PhaseFunctionWarning, match="bound"):
            model = HenyeyGreenstein(0.5, bounds={"g": (0.31, 1)})
            result = fit(model, THETA, HenyeyGreenstein(0.3)(THETA), 0.02, free_scale=False)
        g = np.linspace(0.31, 0.5, 4000)
        off = (HenyeyGreenstein(g[:, None])(THETA) - HenyeyGreenstein(0.3)(THETA)).value / 0.02
        total = np.cumsum(np.exp(-np.sum(off**2, axis=1) / 2))
        expected = np.interp(LEVELS, 100 * total / total[-1], g) - 0.31
        assert_allclose(np.percentile(result.posterior(2)["g"], LEVELS) - 0.31, expected, rtol=0.06)

    def test_the_debris_disk(self, data):
        table = PhaseTable.read(data / "measured" / "debris_disk_SPF_example.csv")
        with pytest.warns(PhaseFunctionWarning, match="extrapolation"):
            result = fit(TTU2, table)
        samples = result.posterior(1)
        # The lobes' amplitudes are linear, and flat gamma and scale are 1 / their sum in them.
        mu, error, y = np.cos(table.theta).value, table.error.value[0], (table.phi / table.error)[0]
        g = np.array(np.meshgrid(np.arange(0.301, 1, 0.002), np.arange(-0.399, 0, 0.002))).T[
            ..., None
        ]
        lobes = (1 - g**2) ** 2 / (1 + g**2 - 2 * g * mu) ** 2 / error
        gram = lobes @ lobes.mT
        best = np.linalg.solve(gram, (lobes @ y.value)[..., None])
        chi2 = np.sum((np.sum(best * lobes, axis=2) - y.value) ** 2, axis=2)
        density = np.exp(-chi2 / 2) / np.sqrt(np.linalg.det(gram)) / best.sum(axis=(2, 3))
        density *= 4 * np.pi * best.sum(axis=(2, 3)) < 100 * result.scale * (1 - result.unseen)
        total = np.cumsum(np.sum(density * (best.min(axis=(2, 3)) > 0), axis=1))
        expected = np.interp(LEVELS, 100 * total / total[-1], g[:, 0, 0, 0] + 0.001)
        assert_allclose(np.percentile(samples["g1"], LEVELS), expected, atol=0.012)

    def test_a_short_chain_warns(self, result):
        with pytest.warns(PhaseFunctionWarning, match="has not converged"):
            assert not result.posterior(1, max_steps=60).meta["converged"]

    def test_lobes_keep_their_order_and_have_weights(self):
        samples = fit("2U2", THETA, PHI, SIGMA).posterior(1)
        assert np.all(samples["g_0"] > samples["g_1"])
        assert_allclose(samples["weight_0"] + samples["weight_1"], 1)

    def test_the_command(self, tmp_path, capsys, monkeypatch):
        monkeypatch.chdir(tmp_path)
        QTable({"theta": THETA, "spf": PHI, "error": SIGMA}).write("a.ecsv")
        line = "fit a.ecsv --posterior --seed 1 --samples s.fits --corner c.png --plot f.png"
        assert not main(line.split())
        printed, samples = capsys.readouterr(), QTable.read("s.fits")
        assert not printed.err and "mean_cos_err" in printed.out
        assert printed.out.count("no diffraction peak") == 2
        assert f"{np.median(samples['mean_cos']):.5g}" in printed.out
        assert all((tmp_path / name).stat().st_size > 10_000 for name in ("c.png", "f.png"))

    def test_one_lobe_does_not_escape_to_its_bound(self, recwarn):
        theta = np.arange(60, 121, 3) * u.deg
        true = 100 * HenyeyGreenstein(0.6)(theta).value
        phi = np.random.default_rng(3).normal(true, 0.1 * true)
        samples = fit(HenyeyGreenstein, theta, phi, 0.1 * true).posterior(1)
        assert np.percentile(samples["g"], 84) < 0.72
        fit("U2", theta, phi, true).posterior(1)
        assert "the prior decides" in str(recwarn[-1].message)

    def test_an_interrupt_prints_nothing(self, result, monkeypatch, capsys):
        calls, curves = [], type(result._likelihood).curves

        def interrupted(*args):
            if calls.append(0) or len(calls) == 300:
                raise KeyboardInterrupt
            return curves(*args)

        monkeypatch.setattr(type(result._likelihood), "curves", interrupted)
        with pytest.raises(KeyboardInterrupt):
            result.posterior(1)
        assert capsys.readouterr() == ("", "")
