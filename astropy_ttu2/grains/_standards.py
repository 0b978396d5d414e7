"""The standard dust of disk models: a material, its sizes and its shape."""

from __future__ import annotations

from astropy import units as u

from ._constants import is_file, material
from ._population import Population
from ._registry import STANDARDS, find_key, shipped
from ._sizes import PowerLaw


def is_standard(text: object) -> bool:
    """Whether this is the name of a standard mixture, and not also the name of a file."""
    return find_key(text) in STANDARDS and not is_file(str(text))


def standard(
    name: str, a_min: u.Quantity | None = None, a_max: u.Quantity | None = None
) -> Population:
    """Get the grains of a standard mixture for protoplanetary disks. This needs no network.

    Parameters
    ----------
    name : {"DIANA", "DSHARP"}
        DIANA has porous, hollow spheres with ``f_max=0.8``, and radii from 0.05 um to 3 mm. DSHARP
        has solid spheres with radii from 0.1 um to 1 mm. In both, the number of grains per unit
        radius a is proportional to ``a**-3.5``.
    a_min, a_max : `~astropy.units.Quantity`, optional
        The smallest and the largest radius, in place of the standard ones.

    Returns
    -------
    `Population`
        The material, sizes and shape, for `phase_table`.

    See Also
    --------
    material : The refractive index alone, for other sizes or shapes.

    References
    ----------
    DIANA: Woitke et al. 2016, A&A 586, A103.

    DSHARP: Birnstiel et al. 2018, ApJL 869, L45.

    Examples
    --------
    >>> from astropy import units as u
    >>> from astropy_ttu2 import grains
    >>> dust = grains.standard("DSHARP", a_max=10 * u.um)
    >>> print(dust.sizes.a_min, dust.sizes.a_max)
    0.1 um 10.0 um
    """
    if (key := find_key(name)) not in STANDARDS:
        raise ValueError(
            f"the standard mixtures are {' and '.join(STANDARDS)}, got {name!r}; for another "
            "material, use Population(material, sizes)"
        )
    meta = shipped(key).meta
    sizes = PowerLaw(
        meta["a_min"] if a_min is None else a_min,
        meta["a_max"] if a_max is None else a_max,
        meta["slope"],
    )
    return Population(material(key), sizes, f_max=meta["f_max"])
