"""The pages in a real browser, and the HTTP side of a real daemon."""

import json
import signal
import socket
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from jsonschema import Draft202012Validator
from playwright.sync_api import expect

from monitor.web.server import serving
from tests.harness.browser import DESKTOP, PHONE, chromium
from tests.harness.parts import free_port, is_listening, wait_until
from tests.harness.site import HOUR, LOCO, WHEEL, Daemon, gear, steady

ANY_PORT = 'listen = "127.0.0.1:0"'
ALERTING = "[alerts]\nwarning_hours = 1e8\n"
SCHEMAS = Path(__file__).parents[2] / "docs" / "schemas"

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def visit(site, browser):
    """Serves the site and opens its fleet page. A script error or a request to elsewhere fails the test."""
    faults = []
    with ExitStack() as stack:

        def open_fleet(viewport=DESKTOP, **options):
            stack.enter_context(site.open())
            url = stack.enter_context(serving(site.config, None))
            page = stack.enter_context(browser.new_context(viewport=viewport, **options)).new_page()
            page.on("pageerror", faults.append)
            page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
            page.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
            page.clock.install()
            page.goto(url)
            return page

        yield open_fleet
    assert faults == []


def recent(hours):
    return steady(hours, start=time.time() - hours * HOUR)


def fits(page):
    # A heading can show before the style sheet has come.
    page.wait_for_load_state("load")
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_empty_fleet_fills_by_itself_and_tells_when_the_server_is_gone(site, visit):
    site.configure("", http=ANY_PORT)
    page = visit()
    expect(page.get_by_role("heading", name="No gearboxes yet")).to_be_visible()
    site.configure(http=ANY_PORT).send("telemetry", recent(3))
    site.state()
    page.clock.fast_forward(5_000)
    expect(page.locator("#next")).to_contain_text("for loco")
    expect(page.locator("#timeline svg[role=img]")).to_have_count(2)

    page.context.set_offline(True)
    page.clock.fast_forward(20_000)
    expect(page.get_by_text("The server does not answer")).to_be_visible()
    page.context.set_offline(False)
    page.clock.fast_forward(20_000)
    expect(page.get_by_text("The server does not answer")).to_be_hidden()


def test_any_name_is_text_can_be_filtered_and_opens_its_page(site, visit):
    # An id cannot hold a slash, so its tag stays open.
    names = ["<b>x<b>", "..", 'a?b=%20 \\"é" & co', "W" * 100]
    site.configure("".join(f"[gearbox.'{name}']\ndesign = 'vl10'\n" for name in names), http=ANY_PORT)
    site.state(names[0])
    page = visit(PHONE)
    rows = page.locator("#gearboxes tbody th a")
    for name in names:
        assert fits(page)
        rows.get_by_text(name, exact=True).click()
        expect(page.locator("h1")).to_contain_text(name)
        assert fits(page) and page.locator("h1 b").count() == 0
        page.go_back()
    page.get_by_role("searchbox").fill("<B>")
    expect(rows).to_have_text([names[0]])
    page.reload()
    expect(rows).to_have_text([names[0]])
    page.get_by_role("link", name="Critical").click()
    expect(page.get_by_text("No gearbox matches")).to_be_visible()


