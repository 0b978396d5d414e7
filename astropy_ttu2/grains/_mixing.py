"""Mixing rules (effective medium theory): one refractive index for a grain of several materials."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import ParamSpec

import numpy as np
from astropy import units as u

from .._lib import Array, Numbers, pure_numbers, require_all, warn
from ._constants import HOW_TO_EXTRAPOLATE, Material, OpticalConstants, as_constants, references

#: A mixture is not a power law between its materials' wavelengths, so it gets a fine grid.
_LN_WAVELENGTH_STEP = 0.005
_SUM_TOLERANCE = 1e-3  # Fractions that were rounded to four digits add up to 1 within this.
_Arguments = ParamSpec("_Arguments")


def _warns_of_unnamed_fractions(
    rule: Callable[_Arguments, OpticalConstants],
) -> Callable[_Arguments, OpticalConstants]:
    """Warn if fractions have no keyword. They are then by volume, but most papers use mass."""
    position = list(inspect.signature(rule).parameters).index("volume_fractions")

    @functools.wraps(rule)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> OpticalConstants:
        mixture = rule(*args, **kwargs)
        if len(args) > position and args[position] is not None:
            warn(
                f"{rule.__name__} takes fractions without a keyword as fractions of the volume. "
                "Write volume_fractions= if you mean that, or mass_fractions= for fractions of "
                "the mass"
            )
        return mixture

    return checked


def as_materials(given: Material | Sequence[Material]) -> list[OpticalConstants]:
    return [as_constants(item) for item in (given if isinstance(given, list | tuple) else [given])]  # type: ignore[arg-type]


def _fractions(by_volume: Numbers | None, by_mass: Numbers | None, count: int) -> tuple[Array, str]:
    """The fractions that were given, and whether they are by "volume" or by "mass"."""
    if (by_volume is None) == (by_mass is None):
        raise ValueError(
            "give either volume_fractions= or mass_fractions=, but not both. A porosity must be "
            "given with its keyword, porosity="
        )
    given, kind = (by_mass, "mass") if by_volume is None else (by_volume, "volume")
    name = f"{kind}_fractions"
    fractions = np.atleast_1d(pure_numbers(given, name))
    if fractions.shape != (count,):
        raise ValueError(f"{count} materials need {count} {name}, got {fractions.size}")
    require_all(fractions, (fractions >= 0) & (fractions <= 1), f"{name} must be from 0 to 1")
    return fractions, kind


def _require_sum_of_one(fractions: Array, kind: str) -> None:
    if abs(fractions.sum() - 1) > _SUM_TOLERANCE:
        raise ValueError(
            f"the {kind}_fractions must sum to 1, but their sum is {fractions.sum():g}"
        )


def solid_shares(volume_fractions: Numbers, count: int) -> Array:
    """The volume fractions of ``count`` materials, checked and scaled to a sum of exactly 1."""
    fractions, kind = _fractions(volume_fractions, None, count)
    _require_sum_of_one(fractions, kind)
    return np.asarray(fractions / fractions.sum())


def _volumes(materials: list[OpticalConstants], fractions: Array, kind: str) -> Array:
    """Each material's fraction of the volume."""
    if kind == "mass":
        for number, material in enumerate(materials, 1):
            if material.density is None:
                raise ValueError(
                    f"mass_fractions need the density of material {number}, {material.name}; give "
                    "density= to its OpticalConstants (--density in the command)"
                )
        fractions = fractions / u.Quantity([material.density for material in materials]).value
    return np.asarray(fractions / fractions.sum())


def _permittivities(materials: list[OpticalConstants]) -> tuple[u.Quantity | None, Array]:
    """The wavelengths that all the materials cover, and a row of m^2 for each wavelength."""
    grids = [m.wavelength.value for m in materials if m.wavelength is not None]
    if not grids:
        return None, np.array([[material.m[0] ** 2 for material in materials]])
    low, high = max(grid[0] for grid in grids), min(grid[-1] for grid in grids)
    if low > high:
        raise ValueError(
            f"the materials have no wavelength in common: one ends at {high:g} um, and another "
            f"starts at {low:g} um. {HOW_TO_EXTRAPOLATE}"
        )
    even = np.geomspace(low, high, math.ceil(np.log(high / low) / _LN_WAVELENGTH_STEP) + 1)
    microns = np.unique(np.clip(np.concatenate([even, *grids]), low, high))
    for material in materials:
        for row, _ in material._bad_rows:
            microns = microns[~material._needs_row(microns, row)]
    return microns * u.um, np.array([material(microns * u.um) ** 2 for material in materials]).T


