"""Every query of the dashboards, with Grafana's macros and variables expanded, against a known fleet."""

import json
import re
from datetime import UTC, datetime

from pytest import approx

from tests.harness.site import DAY, HOUR, PINION, WHEEL
from tests.monitor.depot.records import box, change, yearly
from tests.monitor.reports.fleet import MILL_PINION, MILL_WHEEL, at
from tests.shared_data import ROOT

FROM_S, TO_S = int(at(-3)), int(at(1))


def expand(sql):
    """For gearbox `hard`, its pinion, the last three days, and a point every six hours."""
    start, end = (f"'{datetime.fromtimestamp(s, UTC):%Y-%m-%dT%H:%M:%SZ}'" for s in (FROM_S, TO_S))
    for name, value in {
        "${gearbox:sqlstring}": "'hard'",
        "${gear:sqlstring}": f"'{MILL_PINION}'",
        "$__interval_ms": 6 * HOUR * 1000,
        "$__interval": "6h",
        "$__from": FROM_S * 1000,
        "$__to": TO_S * 1000,
    }.items():
        sql = sql.replace(name, str(value))

    def group(found):
        seconds = int(found[2]) * {"h": HOUR, "d": DAY}[found[3]]
        return f'floor(extract(epoch from {found[1]})/{seconds})*{seconds} AS "time"'

    sql = re.sub(r"\$__timeGroupAlias\((\w+), (\d+)([hd])\)", group, sql)
    sql = re.sub(r"\$__timeFilter\((\w+)\)", rf"\1 BETWEEN {start} AND {end}", sql)
    assert "$" not in sql, sql
    return sql


def results(fleet):
    name = fleet.database_url.split(":")[0]
    board = json.loads((ROOT / "config" / f"grafana-{name}.json").read_text())
    queries = {
        each["name"]: [each["query"]] for each in board["templating"]["list"] if each["type"] == "query"
    }
    for panel in board["panels"]:
        assert all(each.get("queryText") == each.get("rawQueryText") for each in panel["targets"])
        queries[panel["title"]] = [each.get("rawSql") or each["rawQueryText"] for each in panel["targets"]]
    return {title: [fleet.sql(expand(sql)) for sql in each] for title, each in queries.items()}


def column(rows, name):
    values = (row[name] for row in rows)
    return [value.timestamp() if isinstance(value, datetime) else value for value in values]


def test_every_query_gives_the_fleets_rows(fleet):
    found = results(fleet)

    assert column(*found.pop("gearbox"), "gearbox") == ["hard", "loco", "quiet", "siding", "spare"]
    assert column(*found.pop("gear"), "gear") == [MILL_PINION, MILL_WHEEL]
    assert found.pop("Gears due in 90 days") == [[{"gears": 2}]]
    assert found.pop("Gearboxes to inspect in 30 days") == [[{"gearboxes": 2}]]
    assert found.pop("Gears never measured") == [[{"gears": 8}]]
    assert found.pop("Gearboxes without fresh data") == [[{"gearboxes": 2}]]

    [gears] = found.pop("Gears by urgency")
    assert [(row["gearbox"], row["basis"], row["data"]) for row in gears[:2]] == [
        ("quiet", "NOT MEASURED", "STALE"),
        ("hard", "measured", "fresh"),
    ]
    assert [row["due_p05"] is None for row in gears] == [False] * 6 + [True] * 4
    assert sorted(column(*found.pop("Open alerts"), "gearbox")) == ["hard", "quiet"]

    curve, readings = found.pop("Wear of $gearbox $gear")
    assert column(curve, "time") == [FROM_S + step * 6 * HOUR for step in range(13)]
    assert (curve[-1]["estimate"], curve[-1]["model"]) == approx((0.0151, 0.0075), rel=0.05)
    assert column(readings, "time") == [at(days) for days in (-3, -2, -1, 0)]

    [[forecast]] = found.pop("Forecast life of $gearbox $gear")
    assert 0 < forecast["p05"] < forecast["p50"] < forecast["p95"]
    [days] = found.pop("Hours a day of $gearbox")
    assert column(days, "time") == [at(each) for each in (-3, -2, -1, 0)]
    assert column(days, "running") == [24, 24, 24, 0]
    [load] = found.pop("Load of $gearbox")
    assert column(load, "mean_power") == approx([1.4] * 12)
    assert not found, "a query has no check"


def test_a_gear_at_its_limit_leads_those_that_are_only_unknown(any_site):
    any_site.configure("".join(map(box, ["a-unknown", "b-older", "c-spent"])))
    for name, years in {"a-unknown": 7, "b-older": 10}.items():
        any_site.send("maintenance", change(at(-365 * years), gear=PINION), name)
    for name, depth_mm in {"a-unknown": 1.2, "b-older": 1.2, "c-spent": 2.02}.items():
        any_site.send("inspection", yearly(at(0), *(depth_mm * year / 8 for year in range(1, 9))), name)
    any_site.cli("status")
    [gears] = results(any_site)["Gears by urgency"]
    first = [("c-spent", WHEEL), ("b-older", PINION), ("a-unknown", PINION)]
    assert [(row["gearbox"], row["gear"]) for row in gears[:3]] == first
    assert gears[0]["risk_pct_30_days"] > 95 > gears[1]["risk_pct_30_days"] > 5