def test_a_technician_records_from_a_phone(site, visit):
    site.configure(ALERTING + LOCO, top='timezone = "Asia/Tokyo"', http=f'{ANY_PORT}\npassword = "word"')
    site.send("telemetry", recent(30))
    site.state()
    page = visit(PHONE, http_credentials={"username": "", "password": "word"})
    page.locator("#gearboxes").get_by_role("link", name="loco").click()

    page.get_by_role("link", name="Record inspection").click()
    page.get_by_label("Gear").first.select_option(WHEEL)
    page.get_by_label("Depth of wear").fill("450")
    page.get_by_label("Note").fill("<b>x</b>")
    page.get_by_role("button", name="Record").click()
    expect(page.get_by_role("alert")).to_contain_text("implausible")
    assert fits(page)
    page.get_by_label("Depth of wear").fill("0,45")
    page.get_by_role("button", name="Record").click()
    expect(page.locator("#inspections-history .note")).to_have_text("<b>x</b>")
    assert gear(site.state())["wear_mm"] == pytest.approx(0.45, rel=0.1) and fits(page)

    page.locator("#alerts").get_by_label("Note").first.fill("ordered")
    page.get_by_label("Your name").first.fill("night shift")
    page.get_by_label("Shelve until").first.fill(f"{time.gmtime().tm_year + 2}-03-01")
    with page.expect_response(page.url):
        page.clock.fast_forward(70_000)
    page.get_by_role("button", name="Acknowledge").first.click()
    expect(page.locator("#alerts-history")).to_contain_text("ordered")
    expect(page.locator("#alerts")).to_contain_text("by night shift, shelved until 1 Mar")

    page.get_by_role("link", name="Record replacement").click()
    page.get_by_role("combobox").select_option(WHEEL)
    page.get_by_role("button", name="Record").click()
    expect(page.locator("#maintenance-history")).to_contain_text("Replaced")
    assert gear(site.state())["wear_mm"] < 0.01

    page.locator("#maintenance-history").get_by_text("Withdraw").click()
    page.get_by_role("button", name="Yes, it was wrong").click()
    expect(page.locator("#maintenance-history")).to_contain_text("Withdrawn")
    assert gear(site.state())["wear_mm"] == pytest.approx(0.45, rel=0.1)

    page.emulate_media(media="print")
    expect(page.get_by_role("button")).to_have_count(0)
    expect(page.get_by_role("img", name="Depth of wear against time")).to_have_count(2)


def test_a_daemon_serves_across_a_reload_and_its_messages_fit_the_schemas(site, broker, peer):
    port = free_port()
    site.configure(f"[daemon]\nrefresh_s = 0.2\n{ALERTING}{LOCO}", http=f'listen = "127.0.0.1:{port}"')
    daemon = site.start()

    def get(path):
        try:
            return json.load(urlopen(f"http://127.0.0.1:{port}{path}", timeout=30))
        except HTTPError as error:
            return json.load(error)

    with socket.create_connection(("127.0.0.1", port)) as slow:
        slow.sendall(b"GET / HTTP/1.1\r\n")
        peer.publish("gearwatch/loco/telemetry", recent(3))
        peer.publish("gearwatch/loco/inspection", {"gear": WHEEL, "wear_mm": 0.1})
        peer.wait_for("gearwatch/loco/state", lambda state: state["samples"] and gear(state)["calibrated"])
    assert get("/api/v1/gearboxes") == site.json("status")
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_log("dashboard at", times=2)
    wait_until(lambda: get("/healthz") == {"status": "ok"})
    peer.wait_for("gearwatch/loco/alert/#")
    daemon.kill()
    peer.wait_for("gearwatch/_daemon/+/status", lambda status: status == {"status": "down"})
    for name, topic in {"state": "+/state", "alert": "+/alert/#", "status": "_daemon/+/status"}.items():
        validator = Draft202012Validator(json.loads((SCHEMAS / f"{name}.json").read_text()))
        messages = peer.on(f"gearwatch/{topic}")
        assert len(messages) > 1 and not validator.is_valid({})
        for message in messages:
            validator.validate(message)


def test_serve_runs_alone_until_it_is_told_to_stop(site):
    site.send("telemetry", steady(2))
    port = free_port()
    server = Daemon(site.command("serve", "--listen", f"127.0.0.1:{port}"), site.folder / "serve.log")
    site.daemons.append(server)
    server.wait_for_log(f"http://127.0.0.1:{port}")
    state = json.load(urlopen(f"http://127.0.0.1:{port}/api/v1/gearboxes/loco", timeout=30))
    assert state["operating_hours"] == 2
    server.stop()
    assert not is_listening(port)
