"""E-mail and chat, against a mail server and a web server of the test's own."""

import asyncio
import email
import email.policy
import json
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from aiosmtpd.controller import Controller

from monitor.daemon.notify import Receiver
from monitor.daemon.outbox_sender import NotDelivered
from tests.harness.forked import start
from tests.harness.parts import free_port, wait_until
from tests.harness.site import LOCO, START, WHEEL
from tests.harness.traffic import STATUS

DIRECT = {"no_proxy": "*"}
FLEET = f'{LOCO}group = "VL10-7"\n[gearbox."drill №2"]\ndesign = "vl10"\n'
PUBLIC = 'listen = ""\npublic_url = "https://depot.example.com/gears/"'


class Chat(BaseHTTPRequestHandler):
    """Never answers under /hung, and fails under /failing until it is mended."""

    def do_POST(self):
        posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        name = self.path.split("/")[1]
        if name == "hung":
            self.server.ended.wait(60)
            return
        if taken := name != "failing" or self.server.mended:
            self.server.posts.setdefault(name, []).append(posted)
        self.send_response(200 if taken else 503)
        self.end_headers()
        self.wfile.write(self.path.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def chat(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with ThreadingHTTPServer(("127.0.0.1", 0), Chat) as server:
        server.posts, server.mended, server.ended = {}, False, threading.Event()
        server.url = f"json://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.ended.set()
        server.shutdown()


class Mailbox:
    def __init__(self):
        self.letters, self.port = [], free_port()

    def url(self, to="planner@example.com"):
        return f"mailto://127.0.0.1:{self.port}?from=gearwatch@example.com&to={to}"

    async def handle_DATA(self, _server, _session, envelope):
        if envelope.rcpt_tos == ["nobody@example.com"]:
            return "550 no such user"
        self.letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@pytest.fixture
def mail():
    box = Mailbox()
    server = Controller(box, hostname="127.0.0.1", port=box.port, server_hostname="test", ready_timeout=30)
    server.start()
    yield box
    server.stop()


def notify(url, more=""):
    return f'[[notify]]\nurl = "{url}"\n{more}\n'


def test_each_receiver_gets_its_own_alerts_in_words_that_stand_alone(site, broker, mail, chat):
    (site.folder / "mail-url").write_text(mail.url() + "\n")
    receivers = '[[notify]]\nurl_file = "mail-url"\ngroups = ["VL10-7"]\n'
    receivers += notify(f"{chat.url}/all") + notify(f"{chat.url}/critical", 'severity = "critical"')
    receivers += f'[webhook]\nurl = "http://127.0.0.1:{chat.server_port}/hook"'
    start(site.configure(FLEET + receivers, http=PUBLIC, top='timezone = "Asia/Tokyo"'), env=DIRECT)
    site.cli("inspect", "drill №2", WHEEL, "--pitting", "--time", START)
    site.cli("inspect", "loco", WHEEL, "--wear-mm", 2.1, "--time", START)
    site.cli("ack", f"loco:{WHEEL}:wear_limit:1", "--by", "night shift", "--note", "wheel ordered")
    site.cli("replace", "loco", WHEEL)
    wait_until(lambda: not site.sql("SELECT * FROM outbox WHERE channel <> 'mqtt'"))

    subjects = [letter["Subject"] for letter in mail.letters]
    assert [subject for subject in subjects if "wear limit" in subject] == [
        f"loco (VL10-7): critical {event}, wear limit of {WHEEL}"
        for event in ("raised", "acknowledged", "cleared")
    ]
    assert not any("drill" in subject for subject in subjects)
    body = mail.letters[[" acknowledged" in each for each in subjects].index(True)].get_body().get_content()
    assert "2.10" in body and "night" in body and "JST" in body and "Note: wheel ordered" in body
    assert "JST: the gear was replaced." in mail.letters[-1].get_body().get_content()
    assert "https://depot.example.com/gears/gearboxes/loco" in body

    events = site.sql("SELECT severity, text FROM alert_history ORDER BY sequence")
    assert len(chat.posts["all"]) == len(chat.posts["hook"]) == len(events)
    assert len(chat.posts["critical"]) == sum(each["severity"] == "critical" for each in events) < len(events)
    hook = chat.posts["hook"][0]
    assert (hook["gearbox"], hook["state"], hook["detail"]) == ("drill №2", "active", events[0]["text"])
    assert hook["link"] == "https://depot.example.com/gears/gearboxes/drill%20%E2%84%962"
    assert hook["text"].startswith("drill №2: warning raised") and hook["text"].endswith(hook["link"])
    assert hook["detail"] in hook["text"]
    told = {(each["event"], each["note"]) for each in chat.posts["hook"]}
    assert told == {("raised", ""), ("acknowledged", "wheel ordered"), ("cleared", "the gear was replaced")}


def test_a_failing_receiver_holds_up_no_other_loses_nothing_and_shows_no_secret(site, peer, chat):
    hung, failing = notify(f"{chat.url}/hung/s3cret"), notify(f"{chat.url}/failing/s3cret", 'name = "shop"')
    daemon = start(
        site.configure(LOCO + hung + failing + notify(f"{chat.url}/good", 'name = "good"')), env=DIRECT
    )
    site.cli("inspect", "loco", WHEEL, "--wear-mm", 2.1, "--time", START)
    wait_until(lambda: len(chat.posts.get("good", ())) == 2)
    daemon.wait_for_log("notify shop failed: HTTP status 503")
    peer.wait_for(STATUS, lambda told: "notify shop failed: HTTP status 503" in told.get("notes", ()))
    daemon.kill()

    chat.mended = True
    daemon = start(site.configure(LOCO + failing), env=DIRECT)
    wait_until(lambda: not site.sql("SELECT * FROM outbox"))
    assert chat.posts["failing"] == chat.posts["good"][:2]
    assert "for receivers that are no longer in the config" in daemon.log
    assert not any("s3cret" in each.log for each in site.daemons)


def test_a_wrong_address_costs_the_others_no_repeats(site, broker, mail):
    daemon = start(site.configure(LOCO + notify(mail.url("nobody@example.com,planner@example.com"))))
    site.cli("inspect", "loco", WHEEL, "--pitting", "--time", START)
    daemon.wait_for_log("only 1 of its 2 recipients")
    time.sleep(2.5)  # The first retry comes after 2 s.
    assert [letter["To"] for letter in mail.letters] == ["planner@example.com"]


def test_a_mail_server_that_stops_between_two_recipients_is_waited_for(site):
    box = Mailbox()
    config = site.configure(LOCO + notify(box.url("a@example.com,b@example.com"))).config
    receiver = Receiver(config, config.notify[0])

    class HangUp(asyncio.Protocol):
        def connection_made(self, transport):
            transport.close()

    class Stopping(Controller):
        def factory(self):
            return HangUp() if box.letters and not mended else super().factory()

    mended = False
    (server := Stopping(box, hostname="127.0.0.1", port=box.port, server_hostname="test")).start()
    try:
        with pytest.raises(NotDelivered) as failure:
            receiver.send("title", "body")
        assert failure.value.tries is None and len(box.letters) == 1
        mended = True
        receiver.send("title", "body")
    finally:
        server.stop()
    assert sorted(letter["To"] for letter in box.letters) == ["a@example.com", "b@example.com"]


@pytest.mark.parametrize("between", [",", " ", "\n"])
def test_two_urls_in_one_are_refused_and_neither_is_called(site, chat, between):
    (site.folder / "urls").write_text(f"{chat.url}/one/s3cret{between}{chat.url}/two/s3cret")
    output = site.configure(LOCO + '[[notify]]\nurl_file = "urls"').cli("notify", status=1).output
    assert "a [[notify]] of its own" in output and "s3cret" not in output and not chat.posts


def test_a_trial_tells_of_each_receiver(site, mail, chat):
    assert "has no receiver" in site.cli("notify", status=2).output
    closed = f"mailto://user:s3cret@127.0.0.1:{free_port()}?from=a@example.com"
    site.configure(
        LOCO + notify(mail.url(), 'name = "planner"') + notify(closed) + notify("nonsense://s3cret")
    )
    output = site.cli("notify", status=1).output
    assert [line.split(",")[0] for line in output.splitlines()] == ["planner: sent", "2: FAILED", "3: FAILED"]
    assert "no connection" in output and "s3cret" not in output
    assert "trial" in mail.letters[0]["Subject"]
    assert site.json("notify", "planner")["notify"][0]["ok"]
    refusal = site.cli("check", status=2).output
    assert "notify 3: Apprise cannot use its url" in refusal and "s3cret" not in refusal


def test_the_sending_process_ends_when_idle_and_another_takes_its_place(site, chat, monkeypatch):
    monkeypatch.setattr("monitor.daemon.notify._IDLE_S", 0.05)
    config = site.configure(LOCO + notify(f"{chat.url}/room")).config
    receiver = Receiver(config, config.notify[0])
    receiver.send("first", "body")
    wait_until(lambda: receiver._child is None)
    monkeypatch.setattr("monitor.daemon.notify._IDLE_S", 60)
    receiver.send("second", "body")
    receiver._child.kill()
    with pytest.raises(NotDelivered, match="process") as failure:
        receiver.send("third", "body")
    assert failure.value.tries is None
    receiver.send("third", "body")
    receiver.rest()
    assert [post["title"] for post in chat.posts["room"]] == ["first", "second", "third"]


def test_the_daemon_itself_never_loads_apprise(site):
    site.configure(LOCO + notify("json://127.0.0.1:1"))
    code = "import sys, pathlib; from monitor.config.load import load_config"
    code += "; from monitor.daemon.service import Service"
    code += "; Service(load_config(pathlib.Path(sys.argv[1]))); sys.exit('apprise' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, site.path], check=False).returncode == 0


def test_a_mistyped_group_is_named(site, chat, caplog):
    site.configure(FLEET + notify(f"{chat.url}/all", 'groups = ["VL10-7", "VL1O-7"]')).cli("notify")
    assert [each.message for each in caplog.records if each.levelname == "WARNING"] == [
        "notify 1: no gearbox has group 'VL1O-7'; did you mean 'VL10-7'?"
    ]
