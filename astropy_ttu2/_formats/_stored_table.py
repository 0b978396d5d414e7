"""SKIRT's binary stored tables (``.stab``), as its ``StoredTable.hpp`` specifies them.

Every item takes 8 bytes, and is a text padded with spaces, a little-endian integer, or a double.
The file starts with two tags. Next come the axes (their number, names, units, scales and points),
the quantities (their number, names, units and scales), the values, and an end tag. All quantities
of one grid point are stored together, and the first axis varies fastest. A scale is "lin" or "log",
and says how SKIRT interpolates.
"""

import math
from typing import NamedTuple

import numpy as np

from .._lib import Array
from .._sheets import Source

STORED_TABLE_TAG = b"SKIRT X\n"
_BYTE_ORDER, _END = 0x010203040A0BFEFF, b"STABEND\n"
_ITEM = 8  # bytes


class Variable(NamedTuple):
    """An axis with its points, or a quantity with a value for each point of the grid."""

    unit: str
    scale: str
    values: Array


class StoredTable(NamedTuple):
    axes: dict[str, Variable]
    quantities: dict[str, Variable]


def _integer(value: int) -> bytes:
    return value.to_bytes(_ITEM, "little")


def _labels(variables: dict[str, Variable]) -> bytes:
    units, scales, _ = zip(*variables.values(), strict=True)
    texts = (text.encode("ascii").ljust(_ITEM) for text in (*variables, *units, *scales))
    return _integer(len(variables)) + b"".join(texts)


def as_bytes(table: StoredTable) -> bytes:
    points = [axis.values.astype("<f8") for axis in table.axes.values()]
    shape = tuple(axis.size for axis in points)
    values = np.array([np.broadcast_to(x.values, shape) for x in table.quantities.values()], "<f8")
    parts = [STORED_TABLE_TAG, _integer(_BYTE_ORDER), _labels(table.axes)]
    parts += [_integer(axis.size) + axis.tobytes() for axis in points]
    return b"".join([*parts, _labels(table.quantities), values.tobytes("F"), _END])


class _Items:
    """A reader that takes the 8-byte items of a file one after another."""

    def __init__(self, source: Source) -> None:
        self.source, self.place = source, 0

    def take(self, count: int = 1) -> bytes:
        start, self.place = self.place, self.place + count * _ITEM
        if self.place > len(self.source.data):
            raise self.source.error("the stored table ends too soon; is it truncated or damaged?")
        return self.source.data[start : self.place]

    def integer(self) -> int:
        return int.from_bytes(self.take(), "little")

    def numbers(self, count: int) -> Array:
        return np.frombuffer(self.take(count), "<f8").astype(float)

    def labels(self) -> list[list[str]]:
        """The name, unit and scale of each variable."""
        texts = np.frombuffer(self.take(3 * self.integer()), f"S{_ITEM}").reshape(3, -1).T
        return [[text.decode("ascii", "replace").strip() for text in own] for own in texts]


def read_stored_table(source: Source) -> StoredTable:
    items = _Items(source)
    if items.take() != STORED_TABLE_TAG or items.integer() != _BYTE_ORDER:
        raise source.error("this is not a stored table of SKIRT, or it is damaged")
    axes = {
        name: Variable(unit, scale, items.numbers(items.integer()))
        for name, unit, scale in items.labels()
    }
    labels = items.labels()
    shape = len(labels), *(axis.values.size for axis in axes.values())
    values = items.numbers(math.prod(shape)).reshape(shape, order="F")
    items.take()  # Skip the end tag. SKIRT does not check its value either.
    pairs = zip(labels, values, strict=True)
    return StoredTable(axes, {name: Variable(unit, scale, x) for (name, unit, scale), x in pairs})
