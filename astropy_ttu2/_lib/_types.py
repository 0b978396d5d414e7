"""Type aliases for the arguments of the package's functions."""

import os
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from astropy import units as u
from numpy.typing import ArrayLike

Array: TypeAlias = np.ndarray[Any, Any]
#: Numbers with or without a unit or a mask: an array, a Quantity or a table's column.
Numbers: TypeAlias = u.Quantity | ArrayLike
#: A Quantity in any unit of angle, or bare radians.
AngleLike: TypeAlias = u.Quantity | ArrayLike
#: A length, frequency, energy or wavenumber, a text such as "550 nm", a band name, or several.
WavelengthLike: TypeAlias = u.Quantity | str | Sequence[u.Quantity | str]
UnitLike: TypeAlias = u.UnitBase | str
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
PathLike: TypeAlias = str | os.PathLike[str]
#: One set of matplotlib axes or an array of them. It is Any because matplotlib is optional.
Axes: TypeAlias = Any
