"""Several daemons on one PostgreSQL; and backups of both kinds of database."""

import os
import signal
import subprocess
import threading

import pytest

from monitor.store import ownership
from monitor.store.backup import daily_backup, numbered_backups
from monitor.store.database import Database, DatabaseUnavailable
from monitor.store.locks import locks_for
from tests.harness.forked import start
from tests.harness.parts import require
from tests.harness.site import HOUR, START, WHEEL, Site, gear, steady
from tests.harness.traffic import INSPECTION, WORN_OUT, counted, sample, send

GROUPS = {"north": ("n1", "n2"), "south": ("s1", "s2"), "west": ("w1",)}


@pytest.fixture
def member(site, broker, postgres, tmp_path):
    """Makes a site of those gearboxes, on the fleet's database and broker."""
    site.database_url = postgres.new_database()

    def make(name, ids):
        made = Site(tmp_path / name, site.database_url)
        made.port, made.daemons = broker.port, site.daemons
        return made.configure("".join(f'[gearbox.{id}]\ndesign = "vl10"\n' for id in ids))

    return make


def test_three_daemons_share_a_database_and_a_standby_takes_over_from_a_dead_one(member, peer):
    sites = {name: member(name, ids) for name, ids in GROUPS.items()}
    everyone = [id for ids in GROUPS.values() for id in ids]
    # All at once, on an empty database.
    daemons = {name: start(site, until=None) for name, site in sites.items()}
    for daemon in daemons.values():
        daemon.wait_for_log("subscribed")
    standby = start(member("spare", GROUPS["south"]), "--standby", until="standing by")
    assert start(member("greedy", ["a-new-one", "w1"]), until="already has gearbox w1").process.wait(15) == 1

    for number in range(1000):
        for id in everyone:
            peer.publish(f"gearwatch/{id}/telemetry", sample(number), wait=number == 400)
        if number == 500:
            daemons["south"].kill()
    states = [counted(peer, 1000, id) for id in everyone]
    assert len({gear(state)["model_wear_mm"] for state in states}) == 1
    assert "subscribed" in standby.log
    assert "ERROR" not in daemons["north"].log + daemons["west"].log
    west = sites["west"]
    assert west.sql("SELECT * FROM rejected_messages") == []
    assert [
        row["gearbox"] for row in west.sql("SELECT DISTINCT gearbox FROM gear_status ORDER BY 1")
    ] == everyone

    # What one daemon measures, the gears of another learn from.
    peer.publish("gearwatch/s1/telemetry", steady(300, start=START + 3 * HOUR))
    readings = [{"time": START + n * 100 * HOUR, "gear": WHEEL, "wear_mm": n * 0.03} for n in (1, 2, 3)]
    peer.publish("gearwatch/s1/inspection", readings)
    taught = peer.wait_for("gearwatch/w1/state", lambda state: gear(state)["sisters"] == 1)
    assert gear(taught)["remaining_hours"]["p50"] < gear(states[-1])["remaining_hours"]["p50"]


def test_a_daemon_that_lost_its_locks_to_a_standby_stands_by_in_turn(member, peer, postgres):
    site = member("first", ["loco"])
    first = start(site)
    second = start(member("second", ["loco"]), "--standby", until="standing by")
    send(peer, 0, 100)
    first.process.send_signal(signal.SIGSTOP)
    postgres.stop()
    postgres.start()
    second.wait_for_log("subscribed")
    first.process.send_signal(signal.SIGCONT)
    send(peer, 100, 200)
    first.wait_for_log("standing by")
    counted(peer, 200)
    second.stop_cleanly()
    send(peer, 200, 300)
    counted(peer, 300)


def test_a_gearbox_moves_between_running_daemons_with_its_history(member, peer):
    giver, taker = start(member("giver", ["a", "loco"])), start(member("taker", ["b"]))
    send(peer, 0, 50)
    counted(peer, 50)
    member("taker", ["b", "loco"])
    taker.reload()
    taker.wait_for_log("not reloaded, the old config stays: another daemon already has gearbox loco")
    member("giver", ["a"])
    giver.reload()
    giver.wait_for_log("subscribed", 2)
    taker.reload()
    taker.wait_for_log("subscribed", 2)
    send(peer, 50, 100)
    counted(peer, 100)


def test_more_locks_than_the_server_has_room_for_are_refused_with_the_remedy(member):
    with Database(member("large", ["loco"]).config) as db:
        locks = locks_for(db)
        with pytest.raises(DatabaseUnavailable, match="raise its max_locks_per_transaction"):
            locks.take(ownership.lock_names(map(str, range(10_000))))
        locks.take(ownership.lock_names(map(str, range(4000))))
        locks.release()


def test_a_backup_amid_traffic_restores_and_the_daemon_goes_on_from_it(any_site, peer, request):
    site, done, sent = any_site, threading.Event(), []

    def stream():
        while not done.is_set() and len(sent) < 20_000:
            peer.publish("gearwatch/loco/telemetry", sample(len(sent)))
            sent.append(None)

    daemon = start(site)
    peer.publish(INSPECTION, WORN_OUT)
    (streamer := threading.Thread(target=stream)).start()
    try:
        peer.wait_for("gearwatch/loco/state", lambda state: state["samples"] and state["alerts"])
        backup = site.json("backup")["file"]
    finally:
        done.set()
        streamer.join()
    whole = counted(peer, len(sent))
    daemon.stop_cleanly()

    if site.config.database.is_shared:
        site.database_url = request.getfixturevalue("postgres").new_database()
        subprocess.run(
            [require("pg_restore"), "--no-owner", "-1", "-d", site.database_url, backup], check=True
        )
    else:
        for path in site.folder.glob("gearwatch.db*"):
            path.unlink()
        (site.folder / backup).rename(site.folder / "gearwatch.db")
    restored = site.configure().state()
    assert 0 < restored["samples"] <= len(sent)
    # No hole: its samples are the first ones, 10 s apart.
    assert restored["operating_hours"] == pytest.approx((restored["samples"] - 1) / 360, abs=1e-3)
    peer.heard.clear()
    start(site)
    send(peer, 0, len(sent))
    assert counted(peer, len(sent)) == whole


def test_daily_backups_rotate_and_a_failed_one_costs_no_old_one(site):
    folder = site.folder / "backups"
    with site.open() as db:
        for _ in range(4):
            os.utime(daily_backup(db, folder, kept=2), (0, 0))
        newest = daily_backup(db, folder, kept=2)
        assert daily_backup(db, folder, kept=2) is None
    assert [path.name[10:16] for path in numbered_backups(folder)] == ["000004", "000005"]
    assert "exists already" in site.cli("backup", newest, status=2).output
    assert "cannot write a backup" in site.cli("backup", newest / "x", status=1).output
    (site.folder / "gearwatch.db").write_bytes(b"rubbish" * 1000)
    assert "is corrupt" in site.cli("backup", folder, status=1).output
    assert sorted(folder.iterdir()) == numbered_backups(folder)
    assert len(numbered_backups(folder)) == 2
