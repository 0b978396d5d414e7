"""Options that several commands share: the list of families, and those that do not apply."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path

from .._lib import warn
from ..models import as_fittable

_FLAGS = ("-m", "--model", "--models", "--family")
_GRAINS = ("grains", "grainmodel")  # what -m takes, in lower case, for a fit of grains


def _names_families(word: str) -> bool:
    try:
        for name in filter(None, word.split(",")):
            if name.lower() not in ("tabulated", *_GRAINS):
                as_fittable(name)
    except ValueError:
        return False
    return bool(word) and not word.startswith("-") and not Path(word).exists()


def with_lists_joined(words: Sequence[str]) -> list[str]:
    """``-m HG TTU2`` as ``-m HG,TTU2``. argparse would take a source after it for a family too."""
    joined: list[str] = []
    for word in words:
        if len(joined) > 1 and joined[-2] in _FLAGS and _names_families(word):
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def add_families(parser: ArgumentParser, summary: str) -> None:
    parser.add_argument(
        *_FLAGS,
        dest="models",
        action="extend",
        type=lambda text: [name.strip() for name in text.split(",") if name.strip()],
        default=[],
        metavar="FAMILY",
        help=summary,
    )


def wants_grains(arguments: Namespace) -> bool:
    return any(name.lower() in _GRAINS for name in getattr(arguments, "models", []))


def one_family(arguments: Namespace, reason: str) -> str | None:
    if len(arguments.models) > 1:
        raise ValueError(f"{reason}, but -m names {len(arguments.models)}; run it once for each")
    return next(iter(arguments.models), None)


def unused(arguments: Namespace, names: Sequence[str], reason: str) -> None:
    """Warn of those of these options that were given."""
    values = {name: getattr(arguments, name, None) for name in names}
    given = [f"--{x.replace('_', '-')}" for x, value in values.items() if value not in (None, [])]
    if given:
        warn(f"{', '.join(given)} {'does' if len(given) == 1 else 'do'} not apply {reason}")
