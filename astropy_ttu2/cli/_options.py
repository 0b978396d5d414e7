"""The option -m, which most commands share, and the warning for an option that has no effect."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from .._lib import warn
from ..models import as_fittable
from ._help import Group

_FAMILY_FLAGS = ("-m", "--model", "--models", "--family")
_GRAINS = ("grains", "grainmodel")  # what -m takes, in lower case, for a fit of grains


def _names_families(word: str) -> bool:
    """Whether a word of the command line is a family, or several with commas, and not a file."""
    try:
        for name in filter(None, word.split(",")):
            if name.lower() not in ("tabulated", *_GRAINS):
                as_fittable(name)
    except ValueError:
        return False
    return bool(word) and not word.startswith("-") and not Path(word).exists()


def with_lists_joined(words: Sequence[str]) -> list[str]:
    """Rewrite ``-m HG TTU2`` as ``-m HG,TTU2``.

    With ``nargs="+"`` instead, argparse would read a source that follows as one more family.
    """
    joined: list[str] = []
    for word in words:
        if len(joined) > 1 and joined[-2] in _FAMILY_FLAGS and _names_families(word):
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def add_families(parser: Group, summary: str) -> None:
    parser.add_argument(
        *_FAMILY_FLAGS,
        dest="models",
        action="extend",
        type=lambda text: [name.strip() for name in text.split(",") if name.strip()],
        default=[],
        metavar="FAMILY",
        help=summary,
    )


def add_seed(group: Group) -> None:
    group.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="the seed of the random numbers; the same seed gives the same result (default: a new "
        "seed in each run)",
    )


def wants_grains(arguments: Namespace) -> bool:
    return any(name.lower() in _GRAINS for name in getattr(arguments, "models", []))


def one_family(arguments: Namespace, reason: str) -> str | None:
    """The family given with -m, if any. Several are an error, which starts with ``reason``."""
    if len(arguments.models) > 1:
        raise ValueError(
            f"{reason}, but -m names {len(arguments.models)}; run the command once for each family"
        )
    return next(iter(arguments.models), None)


def warn_if_given(arguments: Namespace, names: Sequence[str], reason: str) -> None:
    """Warn that the named options have no effect, if the user gave any of them."""
    values = {name: getattr(arguments, name, None) for name in names}
    given = [f"--{x.replace('_', '-')}" for x, value in values.items() if value not in (None, [])]
    if given:
        does, it_is = ("does", "it is") if len(given) == 1 else ("do", "they are")
        warn(f"{', '.join(given)} {does} not apply {reason}, so {it_is} ignored")
