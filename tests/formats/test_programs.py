"""Made-up files in the layouts that each program's source writes, and Legendre series."""

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose

from astropy_ttu2 import (
    TTU2,
    HenyeyGreenstein,
    PhaseFunctionWarning,
    PhaseTable,
    Rayleigh,
    dust_model,
    grains,
    write_hyperion,
    write_legendre,
)
from astropy_ttu2.cli import main

DEGREES = np.arange(0, 181, 5.0)
HG = HenyeyGreenstein(0.4)(np.radians(DEGREES))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_text(content)
        return PhaseTable.read(tmp_path / "file", **options)

    return read


def ddscat(frame="Lab", g=0.4, second=1):
    rows = [
        f"{t:6.2f}{p:7.2f}{0.1:9.5f}{x * s:12.4E}{-0.1 * x * s:12.4E}"
        for p, s in ((0, 1), (90, second))
        for t, x in zip(DEGREES, HG, strict=True)
    ]
    return (
        "  WAVE=      0.500000 = wavelength (in vacuo, physical units)\n( 1.0 0.0 0.0) = target "
        "axis A1 in Target Frame\n"
        f"  Qext Qabs Qsca g(1)=<cos> <cos^2>\nJO=1: 3.0 1.0 2.0 0.9 0.7\nmean: 3.0 1.0 2.0 {g} "
        "0.7\n"
        f"  Mueller matrix elements for selected scattering directions in {frame} Frame\n"
        " theta    phi    Pol.    S_11        S_12\n" + "\n".join(rows) + "\n"
    )


