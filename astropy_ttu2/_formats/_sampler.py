"""This package's table for sampling random scattering angles, as text for C and Fortran codes.

After the comments, one line gives the version, the number of wavelengths (rows) and the number of
angles (nodes). The cosines of the angles follow. Each wavelength then has a line of five numbers:
the wavelength, the albedo, the extinction per gram of dust, the extinction cross section, and the
mean cosine. Below that line are the cumulative probability and the phase function at each angle.

Versions 1 and 2 have the same layout. In version 1, the cross section is per hydrogen atom. A file
with any other cross section is version 2, so that a program that expects one per hydrogen atom
refuses it. The header entry ``cross_sections_per`` says what the cross section is for. A file
without that entry may hold cross sections per grain, although its header calls them cm2/H.
"""

import textwrap

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import OPACITY, PER_SR, Array, PathLike, atomic
from .._sheets import Source, block, data_lines
from ._contents import Contents
from ._record import has_stamp, header_lines, read_record

OPTIONS = ()
_STAMP = "astropy_ttu2 sampler, format version"
_VERSION = 2
_UNKNOWN = -1.0  # written in place of a value that is not known
_PER_KEY = "cross_sections_per"
_UNITS = {"H": "cm2/H", "grain": "cm2/grain"}
_LAYOUT = """\
version, rows, nodes
cos(theta) at each node, from 1 to -1
for each row: wavelength [um], albedo, extinction [cm2/g of dust], extinction [{unit}], mean cosine
  (-1 where one of the first four is not known); then at each node: the probability of a larger
  cosine, and the phase function [1/sr], which is linear in cos(theta) between the nodes"""


def _short_lines(comment: str) -> list[str]:
    """Wrap a long comment, because a C or Fortran reader may have a buffer of only 256 bytes."""
    if len(comment.encode()) <= 200:
        return [comment]
    width = 200 if comment.isascii() else 60
    return textwrap.wrap(comment, width, subsequent_indent="#     ", break_on_hyphens=False)


def write_piecewise(
    path: PathLike,
    table: Array,
    heads: Array,
    cross_sections_per: str | None,
    record: dict[str, str],
    comment: str | None,
    overwrite: bool,
) -> None:
    """Write a sampler file. ``heads`` has the five numbers of each wavelength, NaN if unknown."""
    version, unit = 1, "not given"
    if not np.isnan(heads[:, 3]).all():
        version = 1 if cross_sections_per == "H" else 2
        unit = _UNITS.get(cross_sections_per or "", "cm2, for an unstated amount of dust")
        record = record | {_PER_KEY: cross_sections_per or "unknown"}
    lines = header_lines(f"{_STAMP} {version}", record, _LAYOUT.format(unit=unit), comment)
    lines = [part for line in lines for part in _short_lines(line)]
    with atomic(path, overwrite) as scratch, scratch.open("w", encoding="utf-8") as stream:
        stream.write("\n".join([*lines, f"{version} {table.shape[0]} {table.shape[1]}", ""]))
        np.savetxt(stream, table[0, :, 0], "%.17g")
        for head, row in zip(np.nan_to_num(heads, nan=_UNKNOWN), table, strict=True):
            # The absorption of nearly white grains needs every digit of the albedo.
            stream.write(" ".join(map(repr, head.tolist())) + "\n")
            stream.write(("%.13g %.10g\n" * len(row)) % tuple(row[:, 1:3].ravel()))


def identify(source: Source) -> bool:
    return source.head.startswith(f"# {_STAMP}")


def _add_cross_sections(
    account: Account,
    contents: Contents,
    albedo: Array,
    per_mass: Array,
    area: Array,
    per: str | None,
) -> None:
    """Set the cross sections from the extinction in cm2 (``area``) or in cm2/g (``per_mass``).

    Either may be unknown, and is then negative.
    """
    if area[0] >= 0 and per != "gram":
        extinction = area * u.cm**2
        if per is None:
            account.notes.append(
                "the file does not settle whether its cross sections are per hydrogen atom or per "
                "grain"
            )
    else:
        extinction = per_mass * OPACITY
    contents.cross_sections_per = None if per == "unknown" else per
    contents.scattering_cross_section = albedo * extinction
    contents.absorption_cross_section = (1 - albedo) * extinction
    if min(area.max(), per_mass.max()) > 0:
        contents.dust_mass = area.max() / per_mass.max() * u.g


def read(account: Account) -> Contents:
    source = account.source
    if not has_stamp(source, _STAMP, _VERSION):
        raise source.error(
            "the first line does not name this package's sampler format and its version"
        )
    lines = data_lines(source)
    _, rows, nodes = map(int, block(source, lines[:1], 3)[0])
    if min(rows, nodes) < 1 or len(lines) != 1 + nodes + rows * (1 + nodes):
        raise source.error(
            f"the header claims {rows} wavelengths and {nodes} angles, which does not match the "
            "number of lines; is the file truncated?"
        )
    mu, rest = block(source, lines[1 : 1 + nodes], 1)[:, 0], lines[1 + nodes :]
    microns, albedo, per_mass, area, stated = block(source, rest[:: 1 + nodes], 5).T
    del rest[:: 1 + nodes]
    account.use("density", "phase function", "1/sr")
    phi = block(source, rest, 2)[:, 1].reshape(rows, nodes) * PER_SR
    record = read_record(source, _PER_KEY)
    per = record.pop(_PER_KEY, None)
    contents = Contents(
        np.arccos(mu.clip(-1, 1)) * u.rad,
        phi,
        microns * u.um if microns[0] > 0 else None,
        meta=record,
        stated_mean_cos=stated,
    )
    if albedo[0] >= 0:
        _add_cross_sections(account, contents, albedo, per_mass, area, per)
    return contents
