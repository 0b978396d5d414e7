"""The families by name, as files and the command line give them."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias, cast

from astropy.modeling import CompoundModel, Model

from ..kernels import Values, weights_from
from ._base import PhaseFunction
from ._mixture import Mixture
from ._polarisation import POLARISATIONS, Polarisation
from ._single import U2, Draine, HenyeyGreenstein, Isotropic, Rayleigh, ReynoldsMcCormick
from ._two_term import TTHG, TTRM, TTU2

#: A family: a class, a name such as "HG" or "3RM", or a model with its constraints.
FamilyLike: TypeAlias = type[PhaseFunction] | str | PhaseFunction  # a model class overloads |

#: The families with parameters, simplest first.
FAMILIES = (HenyeyGreenstein, U2, Draine, ReynoldsMcCormick, TTHG, TTU2, TTRM)
ANALYTIC = {family.__name__: family for family in (Isotropic, Rayleigh, *FAMILIES)}
_SHORT = {"HenyeyGreenstein": "HG", "ReynoldsMcCormick": "RM"}
_BY_NAME = {
    spelling.lower(): family
    for name, family in ANALYTIC.items()
    for spelling in (name, _SHORT.get(name, name))
}


def _parse(text: str) -> PhaseFunction:
    if re.search(r"(?i)polari[sz]ation", text):
        raise ValueError(
            f"{text} describes polarised light, and a phase function is needed here; write "
            "its phase function out, as in 'TTU2(0.6,-0.4,0.3)'"
        )
    lobes: list[PhaseFunction] = []
    for part in text.split("+"):
        match = re.fullmatch(r"([1-9]?)(.*)", re.sub(r"[-_\s]", "", part.lower()))
        if match is None or match[2] not in _BY_NAME:
            raise ValueError(
                f"unknown family {text!r}: choose from "
                f"{', '.join(_SHORT.get(name, name) for name in ANALYTIC)}, or a mixture such as "
                "3RM or HG+Rayleigh"
            )
        lobes += [_BY_NAME[match[2]]() for _ in range(int(match[1] or 1))]
    return lobes[0] if len(lobes) == 1 else Mixture(lobes)


def as_model(family: FamilyLike) -> PhaseFunction:
    """A model from a model, a class or a name. The class `Mixture` stands for ``"3RM"``."""
    if isinstance(family, PhaseFunction):
        return cast(PhaseFunction, family)
    if isinstance(family, str):
        return _parse(family)
    if family is Mixture:
        return _parse("3RM")
    if isinstance(family, type) and issubclass(family, tuple(ANALYTIC.values())):
        return cast(PhaseFunction, family())
    raise ValueError(f"expected a family of phase functions such as TTU2, got {family!r}")


def factors(model: Model) -> list[Any]:
    """The one or two models of ours in what `as_fittable` returns."""
    return [model.left, model.right] if isinstance(model, CompoundModel) else [model]


def mixture_weights(model: Model, values: Sequence[Values]) -> dict[str, Values]:
    """``weight_0`` and so on, at these values of all the parameters; none without a `Mixture`."""
    first = 0
    for part in factors(model):
        own, first = values[first : first + len(part.param_names)], first + len(part.param_names)
        if isinstance(part, Mixture) and (fractions := part._kernel.split(own)[1]):
            return {f"weight_{i}": x for i, x in enumerate(weights_from(fractions))}
    return {}


def shown_parameters(model: Model) -> list[str]:
    """The names to print: weights in place of a mixture's fractions, which look like them."""
    weights = list(mixture_weights(model, [0.5] * len(model.param_names)))
    if len(volumes := getattr(model, "volume_fractions", ())) > 1:  # of a GrainModel
        weights = [f"volume_{number}" for number in range(len(volumes))]
    if not weights:
        return list(model.param_names)
    # A fraction of a mixture within the mixture has one more index.
    outer = r"fraction_\d+" + r"_\d" * isinstance(model, CompoundModel)
    return [name for name in model.param_names if not re.fullmatch(outer, name)] + weights


def _polarisation(text: str, in_product: bool) -> "Polarisation | None":
    """Alone, "Rayleigh" is the phase function."""
    word = re.sub(r"[-_\s]", "", text.lower()).replace("z", "s")
    for name, family in POLARISATIONS.items():
        short = name.lower().removesuffix("polarisation")
        if word == name.lower() or (word == short and (in_product or short not in _BY_NAME)):
            return family()
    return None


def as_polarisation(family: Any) -> Polarisation:
    """A model of the degree of polarisation from a model, a class or a name."""
    if isinstance(family, type) and issubclass(family, tuple(POLARISATIONS.values())):
        family = family()
    found = _polarisation(family, True) if isinstance(family, str) else family
    if not isinstance(found, Polarisation):
        raise ValueError(
            f"expected a model of polarisation, {' or '.join(POLARISATIONS)}; got {family!r}"
        )
    return found


def as_fittable(family: FamilyLike | Model, grains: bool = False) -> Model:
    """`as_model`, or a `Polarisation`, or their product, such as ``"TTU2*RayleighPolarisation"``.

    With ``grains=True`` it may also be a `~astropy_ttu2.grains.GrainModel`, or that class.
    """
    if grains and hasattr(family, "_fit"):
        return family() if isinstance(family, type) else family
    if isinstance(family, str) and "*" in family:
        left, _, right = family.partition("*")
        family = as_fittable(left) * (_polarisation(right, True) or as_fittable(right))
    elif isinstance(family, str):
        return _polarisation(family, False) or as_model(family)
    elif isinstance(family, type) and issubclass(family, tuple(POLARISATIONS.values())):
        return family()
    if isinstance(family, CompoundModel):
        kinds = [
            [isinstance(x, kind) for x in factors(family)] for kind in (PhaseFunction, Polarisation)
        ]
        if family.op != "*" or not all(map(any, kinds)):
            raise ValueError(
                "expected a family of phase functions such as TTU2, or one times a polarisation "
                "such as TTU2() * RayleighPolarisation(); a scale is fitted by itself, and "
                "astropy's fitters take any other compound model"
            )
        return family
    return family if isinstance(family, Polarisation) else as_model(family)


def family_name(model: Model, short: bool = False) -> str:
    """The name from which `as_fittable` rebuilds the family."""
    if isinstance(model, CompoundModel):
        return "*".join(family_name(factor, short) for factor in factors(model))
    if not isinstance(model, Mixture):
        name = type(model).__name__
        return _SHORT.get(name, name) if short else name
    names = [family_name(lobe, short=True) for lobe in model._templates]
    if len(set(names)) == 1 and 1 < len(names) < 10 and names[0].isidentifier():
        return f"{len(names)}{names[0]}"
    return "+".join(names)
