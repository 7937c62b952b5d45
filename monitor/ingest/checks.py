"""What an inspection, a change and a meter reading must be to count as a fact."""

import math

from models.train.gear import GearModel
from monitor.domain.facts import Inspection, Maintenance, MeterReading
from monitor.domain.measurements import METHODS, Measurement
from monitor.errors import Refused
from monitor.ingest.limits import MAX_NOTE_CHARS

MAX_NAME_CHARS = 100
_HIGHEST_METER = 1e10


def check_inspection(inspection: Inspection, gear: GearModel) -> None:
    check_note(inspection.note)
    if not inspection.measurements and inspection.pitting is None:
        raise Refused(f"an inspection needs {', '.join(each.field for each in METHODS.values())} or pitting")
    for measurement in inspection.measurements:
        _check_measurement(measurement, gear)
    check_range("sigma_mm", inspection.sigma_mm, 0, 10 * gear.module_mm)
    mates = " or ".join(gear.mates)
    if inspection.mate not in (None, *gear.mates):
        raise Refused(f"{gear.id} meshes with {mates}, and not with {str(inspection.mate)[:100]!r}")
    if inspection.value("backlash") is not None and inspection.mate is None and len(gear.mates) > 1:
        raise Refused(f"say which mesh the backlash is of, with mate: {mates}")
    _check_name("serial", inspection.serial)
    _check_name("tooth", inspection.tooth)
    if inspection.pitting is False and inspection.value("pitted_area"):
        raise Refused("pitted_pct is above 0, but pitting is false")


def check_maintenance(event: Maintenance, gear: GearModel) -> None:
    check_note(event.note)
    _check_name("serial", event.serial)
    if event.old_scrapped and event.action != "replace":
        raise Refused("old_scrapped is of the part that comes out, and a flipped gear stays in")
    if event.wear_mm is not None:
        if event.action != "replace":
            raise Refused("wear_mm is of the part that goes in; record a flipped gear's as an inspection")
        check_depth(event.wear_mm, gear)


def check_meter(reading: MeterReading) -> None:
    check_range(reading.meter, reading.value, 0, _HIGHEST_METER)


def _check_measurement(measurement: Measurement, gear: GearModel) -> None:
    method = METHODS[measurement.method]
    if method.target == "flank":
        check_depth(measurement.value, gear)
    elif method.target == "gear":
        check_range(method.field, measurement.value, 0, 100)
    elif method.target == "mesh":
        check_range(method.field, measurement.value, 0, math.pi * gear.module_mm)
    elif method.name == "thickness":
        check_range(method.field, measurement.value, 1e-3, 1.1 * gear.new_thickness_mm)
    else:
        for name, value in ((method.field, measurement.value), (method.setting, measurement.setting)):
            check_range(str(name), value, 1e-3, 1e6)
        try:
            share = gear.thinning_mm(*measurement) / gear.new_thickness_mm
        except ValueError as error:
            raise Refused(str(error)) from None
        if not -0.1 <= share < 1:
            raise Refused(
                f"{method.field} {measurement.value:g} is implausible: the teeth would be {1 - share:.0%} as "
                f"thick as new. Check {method.setting} and the unit"
            )


def check_depth(wear_mm: float, gear: GearModel) -> None:
    """A gauge can read a hair below zero; a slipped decimal point is kept, to be doubted later."""
    check_range("wear_mm", wear_mm, -0.004 * gear.module_mm, 10 * gear.module_mm)


def check_range(name: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not math.isfinite(value):
        raise Refused(f"{name} is not finite")
    if value is not None and not lowest <= value <= highest:
        span = f"{lowest:g} to {highest:.4g}{' mm' * name.endswith('_mm')}"
        raise Refused(f"{name} {value:g} is implausible for this gear: not within {span}", "out_of_range")


def check_note(note: str) -> None:
    if len(note) > MAX_NOTE_CHARS:
        raise Refused(f"the note is over {MAX_NOTE_CHARS} characters")
    # PostgreSQL cannot store the first, and nothing can store the second.
    if "\0" in note or any("\ud800" <= char <= "\udfff" for char in note):
        raise Refused("the note holds a NUL character or broken Unicode")


def _check_name(field: str, name: str | None) -> None:
    if name is not None and not (name.isprintable() and len(name) <= MAX_NAME_CHARS):
        raise Refused(f"{field} must be at most {MAX_NAME_CHARS} printable characters")