def _is_vacuum(material: OpticalConstants) -> bool:
    return bool(np.all(material.m == 1))


def _mixture(
    materials: list[OpticalConstants], fractions: Array, kind: str, porosity: float, rule: str
) -> OpticalConstants:
    """Materials with fractions by "volume" or "mass" that sum to 1, and pores, mixed by a rule."""
    volumes = _volumes(materials, fractions, kind) * (1 - porosity)
    wavelength, epsilon = _permittivities(materials)
    epsilon, shares = np.c_[epsilon, np.ones(len(epsilon))], np.r_[volumes, porosity]
    if rule == "bruggeman":
        mixed = bruggeman_root(epsilon[:, shares > 0], shares[shares > 0])
        method = "Bruggeman's rule"
    else:
        mixed = _maxwell_garnett_permittivity(epsilon, shares)
        method = "Maxwell Garnett's rule, with the first material as the host"

    solid = [not _is_vacuum(material) for material in materials]
    densities = [material.density for material in compress(materials, solid)]
    known = densities and all(density is not None for density in densities)
    mixture = OpticalConstants(
        np.sqrt(mixed),
        wavelength,
        "the mixture's optical constants",
        np.sum(u.Quantity(densities) * volumes[solid]) if known else None,
        reference=references(materials),
    )
    parts = " + ".join(
        f"{100 * share:.4g}% {'vacuum' if _is_vacuum(x) else f'({x._description()})'}"
        for x, share in zip(materials, fractions, strict=True)
    )
    pores = f", porosity {100 * porosity:.4g}%" if porosity else ""
    mixture._bad_rows = sum((material._bad_rows for material in materials), ())
    mixture._recipe = f"{parts} by {kind}{pores}, mixed by {method}"
    return mixture


def _maxwell_garnett_permittivity(epsilon: Array, volumes: Array) -> Array:
    """The first column of ``epsilon`` is the host's."""
    if not volumes[0] > 0:
        raise ValueError(
            "the first material is the host in Maxwell Garnett's rule, so its fraction must be "
            "above 0"
        )
    host, inclusions = epsilon[:, :1], epsilon[:, 1:]
    polarisability = (inclusions - host) / (inclusions + 2 * host) @ volumes[1:]
    return np.asarray(host[:, 0] * (1 + 2 * polarisability) / (1 - polarisability))


def bruggeman_root(epsilon: Array, volumes: Array) -> Array:
    """Solve Bruggeman's equation, sum f (e - x) / (e + 2x) = 0, for the permittivity x.

    Here e are the materials' permittivities (m^2), and f are their volume fractions. The physical
    root lies among the e in the complex plane. The other roots lie on the opposite side of zero.
    """
    count = volumes.shape[-1]  # The volumes have one row, or one for each row of epsilon.
    # With y = -2x it reads sum f e / (e - y) = 1/3, the secular equation of this matrix.
    matrix = epsilon[:, :, None] * (np.eye(count) - 3 * volumes[..., None])
    roots, phase = -np.linalg.eigvals(matrix) / 2, np.angle(epsilon)
    middle = (phase.min(axis=1) + phase.max(axis=1))[:, None] / 2
    best = np.argmax(np.cos(np.angle(roots) - middle), axis=1)
    x = np.take_along_axis(roots, best[:, None], axis=1)
    for _ in range(3):  # Newton's method restores the digits of a small imaginary part.
        share = volumes * epsilon / (epsilon + 2 * x)
        slope = np.sum(2 * share / (epsilon + 2 * x), axis=1, keepdims=True)
        x = x + (share.sum(axis=1, keepdims=True) - 1 / 3) / slope
    return x[:, 0]


