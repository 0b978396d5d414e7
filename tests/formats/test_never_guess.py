"""Each heading, unit and numeric column is used, recognised, or named."""

import bz2
import gzip
import warnings

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import QTable, Table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import astropy_ttu2 as ttu2
from astropy_ttu2 import TTU2, HenyeyGreenstein, PhaseFunctionWarning, PhaseTable, grains
from astropy_ttu2.cli import main

THETA, PHI, SIGMA = np.array(
    [[20, 50, 95, 140, 165], [9.5, 4.25, 2.5, 2.75, 3.5], [0.5, 0.2, 0.25, 0.1, 0.7]]
)
MICRONS = np.array([0.25, 0.75, 1.5, 12.5, 80.5])


@pytest.fixture(scope="module")
def put(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def put(content, name="data.txt"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return folder / name

    return put


def text(columns, gap=",", mark=""):
    rows = [gap.join(f"{x:.12g}" for x in row) for row in zip(*columns.values(), strict=True)]
    return "\n".join([mark + gap.join(columns), *rows, ""])


def assert_known(table):
    assert_allclose(
        [table.theta.value, table.phi.value[0], table.error.value[0]],
        [THETA, PHI, SIGMA],
        rtol=1e-9,
    )


@st.composite
def files(draw, *roles):
    """A text with one way of writing each role, shuffled, among other columns and lines."""
    columns = [draw(st.sampled_from(list(ways.items()))) for ways in roles]
    columns += [
        (name, 0.37 * np.arange(5, 0, -1))
        for name in draw(st.sets(st.sampled_from(["temperature", "x2", "T[K]"])))
    ]
    columns = dict(draw(st.permutations(columns)))
    body = text(
        columns,
        draw(st.sampled_from([",", ";", "\t", " ", "   ", " | "])),
        draw(st.sampled_from(["", "# ", "% "])),
    )
    above = draw(
        st.sampled_from(
            ["", "Run 7 of 2019, 3 samples\n\n", "# T = 300\n12 4.5\nnotes follow\n", "a title\n"]
        )
    )
    below = draw(st.sampled_from(["", "\nTotal: 17 24\n", "# the end\n", "\n\n5 rows\n"]))
    whole = above + body + below
    return draw(st.sampled_from([whole, whole.replace("\n", "\r\n").encode("utf-16")]))


def right_or_refused(put, strategy, count, read, check, name="data.txt"):
    """The share of the files that are accepted. Each of those must pass the check."""
    accepted = []

    @settings(max_examples=count)
    @given(strategy)
    def attempt(content):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PhaseFunctionWarning)
            try:
                result = read(put(content, name))
            except ValueError:
                accepted.append(False)
                return
        check(result)
        accepted.append(True)

    attempt()
    return np.mean(accepted)


WAVES = {
    "wavelength (um)": MICRONS,
    "lambda[nm]": 1e3 * MICRONS,
    "WAVE_AA": 1e4 * MICRONS,
    "wavenumber [cm-1]": 1e4 / MICRONS,
    "energy (eV)": (MICRONS * u.um).to_value(u.eV, u.spectral()),
    "frequency [GHz]": (MICRONS * u.um).to_value(u.GHz, u.spectral()),
}


def test_a_phase_function_is_right_or_refused(put):
    strategy = files(
        {
            "theta": THETA,
            "theta (rad)": np.radians(THETA),
            "Phase angle [deg]": 180 - THETA,
            "mu": np.cos(np.radians(THETA)),
            "theta_arcmin": 60 * THETA,
        },
        {"spf": PHI, "S11": PHI, "Surface brightness (Jy)": PHI},
        {
            "error": SIGMA,
            "err (%)": 100 * SIGMA / PHI,
            "rel_err": SIGMA / PHI,
            "3sigma": 3 * SIGMA,
            "variance": SIGMA**2,
            "SNR": PHI / SIGMA,
        },
    )
    assert right_or_refused(put, strategy, 300, PhaseTable.read, assert_known) > 0.95


def test_optical_constants_are_right_or_refused(put):
    def check(constants):
        assert_allclose(
            [constants.wavelength.value, constants.m], [MICRONS, PHI + 1j * SIGMA], rtol=1e-9
        )

    strategy = files(
        WAVES,
        {"n": PHI, "Re(n)-1": PHI - 1, "n - 1": PHI - 1},
        {"k": SIGMA, "Im(n)": SIGMA, "m_imag": -SIGMA},
    )
    assert right_or_refused(put, strategy, 150, grains.OpticalConstants.read, check, "a.lnk") > 0.95


def test_opacities_are_right_or_refused(put):
    def exported(path):
        out = path.with_name("a.inp")
        if main(["export", "HG(0)", "--opacities", str(path), "-o", str(out), "--overwrite"]):
            raise ValueError("refused")
        return PhaseTable.read(out).opacities()

    def check(table):
        assert_allclose(
            [table[name].value for name in ("wavelength", "kappa_abs", "kappa_sca")],
            [MICRONS, PHI, SIGMA],
            rtol=1e-9,
        )

    strategy = files(
        WAVES,
        {"kappa_abs": PHI, "K_abs (m2/kg)": PHI / 10, "kabs[cm^2/g]": PHI},
        {
            "kappa_sca_m2/kg": SIGMA / 10,
            "albedo": SIGMA / (PHI + SIGMA),
            "kappa_ext [cm2 g-1]": PHI + SIGMA,
        },
    )
    assert right_or_refused(put, strategy, 100, ttu2.read_opacities, check) > 0.95
    assert right_or_refused(put, strategy, 10, exported, check) == 1


def test_sizes_are_right_or_refused(put):
    def check(sizes):
        assert_allclose(sizes(MICRONS * u.um).value, PHI)

    strategy = files(
        {"a [um]": MICRONS, "radius (nm)": 1e3 * MICRONS, "a_cm": MICRONS / 1e4},
        {"dn/da [1/um]": PHI, "f(a) [cm^-1 H^-1]": 1e4 * PHI, "dn/dlna": PHI * MICRONS},
    )
    assert right_or_refused(put, strategy, 100, grains.SizeTable.read, check) > 0.95


def test_errors_in_magnitudes(put):
    """To first order: the flux changes by this much when the magnitude changes a little."""
    magnitudes = 2.5 * np.log10(1 + 1e-7 * SIGMA / PHI) / 1e-7
    table = PhaseTable.read(put(text({"theta": THETA, "spf": PHI, "err (mag)": magnitudes})))
    assert_allclose(table.error.value[0], SIGMA, rtol=1e-6)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"background": PHI}, "'background' is not understood"),
        ({"spf_err_sys": SIGMA}, "'spf_err_sys' is not understood"),
    ],
)
def test_a_column_that_is_not_understood_is_named(put, extra, cause):
    with pytest.warns(PhaseFunctionWarning, match=cause):
        table = PhaseTable.read(put(text({"theta": THETA, "spf": PHI, "spf_err": SIGMA} | extra)))
    assert_known(table)
    assert f"{next(iter(extra))!r}: not understood" in table.meta["reading"]["left_out"]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("theta,polarised intensity,error", "is a polarised intensity"),
        ("theta,Qphi,error", "is a polarised intensity"),
        ("theta,spf (um),error", "give"),
        ("theta (um),spf,error", "not a unit of angle"),
        ("theta,spf (%),error (%)", "error_kind="),
        ("theta,spf,err_lo", "one for each side"),
        ("theta,spf (Jy),error (K)", "is in K"),
    ],
)
def test_headings_that_do_not_fit(put, header, cause):
    with pytest.raises(ValueError, match=cause):
        PhaseTable.read(put(text(dict(zip(header.split(","), [THETA, PHI, SIGMA], strict=True)))))


