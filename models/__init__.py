"""The engineering behind gearwatch. The names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING

from models.builtin import BUILT_IN_DESIGNS, BUILT_IN_MATERIALS
from models.design import Design, Dynamics, Gear, Stage
from models.materials import Material, Oil
from models.refusals import DesignError

if TYPE_CHECKING:
    from models.forecast import forecast_usage
    from models.train.gearbox import build_model

__all__ = [
    "BUILT_IN_DESIGNS",
    "BUILT_IN_MATERIALS",
    "Design",
    "DesignError",
    "Dynamics",
    "Gear",
    "Material",
    "Oil",
    "Stage",
    "build_model",
    "forecast_usage",
]

# Loaded on first use, so that reading a design does not import numpy.
_NUMERICAL = {"build_model": "models.train.gearbox", "forecast_usage": "models.forecast"}


def __getattr__(name: str) -> object:
    if name not in _NUMERICAL:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_NUMERICAL[name]), name)
