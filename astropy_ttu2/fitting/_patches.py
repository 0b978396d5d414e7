"""A density that follows a curved cloud of samples, from which a sampler can propose points."""

import numpy as np

from .._lib import Array, muted

_COUNT = 24  # patches: enough that each is short against a ridge's curvature
_SAMPLES = 12_000  # that are used, which leaves hundreds to a patch
_FREEDOM = 5.0  # of Student's t, whose tails reach what the samples have not yet
_FLOOR = 1e-6  # of the cloud's variance, which keeps a patch of repeated points from being flat


class Patches:
    """A mixture of t distributions, one for each cluster of the samples."""

    def __init__(self, samples: Array, rng: np.random.Generator) -> None:
        from scipy.cluster.vq import kmeans2  # slow to import

        samples = rng.permutation(samples)[:_SAMPLES]
        size, spread = samples.shape[1], np.maximum(samples.std(axis=0), 1e-12)
        with muted():  # An empty cluster is dropped.
            label = kmeans2(samples / spread, rng.choice(samples, _COUNT) / spread)[1]
        groups = [x for k in range(_COUNT) if len(x := samples[label == k]) > 4 * size] or [samples]
        floor = np.diag(_FLOOR * spread**2)
        self.centres = np.array([x.mean(axis=0) for x in groups])
        self.roots = np.linalg.cholesky([np.cov(x.T) + floor for x in groups])
        self.inverses = np.linalg.inv(self.roots)
        self.weights = np.sqrt([len(x) for x in groups])  # favours the thin ends
        self.weights /= self.weights.sum()
        self.heights = np.log(self.weights) - np.linalg.slogdet(self.roots)[1]

    def log_density(self, x: Array) -> Array:
        offsets = (x - self.centres[:, None]) @ self.inverses.mT
        falls = np.log1p(np.vecdot(offsets, offsets) / _FREEDOM) * (_FREEDOM + x.shape[1]) / 2
        return np.logaddexp.reduce(self.heights[:, None] - falls, axis=0)

    def propose(self, x: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """New points, and the logarithm of Hastings' ratio: what emcee's MHMove asks for."""
        k = random.choice(len(self.weights), len(x), p=self.weights)
        steps = (self.roots[k] @ random.normal(size=(*x.shape, 1)))[..., 0]
        new = self.centres[k] + steps / np.sqrt(random.chisquare(_FREEDOM, (len(x), 1)) / _FREEDOM)
        return new, self.log_density(x) - self.log_density(new)
