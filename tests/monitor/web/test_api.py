import csv
import io
import re
import time

import jsonschema
import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.health import Health
from monitor.store.history import KINDS
from monitor.web import bodies
from tests.harness.site import HOUR, LOCO, PINION, START, WHEEL, gear, steady

BOX = "/api/v1/gearboxes/loco"
READING = {"gear": WHEEL, "wear_mm": 0.3, "time": START + 5 * HOUR}


def rows(client, kind):
    return client.get(f"{BOX}/history/{kind}").json["rows"]


def test_gearboxes_are_what_status_prints(site, web):
    client = web()
    site.send("telemetry", steady(6))
    served = client.get("/api/v1/gearboxes").json
    assert served["gearboxes"][0]["operating_hours"] == 6
    assert served == site.json("status")
    assert client.get(BOX).json == served["gearboxes"][0]


def test_inside_the_daemon_a_read_computes_nothing(site, web):
    client = web(Health())
    assert client.get(BOX).status_code == 503
    assert "not shown yet: 1 of 1" in client.get("/").text
    site.state()
    site.send("telemetry", steady(6))
    for path in ("/", "/gearboxes/loco", "/metrics", "/api/v1/alerts"):
        assert client.get(path).status_code == 200
    assert client.get(BOX).json["samples"] == 0


def test_history_pages_join_up_and_keep_to_their_range(site, web):
    site.configure(top='timezone = "Europe/Berlin"').send("telemetry", steady(10))
    client, seen = web(), []
    path = f"{BOX}/history/wear?gear={WHEEL}&since=2026-03-01T03:00&until=2026-03-01T09:00Z&limit=3"
    while path:
        page = client.get(path).json
        seen.append([row["time"][11:13] for row in page["rows"]])
        path = page["next"]
    assert seen == [["02", "03", "04"], ["05", "06", "07"], ["08"]]
    assert all(client.get(f"{BOX}/history/{kind}?format=csv").status_code == 200 for kind in KINDS)


def test_csv_is_whole_or_refused_and_holds_no_formula(site, web, monkeypatch):
    site.send("telemetry", steady(10))
    site.send("inspection", READING | {"note": "=1+1"})
    client = web()
    monkeypatch.setattr(bodies, "PAGE_ROWS", 2)
    monkeypatch.setattr(bodies, "MOST_CSV_ROWS", 15)

    def table(kind):
        return list(csv.DictReader(io.StringIO(client.get(f"{BOX}/history/{kind}?format=csv").text)))

    assert table("inspections")[0]["note"] == "'=1+1"
    assert sum(float(row["operating_hours"]) for row in table("duty")) == 10
    assert "narrow it" in client.get(f"{BOX}/history/wear?format=csv").json["error"]


def test_a_reading_is_recorded_once_and_can_be_withdrawn(site, web):
    site.send("telemetry", steady(6))
    client = web()
    first, second = (client.post(f"{BOX}/inspections", json=READING).json for _ in range(2))
    assert first == second and gear(first["gearboxes"][0])["calibrated"]
    after = client.post(f"{BOX}/inspections/withdrawal", json={"id": first["reading"], "reason": "slip"})
    assert not gear(after.json["gearboxes"][0])["calibrated"]
    assert [row["withdrawn_reason"] for row in rows(client, "inspections")] == ["slip"]
    assert "was withdrawn" in client.post(f"{BOX}/inspections", json=READING).json["error"]


def test_a_flip_sent_twice_turns_the_gear_once_and_is_withdrawn_by_its_listed_time(any_site, web):
    any_site.send("telemetry", steady(6))
    client = web()
    for _ in range(2):
        state = client.post(f"{BOX}/maintenance", json={"gear": WHEEL, "action": "flip"}).json["gearboxes"][0]
        assert gear(state)["flanks"]["coast"]["wear_mm"] > gear(state)["flanks"]["drive"]["wear_mm"] == 0
    (event,) = rows(client, "maintenance")
    for _ in range(2):
        undone = client.post(f"{BOX}/maintenance/withdrawal", json={"gear": WHEEL, "time": event["time"]})
        assert gear(undone.json["gearboxes"][0])["flanks"]["coast"]["wear_mm"] == 0


def test_alerts_are_listed_and_acknowledged(site, web):
    site.configure("[alerts]\nwarning_hours = 1e8\n" + LOCO).send("telemetry", steady(2))
    client = web()
    listed = client.get("/api/v1/alerts?gearbox=loco").json
    assert listed == site.json("alerts") and {alert["gear"] for alert in listed["alerts"]} == {WHEEL, PINION}
    path = f"/api/v1/alerts/{listed['alerts'][0]['id']}/acknowledgement"
    assert client.post(path, json={"note": "ordered"}).json["state"] == "acknowledged"
    assert client.post(path).json["state"] == "acknowledged"
    assert [row["note"] for row in rows(client, "alerts") if row["event"] == "acknowledged"] == ["ordered"]
    shelved = client.post(path, json={"by": "depot", "until": int(time.time()) + 3600}).json
    assert shelved["acknowledged_by"] == "depot" and shelved["shelved_until"] > shelved["time"]
    assert client.post(path, json={"until": "2020-01-01"}).status_code in (400, 422)


