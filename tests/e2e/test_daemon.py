"""The main job, with a real Mosquitto, a real daemon and a separate client."""

import csv
import subprocess
import time

import pytest

from tests.harness.broker import DAEMON_TOPICS, Peer
from tests.harness.parts import free_port, wait_until
from tests.harness.site import HOUR, LOCO, PINION, START, WHEEL, gear, steady
from tests.shared_data import shared_file

TELEMETRY, STATE = "gearwatch/loco/telemetry", "gearwatch/loco/state"


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_load_and_a_measurement_raise_an_alert_that_outlasts_a_restart(site, broker, peer, protocol):
    daemon = site.configure(mqtt=f'protocol = "{protocol}"').start()
    peer.wait_for("gearwatch/_daemon/+/status", lambda status: status["status"] == "up")
    peer.publish(TELEMETRY, steady(1000))
    state = peer.wait_for(STATE, lambda state: state["samples"] == 4001)
    assert gear(state)["model_wear_mm"] == pytest.approx(0.05975, rel=0.01)
    assert (state["severity"], gear(state)["calibrated"]) == ("ok", False)

    peer.publish("gearwatch/loco/inspection", {"time": START + 1000 * HOUR, "gear": WHEEL, "wear_mm": 2.05})
    alert = peer.wait_for(f"gearwatch/loco/alert/{WHEEL}/remaining_life")
    assert (alert["severity"], alert["state"], alert["remaining_hours"]["p05"]) == ("critical", "active", 0)
    before = peer.wait_for(STATE, lambda state: state["severity"] == "critical")

    daemon.stop()
    peer.wait_for("gearwatch/_daemon/+/status", lambda status: status["status"] == "down")
    assert site.json("status")["gearboxes"] == [before]
    peer.heard.clear()
    site.start()
    assert peer.wait_for(STATE) == before
    assert peer.wait_for(f"gearwatch/loco/alert/{WHEEL}/remaining_life") == alert

    events = site.sql("SELECT kind, event FROM alert_history ORDER BY kind")
    assert [tuple(row.values()) for row in events] == [("remaining_life", "raised"), ("wear_limit", "raised")]
    assert site.sql("SELECT sum(operating_hours) AS hours FROM duty_history") == [{"hours": 1000}]
    assert site.sql("SELECT wear_mm FROM inspection_history") == [{"wear_mm": 2.05}]
    history = site.sql(
        "SELECT max(model_wear_mm) AS mm, count(*) AS n FROM wear_history WHERE gear = :g", g=WHEEL
    )
    assert history == [{"mm": pytest.approx(0.05975, rel=0.01), "n": 1001}]
    status = site.sql("SELECT severity, wear_mm FROM gear_status WHERE gear = :g", g=WHEEL)
    assert status == [{"severity": "critical", "wear_mm": gear(before)["wear_mm"]}]


