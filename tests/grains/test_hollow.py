"""Hollow spheres, against Bohren & Huffman's coated sphere in mpmath and against quadrature."""

import re

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from astropy_ttu2 import PhaseFunctionWarning
from astropy_ttu2.grains import Population, PowerLaw, graphite, phase_table, standard
from astropy_ttu2.kernels import Spheres, series_length, size_sums
from astropy_ttu2.kernels._mie import coefficients

mp = pytest.importorskip("mpmath")
THETA = np.radians([0, 20, 75, 90, 140, 180])


def riccati(z, count):
    """psi_n and chi_n with their derivatives, by a recurrence that relies on many digits."""
    psi, chi = [mp.cos(z), mp.sin(z)], [-mp.sin(z), mp.cos(z)]
    for n in range(1, count + 1):
        for f in (psi, chi):
            f.append((2 * n - 1) / z * f[-1] - f[-2])
        yield psi[-1], psi[-2] - n / z * psi[-1], chi[-1], chi[-2] - n / z * chi[-1]


def coated(m, x, f):
    """a_n and b_n by Bohren & Huffman's equation 8.2, with an empty core."""
    count, rows = int(series_length(np.array(x))), []
    with mp.workdps(int(300 + 2 * x * (1 + m.imag))):
        m, x = mp.mpc(m), mp.mpf(x)
        core = x * mp.cbrt(f)
        for inner, wall, shell, outer in zip(
            *(riccati(z, count) for z in (core, m * core, m * x, x)), strict=True
        ):
            row = []
            for k in (m, 1 / m):
                share = (k * wall[0] * inner[1] - wall[1] * inner[0]) / (
                    k * wall[2] * inner[1] - wall[3] * inner[0]
                )
                d = (shell[1] - share * shell[3]) / (shell[0] - share * shell[2]) / k
                top = d * outer[0] - outer[1]
                row.append(complex(top / (top - 1j * (d * outer[2] - outer[3]))))
            rows.append(row)
    return np.array(rows).T


@pytest.mark.parametrize(
    ("m", "x", "f"),
    [
        (1.7 + 0.03j, 1e-4, 0.5),
        (1.7 + 0.03j, 3.0, 0.8),
        (1.7 + 0.03j, 20.0, 1e-9),
        (1.5 + 0j, 2 * np.pi, 0.125),  # sin(mx) = 0
        (1.33 + 0j, 300.0, 0.6),
        (0.7 + 0.01j, 80.0, 0.4),
        (0.1 + 2j, 5.0, 0.7),
        (3 + 4j, 100.0, 0.99),
        (3 + 4j, 100.0, 0.5),  # opaque
        (80 + 90j, 0.3, 0.8),
        (1.6 + 0.02j, 200.0, 0.8),
    ],
)
def test_one_sphere_agrees_with_mpmath(m, x, f):
    a, b = coated(m, x, f)
    n = np.arange(1, a.size + 1)
    pi = np.zeros((a.size + 1, THETA.size))
    pi[1], mu = 1, np.cos(THETA)
    for i in n[1:]:
        pi[i] = ((2 * i - 1) * mu * pi[i - 1] - i * pi[i - 2]) / (i - 1)
    tau = n[:, None] * mu * pi[1:] - (n[:, None] + 1) * pi[:-1]
    weight = (2 * n + 1) / (n * (n + 1))
    s1, s2 = ((weight * p) @ pi[1:] + (weight * q) @ tau for p, q in [(a, b), (b, a)])
    s11, cross = (abs(s2) ** 2 + abs(s1) ** 2) / 2, s2 * s1.conj()
    matrix = np.array([s11 - abs(s1) ** 2, cross.real, cross.imag, s11])
    sections = 2 * np.pi * np.array([abs(a) ** 2 + abs(b) ** 2, (a + b).real]) @ (2 * n + 1)

    found = Spheres(THETA).total(m, np.array([x]), np.ones(1), np.zeros(1, int), np.array([f]))[0]
    assert_allclose(found[:-3].reshape(4, -1) / s11, matrix / s11, rtol=0, atol=1e-8)
    assert_allclose(found[-2:], sections, rtol=1e-8)


