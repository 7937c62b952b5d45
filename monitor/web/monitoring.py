"""/healthz and /metrics."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from flask import Blueprint, Response
from sqlalchemy import select

from monitor.errors import GearwatchError
from monitor.store import alerts, tables
from monitor.web.bodies import Liveness
from monitor.web.fleet import gear_rows, stale_ids
from monitor.web.site import json_response, site

if TYPE_CHECKING:
    from prometheus_client.core import Metric

routes = Blueprint("monitoring", __name__)

_COUNTERS = {
    "messages": "MQTT messages taken in.",
    "samples": "Samples stored.",
    "rejected": "Messages and samples refused.",
    "commits": "Batches committed.",
}
_GEAR_GAUGES = {
    "wear_mm": "Estimated depth of wear on the worse flank.",
    "relative_wear_pct": "Tooth thickness lost.",
    "bending_safety": "Fatigue safety of the worn tooth at the recent load.",
    "pitting_damage": "Share of the worst tooth's contact fatigue life that is used up.",
    "calibrated": "1 if the wear rests on a measurement of this gear.",
}


@routes.get("/healthz")
def healthz() -> Response:
    if (fault := _fault()) is None:
        return json_response(Liveness("ok"))
    return json_response(Liveness("failing", fault if site().guard.is_signed_in() else None), 503)


def _fault() -> str | None:
    if health := site().health:
        return health.fault()
    try:
        with site().db.connect() as connection:
            connection.execute(select(tables.gearboxes.c.id).limit(1))
    except GearwatchError as error:
        return str(error)
    return None


@routes.get("/metrics")
def metrics() -> Response:
    # Loaded on the first scrape, as most boxes never get one.
    from prometheus_client import generate_latest

    return Response(generate_latest(_Collector()), content_type="text/plain; version=0.0.4; charset=utf-8")


class _Collector:
    def collect(self) -> Iterator["Metric"]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        yield GaugeMetricFamily("gearwatch_healthy", "1 while /healthz passes.", _fault() is None)
        if health := site().health:
            for name, text in _COUNTERS.items():
                yield CounterMetricFamily(f"gearwatch_{name}", text, getattr(health, name))
        try:
            yield from _fleet_metrics()
        except GearwatchError:
            return  # The figures above matter most just when the database is down.


def _fleet_metrics() -> list["Metric"]:
    from prometheus_client.core import GaugeMetricFamily

    families: list[Metric] = []

    def gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
        family = GaugeMetricFamily(f"gearwatch_{name}", text, labels=["gearbox", *labels])
        families.append(family)
        return family

    site().freshen_briefly()
    with site().db.connect() as connection:
        rows, stale = gear_rows(connection), stale_ids(connection)
        open_alerts = Counter((alert.gearbox, alert.severity) for alert in alerts.latest(connection))
    for name, text in _GEAR_GAUGES.items():
        family = gauge(name, text, "gear")
        for row in rows:
            family.add_metric([row.gearbox, row.gear], getattr(row, name))
    life = gauge("remaining_hours", "Operating hours until the first limit.", "gear", "bound")
    for row in rows:
        for bound in ("p05", "p50", "p95"):
            life.add_metric([row.gearbox, row.gear, bound], getattr(row, f"remaining_hours_{bound}"))
    stale_family = gauge("stale", "1 if the gearbox's telemetry is overdue.")
    alert_family = gauge("open_alerts", "Alerts that are not cleared.", "severity")
    for gearbox in sorted({row.gearbox for row in rows}):
        stale_family.add_metric([gearbox], gearbox in stale)
        for severity in ("warning", "critical"):
            alert_family.add_metric([gearbox, severity], open_alerts[gearbox, severity])
    return families