@_warns_of_unnamed_fractions
def maxwell_garnett(
    matrix: Material,
    inclusions: Material | Sequence[Material],
    volume_fractions: Numbers | None = None,
    *,
    mass_fractions: Numbers | None = None,
) -> OpticalConstants:
    """Mix small, separate inclusions into a host material by Maxwell Garnett's rule.

    Each material may be an `OpticalConstants`, a name, a complex refractive index or a path.

    Parameters
    ----------
    matrix : material
        The host, which fills the rest of the grain.
    inclusions : material or list of materials
        The materials of the small spheres in the host. The number 1 means vacuum, which needs no
        density as long as you give volume fractions.
    volume_fractions, mass_fractions : float or array
        Each inclusion's fraction of the whole grain's volume or mass. Give one of the two, by its
        keyword. The sum must be below 1. Mass fractions need the density of every material.
        Fractions without a keyword are taken as volume fractions, with a warning.

    Returns
    -------
    `OpticalConstants`
        The mixture, at the wavelengths that all the materials cover. It has a density if they all
        have one.

    See Also
    --------
    bruggeman : The rule for materials of which none surrounds the others.

    Examples
    --------
    >>> from astropy_ttu2.grains import maxwell_garnett
    >>> print(f"{maxwell_garnett(1.3, 1.7, volume_fractions=0.2)('r'):.3f}")
    1.375+0.000j
    """
    materials = [as_constants(matrix), *as_materials(inclusions)]
    fractions, kind = _fractions(volume_fractions, mass_fractions, len(materials) - 1)
    if fractions.sum() >= 1:
        raise ValueError(
            f"the {kind}_fractions of the inclusions sum to {fractions.sum():g}, which leaves no "
            "matrix (the host material); their sum must be below 1"
        )
    return _mixture(materials, np.r_[1 - fractions.sum(), fractions], kind, 0, "maxwell-garnett")


@_warns_of_unnamed_fractions
def bruggeman(
    materials: Sequence[Material],
    volume_fractions: Numbers | None = None,
    mass_fractions: Numbers | None = None,
    porosity: float = 0,
) -> OpticalConstants:
    """Mix materials by Bruggeman's rule, in which no material surrounds the others.

    Parameters
    ----------
    materials : list
        Each is an `OpticalConstants`, a name, a complex refractive index or a path.
    volume_fractions, mass_fractions : array
        Each material's fraction of the solid volume or of the mass. Give one of the two, by its
        keyword. The sum must be 1. Mass fractions need the density of every material. Fractions
        without a keyword are taken as volume fractions, with a warning. A single material needs
        no fractions.
    porosity : float, optional
        The fraction of the grain's volume that is vacuum, from 0 (the default) to below 1. It
        lowers the density.

    Returns
    -------
    `OpticalConstants`
        The mixture, at the wavelengths that all the materials cover. It has a density if they all
        have one.

    See Also
    --------
    maxwell_garnett : The rule for a host material with small inclusions.

    Examples
    --------
    >>> from astropy_ttu2.grains import bruggeman
    >>> print(f"{bruggeman([1.7, 1.3], volume_fractions=[0.5, 0.5], porosity=0.2)('r'):.3f}")
    1.392+0.000j
    """
    return mix(
        materials,
        volume_fractions=volume_fractions,
        mass_fractions=mass_fractions,
        porosity=porosity,
    )


@_warns_of_unnamed_fractions
def mix(
    materials: Sequence[Material],
    volume_fractions: Numbers | None = None,
    mass_fractions: Numbers | None = None,
    porosity: float = 0,
    rule: str = "bruggeman",
) -> OpticalConstants:
    """Mix materials by a rule that you choose by name.

    Parameters
    ----------
    materials, volume_fractions, mass_fractions, porosity
        As for `bruggeman`. With either rule, give a fraction for every material.
    rule : {"bruggeman", "maxwell-garnett"}, optional
        The mixing rule. The default is Bruggeman's. With Maxwell Garnett's rule, the first material
        is the host of the other materials and of the pores.

    Returns
    -------
    `OpticalConstants`

    See Also
    --------
    bruggeman, maxwell_garnett
    """
    if rule not in ("bruggeman", "maxwell-garnett"):
        raise ValueError(f"rule must be 'bruggeman' or 'maxwell-garnett', got {rule!r}")
    solids = as_materials(materials)
    if volume_fractions is None and mass_fractions is None and len(solids) == 1:
        volume_fractions = [1.0]
    fractions, kind = _fractions(volume_fractions, mass_fractions, len(solids))
    _require_sum_of_one(fractions, kind)
    if not 0 <= (pores := float(pure_numbers(porosity, "porosity"))) < 1:
        raise ValueError(f"porosity must be from 0 to below 1, got {porosity}")
    return _mixture(solids, fractions, kind, pores, rule)
