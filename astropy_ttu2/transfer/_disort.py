"""Calls to PythonicDISORT, within its limits.

It takes coefficients without the factor 2l + 1, as ours are, and negative ones too. Its beam
strength is per area across the beam, and its mu is positive upward. It refuses a depth of 0 and
an albedo of 1, and fails where the beam's direction matches an eigenvalue.
"""

from typing import Any

import numpy as np

from .._lib import Array, muted, require
from ._result import Slab

_RESONANCE = ".*resona"  # in its warning that the beam matches an eigenvalue
_NUDGE = 1e-7  # of the beam's cosine: ten times the distance at which it gives that warning


def forward_fraction(sigma: Array, streams: int) -> float:
    """The share of the light that delta-M scaling treats as not scattered.

    The usual choice, sigma_N, would take a backward peak for a forward one. A backward peak
    alternates in sign from one degree to the next, so this mean over three degrees cancels it.
    """
    return max(float(sigma[streams - 1 : streams + 2] @ [0.25, 0.5, 0.25]), 0.0)


def _step(slab: Slab) -> float:
    return float(np.clip(0.003 / np.clip(slab.depth, 1.0, 1e100) ** 2, 1e-9, 2e-6))


def can_take(slab: Slab, mean_cos: float) -> bool:
    """Whether the albedo is one of the solver's, or those next to it absorb little enough."""
    depth = min(slab.depth, 1e100)
    return (
        1 - slab.albedo >= _step(slab) * (1 - 1e-6)
        or _step(slab) * depth**2 * (1 - mean_cos) < 0.03
    )


def albedo_terms(slab: Slab) -> list[tuple[float, Slab]]:
    """Weights and slabs whose sum stands for this one: next to albedo 1, a parabola through three
    albedos that the solver can take. The thicker the slab, the closer they must lie."""
    step = _step(slab)
    x = (1 - slab.albedo) / step
    if x >= 1 - 1e-6:
        return [(1.0, slab)]
    weights = ((x - 2) * (x - 3) / 2, -(x - 1) * (x - 3), (x - 1) * (x - 2) / 2)
    return [(w, slab._replace(albedo=1 - n * step)) for n, w in enumerate(weights, 1)]


def run(sigma: Array, slab: Slab, streams: int, modes: int | None = None) -> tuple[Any, ...]:
    """pydisort's results for a unit flux onto the face: fluxes only, or with azimuthal modes."""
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

    # Its other cautions are about what might go wrong. The caller measures what did.
    with np.errstate(all="ignore"):
        try:
            with muted(raising=_RESONANCE):
                return solve(slab.mu0)
        except UserWarning:
            with muted():
                return solve(slab.mu0 * (1 - _NUDGE))