def test_errors_that_the_heading_does_not_call_relative(put):
    assert_known(
        PhaseTable.read(
            put(text({"theta": THETA, "spf": PHI, "err": SIGMA / PHI})), error_kind="relative"
        )
    )


@pytest.mark.parametrize(
    "names",
    [
        ("err_lo", "err_hi"),
        ("e_spf", "E_spf"),
        ("-err", "+err"),
        ("spf_error_minus", "spf_error_plus"),
    ],
)
def test_both_sides_of_an_error_are_kept(put, tmp_path, names):
    path = put(text({"theta": THETA, "spf": PHI, names[1]: 1.5 * SIGMA, names[0]: 0.5 * SIGMA}))
    table = PhaseTable.read(path, wavelength="H")
    table.write(tmp_path / "a.ecsv")
    for found in (
        table,
        table.at("H"),
        PhaseTable.read(tmp_path / "a.ecsv"),
        PhaseTable.read(table.to_table()),
    ):
        assert_known(found)
        assert_allclose(found.error_sides.value[:, 0], [0.5 * SIGMA, 1.5 * SIGMA])
        assert found.wavelength == 1.649 * u.um


def test_halves_that_differ(put):
    with pytest.warns(PhaseFunctionWarning, match="halves of the circle differ by up to 20%"):
        table = PhaseTable.read(
            put(text({"theta": np.r_[THETA, -THETA], "spf": np.r_[PHI, 1.2 * PHI]}))
        )
    assert_allclose(table.phi.value[0], 1.1 * PHI)