@given(st.floats(0.2, 10), st.floats(0, 10), st.floats(-5, 3.5), st.floats(0, 0.999))
def test_no_order_scatters_more_than_it_removes(n, k, log_x, f):
    x = 10**log_x * np.array([1, 0.7, 0.01])
    for c in coefficients(complex(n, k), x, np.array([f, f / 2, f])):
        assert (abs(c) ** 2 <= c.real + 1e-10).all()


def cross_sections(table):
    sections = [table.scattering_cross_section, table.absorption_cross_section]
    return np.array([section.to_value(u.um**2)[0] for section in sections])


@pytest.mark.parametrize("sizes", [0.8 * u.um, PowerLaw(0.05 * u.um, 8 * u.um)])
def test_a_vanishing_cavity_gives_mie(sizes):
    solid, hollow = (  # on the same sizes, so that only the cavity differs
        phase_table(Population(1.7 + 0.03j, sizes, f_max=f), 1 * u.um, rtol=0.1, sizes=128)
        for f in (0, 1e-13)
    )
    assert_allclose(cross_sections(hollow), cross_sections(solid), rtol=1e-8)
    assert_allclose(hollow.mean_cos, solid.mean_cos, rtol=1e-8)
    assert solid.meta["source"] == "Mie theory"
    assert "hollow spheres with f_max = 1e-13" in hollow.meta["sizes"]
    assert "hollow" in hollow.meta["source"]
    assert "Min, Hovenier" in hollow.meta["credit"]


@pytest.mark.parametrize("m", [1.7 + 0.03j, 0.1 + 1.2j, 20 + 20j])
def test_small_grains_absorb_as_the_static_polarisability_says(m):
    a, f_max, eps = 1e-5, 0.8, m**2
    f = (np.arange(20_000) + 0.5) / 20_000 * f_max
    alpha = (eps - 1) * (2 * eps + 1) / ((eps + 2) * (2 * eps + 1) - 2 * f * (eps - 1) ** 2)
    table = phase_table(Population(m, a * u.um, f_max=f_max), 1 * u.um, rtol=1e-5)
    assert_allclose(cross_sections(table)[1], 8 * np.pi**2 * a**3 * alpha.imag.mean(), rtol=1e-4)


def test_sampling_sizes_and_cavities_together_agrees_with_gauss_rules():
    m, (nodes, weights) = 1.6 + 0.05j, np.polynomial.legendre.leggauss(80)
    radii, f = 0.1 * 100 ** ((nodes + 1) / 2), 0.4 * (nodes + 1)
    counts = weights * radii**-2.5 / (weights * radii**-2.5).sum()
    spheres, owner = Spheres(THETA), np.zeros(radii.size, int)
    total = sum(
        spheres.total(m, 2 * np.pi * radii / np.cbrt(1 - g), counts * w / 2, owner, g + owner)[0]
        for g, w in zip(f, weights, strict=True)
    )
    grains = Population(m, PowerLaw(0.1 * u.um, 10 * u.um), f_max=0.8, per="grain")
    table = phase_table(grains, 1 * u.um)
    expected = np.array([total[-2], total[-1] - total[-2]]) / (2 * np.pi) ** 2
    assert_allclose(cross_sections(table), expected, rtol=2e-3)
    assert_allclose(table.mean_cos, 1 - total[-3] / total[-2], atol=5e-4)


@pytest.mark.parametrize("f_max", [-0.1, 1, np.nan, [0.1, 0.2]])
def test_an_impossible_f_max_is_refused(f_max):
    with pytest.raises(ValueError, match="f_max"):
        Population(1.5, 1 * u.um, f_max=f_max)


def test_the_exact_mean_of_diffraction_removes_noise_and_adds_no_bias():
    theta, m, x = np.radians([0, 0.3, 1, 2, 4, 30]), 1.6 + 0.2j, 100.0
    spheres, (nodes, weights) = Spheres(theta), np.polynomial.legendre.leggauss(200)
    f = 0.4 * (nodes + 1)
    exact = spheres.total(m, x / np.cbrt(1 - f), weights / 2, np.zeros(200, int), f)[0]
    shifts = (np.arange(400) + 0.25) / 400
    each = size_sums(spheres, m, np.full(400, x), np.ones(400), np.arange(400), 0.8, shifts)
    s33, s11 = slice(6, 12), slice(18, 24)
    for element in (s33, s11, slice(-3, None)):
        assert_allclose(each.mean(axis=0)[element], exact[element], rtol=1e-4)
    assert_allclose(each[:, s11][:, 0], exact[s11][0], rtol=0.05)  # 0.6 without the exact mean


