"""One change that is told twice, differently: the first stands, the user is told, and nothing is lost."""

import json
from html import unescape

import pytest

from monitor.daemon.inbox import Inbox
from monitor.health import Health
from tests.harness.site import WHEEL, gear
from tests.monitor.web.conftest import web  # noqa: F401
from tests.monitor.web.test_pages import OURS, words

TIME = "2026-03-01T00:00:00Z"
REPLACE = ("replace", "loco", WHEEL, "--time", TIME)
CHANGE = {"gear": WHEEL, "action": "replace", "time": TIME}


def changes(site, *names):
    rows = site.json("history", "loco", "--of", "maintenance")["rows"]
    return [tuple(row[name] for name in names) for row in rows]


def sheet(site, *rows):
    (path := site.folder / "changes.csv").write_text("\n".join(["time,gear,action,serial,wear_mm", *rows]))
    return path


@pytest.mark.parametrize(
    ("name", "value", "both"), [("serial", "B", ("'A'", "'B'")), ("wear_mm", 0.9, ("0.2 mm", "0.9 mm"))]
)
def test_a_person_is_refused_with_both_named(any_site, web, name, value, both):  # noqa: F811
    site, client, second = any_site, web(), CHANGE | {name: value}
    site.cli(*REPLACE, "--serial", "A", "--wear-mm", 0.2)
    row = f"{TIME},wheel,replace,{second.get('serial', '')},{second.get('wear_mm', '')}"
    said = [
        site.cli(*REPLACE, f"--{name.replace('_', '-')}", value, "--old-scrapped", status=2).stderr,
        client.post("/api/v1/gearboxes/loco/maintenance", json=second).json["error"],
        unescape(client.post("/gearboxes/loco/maintenance", data=second, headers=OURS).text),
        site.cli("import", sheet(site, row, "2026-04-01,pinion,replace,P,"), status=2).stderr,
    ]
    for each in said:
        assert all(part in each for part in (*both, "withdraw it")), each
    assert changes(site, "serial", "wear_mm", "old_scrapped", "note") == [("A", 0.2, None, "")]
    assert site.sql("SELECT * FROM rejected_messages") == []


def test_a_repeat_may_add_what_was_not_said(site):
    for flags in ((), ("--serial", "A"), ("--wear-mm", 0.254), ("--serial", "A", "--wear-in", 0.01)):
        site.cli(*REPLACE, *flags)
    assert changes(site, "serial", "wear_mm", "note") == [("A", 0.254, "")]


def test_a_sheet_that_contradicts_itself_stores_nothing(site):
    path = sheet(site, f"{TIME},wheel,replace,A,", f"{TIME},wheel,replace,B,")
    assert "serial 'A', and again with serial 'B'" in site.cli("import", path, status=2).stderr
    assert changes(site, "serial") == []


@pytest.mark.parametrize("told", ["B,", ",0.9"], ids=["serial", "wear"])
def test_a_dry_run_refuses_what_contradicts_the_stored_change(any_site, told):
    site = any_site
    site.cli(*REPLACE, "--serial", "A", "--wear-mm", 0.2)
    site.cli("import", sheet(site, f"{TIME},wheel,replace,A,", f"{TIME},pinion,replace,P,"), "--dry-run")
    path = sheet(site, f"{TIME},wheel,replace,{told}")
    said = site.cli("import", path, "--dry-run", status=2).stderr
    assert "and again with" in said and said == site.cli("import", path, status=2).stderr
    assert changes(site, "serial", "wear_mm", "note") == [("A", 0.2, "")]


def test_a_dry_run_checks_a_sheet_without_a_database_and_says_if_it_cannot_read_one(site):
    rows, database = (
        [f"{TIME},wheel,replace,{each}," for each in ("", "A", "B")],
        site.folder / "gearwatch.db",
    )
    assert "again with serial 'B'" in site.cli("import", sheet(site, *rows), "--dry-run", status=2).stderr
    path = sheet(site, *rows[:2])
    assert not site.json("import", path, "--dry-run")["warnings"] and not database.exists()
    database.write_text("no database" * 100)
    assert "not compared" in site.json("import", path, "--dry-run")["warnings"][0]


def test_a_message_is_logged_and_kept_and_spares_its_batch(any_site, caplog):
    sent = [CHANGE | {"serial": serial} for serial in "AB"] + [CHANGE | {"gear": "traction.pinion"}]
    with any_site.open() as db:
        inbox = Inbox(db, any_site.config, "", health := Health())
        for _ in range(2):
            inbox.receive("gearwatch/loco/maintenance", json.dumps(sent).encode(), False)
            inbox.commit(None)
    assert health.rejected == 2 and "again with serial 'B'" in caplog.text
    assert json.loads(any_site.sql("SELECT * FROM rejected_messages")[0]["payload"]) == sent[1]
    assert set(changes(any_site, "serial", "note")) == {("A", "refused: serial 'B'"), (None, "")}
    assert gear(any_site.state())["serial"] == "A"


def test_a_correction_keeps_what_it_replaced_and_outlasts_an_undo(any_site):
    site = any_site
    site.cli(*REPLACE)
    site.cli("import", sheet(site, f"{TIME},wheel,replace,A,"))
    site.cli(*REPLACE, "--withdraw")
    assert "is withdrawn" in site.cli("import", sheet(site, f"{TIME},wheel,replace,B,"), status=2).stderr
    site.cli(*REPLACE, "--serial", "B")
    site.cli("import", "--undo", 1)
    assert changes(site, "serial", "note", "withdrawn") == [("B", "withdrawn: serial 'A'", None)]


def test_two_serials_minutes_apart_are_said_to_be_two_changes(site, web):  # noqa: F811
    client = web()
    assert site.json(*REPLACE, "--serial", "A")["notes"] == []
    (note,) = site.json("replace", "loco", WHEEL, "--serial", "B", "--time", "2026-03-01T00:02")["notes"]
    assert f"also changed at {TIME}, with serial 'A'" in note
    third = CHANGE | {"serial": "C", "time": "2026-03-01T00:04"}
    page = client.post("/gearboxes/loco/maintenance", data=third, headers=OURS).location
    assert "both count" in words(client.get(f"/gearboxes/loco?{page.partition('?')[2]}"))
    assert sorted(changes(site, "serial")) == [("A",), ("B",), ("C",)]