def test_a_density_per_angle_without_a_unit_is_asked_for(put):
    degrees, model = np.arange(0, 181, 2), TTU2(0.6, -0.4, 0.7)
    path = put(text({"theta": degrees, "phi": model.normalised(degrees * u.deg, "theta")}))
    with pytest.raises(ValueError, match="value_kind='angle'"):
        PhaseTable.read(path)
    assert_allclose(
        PhaseTable.read(path, value_kind="angle").phi[0], model(degrees * u.deg), rtol=1e-3
    )
    assert_allclose(
        PhaseTable.read(put(text({"theta": degrees, "cdf": model.cdf(degrees * u.deg)}))).phi[0],
        model(degrees * u.deg),
        rtol=0.02,
    )


def test_a_peak_that_still_rises_at_the_first_angle_warns():
    theta = np.r_[np.geomspace(0.4, 10, 40), np.arange(12, 181, 2)] * u.deg
    with pytest.warns(PhaseFunctionWarning, match="does not resolve"):
        assert PhaseTable(theta, HenyeyGreenstein(0.995)(theta)).mean_cos > 0.95


def test_blocks(put):
    first, second = (text({"theta": THETA, "spf": x * PHI, "err": x * SIGMA}, " ") for x in (3, 1))
    with pytest.raises(ValueError, match=r"2 blocks.*give block="):
        PhaseTable.read(put(f"{first}\n{second}"))
    assert_known(PhaseTable.read(put(f"{first}\n{second}"), block=2))
    table = PhaseTable.read(put(f"# H band\n{first}# J band\n{second.partition('err')[2]}"))
    assert_allclose(table.phi.value, [PHI, 3 * PHI])
    with pytest.raises(ValueError, match="other wavelengths of its own"):
        PhaseTable.read(put(f"wavelength: 1.6 um\n{first}"), wavelength="r")


def test_a_legend_above_the_rows(put):
    rows = text({"a": np.radians(THETA), "b": PHI, "c": SIGMA}, " ").partition("\n")[2]
    assert_known(
        PhaseTable.read(put(f"# Column 1: theta (rad)\n# Column 2: S11\n# Column 3: error\n{rows}"))
    )
    assert (
        grains.OpticalConstants.read(
            put("# wavelengths are in nm\n500 1.5 0.1\n900 1.4 0.1\n", "a.lnk")
        ).wavelength[0]
        == 0.5 * u.um
    )
    with pytest.raises(ValueError, match="not in the unit assumed"):
        grains.OpticalConstants.read(put("2e-5 1.5 0.1\n1e-4 1.4 0.1\n", "a.lnk"))


