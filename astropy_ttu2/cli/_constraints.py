"""``--fix`` and ``--bounds``."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from typing import Any

from astropy import units as u
from astropy.modeling import Model

from .._lib import spectral_unit, warn
from .._sheets import number
from ..models import family_name

_RADII = ("a_min", "a_max")
_FORMS = {"fix": "VALUE", "bounds": "LOW,HIGH"}


def add_options(parser: ArgumentParser) -> None:
    for option, summary in (
        ("fix", "hold a parameter, as in g2=-0.3 or a_max=1mm"),
        ("bounds", "bound a parameter, as in g1=0,0.9 or a_min=0.1um,10um"),
    ):
        parser.add_argument(
            f"--{option}",
            action="append",
            default=[],
            metavar=f"NAME={_FORMS[option]}",
            help=summary,
        )


def _radius(text: str) -> u.Quantity:
    match = re.fullmatch(r"\s*(.*[\d.])\s*(\D+?)\s*", text)
    unit = spectral_unit(match[2]) if match else None
    if match is None or unit is None or not unit.is_equivalent(u.um) or number(match[1]) is None:
        raise ValueError(f"a radius needs a number and a unit of length, as in 1mm; got {text!r}")
    return (number(match[1]) * unit).to(u.um)


def joint_name(name: str, models: Sequence[Model], polarisation: "Model | None") -> str:
    """A joint fit's name for a parameter, whose _0 or _1 can be left out if that is clear."""
    if polarisation is None:
        return name
    owners = [any(name in x.param_names for x in models), name in polarisation.param_names]
    if all(owners):
        raise ValueError(
            f"write {name}_0 for the phase function's {name}, or {name}_1 for the polarisation's"
        )
    return f"{name}_{owners.index(True)}" if any(owners) else name


def _parameters(model: Model, polarisation: "Model | None") -> dict[str, tuple[Model, str]]:
    """By its name in the fit, the model that has each parameter, and its name there."""
    parts = {"": model} if polarisation is None else {"_0": model, "_1": polarisation}
    return {name + end: (x, name) for end, x in parts.items() for name in x.param_names}


def apply(
    arguments: Namespace, models: Sequence[Model], polarisation: "Model | None" = None
) -> None:
    """Change the models as the options say."""
    offered = [_parameters(model, polarisation) for model in models]
    known = list(dict.fromkeys(name for each in offered for name in each))
    for option, text in [(x, text) for x in _FORMS for text in getattr(arguments, x)]:
        name, _, given = text.partition("=")
        name, form = joint_name(name, models, polarisation), _FORMS[option]
        read: Any = _radius if name in _RADII and name in known else number
        values = [read(word) for word in given.split(",")]
        if (
            name not in known
            or any(x is None for x in values)
            or len(values) != len(form.split(","))
        ):
            raise ValueError(
                f"--{option} needs NAME={form} with one of {', '.join(known)}, got {text!r}"
            )
        for model, parameters in zip(models, offered, strict=True):
            if name not in parameters:
                warn(f"--{option} {name} does not apply to {family_name(model)}")
            elif option == "fix":
                setattr(*parameters[name], values[0])
                getattr(*parameters[name]).fixed = True
            else:
                getattr(*parameters[name]).bounds = tuple(values)
