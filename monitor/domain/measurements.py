"""The ways to measure a gear. This table drives payloads, flags, forms, columns and storage."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from monitor.errors import Refused

MM_PER_INCH = 25.4


class Method(NamedTuple):
    name: str
    # A flank's depth; a tooth's thickness, to which both flanks add; a mesh's play; or the gear's surface.
    target: Literal["flank", "tooth", "mesh", "gear"]
    field: str
    words: str
    # The field that says how the gauge was set, if the method needs one.
    setting: str | None = None
    setting_words: str = ""


METHODS = {
    method.name: method
    for method in (
        Method("depth", "flank", "wear_mm", "depth of wear at the deepest point"),
        Method("thickness", "tooth", "thickness_mm", "tooth thickness on the reference circle"),
        Method("span", "tooth", "span_mm", "span over several teeth", "span_teeth", "teeth spanned"),
        Method("over_pins", "tooth", "over_pins_mm", "size over two pins or balls", "pin_mm", "pin diameter"),
        Method("chord", "tooth", "chord_mm", "chordal thickness", "chord_height_mm", "height below the tip"),
        Method("backlash", "mesh", "backlash_mm", "normal backlash of the mesh"),
        Method("pitted_area", "gear", "pitted_pct", "pitted share of the working flank, in percent"),
    )
}
FIELDS: dict[str, type] = {
    name: int if name.endswith("_teeth") else float
    for method in METHODS.values()
    for name in filter(None, (method.field, method.setting))
}


class Measurement(NamedTuple):
    method: str
    value: float
    setting: float | None = None


def inch_field(name: str) -> str | None:
    """The other spelling of a length.

    >>> inch_field("span_mm"), inch_field("span_teeth")
    ('span_in', None)
    """
    return f"{name[:-3]}_in" if name.endswith("_mm") else None


def in_millimetres(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that have a value, with each NAME_in turned into NAME_mm."""
    given = {name: value for name, value in fields.items() if value is not None}
    for name in [name for name in given if name.endswith("_in")]:
        if (metric := f"{name[:-3]}_mm") in given:
            raise Refused(f"give {metric} or {name}, not both")
        given[metric] = round(given.pop(name) * MM_PER_INCH, 9)
    return given


def measurements_in(fields: Mapping[str, Any]) -> tuple[Measurement, ...]:
    """A setting without its value is left out, as sheets repeat it on every row."""
    found = []
    for method in METHODS.values():
        if (value := fields.get(method.field)) is not None:
            setting = fields.get(method.setting or "")
            if method.setting and setting is None:
                raise Refused(f"{method.field} needs {method.setting}, the {method.setting_words}")
            found.append(Measurement(method.name, value, setting))
    return tuple(found)
