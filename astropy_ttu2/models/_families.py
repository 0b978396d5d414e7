"""Converts between models and the names of their families, which files and commands use."""

from __future__ import annotations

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
#: The model class comes last in this union, because astropy redefines its operator ``|``.
FamilyLike: TypeAlias = type[PhaseFunction] | str | PhaseFunction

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
            f"{text} describes polarised light, but a phase function is needed here. Give only a "
            "phase function: a family such as TTU2 or, as the source of a command, a formula with "
            "its parameters such as 'TTU2(0.6,-0.4,0.3)'"
        )
    lobes: list[PhaseFunction] = []
    for part in text.split("+"):
        match = re.fullmatch(r"([1-9]?)(.*)", re.sub(r"[-_\s]", "", part.lower()))
        if match is None or match[2] not in _BY_NAME:
            raise ValueError(
                f"unknown family {text!r}. Choose from "
                f"{', '.join(_SHORT.get(name, name) for name in ANALYTIC)}, or a mixture such as "
                "3RM (three RM lobes) or HG+Rayleigh"
            )
        lobes += [_BY_NAME[match[2]]() for _ in range(int(match[1] or 1))]
    return lobes[0] if len(lobes) == 1 else Mixture(lobes)


def as_model(family: FamilyLike) -> PhaseFunction:
    """Convert a class or the name of a family to a phase function with default parameters.

    Parameters
    ----------
    family : str, class or `PhaseFunction`
        A name such as ``"HG"``, ``"3RM"`` or ``"HG+Rayleigh"``, or a class such as `TTU2`. The
        class `Mixture` stands for ``"3RM"``. A model is returned as it is, and is not copied.

    Returns
    -------
    PhaseFunction
    """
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
    """List the two factors of a product from `as_fittable`, or else the model alone."""
    return [model.left, model.right] if isinstance(model, CompoundModel) else [model]


def mixture_weights(model: Model, values: Sequence[Values]) -> dict[str, Values]:
    """The weights of the lobes of a `Mixture`, for given values of its parameters.

    Parameters
    ----------
    model : `~astropy.modeling.Model`
        A result of `as_fittable`.
    values : list of float or list of array
        The value of each parameter, in the order of ``model.param_names``.

    Returns
    -------
    dict
        ``weight_0``, ``weight_1``, and so on. It is empty if the model has no mixture of lobes.
    """
    first = 0
    for part in factors(model):
        own, first = values[first : first + len(part.param_names)], first + len(part.param_names)
        if isinstance(part, Mixture) and (fractions := part._kernel.split(own)[1]):
            return {f"weight_{i}": x for i, x in enumerate(weights_from(fractions))}
    return {}


def shown_parameters(model: Model) -> list[str]:
    """List the names of the parameters to print for a model.

    The weights of a `Mixture` replace its fractions, which a reader could mistake for weights.
    """
    weights = list(mixture_weights(model, [0.5] * len(model.param_names)))
    if len(volumes := getattr(model, "volume_fractions", ())) > 1:  # of a GrainModel
        weights = [f"volume_{number}" for number in range(len(volumes))]
    if not weights:
        return list(model.param_names)
    # Only the outermost mixture's fractions are replaced. A nested one's have one more index.
    outer = r"fraction_\d+" + r"_\d" * isinstance(model, CompoundModel)
    return [name for name in model.param_names if not re.fullmatch(outer, name)] + weights


def _polarisation(text: str, in_product: bool) -> Polarisation | None:
    """The polarisation model of this name, or None. "Rayleigh" names one only in a product."""
    word = re.sub(r"[-_\s]", "", text.lower()).replace("z", "s")
    for name, family in POLARISATIONS.items():
        short = name.lower().removesuffix("polarisation")
        if word == name.lower() or (word == short and (in_product or short not in _BY_NAME)):
            return family()
    return None


def as_polarisation(family: Any) -> Polarisation:
    """Convert a class, a name or a model to a model of the degree of polarisation."""
    if isinstance(family, type) and issubclass(family, tuple(POLARISATIONS.values())):
        family = family()
    found = _polarisation(family, True) if isinstance(family, str) else family
    if not isinstance(found, Polarisation):
        raise ValueError(
            f"expected a model of polarisation, {' or '.join(POLARISATIONS)}; got {family!r}"
        )
    return found


def as_fittable(family: FamilyLike | Model, grains: bool = False) -> Model:
    """Convert a class, a name or a model to a model that `~astropy_ttu2.fit` can fit.

    Parameters
    ----------
    family : str, class or `~astropy.modeling.Model`
        Anything that `as_model` accepts, or a `Polarisation`, or the product of the two, such as
        ``"TTU2*RayleighPolarisation"``.
    grains : bool, optional
        Whether to accept a `~astropy_ttu2.grains.GrainModel` or that class. The default is False.

    Returns
    -------
    `~astropy.modeling.Model`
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
                "expected a family of phase functions such as TTU2, or its product with a "
                "polarisation model, such as TTU2() * RayleighPolarisation(). You need not "
                "multiply by a constant, because the fit can find the scale itself. For any other "
                "compound model, use one of astropy's fitters"
            )
        return family
    return family if isinstance(family, Polarisation) else as_model(family)


def family_name(model: Model, short: bool = False) -> str:
    """The name of a model's family, which `as_fittable` converts back to a model.

    With ``short=True``, the names HenyeyGreenstein and ReynoldsMcCormick become HG and RM.
    """
    if isinstance(model, CompoundModel):
        return "*".join(family_name(factor, short) for factor in factors(model))
    if not isinstance(model, Mixture):
        name = type(model).__name__
        return _SHORT.get(name, name) if short else name
    names = [family_name(lobe, short=True) for lobe in model._templates]
    if len(set(names)) == 1 and 1 < len(names) < 10 and names[0].isidentifier():
        return f"{len(names)}{names[0]}"
    return "+".join(names)
