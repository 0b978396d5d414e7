"""The labels of a computed table: its grains in words, and its ``cross_sections_per``."""

import math

from astropy import units as u

from .._lib import warn
from ._constants import references
from ._population import Population
from ._sizes import SizeDistribution

_ONE_GRAIN_RTOL = 1e-3  # A rounded table of sizes does not add up to exactly one grain.


def cross_section_basis(
    populations: list[Population], mass: u.Quantity | None
) -> tuple[str | None, u.Quantity]:
    """The table's ``cross_sections_per``, and the amount by which to divide its cross sections.

    ``mass`` is the total mass of the grains, if it is known.
    """
    present = [p for p in populations if p.abundance]
    stated = {p.per for p in present} - {None}
    per_h = [p.per == "H" if p.per else getattr(p.sizes, "_per_h", False) for p in present]
    if len(stated) > 1:
        raise ValueError(
            "all populations in a mixture must have the same per=, or none, but these have "
            + " and ".join(sorted(f"per={per!r}" for per in stated))
        )
    if all(per_h):
        return "H", 1 * u.one
    if any(per_h):
        warn(
            "only some of these populations are known to count grains per hydrogen atom. Their "
            "proportions may therefore be wrong, and the cross sections are not labelled as per "
            "hydrogen atom. Give each of the other populations per='H', and an abundance in grains "
            "per hydrogen atom"
        )
        if stated <= {"H"}:
            return None, 1 * u.one
    if stated == {"gram"}:
        if mass is None:
            raise ValueError(
                "per='gram' needs the density of every material; give density= to OpticalConstants"
            )
        return "gram", mass.to(u.g)
    number = sum(population._number for population in present)
    if stated == {"grain"}:
        return "grain", number * u.one
    return "grain" if math.isclose(number, 1, rel_tol=_ONE_GRAIN_RTOL) else None, 1 * u.one


def _listed(texts: list[str]) -> str:
    if len(texts) == 1:
        return texts[0]
    return "; ".join(f"population {number}: {text}" for number, text in enumerate(texts, 1))


def _sizes(population: Population) -> str:
    sizes, abundance = population.sizes, population.abundance
    text = sizes._description() if isinstance(sizes, SizeDistribution) else f"one radius, {sizes:g}"
    if population.f_max:
        text += f", hollow spheres with f_max = {population.f_max:.10g}"
    return text if abundance == 1 else f"{text}, abundance {abundance:.4g}"


def provenance(populations: list[Population], chop: float) -> dict[str, str]:
    """The method, materials, sizes and credit in words, for headers. ``chop`` is in degrees."""
    materials = [population.constants for population in populations]
    source, credit = "Mie theory", "Computed by astropy_ttu2 with Mie theory"
    if any(population.f_max for population in populations):
        shapes = "solid spheres and " if not all(p.f_max for p in populations) else ""
        shapes = f" for {shapes}a distribution of hollow spheres"
        source, credit = source + shapes, f"{credit}{shapes} (Min, Hovenier & de Koter 2005)"
    credit += "."
    if cited := references(materials):
        credit += f" Optical constants: {cited.rstrip('.')}."
    if chop:
        credit += f" The forward peak is chopped within {chop:g} degrees."
    return {
        "source": source,
        "materials": _listed([material._description() for material in materials]),
        "sizes": _listed([_sizes(population) for population in populations]),
        "credit": credit,
    }
