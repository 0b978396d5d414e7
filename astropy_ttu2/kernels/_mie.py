"""The Mie series for many spheres, in the notation of Bohren & Huffman (1983).

x is the size parameter, m = n + ik the refractive index, and mu = cos(theta). psi_n, chi_n and xi_n
are the Riccati-Bessel functions of order n, pi_n and tau_n are the angular functions, and a_n and
b_n are the Mie coefficients.

Each of these functions obeys a three-term recurrence. A recurrence is a banded triangular system of
equations, so one call to BLAS solves it for a block of spheres. This runs at compiled speed, and we
need not compile anything.

The recurrence for psi_n is stable downward. It starts at an order so high that the error of the
starting value has decayed before the orders that we need. Inside an absorbing sphere, psi_n grows
by exp(Im mx) and could overflow. Each step is therefore divided by the growth that the WKB
approximation predicts, which is allowed because only ratios are needed. The recurrence for chi_n
runs upward, and the Wronskian of the two functions then normalises psi_n(x).

A concentric cavity changes only the logarithmic derivative D_n(mx) of the field just under the
surface, which then has one value for a_n and another for b_n (Yang 2003). We compute these from
ratios of neighbouring orders, which do not overflow or lose precision in a large or strongly
absorbing shell.

Because tau_n = n mu pi_n - (n + 1) pi_(n-1), the amplitudes S1 and S2 are sums over pi_n alone.
Each pi_n is even or odd in mu, and is the same for all spheres. So one table of pi_n serves both
hemispheres, and the sums become matrix products.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ._elementary import Array, Values

#: After psi_n has grown by this many e-folds, the error of its starting value is below rounding.
_START_E_FOLDS = 20.0
#: A shell is opaque if Im(m) times its thickness (in units of size parameter) is above this. The
#: effect of the cavity is then below exp(-40).
OPAQUE_SHELL = 20.0
_MIN_CAVITY = 1e-30  # A cavity with a smaller fraction of the volume is lost in rounding.
_DAMPING_ORDERS = 32  # orders that share one damping factor
_GROUP_TERMS = 2**15  # terms computed at a time, so that the temporary arrays stay in the CPU cache
#: The number of orders in a block of the table of pi_n. It is even, so each block starts at odd n.
_BLOCK_ORDERS = 2048
#: At most this many values of pi_n are stored (1 GiB). Later blocks are computed on each use.
_MAX_STORED = 2**27
_BATCH_TERMS = 2**21  # terms whose coefficients are in memory at a time


def series_length(x: Array) -> Array:
    """The number of terms that the Mie series needs (Wiscombe 1980)."""
    return (x + 4.05 * np.cbrt(x) + 2).astype(int)


def _recur(near: Array, far: Values, start: Array) -> Array:
    """Solve y_i = start_i - near_(i-1) y_(i-1) - far_(i-2) y_(i-2) along each row.

    ``start`` is overwritten.
    """
    from scipy.linalg import get_blas_funcs

    band = np.empty((*start.shape, 3), start.dtype)
    band[..., 1], band[..., 2] = near, far
    band[:, -1, 1] = band[:, -2:, 2] = 0  # One row does not lead into the next.
    solve = get_blas_funcs("tbsv", (start,))
    flat = solve(2, band.reshape(-1, 3).T, start.ravel(), lower=1, diag=1, overwrite_x=1)
    return flat.reshape(start.shape)


def _damping(middle: Array, z: Array) -> Array:
    """The inverse of the growth per step, for groups of orders with these middle values."""
    growth = np.abs(np.arccos(middle / z[:, None].astype(complex)).imag)
    return np.repeat(np.exp(-growth), _DAMPING_ORDERS, axis=1)


def _downward(z: Array, top: Array, count: int, damped: bool) -> tuple[Array, Values]:
    """Run the recurrence for psi_n(z) downward from the orders ``top``.

    Returns a multiple of psi_0 ... psi_count, and the damping of each step. The true
    psi_(n-1) / psi_n is the ratio of the returned values, divided by damping_n.
    """
    length = max(int(top.max()), count) + 1
    n = np.arange(length - 1, -1, -1)
    start = np.zeros((z.size, length), z.dtype)
    start[np.arange(z.size), length - 1 - top] = 1
    near = (-1 / z)[:, None] * (2.0 * n + 1)
    if not damped:
        return _recur(near, 1, start)[:, : -count - 2 : -1], 1.0
    middle = np.clip(n[::_DAMPING_ORDERS] - _DAMPING_ORDERS / 2, 1, top[:, None] + 1)
    damping = _damping(middle, z)[:, :length]
    near *= damping
    far = damping * np.roll(damping, -1, axis=1)
    return _recur(near, far, start)[:, : -count - 2 : -1], damping[:, : -count - 2 : -1][:, 1:]


def _past_turning_point(z: Array) -> Array:
    """The order beyond which psi_n(z) has fallen by `_START_E_FOLDS` e-folds, for a real z."""
    return z + 8 * np.cbrt(z) + 8


def first_order(m: complex | Array, x: Array) -> Array:
    """The order at which the downward recurrence for psi_n(mx) starts."""
    terms, z = series_length(x), m * x.astype(complex)
    # Absorption makes psi_n(mx) fall at every order, so the start may lie far below |mx|.
    absorbed = terms + 8 + _START_E_FOLDS / np.maximum(np.abs(np.arccos(terms / z).imag), 1e-12)
    return np.minimum(np.maximum(_past_turning_point(np.abs(z)), _past_turning_point(x)), absorbed)


def _psi_ratio(m: complex | Array, x: Array, count: int) -> Array:
    """psi_(n-1) / psi_n at mx, which is D_n(mx) + n / mx, for n = 1 to `series_length` of x."""
    psi, damping = _downward(m * x, first_order(m, x).astype(int), count, damped=True)
    return psi[:, :-1] / (psi[:, 1:] * damping)


def _xi_ratio(z: Array, count: int) -> Array:
    """xi_(n-1) / xi_n at z from n = 1. xi_n has no zeros for Im z >= 0, and is stable upward."""
    n = np.arange(count + 1.0)
    middle = np.minimum(n[::_DAMPING_ORDERS] + _DAMPING_ORDERS / 2, count)
    damping = _damping(middle, z)[:, : n.size]
    start = np.zeros(damping.shape, complex)
    start[:, 0], start[:, 1] = 1, -1j * damping[:, 0]  # xi_1 / xi_0 = 1 / z - i
    near = (-1 / z)[:, None] * (2 * n + 1) * damping
    xi = _recur(near, damping * np.roll(damping, -1, axis=1), start)
    return xi[:, :-1] * damping[:, :-1] / xi[:, 1:]


def _with_cavity(m: complex, x: Array, core: Array, psi_out: Array) -> Iterator[Array]:
    """Yield the ratio for a_n, and then that for b_n, of a hollow sphere.

    They replace ``psi_out``, the `_psi_ratio` of a solid sphere. ``core`` is the radius of the
    cavity divided by that of the sphere. The field in the shell is psi_n plus the multiple of xi_n
    that meets the boundary condition at the wall of the cavity.
    """
    count = psi_out.shape[1]
    empty, psi_in = _psi_ratio(core, x, count), _psi_ratio(m * core, x, count)
    xi_in, xi_out = _xi_ratio(m * core * x, count), _xi_ratio(m * x, count)
    # xi_n at the surface over xi_n at the wall. By the Wronskian, psi_n xi_n is i over the
    # difference of the two ratios, so Yang's Q_n needs no psi_n, which may be zero.
    across = xi_in / xi_out
    across[:, 0] *= np.exp(1j * m * x * (1 - core))
    np.cumprod(across, axis=1, out=across)
    q = across * across * (xi_out - psi_out) / (xi_in - psi_in)
    electric = m * empty + np.arange(1.0, count + 1) * ((1 / m - m) / (core * x))[:, None]
    for wall in (electric, empty * (1 / m)):
        regular, outgoing = wall - xi_in, q * (wall - psi_in)
        ratio = (regular * psi_out - outgoing * xi_out) / (regular - outgoing)
        yield ratio if m.imag else ratio.real  # Rounding must not add absorption if k = 0.


def _surface_ratios(m: complex, x: Array, hollow: Array | None, count: int) -> list[Array]:
    """D_n(mx) + n / mx, or its replacement for a hollow sphere, for a_n and for b_n."""
    solid = _psi_ratio(m, x, count)
    if hollow is None:
        return [solid, solid]
    core = np.cbrt(hollow)
    matters = (hollow > _MIN_CAVITY) & (m.imag * x * (1 - core) < OPAQUE_SHELL)
    if not matters.any():
        return [solid, solid]
    ratios = [solid, solid.copy()]
    for ratio, changed in zip(
        ratios, _with_cavity(m, x[matters], core[matters], solid[matters]), strict=True
    ):
        ratio[matters] = changed
    return ratios


def coefficients(m: complex, x: Array, hollow: Array | None = None) -> tuple[Array, Array]:
    """a_n and b_n from n = 1, with a row for each sphere. A shorter series is padded with zeros.

    ``x`` is the size parameter of the outer surface, and ``hollow`` is the fraction of the volume
    that the cavity takes.
    """
    m, terms = complex(m), series_length(x)
    count = int(terms.max())
    n = np.arange(1.0, count + 1)
    inside = n <= terms[:, None]

    psi = _downward(x, _past_turning_point(x).astype(int), count, damped=False)[0]

    chi, near = np.zeros((2, x.size, count + 1))
    chi[:, 0], chi[:, 1] = np.cos(x), np.cos(x) / x + np.sin(x)
    near[:, 1:] = inside * ((-1 / x)[:, None] * (2 * n + 1))  # Beyond the series it would overflow.
    chi = _recur(near, 1, chi)
    psi = psi / (psi[:, :1] * chi[:, 1:2] - psi[:, 1:2] * chi[:, :1])
    xi = psi - 1j * chi

    with np.errstate(all="ignore"):  # only beyond a sphere's series
        electric, magnetic = _surface_ratios(m, x, hollow, count)
        electric = electric * (1 / m) + n * ((1 - 1 / m**2) / x)[:, None]
        a, b = (
            (factor * psi[:, 1:] - psi[:, :-1]) / (factor * xi[:, 1:] - xi[:, :-1])
            for factor in (electric, magnetic * m)
        )
    a[~inside] = b[~inside] = 0
    return a, b


def _slices(terms: Array, most: int, padded: bool) -> Iterator[slice]:
    """Divide spheres, sorted by descending number of terms, into slices of about ``most`` terms.

    With ``padded``, each series counts as long as the first of its slice, and the spheres of a
    slice have similar lengths so that little work is wasted.
    """
    first = 0
    while first < terms.size:
        if padded:  # Padding a few thousand terms costs less than another round of calls.
            alike = np.searchsorted(-terms[first:], -terms[first] / 1.5, side="right")
            size = min(max(alike, most // 16 // terms[first]), most // terms[first])
        else:
            size = np.searchsorted(np.cumsum(terms[first:]), most)
        yield slice(first, first := first + max(int(size), 1))


def _cross_sections(a: Array, b: Array) -> Array:
    """k^2 times each sphere's transport, scattering and extinction cross section, in columns.

    The transport cross section is that of scattering times 1 - g, where g is the mean cosine.
    """
    n = np.arange(1.0, a.shape[1] + 1)
    extinction = (a.real + b.real) @ (2 * n + 1)
    # With real and imaginary parts side by side, Re(a b*) is a plain product.
    a, b, n = a.view(float), b.view(float), np.repeat(n, 2)
    scattering = (a * a + b * b) @ (2 * n + 1)
    neighbours = a[:, :-2] * a[:, 2:] + b[:, :-2] * b[:, 2:]
    forward = neighbours @ (n * (n + 2) / (n + 1))[:-2] + (a * b) @ ((2 * n + 1) / (n * (n + 1)))
    return 2 * np.pi * np.stack([scattering - 2 * forward, scattering, extinction], axis=1)


def _weights(a: Array, b: Array) -> Array:
    """The factors of pi_n in S1, S2, S1 / mu and S2 / mu, as (spheres, 8 real parts, orders)."""
    n = np.arange(1.0, a.shape[1] + 1)
    weight = (2 * n + 1) / (n * (n + 1))
    result = np.empty((len(a), 4, 2, n.size))
    for i, (own, other) in enumerate([(a, b), (b, a)]):
        for j, part in enumerate([np.real, np.imag]):
            np.multiply(part(own), weight, out=result[:, i, j])
            np.multiply(part(other), n * weight, out=result[:, 2 + i, j])
            result[:, i, j, :-1] -= part(other)[:, 1:] * ((n + 1) * weight)[1:]
    return result.reshape(len(a), 8, n.size)


class Spheres:
    """Scattering by spheres, on one grid of angles."""

    def __init__(self, theta: Array) -> None:
        self.theta, self._mu = theta, np.cos(theta)
        # Mirrored angles share a column, although their cosines differ by rounding.
        folded = np.minimum(theta, np.pi - theta).round(14)
        _, first, self._column = np.unique(folded, return_index=True, return_inverse=True)
        self._cosines = np.abs(self._mu[first])
        self._kept: list[Array] = []

    def _blocks(self, count: int) -> Iterator[Array]:
        """pi_n in blocks of shape (odd or even n, orders, angles)."""
        last = np.zeros((2, self._cosines.size))
        for index, offset in enumerate(range(0, count, _BLOCK_ORDERS)):
            size = min(_BLOCK_ORDERS, 2 * count + 64)
            needed = min(count, _BLOCK_ORDERS)
            if index < len(self._kept) and 2 * self._kept[index].shape[1] >= needed:
                block = self._kept[index]
            else:
                n = np.arange(offset - 1.0, offset + size + 1)
                start = np.zeros((self._cosines.size, n.size))
                start[:, :2], start[:, 2] = last.T, offset == 0
                near = -self._cosines[:, None] * (2 * n + 1) / np.maximum(n, 1)
                near[:, 0] = 0
                pi = _recur(near, (n + 2) / np.maximum(n + 1, 1), start)[:, 2:]
                block = np.ascontiguousarray(pi.reshape(len(pi), -1, 2).T)
                block.flags.writeable = False
                if (index + 1) * block.size <= _MAX_STORED or not index:
                    self._kept[index : index + 1] = [block]
            last = block[:, -1]
            yield block

    def _amplitudes(self, groups: list[Array]) -> Array:
        """The real and imaginary parts of S1 and S2. ``groups`` holds `_weights`, longest first."""
        sums = np.zeros((2, sum(map(len, groups)) * 8, self._cosines.size))
        for index, block in enumerate(self._blocks(groups[0].shape[2])):
            row, offset = 0, index * _BLOCK_ORDERS
            parts = [group[..., offset : offset + _BLOCK_ORDERS] for group in groups]
            for size, alike in groupby(parts, lambda part: part.shape[2]):
                same = list(alike)
                for parity in (0, 1) if size else ():
                    left = np.concatenate([part[..., parity::2] for part in same])
                    left = left.reshape(8 * len(left), left.shape[2])
                    sums[parity, row : row + len(left)] += left @ block[parity, : left.shape[1]]
                row += 8 * sum(map(len, same))
        odd, even = sums[:, :, self._column].reshape(2, -1, 2, 2, 2, self._mu.size)
        both = odd + np.where(self._mu < 0, -1.0, 1.0) * even
        return np.asarray(both[:, 0] + self._mu * both[:, 1]).transpose(1, 2, 0, 3)

    def total(
        self, m: complex, x: Array, counts: Array, owner: Array, hollow: Array | None = None
    ) -> Array:
        """Sum the scattering by spheres with the ascending size parameters ``x``.

        ``counts`` is the number of spheres of each size. ``owner`` is the row of the result that
        each size is added to, from 0 upward. A row holds S12, S33, S34 and S11, each at every
        angle. Then come k^2 times the transport, the scattering and the extinction cross section,
        where k is the wavenumber. ``hollow`` is as for `coefficients`.
        """
        x, counts, owner = x[::-1], counts[::-1], owner[::-1]
        terms, result = series_length(x), np.zeros((owner.max() + 1, 4 * self._mu.size + 3))
        for batch in _slices(terms + 4 * self._mu.size, _BATCH_TERMS, padded=False):
            groups, sections = [], []
            for group in _slices(terms[batch], _GROUP_TERMS, padded=True):
                cavities = None if hollow is None else hollow[::-1][batch][group]
                a, b = coefficients(m, x[batch][group], cavities)
                sections.append(_cross_sections(a, b))
                groups.append(_weights(a, b))
            (r1, i1), (r2, i2) = self._amplitudes(groups) * np.sqrt(counts[batch, None])
            first, second = (r1**2 + i1**2) / 2, (r2**2 + i2**2) / 2
            parts = [second - first, r2 * r1 + i2 * i1, i2 * r1 - r2 * i1, second + first]
            rows = np.concatenate([*parts, counts[batch, None] * np.concatenate(sections)], axis=1)
            owners = owner[batch]
            if (np.diff(owners) > 0).any():  # Bring the spheres of each sum together.
                order = np.argsort(owners, kind="stable")
                owners, rows = owners[order], rows[order]
            starts = np.flatnonzero(np.diff(owners, prepend=-1))
            result[owners[starts]] += (
                rows if starts.size == len(rows) else np.add.reduceat(rows, starts)
            )
        return result
