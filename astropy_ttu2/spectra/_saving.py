"""Save `Scattered` in an ASDF file, and load it again.

The file holds only the name of the dust, and one value of the model (the "probe"), which shows on
loading whether that dust has changed. The schema is ``models/schemas/scattered-1.0.0.yaml``.
"""

from typing import Any

import numpy as np
from astropy import units as u
from astropy.modeling import Model

from .._lib import warn
from ..models import PhaseFunction, as_model, family_name
from ._inputs import as_curve
from ._optics import Optics

#: The dust counts as unchanged if the probe differs by less than this fraction.
_DUST_TOLERANCE = 1e-3


def _probe(optics: Optics, microns: float, unit: u.UnitBase) -> float:
    """The fraction that a column density of one ``unit`` scatters at an angle of one radian."""
    prepared = optics.at(np.array([microns]))
    return float((unit.to(optics.column_unit) * prepared.depth * prepared.phi(np.ones(1)))[0])


def to_node(model: Model) -> dict[str, Any]:
    """The dict that represents the model in an ASDF file."""
    optics, family = model._optics, model._optics.family
    if model.has_tied or model.eqcons or model.ineqcons:
        raise ValueError(
            "ties and other constraints that are Python functions cannot be saved. Remove them "
            "first, for example with model.theta.tied = False"
        )
    if not optics.dust._is_named:
        raise ValueError(
            "Scattered is saved with the name of its dust, and this dust has none; name it with "
            "register_dust_model and build the model from that name, or use pickle"
        )
    if isinstance(family, PhaseFunction) or len(model) > 1:
        raise ValueError("a model set, or a family given as a model, cannot be saved; use pickle")
    node = {"dust": optics.dust.name, "axis_unit": str(model._axis_unit), "meta": dict(model.meta)}
    if family is not None:
        is_exact = optics.dust._exact(family) is not None
        node["family"] = "Tabulated" if is_exact else family_name(as_model(family))
    for name in model.param_names:
        parameter = getattr(model, name)
        node[name] = {
            "value": parameter.number(parameter.value).tolist(),
            "unit": str(parameter.fit_unit),
            "bounds": list(parameter.bounds),
        }
    microns = np.median(optics.dust.wavelength.value)
    if isinstance(section := optics.cross_section, u.Quantity):
        node["cross_section"] = {"value": float(section.value), "unit": str(section.unit)}
    elif section is not None:
        grid, values, unit = as_curve(section, "cross_section")
        node["cross_section"] = {"wavelength_um": grid, "value": values, "unit": str(unit)}
        microns = np.clip(microns, grid[0], grid[-1])
    fraction = _probe(optics, microns, optics.column_unit)
    return node | {"probe": {"wavelength_um": float(microns), "fraction": fraction}}


def _quantity(node: dict[str, Any]) -> u.Quantity:
    return np.array(node["value"]) * u.Unit(node["unit"])


def from_node(cls: Any, node: dict[str, Any]) -> Any:
    """Rebuild the model from its dict, and warn if the dust of that name has changed."""
    section = None
    if saved := node.get("cross_section"):
        section = _quantity(saved)
        if "wavelength_um" in saved:
            section = np.array(saved["wavelength_um"]) * u.um, section
    theta, column = _quantity(node["theta"]), _quantity(node["column_density"])
    options = {"cross_section": section, "family": node.get("family"), "meta": dict(node["meta"])}
    model = cls(node["dust"], theta, column, **options)
    model._axis_unit = u.Unit(node["axis_unit"])
    node.pop("bounds", None)  # asdf-astropy's copy of the bounds has no units.
    for name in model.param_names:
        unit = u.Unit(node[name]["unit"])
        getattr(model, name).bounds = [x if x is None else x * unit for x in node[name]["bounds"]]
    found = _probe(model._optics, node["probe"]["wavelength_um"], column.unit)
    if not np.isclose(found, node["probe"]["fraction"], rtol=_DUST_TOLERANCE, atol=0):
        warn(
            f"the dust named {node['dust']} has changed since this model was saved, so the "
            "model now gives different values. Restore the original dust, or repeat the fit"
        )
    return model
