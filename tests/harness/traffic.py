"""Numbered telemetry, and the topics on which the daemon answers."""

import sqlite3
from contextlib import closing

from tests.harness.site import START, WHEEL

TELEMETRY, INSPECTION = "gearwatch/loco/telemetry", "gearwatch/loco/inspection"
STATE, STATUS = "gearwatch/loco/state", "gearwatch/_daemon/+/status"
WORN_OUT = {"time": START, "gear": WHEEL, "wear_mm": 2.1}
WEAR_ALERT = f"gearwatch/loco/alert/{WHEEL}/wear_limit"


def sample(number):
    return {"time": START + 10 * number, "power_kw": 400 + number * 37 % 300, "speed_rpm": 380 + number % 41}


def send(peer, first, end, gearbox="loco"):
    """A message a sample. Returns once the broker has them all."""
    for number in range(first, end):
        peer.publish(f"gearwatch/{gearbox}/telemetry", sample(number), wait=number == end - 1)


def counted(peer, samples, gearbox="loco"):
    return peer.wait_for(f"gearwatch/{gearbox}/state", lambda state: state["samples"] == samples)


def status(peer, word="up", fault=None):
    """Wait until the newest status is that, with those words in its fault or else without a fault."""

    def is_it(told):
        has_fault = fault in (told.get("fault") or "") if fault else not told.get("fault")
        return told == peer.on(STATUS)[-1] and told["status"] == word and has_fault

    return peer.wait_for(STATUS, is_it)


def inspections(site):
    """How many an SQLite site has stored. Cheap enough to poll."""
    with closing(sqlite3.connect(site.folder / "gearwatch.db")) as db:
        return db.execute("SELECT count(*) FROM inspections").fetchone()[0]


def protocol(version):
    return f'protocol = "{version}"\n'
