"""`former_ids`: nothing changes but the name."""

import json

import pytest

from tests.harness import forked
from tests.harness.parts import wait_until
from tests.harness.site import DAY, HOUR, LOCO, START, WHEEL, Site, steady
from tests.monitor.store.test_years import expire

RENAMED = '[gearbox.engine]\ndesign = "vl10"\nformer_ids = ["loco"]\n'
ALERT = f"loco:{WHEEL}:wear_limit:1"


def wear_out(site, gearbox="loco"):
    site.send("telemetry", steady(60), gearbox)
    readings = [{"time": START + day * DAY, "gear": WHEEL, "wear_mm": 2.1} for day in (1, 2)]
    site.send("inspection", readings, gearbox)
    site.send("meter", {"time": START, "hour_meter": 100}, gearbox)


def events(site):
    return site.sql("SELECT id, event FROM alert_history ORDER BY sequence")


def test_history_and_open_alerts_go_with_the_name(any_site):
    site = any_site
    wear_out(site)
    expire(site)
    site.send("telemetry", steady(2, start=START + 61 * HOUR))
    before, told = site.state(), events(site)
    site.configure(RENAMED)
    (after,) = site.json("status")["gearboxes"]
    alerts = [alert | {"gearbox": "engine"} for alert in before["alerts"]]
    assert after == before | {"id": "engine", "alerts": alerts} and ALERT in [each["id"] for each in alerts]
    assert events(site) == told
    assert {json.loads(row["payload"])["gearbox"] for row in site.sql("SELECT * FROM outbox")} == {"engine"}
    for view in ("wear", "duty", "inspection", "meter", "alert", "forecast", "change"):
        assert site.sql(f"SELECT DISTINCT gearbox FROM {view}_history") == [{"gearbox": "engine"}]
    assert site.json("ack", ALERT)["state"] == "acknowledged"


def test_facts_that_the_new_id_gathered_first_are_merged(any_site, tmp_path):
    def go_on(site, gearbox):
        site.send("telemetry", steady(30, start=START + 50 * HOUR), gearbox)
        again = [{"time": START + day * DAY, "gear": WHEEL, "wear_mm": 2.1} for day in (2, 3)]
        site.send("inspection", again, gearbox)
        return site.state(gearbox)

    plain = Site(tmp_path / "plain")
    wear_out(plain)
    expected = go_on(plain, "loco")

    site = any_site
    wear_out(site)
    site.state()
    site.configure(LOCO.replace("loco", "engine"))
    assert f"engine:{WHEEL}:wear_limit:1" in [alert["id"] for alert in go_on(site, "engine")["alerts"]]
    letters = len(site.sql("SELECT id FROM outbox"))
    (merged,) = site.configure(RENAMED).json("status")["gearboxes"]
    assert merged | {"alerts": [], "id": "loco"} == expected | {"alerts": []}
    assert [alert["id"] for alert in merged["alerts"]] == [alert["id"] for alert in expected["alerts"]]
    assert len(site.sql("SELECT id FROM outbox")) == letters
    last = {row["id"]: row["event"] for row in events(site)}
    assert {id for id in last if last[id] != "cleared"} == {alert["id"] for alert in merged["alerts"]}


@pytest.mark.parametrize("other", [LOCO, RENAMED.replace("engine", "motor")])
def test_a_former_id_has_one_successor_and_is_not_in_use(site, other):
    assert "former_ids" in site.configure(RENAMED + other).cli("check", "--offline", status=2).stderr


def test_a_daemon_renames_at_a_reload_and_tells_of_no_end(site, broker, peer):
    wear_out(site)
    daemon = forked.start(site)
    peer.wait_for(f"gearwatch/loco/alert/{WHEEL}/wear_limit")
    site.configure(RENAMED)
    assert "reload it" in site.cli("status", status=1).stderr
    daemon.reload()
    state = peer.wait_for("gearwatch/engine/state")
    assert (state["samples"], state["severity"]) == (241, "critical")
    assert peer.wait_for(f"gearwatch/engine/alert/{WHEEL}/wear_limit")["id"] == ALERT
    removed = {(f"gearwatch/loco/{topic}", b"") for topic in ("state", f"alert/{WHEEL}/wear_limit")}
    wait_until(lambda: removed <= set(peer.heard))
    assert "cleared" not in {row["event"] for row in events(site)}
