"""The function `slab`, which checks its arguments and calls one of the two solvers."""

from __future__ import annotations

import numpy as np
from astropy import units as u

from .._lib import AngleLike, Progress, Seed, pure_numbers, whole_number
from ..models import PhaseFunction
from . import _monte_carlo, _ordinates
from ._result import Slab, SlabResult, normal_cosine

#: The values that the argument ``method`` of `slab` can take.
METHODS = ("discrete_ordinates", "monte_carlo")
_NORMAL_INCIDENCE = 0 * u.deg


def slab(
    model: PhaseFunction,
    optical_depth: float,
    albedo: float,
    *,
    incidence: AngleLike = _NORMAL_INCIDENCE,
    method: str = "discrete_ordinates",
    photons: int = 1_000_000,
    rng: Seed = None,
    progress: Progress = None,
) -> SlabResult:
    """Compute the light that a slab of dust reflects, transmits and absorbs.

    The slab is uniform and plane-parallel, and a parallel beam shines on one of its faces.
    Multiple scattering is included, and polarisation is ignored.

    Parameters
    ----------
    model : `~astropy_ttu2.PhaseFunction`
        The phase function of the dust. Its parameters must be single numbers.
    optical_depth : float
        The extinction optical depth of the slab, along its normal.
    albedo : float
        The single-scattering albedo, from 0 to 1.
    incidence : `~astropy.units.Quantity` or float, optional
        The angle between the beam and the normal, from 0 (the default) to below 90 degrees. A
        plain number is in radians.
    method : {"discrete_ordinates", "monte_carlo"}, optional
        The default solves the transfer equation on a fixed set of directions. It has no noise, and
        needs PythonicDISORT (the ``transfer`` extra). ``"monte_carlo"`` follows random photons.
    photons : int, optional
        The number of photons, for Monte Carlo. The default is 1,000,000.
    rng : int or `numpy.random.Generator`, optional
        A seed or a generator, for Monte Carlo. By default each run has new random numbers.
    progress : bool or callable, optional
        Whether Monte Carlo shows a progress bar. By default a long run on a terminal does. A
        callable is called with the numbers of photons ``(done, total)``.

    Returns
    -------
    `SlabResult`
        The fractions of the incident flux, and the emergent intensities in 1/sr.

    Raises
    ------
    ValueError
        If discrete ordinates does not converge, or Monte Carlo would take more than a day.

    Warns
    -----
    PhaseFunctionWarning
        If discrete ordinates has not converged to 1e-4, or Monte Carlo will take over a minute.

    Notes
    -----
    :doc:`/slab` has examples, and describes both methods.
    """
    if not isinstance(model, PhaseFunction) or model._shape not in ((), (1,)):
        raise ValueError(f"a slab needs one phase function with scalar parameters, got {model!r}")
    model = model._scalar()
    values = (
        pure_numbers(optical_depth, "optical_depth"),
        pure_numbers(albedo, "albedo"),
        normal_cosine(incidence, "incidence"),
    )
    if any(value.size != 1 for value in values):
        raise ValueError(
            "optical_depth, albedo and incidence must be single values; call slab once for "
            "each set of values"
        )
    problem = Slab(*(float(value.item()) for value in values))
    if not 0 <= problem.depth < np.inf:
        raise ValueError(f"the optical depth must be finite and not negative, got {problem.depth}")
    if not 0 <= problem.albedo <= 1:
        raise ValueError(f"the albedo must be from 0 to 1, got {problem.albedo}")
    if method not in METHODS:
        raise ValueError(f"method must be one of {METHODS}, got {method!r}")
    if method == "discrete_ordinates":
        return _ordinates.solve(model, problem)
    count = whole_number(photons, "photons", least=1)
    return _monte_carlo.solve(model, problem, count, np.random.default_rng(rng), progress)
