"""The forms. A refused one comes back as it was filled in, with the reason."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar

import msgspec
from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from models.train.gearbox import build_model
from monitor.errors import GearwatchError, Refused, UsageError
from monitor.ingest.messages.payloads import InspectionPayload, MaintenancePayload
from monitor.web.site import site

routes = Blueprint("forms", __name__, url_prefix="/gearboxes/<gearbox:id>")

Payload = TypeVar("Payload", InspectionPayload, MaintenancePayload)

_LENGTHS = {"wear_mm": "the depth of wear", "thickness_mm": "the thickness", "sigma_mm": "the gauge's error"}


@routes.route("/inspection", methods=["GET", "POST"])
def inspection(id: str) -> ResponseReturnValue:
    def store() -> None:
        payload = _filled(InspectionPayload)
        given = [name for name in ("wear_mm", "thickness_mm") if getattr(payload, name) is not None]
        if not given and payload.pitting is None:
            raise Refused("give the depth of wear or the thickness, or say whether there are pits")
        if len(given) > 1:
            raise Refused("give the depth of wear or the thickness, not both")
        site().commands.record(id, [payload])

    return _form(id, "inspection", store)


@routes.route("/maintenance", methods=["GET", "POST"])
def maintenance(id: str) -> ResponseReturnValue:
    return _form(id, "maintenance", lambda: site().commands.record(id, [_filled(MaintenancePayload)]))


@routes.post("/acknowledgement")
def acknowledgement(id: str) -> ResponseReturnValue:
    site().commands.acknowledge(request.form["alert"], request.form.get("note", ""))
    return _done(id, "acknowledgement")


@routes.post("/withdrawal")
def withdrawal(id: str) -> ResponseReturnValue:
    site().spec(id)
    form = request.form
    if "reading" in form:
        site().commands.withdraw_inspection(id, form["reading"], form.get("reason", ""))
    else:
        site().commands.withdraw_maintenance(id, form["gear"], form["time"])
    return _done(id, "withdrawal")


def _form(id: str, name: str, store: Callable[[], object]) -> ResponseReturnValue:
    spec, error, status = site().spec(id), None, 200
    # The time is part of the form, so that sending it twice records one event.
    now = datetime.now(site().config.zone)
    filled = {"gear": request.args.get("gear", ""), "time": f"{now:%Y-%m-%dT%H:%M:%S}"}
    if request.method == "POST":
        try:
            store()
        except GearwatchError as refusal:
            filled, error = request.form.to_dict(), str(refusal)
            status = 400 if isinstance(refusal, UsageError) else 503
        else:
            return _done(id, name)
    gears = build_model(spec.design).gears
    return render_template(f"{name}.html", id=id, gears=gears, filled=filled, error=error), status


def _done(id: str, what: str) -> ResponseReturnValue:
    return redirect(url_for("pages.gearbox", id=id, done=what), 303)


def _filled(shape: type[Payload]) -> Payload:
    given: dict[str, Any] = {
        name: text for name in shape.__struct_fields__ if (text := request.form.get(name, "").strip())
    }
    for name in ("gear", "time"):
        if name not in given:
            raise Refused(f"choose the {name}")
    given |= {name: _millimetres(given[name], what) for name, what in _LENGTHS.items() if name in given}
    try:
        return msgspec.convert(given, shape, strict=False)
    except msgspec.ValidationError as error:
        raise Refused(f"malformed: {error}") from None


def _millimetres(text: str, what: str) -> float:
    """With a point or, as many phones have it, a comma."""
    if not re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)", text):
        raise Refused(f"{what} must be a number of millimetres, such as 0.45, and is {text[:30]!r}")
    return float(text.replace(",", "."))
