"""The values of a phase function as a file lists them, in any order."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from .._lib import Array
from ..kernels import ELEMENTS


class Points(NamedTuple):
    """Arrays with one entry for each point. NaN stands for what the file does not give."""

    degrees: Array
    microns: Array
    phi: Array
    #: The standard errors of ``phi``, downwards and upwards.
    below: Array
    above: Array
    is_limit: Array
    #: Points on different sides of a circle, or in different planes, may share an angle.
    side: Array
    #: Of shape (points, 2, elements): the ratios to S11 and their errors. If the file has no
    #: polarisation, the last axis is empty.
    ratios: Array
    #: The line of the file, or 0 if it has no lines.
    line: Array

    @classmethod
    def of(
        cls,
        degrees: Array,
        phi: Array,
        ratios: Mapping[str, tuple[Array, Array | float]] | None = None,
        **known: Array | float,
    ) -> Self:
        """``ratios`` has values and errors by element, and ``known`` any of the other fields."""
        defaults = dict.fromkeys(["microns", "below", "above"], np.nan)
        defaults |= {"is_limit": False, "side": 0, "line": 0}
        fields = {name: np.broadcast_to(x, phi.shape) for name, x in (defaults | known).items()}
        matrix = np.full((phi.size, 2, len(ELEMENTS) if ratios else 0), np.nan)
        for name, (values, errors) in (ratios or {}).items():
            matrix[:, 0, ELEMENTS.index(name)] = values
            matrix[:, 1, ELEMENTS.index(name)] = errors
        return cls(degrees=degrees, phi=phi, ratios=matrix, **fields)

    def where(self, mask: Array) -> Self:
        return type(self)(*(values[mask] for values in self))


def joined(parts: Sequence[Points]) -> Points:
    if any(part.ratios.size for part in parts):
        parts = [part if part.ratios.size else _with_room_for_ratios(part) for part in parts]
    return Points(*map(np.concatenate, zip(*parts, strict=True)))


def _with_room_for_ratios(points: Points) -> Points:
    return points._replace(ratios=np.full((points.phi.size, 2, len(ELEMENTS)), np.nan))
