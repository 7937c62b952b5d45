"""The webhook, Home Assistant, and the `check` command."""

import base64
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import jinja2
import pytest

from monitor.daemon import outbox_sender, webhook
from monitor.store import ownership
from tests.harness.broker import Peer
from tests.harness.forked import start
from tests.harness.parts import wait_until
from tests.harness.site import LOCO, MILL, START, WHEEL, Daemon, gear, steady
from tests.harness.traffic import INSPECTION, STATE, TELEMETRY, WORN_OUT, counted, sample, status

DIRECT = {"no_proxy": "*"}


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        alert, code = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.code
        self.server.posts.append((code, self.path, self.headers["Authorization"], alert))
        self.send_response(code)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def hook():
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.code, server.posts = 200, []
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


def test_the_webhook_gets_every_alert_in_order_through_failures_and_a_kill(site, peer, hook):
    hook.code = 307
    site.configure(f'{LOCO}[webhook]\nurl = "http://127.0.0.1:{hook.server_port}/in"\ntoken = "s3cret"')
    daemon = start(site, env=DIRECT)
    site.cli("inspect", "loco", WHEEL, "--wear-mm", 2.1, "--time", START)
    site.cli("replace", "loco", WHEEL)
    daemon.wait_for_log("the webhook failed: HTTP Error 307")
    daemon.kill()
    hook.code = 503
    daemon = start(site, env=DIRECT)
    daemon.wait_for_log("the webhook failed: HTTP Error 503")
    hook.code = 204
    daemon.wait_for_log("the webhook works again")

    taken = [(alert["id"], alert["state"]) for code, *_, alert in hook.posts if code == 204]
    assert taken == [
        tuple(row.values()) for row in site.sql("SELECT alert_id, state FROM alert_events ORDER BY id")
    ]
    assert [state for _, state in taken] == ["active", "active", "cleared", "cleared"]
    assert {post[1:3] for post in hook.posts} == {("/in", "Bearer s3cret")}


def test_an_alert_that_the_webhook_will_never_take_does_not_block_the_rest(site, hook, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(outbox_sender, "_LOOK_EVERY_S", 0.001)
    hook.code = 422
    site.configure(f'{LOCO}[webhook]\nurl = "http://127.0.0.1:{hook.server_port}"')
    site.cli("inspect", "loco", WHEEL, "--wear-mm", 2.1, "--time", START)
    with site.open() as db:
        with db.write() as connection:
            ownership.assign(connection, db, "ours", ["loco"])
        sender = outbox_sender.OutboxSender(
            db, "ours", "webhook", webhook.WebhookReceiver(site.config, site.config.webhook).deliver
        )
        wait_until(lambda: not site.sql("SELECT * FROM outbox WHERE channel = 'webhook'"))
        sender.stop()
    assert [post[3]["kind"] for post in hook.posts] == ["remaining_life"] * 8 + ["wear_limit"] * 8


def test_a_login_in_the_webhooks_url_is_sent_as_basic_authentication(site, peer, hook):
    start(
        site.configure(f'{LOCO}[webhook]\nurl = "http://me:a%40b@127.0.0.1:{hook.server_port}"'), env=DIRECT
    )
    peer.publish(INSPECTION, WORN_OUT)
    assert wait_until(lambda: hook.posts)[0][2] == f"Basic {base64.b64encode(b'me:a@b').decode()}"


def test_home_assistants_templates_read_a_real_state_and_go_with_their_gearbox(site, broker, peer):
    def render(template, value):
        return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(value_json=value)

    odd = '[gearbox."drill №2"]\ndesign = "er5"\n[home_assistant]\n'
    daemon = start(site.configure(LOCO + odd))
    home = Peer(broker.port, ["homeassistant/#"])
    peer.publish(TELEMETRY, steady(100))
    state, told = counted(peer, 401), status(peer)
    count = sum(1 + 4 * len(each.design.gear_ids) for each in site.config.gearboxes.values())
    wait_until(lambda: len(dict(home.heard)) == count)
    assert all(re.fullmatch(r"homeassistant/sensor/[\w-]+/[\w-]+/config", t, re.ASCII) for t, _ in home.heard)
    assert len({sensor["unique_id"] for sensor in home.on("#")}) == count

    sensors = [sensor for sensor in home.on("#") if sensor["state_topic"] == STATE]
    shown = {sensor["name"]: render(sensor["value_template"], state) for sensor in sensors}
    assert shown["severity"] == "ok"
    assert float(shown[f"{WHEEL} wear"]) == gear(state)["wear_mm"] > 0
    assert float(shown[f"{WHEEL} life left at least"]) == gear(state)["remaining_hours"]["p05"]
    assert told in peer.on(sensors[0]["availability_topic"])
    availability = [render(sensors[0]["availability_template"], each) for each in (told, {"status": "down"})]
    assert availability == ["online", "offline"]

    wear = next(sensor["value_template"] for sensor in sensors if sensor["name"] == f"{WHEEL} wear")
    assert render(wear, {"gears": state["gears"][::-1]}) == shown[f"{WHEEL} wear"]
    assert render(wear, {"gears": []}) == "None"

    def names():
        return {json.loads(payload)["name"].split()[0] for payload in dict(home.heard).values() if payload}

    site.configure(odd)
    daemon.reload()
    wait_until(lambda: sum(not payload for payload in dict(home.heard).values()) == 9)
    site.configure(MILL + odd.replace("er5", "mill"))
    daemon.reload()
    wait_until(lambda: names() == {"severity", "main.pinion", "main.wheel"})
    daemon.stop_cleanly()
    start(site.configure())
    wait_until(lambda: not names())
    home.close()


def test_check_tries_each_part_and_creates_nothing(site, broker):
    report = site.json("check")
    assert (report["broker"]["ok"], report["database"]["ok"]) == (True, True)
    assert report["gearboxes"][0]["topic"] == TELEMETRY
    broker.stop()
    assert "broker: FAILED, cannot reach" in site.cli("check", status=1).output
    assert "config: ok" in site.cli("check", "--offline").output
    assert list(site.folder.iterdir()) == [site.path]


@pytest.mark.parametrize("beside_a_daemon", [False, True])
def test_listening_shows_what_is_read_or_refused_and_disturbs_nothing(site, peer, beside_a_daemon):
    daemon = start(site.configure(mqtt='client_id = "fixed"')) if beside_a_daemon else None
    listener = Daemon(site.command("check", "--listen"), site.folder / "listen.log")
    site.daemons.append(listener)
    listener.wait_for_log("Listening")
    peer.publish(TELEMETRY, sample(0))
    peer.publish(INSPECTION, WORN_OUT)
    peer.publish(TELEMETRY, b"\x1b[2J{")
    listener.wait_for_log("refused: malformed JSON")
    assert "read: gearbox=loco time=2026-03-01T00:00:00Z speed_rpm=380 power_kw=400" in listener.log
    assert f"gear={WHEEL} wear_mm=2.1" in listener.log
    assert "\x1b" not in listener.log
    if daemon:
        counted(peer, 1)
        assert daemon.log.count("connected to") == 1
    else:
        assert not list(site.folder.glob("gearwatch.db*"))
        assert peer.heard == []
