"""Models in ASDF files. An entry point gives asdf the extension, so plain asdf calls work too."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from astropy.modeling import CompoundModel, Model

from .._lib import PathLike, __version__, atomic, existing, require
from ._base import PhaseFunction
from ._families import ANALYTIC
from ._mixture import Mixture
from ._polarisation import POLARISATIONS, Polarisation
from ._tabulated import Tabulated

#: The second is only for what the first cannot hold: a table of several rows, or a polarisation.
_TAGS = tuple(f"asdf://astropy_ttu2/tags/phase_function-{x}" for x in ("1.0.0", "1.1.0"))
_GRAIN_TAG = "asdf://astropy_ttu2/tags/grain_model-1.0.0"
#: The grains stand on the models, so their class is named here, and imported when a file has one.
_GRAIN_MODULE = "astropy_ttu2.grains._model"
_SCATTERED_TAG = "asdf://astropy_ttu2/tags/scattered-1.0.0"
_SPECTRA_MODULE = "astropy_ttu2.spectra._models"
_CLASSES: dict[str, Any] = ANALYTIC | POLARISATIONS
_EXTENSION = "asdf://astropy_ttu2/extensions/phase_functions-1.0.0"


def _to_node(model: PhaseFunction) -> dict[str, Any]:
    if model.has_tied or model.eqcons or model.ineqcons:
        raise ValueError("ties and other constraint functions cannot be saved; remove them first")
    node: dict[str, Any] = {"family": type(model).__name__, "meta": dict(model.meta)}
    node["parameters"] = {
        name: value.item() if value.ndim == 0 else value.copy()
        for name, value in zip(model.param_names, model._values(gaps=True), strict=True)
    }
    # asdf-astropy leaves out (None, None), which would bring the default bounds back.
    node["all_bounds"] = {
        name: [x if x is None else float(x) for x in bounds]
        for name, bounds in model.bounds.items()
    }
    if len(model) > 1:
        node["model_set"] = {"n_models": len(model), "model_set_axis": int(model.model_set_axis)}
    if isinstance(model, Mixture):
        node["lobes"] = model.models
    elif isinstance(model, Tabulated):
        node.update(theta=model._theta, phi=model._phi)
    elif node["family"] == "GrainModel":
        node.update(model._to_node())
    return node


def _from_node(node: dict[str, Any]) -> PhaseFunction:
    if node["family"] == "Tabulated":
        row = np.array(node["parameters"]["row"]) if node["parameters"] else None
        return Tabulated(
            np.array(node["theta"]), np.array(node["phi"]), row, meta=dict(node["meta"])
        )
    lobes = [  # They give only the families here, so the NaN of failed fits can go.
        x._with_values(x._filled(x._values(gaps=True))) if np.isnan(x.parameters).any() else x
        for x in node.get("lobes", [])
    ]
    if node["family"] == "GrainModel":
        template = import_module(_GRAIN_MODULE).GrainModel._from_node(node)
    else:
        template = Mixture(lobes) if node["family"] == "Mixture" else _CLASSES[node["family"]]()
    return template._with_values(
        [np.array(node["parameters"][name]) for name in template.param_names],
        bounds={name: tuple(bounds) for name, bounds in node["all_bounds"].items()},
        meta=dict(node["meta"]),
        **node.get("model_set", {}),
    )


def extensions() -> list[Any]:
    """The ``asdf.extensions`` entry point."""
    base: Any = require("asdf_astropy.converters.transform.core", "asdf").TransformConverterBase

    class Converter(base):
        tags = (*_TAGS, _GRAIN_TAG)
        types = (*_CLASSES.values(), Mixture, Tabulated, f"{_GRAIN_MODULE}.GrainModel")

        def select_tag(self, model: Any, tags: Any, ctx: Any) -> str:
            if type(model).__module__ == _GRAIN_MODULE:
                return _GRAIN_TAG
            return _TAGS[isinstance(model, (Tabulated, Polarisation)) and bool(model.param_names)]

        def to_yaml_tree_transform(self, model: Model, tag: str, ctx: Any) -> dict[str, Any]:
            return _to_node(model)

        def from_yaml_tree_transform(self, node: Any, tag: str, ctx: Any) -> PhaseFunction:
            return _from_node(node)

    class SpectraConverter(base):
        tags = (_SCATTERED_TAG,)
        types = (f"{_SPECTRA_MODULE}.Scattered", f"{_SPECTRA_MODULE}.Extinction")

        def to_yaml_tree_transform(self, model: Model, tag: str, ctx: Any) -> dict[str, Any]:
            return dict(model._to_node())  # Extinction is here only to refuse with a reason.

        def from_yaml_tree_transform(self, node: Any, tag: str, ctx: Any) -> Model:
            return import_module(_SPECTRA_MODULE).Scattered._from_node(node)

    class AsPlainCompound:
        """Hands the compounds of `spectra` on to astropy's own converter."""

        tags, types = (), ("astropy_ttu2.spectra._fittable.CheckedCompound",)

        def select_tag(self, model: Any, tags: Any, ctx: Any) -> None:
            return None

        def to_yaml_tree(self, model: Any, tag: Any, ctx: Any) -> Model:
            return CompoundModel(model.op, model.left, model.right, name=model.name)

        def from_yaml_tree(self, node: Any, tag: Any, ctx: Any) -> None:
            raise NotImplementedError  # No file holds a tag for it.

    extension: Any = require("asdf.extension", "asdf")

    class PhaseFunctions(extension.Extension):
        extension_uri = _EXTENSION
        tags = tuple(
            extension.TagDefinition(tag, schema_uris=tag.replace("/tags/", "/schemas/"))
            for tag in (*Converter.tags, *SpectraConverter.tags)
        )
        converters = (Converter(), SpectraConverter(), AsPlainCompound())

    return [PhaseFunctions()]


