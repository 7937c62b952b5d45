"""Sources through a real broker and daemon."""

import random

import pytest

from tests.harness.broker import Peer
from tests.harness.parts import wait_until
from tests.harness.site import LOCO, START, Daemon, gear
from tests.monitor.sources.tahu import Payload, Type, bd_seq, message

TWIN = '[gearbox.twin]\ndesign = "vl10"\n'
TAGS = """
[[source]]
topic = "plc/{gearbox}/{tag}"
value_field = "v"
time_field = "t"
quality_field = "ok"
good = [true]
power = { tag = "watts", unit = "W" }
speed = { tag = "rpm", unit = "rpm" }
"""
SPARKPLUG = """
[[source]]
topic = "spBv1.0/depot/+/edge/{gearbox}"
rebirth = true
power = { tag = "Power", unit = "kW" }
speed = { tag = "Speed", unit = "rpm" }
"""
METRICS = ("Power", 1, Type.Float, 600), ("Speed", 2, Type.Int16, 400)


def wait_for_samples(site, count, gearbox="loco"):
    wait_until(lambda: site.state(gearbox)["samples"] == count, lambda: f"{count} in {site.state(gearbox)}")
    return site.state(gearbox)


def publish(peer, kind, payload):
    topic = f"spBv1.0/depot/{kind}/edge{'/loco' if kind.startswith('D') else ''}"
    peer.publish(topic, payload.SerializeToString())


def test_separate_shuffled_messages_across_a_restart_equal_whole_samples(site, broker, peer):
    site.configure(LOCO + TWIN + TAGS)
    chance = random.Random(1)
    whole, parts = [], []
    for minute in range(181):
        time, power_kw = START + 60 * minute, chance.randrange(-300, 700)
        parts.append(("watts", {"t": time, "v": power_kw * 1000, "ok": True}))
        if minute % 5 == 0:
            speed_rpm = chance.choice([-500, 0, 350, 800])
            parts.append(("rpm", {"t": time, "v": speed_rpm, "ok": True}))
            parts.append(("watts", {"t": time, "v": 0, "ok": False}))
        whole.append({"time": time, "power_kw": power_kw, "speed_rpm": speed_rpm})
    chance.shuffle(parts)

    def send(some):
        for tag, payload in some:
            peer.publish(f"plc/loco/{tag}", payload)

    daemon = site.start()
    send(parts[:90])
    daemon.kill()
    send(parts[80:170])
    site.start()
    send(parts[170:])
    # One client's messages keep their order, so all are stored once these are.
    peer.publish("gearwatch/twin/telemetry", whole)
    twin, loco = wait_for_samples(site, 181, "twin"), site.state()

    assert loco["samples"] == 181 and loco["unobserved_hours"] == 0
    assert 1 < loco["operating_hours"] == twin["operating_hours"] < 3
    assert gear(loco)["model_wear_mm"] == gear(twin)["model_wear_mm"] > 0
    assert site.sql("select * from rejected_messages") == []


def test_sparkplug_aliases_survive_a_restart_and_a_death_ends_the_hold(site, broker, peer):
    site.configure(LOCO + SPARKPLUG)
    daemon = site.start()
    publish(peer, "NBIRTH", message(0, 0, bd_seq(1)))
    publish(peer, "DBIRTH", message(0, 1, *METRICS))
    wait_for_samples(site, 1)
    daemon.kill()

    site.start()
    publish(peer, "DDATA", message(360, 2, (None, 1, Type.Float, 500)))
    publish(peer, "NDEATH", message(None, None, bd_seq(1)))
    publish(peer, "NBIRTH", message(540, 0, bd_seq(2)))
    publish(peer, "DBIRTH", message(540, 1, *METRICS))
    state = wait_for_samples(site, 3)

    assert (state["operating_hours"], state["unobserved_hours"]) == pytest.approx((0.1, 0.05), abs=1e-6)
    assert site.sql("select * from rejected_messages") == []


def test_data_before_a_birth_brings_one_rebirth_request(site, broker):
    site.configure(LOCO + SPARKPLUG)
    site.start()
    node = Peer(broker.port, ["spBv1.0/depot/NCMD/edge"])
    try:
        for seq in (7, 8):
            publish(node, "DDATA", message(seq, seq, (None, 1, Type.Float, 500)))
        wait_until(lambda: node.heard, lambda: "a rebirth request")
        publish(node, "NBIRTH", message(10, 0, bd_seq(1)))
        publish(node, "DBIRTH", message(10, 1, *METRICS))
        wait_for_samples(site, 1)
    finally:
        node.close()

    [(_, raw)] = node.heard
    [metric] = Payload.FromString(raw).metrics
    assert (metric.name, metric.boolean_value) == ("Node Control/Rebirth", True)
    reasons = [row["reason"] for row in site.sql("select reason from rejected_messages")]
    assert reasons and all("before its birth" in reason for reason in reasons)


def test_a_silent_quantity_and_what_nothing_reads_are_named(site, peer):
    site.configure(LOCO + "stale_after_s = 1.5\n")
    daemon = site.start()
    listener = Daemon(site.command("check", "--listen"), site.folder / "listen.log")
    site.daemons.append(listener)
    listener.wait_for_log("Listening")
    peer.publish("gearwatch/loco/telemetry", {"speed_rpm": 400, "power_kw": 500})
    peer.publish("gearwatch/loco/telemtry", {})

    def stale_text():
        peer.publish("gearwatch/loco/telemetry", {"power_kw": 500, "oil_temperature_c": 60, "door": 1})
        return "".join(alert["text"] for alert in site.state()["alerts"] if alert["kind"] == "stale")

    wait_until(lambda: stale_text().startswith("No speed since"))
    assert daemon.log.count("nothing reads door") == 1
    listener.wait_for_log("nothing reads: door")
    assert "oil_temperature_c=60" in listener.log and "loco/state" not in listener.log
    assert "telemtry {}\n  ignored: no source reads this topic" in listener.log
