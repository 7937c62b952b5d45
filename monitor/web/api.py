"""The API under /api/v1."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, TypeVar
from urllib.parse import quote

import msgspec
from flask import Blueprint, Response, request, url_for
from werkzeug.exceptions import NotFound, ServiceUnavailable, UnsupportedMediaType

from monitor.errors import Refused, suggest
from monitor.ingest.messages.payloads import InspectionPayload, MaintenancePayload, read_json
from monitor.reports import history
from monitor.reports.spreadsheet import csv_lines
from monitor.store import alerts, derived
from monitor.times import parse_time
from monitor.web import bodies, entries
from monitor.web.openapi import description
from monitor.web.responses import JSON, json_list, json_response, spooled_response
from monitor.web.schemas import PAYLOADS, payload_schema
from monitor.web.site import site

routes = Blueprint("api", __name__, url_prefix="/api/v1")

Shape = TypeVar("Shape", bound=msgspec.Struct)


@routes.get("/gearboxes")
def gearboxes() -> Response:
    site().freshen()
    with site().db.connect() as connection:
        texts = derived.state_texts(connection)
    states = json_list(text.encode() for text in texts.values())
    return spooled_response(chain([b'{"gearboxes":'], states, [b"}"]), JSON)


@routes.get("/gearboxes/<gearbox:id>")
def gearbox(id: str) -> Response:
    site().spec(id)
    site().freshen([id])
    with site().db.connect() as connection:
        text = derived.state_texts(connection, [id]).get(id)
    if text is None:
        raise ServiceUnavailable(f"the state of {id} is not computed yet; try again shortly")
    return json_response(msgspec.Raw(text))


@routes.get("/gearboxes/<gearbox:id>/history/<kind>")
def gearbox_history(id: str, kind: str) -> Response:
    site().spec(id)
    if kind not in history.KINDS:
        raise NotFound(f"unknown kind of history {kind[:100]!r}; {suggest(kind, history.KINDS)}")
    query = _query(bodies.HistoryQuery)
    since_us, until_us = (
        None if time is None else parse_time(time, site().config.zone) for time in (query.since, query.until)
    )
    span: dict[str, Any] = {"gear": query.gear, "since_us": since_us, "until_us": until_us}
    site().freshen([id])
    if query.format == "csv":
        return _csv(id, kind, span, query)
    return spooled_response(_page(id, kind, span, query), JSON)


def _page(id: str, kind: str, span: dict[str, Any], query: bodies.HistoryQuery) -> Iterator[bytes]:
    """A `HistoryPage`, a row at a time."""
    limit, encode = query.limit or bodies.PAGE_ROWS, msgspec.json.encode
    following: dict[str, Any] = request.args.to_dict() | {"offset": query.offset + limit}
    with history.stream(site().db, id, kind, **span, limit=limit + 1, offset=query.offset) as (columns, rows):
        yield b'{"columns":%s,"rows":' % encode(columns)
        yield from json_list(map(encode, islice(rows, limit)))
        next_path = next(rows, None) and url_for(".gearbox_history", id=id, kind=kind, **following)
    yield b',"next":%s}' % encode(next_path)


def _csv(id: str, kind: str, span: dict[str, Any], query: bodies.HistoryQuery) -> Response:
    if query.limit is None:
        total = history.count(site().db, id, kind, **span) - query.offset
        if total > bodies.MOST_CSV_ROWS:
            raise Refused(
                f"that is {total:,} rows, and one file holds {bodies.MOST_CSV_ROWS:,}: "
                "narrow it with gear, since or until"
            )
    with history.stream(site().db, id, kind, **span, limit=query.limit, offset=query.offset) as table:
        response = spooled_response((line.encode() for line in csv_lines(*table)), "text/csv; charset=utf-8")
    response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(id)}-{kind}.csv"
    return response


@routes.get("/alerts")
def open_alerts() -> Response:
    query = _query(bodies.AlertQuery)
    if query.gearbox is not None:
        site().spec(query.gearbox)
    site().freshen(None if query.gearbox is None else [query.gearbox])
    with site().db.connect() as connection:
        found = alerts.latest(connection, cleared_too=query.all)
    return json_response(bodies.Alerts([alert for alert in found if query.gearbox in (None, alert.gearbox)]))


@routes.post("/alerts/<id>/acknowledgement")
def acknowledge(id: str) -> Response:
    return json_response(entries.acknowledge(id, _body(bodies.Acknowledgement).note))


@routes.post("/gearboxes/<gearbox:id>/inspections")
def inspect(id: str) -> Response:
    site().spec(id)
    reading, state = entries.inspect(id, _body(InspectionPayload))
    return json_response({"reading": reading, "gearboxes": [state]})


@routes.post("/gearboxes/<gearbox:id>/inspections/withdrawal")
def withdraw_inspection(id: str) -> Response:
    site().spec(id)
    body = _body(bodies.InspectionWithdrawal)
    return json_response({"gearboxes": [entries.withdraw_inspection(id, body.id, body.reason)]})


@routes.post("/gearboxes/<gearbox:id>/maintenance")
def maintain(id: str) -> Response:
    site().spec(id)
    return json_response({"gearboxes": [entries.maintain(id, _body(MaintenancePayload))]})


@routes.post("/gearboxes/<gearbox:id>/maintenance/withdrawal")
def withdraw_maintenance(id: str) -> Response:
    site().spec(id)
    body = _body(bodies.MaintenanceWithdrawal)
    return json_response({"gearboxes": [entries.withdraw_maintenance(id, body.gear, body.time)]})


@routes.get("/openapi.json")
def openapi() -> Response:
    return json_response(description())


@routes.get("/schemas/<name>.json")
def schema(name: str) -> Response:
    if name not in PAYLOADS:
        raise NotFound(f"unknown schema {name[:100]!r}; {suggest(name, PAYLOADS)}")
    return json_response(payload_schema(name))


def _query(shape: type[Shape]) -> Shape:
    return _shaped(request.args.to_dict(), shape, strict=False)


def _body(shape: type[Shape]) -> Shape:
    if not request.is_json and (request.content_type or request.content_length):
        raise UnsupportedMediaType("send JSON, with Content-Type: application/json")
    return _shaped(read_json(request.get_data() or b"{}"), shape, strict=True)


def _shaped(given: object, shape: type[Shape], *, strict: bool) -> Shape:
    """A misspelt key is refused: ignored, it would give a wrong answer without a word."""
    keys = list(given) if isinstance(given, dict) else []
    for key in keys:
        if key not in shape.__struct_fields__:
            unused = [name for name in shape.__struct_fields__ if name not in keys]
            raise Refused(f"unknown key {key[:100]!r}; {suggest(key, unused or shape.__struct_fields__)}")
    try:
        shaped = msgspec.convert(given, shape, strict=strict)
        msgspec.json.encode(shaped)  # Finds broken Unicode, which no database stores.
    except (msgspec.ValidationError, UnicodeError, OverflowError) as error:
        raise Refused(f"malformed: {error}") from None
    return shaped