def test_a_wind_turbines_month_over_mqtt(site, peer):
    with shared_file("load/res_homer_2023-07.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["TurbineName"] == "HMR_T01" and row["GenRpmMean"]]
    site.start()
    for row in rows:
        power_kw, speed_rpm = float(row["ActivePowerMean"]), float(row["GenRpmMean"])
        sample = {"time": row["TimeStamp_StartFormat"], "power_kw": power_kw, "speed_rpm": speed_rpm}
        peer.publish(TELEMETRY, sample, wait=False)
    state = peer.wait_for(STATE, lambda state: state["samples"] == 3707)
    assert state["operating_hours"] == pytest.approx(593.0, rel=0.01)
    assert gear(state, PINION)["model_wear_mm"] == pytest.approx(6.165e-3, rel=0.01)
    assert gear(state)["model_wear_mm"] == pytest.approx(9.531e-3, rel=0.01)
    assert state["alerts"] == []


def test_bad_messages_are_kept_acknowledged_and_stop_nothing(site, peer):
    # More of them than the broker's window, which would fill if they went unacknowledged.
    site.configure(mqtt='protocol = "3.1.1"').start()
    for _ in range(15):
        peer.publish(TELEMETRY, b"{not json")
        peer.publish(TELEMETRY, b'{"time": 1772323200, "power_kw": NaN, "speed_rpm": 400}')
        peer.publish("gearwatch/stranger/telemetry", steady(0))
    peer.publish(TELEMETRY, steady(1))
    assert peer.wait_for(STATE, lambda state: state["samples"] == 5)["severity"] == "ok"
    kept = site.sql(
        "SELECT gearbox, count(*) AS n FROM rejected_messages GROUP BY gearbox, reason ORDER BY 1"
    )
    assert kept == [
        {"gearbox": "loco", "n": 15},
        {"gearbox": "loco", "n": 15},
        {"gearbox": "stranger", "n": 15},
    ]


def test_silence_raises_stale_and_only_live_telemetry_clears_it(site, peer):
    topic = "gearwatch/loco/alert/gearbox/stale"
    daemon = site.configure(LOCO + "stale_after_s = 1").start()
    peer.publish(TELEMETRY, steady(1), retain=True)
    raised = peer.wait_for(topic)
    daemon.stop()
    site.configure(LOCO + "stale_after_s = 600").start()
    peer.publish("gearwatch/loco/inspection", {"time": START + HOUR, "gear": WHEEL, "wear_mm": 0.01})
    assert peer.wait_for(STATE, lambda state: gear(state)["calibrated"])["stale"]
    peer.publish(TELEMETRY, steady(2))
    assert peer.wait_for(topic, lambda alert: alert["state"] == "cleared")["id"] == raised["id"]


def test_commands_reach_the_broker_through_a_running_daemon(site, peer):
    topic = f"gearwatch/loco/alert/{WHEEL}/wear_limit"
    site.start()
    site.cli("inspect", "loco", WHEEL, "--wear-mm", 2.1, "--time", START)
    alert = peer.wait_for(topic)
    site.cli("ack", alert["id"])
    peer.wait_for(topic, lambda alert: alert["state"] == "acknowledged")
    site.cli("replace", "loco", WHEEL)
    peer.wait_for(STATE, lambda state: gear(state)["fitted"] and state["severity"] == "ok")
    wait_until(lambda: len(peer.on(topic)) == 3)
    assert [(each["id"], each["state"]) for each in peer.on(topic)] == [
        (alert["id"], state) for state in ("active", "acknowledged", "cleared")
    ]


def test_the_embedded_broker(site):
    site.port = free_port()
    daemon = site.configure(mqtt="embedded = true").start()
    peer = Peer(site.port, DAEMON_TOPICS)
    for sample in steady(25):
        peer.publish(TELEMETRY, sample, wait=False)
    assert peer.wait_for(STATE, lambda state: state["samples"] == 101)["operating_hours"] == 25
    peer.close()
    daemon.stop()
    assert "hangs" not in daemon.log


def test_an_import_beside_a_running_daemon_counts_their_overlap_once(broker, any_site, peer):
    site, samples = any_site.configure(), steady(40, step_s=1)
    lines = (f"{each['time']},{each['speed_rpm']},{each['power_kw']}" for each in samples[:-2000])
    (site.folder / "past.csv").write_text("\n".join(["time,speed_rpm,power_kw", *lines]))
    site.start()
    with subprocess.Popen(
        site.command("import", site.folder / "past.csv"), stdout=subprocess.DEVNULL
    ) as importer:
        for at in range(-4000, -20, 10):
            if importer.poll() is None:
                peer.publish(TELEMETRY, samples[at : at + 10])
                time.sleep(0.02)
    assert importer.returncode == 0
    peer.publish(TELEMETRY, samples[-4000:])
    state = peer.wait_for(STATE, lambda state: state["samples"] == len(samples))
    assert (state["operating_hours"], state["unobserved_hours"]) == (40, 0)
