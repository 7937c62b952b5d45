"""The OpenAPI description, with its schemas made from the types in use."""

import re
from functools import cache
from typing import Any, NamedTuple

import msgspec

from monitor.domain.state import Alert, GearboxState
from monitor.ingest.messages.payloads import InspectionPayload, MaintenancePayload
from monitor.reports.history import KINDS
from monitor.web import bodies
from monitor.web.schemas import PAYLOADS, add_needs


class _Operation(NamedTuple):
    """A GET; or, with a body, a POST."""

    name: str
    path: str
    summary: str
    answer: Any
    body: Any = None
    query: Any = None


_BOX = "/api/v1/gearboxes/{id}"
_OPERATIONS = (
    _Operation("listGearboxes", "/api/v1/gearboxes", "The state of every gearbox", bodies.Gearboxes),
    _Operation("getGearbox", _BOX, "The state of one gearbox", GearboxState),
    _Operation(
        "getHistory",
        _BOX + "/history/{kind}",
        f"History, in pages of {bodies.PAGE_ROWS} rows unless `limit` is given, or whole as CSV",
        bodies.HistoryPage,
        query=bodies.HistoryQuery,
    ),
    _Operation(
        "inspect", _BOX + "/inspections", "Record a measurement", bodies.RecordedReading, InspectionPayload
    ),
    _Operation(
        "withdrawInspection",
        _BOX + "/inspections/withdrawal",
        "Withdraw a wrong measurement",
        bodies.Gearboxes,
        bodies.InspectionWithdrawal,
    ),
    _Operation(
        "maintain", _BOX + "/maintenance", "Record a new or turned gear", bodies.Gearboxes, MaintenancePayload
    ),
    _Operation(
        "withdrawMaintenance",
        _BOX + "/maintenance/withdrawal",
        "Withdraw a replacement or a flip",
        bodies.Gearboxes,
        bodies.MaintenanceWithdrawal,
    ),
    _Operation(
        "listAlerts", "/api/v1/alerts", "Open alerts, the worst first", bodies.Alerts, query=bodies.AlertQuery
    ),
    _Operation(
        "acknowledge",
        "/api/v1/alerts/{id}/acknowledgement",
        "Acknowledge an alert",
        Alert,
        bodies.Acknowledgement,
    ),
    _Operation("getSchema", "/api/v1/schemas/{name}.json", "The JSON Schema of an MQTT payload", dict),
    _Operation("getOpenApi", "/api/v1/openapi.json", "This description", dict),
    _Operation("getHealth", "/healthz", "Whether intake is working", bodies.Liveness),
    _Operation("getMetrics", "/metrics", "Metrics for Prometheus", str),
)
_CHOICES = {"kind": {"enum": list(KINDS)}, "name": {"enum": list(PAYLOADS)}}


@cache
def description() -> dict[str, Any]:
    kinds = [bodies.Error, *(kind for each in _OPERATIONS for kind in (each.answer, each.body) if kind)]
    found, components = msgspec.json.schema_components(kinds, ref_template="#/components/schemas/{name}")
    add_needs(components)
    content = {
        kind: {"text/plain" if kind is str else "application/json": {"schema": schema}}
        for kind, schema in zip(kinds, found, strict=True)
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "gearwatch", "version": "1", "description": "Gear wear and remaining life."},
        "security": [{"token": []}, {"password": []}, {}],
        "paths": {
            each.path: {"post" if each.body else "get": _describe(each, content)} for each in _OPERATIONS
        },
        "components": {
            "schemas": components,
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer"},
                "password": {"type": "http", "scheme": "basic"},
            },
        },
    }


def _describe(operation: _Operation, content: dict[Any, dict[str, Any]]) -> dict[str, Any]:
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string", **_CHOICES.get(name, {})}}
        for name in re.findall(r"{(\w+)}", operation.path)
    ]
    if operation.query:
        fields = msgspec.json.schema(operation.query)["$defs"][operation.query.__name__]["properties"]
        parameters += [{"name": name, "in": "query", "schema": schema} for name, schema in fields.items()]
    answer = content[operation.answer]
    if operation.answer is bodies.HistoryPage:
        answer = answer | {"text/csv": {"schema": {"type": "string"}}}
    responses = {
        "200": {"description": "Done", "content": answer},
        "default": {"description": "Refused or failed, with the reason", "content": content[bodies.Error]},
    }
    described: dict[str, Any] = {
        "operationId": operation.name,
        "summary": operation.summary,
        "parameters": parameters,
    }
    if operation.body:
        described["requestBody"] = {"required": True, "content": content[operation.body]}
    if operation.answer is bodies.Liveness:
        responses["503"] = {"description": "Intake is stuck", "content": answer}
        described["security"] = []
    return described | {"responses": responses}
