"""A comment of ours never changes how our file is read, in any format that we write."""

import io
import warnings
from contextlib import redirect_stderr, redirect_stdout
from functools import cache, partial

import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal

import astropy_ttu2 as ttu2
from astropy_ttu2.cli import main

#: Each is what some reader looks for, or is special to a file's syntax.
PHRASES = [
    "converted from optool\nMethod: DHS fmax= 0.800",
    "astropy_ttu2 dustkapscatmat, format version 9",
    "astropy_ttu2 BHDust set, format version 9",
    "astropy_ttu2.PhaseTable",
    "format: astropy_ttu2.PhaseTable",
    "- {format: astropy_ttu2.PhaseTable}",
    "format: astropy_ttu2.parameters",
    "format_version: 9\nrows: 7\nfamily: TTU2\nkeep_mean_cos: True",
    "credit: someone else\n    and more",
    "cross_sections_per: H\nscale_unit: km",
    "columns: sigma_0 ... sigma_3",
    "g1 = 0.6 and g2 = -0.4",
    "wavelength in nm; opacities in m2/kg, per g of gas",
    "wavelength_nm alpha beta gamma",
    "units: nm deg % %",
    "Column 1: wavelength (nm)\nColumn 2: alpha",
    "(nm) (%) (%) (%)",
    "theta kappa_sca kappa_abs albedo",
    "theta in radians\nlambda = 1.6 um\nphase angle",
    "1 2 3 4\n5,6;7\n3",
    "%ECSV 1.0\n---",
    "<VOTABLE> Byte-by-byte Description \\begin{tabular} \\startdata",
    "| double | int |",
    "DATA:\n  - type: formula 1",
    "Scattering properties of\n1 = ICASE\nwav(um)= 1\ntheta(deg) diff",
    "theta phi Pol. S_11\nsca.ang. | wavelengths\n| 1 2",
    "180.0[440nm]," * 10,
    "scattering angle (deg) - flux - error\nnumber directions, number SM elements",
    "'it's \"quoted\" & {open: [ \\ &",
    "\r1 2\x0c3\x0b\x85\u20284\x00\x1a\ufeff\uff03",
    "x" * 300,
    "\n" * 3,
]
comments = st.builds(
    str.join,
    st.sampled_from(["\n", " ", "\r\n", "\n# ", "\n\n  "]),
    st.lists(st.sampled_from(PHRASES) | st.text(max_size=12), min_size=1, max_size=4),
)


@cache
def dust():
    theta = np.arange(0, 181, 10) * u.deg
    ratio = np.tile(0.2 * np.sin(theta) ** 2, (2, 1))
    return ttu2.PhaseTable(
        theta,
        ttu2.HenyeyGreenstein([0.1, 0.05])(theta[:, None]).T,
        [0.5, 2] * u.um,
        scattering_cross_section=[7, 5] * u.cm**2,
        absorption_cross_section=[30, 10] * u.cm**2,
        cross_sections_per="grain",
        dust_mass=1 * u.g,
        matrix={"S12": -ratio, "S33": ratio, "S34": ratio},
    )


def parameters(scale_unit=u.Jy / u.arcsec**2):
    columns = {"wavelength": [0.5, 2] * u.um, "g": [0.3, 0.1], "flag": ["ok", "poor"]}
    columns |= {"scale": [3, 4] * scale_unit, "scale_err": [0.1, 0.2] * scale_unit}
    return QTable(columns, meta={"family": "HenyeyGreenstein"})


def command(*words):
    with redirect_stdout(text := io.StringIO()), redirect_stderr(text):
        assert not main(list(map(str, words))), text.getvalue()
    return text.getvalue()


def write_ecsv(path, comment, overwrite):
    table = dust().copy()
    table.meta |= {"comment": comment} if comment else {}  # as the export command does
    table.write(path, overwrite=overwrite)


def write_asdf(path, comment, overwrite):
    model = ttu2.HenyeyGreenstein(0.3, meta={"comment": comment} if comment else {})
    ttu2.save_model(model, path, overwrite=overwrite)


def write_hyperion(path, **options):
    ttu2.write_hyperion(dust(), path.with_suffix(""), **options)


def read_table(path):
    table = ttu2.PhaseTable.read(path)
    table.meta.pop("comment", None)
    return vars(table), command("info", path)


def read_dustkappa(path):
    copy = path.with_name("b.inp")
    said = command("export", "HG(0)", "--opacities", path, "-o", copy, "--overwrite")
    return vars(ttu2.PhaseTable.read(copy)), said, command("info", path)


def read_parameters(path):
    table = ttu2.read_parameters(path)
    table.meta.pop("comment_text", None)
    columns = {name: (x.tolist(), x.unit) for name, x in Table(table).columns.items()}
    return columns, dict(table.meta), command("info", path)


def read_asdf(path):
    return repr(ttu2.load_model(path))


write_parameters = partial(ttu2.write_parameters, parameters())
FORMATS = {
    "a.inp": (partial(ttu2.write_radmc3d, dust()), read_table),
    "dustkappa_a.inp": (partial(ttu2.write_dustkappa, dust()), read_dustkappa),
    "a.f11": (write_hyperion, read_table),
    "a.leg": (partial(ttu2.write_legendre, dust(), order=8), read_table),
    "a.sampler": (partial(ttu2.write_sampler, dust()), read_table),
    "a.ecsv": (write_ecsv, read_table),
    "a.asdf": (write_asdf, read_asdf),
    **{f"p.{x}": (write_parameters, read_parameters) for x in ("txt", "ecsv", "fits", "csv")},
}


@pytest.mark.parametrize("name", FORMATS)
def test_no_comment_changes_the_reading(name, tmp_path):
    if name == "a.asdf":
        pytest.importorskip("asdf_astropy")
    write, read = FORMATS[name]

    def outcome(comment):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            write(tmp_path / name, comment=comment, overwrite=True)
            heard.clear()
            return read(tmp_path / name), [str(x.message) for x in heard]

    plain = outcome(None)

    @settings(max_examples=5)
    @given(comments)
    @example("\n".join(PHRASES))
    @example("\n".join(PHRASES[::-1]))
    def check(comment):
        assert_equal(outcome(comment), plain)

    check()


@pytest.mark.parametrize("unit", [u.Jy / u.arcsec**2, 1 / u.sr, u.Unit("1e-26 W / m2")])
def test_plain_text_keeps_the_unit_of_the_scale(unit, tmp_path):
    ttu2.write_parameters(table := parameters(unit), tmp_path / "a.txt")
    back = ttu2.read_parameters(tmp_path / "a.txt")
    assert all(np.array_equal(back[name], table[name]) for name in ("scale", "scale_err"))
    assert back["scale"].unit == table["scale"].unit
    assert np.loadtxt(tmp_path / "a.txt")[:, 2].tolist() == [3, 4]
