"""Dust models by name: the built-in models, and those that you register."""

from ._files import read_dust_file as read_dust_file
from ._model import DustModel
from ._registry import as_dust_model, available_dust_models, dust_model, register_dust_model

__all__ = [
    "DustModel",
    "as_dust_model",
    "available_dust_models",
    "dust_model",
    "register_dust_model",
]
