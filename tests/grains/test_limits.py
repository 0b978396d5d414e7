"""The mean cosine of large spheres, and jobs that cannot be done."""

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astropy_ttu2 import PhaseFunctionWarning, PhaseTable, read_parameters
from astropy_ttu2.cli import main
from astropy_ttu2.grains import OpticalConstants, Population, PowerLaw, phase_table
from astropy_ttu2.kernels import Spheres

miepython = pytest.importorskip("miepython")


def mean_cos(m, x):
    return miepython.efficiencies_mx(np.conj(m), x)[3]


@given(st.floats(1.01, 5), st.sampled_from([0, 1e-7, 0.1, 6]), st.floats(0.3, 300))
def test_the_series_for_the_mean_cosine(n, k, x):
    sums = Spheres(np.zeros(1)).total(n + 1j * k, np.array([x]), np.ones(1), np.zeros(1, int))[0]
    assert 1 - sums[-3] / sums[-2] == pytest.approx(mean_cos(n + 1j * k, x), abs=1e-8)


def test_every_wavelength_gets_the_angles_that_it_needs():
    # The sphere is opaque at the shorter wavelength, and has sharp ripples only at the longer.
    m, waves = np.array([1.5 + 1j, 1.33]), [1, 2] * u.um
    table = phase_table(Population(OpticalConstants(m, waves), 50 * u.um), waves)
    x = 2 * np.pi * 50 / waves.value
    assert_allclose(table.mean_cos, list(map(mean_cos, m, x)), atol=1e-4)
    exact = miepython.i_unpolarized(1.33, x[1], np.cos(table.theta[::20]).value, norm="one")
    assert_allclose(table.phi.value[1, ::20], exact, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*RADMC-3D")
def test_ripples_that_no_grid_resolves(tmp_path):
    m, x = 1.396 + 1.1e-7j, 2 * np.pi * 1000 / 0.2
    drop = Population(OpticalConstants(m, density=1 * u.g / u.cm**3), 1 * u.mm)
    with pytest.warns(PhaseFunctionWarning, match="rough averages"):
        table = phase_table(drop, 0.2 * u.um)
    expected = mean_cos(m, x)
    assert round(expected, 4) == 0.8646
    assert table.mean_cos[0] == pytest.approx(expected, abs=1e-6)
    extinction, scattering = miepython.efficiencies_mx(np.conj(m), x)[:2]
    peak = x**2 * extinction**2 / (16 * np.pi * scattering)  # by the optical theorem
    assert table.phi.value[0, 0] == pytest.approx(peak, rel=1e-3)
    assert np.all(sum(table.matrix[name] ** 2 for name in ("S12", "S33", "S34")) < 1 + 1e-9)
    for kind in ("ecsv", "radmc3d", "sampler"):
        table.write(tmp_path / kind, format=kind)
        assert PhaseTable.read(tmp_path / kind).mean_cos[0] == pytest.approx(expected, abs=2e-5)
    table.write(tmp_path / "dustkappa", format="dustkappa")
    table.write(tmp_path / "legendre", format="legendre", order=1)
    for kind in ("dustkappa", "legendre"):
        assert float((tmp_path / kind).read_text().split()[-1]) == pytest.approx(expected, abs=2e-5)


def test_a_chop_keeps_the_transport_cross_section():
    a, x = 3000 / (2 * np.pi) * u.um, 3000
    with pytest.warns(PhaseFunctionWarning, match="with the peak chopped"):
        table = phase_table(Population(1.33, a), 1 * u.um, chop=2 * u.deg)
    _, scattering, _, g = miepython.efficiencies_mx(1.33, x)
    assert_allclose(
        table.scattering_cross_section * (1 - table.mean_cos),
        np.pi * a**2 * scattering * (1 - g),
        rtol=3e-3,
    )
    assert np.ptp(table.phi[0, table.theta <= 2 * u.deg]) == 0


@pytest.mark.parametrize("family", ["HG", "TTU2"])
def test_a_fit_that_the_command_exports_keeps_the_mean_cosine(tmp_path, family):
    path = tmp_path / "fit.txt"
    assert main([*f"grains 1.7+0.03j -a 2um -w 1um -m {family} -o".split(), str(path)]) == 0
    expected = mean_cos(1.7 + 0.03j, 4 * np.pi)
    assert read_parameters(path)["mean_cos"][0] == pytest.approx(expected, abs=1e-4)


LARGE = Population(1.7 + 0.03j, PowerLaw(0.1 * u.um, 3 * u.mm))


@pytest.mark.parametrize(
    ("mixture", "wavelength", "options", "cause"),
    [
        (LARGE, np.broadcast_to(1 * u.um, 10**10, subok=True), {}, "10000000000 wavelengths"),
        (LARGE, "V", {"theta": np.broadcast_to(1.0, 10**11)}, "100000000000 angles"),
        (LARGE, "V", {"sizes": 10**12}, "GB of memory"),
        (LARGE, np.linspace(0.02, 0.1, 40_000) * u.um, {}, "hours"),
        (LARGE, np.linspace(0.02, 0.1, 300) * u.um, {"sizes": 10**5}, "hours"),
        (Population(1e6, 1 * u.cm), 0.1 * u.um, {}, "refractive index"),
    ],
)
def test_an_impossible_job_is_refused_before_any_work(
    monkeypatch, mixture, wavelength, options, cause
):
    monkeypatch.setattr(Spheres, "__init__", None)
    with pytest.raises(ValueError, match=cause):
        phase_table(mixture, wavelength, **options)


def test_the_command_refuses_before_it_lists_the_wavelengths(tmp_path, capsys):
    line = "grains 1.7+0.03j -a 1um -l 0.1um 1cm 1000000000000 -o"
    assert main([*line.split(), str(tmp_path / "a.ecsv")]) == 1
    assert "1000000000000 wavelengths" in capsys.readouterr().err
