"""A module for each outside format, between a file and a plain record."""

from ._contents import Contents, Dust
from ._describe import describe, other_kind
from ._detect import READERS, Readable, detect_format, read_contents, writer_name
from ._distributions import VALUE_KINDS
from ._dustopac import read_species
from ._ecsv import write_ecsv
from ._hyperion import BHDUST_ENDINGS, write_bhdust
from ._legendre import from_coefficients, write_coefficients
from ._limits import LIMITS, limit_mask
from ._matrix_file import read_matrix
from ._names import ANGLE_KINDS, POLARISED_VALUES
from ._opacities import read_opacities
from ._optical_constants import read_optical_constants
from ._parameters import (
    PARAMETER_FORMAT,
    PARAMETER_VERSION,
    holds_parameters,
    read_parameters,
    write_parameters,
)
from ._radmc3d_run import write_run_files
from ._record import record_of
from ._sampler import write_piecewise
from ._sizes import read_sizes, read_weingartner_draine
