"""Calls to PythonicDISORT, within its limits.

PythonicDISORT takes Legendre coefficients (``sigma``) without the factor 2l + 1, as this package
defines them, and accepts negative ones. Its beam strength is per unit area across the beam, and its
mu is positive upwards. It refuses an optical depth of 0 and an albedo of 1, and it fails where the
beam's direction matches an eigenvalue (a resonance).
"""

from typing import Any

import numpy as np

from .._lib import Array, muted, require
from ._result import Slab

_RESONANCE = ".*resona"  # matches the text of PythonicDISORT's warning of a resonance
# The relative change in the beam's cosine that avoids a resonance: ten times the warning's limit.
_RESONANCE_OFFSET = 1e-7


def forward_fraction(sigma: Array, streams: int) -> float:
    """The fraction of the scattered light that delta-M scaling treats as not scattered.

    The usual choice, sigma_N, would mistake a backward peak for a forward one. The coefficients of
    a backward peak alternate in sign, so this weighted mean of three neighbours cancels them.
    """
    return max(float(sigma[streams - 1 : streams + 2] @ [0.25, 0.5, 0.25]), 0.0)


def _albedo_step(slab: Slab) -> float:
    """How far below 1 the albedo must stay for the solver. A thicker slab needs a smaller step."""
    return float(np.clip(0.003 / np.clip(slab.depth, 1.0, 1e100) ** 2, 1e-9, 2e-6))


def can_take(slab: Slab, mean_cos: float) -> bool:
    """Whether the solver accepts this albedo, or can extrapolate to it from lower ones."""
    depth = min(slab.depth, 1e100)
    return (
        1 - slab.albedo >= _albedo_step(slab) * (1 - 1e-6)
        or _albedo_step(slab) * depth**2 * (1 - mean_cos) < 0.03
    )


def albedo_terms(slab: Slab) -> list[tuple[float, Slab]]:
    """Weights and slabs whose weighted sum gives the result for this slab.

    Usually that is the slab itself. Near albedo 1, it is a parabola through three lower albedos.
    """
    step = _albedo_step(slab)
    x = (1 - slab.albedo) / step
    if x >= 1 - 1e-6:
        return [(1.0, slab)]
    weights = ((x - 2) * (x - 3) / 2, -(x - 1) * (x - 3), (x - 1) * (x - 2) / 2)
    return [(w, slab._replace(albedo=1 - n * step)) for n, w in enumerate(weights, 1)]


def run(sigma: Array, slab: Slab, streams: int, modes: int | None = None) -> tuple[Any, ...]:
    """Run pydisort for a unit incident flux. Without ``modes``, it computes only fluxes."""
    pydisort = require("PythonicDISORT", "transfer").pydisort

    def solve(mu0: float) -> tuple[Any, ...]:
        results = pydisort(
            slab.depth,
            slab.albedo,
            streams,
            np.append(1.0, np.clip(sigma[1:streams], -1 + 1e-15, 1 - 1e-15)),
            mu0,
            1 / mu0,
            0.0,
            NFourier=modes,
            only_flux=modes is None,
            f_arr=forward_fraction(sigma, streams),
        )
        return tuple(results)

    # The solver's other warnings are muted, because the caller measures the actual error.
    with np.errstate(all="ignore"):
        try:
            with muted(raising=_RESONANCE):
                return solve(slab.mu0)
        except UserWarning:
            with muted():
                return solve(slab.mu0 * (1 - _RESONANCE_OFFSET))
