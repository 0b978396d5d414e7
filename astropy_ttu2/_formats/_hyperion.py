"""The set of files that Hyperion's ``BHDust`` reads: one stem, and an ending for each quantity.

``.wav`` is microns, ``.mu`` the cosines, ``.alb`` the albedo, ``.chi`` the extinction in cm2/g and
``.g`` the mean cosine. Each matrix element has a row for each wavelength, on any scale.
By the source of its bhmie program, the elements are those of Bohren & Huffman, signs included.
"""

import os
import re

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import OPACITY, Array, PathLike, all_or_none, check_version, warn
from .._sheets import Source, block, data_lines, require_rows
from ..kernels import FOUR_PI
from ._contents import Contents, Dust, over_s11
from ._record import header_lines, read_record

_STAMP = "astropy_ttu2 BHDust set, format version"
_VERSION = 1
OPTIONS = ()
_POLARISED = ("f12", "f33", "f34")
BHDUST_ENDINGS = ("wav", "mu", "alb", "chi", "f11", *_POLARISED)


def write_bhdust(dust: Dust, prefix: PathLike, comment: str | None, overwrite: bool) -> None:
    extinction = dust.kappa_abs + dust.kappa_sca
    if dust.microns.size < 2:
        raise ValueError("Hyperion interpolates in wavelength, and needs at least two")
    if not extinction.all():
        raise ValueError("kappa_abs and kappa_sca are both zero, so there is no albedo")
    f11 = FOUR_PI * dust.normalised()[0]
    files = {
        "wav": (dust.microns, "wavelength in microns"),
        "mu": (np.cos(np.radians(dust.degrees)), "cosine of the scattering angle"),
        "alb": (dust.kappa_sca / extinction, "albedo"),
        "chi": (extinction, "extinction in cm2 per gram of dust"),
        "f11": (f11, "a row for each wavelength, with mean 1 over the sphere"),
    }
    ratios = dust.ratios()
    for name in _POLARISED:
        files[name] = (
            f11 * ratios[f"S{name[1:]}"] + 0.0,
            f"on the scale of f11. {dust.matrix_note()}",
        )
    if (
        dust.matrix
        and (
            off := max(np.abs(ratios["S22"] - 1).max(), np.abs(ratios["S44"] - ratios["S33"]).max())
        )
        > 0.01
    ):
        warn(
            f"Hyperion takes S22 = S11 and S44 = S33, as for spheres; this dust is off by {off:.2f}"
        )
    with all_or_none([f"{os.fspath(prefix)}.{name}" for name in files], overwrite) as scratches:
        for scratch, (name, (values, meaning)) in zip(scratches, files.items(), strict=True):
            lines = header_lines(f"{_STAMP} {_VERSION}", dust.record, f"{name}: {meaning}", comment)
            header = "\n".join(lines)
            digits = "%.17g" if values.ndim == 1 else "%.9g"
            np.savetxt(scratch, values, digits, header=header, comments="", encoding="utf-8")


def identify(source: Source) -> bool:
    ending = source.path.suffix[1:]
    return ending in (*BHDUST_ENDINGS, "g") and (
        ending == "f11" or source.path.with_suffix(".f11").exists()
    )


def read(account: Account) -> Contents:
    meta = {"source": "BHDust"}

    def load(ending: str, role: str, unit: str = "", shape: tuple[int, ...] | None = None) -> Array:
        source = Source(account.source.path.with_suffix(f".{ending}"), account.source.max_bytes)
        if stamp := re.match(rf"# {_STAMP} (\S+)", source.lines[0]):
            check_version(stamp[1], _VERSION, str(source.path))
            meta.update(read_record(source))
        lines = data_lines(source)
        values = block(source, lines, shape[1] if shape and shape[1:] else 1)
        if shape and len(values) != shape[0]:
            raise source.error(f"{len(values)} rows, but {shape[0]} wavelengths; is it truncated?")
        if ending in ("mu", "alb"):
            require_rows(source, lines, values, np.abs(values) <= 1, "a value must be at most 1")
        account.use(source.path.name, role, unit)
        return values.reshape(shape or -1)

    microns, mu = load("wav", "wavelength", "um"), load("mu", "cosine of the scattering angle")
    phi = load("f11", "phase function", shape=(microns.size, mu.size))
    contents = Contents(np.degrees(np.arccos(mu)) * u.deg, phi, microns * u.um, meta=meta)
    present = [
        x for x in (*BHDUST_ENDINGS, "g") if account.source.path.with_suffix(f".{x}").exists()
    ]
    if {"alb", "chi"} <= set(present):
        albedo, extinction = (
            load("alb", "albedo", "", microns.shape),
            load("chi", "extinction", "cm2/g", microns.shape),
        )
        contents.scattering_cross_section = albedo * extinction * OPACITY
        contents.absorption_cross_section = (1 - albedo) * extinction * OPACITY
    if "g" in present:
        contents.stated_mean_cos = load("g", "mean cosine, to check", "", microns.shape)
    elements = {
        f"S{x[1:]}": load(x, "matrix element", "", phi.shape) for x in _POLARISED if x in present
    }
    contents.matrix = over_s11(phi, elements)
    return contents
