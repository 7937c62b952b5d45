"""The forms. Their fields are the payloads'. A refused one comes back filled in, with the reason."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from itertools import zip_longest
from typing import Any, TypeVar

import msgspec
from flask import Blueprint, Response, make_response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from models.train.gearbox import build_model
from monitor.domain.facts import METERS
from monitor.domain.measurements import METHODS, MM_PER_INCH, inch_field
from monitor.errors import GearwatchError, Refused, UsageError
from monitor.ingest.messages.payloads import InspectionPayload, MaintenancePayload, MeterPayload
from monitor.services import queries
from monitor.web.site import site

routes = Blueprint("forms", __name__, url_prefix="/gearboxes/<gearbox:id>")

Payload = TypeVar("Payload", bound=MeterPayload)
Fields = dict[str, str]

_GAUGES = {name: method for name, method in METHODS.items() if method.target != "gear"}
# A visit has these once, and the rest once for each reading.
_OF_A_VISIT = ("time", *METERS)
_OF_A_READING = ("gauge", *(name for name in InspectionPayload.__struct_fields__ if name not in _OF_A_VISIT))
_NUMBERS = {"_mm": "millimetres", "_in": "inches", "_pct": "percent", "_meter": "hours", "_km": "kilometres"}
_REMEMBERED_S = 400 * 86400


@routes.route("/inspection", methods=["GET", "POST"])
def inspection(id: str) -> ResponseReturnValue:
    gauges = {
        gear: _gauge_fields(last) for gear, last in queries.last_gauges(site().db, site().spec(id)).items()
    }
    columns = zip_longest(*map(request.form.getlist, _OF_A_READING), fillvalue="")
    rows = [_given(dict(zip(_OF_A_READING, row, strict=True))) for row in columns]
    gear, more = request.args.get("gear", ""), request.form.get("more")
    if not rows:
        # Until the gear is chosen, only the kind of gauge is known.
        usual = {"gauge": next((each["gauge"] for each in gauges.values()), "")}
        rows = [{"gear": gear, **gauges.get(gear, usual)}]
    elif more == "tooth":
        changing = {"tooth", "note", "pitting", *_spellings(*(each.field for each in METHODS.values()))}
        rows.append({name: text for name, text in rows[-1].items() if name not in changing})
    elif more:
        seen = {row.get("gear") for row in rows}
        gear = next((each for each in site().spec(id).design.gear_ids if each not in seen), "")
        rows.append({"gear": gear, **gauges.get(gear, {"gauge": rows[-1].get("gauge", "")})})
    names = {name: name.replace("_", " ").capitalize() for name in _GAUGES}
    return _form(
        id, "inspection", lambda: _visit(rows), rows=rows, gauges=gauges, methods=_GAUGES, names=names
    )


@routes.route("/maintenance", methods=["GET", "POST"])
def maintenance(id: str) -> ResponseReturnValue:
    return _form(id, "maintenance", lambda: [_payload(MaintenancePayload, _given(request.form))])


@routes.post("/acknowledgement")
def acknowledgement(id: str) -> ResponseReturnValue:
    site().commands.acknowledge(
        request.form["alert"], *(request.form.get(name, "") for name in ("note", "by", "until"))
    )
    return _done(id, "acknowledgement")


@routes.post("/withdrawal")
def withdrawal(id: str) -> ResponseReturnValue:
    site().spec(id)
    form, commands = request.form, site().commands
    if "reading" in form:
        commands.withdraw_inspection(id, form["reading"], form.get("reason", ""))
    elif "meter" in form:
        meter = next((each for each in METERS if each == form["meter"]), None)
        commands.withdraw_meter(id, form["time"], meter)
    else:
        commands.withdraw_maintenance(id, form["gear"], form["time"])
    return _done(id, "withdrawal")


def _form(
    id: str, name: str, entries: Callable[[], list[MeterPayload]], **more: object
) -> ResponseReturnValue:
    spec, error, status = site().spec(id), None, 200
    # The time is part of the form, so that sending it twice records one event.
    filled = {"time": f"{datetime.now(site().config.zone):%Y-%m-%dT%H:%M:%S}"} | request.values.to_dict()
    if request.method == "POST" and "more" not in request.form:
        try:
            recorded = site().commands.record(id, entries())
        except GearwatchError as refusal:
            error, status = str(refusal), 400 if isinstance(refusal, UsageError) else 503
        else:
            return _done(id, recorded.went_to or name)
    gears = {each.id: f"{each.id} ({each.gear.teeth} teeth)" for each in build_model(spec.design).gears}
    unit = _unit()
    page = render_template(f"{name}.html", id=id, gears=gears, filled=filled, error=error, unit=unit, **more)
    response: Response = make_response(page, status)
    response.set_cookie("gearwatch_unit", unit, _REMEMBERED_S, httponly=True, samesite="Lax")
    return response


def _done(id: str, what: str) -> ResponseReturnValue:
    return redirect(url_for("pages.gearbox", id=id, done=what), 303)


def _unit() -> str:
    return "in" if request.args.get("unit", request.cookies.get("gearwatch_unit")) == "in" else "mm"


def _spellings(*names: str | None) -> set[str]:
    return {each for name in names if name for each in (name, inch_field(name)) if each}


def _given(fields: Mapping[str, str]) -> Fields:
    return {name: text.strip() for name, text in fields.items() if text.strip()}


def _gauge_fields(gauge: queries.Gauge) -> Fields:
    """As the form shows them."""
    fields = {"gauge": gauge.method}
    for name, value in gauge.settings.items():
        inches = inch_field(name) if _unit() == "in" else None
        fields[inches or name] = f"{value / MM_PER_INCH if inches else value:.7g}"
    return fields


def _visit(rows: list[Fields]) -> list[MeterPayload]:
    """A reading that was left blank is no reading."""
    visit = _given({name: request.form.get(name, "") for name in _OF_A_VISIT})
    entries: list[MeterPayload] = []
    for number, row in enumerate(rows, 1):
        # What was typed for another gauge is hidden, and must not count. Alone, it must not be lost either.
        others = [each for name, each in _GAUGES.items() if row.get("gauge", name) != name]
        hidden = _spellings(*(name for each in others for name in (each.field, each.setting)))
        fields = {name: text for name, text in row.items() if name not in hidden}
        sizes = [each.name for each in _GAUGES.values() if _spellings(each.field) & fields.keys()]
        try:
            if len(sizes) > 1:
                raise Refused(f"give the {sizes[0]} or the {sizes[1]}, not both")
            if not sizes and (typed := [each for each in others if _spellings(each.field) & row.keys()]):
                raise Refused(f"the {typed[0].words} is filled in, but another gauge is chosen")
            if sizes or fields.keys() & {"pitting", "pitted_pct"}:
                entries.append(_payload(InspectionPayload, fields | visit))
            elif "note" in fields or not (entries or len(rows) > number or visit.keys() & METERS):
                raise Refused("give the depth of wear or another measurement, or say whether there are pits")
        except Refused as refusal:
            raise Refused(f"reading {number}: {refusal}" if len(rows) > 1 else str(refusal)) from None
    return entries or [_payload(MeterPayload, visit)]


def _payload(shape: type[Payload], fields: Fields) -> Payload:
    given: dict[str, Any] = {name: fields[name] for name in shape.__struct_fields__ if name in fields}
    for name in ("gear", "time"):
        if name in shape.__struct_fields__ and name not in given:
            raise Refused(f"choose the {name}")
    for name, text in given.items():
        if unit := _NUMBERS.get(name[name.rfind("_") :]):
            given[name] = _number(text, name, unit)
    try:
        return msgspec.convert(given, shape, strict=False)
    except msgspec.ValidationError as error:
        raise Refused(f"malformed: {error}") from None


def _number(text: str, name: str, unit: str) -> float:
    """With a point or, as many phones have it, a comma. A meter's 12,345 could be either."""
    if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)", text) or (
        name in METERS and re.search(r"[.,]\d{3}$", text)
    ):
        raise Refused(f"{name} must be a number of {unit} without thousands marks, and is {text[:30]!r}")
    return float(text.replace(",", "."))