MISTAKES = [
    ("/api/v1/gearboxes/loko", None, 404, "did you mean 'loco'"),
    ("/api/v1/gearboxes/a%00", None, 404, "unknown gearbox"),
    ("/api/v1/alerts?gearbox=x", None, 404, "unknown gearbox"),
    ("/api/v1/schemas/stat.json", None, 404, "did you mean"),
    ("/api/v1/nothing", None, 404, "not found"),
    (f"{BOX}/history/waer", None, 404, "did you mean 'wear'"),
    (f"{BOX}/history/wear?sinse=2026-01-01", None, 400, "did you mean 'since'"),
    (f"{BOX}/history/wear?since=yesterday", None, 400, "ISO 8601"),
    (f"{BOX}/history/wear?limit=5001", None, 400, "5000"),
    (f"{BOX}/history/wear?offset=-1", None, 400, "offset"),
    (f"{BOX}/history/wear?gear=wheel", None, 400, "no gear"),
    (f"{BOX}/inspections", "{", 400, "malformed JSON"),
    (f"{BOX}/inspections", "[]", 400, "Expected `object`"),
    (f"{BOX}/inspections", '{"gear": "traction.wheel", "wear": 1}', 400, "did you mean 'wear_mm'"),
    (f"{BOX}/inspections", '{"gear": "traction.wheel", "wear_mm": NaN}', 400, "not finite"),
    (f"{BOX}/inspections", '{"gear": "traction.wheel", "wear_mm": 900}', 400, "implausible"),
    (f"{BOX}/inspections", '{"gear": "\\ud800", "wear_mm": 1}', 400, "malformed"),
    (f"{BOX}/maintenance", '{"gear": "traction.wheel", "action": "paint"}', 400, "paint"),
    (f"{BOX}/maintenance", '{"gear": "traction.wheel", "action": "flip", "time": -1e19}', 400, "implausible"),
    (f"{BOX}/inspections/withdrawal", '{"id": "a\\u0000"}', 400, "no reading"),
    (f"{BOX}/maintenance/withdrawal", '{"gear": "\\u0000", "time": "2026-03-01"}', 400, "to withdraw"),
    ("/api/v1/alerts/x/acknowledgement", "{}", 400, "no open alert"),
]


def test_each_mistake_is_named_and_stores_nothing(any_site, web):
    client = web()
    for path, body, status, words in MISTAKES:
        answer = client.post(path, data=body, content_type="application/json") if body else client.get(path)
        assert (answer.status_code, words in answer.json["error"]) == (status, True), (path, answer.text)
    assert rows(client, "inspections") == rows(client, "maintenance") == []


def test_openapi_describes_every_route_and_what_it_answers(site, web):
    site.configure("[alerts]\nwarning_hours = 1e8\n" + LOCO).send("telemetry", steady(6))
    client = web()
    spec = client.get("/api/v1/openapi.json").json
    rules = [
        rule for rule in client.application.url_map.iter_rules() if rule.endpoint.startswith(("api", "mon"))
    ]
    assert set(spec["paths"]) == {re.sub(r"<(?:\w+:)?(\w+)>", r"{\1}", rule.rule) for rule in rules}

    def check(value, described):
        schema = described["content"]["application/json"]["schema"]
        jsonschema.Draft202012Validator(schema | {"components": spec["components"]}).validate(value)

    change = {"gear": PINION, "time": START + HOUR}
    reading = client.post(f"{BOX}/inspections", json=READING).json["reading"]
    client.post(f"{BOX}/inspections", json=READING | {"serial": "A/1"})
    sent = {"inspect": READING | {"wear_mm": 0.31}, "withdrawInspection": {"id": reading}, "acknowledge": {}}
    sent |= {"maintain": change | {"action": "replace"}, "withdrawMaintenance": change}
    sent |= {"recordMeter": {"time": START, "hour_meter": 10}, "withdrawMeter": {"time": START}}
    for path, methods in spec["paths"].items():
        ((method, operation),) = methods.items()
        id = client.get("/api/v1/alerts").json["alerts"][0]["id"] if "/alerts/" in path else "loco"
        body = sent.get(operation["operationId"])
        answer = client.open(
            path.format(id=id, kind="wear", name="state", serial="A/1"), method=method, json=body
        )
        assert answer.status_code == 200 and answer.mimetype in operation["responses"]["200"]["content"]
        if body is not None:
            check(body, operation["requestBody"])
        if answer.is_json:
            check(answer.json, operation["responses"]["200"])


def test_healthz_follows_intake_and_alone_the_database(site, web):
    health = Health(broker_fault=None)
    inside, alone = web(health), web()
    assert inside.get("/healthz").json == alone.get("/healthz").json == {"status": "ok"}
    health.turned_at -= 60
    stuck = inside.get("/healthz")
    assert stuck.status_code == 503 and "has not come round" in stuck.json["fault"]
    (site.folder / "gearwatch.db").unlink()
    assert [alone.get(path).status_code for path in ("/healthz", "/", BOX)] == [503] * 3
    assert "gearwatch_healthy 0.0" in alone.get("/metrics").text


def test_metrics_hold_the_counters_and_each_gears_state(site, web):
    name = 'a "b" \\c'
    site.configure(f"[gearbox.'{name}']\ndesign = 'vl10'").send("telemetry", steady(6), name)
    wheel = gear(site.state(name))
    text = web(Health(messages=7, broker_fault=None)).get("/metrics").text
    found = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert found["gearwatch_messages_total",] == 7 and found["gearwatch_healthy",] == 1
    assert found["gearwatch_wear_mm", WHEEL, name] == pytest.approx(wheel["wear_mm"])
    assert found["gearwatch_remaining_hours", "p05", WHEEL, name] == wheel["remaining_hours"]["p05"]
    assert found["gearwatch_stale", name] == 1
