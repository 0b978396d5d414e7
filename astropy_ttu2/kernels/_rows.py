"""Many tabulated phase functions on one grid of angles, with a parameter that selects one of them.

Each phase function is a row of the table. A whole value of the parameter selects that row, and a
value in between gives the weighted mean of two rows. A photon with its own wavelength therefore
needs only one number, however many angles the table has.
"""

from functools import cached_property, partial

import numpy as np

from ._elementary import FOUR_PI, Array, Values, angle, cosine, half_angle, read_only
from ._grid import band, given_angles
from ._kernel import Kernel, Runner
from ._row_cells import row_cells
from ._tabulated import distribution, expansion, within_cell


def _blended(table: Array, index: Values, weight: Values, node: Values, field: int) -> Values:
    """The cdf (field 0) or the density (field 1), interpolated between a row and the next."""
    place, flat = index * table[0].size + 2 * node, table.reshape(-1)[field:]
    return (1 - weight) * flat.take(place) + weight * flat[table[0].size :].take(place)


class RowsKernel(Kernel):
    size = 1

    def __init__(self, theta: Array, values: Array) -> None:
        self.theta, cdf, phi, self._mean_cos = distribution(theta, np.r_[values, values[-1:]])
        self.table = read_only(np.ascontiguousarray(np.stack([cdf, phi], axis=-1)))
        width = np.append(band(self.theta[:-1], self.theta[1:]), 0)
        self.geometry = read_only(np.array([*half_angle(self.theta), width]))

    @property
    def rows(self) -> int:
        return len(self.table) - 1  # The last is stored twice, so that every row has a next one.

    @cached_property
    def cells_of_whole_rows(self) -> Array:
        return row_cells(self.cosines, self.rows, whole_rows=True)

    @cached_property
    def cells_between_rows(self) -> Array:
        return row_cells(self.cosines, self.rows, whole_rows=False)

    def _split(self, row: Values) -> tuple[Values, Values]:
        """The index of the row below, and the weight of the one above."""
        index = np.clip(np.asarray(row).astype(np.intp), 0, self.rows - 1)
        return index, row - index

    def _locate(self, theta: Values, row: Values) -> tuple[Values, Values]:
        """The cdf and the density."""
        at = partial(_blended, self.table, *self._split(row))
        i = np.clip(np.searchsorted(self.theta, theta, side="right") - 1, 0, self.theta.size - 2)
        inside, first = band(self.theta[i], theta), at(i, 1)
        t = np.minimum(inside / self.geometry[2, i], 1.0)
        value = (1 - t) * first + t * at(i + 1, 1)
        return at(i, 0) + FOUR_PI * inside * (first + value) / 2, value

    def _inverse(self, q: Values, index: Values, weight: Values) -> tuple[Values, Values]:
        at, last = partial(_blended, self.table, index, weight), self.theta.size - 2
        i = np.zeros(np.broadcast_shapes(np.shape(q), np.shape(weight)), np.intp)
        for power in reversed(range(last.bit_length())):
            further = np.minimum(i + 2**power, last)
            i = np.where(at(further, 0) <= q, further, i)
        t = within_cell(q, at(i, 0), at(i + 1, 0), at(i, 1), at(i + 1, 1))
        s, c, width = self.geometry
        return s[i] + t * width[i], c[i + 1] + (1 - t) * width[i]

    def density(self, s: Values, c: Values, /, *params: Values) -> Values:
        return self._locate(angle(s, c), *params)[1]

    def gradient(self, theta: Values, /, *params: Values) -> tuple[Values, list[Values]]:
        row = np.floor(params[0])
        return self.pdf(theta, *params), [self.pdf(theta, row + 1) - self.pdf(theta, row)]

    def cdf(self, theta: Values, /, *params: Values) -> Values:
        return self._locate(theta, *params)[0]

    def ppf(self, q: Values, /, *params: Values) -> Values:
        return angle(*self._inverse(q, *self._split(*params)))

    def cosines(self, q: Array, index: Values, weight: Values) -> Array:
        return np.asarray(cosine(*self._inverse(q, index, weight)))

    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        return self.cosines(u, *self._split(*params))

    def mean_cos(self, *params: Values) -> Values:
        return np.interp(params[0], np.arange(len(self.table)), self._mean_cos)

    def legendre(self, order: int, /, *params: Values) -> Array:
        index = np.asarray(params[0]).astype(np.intp)
        first, weight = index.min(), np.asarray(params[0] - index)[..., None]
        sigma = expansion(order, self.theta, self.table[first : index.max() + 2, :, 1])
        return np.asarray((1 - weight) * sigma[index - first] + weight * sigma[index - first + 1])

    def corners(self) -> Array:
        return given_angles(self.theta)
