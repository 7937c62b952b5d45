"""A database that is locked, gone, full, corrupt or too new."""

import json
import re
import resource
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest

from tests.harness.forked import start
from tests.harness.parts import wait_until
from tests.harness.site import steady
from tests.harness.traffic import INSPECTION, TELEMETRY, WORN_OUT, counted, protocol, sample, send, status


def file_of(site):
    return site.folder / "gearwatch.db"


def sqlite(path):
    return closing(sqlite3.connect(path, 30, isolation_level=None))


@contextmanager
def locked(site, *_):
    with sqlite(file_of(site)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield "database is locked"


@contextmanager
def moved(site, *_):
    away = file_of(site).rename(site.folder / "away")
    yield "No such file"
    assert not file_of(site).exists()
    away.rename(file_of(site))


@contextmanager
def full(_site, daemon, _server):
    """No write past the first 4 kB of any file, which still leaves the log room."""
    before = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    yield "the disk may be full"
    if daemon.process.poll() is None:
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def server_stopped(_site, _daemon, server):
    server.stop()
    try:
        yield "Connection refused"
    finally:
        server.start()


@contextmanager
def table_locked(site, *_):
    with psycopg.connect(site.database_url) as other:
        other.execute("LOCK TABLE journal")
        yield "lock timeout"


@pytest.mark.parametrize(
    ("fault", "version"),
    [(locked, "5"), (moved, "3.1.1"), (full, "5"), (server_stopped, "5"), (table_locked, "3.1.1")],
)
def test_a_passing_fault_is_explained_outlasted_and_costs_no_message(site, peer, request, fault, version):
    server = None
    if fault in (server_stopped, table_locked):
        server = request.getfixturevalue("postgres")
        site.database_url = server.new_database()
    daemon = start(site.configure(mqtt=protocol(version)))
    with fault(site, daemon, server) as why:
        send(peer, 0, 100)
        status(peer, "up", why)
        assert "cannot use the database" in daemon.log or "was moved" in daemon.log
    counted(peer, 100)
    status(peer)
    assert daemon.log.count("the database is back") == 1

    # What it took in during the fault must still be the broker's to deliver.
    with fault(site, daemon, server) as why:
        send(peer, 100, 200)
        status(peer, "up", why)
        daemon.stop_cleanly()
    start(site)
    counted(peer, 200)


def test_a_planners_long_query_stops_nothing(any_site, peer):
    start(any_site)
    with any_site.open() as db, db.connect() as planner:
        planner.exec_driver_sql("BEGIN" if db.path else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        query = "SELECT count(*) FROM duty_history, gear_status"
        assert planner.exec_driver_sql(query).scalar() == 0
        send(peer, 0, 500)
        counted(peer, 500)
        assert planner.exec_driver_sql(query).scalar() == 0
    assert "ERROR" not in any_site.daemons[0].log


def test_during_a_fault_the_backlog_stays_with_the_broker(site, peer):
    def peak_mib():
        return (
            int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.process.pid}/status").read_text())[1])
            / 1024
        )

    daemon = start(site)
    send(peer, 0, 20)
    counted(peer, 20)
    before = peak_mib()
    with locked(site):
        for number in range(100):
            peer.publish(TELEMETRY, json.dumps(sample(number)).encode().ljust(1_000_000))
        status(peer, "down", "locked")
        assert peak_mib() < before + 30
    counted(peer, 100)


def test_a_database_that_is_away_at_the_start_is_waited_for(site, peer, postgres):
    site.database_url = postgres.new_database()
    with server_stopped(site, None, postgres):
        daemon = start(site.configure(), until="cannot use the database")
    daemon.wait_for_log("subscribed")
    send(peer, 0, 20)
    counted(peer, 20)


def test_a_file_swapped_under_the_daemon_spoils_neither_file(site, peer):
    start(site)
    send(peer, 0, 20)
    counted(peer, 20)
    site.cli("backup", site.folder / "copy")
    send(peer, 20, 400)
    counted(peer, 400)
    file_of(site).rename(site.folder / "old.db")
    (site.folder / "copy").rename(file_of(site))
    site.daemons[0].wait_for_log("the database is back")
    send(peer, 400, 420)
    counted(peer, 40)
    site.daemons[0].stop_cleanly()
    site.cli("check")
    site.database_url = "sqlite:///old.db"
    assert site.configure().state()["samples"] == 400
    site.cli("check")


def scribble(path, offset):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * 4096)


def page_of(site, table):
    return (
        site.sql("SELECT rootpage FROM sqlite_master WHERE name = :name", name=table)[0]["rootpage"] - 1
    ) * 4096


def newer(site):
    with site.open() as db, db.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")


def foreign(site):
    file_of(site).unlink()
    with sqlite(file_of(site)) as other:
        other.execute("CREATE TABLE orders (id)")


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda site: scribble(file_of(site), 0), "is corrupt"),
        (lambda site: scribble(file_of(site), page_of(site, "forecasts")), "is corrupt"),
        (lambda site: file_of(site).write_bytes(file_of(site).read_bytes()[:50_000]), "is corrupt"),
        (newer, "newer than this gearwatch"),
        (foreign, "another program's tables"),
    ],
    ids=["header", "page", "cut short", "newer", "foreign"],
)
def test_an_unusable_database_is_reported_and_left_as_it_is(site, broker, spoil, why):
    site.send("telemetry", steady(50))
    site.state()
    spoil(site)
    before = file_of(site).read_bytes()
    daemon = start(site, until=why)
    assert daemon.process.wait(15) == 1
    assert why in site.cli("check", status=1).output
    assert file_of(site).read_bytes() == before


def test_a_newer_format_on_postgresql_is_refused(site, broker, postgres):
    site.database_url = postgres.new_database()
    newer(site.configure())
    assert start(site, until="newer than this gearwatch").process.wait(15) == 1
    assert site.sql("SELECT * FROM alembic_version") == [{"version_num": "9999"}]


def test_corruption_under_a_running_daemon_ends_it_and_the_broker_keeps_the_rest(site, peer):
    daemon = start(site)
    send(peer, 0, 20)
    counted(peer, 20)
    site.cli("backup", site.folder / "copy")
    with sqlite(file_of(site)) as other:
        other.execute("PRAGMA user_version = 1")
        wait_until(lambda: other.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0)
    offset = page_of(site, "inspections")
    scribble(file_of(site), offset)
    peer.publish(INSPECTION, WORN_OUT)
    daemon.wait_for_log("is corrupt")
    assert daemon.process.wait(15) == 1
    assert file_of(site).read_bytes()[offset : offset + 4096] == b"\xa5" * 4096

    for path in site.folder.glob("gearwatch.db*"):
        path.unlink()
    (site.folder / "copy").rename(file_of(site))
    start(site)
    peer.wait_for("gearwatch/loco/state", lambda state: state["severity"] == "critical")


def test_a_second_daemon_is_refused_and_changes_nothing(any_site, peer):
    first = start(any_site)
    any_site.configure('[gearbox.loco]\ndesign = "er5"')
    second = start(any_site, until="another daemon")
    assert second.process.wait(15) == 1
    send(peer, 0, 20)
    assert counted(peer, 20)["design"] == "vl10"
    assert "ERROR" not in first.log
