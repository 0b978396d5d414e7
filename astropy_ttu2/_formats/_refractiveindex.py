"""The YAML files of refractiveindex.info, which hold tables or one of nine dispersion formulas."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import yaml

from .._columns import Account
from .._lib import Array
from .._sheets import Sheet, Source, block, container, numbers
from ._repeats import once_each

_SAMPLES = 400  # the number of wavelengths at which a formula is evaluated


def identify(source: Source) -> bool:
    return container(source) is None and bool(re.search(r"(?m)^DATA:\s*$", "\n".join(source.lines)))


def _formula(kind: int, given: Array, w: Array) -> Array:
    """Return n at the wavelengths ``w``, in microns, by formula number ``kind`` of the database.

    ``given`` holds the coefficients that the database calls C1, C2, and so on.
    """
    c = np.r_[np.nan, given, np.zeros(18)]

    def series(term: Callable[[float, float], Array], first: int = 2) -> Array:
        return sum((term(c[i], c[i + 1]) for i in range(first, 17, 2) if c[i]), 0 * w)

    def powers(a: float, b: float) -> Array:
        return np.asarray(a * w**b)

    def poles() -> Array:
        return sum(
            (c[i] * w ** c[i + 1] / (w**2 - c[i + 2] ** c[i + 3]) for i in (2, 6) if c[i]), 0 * w
        )

    def lorentz_lorenz(x: Array) -> Array:
        return np.sqrt((1 + 2 * x) / (1 - x))

    formulas: dict[int, Callable[[], Array]] = {
        1: lambda: np.sqrt(1 + c[1] + series(lambda a, b: a * w**2 / (w**2 - b**2))),
        2: lambda: np.sqrt(1 + c[1] + series(lambda a, b: a * w**2 / (w**2 - b))),
        3: lambda: np.sqrt(c[1] + series(powers)),
        4: lambda: np.sqrt(c[1] + poles() + series(powers, 10)),
        5: lambda: c[1] + series(powers),
        6: lambda: 1 + c[1] + series(lambda a, b: a / (b - w**-2.0)),
        7: lambda: (
            c[1]
            + c[2] / (w**2 - 0.028)
            + c[3] / (w**2 - 0.028) ** 2
            + c[4] * w**2
            + c[5] * w**4
            + c[6] * w**6
        ),
        8: lambda: lorentz_lorenz(c[1] + c[2] * w**2 / (w**2 - c[3]) + c[4] * w**2),
        9: lambda: np.sqrt(
            c[1] + c[2] / (w**2 - c[3]) + c[4] * (w - c[5]) / ((w - c[5]) ** 2 + c[6])
        ),
    }
    with np.errstate(all="ignore"):
        return formulas[kind]()


def _curves(account: Account, entry: dict[str, Any]) -> dict[str, Array]:
    source, (style, _, kind) = account.source, str(entry["type"]).partition(" ")
    account.use(entry["type"], "n" if style == "formula" else " and ".join(kind), "um")
    if style == "formula":
        first, last = numbers(source, 1, str(entry.get("wavelength_range") or entry["range"]), 2)
        microns = np.geomspace(first, last, _SAMPLES)
        coefficients = np.array(numbers(source, 1, str(entry["coefficients"])))
        return {"n": np.array([microns, _formula(int(kind), coefficients, microns)])}
    if kind not in ("n", "k", "nk"):
        raise source.error(f"the type {entry['type']!r} is not a refractive index")
    rows = [text for text in str(entry["data"]).splitlines() if text.strip()]
    start = next(
        (n for n, line in enumerate(source.lines, 1) if rows and line.strip() == rows[0].strip()), 1
    )
    values = block(source, list(enumerate(rows, start)), 1 + len(kind)).T
    microns, *columns = once_each(account, Sheet(source, []), *values)
    return {name: np.array([microns, column]) for name, column in zip(kind, columns, strict=True)}


def read(account: Account) -> list[Array]:
    """Return the curves of n and k, each as an array of wavelengths in microns and values."""
    curves: dict[str, Array] = {}
    try:
        for entry in yaml.safe_load("\n".join(account.source.lines))["DATA"]:
            curves |= _curves(account, entry)
        n = curves["n"]
    except (yaml.YAMLError, KeyError, TypeError, AttributeError, RecursionError) as error:
        reason = f"{type(error).__name__}: {error}".partition("\n")[0]
        raise account.source.error(
            f"the file cannot be read as a refractive index from refractiveindex.info ({reason})"
        ) from None
    if not np.all(n > 0):
        raise account.source.error("the wavelength and n must be positive")
    if "k" not in curves:
        account.doubt(
            "the file gives no k (the imaginary part of the refractive index), so k = 0 is "
            "assumed, and the material does not absorb"
        )
    return [n, curves.get("k", n * [[1], [0]])]
