"""JSON Schemas of the MQTT payloads, made from the types that read and write them."""

from typing import Any

import msgspec

from monitor.domain.channels import CONDITIONS, POWER, SPEED, TORQUE
from monitor.domain.facts import METERS
from monitor.domain.measurements import METHODS, inch_field
from monitor.domain.state import Alert, DaemonStatus, GearboxState
from monitor.ingest.messages.payloads import (
    InspectionPayload,
    MaintenancePayload,
    MeterPayload,
    TelemetryPayload,
)

# By name: the topic under the prefix, and what it carries.
PAYLOADS: dict[str, tuple[str, Any]] = {
    "telemetry": ("ID/telemetry", TelemetryPayload | list[TelemetryPayload]),
    "inspection": ("ID/inspection", InspectionPayload | list[InspectionPayload]),
    "maintenance": ("ID/maintenance", MaintenancePayload | list[MaintenancePayload]),
    "meter": ("ID/meter", MeterPayload | list[MeterPayload]),
    "state": ("ID/state", GearboxState),
    "alert": ("ID/alert/GEAR/KIND", Alert),
    "status": ("_daemon/NAME/status", DaemonStatus),
}

_HELD = [each.field for each in (SPEED, POWER, TORQUE, *CONDITIONS)]
# What the types cannot say: each needs one of these groups of fields.
_NEEDS = {
    "TelemetryPayload": (*((name,) for name in (*_HELD, *METERS)), ("gear", "wear_mm")),
    "InspectionPayload": (
        *((name,) for each in METHODS.values() for name in (each.field, inch_field(each.field)) if name),
        ("pitting",),
    ),
    "MeterPayload": (("hour_meter",), ("odometer_km",)),
}


def payload_schema(name: str) -> dict[str, Any]:
    topic, kind = PAYLOADS[name]
    schema = msgspec.json.schema(kind)
    add_needs(schema["$defs"])
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": topic, **schema}


def add_needs(definitions: dict[str, Any]) -> None:
    for name in _NEEDS.keys() & definitions.keys():
        definitions[name]["anyOf"] = [
            {
                "required": list(group),
                "properties": {field: {"not": {"type": "null"}} for field in group if field not in _HELD},
            }
            for group in _NEEDS[name]
        ]