KNOWN = QTable({"theta": THETA * u.deg, "spf": PHI, "spf_error": SIGMA})


@pytest.mark.parametrize(
    "format",
    [
        "ascii.mrt",
        "ascii.aastex",
        "ascii.rst",
        "ascii.fixed_width",
        "ascii.ipac",
        "votable",
        "ascii.tab",
    ],
)
def test_what_astropy_writes(tmp_path, format):
    KNOWN.write(tmp_path / "table", format=format)
    assert_known(PhaseTable.read(tmp_path / "table"))
    assert_known(PhaseTable.read(tmp_path / "table", format=format))


def test_a_table_in_memory_and_errors_in_tex(put):
    assert_known(PhaseTable.read(KNOWN))
    rows = "".join(
        f"{a:g} & ${b:g} \\pm {c:g}$ \\\\\n" for a, b, c in zip(THETA, PHI, SIGMA, strict=True)
    )
    assert_known(
        PhaseTable.read(
            put(
                f"\\begin{{tabular}}{{cc}}\n$\\theta$ ($^\\circ$) & SPF \\\\\n\\hline\n"
                f"{rows}\\end{{tabular}}\n"
            )
        )
    )


def test_fits_extensions(tmp_path):
    other = Table({"theta": THETA, "spf": 2 * PHI})
    hdus = [fits.table_to_hdu(Table(x)) for x in (Table({"x": [1, 2]}), KNOWN, other)]
    hdus[2].name = "WEST"
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(tmp_path / "a.fits")
    with pytest.warns(PhaseFunctionWarning, match="hdu 2 is read, and 3 left out"):
        assert_known(PhaseTable.read(tmp_path / "a.fits"))
    for hdu in (3, "west"):
        assert_allclose(PhaseTable.read(tmp_path / "a.fits", hdu=hdu).phi.value[0], 2 * PHI)
    with pytest.raises(ValueError, match="3 west"):
        PhaseTable.read(tmp_path / "a.fits", hdu=7)


def test_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes only"])
    page = book.create_sheet("Ash")
    for row in [
        ["Run 3"],
        [],
        [None, "theta (deg)", "Brightness", "Error"],
        *([None, *x] for x in zip(THETA, PHI, SIGMA, strict=True)),
    ]:
        page.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_known(PhaseTable.read(tmp_path / "a.xlsx"))
    assert_known(PhaseTable.read(tmp_path / "a.xlsx", sheet="ash"))
    with pytest.raises(ValueError, match="size limit"):
        PhaseTable.read(tmp_path / "a.xlsx", max_bytes=8000)


@pytest.mark.parametrize("module", [gzip, bz2])
def test_the_size_limit_holds_after_decompression(put, module):
    packed = module.compress(
        (text({"theta": THETA, "spf": PHI, "err": SIGMA}) + "\n" * 10_000).encode()
    )
    assert_known(PhaseTable.read(put(packed)))
    with pytest.raises(ValueError, match="size limit"):
        PhaseTable.read(put(packed), max_bytes=5000)
    with pytest.raises(ValueError, match="truncated"):
        PhaseTable.read(put(packed[:-20]))


@pytest.mark.parametrize("suffix", ["ecsv", "csv", "txt", "tsv"])
def test_a_parameter_file_cut_at_the_end_of_a_row(tmp_path, suffix):
    ttu2.write_parameters(ttu2.dust_model("WD01-MW").parameters(), path := tmp_path / f"p.{suffix}")
    assert ttu2.read_parameters(path).colnames == ttu2.dust_model("WD01-MW").parameters().colnames
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-2]))
    for read in (ttu2.read_parameters, lambda path: ttu2.register_dust_model("cut", path)):
        with pytest.raises(ValueError, match="claims 36 rows, but holds 34"):
            read(path)
