"""The slab by discrete ordinates, which solves for the intensity in a fixed set of directions.

Each direction is called a stream. The number of streams is doubled until the fluxes converge.
Throughout, ``sigma`` holds the Legendre coefficients of the phase function, and mu is the cosine of
the angle from the normal.
"""

from functools import cached_property

import numpy as np

from .._lib import Array, warn
from ..kernels import FOUR_PI
from ..models import PhaseFunction
from . import _disort
from ._result import AZIMUTH_EDGES, BIN_FLUX, MU_EDGES, Field, Slab, SlabResult

_STREAMS = (32, 64, 128, 256, 512)  # the numbers of streams to try
# A doubling of the streams changes the fluxes by some fraction of the incident flux.
_TOLERANCE = 2e-6  # below this change, the doubling stops
_WARN_ABOVE = 1e-4  # if the smallest change is above this, the result gets a warning
_DIFFUSION_DEPTH = 20  # optical depth * (1 - mean cosine) at which diffusion is exact, at albedo 1
_MAX_MODES = 64  # the number of Fourier terms in azimuth; the most that PythonicDISORT advises
_USE_MONTE_CARLO = "method='monte_carlo' (--method monte_carlo)"


def _single_scattering_factor(slab: Slab, side: int, mu: Array) -> Array:
    """The geometric factor of single scattering: the intensity is albedo * phi * this factor."""
    outward, inward = slab.depth / mu, slab.depth / slab.mu0
    if side == 0:
        return -np.expm1(-outward - inward) / (mu + slab.mu0)
    gap = np.maximum(np.abs(outward - inward), 1e-100)
    return np.exp(-np.minimum(outward, inward)) * -np.expm1(-gap) / gap * outward / slab.mu0


