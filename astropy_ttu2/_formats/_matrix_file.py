"""Read a square matrix, such as a covariance, from text, a ``.npy`` file or a FITS image."""

import io
import re

import numpy as np

from .._lib import Array, PathLike
from .._sheets import Source, block, data_lines


def read_matrix(path: PathLike) -> Array:
    source = Source(path)
    if source.data.startswith((b"\x93NUMPY", b"SIMPLE  =")):
        from astropy.io import fits

        load = fits.getdata if source.data.startswith(b"S") else np.load
        try:
            return np.asarray(load(io.BytesIO(source.data)), dtype=float)
        except (ValueError, TypeError, LookupError, OSError, EOFError) as error:
            raise source.error(f"the file holds no matrix of numbers ({error})") from None
    lines = [(n, re.sub(r"[,;]", " ", text)) for n, text in data_lines(source)]
    return block(source, lines, len(lines))
