"""A proposal distribution for MCMC that follows a curved cloud of earlier samples."""

import numpy as np

from .._lib import Array, muted

_CLUSTERS = 24  # enough that each cluster is a nearly straight piece of a curved ridge
_MAX_SAMPLES = 12_000  # samples used, which leaves hundreds in each cluster
_DEGREES_OF_FREEDOM = 5.0  # of Student's t, whose heavy tails reach regions not yet sampled
#: This fraction of the cloud's variance is added to each cluster's covariance, which would be
#: singular for a cluster of repeated points.
_VARIANCE_FLOOR = 1e-6


class Patches:
    """A mixture of t distributions, one for each cluster of the samples."""

    def __init__(self, samples: Array, rng: np.random.Generator) -> None:
        from scipy.cluster.vq import kmeans2  # slow to import

        samples = rng.permutation(samples)[:_MAX_SAMPLES]
        size, spread = samples.shape[1], np.maximum(samples.std(axis=0), 1e-12)
        with muted():  # An empty cluster is dropped.
            label = kmeans2(samples / spread, rng.choice(samples, _CLUSTERS) / spread)[1]
        groups = [x for k in range(_CLUSTERS) if len(x := samples[label == k]) > 4 * size] or [
            samples
        ]
        floor = np.diag(_VARIANCE_FLOOR * spread**2)
        self.centres = np.array([x.mean(axis=0) for x in groups])
        self.roots = np.linalg.cholesky([np.cov(x.T) + floor for x in groups])
        self.inverses = np.linalg.inv(self.roots)
        self.weights = np.sqrt([len(x) for x in groups])  # favours the sparse ends of a ridge
        self.weights /= self.weights.sum()
        self.heights = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]

    def log_density(self, x: Array) -> Array:
        offsets = (x - self.centres[:, None]) @ self.inverses.mT
        falls = (
            np.log1p(np.vecdot(offsets, offsets) / _DEGREES_OF_FREEDOM)
            * (_DEGREES_OF_FREEDOM + x.shape[1])
            / 2
        )
        return np.logaddexp.reduce(self.heights[:, None] - falls, axis=0)

    def propose(self, x: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """Propose new points, with the logarithm of the Hastings ratio, as emcee's MHMove needs."""
        k = random.choice(len(self.weights), len(x), p=self.weights)
        steps = (self.roots[k] @ random.normal(size=(*x.shape, 1)))[..., 0]
        new = self.centres[k] + steps / np.sqrt(
            random.chisquare(_DEGREES_OF_FREEDOM, (len(x), 1)) / _DEGREES_OF_FREEDOM
        )
        return new, self.log_density(x) - self.log_density(new)