def schemas() -> list[Any]:
    """The ``asdf.resource_mappings`` entry point."""
    mapping = require("asdf.resource", "asdf").DirectoryResourceMapping
    return [mapping(Path(__file__).with_name("schemas"), "asdf://astropy_ttu2/schemas/")]


@contextmanager
def _asdf() -> Iterator[Any]:
    """asdf with our schemas, also where the package runs without its entry points."""
    asdf = require("asdf", "asdf")
    with asdf.config_context() as config:
        config.add_resource_mapping(*schemas())
        config.validate_on_read = True
        yield asdf


def save_model(model: Model, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a model, or a compound model, to an ASDF file under the key ``"model"``.

    Needs the ``asdf`` extra. The file appears whole or not at all, and replaces an existing one
    only with ``overwrite=True``. A model with tied parameters is refused: a tie is code.
    """
    if not hasattr(model, "param_names"):
        raise ValueError(f"expected a model, such as a fit's .model; got {type(model).__name__}")
    tree = {"model": model, "astropy_ttu2": __version__}
    with _asdf() as asdf, atomic(path, overwrite) as scratch:
        asdf.AsdfFile(tree, extensions=extensions()).write_to(scratch)


def load_model(path: PathLike) -> Model:
    """Read the model that `save_model` wrote. Needs the ``asdf`` extra."""
    require("asdf", "asdf")
    path, ours = existing(path), extensions()
    try:
        with (
            _asdf() as asdf,
            asdf.open(path, extensions=ours, lazy_load=False, memmap=False) as file,
        ):
            model = file.tree.get("model")
    except Exception as error:  # asdf, YAML and schema errors have no common base.
        raise ValueError(f"{path}: not a readable ASDF file ({error})") from error
    if not hasattr(model, "param_names"):
        raise ValueError(
            f"{path}: there is no model that this release can read under the key 'model'"
        )
    return model
