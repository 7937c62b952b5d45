"""kill -9 loses nothing and counts nothing twice."""

import random
import shutil
import signal

import pytest

from tests.harness.broker import DAEMON_TOPICS, Peer
from tests.harness.forked import start
from tests.harness.parts import wait_until
from tests.harness.site import LOCO, START, WHEEL, Site
from tests.harness.traffic import (
    INSPECTION,
    STATE,
    STATUS,
    TELEMETRY,
    WEAR_ALERT,
    WORN_OUT,
    counted,
    inspections,
    protocol,
    sample,
    send,
    status,
)

MESSAGES, ROUNDS, KILLS_IN_FLOW = 30_000, 24, 20
both_protocols = pytest.mark.parametrize("version", ["5", "3.1.1"])


def stored_samples(site, scratch):
    """From a copy, so that the next daemon finds the database just as the kill left it."""
    shutil.rmtree(scratch, ignore_errors=True)
    shutil.copytree(site.folder, scratch)
    return Site(scratch).state()["samples"]


@both_protocols
def test_kills_amid_30000_messages_leave_the_state_of_an_undisturbed_run(site, peer, tmp_path, version):
    calm = Site(tmp_path / "calm")
    calm.port = site.port
    start(calm.configure(mqtt=protocol("5")))
    site.daemons += calm.daemons
    site.configure(mqtt=protocol(version))
    dice, size, stored = random.Random(5), MESSAGES // ROUNDS, []
    for first in range(0, MESSAGES, size):
        daemon = start(site)
        kill_at = first + dice.randrange(size // 2, size)
        reading = {"time": sample(first)["time"], "gear": WHEEL, "wear_mm": 0.01 + first * 1e-7}
        send(peer, first, first + size // 4)
        # It makes the daemon commit and recompute, so that kills land in those too.
        peer.publish(INSPECTION, reading)
        wait_until(lambda: inspections(site) > len(stored))
        # The last in small lots, so that the daemon is reading them when the kill comes.
        send(peer, first + size // 4, kill_at - 150)
        for lot in (kill_at - 150, kill_at - 100):
            send(peer, lot, lot + 50)
        for number in range(kill_at - 50, kill_at):
            peer.publish(TELEMETRY, sample(number), wait=False)
        daemon.kill()
        stored.append((stored_samples(site, tmp_path / "copy"), kill_at))
        send(peer, kill_at, first + size)
    assert sum(sent - size < kept < sent for kept, sent in stored) >= KILLS_IN_FLOW, stored

    daemon = start(site)
    wait_until(lambda: site.state()["samples"] == calm.state()["samples"] == MESSAGES)
    daemon.stop_cleanly()
    assert site.state() == calm.state()
    for view in ("duty_history", "wear_history", "gear_status"):
        # The age goes by the clock, which may tick between the two queries.
        rows, calm_rows = (
            sorted((row | {"age_hours": None} for row in each.sql(f"SELECT * FROM {view}")), key=str)
            for each in (site, calm)
        )
        assert rows == calm_rows
    assert inspections(site) == ROUNDS
    assert site.sql("SELECT * FROM rejected_messages") == []


@both_protocols
def test_an_alert_that_the_broker_never_took_is_sent_after_a_kill(site, broker, version):
    daemon = start(site.configure(mqtt=protocol(version)))
    broker.process.send_signal(signal.SIGSTOP)
    site.cli("inspect", "loco", WHEEL, "--wear-mm", 2.1, "--time", START)
    site.cli("replace", "loco", WHEEL)
    daemon.kill()
    broker.process.kill()
    broker.stop()
    peer = Peer(broker.start().port, DAEMON_TOPICS)
    start(site)
    peer.wait_for(WEAR_ALERT, lambda alert: alert["state"] == "cleared")
    wait_until(lambda: not site.sql("SELECT * FROM outbox"))
    assert [alert["state"] for alert in peer.on(WEAR_ALERT)] == ["active", "cleared"]
    peer.close()


@both_protocols
def test_a_kill_tells_the_last_will_and_neither_clears_nor_raises_an_alert(site, peer, version):
    daemon = start(site.configure(LOCO + "stale_after_s = 0.5", mqtt=protocol(version)))
    peer.publish(INSPECTION, WORN_OUT)
    alert = peer.wait_for(WEAR_ALERT)
    peer.wait_for("gearwatch/loco/alert/gearbox/stale")
    history = site.sql("SELECT * FROM alert_history")
    daemon.kill()
    assert status(peer, "down") == {"status": "down"}
    peer.heard.clear()

    daemon = start(site)
    assert peer.wait_for(STATE)["stale"]
    daemon.stop_cleanly()
    assert peer.on(WEAR_ALERT) == [alert]
    assert site.sql("SELECT * FROM alert_history") == history


@both_protocols
def test_a_broker_that_forgot_everything_gets_states_alerts_and_subscriptions_again(
    site, broker, peer, version
):
    start(site.configure(mqtt=protocol(version)))
    peer.publish(INSPECTION, WORN_OUT)
    alert = peer.wait_for(WEAR_ALERT)
    wait_until(lambda: not site.sql("SELECT * FROM outbox"))
    broker.stop()
    (broker.folder / "mosquitto.db").unlink()
    late = Peer(broker.start().port, DAEMON_TOPICS)
    assert late.wait_for(WEAR_ALERT) == alert
    assert late.wait_for(STATE)["severity"] == "critical"
    late.wait_for(STATUS, lambda told: told["status"] == "up")
    send(late, 0, 20)
    counted(late, 20)
    late.close()
