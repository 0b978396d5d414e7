"""Readers and writers of file formats, with one module for each format.

A reader turns a file into plain arrays (see ``_contents.py``), and a writer does the reverse. The
docstring of each module in ``READERS`` is shown to users by ``PhaseTable.read.help(format)``.
"""

from ._contents import Contents, Dust
from ._detect import (
    READERS,
    Readable,
    detect_format,
    read_contents,
    with_stem_resolved,
    writer_name,
)
from ._dustopac import read_species
from ._ecsv import write_ecsv
from ._hyperion import BHDUST_ENDINGS, write_bhdust
from ._kinds import KINDS, PHASE_FUNCTION, expecting_phase_function, kind_of, require_kind
from ._latex import is_latex, write_latex
from ._legendre import from_coefficients, write_coefficients
from ._limits import LIMITS, limit_mask
from ._matrix_file import read_matrix
from ._mcfost import MCFOST_DEGREES, write_mcfost_image
from ._opacities import read_opacities
from ._optical_constants import read_optical_constants
from ._parameters import (
    PARAMETER_FORMAT,
    PARAMETER_VERSION,
    parameters_in,
    read_parameters,
    stamped_parameters,
    warn_of_joint_fit,
    write_stamped,
)
from ._radmc3d_run import Companions, write_run_files
from ._record import record_of
from ._sampler import write_piecewise
from ._sizes import read_sizes, read_weingartner_draine
from ._skirt import SKIRT_DEGREES, SKIRT_FILES, write_skirt_files
from ._typesetting import as_math, symbol
