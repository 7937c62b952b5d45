"""The fleet page and the gearbox page."""

from flask import Blueprint, g, render_template, request

from monitor.engine.refresh import Refresher, stored_states
from monitor.errors import GearwatchError
from monitor.reports import risk
from monitor.reports.fleet_report import fleet_report
from monitor.reports.plan import read_policy
from monitor.store import history, registry
from monitor.times import now_us
from monitor.web.charts.duty import duty_maps, recent_cells
from monitor.web.charts.oil import OilFilms, oil_films
from monitor.web.charts.teeth import tooth_damage, tooth_drawing
from monitor.web.charts.timeline import timeline
from monitor.web.charts.wear import wear_chart
from monitor.web.fleet import load_fleet
from monitor.web.site import site

routes = Blueprint("pages", __name__)

_HISTORY_ROWS = 15


def _horizon() -> risk.Horizon:
    text = request.args.get("until", "").strip()
    until, g.until = risk.read_horizon(text) if text else risk.in_a_year(), text
    return until


@routes.url_defaults
def _keep_horizon(endpoint: str, values: dict[str, object]) -> None:
    if endpoint in ("pages.fleet", "pages.gearbox") and g.get("until"):
        values.setdefault("until", g.until)


@routes.get("/")
def fleet() -> str:
    notice = site().freshen_briefly()
    search, group = request.args.get("q", "")[:200], request.args.get("show", "")
    found = load_fleet(search, group, request.args.get("page", 1, int))
    axis = timeline(gear for _, gear in found.coming)
    return render_template(
        "fleet.html", fleet=found, timeline=axis, search=search, group=group, notice=notice, until=_horizon()
    )


@routes.get("/gearboxes/<gearbox:id>")
def gearbox(id: str) -> str:
    db, spec = site().db, site().spec(id)
    notice = site().freshen([id])
    with db.connect() as connection:
        if id not in registry.active_ids(connection):
            notice = "This gearbox is no longer monitored. This is how it stood when it left the config."
    state = site().state(id)
    charts, films = _charts(id)
    return render_template(
        "gearbox.html",
        state=state,
        design=spec.design,
        until=_horizon(),
        gears=sorted(state.gears, key=lambda gear: gear.urgency(now_us())),
        notice=notice,
        charts=charts,
        films=films,
        histories={kind: _newest(id, kind) for kind in ("inspections", "maintenance", "meters", "alerts")},
        kinds=history.KINDS,
    )


@routes.get("/report")
def report() -> str:
    notice, db, asked = site().freshen(), site().db, request.args
    states = stored_states(db)
    until = risk.read_date(asked["until"]) if asked.get("until") else risk.in_a_year()
    policy = read_policy(asked.get("risk"), asked.getlist("shop"), states)
    found = fleet_report(db, states, until, policy)
    return render_template(
        "report.html", report=found, count=len(states), until=until, policy=policy, notice=notice
    )


@routes.get("/parts")
def parts() -> str:
    """A serial is in the query, as it may hold a slash."""
    notice, serial = site().freshen_briefly(), request.args.get("serial")
    return render_template("parts.html", found=site().parts(serial), serial=serial, notice=notice)


def _charts(id: str) -> tuple[dict[str, dict[str, object]], OilFilms | None]:
    """By gear, and the films; none while the history is being recomputed."""
    try:
        assessment = Refresher(site().db).assess(id)
    except GearwatchError:
        return {}, None
    with site().db.connect() as connection:
        cells = recent_cells(connection, assessment)
        duties = duty_maps(cells, assessment)
        charts: dict[str, dict[str, object]] = {
            outlook.state.id: {
                "model": outlook.model,
                "wear": wear_chart(connection, assessment, outlook, site().config.zone),
                "tooth": tooth_drawing(assessment, index),
                "damage": tooth_damage(outlook),
                "duty": duties[index] if duties else None,
            }
            for index, outlook in enumerate(assessment.gears)
        }
    return charts, oil_films(assessment.gearbox.design, cells)


def _newest(id: str, kind: str) -> tuple[list[history.Row], int]:
    """The last rows, newest first, and how many there are in all."""
    total = history.count(site().db, id, kind)
    _, rows = history.history(site().db, id, kind, offset=max(0, total - _HISTORY_ROWS))
    return rows[::-1], total
