"""How a design that cannot work is refused."""

from dataclasses import fields
from typing import Any, NamedTuple


class DesignError(ValueError):
    """A design that cannot be built or calculated. The text names the key, the cause and the remedy."""


class Range(NamedTuple):
    """The closed range of a key, as the annotation of its field."""

    low: float
    high: float


def check_ranges(part: Any, **dependent: tuple[float, float]) -> None:
    """Refuse a number outside its range, NaN included. `dependent` ranges follow from other keys."""
    for field in fields(part):
        key, given = field.name, getattr(part, field.name)
        for low, high in [dependent[key]] if key in dependent else getattr(field.type, "__metadata__", ()):
            for value in given if isinstance(given, tuple) else (given,):
                if value is not None and not low <= value <= high:
                    span = f"{low:g} to {high:g}{' mm' * key.endswith('_mm')}"
                    raise DesignError(f"{key} = {value} is out of range: give a value from {span}")
