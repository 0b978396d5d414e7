"""The set of files that the radiative transfer code Hyperion reads with its class ``BHDust``.

The files share one name, with a different ending for each quantity. ``.wav`` has the wavelengths in
microns, ``.mu`` the cosines of the scattering angles, ``.alb`` the albedo, ``.chi`` the extinction
opacity in cm2/g, and ``.g`` the mean cosine. ``.f11``, ``.f12``, ``.f33`` and ``.f34`` have the
elements of the scattering matrix, with a row for each wavelength, on any common scale. They have
the signs of Bohren & Huffman, according to the source of Hyperion's bhmie program.

The bhmie program divides ``.chi`` by 1 + gas_to_dust, but the files do not state that mass ratio.
Give it with the option ``gas_to_dust``, so that the opacities are read per gram of dust.
"""

import os
from numbers import Real

import numpy as np
from astropy import units as u

from .._columns import Account
from .._lib import OPACITY, Array, PathLike, all_or_none
from .._sheets import Source, block, data_lines, require_rows
from ..kernels import FOUR_PI
from ._contents import Contents, Dust, over_s11
from ._record import has_stamp, header_lines, read_record

_STAMP = "astropy_ttu2 BHDust set, format version"
_VERSION = 1
OPTIONS = ("gas_to_dust",)
_POLARISED = ("f12", "f33", "f34")
BHDUST_ENDINGS = ("wav", "mu", "alb", "chi", "f11", *_POLARISED)


def write_bhdust(dust: Dust, prefix: PathLike, comment: str | None, overwrite: bool) -> None:
    extinction = dust.kappa_abs + dust.kappa_sca
    if dust.microns.size < 2:
        raise ValueError(
            "Hyperion interpolates in wavelength, so it needs at least two wavelengths"
        )
    dust.require_extinction()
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
    dust.warn_unless_spherical("Hyperion")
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


def _column(account: Account, source: Source, role: str, unit: str = "") -> Array:
    """Read a file that has one number on each line."""
    lines = data_lines(source)
    values = block(source, lines, 1)[:, 0]
    if source.path.suffix in (".mu", ".alb"):
        require_rows(
            source,
            lines,
            values,
            np.abs(values) <= 1,
            "a cosine or an albedo must be at most 1 in absolute value",
        )
    account.use(source.path.name, role, unit)
    return values


def _matrix(account: Account, source: Source, role: str, angles: int) -> Array:
    account.use(source.path.name, role)
    return block(source, data_lines(source), angles)


def _files(named: Source) -> dict[str, Source]:
    """The files of the set, by their endings. Only .wav, .mu and .f11 must exist."""
    paths = {ending: named.path.with_suffix(f".{ending}") for ending in (*BHDUST_ENDINGS, "g")}
    return {
        ending: Source(path, named.max_bytes)
        for ending, path in paths.items()
        if ending in ("wav", "mu", "f11") or path.exists()
    }


def _mass_per_dust(account: Account, chi: Source, gas_to_dust: float | None) -> float:
    """Return the factor that converts the file's extinction opacity to one per gram of dust."""
    is_ours = has_stamp(chi, _STAMP, _VERSION)
    if gas_to_dust is None:
        if not is_ours:
            account.doubt(
                f"{chi.path.name} is read per gram of dust, but it may be per gram of gas and "
                "dust: the bhmie program divides it by 1 + gas_to_dust, about 143 in its own "
                "examples. Give that ratio with gas_to_dust= (--gas-to-dust), or 0 if the file "
                "is per gram of dust"
            )
        return 1.0
    is_number = isinstance(gas_to_dust, Real) and not isinstance(gas_to_dust, bool)
    if not (is_number and 0 <= gas_to_dust < np.inf):
        raise ValueError(f"gas_to_dust must be one finite number, 0 or more, got {gas_to_dust!r}")
    if gas_to_dust > 0:
        if is_ours:
            raise chi.error("its header says that it is per gram of dust, so gas_to_dust must be 0")
        account.notes.append(f"{chi.path.name} is multiplied by 1 + {gas_to_dust:g} for its gas")
    return 1.0 + gas_to_dust


def read(account: Account, gas_to_dust: float | None = None) -> Contents:
    files = _files(account.source)
    meta = {"source": "BHDust"}
    for source in files.values():
        if has_stamp(source, _STAMP, _VERSION):
            meta |= read_record(source)
    microns = _column(account, files["wav"], "wavelength", "um")
    mu = _column(account, files["mu"], "cosine of the scattering angle")

    def load(ending: str, role: str, unit: str = "") -> Array:
        """Read the file with this ending, which has a line for each wavelength."""
        if ending.startswith("f"):
            values = _matrix(account, files[ending], role, mu.size)
        else:
            values = _column(account, files[ending], role, unit)
        if len(values) != microns.size:
            raise files[ending].error(
                f"the file has {len(values)} rows, but there are {microns.size} wavelengths; is it "
                "truncated?"
            )
        return values

    phi = load("f11", "phase function")
    contents = Contents(np.degrees(np.arccos(mu)) * u.deg, phi, microns * u.um, meta=meta)
    if {"alb", "chi"} <= files.keys():
        albedo = load("alb", "albedo")
        extinction = load("chi", "extinction", "cm2/g") * OPACITY
        extinction *= _mass_per_dust(account, files["chi"], gas_to_dust)
        contents.scattering_cross_section = albedo * extinction
        contents.absorption_cross_section = (1 - albedo) * extinction
    elif {"alb", "chi"} & files.keys() or gas_to_dust:
        account.doubt("opacities need both the .alb and the .chi file, so none are read")
    if "g" in files:
        contents.stated_mean_cos = load("g", "mean cosine, to check")
    elements = {f"S{x[1:]}": load(x, "matrix element") for x in _POLARISED if x in files}
    contents.matrix = over_s11(phi, elements)
    return contents