@pytest.mark.parametrize("f_max", [0.1, 0.8])
def test_each_sample_holds_the_light_of_its_cross_section(f_max):
    theta = np.pi * np.linspace(0, 1, 3001) ** 3
    x, shifts = np.full(3, 100.0), np.array([0.02, 0.3, 0.5])
    sums = size_sums(Spheres(theta), 1.6 + 0.2j, x, np.ones(3), np.arange(3), f_max, shifts)
    light = 2 * np.pi * np.trapezoid(sums[:, 3 * theta.size : -3] * np.sin(theta), theta)
    assert_allclose(light, sums[:, -2], rtol=1e-4)


def test_graphite_makes_both_populations_hollow():
    indices, radius = (1.8 + 0.1j, 2.5 + 1.5j), 0.1 * u.um
    parts = graphite(*indices, radius, f_max=0.6)
    assert [part.f_max for part in parts] == [0.6, 0.6]
    along, across, both = (
        cross_sections(phase_table(grains, 1 * u.um))
        for grains in [*(Population(m, radius, f_max=0.6) for m in indices), parts]
    )
    assert_allclose(both, (along + 2 * across) / 3, rtol=1e-3)


def test_the_default_polarisation_of_diana_has_converged():
    table = phase_table(standard("DIANA"), 20.19119434035 * u.um)
    found = np.interp(117, table.theta.to_value(u.deg), table.matrix["S12"][0])
    assert_allclose(found, -0.3370, atol=0.003)


@pytest.mark.parametrize("microns", [622.8946, 4995.7839, 6648.2605])
def test_the_default_sum_of_diana_agrees_with_a_fine_even_grid(microns):
    default, fine = (
        phase_table(standard("DIANA"), microns * u.um, np.arange(5, 180, 15) * u.deg, sizes=sizes)
        for sizes in (None, 8192)
    )
    assert_allclose(cross_sections(default), cross_sections(fine), rtol=2e-3)
    assert_allclose(default.matrix["S12"], fine.matrix["S12"], atol=0.003)


def test_a_weak_absorption_is_judged_by_itself():
    """Narrow resonances hold some of the absorption of ice, but none of its extinction."""
    ice = Population(1.3015 + 1.62e-6j, PowerLaw(1 * u.um, 30 * u.um), f_max=0.8)
    with pytest.warns(PhaseFunctionWarning, match="has not converged") as caught:
        phase_table(ice, 1 * u.um, [60, 90] * u.deg, sizes=2048, rtol=0.01)
    scattering, absorption = re.search(
        r"scattering by (\S+)% and the absorption by (\S+)%", str(caught[0].message)
    ).groups()
    assert float(scattering) < 1 < float(absorption)


@pytest.mark.parametrize("f_max", [0, 0.8])
def test_the_advice_of_the_convergence_warning_works(f_max):
    grains = Population(1.7 + 0.03j, PowerLaw(0.1 * u.um, 1 * u.um), f_max=f_max)
    sizes, changes = 16, []
    for _ in range(2):
        with pytest.warns(PhaseFunctionWarning, match="has not converged") as caught:
            changes.append(phase_table(grains, 1 * u.um, sizes=sizes).meta["size_integral_change"])
        sizes = int(re.search(r"--sizes (\d+)", str(caught[0].message))[1])
    assert changes[1] < changes[0]
    phase_table(grains, 1 * u.um, sizes=16, rtol=min(2 * changes[0], 0.99))  # does not warn


def test_a_size_bin_of_large_grains_does_not_resolve_its_faint_rings():
    grains = Population(1.6 + 0.1j, PowerLaw(100 * u.um, 400 * u.um))
    quick, full = (phase_table(grains, 1 * u.um, _size_bin=flag) for flag in (True, False))
    assert_allclose(cross_sections(quick), cross_sections(full), rtol=1e-4)
    assert_allclose(quick.mean_cos, full.mean_cos, atol=1e-4)
