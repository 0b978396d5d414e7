"""A fast approximation to any sampler: a cubic polynomial in each of many cells.

A sampler turns a uniform random number u into a cosine. We divide the range of u into equal cells.
In each cell, a cubic passes through the exact cosines at four values of u, and is checked at three
more. A sample then takes one table look-up, with no search and no branch.

The cubic fails its check in some cells, for example at 0 or 180 degrees, or where a mixture changes
from one lobe to the next. Such a cell stores a straight line instead, which returns `FAILED` plus a
uniform number v. No cosine is that large, so these samples are easy to find afterwards. Their v is
looked up in a finer table that covers only the failed cells. Where that table also fails, the exact
sampler is used.
"""

from collections.abc import Callable

import numpy as np

from ._elementary import Array, read_only

_CELLS = 4096  # 128 kB of coefficients, which stay in the second-level cache
#: A failed cell is divided into this many, which divides a smooth function's error by 65000.
_SUBDIVISIONS = 16
#: If more cells than this fail, the function is too rough for a finer table to help.
_MAX_FAILED_CELLS = 512
#: The largest error in cumulative probability at the check points. Between them it may be double.
_TOLERANCE = 2.5e-8
#: The error in probability is the error in the cosine times the probability density. This lower
#: limit on the density keeps the error in the cosine small where little light is scattered.
MIN_DENSITY = 0.02
_NODES = np.array([0, 0.25, 0.75, 1])  # Chebyshev points, which minimise the largest error
_CHECKS = np.array([0.1, 0.5, 0.9])  # where that error peaks
#: A look-up in a failed cell returns this number plus a uniform number from 0 to 1.
FAILED = 2.0


def look_up(u: Array, cubics: Array) -> Array:
    """Replace each u by its cosine. ``cubics`` has a row for each cell, and one more for u = 1."""
    u *= len(cubics) - 1
    cell = u.astype(np.intp)
    t = u - cell
    own = cubics.take(cell, axis=0, mode="clip").T
    np.multiply(own[3], t, out=u)
    for coefficient in own[2:0:-1]:
        u += coefficient
        u *= t
    u += own[0]
    return u


class Cells:
    """The table of cubics for one sampler.

    ``exact`` turns uniform random numbers into cosines, and ``density`` gives the probability
    density of a cosine.
    """

    def __init__(
        self,
        exact: Callable[[Array], Array],
        density: Callable[[Array], Array],
        count: int = _CELLS,
        is_finest: bool = False,
    ) -> None:
        self._exact = exact
        places = np.r_[_NODES[:-1], _CHECKS]
        mu = exact(((np.arange(count)[:, None] + places) / count).ravel()).reshape(count, -1)
        # Neighbouring cells of the finer table need not be neighbours in u, so they share no node.
        ends = (
            exact((np.arange(count) + 1 - 1e-9) / count)
            if is_finest
            else np.r_[mu[1:, 0], exact(np.ones(1))]
        )
        nodes, checks = np.c_[mu[:, :3], ends], mu[:, 3:]
        cubics = (nodes - nodes[:, :1]) @ np.linalg.inv(np.vander(_NODES, increasing=True)).T
        cubics[:, 0] = nodes[:, 0]
        error = np.abs(cubics @ np.vander(_CHECKS, 4, increasing=True).T - checks).max(axis=1)
        steepest = np.maximum(density(nodes).max(axis=1), MIN_DENSITY)
        # A cell also fails if its error, or rounding, could take a cosine beyond -1 or 1.
        good = (error * steepest < _TOLERANCE) & (1 - np.abs(nodes).max(axis=1) > 4 * error + 1e-14)
        self._failed = read_only(np.flatnonzero(~good))
        cubics[~good] = 0
        cubics[~good, 0] = FAILED + np.arange(self._failed.size) / max(self._failed.size, 1)
        cubics[~good, 1] = 1 / max(self._failed.size, 1)
        self.cubics = read_only(np.r_[cubics, [[cubics[-1].sum(), 0, 0, 0]]])
        self._finer = None
        if not is_finest and 0 < self._failed.size <= _MAX_FAILED_CELLS:
            self._finer = Cells(
                self._exact_in_failed, density, _SUBDIVISIONS * self._failed.size, True
            )

    def _exact_in_failed(self, v: Array) -> Array:
        """The exact cosines. As v goes from 0 to 1, it runs through the failed cells in order."""
        place = v * self._failed.size
        rank = np.minimum(place.astype(np.intp), self._failed.size - 1)
        return self._exact(
            np.minimum((self._failed[rank] + (place - rank)) / (len(self.cubics) - 1), 1)
        )

    def resolve_failed(self, marked: Array) -> Array:
        """The cosines for those results of `look_up` that are `FAILED` or more."""
        if self._finer is None:
            return self._exact_in_failed(marked - FAILED)
        mu = look_up(marked - FAILED, self._finer.cubics)
        if (again := np.flatnonzero(mu >= FAILED)).size:
            mu[again] = self._finer.resolve_failed(mu[again])
        return mu
