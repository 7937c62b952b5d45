"""A message says why its alert cleared, and what was noted, even if it is sent much later."""

from typing import get_args

import msgspec

from monitor.daemon.alert_message import alert_message
from monitor.domain.state import Alert, AlertKind, GearboxState
from monitor.engine.alerts import clearing, lifecycle
from monitor.store import alerts
from tests.harness.site import DAY, START, WHEEL, gear
from tests.monitor.engine.test_alerts import thresholds, torque


def bodies(site, kind):
    """Of all that waits in the outbox."""
    rows = site.sql("SELECT payload FROM outbox WHERE channel = 'mqtt' ORDER BY id")
    waiting = [msgspec.json.decode(row["payload"], type=Alert) for row in rows]
    with site.open() as db, db.connect() as connection:
        return [
            alert_message(site.config, each, alerts.note_of(connection, each)).body
            for each in waiting
            if (each.gear, each.kind) == (WHEEL, kind)
        ]


def worn_out(site, time=START):
    return site.json("inspect", "loco", WHEEL, "--wear-mm", 2.1, "--time", time)["reading"]


def test_each_acknowledgement_has_its_own_note_and_a_withdrawn_reading_gives_the_new_wear(any_site):
    reading, ack = worn_out(any_site), ("ack", f"loco:{WHEEL}:wear_limit:1", "--note")
    any_site.cli(*ack, "wheel ordered")
    any_site.cli(*ack, "late\nagain", "--until", any_site.json("spares")["until"])
    any_site.cli("inspect", "loco", "--withdraw", reading)
    raised, first, second, cleared = bodies(any_site, "wear_limit")
    assert "Note" not in raised and first.endswith("\nNote: wheel ordered")
    assert second.endswith("\nNote: late\\nagain")
    assert "its wear is now put at 0.00 mm.\nIt had said: traction.wheel is worn 2.10 mm" in cleared


def test_a_replacement_and_its_withdrawal_are_told_apart(site):
    site.cli("replace", "loco", WHEEL, "--wear-mm", 2.1, "--time", START)
    site.cli("replace", "loco", WHEEL, "--withdraw")
    worn_out(site)
    site.cli("replace", "loco", WHEEL, "--time", START + DAY)
    _, withdrawn, _, replaced = bodies(site, "wear_limit")
    assert "UTC: the gear's replacement was withdrawn." in withdrawn
    assert "UTC: the gear was replaced." in replaced


def test_a_critical_alert_that_eases_does_not_pass_for_mended(site):
    p05 = gear(site.state())["remaining_hours"]["p05"]
    thresholds(site, warning_hours=2 * p05, critical_hours=1.1 * p05)
    thresholds(site, warning_hours=2 * p05, critical_hours=0.1 * p05)
    thresholds(site, warning_hours=0.2 * p05, critical_hours=0.1 * p05)
    _, eased, _, cleared = bodies(site, "remaining_life")
    assert f"no longer critical, but stays a warning: {WHEEL} may reach" in eased
    assert f"no longer within the alert's limit, with {p05:,.0f} operating hours left" in cleared


def test_an_alert_of_a_gear_that_is_hardly_known_clears_by_its_likely_life(site):
    for years, hours in ((0, 0), (6, 24_000)):
        site.cli("meter", "loco", "--hour-meter", hours, "--time", START + (years - 6) * 365 * DAY)
    wheel = gear(site.state())
    left = wheel["remaining_hours"]
    assert wheel["needs_measuring"] and left["p05"] == 0
    thresholds(site, warning_hours=2 * left["p50"], critical_hours=1)
    thresholds(site, warning_hours=2, critical_hours=1)
    cleared = bodies(site, "remaining_life")[-1].splitlines()[0]
    assert f"its likely life, {left['p50']:,.0f} operating hours" in cleared and "measure it" in cleared


def test_an_overload_clears_by_its_acknowledgement(site):
    site.send("telemetry", [torque(0, 1), torque(1, 30), torque(2, 1)])
    site.state()
    site.cli("ack", f"loco:{WHEEL}:overload:1", "--by", "Olha", "--note", "no cracks")
    _, acknowledged, cleared = bodies(site, "overload")
    assert "Note: no cracks" in acknowledged and "UTC: it was acknowledged by Olha." in cleared


def test_an_alert_that_clears_as_its_gearbox_leaves_does_not_pass_for_mended(site):
    worn_out(site)
    with site.open() as db, db.write() as connection:
        lifecycle.retire(connection, "loco")
    assert "loco is no longer monitored here" in bodies(site, "wear_limit")[-1]


def test_every_kind_has_its_words(site):
    state = msgspec.json.decode(msgspec.json.encode(site.state()), type=GearboxState).gears[0]
    assert all(clearing._NOW[kind].format(state) for kind in get_args(AlertKind))
