"""The options ``--fix`` and ``--bounds``, which constrain the parameters of a fit."""

import re
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from astropy import units as u
from astropy.modeling import Model

from .._lib import spectral_unit, warn
from .._sheets import number
from ..models import family_name
from ._help import Group

_RADII = ("a_min", "a_max")  # the parameters whose values need a unit
_FORMS = {"fix": "VALUE", "bounds": "LOW,HIGH"}  # what follows NAME= in each option


def add_options(group: Group) -> None:
    for option, summary in (
        ("fix", "fix a parameter at a value, as in g2=-0.3 or a_max=1mm"),
        ("bounds", "keep a parameter within a range, as in g1=0,0.9 or a_min=0.1um,10um"),
    ):
        group.add_argument(
            f"--{option}",
            action="append",
            default=[],
            metavar=f"NAME={_FORMS[option]}",
            help=f"{summary}; repeat the option for more parameters",
        )


def _radius(text: str) -> u.Quantity:
    match = re.fullmatch(r"\s*(.*[\d.])\s*(\D+?)\s*", text)
    unit = spectral_unit(match[2]) if match else None
    if match is None or unit is None or not unit.is_equivalent(u.um) or number(match[1]) is None:
        raise ValueError(f"a radius needs a number and a unit of length, as in 1mm; got {text!r}")
    return (number(match[1]) * unit).to(u.um)


def joint_name(name: str, models: Sequence[Model], polarisation: "Model | None") -> str:
    """In a joint fit, add the ending _0 (phase function) or _1 (polarisation) to a name."""
    if polarisation is None:
        return name
    owners = [any(name in x.param_names for x in models), name in polarisation.param_names]
    if all(owners):
        raise ValueError(
            f"both models have a parameter {name}; write {name}_0 for the phase function's, or "
            f"{name}_1 for the polarisation's"
        )
    return f"{name}_{owners.index(True)}" if any(owners) else name


def _parameters(model: Model, polarisation: "Model | None") -> dict[str, tuple[Model, str]]:
    """Map each parameter's name in the fit to the model that has it, and its name there."""
    parts = {"": model} if polarisation is None else {"_0": model, "_1": polarisation}
    return {name + end: (x, name) for end, x in parts.items() for name in x.param_names}


def apply(
    arguments: Namespace, models: Sequence[Model], polarisation: "Model | None" = None
) -> None:
    """Fix and bound the parameters of the models, in place."""
    offered = [_parameters(model, polarisation) for model in models]
    known = list(dict.fromkeys(name for each in offered for name in each))
    given_before = set()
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
                f"--{option} needs NAME={form}, where NAME is one of {', '.join(known)}; "
                f"got {text!r}"
            )
        if (option, name) in given_before:
            warn(f"--{option} is given twice for {name}; only the last, {text}, is used")
        given_before.add((option, name))
        for model, parameters in zip(models, offered, strict=True):
            if name not in parameters:
                family = family_name(model)
                warn(f"--{option} {name} does not apply to {family}, which has no such parameter")
            elif option == "fix":
                setattr(*parameters[name], values[0])
                getattr(*parameters[name]).fixed = True
            else:
                getattr(*parameters[name]).bounds = tuple(values)
