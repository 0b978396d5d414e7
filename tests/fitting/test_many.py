from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from multiprocessing import get_context

import numpy as np
import pytest
from astropy import units as u
from astropy.modeling.fitting import LevMarLSQFitter
from numpy.testing import assert_allclose, assert_array_equal
from reference import DEGREES

import astropy_ttu2 as ttu2
from astropy_ttu2 import TTU2, U2, PhaseFunctionWarning, PhaseTable, compare, fit, fit_table

THETA = DEGREES * u.deg
G1 = np.linspace(0.2, 0.8, 700)  # more rows than one task takes
TABLE = PhaseTable.from_model(TTU2(G1, -0.3, 0.8), np.geomspace(0.1, 10, 700) * u.um, THETA)


def test_all_rows_at_once_with_progress():
    calls = []
    fits = fit_table(TTU2, TABLE, progress=lambda *call: calls.append(call))
    assert fits.colnames == ["wavelength", "g1", "g2", "gamma", "h_rel", "mean_cos", "flag"]
    assert_allclose(fits["g1"], G1, atol=1e-6)
    assert_allclose(fits["mean_cos"], TTU2(G1, -0.3, 0.8).mean_cos, atol=1e-6)
    assert set(fits["flag"]) == {"ok"}
    assert (len(calls) > 1, calls[-1]) == (True, (700, 700))


def test_a_named_fitter_is_used_for_each_row():
    calls = []

    class Counting(LevMarLSQFitter):
        def __call__(self, *args, **kwargs):
            calls.append(1)
            return super().__call__(*args, **kwargs)

    fits = fit_table(TTU2, TABLE.at(TABLE.wavelength[::100]), fitter=Counting())
    assert_allclose(fits["g1"], G1[::100], atol=1e-6)
    assert len(calls) == 7


def test_batched_fits_are_never_worse_than_single_ones(trust):
    table = trust.at(trust.wavelength[trust.wavelength > 0.05 * u.um][::30])
    single = fit_table(TTU2, table, fitter=LevMarLSQFitter())
    assert np.all(fit_table(TTU2, table)["h_rel"] <= single["h_rel"] * (1 + 1e-6))


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
def test_executors(pool):
    with pool(2) as executor:
        assert_allclose(fit_table(TTU2, TABLE, executor=executor)["g1"], G1, atol=1e-6)


def test_a_local_dask_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        fits = fit_table(TTU2, TABLE, executor=client.get_executor())
    assert_allclose(fits["g1"], G1, atol=1e-6)


@pytest.mark.parametrize("fitter", [None, LevMarLSQFitter])
def test_a_failed_row_is_flagged_and_the_rest_are_kept(fitter):
    phi = TABLE.phi.value[:3].copy()
    phi[1, 90] = 0
    with pytest.warns(PhaseFunctionWarning, match="failed at 2 um: phi is 0 at 90"):
        fits = fit_table(TTU2, PhaseTable(THETA, phi, [1, 2, 3] * u.um), fitter=fitter)
    assert list(fits["flag"]) == ["ok", "failed", "ok"]
    assert_allclose(fits["g1"], [G1[0], np.nan, G1[2]], atol=1e-6)


def test_compare_with_errors():
    theta = THETA[10:171:4]
    exact = 40 * TTU2(0.6, -0.4, 0.7)(theta).value
    phi = np.random.default_rng(3).normal(exact, 0.01 * exact)
    rows = compare(PhaseTable(theta, phi, error=0.01 * exact))
    assert list(rows["n_parameters"]) == [2, 2, 3, 3, 4, 4, 6]
    assert list(rows["n_parameters"][rows["best"]]) == [2, 3, 4, 6]
    assert_allclose(rows["aic"], rows["chi2"] + 2 * rows["n_parameters"])
    assert_allclose(rows["bic"], rows["chi2"] + np.log(41) * rows["n_parameters"])
    winner = rows[np.argmin(rows["bic"])]
    assert winner["family"] == "TTU2"
    assert winner["chi2"] == pytest.approx(fit(TTU2, theta, phi, 0.01 * exact).chi2)


def test_compare_has_a_row_for_each_wavelength_and_family():
    rows = compare(TABLE.at([1, 2] * u.um), ["HG", TTU2])
    assert list(rows["family"]) == ["HenyeyGreenstein", "TTU2"] * 2
    assert_array_equal(rows["wavelength"].value, [1, 1, 2, 2])
    assert "aic" not in rows.colnames


def test_a_mixture_finds_its_own_starts():
    truth = ttu2.Mixture([U2(0.85), U2(0.3), U2(-0.6)], [0.3, 0.6, 0.1])
    found = fit(ttu2.Mixture([U2(), U2(), U2()]), THETA, truth(THETA)).model
    assert_allclose(found.parameters, truth.parameters, atol=1e-4)


def test_three_lobes_fit_the_milky_way_without_spikes(milky_way):
    waves = milky_way.wavelength
    table = milky_way.at(waves[(waves >= 0.1 * u.um) & (waves <= 5 * u.um)])
    fits = fit_table("3RM", table)
    assert fits["h_rel"].max() <= 0.025
    assert_allclose(fits["mean_cos"], table.mean_cos, atol=0.02)
    assert not any("spike" in flag for flag in fits["flag"])


@pytest.mark.filterwarnings("ignore::astropy_ttu2.PhaseFunctionWarning")
def test_spare_lobes_do_not_become_spikes():
    phi = ttu2.HenyeyGreenstein(0.5)(THETA).value * np.random.default_rng(2).normal(1, 0.02, 181)
    model = fit("3RM", THETA, phi, 0.02 * phi).model
    assert model.mean_cos == pytest.approx(0.5, abs=0.005)
    assert model.cdf(1 * u.deg) + 1 - model.cdf(179 * u.deg) < 2e-3


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "csv", "txt"])
def test_parameter_files_read_back(tmp_path, suffix):
    fits = fit_table(ttu2.TTHG, TABLE.at(["u", "J"]))
    with pytest.warns(PhaseFunctionWarning, match="comment") if suffix == "csv" else nullcontext():
        ttu2.write_parameters(fits, tmp_path / f"p.{suffix}", comment="family: U2\nrows: 9")
    back = ttu2.read_parameters(tmp_path / f"p.{suffix}")
    assert (back.meta["family"], back.colnames) == ("TTHG", fits.colnames)
    for name in fits.colnames:
        assert np.all(back[name] == fits[name])


def test_typed_parameter_files(tmp_path):
    (path := tmp_path / "p.csv").write_text("Wavelength (nm);g;Remarks\n500;0,5;fine\n600;0,4;\n")
    table = ttu2.read_parameters(path)
    assert (list(table["g"]), table["wavelength"][0]) == ([0.5, 0.4], 500 * u.nm)
    path.write_text("wavelength_um,g\n0.5,0.5\n#REF!,0.4\n0.7,0.3\n")
    with pytest.raises(ValueError, match="line 3"):
        ttu2.read_parameters(path)