class _Intensities(Field):
    """Exact single scattering, plus the solver's multiple scattering (Nakajima & Tanaka's TMS).

    The solver gives intensities only along its streams. Between them we interpolate the multiple
    scattering divided by 1 - exp(-depth / mu), since that ratio is smooth even in a thin slab.
    """

    def __init__(self, model: PhaseFunction, sigma: Array, slab: Slab) -> None:
        self.model, self.sigma, self.slab = model.copy(), sigma, slab
        choices = _STREAMS[1:4] if slab.mu0 == 1 else _STREAMS[1:3]
        self.streams = next((n for n in choices if abs(sigma[n]) < 1e-4), choices[-1])
        self.peak = _disort.forward_fraction(sigma, self.streams)
        self.modes = 1 if slab.mu0 == 1 else _MAX_MODES

    def _scaled(self, slab: Slab) -> Slab:
        """The delta-M scaled slab, in which the forward peak counts as not scattered.

        Its albedo is the factor to use with the original, unscaled phase function.
        """
        kept = 1 - slab.albedo * self.peak
        return Slab(slab.depth * kept, slab.albedo / kept, slab.mu0)

    def _cosine(self, side: int, mu: Array, azimuth: Array) -> Array:
        """The cosine of the scattering angle from the beam into each outgoing direction."""
        across = np.sqrt((1 - mu**2) * (1 - self.slab.mu0**2)) * np.cos(azimuth)
        return np.clip(across + (2 * side - 1) * mu * self.slab.mu0, -1, 1)

    def _extinguished_fraction(self, mu: Array) -> Array:
        return -np.expm1(-self._scaled(self.slab).depth / mu)

    @cached_property
    def _multiple(self) -> tuple[Array, Array]:
        """The streams' mu and, for each side, the multiple scattering as a series in azimuth."""
        if abs(self.sigma[self.streams]) > 2e-3:
            warn(
                "the phase function is too sharply peaked for discrete ordinates to give accurate "
                f"intensities (the fluxes are not affected); use {_USE_MONTE_CARLO}"
            )
        azimuth = 2 * np.pi * np.arange(2 * self.streams) / (2 * self.streams)
        degrees = np.arange(self.streams)
        truncated = (2 * degrees + 1) * (self.sigma[: self.streams] - self.peak) / FOUR_PI
        rest = np.zeros((2, self.streams // 2, azimuth.size))
        for weight, slab in _disort.albedo_terms(self.slab):
            nodes, *_, intensity = _disort.run(self.sigma, slab, self.streams, self.modes)
            mu, scaled = nodes[: self.streams // 2, None], self._scaled(slab)
            for side in (0, 1):
                total = intensity(side * slab.depth, azimuth).reshape(2, mu.size, -1)[side]
                phi = np.polynomial.legendre.legval(self._cosine(side, mu, azimuth), truncated)
                single = scaled.albedo * phi * _single_scattering_factor(scaled, side, mu)
                rest[side] += weight * (total - single) / self._extinguished_fraction(mu)
        series = np.fft.rfft(rest)[..., : self.modes].real / azimuth.size
        series[..., 1:] *= 2
        # Odd modes contain this factor, which a polynomial in mu cannot interpolate.
        series[..., 1::2] /= np.sqrt(1 - mu**2)
        return mu[:, 0], series

    def at(self, side: int, mu: Array, azimuth: Array) -> Array:
        from scipy.interpolate import BarycentricInterpolator

        if self.slab.depth * self.slab.albedo == 0:
            return np.zeros(mu.shape)
        nodes, series = self._multiple
        terms = BarycentricInterpolator(nodes, series[side], rng=0)(mu)
        terms[:, 1::2] *= np.sqrt(1 - mu[:, None] ** 2)
        multiple = np.vecdot(terms, np.cos(azimuth[:, None] * np.arange(self.modes)))
        scaled = self._scaled(self.slab)
        phi = self.model(np.arccos(self._cosine(side, mu, azimuth)))
        return scaled.albedo * phi * _single_scattering_factor(
            scaled, side, mu
        ) + multiple * self._extinguished_fraction(mu)

    def binned(self, side: int) -> Array:
        nodes, weights = np.polynomial.legendre.leggauss(16)

        def rule(edges: Array) -> tuple[Array, Array]:
            half = np.diff(edges)[:, None] / 2
            return edges[:-1, None] + half * (1 + nodes), np.abs(half) * weights

        (zenith, down), (azimuth, around) = rule(np.arccos(MU_EDGES)), rule(AZIMUTH_EDGES)
        grid = np.meshgrid(np.cos(zenith).ravel(), azimuth.ravel(), indexing="ij")
        values = self.at(side, *(x.ravel() for x in grid)).reshape(*zenith.shape, *azimuth.shape)
        return np.einsum("ijkl,ij,kl->ik", values, down * np.sin(2 * zenith), around) / BIN_FLUX


def _fluxes(sigma: Array, slab: Slab, streams: int) -> Array:
    """Reflectance and transmittance; NaN if the solver fails."""
    total = np.zeros(2)
    for weight, term in _disort.albedo_terms(slab):
        try:
            _, up, down, _ = _disort.run(sigma, term, streams)
            with np.errstate(all="ignore"):
                total += weight * np.array([up(0.0), sum(down(term.depth))], dtype=float)
        except (np.linalg.LinAlgError, ValueError):
            return total + np.nan
    return total


def _converged_fluxes(sigma: Array, slab: Slab) -> tuple[Array, float]:
    """The fluxes after the doubling of streams that changed them least, and that change."""
    best, error = np.full(2, np.nan), np.inf
    previous = _fluxes(sigma, slab, _STREAMS[0])
    for streams in _STREAMS[1:]:
        current = _fluxes(sigma, slab, streams)
        leak = abs(1 - current.sum()) if slab.albedo == 1 else current.sum() - 1
        change = np.max([*np.abs(current - previous), leak, *-current])
        if change < error:
            best, error = current, abs(float(change))
        if error < _TOLERANCE * min(1.0, 100 * slab.depth):
            break
        previous = current
    return best, error


class _Sum(Field):
    """A weighted sum of the intensities of several slabs."""

    def __init__(self, terms: list[tuple[float, Field]]) -> None:
        self.terms = terms

    def at(self, side: int, mu: Array, azimuth: Array) -> Array:
        return np.sum(
            [weight * field.at(side, mu, azimuth) for weight, field in self.terms], axis=0
        )

    def binned(self, side: int) -> Array:
        return np.sum([weight * field.binned(side) for weight, field in self.terms], axis=0)


def _thick_without_absorption(model: PhaseFunction, slab: Slab, depth: float) -> SlabResult:
    """A thick slab of albedo 1, extrapolated from slabs of ``depth`` and twice ``depth``.

    The solver needs an albedo just below 1, which would absorb too much in a thick slab. In such a
    slab 1/T is linear in the depth, and the intensities are linear in the transmittance T.
    """
    first, second = (solve(model, slab._replace(depth=x)) for x in (depth, 2 * depth))
    a, b = first.transmittance, second.transmittance
    through = 1 / (1 / a + (1 / b - 1 / a) * (slab.depth / depth - 1))
    weight = (through - a) / (b - a)
    field = _Sum([(1 - weight, first._field), (weight, second._field)])
    error = max(first.transmittance_error, second.transmittance_error) * through / b
    return SlabResult(
        "discrete_ordinates", np.array([1 - through, through, 0]), np.full(3, error), slab, field
    )


def solve(model: PhaseFunction, slab: Slab) -> SlabResult:
    diffusive = _DIFFUSION_DEPTH / min(1 - model.mean_cos, 1)
    if slab.albedo == 1 and slab.depth > 2 * diffusive:
        return _thick_without_absorption(model, slab, diffusive)
    if not _disort.can_take(slab, model.mean_cos):
        raise ValueError(
            f"discrete ordinates cannot tell an albedo of {slab.albedo!r} from 1, and at an "
            f"optical depth of {slab.depth:g} the difference matters; give an albedo of exactly 1, "
            "or of at most 0.999999999"
        )
    sigma = model.legendre(_STREAMS[-1] + 1)
    if slab.depth * slab.albedo == 0:
        fluxes, error = np.array([0.0, slab.direct]), 0.0
    else:
        fluxes, error = _converged_fluxes(sigma, slab)
    if error > 0.01:
        raise ValueError(
            "discrete ordinates does not converge for this phase function and slab, as happens "
            f"with a very sharp backward peak; use {_USE_MONTE_CARLO}"
        )
    if error > _WARN_ABOVE:
        warn(
            f"discrete ordinates has converged only to {error:.1g} of the incident flux; check the "
            f"result with {_USE_MONTE_CARLO}"
        )
    fluxes = np.clip(fluxes, 0, 1)  # Any excess is already included in the error.
    fractions = np.append(fluxes, 0.0 if slab.albedo == 1 else max(1 - fluxes.sum(), 0.0))
    field = _Intensities(model, sigma, slab)
    return SlabResult("discrete_ordinates", fractions, np.full(3, error), slab, field)
