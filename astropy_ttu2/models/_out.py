"""The ``out`` argument of ``sample_cos`` and ``scatter``."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from astropy import units as u

from .._lib import Array


def _check(out: Array, shape: tuple[int, ...], inputs: Mapping[str, Array]) -> None:
    if not isinstance(out, np.ndarray) or hasattr(out, "mask"):
        raise ValueError(f"out must be a numpy array without a mask, got {type(out).__name__}")
    if (unit := getattr(out, "unit", None)) is not None and unit != u.one:
        raise u.UnitsError(f"out must be an array of plain numbers, but has the unit {unit}")
    if out.shape != shape:
        raise ValueError(f"out must have the shape of the result, {shape}, but has {out.shape}")
    if out.dtype != np.float64:
        raise ValueError(f"out must have the dtype float64, but has {out.dtype}")
    if not out.flags.writeable:
        raise ValueError("out is read-only. Give a writable array, such as one from numpy.empty")
    if out.size and any(n > 1 and not step for n, step in zip(shape, out.strides, strict=True)):
        raise ValueError(
            "the elements of out overlap each other in memory, as in a broadcast array. Give an "
            "array from numpy.empty"
        )
    for name, values in inputs.items():
        if np.shares_memory(out, values):
            raise ValueError(
                f"out overlaps {name} in memory, so writing the result would change the input. "
                "Give a separate array as out"
            )


def is_same_array(out: object, values: Array) -> bool:
    """Whether both are views of the same elements in the same order."""
    return isinstance(out, np.ndarray) and all(
        out.__array_interface__[key] == values.__array_interface__[key]
        for key in ("data", "shape", "strides")
    )


@contextmanager
def result_array(
    out: Array | None, shape: tuple[int, ...], inputs: Mapping[str, Array]
) -> Iterator[Array]:
    """Provide a contiguous array for the result. When the block ends, ``out`` holds the result.

    ``inputs`` are the arrays that ``out`` must not overlap. Its keys are their names in an error.
    """
    if out is None:
        yield np.empty(shape)
        return
    _check(out, shape, inputs)
    plain = np.asarray(out)
    result = plain if plain.flags.c_contiguous and plain.flags.aligned else np.empty(shape)
    yield result
    if result is not plain:
        plain[...] = result
