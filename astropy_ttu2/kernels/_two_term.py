"""The two-term families: sums of two lobes of the same family.

Unlike a general mixture, they are sampled without first grouping the random numbers by lobe.
"""

import numpy as np

from . import _henyey_greenstein as hg
from . import _reynolds_mccormick as rm
from . import _u2 as u2
from ._elementary import TINY, Array, Values, cosine, portable, select
from ._kernel import Kernel, Runner, Sampler
from ._mixture import MixtureKernel, decompose


@portable
def sample_tthg(u: Values, g1: Values, g2: Values, gamma: Values) -> Values:
    first, x = decompose(u, gamma)
    return hg.sample(x, select(first, g1, g2))


@portable
def sample_ttrm(
    u: Values, g1: Values, alpha1: Values, g2: Values, alpha2: Values, gamma: Values
) -> Values:
    first, x = decompose(u, gamma)
    return rm.sample(x, select(first, g1, g2), select(first, alpha1, alpha2))


@portable
def sample_ttu2(u: Values, g1: Values, g2: Values, gamma: Values) -> Values:
    """`decompose`, then U2's inversion, with one division and no branch to mispredict.

    ``first`` and ``second`` are 1 - x for each lobe, where x is the random number within that
    lobe. Only that of the chosen lobe is positive.
    """
    distance = gamma - u
    first = distance * (1 / np.maximum(gamma, TINY))
    second = distance * (-1 / np.maximum(1 - gamma, TINY))
    x = 1 - np.maximum(first, second)
    return cosine(x, np.maximum(first * u2.odds(g1), second * u2.odds(g2)))


class TwoTermKernel(MixtureKernel):
    def __init__(self, lobe: Kernel, sampler: Sampler) -> None:
        super().__init__([lobe, lobe])
        self.sampler = sampler

    @property
    def is_cheap(self) -> bool:  # type: ignore[override]
        return self.lobes[0].is_cheap

    @property
    def numpy_time(self) -> float:  # type: ignore[override]
        return 1.5 * self.lobes[0].numpy_time

    def draw_cos(self, run: Runner, u: Array, /, *params: Values) -> Array:
        return run(self.sampler, u, params)


TTHG = TwoTermKernel(hg.HENYEY_GREENSTEIN, sample_tthg)
TTU2 = TwoTermKernel(u2.U2, sample_ttu2)
TTRM = TwoTermKernel(rm.REYNOLDS_MCCORMICK, sample_ttrm)
