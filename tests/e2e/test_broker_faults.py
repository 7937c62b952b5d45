"""A broker that is away, refuses us, or keeps what it should not; and senders that flood it."""

import json
import signal
import socketserver
import threading
from pathlib import Path

import pytest

from monitor.daemon.fault_log import FaultLog
from monitor.ingest.limits import MAX_BATCH, MAX_NESTING, MAX_PAYLOAD_BYTES
from monitor.store.journal import KEPT_REJECTIONS
from tests.harness.broker import DAEMON_TOPICS, Peer, login, password_file
from tests.harness.forked import start
from tests.harness.parts import free_port, wait_until
from tests.harness.site import Site
from tests.harness.traffic import (
    INSPECTION,
    STATE,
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

both_protocols = pytest.mark.parametrize("version", ["5", "3.1.1"])


def restart(broker, settings):
    broker.stop()
    broker.settings = settings
    return broker.start()


@both_protocols
def test_a_broker_that_is_absent_at_the_start_and_restarts_later(site, broker, version):
    broker.stop()
    daemon = start(site.configure(mqtt=protocol(version)), until="cannot reach the broker")
    broker.start()
    daemon.wait_for_log("the broker is back")
    sender = Peer(broker.port)
    send(sender, 0, 500)
    sender.close()
    broker.stop()
    peer = Peer(broker.start().port, DAEMON_TOPICS)
    send(peer, 500, 1000)
    counted(peer, 1000)
    status(peer)
    peer.close()


@both_protocols
def test_a_refused_password_is_explained_and_a_corrected_file_is_picked_up(site, broker, version):
    restart(broker, f"password_file {password_file(broker.folder / 'passwords', gearwatch='right-word')}")
    (site.folder / "password").write_text("wrong-word\n")
    site.configure(mqtt=protocol(version) + 'username = "gearwatch"\npassword_file = "password"')
    daemon = start(site, until="refused us: Not authorized; check mqtt.username and the password")
    (site.folder / "password").write_text("right-word\n")
    daemon.wait_for_log("subscribed")
    assert "-word" not in daemon.log


@both_protocols
def test_a_refused_subscription_is_explained_and_asked_for_again(site, broker, version):
    plugin = next(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"), "mosquitto_dynamic_security.so")
    rules = broker.folder / "rules.json"
    allowed = ("publishClientSend", "publishClientReceive", "unsubscribe")
    role = {"rolename": "all", "acls": [{"acltype": "subscribePattern", "topic": "#", "allow": True}]}
    clients = [{"username": "gearwatch"}, {"username": "admin", "roles": [{"rolename": "all"}]}]
    role["acls"].append({"acltype": "publishClientSend", "topic": "$CONTROL/#", "allow": True})
    rules.write_text(
        json.dumps({"defaultACLAccess": dict.fromkeys(allowed, True), "roles": [role], "clients": clients})
    )
    users = password_file(broker.folder / "passwords", gearwatch="a", admin="b")
    restart(broker, f"password_file {users}\nplugin {plugin}\nplugin_opt_config_file {rules}")
    admin = Peer(broker.port, DAEMON_TOPICS, login("admin", "b"))
    site.configure(mqtt=protocol(version) + 'username = "gearwatch"\npassword = "a"')
    daemon = start(site, until="refused the subscription to gearwatch/+/telemetry")
    status(admin, "down", "refused the subscription")
    assert "refused the subscription" in site.cli("check", status=1).output

    grant = {"command": "setDefaultACLAccess", "acls": [{"acltype": "subscribe", "allow": True}]}
    admin.publish("$CONTROL/dynamic-security/v1", {"commands": [grant]})
    daemon.wait_for_log("subscribed")
    send(admin, 0, 20)
    counted(admin, 20)
    admin.close()


def test_a_refused_alert_stays_in_the_outbox_and_holds_up_no_other_topic(site, broker):
    rules = broker.folder / "rules"
    rules.write_text("topic readwrite gearwatch/+/+\ntopic readwrite gearwatch/_daemon/#\ntopic read #\n")
    peer = Peer(restart(broker, f"allow_anonymous true\nacl_file {rules}").port, DAEMON_TOPICS)
    start(site)
    peer.publish(INSPECTION, WORN_OUT)
    status(peer, "up", "refused our message on gearwatch/loco/alert")
    send(peer, 0, 20)
    counted(peer, 20)
    assert site.sql("SELECT * FROM outbox")

    rules.write_text("topic readwrite #\n")
    broker.process.send_signal(signal.SIGHUP)
    assert peer.wait_for(WEAR_ALERT)["state"] == "active"
    status(peer)
    wait_until(lambda: not site.sql("SELECT * FROM outbox"))
    peer.close()


@pytest.mark.parametrize(("window", "messages"), [(20, 2000), (3, 300), (1, 100)])
def test_a_small_window_does_not_pace_us_at_a_window_a_second(site, broker, window, messages):
    restart(broker, f"allow_anonymous true\nmax_inflight_messages {window}")
    start(site.configure(mqtt=protocol("3.1.1"))).stop_cleanly()
    peer = Peer(broker.port, [STATE])
    send(peer, 0, messages)
    start(site)
    counted(peer, messages)
    peer.close()


@both_protocols
def test_a_persistent_session_forgets_the_topics_of_an_old_config(site, broker, peer, version):
    broker_log = broker.folder / "log"
    restart(broker, "allow_anonymous true\nlog_type all\nlog_dest stderr")
    start(site.configure(mqtt=protocol(version) + 'prefix = "old"')).stop_cleanly()
    start(site.configure(mqtt=protocol(version)))
    status(peer)
    peer.publish("old/loco/telemetry", sample(7))
    send(peer, 0, 1)
    counted(peer, 1)
    sent = [line for line in broker_log.read_text().splitlines() if "Sending PUBLISH to gearwatch-" in line]
    assert [line.split("'")[1] for line in sent] == [TELEMETRY]


def test_retained_telemetry_counts_once_however_often_we_start(site, peer):
    peer.publish(TELEMETRY, sample(0), retain=True)
    daemon = start(site)
    counted(peer, 1)
    daemon.stop_cleanly()
    daemon = start(site)
    peer.publish(TELEMETRY, {"power_kw": 500, "speed_rpm": 400}, retain=True)
    counted(peer, 2)
    daemon.stop_cleanly()
    start(site)
    wait_until(lambda: site.sql("SELECT * FROM rejected_messages WHERE reason LIKE '%retained%'"))
    assert site.state()["samples"] == 2


@both_protocols
def test_another_client_with_our_id_is_named_and_outlasted(site, broker, peer, tmp_path, version):
    settings = protocol(version) + 'client_id = "twin"'
    daemon = start(site.configure(mqtt=settings))
    clone = Site(tmp_path / "clone")
    clone.port = broker.port
    site.daemons.append(twin := start(clone.configure(mqtt=settings), until=None))
    wait_until(lambda: "another client has our id" in daemon.log or "taken over" in daemon.log)
    twin.kill()
    send(peer, 0, 50)
    wait_until(lambda: site.state()["samples"] == 50)


def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(site, tmp_path):
    host = Site(tmp_path / "host")
    host.port = site.port = free_port()
    site.daemons.append(start(host.configure(mqtt="embedded = true")))
    assert "MQTT 3.1.1" in site.configure().json("check")["broker"]["text"]


@pytest.mark.parametrize(
    "answer",
    [b"HTTP/1.1 400 Bad Request\r\n" * 9, b"SSH-2.0-OpenSSH\r\n" * 9, b"\x20\x02\x00\x7f", b"\x30\x01x"],
)
def test_a_port_that_is_not_a_broker_is_an_error_in_words(site, answer):
    class Stranger(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.recv(1000)
            self.request.sendall(answer)

    with socketserver.TCPServer(("127.0.0.1", 0), Stranger) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        site.port = server.server_address[1]
        assert "broker: FAILED" in site.configure().cli("check", status=1).output
        server.shutdown()


def test_a_fault_that_comes_and_goes_does_not_fill_the_log(caplog):
    complaint = FaultLog("mended")
    for number in range(1000):
        complaint.make(f"fault {number}")
        complaint.drop()
    assert 5 <= len(caplog.records) <= 20
    assert caplog.records[0].getMessage() == "fault 0; trying again"


def test_payloads_past_the_limits_are_refused_by_name(site, peer):
    start(site)
    for payload in (
        b" " * MAX_PAYLOAD_BYTES + b"{}",
        b"[" * 1_000_000,
        json.dumps([{}] * (MAX_BATCH + 1)).encode(),
    ):
        peer.publish(TELEMETRY, payload)
    peer.publish(TELEMETRY, [sample(number) for number in range(MAX_BATCH)])
    counted(peer, MAX_BATCH)
    kept = site.sql("SELECT reason, length(payload) AS size FROM rejected_messages")
    limits = sorted(int(row["reason"].split()[-1]) for row in kept)
    assert limits == [MAX_NESTING, MAX_BATCH, MAX_PAYLOAD_BYTES]
    assert max(row["size"] for row in kept) <= 2000


def test_a_flood_of_rubbish_fills_neither_the_table_nor_the_log(site, peer):
    daemon = start(site)
    for burst in range(12):
        for number in range(900):
            peer.publish(f"gearwatch/stranger{number}/telemetry", b"\x1b[2J\nERROR forged", wait=False)
        # Each burst is stored before the next, as one commit keeps only its first thousand.
        peer.publish(INSPECTION, WORN_OUT | {"wear_mm": burst / 1000})
        wait_until(lambda burst=burst: inspections(site) > burst)
    assert site.sql("SELECT count(*) AS n FROM rejected_messages") == [{"n": KEPT_REJECTIONS}]
    daemon.stop_cleanly()
    assert status(peer, "down")["rejected"] == 10_800
    assert 1 <= daemon.log.count("refused") <= 5
    assert "\x1b" not in daemon.log