def test_ddscat(read):
    assert_allclose(read(ddscat()).phi.value[0], HG, rtol=1e-3)
    assert_allclose(read(ddscat()).polarisation, 0.1, rtol=1e-3)
    with pytest.warns(PhaseFunctionWarning, match="planes differ by up to 30%"):
        read(ddscat(second=1.3))
    with pytest.warns(PhaseFunctionWarning, match="differs from the stated"):
        read(ddscat(g=0.5))
    for content, cause in [
        (ddscat("Target"), "LFRAME"),
        (ddscat().rsplit("\n", 4)[0], "truncated"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(content)


def test_adda_on_a_grid(read):
    names = " ".join(f"s{i}{j}" for i in "1234" for j in "1234")
    rows = [
        f"{t:.2f} {p:.2f} {x:.10E}" + " 0.0E+00" * 15
        for t, x in zip(DEGREES, HG, strict=True)
        for p in (0, 120, 240)
    ]
    table = read("\n".join([f"theta phi {names}", *rows, ""]))
    assert (table.meta["reading"]["format"], round(table.mean_cos[0], 4)) == ("adda", 0.4)
    assert table.polarisation is None
    rows = [
        f"{t:.2f} " + " ".join(f"{x * y:.10E}" for y in [1, -0.3, 0, 0, -0.3, 0.9, *[0.1] * 10])
        for t, x in zip(DEGREES, HG, strict=True)
    ]
    table = read("\n".join([f"theta {names}", *rows, ""]))
    assert_allclose([table.polarisation, table.matrix["S22"] / 3, 3 * table.matrix["S34"]], 0.3)


def test_mstm_with_two_runs(read):
    def run(g):
        values = HenyeyGreenstein(g)(np.radians(DEGREES))
        return (
            " total ext, abs, scat efficiencies, w.r.t. xv, and asym. parm\n 0.4E+01 0.1E-04 "
            f"0.4E+01 {g}\n"
            " scattering matrix elements (normalized w/ S11)\n   theta      11           12      "
            "     22\n"
        ) + "".join(
            f"{t:8.2f} {x:12.5E} -0.1E+00 0.9E+00\n" for t, x in zip(DEGREES, values, strict=True)
        )

    with pytest.raises(ValueError, match="give block="):
        read(run(0.2) + run(0.5))
    assert read(run(0.2) + run(0.5), block=2).mean_cos == pytest.approx(0.5, abs=1e-4)
    assert_allclose(read(run(0.2)).polarisation, 0.1)


def test_hyperion_files_read_back(tmp_path):
    dust = dust_model("MRN-Mie")
    write_hyperion(dust, tmp_path / "a", ["u", "J"])
    back, ours = PhaseTable.read(tmp_path / "a").opacities(), dust.opacities(["u", "J"])
    for name in back.colnames:
        assert_allclose(back[name], ours[name], rtol=1e-6)


def test_published_files_with_other_headers(data, tmp_path):
    table = PhaseTable.read(data / "wd01/callscat_init_i.out_MW_3.1_WWW")
    assert_allclose(table.opacities(0.893 * u.um)["albedo"], 0.6077, atol=1e-4)
    table = PhaseTable.read(data / "astrodust/scatmat_astrodust_P0.20_Fe0.00_1.400.dat")
    assert (len(table), table.wavelength[0], round(table.mean_cos[0], 4)) == (
        5,
        0.36 * u.um,
        0.7112,
    )
    assert grains.OpticalConstants.read(data / "astrodust/index_DH21Ad_P0.20_0.00_1.400.gz")(
        2.48523e-5 * u.eV
    ) == pytest.approx(3.646 + 1.207e-3j)
    kext, out = data / "wd01/kext_albedo_WD_MW_3.1_60_D03.dat", tmp_path / "a.inp"
    assert not main(["export", "HG(0.5)", "r", "J", "--opacities", str(kext), "-o", str(out)])
    ours = dust_model("WD01-MW-Mie").opacities(["r", "J"])
    assert_allclose(PhaseTable.read(out).opacities()["kappa_sca"], ours["kappa_sca"], rtol=0.01)


def index_from_formula(folder, kind, coefficients, microns):
    (folder / "a.yml").write_text(
        f"DATA:\n  - type: formula {kind}\n    wavelength_range: {microns} {1.01 * microns}\n"
        f"    coefficients: {coefficients}\n"
    )
    with pytest.warns(PhaseFunctionWarning, match="no k"):
        return grains.OpticalConstants.read(folder / "a.yml")(microns * u.um)


@pytest.mark.parametrize(
    ("kind", "coefficients", "expected", "tolerance"),
    [
        (1, "0 0.6961663 0.0684043 0.4079426 0.1162414 0.8974794 9.896161", 1.4585, 1e-4),
        (2, "0 1.03961212 0.00600069867 0.231792344 0.0200179144 1.01046945 103.56", 1.5168, 1e-4),
        (5, "1.5046 0.0042 -2", 1.5168, 1e-4),
        (6, "0 0.05792105 238.0185 0.00167917 57.362", 1.0002772, 1e-7),
    ],
    ids=["fused silica", "BK7 by Sellmeier", "BK7 by Cauchy", "standard air"],
)
def test_known_indices_at_the_helium_d_line(tmp_path, kind, coefficients, expected, tolerance):
    found = index_from_formula(tmp_path, kind, coefficients, 0.5876)
    assert found == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("kind", "coefficients", "expected"),
    [
        (1, "1 2 3 4 0.5", (2 + 2 * 4 / (4 - 9) + 4 * 4 / 3.75) ** 0.5),
        (2, "1 2 3 4 0.5", (2 + 2 * 4 / 1 + 4 * 4 / 3.5) ** 0.5),
        (3, "2 3 -2 0.5 3", (2 + 3 / 4 + 4) ** 0.5),
        (4, "2 3 1 0.5 2 5 3 3 1 0.25 4", (2 + 6 / 3.75 + 40 / 1 + 4) ** 0.5),
        (5, "2 3 -2 0.5 3", 2 + 3 / 4 + 4),
        (6, "0.5 3 1 2 5", 1.5 + 3 / 0.75 + 2 / 4.75),
        (7, "1 2 3 0.4 0.05 0.006", 1 + 2 / 3.972 + 3 / 3.972**2 + 1.6 + 0.8 + 0.384),
        (8, "0.1 0.15 2 0.05", ((1 + 2 * 0.6) / (1 - 0.6)) ** 0.5),
        (9, "2 3 1 5 0.5 4", (2 + 3 / 3 + 5 * 1.5 / 6.25) ** 0.5),
    ],
)
def test_every_term_of_each_formula_at_two_microns(tmp_path, kind, coefficients, expected):
    assert index_from_formula(tmp_path, kind, coefficients, 2) == pytest.approx(expected)


def test_from_legendre():
    model = TTU2([0.6, 0.9], -0.4, 0.7)
    table = PhaseTable.from_legendre(model.legendre(300), ["u", "r"])
    assert_allclose(table.phi, model(table.theta[:, None]).T, rtol=1e-6)
    assert_allclose(
        PhaseTable.from_legendre([1, 0, 0.1], theta=[0, 1]).phi.value[0], Rayleigh()([0, 1])
    )
    with pytest.warns(PhaseFunctionWarning, match="not converged"):
        PhaseTable.from_legendre(HenyeyGreenstein(0.5).legendre(6))
    for sigma, cause in [([2, 0.5], "sigma_0"), ([1, 1.8], "2l \\+ 1"), ([1, 0.9], "negative")]:
        with pytest.raises(ValueError, match=cause):
            PhaseTable.from_legendre(sigma)


def test_our_legendre_files(tmp_path):
    write_legendre(HenyeyGreenstein([0.5, 0.95]), tmp_path / "a.leg", wavelength=["u", "r"])
    with pytest.warns(PhaseFunctionWarning, match="continued"):
        table = PhaseTable.read(tmp_path / "a.leg")
    assert_allclose(table.phi, HenyeyGreenstein([0.5, 0.95])(table.theta[:, None]).T, rtol=1e-4)
    write_legendre(dust := dust_model("WD01-MW-Mie"), tmp_path / "b.leg", order=256)
    assert_allclose(
        PhaseTable.read(tmp_path / "b.leg").mean_cos, dust.tabulated.mean_cos, atol=1e-4
    )


def test_the_factor_2l_plus_1_is_never_guessed(read):
    content = "# Legendre coefficients\n" + "".join(
        f"{n} {(2 * n + 1) * 0.2**n}\n" for n in range(12)
    )
    with pytest.raises(ValueError, match="give legendre_factor="):
        read(content)
    assert read(content, legendre_factor=True).mean_cos == pytest.approx(0.2, abs=1e-5)
    assert read(f"# g = 0.2\n{content}").mean_cos == pytest.approx(0.2, abs=1e-5)
