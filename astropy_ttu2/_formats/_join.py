"""Several files as one table: more wavelengths, or the polarisation that goes with them."""

from dataclasses import replace
from typing import Any

import numpy as np
from astropy import units as u
from astropy.utils.masked import Masked

from .._lib import split_unit
from .._sheets import Source
from ..kernels import ELEMENTS
from ._contents import Contents
from ._limits import LIMITS, limit_entry, limit_mask

_PARTS = ("matrix", "matrix_error")


def _limits(part: Contents) -> list[dict[str, Any]]:
    """An entry for each of its wavelengths."""
    microns = u.Quantity(part.wavelength).to_value(u.um)
    degrees = part.theta.to_value(u.deg)
    mask = limit_mask(part.meta.get(LIMITS, []), microns, degrees)
    rows = zip(microns.tolist(), mask, strict=True)
    return [limit_entry(x, degrees[own]) for x, own in rows]


def _merged(sources: list[Source], parts: list[Contents]) -> Contents:
    """Join files that hold different wavelengths of one data set."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for source, part in zip(sources, parts, strict=True):
        if part.wavelength is None:
            raise source.error(
                "a file without wavelengths cannot be joined to others; if it states one without "
                "a unit, give wavelength_unit= (--wavelength-unit)"
            )
        if part.theta.shape != first.theta.shape or not np.allclose(part.theta, first.theta):
            raise source.error(f"its angles differ from those of {sources[0].path}")
        if part.meta.get("dust_model") != first.meta.get("dust_model"):
            raise source.error(
                f"it is for another dust model than {sources[0].path}; name one model's files"
            )
    if len({str(part.dust_mass) for part in parts}) > 1:
        raise sources[0].error("the other files are for another mass of dust")
    if len({part.cross_sections_per for part in parts} - {None}) > 1:
        raise sources[0].error("its cross sections are not per the same thing as the other files'")
    if len({part.meta.get("values") for part in parts}) > 1:
        raise sources[0].error("only some of the files hold total intensity; read them separately")
    for part in parts:
        if part.stated_mean_cos is None:
            part.stated_mean_cos = np.full(len(part.phi), np.nan)
    joined = Contents(first.theta, None, dust_mass=first.dust_mass, meta=first.meta)
    if all(part.cross_sections_per for part in parts):
        joined.cross_sections_per = first.cross_sections_per
    if any(LIMITS in part.meta for part in parts):
        joined.meta = first.meta | {LIMITS: [x for part in parts for x in _limits(part)]}
    for name in vars(first).keys() - {
        "theta",
        "meta",
        "dust_mass",
        "cross_sections_per",
        "rescaling",
        *_PARTS,
    }:
        values = [getattr(part, name) for part in parts]
        if (
            len({(value is None, getattr(value, "unit", None), np.ndim(value)) for value in values})
            > 1
        ):
            raise sources[0].error(f"{name} is missing or in another unit in the other files")
        setattr(
            joined,
            name,
            None if values[0] is None else np.concatenate(values, axis=-min(values[0].ndim, 2)),
        )
    for kind in _PARTS:
        for name in (x for x in ELEMENTS if any(x in getattr(part, kind) for part in parts)):
            rows = [getattr(x, kind).get(name, np.full(x.phi.shape, np.nan)) for x in parts]
            getattr(joined, kind)[name] = np.concatenate(rows)
    return joined


def _lacks_intensity(part: Contents) -> bool:
    return bool(part.matrix) and bool(np.isnan(split_unit(part.phi)[0]).all())


def _paired(source: Source, total: Contents, polarised: Contents) -> Contents:
    """On all the angles of both, with gaps."""
    if total.meta.get("dust_model") != polarised.meta.get("dust_model"):
        raise source.error("it is for another dust model than the file of intensities")
    if both := total.matrix.keys() & polarised.matrix.keys():
        raise source.error(f"the file of intensities has its own {', '.join(sorted(both))}")
    if total.wavelength is None and len(polarised.phi) == 1:
        total.wavelength = polarised.wavelength
    rows = np.zeros(1, int)
    if polarised.wavelength is not None or len(total.phi) > 1:
        own, theirs = (
            np.full(len(x.phi), np.nan) if x.wavelength is None else x.wavelength.to_value(u.um)
            for x in (polarised, total)
        )
        same = np.isclose(own[:, None], theirs, rtol=1e-6, atol=0)
        if not same.any(axis=1).all():
            raise source.error("its wavelengths are not among those of the intensities")
        rows = same.argmax(axis=1)
    grids = [x.theta.to_value(u.deg).round(10) for x in (total, polarised)]
    degrees = np.union1d(*grids)

    def spread(values: Any, grid: int) -> Any:
        numbers, unit = split_unit(values)
        result = np.full((*numbers.shape[:-2], len(total.phi), degrees.size), np.nan)
        place = rows if grid else np.arange(len(total.phi))
        result[..., place[:, None], np.searchsorted(degrees, grids[grid])] = numbers
        return result if unit is None else result * unit

    phi, error = spread(total.phi, 0), None if total.error is None else spread(total.error, 0)
    result = replace(total, theta=degrees * u.deg, phi=Masked(phi, np.isnan(phi)), error=error)
    for kind in _PARTS:
        parts = enumerate(getattr(x, kind) for x in (total, polarised))
        setattr(result, kind, {name: spread(x, n) for n, part in parts for name, x in part.items()})
    return result


def join_files(sources: list[Source], parts: list[Contents], lone: bool) -> Contents:
    """With ``lone``, polarisation without a partner is given a flat phase function."""
    total, polarised = (
        [
            (x, part)
            for x, part in zip(sources, parts, strict=True)
            if _lacks_intensity(part) == kind
        ]
        for kind in (False, True)
    )
    if not total and not lone:
        raise sources[0].error(
            "this file holds the degree of polarisation (polarization), and no phase function. "
            "Pair it with its file of intensities, as callscat_init_p with callscat_init_i: "
            "PhaseTable.read([intensity_file, polarisation_file]), or name both in the command"
        )
    first, *rest = (_merged(*map(list, zip(*x, strict=True))) for x in (total, polarised) if x)
    if not total:
        return replace(first, phi=np.ones(first.phi.shape))
    return _paired(polarised[0][0], first, rest[0]) if rest else first
