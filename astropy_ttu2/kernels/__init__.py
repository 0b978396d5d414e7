"""The mathematics, on plain arrays. This subpackage is internal.

A *kernel* is the object that computes one family of phase functions (see `Kernel`). The classes in
`models` add units and validation to it. Nothing here has units, and angles are in radians.
"""

from ._compiling import numba_loops
from ._draine import DRAINE
from ._draine import density as density_draine
from ._draine import sample as sample_draine
from ._elementary import FOUR_PI, G_LIMIT, TINY, Values, angle, half_angle, read_only, turn
from ._fixed import ISOTROPIC, RAYLEIGH, sample_isotropic, sample_rayleigh
from ._grid import (
    Integrals,
    band,
    cell_weights,
    integrate,
    relative_difference,
    resolving_grid,
    spans_sphere,
    trapezoid_integrals,
)
from ._henyey_greenstein import HENYEY_GREENSTEIN
from ._henyey_greenstein import density as density_henyey_greenstein
from ._henyey_greenstein import sample as sample_henyey_greenstein
from ._hollow import cavity_count, outer_radius, size_sums
from ._kernel import Kernel
from ._mie import OPAQUE_SHELL, Spheres, first_order, series_length
from ._mixture import MixtureKernel, decompose, fractions_from, weights_from
from ._piecewise import piecewise_cos, piecewise_pdf, piecewise_table
from ._polarisation import (
    ELEMENTS,
    BetaPolarisationKernel,
    ProductKernel,
    RayleighPolarisationKernel,
    of_spheres,
)
from ._reynolds_mccormick import REYNOLDS_MCCORMICK
from ._reynolds_mccormick import density as density_reynolds_mccormick
from ._reynolds_mccormick import sample as sample_reynolds_mccormick
from ._rows import RowsKernel
from ._sampling import angles as draw_angles
from ._sampling import cosines as draw_cosines
from ._sampling import evaluate_in_blocks, require_usable_lengths, scattered
from ._series import continued, legendre_sum
from ._tabulated import TabulatedKernel
from ._tabulated import density as density_tabulated
from ._tabulated import sample as sample_tabulated
from ._two_term import TTHG as TWO_HG
from ._two_term import TTRM as TWO_RM
from ._two_term import TTU2 as TWO_U2
from ._two_term import sample_tthg, sample_ttrm, sample_ttu2
from ._u2 import U2 as U2_LOBE
from ._u2 import density as density_u2
from ._u2 import gegenbauer
from ._u2 import sample as sample_u2

__all__: list[str] = []
