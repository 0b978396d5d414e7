"""Any sampler as a cubic in each of many cells of equal probability.

The exact sampler is run at four deviates in each cell, and the cubic through them is checked at
three more. Where it misses, as at a pole or where a mixture changes lobe, the cell holds instead
the line that gives 2 plus a deviate for a finer table of only such cells. What that table still
misses goes to the exact sampler. So a draw is one look-up, with no search and no branch.
"""

from collections.abc import Callable

import numpy as np

from ._elementary import Array, read_only

_CELLS = 4096  # 128 kB of coefficients, which stay in the second-level cache
_FINER = 16  # parts of a missed cell: a smooth function's error falls 65000 times
_MOST_MISSED = 512  # cells, beyond which the function is too rough for a finer table to help
_TOLERANCE = 2.5e-8  # in probability at the checks; between them it may be twice that
# A density in cos(theta) below this counts as this, which bounds the cosine's own error.
THINNEST = 0.02
_NODES = np.array([0, 0.25, 0.75, 1])  # Chebyshev's, which make the largest error the least
_CHECKS = np.array([0.1, 0.5, 0.9])  # where that error peaks
MISSED = 2.0


def look_up(u: Array, cubics: Array) -> Array:
    """Overwrite the deviates. ``cubics`` has a row of coefficients for each cell, and one spare."""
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
    """``exact`` turns deviates into cosines, and ``density`` gives their probability density."""

    def __init__(
        self,
        exact: Callable[[Array], Array],
        density: Callable[[Array], Array],
        count: int = _CELLS,
        is_last: bool = False,
    ) -> None:
        self._exact = exact
        places = np.r_[_NODES[:-1], _CHECKS]
        mu = exact(((np.arange(count)[:, None] + places) / count).ravel()).reshape(count, -1)
        # The next cell of a finer table need not adjoin, so it finds its own end.
        ends = (
            exact((np.arange(count) + 1 - 1e-9) / count)
            if is_last
            else np.r_[mu[1:, 0], exact(np.ones(1))]
        )
        nodes, checks = np.c_[mu[:, :3], ends], mu[:, 3:]
        cubics = (nodes - nodes[:, :1]) @ np.linalg.inv(np.vander(_NODES, increasing=True)).T
        cubics[:, 0] = nodes[:, 0]
        error = np.abs(cubics @ np.vander(_CHECKS, 4, increasing=True).T - checks).max(axis=1)
        steepest = np.maximum(density(nodes).max(axis=1), THINNEST)
        # Next to a pole the error or rounding could take a cosine past it.
        good = (error * steepest < _TOLERANCE) & (1 - np.abs(nodes).max(axis=1) > 4 * error + 1e-14)
        self._missed = read_only(np.flatnonzero(~good))
        cubics[~good] = 0
        cubics[~good, 0] = MISSED + np.arange(self._missed.size) / max(self._missed.size, 1)
        cubics[~good, 1] = 1 / max(self._missed.size, 1)
        self.cubics = read_only(np.r_[cubics, [[cubics[-1].sum(), 0, 0, 0]]])
        self._finer = None
        if not is_last and 0 < self._missed.size <= _MOST_MISSED:
            self._finer = Cells(self._in_missed, density, _FINER * self._missed.size, True)

    def _in_missed(self, v: Array) -> Array:
        """The exact cosines, for deviates that run through the missed cells in turn."""
        place = v * self._missed.size
        rank = np.minimum(place.astype(np.intp), self._missed.size - 1)
        return self._exact(
            np.minimum((self._missed[rank] + (place - rank)) / (len(self.cubics) - 1), 1)
        )

    def mended(self, marked: Array) -> Array:
        """The cosines for those results of `look_up` that are `MISSED` or more."""
        if self._finer is None:
            return self._in_missed(marked - MISSED)
        mu = look_up(marked - MISSED, self._finer.cubics)
        if (again := np.flatnonzero(mu >= MISSED)).size:
            mu[again] = self._finer.mended(mu[again])
        return mu
