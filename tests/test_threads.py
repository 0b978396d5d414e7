"""No result depends on another thread, and muting warnings in one thread affects no other."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from astropy import units as u
from astropy.modeling.fitting import LevMarLSQFitter, SLSQPLSQFitter, TRFLSQFitter
from numpy.testing import assert_allclose, assert_array_equal

from astropy_ttu2 import (
    TTU2,
    HenyeyGreenstein,
    PhaseFunctionWarning,
    PhaseTable,
    compare,
    fit,
    fit_table,
)
from astropy_ttu2._lib import muted, warn
from astropy_ttu2.cli import main
from astropy_ttu2.transfer import _disort, slab

THETA = np.arange(0, 181, 6) * u.deg
TRUE = TTU2(0.5, -0.4, 0.8)(THETA).value
SIGMA = 0.03 * TRUE
PHI = np.random.default_rng(1).normal(TRUE, SIGMA, (34, TRUE.size))
TABLE = PhaseTable(THETA, PHI, np.arange(1, 35) * u.um, SIGMA)
TIMEOUT = 30  # seconds, after which a thread stops waiting for one that has failed


@pytest.fixture
def pool():
    """Threads that take turns as often as they can, and must leave the filters as they were."""
    interval, filters = sys.getswitchinterval(), list(warnings.filters)
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as threads:
        yield threads
    sys.setswitchinterval(interval)
    assert [x for x in warnings.filters if x not in filters and x[1] is None] == []
    with pytest.raises(UserWarning):  # The tests treat warnings as errors.
        warnings.warn("still heard", stacklevel=1)


class TestMuted:
    def test_only_its_category_and_only_for_a_while(self):
        before = list(warnings.filters)
        with muted(UserWarning):
            warnings.warn("a library's", stacklevel=1)
            warn("ours")
            with muted(RuntimeWarning):
                np.log(np.zeros(1))
                warn("ours")
            with pytest.raises(RuntimeWarning):
                np.log(np.zeros(1))
        with pytest.raises(KeyError), muted():
            raise KeyError
        with pytest.raises(PhaseFunctionWarning):
            warn("ours")
        assert warnings.filters == before

    def test_another_thread_still_hears(self, pool):
        with muted(raising="near"):
            with pytest.raises(PhaseFunctionWarning):
                pool.submit(warn, "ours").result()
            with pytest.raises(UserWarning):
                pool.submit(warnings.warn, "a library's").result()

    def test_the_first_thread_to_start_may_finish_first(self, pool):
        started, finished = threading.Event(), threading.Event()

        def second():
            with muted():
                started.set()
                assert finished.wait(TIMEOUT)
                warnings.warn("near", stacklevel=1)

        with muted(raising="near"):
            job = pool.submit(second)
            assert started.wait(TIMEOUT)
            warnings.warn("far", stacklevel=1)
            with pytest.raises(UserWarning, match="nearly"):
                warnings.warn("nearly", stacklevel=1)
        finished.set()
        assert job.result() is None


@pytest.mark.parametrize("fitter", [None, TRFLSQFitter(), LevMarLSQFitter(), SLSQPLSQFitter()])
def test_fits_in_threads(pool, fitter):
    model = HenyeyGreenstein(0.3)

    def one(phi):
        result = fit(model, THETA, phi, SIGMA, fitter=fitter)
        return result.model.g.value, result.chi2, result.success

    assert list(pool.map(one, PHI[:8])) == list(map(one, PHI[:8]))


def test_a_table_on_threads(pool):
    rows = fit_table("HG", TABLE, fitter=TRFLSQFitter(), executor=pool)
    assert_allclose(rows["g"], fit_table("HG", TABLE)["g"], rtol=1e-5)


def test_threads_that_share_a_fitter_each_get_their_own_verdict(pool):
    running, overtaken = threading.Event(), threading.Event()

    class Slow(TRFLSQFitter):
        def __call__(self, *args, **options):
            found, first = super().__call__(*args, **options), not running.is_set()
            self.fit_info = {"success": first}
            running.set()
            overtaken.wait(0.3) if first else overtaken.set()
            return found

    fitter = Slow()
    first = pool.submit(fit, "HG", THETA, PHI[0], SIGMA, fitter=fitter)
    assert running.wait(TIMEOUT)
    with muted():
        assert not fit("HG", THETA, PHI[0], SIGMA, fitter=fitter).success
    assert first.result().success


def test_ties_in_log_probability(pool):
    result = fit(TTU2(tied={"g2": lambda m: -0.8 * m.g1}), THETA, PHI[0], SIGMA)
    trials = np.random.default_rng(0).uniform(0.3, 0.9, (8, 100, 3))
    expected = result.log_probability(trials)
    assert_array_equal(list(pool.map(result.log_probability, trials)), expected)


def test_a_tie_may_read_a_later_one():
    model = TTU2(tied={"g2": lambda m: -m.gamma / 2, "gamma": lambda m: m.g1 + 0.3})
    assert_allclose(fit(model, THETA, TRUE).model.parameters, [0.5, -0.4, 0.8], atol=1e-4)


def test_nothing_swaps_the_filters_of_the_process(monkeypatch):
    """astropy does so too, as when it makes a column of a list, and that can lose all warnings."""
    pytest.importorskip("emcee")
    pytest.importorskip("PythonicDISORT")

    def everything():
        fit_table(TTU2, TABLE.at([1, 2] * u.um), shared="g2")
        compare(TABLE.at(1 * u.um), ["HG", "U2"], keep_mean_cos=True, fitter=SLSQPLSQFitter)
        result = fit("HG", THETA[2:], PHI[0, 2:] * u.Jy, SIGMA[2:])
        with muted():
            result.band(result.posterior(1, max_steps=210), THETA)
        slab(result.model, 1, 0.5)

    everything()  # An import may do it, once.
    with monkeypatch.context() as patch:
        patch.setattr(warnings.catch_warnings, "__enter__", lambda self: pytest.fail("swapped"))
        everything()


def test_a_beam_in_resonance_is_noticed_in_every_thread(pool):
    pydisort = pytest.importorskip("PythonicDISORT").pydisort
    from scipy.optimize import brentq

    # For isotropic scattering the eigenvalues k solve albedo * sum(w / (1 - (k mu)^2)) = 1.
    x, w = np.polynomial.legendre.leggauss(4)
    mu, w, sigma = (x + 1) / 2, w / 2, np.eye(10)[0]
    mu0 = brentq(
        lambda m: 0.5 * np.sum(w / (1 - (mu / m) ** 2)) - 1, mu[2] + 1e-9, mu[3] - 1e-9, xtol=1e-16
    )
    with pytest.warns(UserWarning, match="resona"), np.errstate(all="ignore"):
        pydisort(1.0, 0.5, 8, sigma[:8], mu0, 1.0, 0.0, only_flux=True)

    def reflectance(cosine):
        return float(_disort.run(sigma, _disort.Slab(1.0, 0.5, cosine), 8)[1](0.0))

    beside = (reflectance(mu0 - 1e-4) + reflectance(mu0 + 1e-4)) / 2
    assert_allclose(list(pool.map(reflectance, [mu0] * 40)), beside, rtol=1e-6)


def test_the_command_leaves_pyplot_alone(tmp_path, monkeypatch):
    matplotlib = pytest.importorskip("matplotlib")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    monkeypatch.setattr(matplotlib, "use", lambda *_: pytest.fail("the backend was changed"))
    monkeypatch.setattr(pyplot, "figure", lambda **_: pytest.fail("pyplot got a figure"))
    assert not main(["fit", "MRN-Mie", "-w", "H", "--plot", str(tmp_path / "a.png")])
    assert (tmp_path / "a.png").stat().st_size > 10_000
