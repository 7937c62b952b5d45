"""PostgreSQL in other encodings and behind a pooler, what a database will not store, and mere readers."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest

from tests.harness.forked import start
from tests.harness.parts import free_port, is_listening, require, wait_until
from tests.harness.site import START, WHEEL, Site
from tests.harness.traffic import INSPECTION, WORN_OUT, counted, send

NOTE = "pits – зуб 7, é 🔧 <U+0041> \\u2013"


def encoded_database(postgres, encoding):
    url = postgres.new_database()
    name = f"{url.rpartition('/')[2]}_{encoding.lower()}"
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
    return f"{url.rpartition('/')[0]}/{name}"


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII", "WIN1251", "EUC_JP"])
def test_any_text_comes_back_from_a_database_of_any_encoding(site, postgres, encoding):
    site.database_url = encoded_database(postgres, encoding)
    site.configure('[gearbox."ВЛ10–é"]\ndesign = "vl10"')
    site.send("inspection", WORN_OUT | {"note": NOTE}, "ВЛ10–é")
    site.send("telemetry", NOTE.encode(), "ВЛ10–é")
    assert site.state("ВЛ10–é")["alerts"][0]["gearbox"] == "ВЛ10–é"
    assert site.sql("SELECT note FROM inspection_history") == [{"note": NOTE}]
    assert site.sql("SELECT payload FROM rejected_messages") == [{"payload": NOTE}]


def test_a_dash_on_latin1_stops_no_daemon(site, postgres, peer):
    site.database_url = encoded_database(postgres, "LATIN1")
    start(site.configure())
    peer.publish(INSPECTION, WORN_OUT | {"note": "é – 7"})
    send(peer, 0, 5)
    assert counted(peer, 5)["severity"] == "critical"
    with psycopg.connect(site.database_url) as planner:
        assert planner.execute("SELECT note FROM inspection_history").fetchall() == [("é <U+2013> 7",)]


def test_an_encoding_that_cannot_be_spoken_is_refused_in_words(site, postgres):
    site.database_url = encoded_database(postgres, "MULE_INTERNAL")
    assert "MULE_INTERNAL" in site.configure().cli("status", status=1).output


def forbid(site, table, when):
    if site.database_url.startswith("sqlite"):
        with closing(sqlite3.connect(site.folder / "gearwatch.db")) as db:
            db.execute(
                f"CREATE TRIGGER no_{table} BEFORE INSERT ON {table} WHEN NEW.{when} "
                "BEGIN SELECT RAISE(ABORT, 'not that'); END"
            )
    else:
        with psycopg.connect(site.database_url) as db:
            db.execute(f"ALTER TABLE {table} ADD CHECK (NOT ({when}))")


def test_what_cannot_be_stored_nor_its_rejection_takes_nothing_with_it(any_site, broker, peer):
    site = any_site
    start(site).stop_cleanly()
    forbid(site, "inspections", "note LIKE 'poison%'")
    forbid(site, "rejections", "payload LIKE '%worse%'")
    for hours, note in enumerate(("poison", "good", "poison, and worse")):
        peer.publish(INSPECTION, {"time": START + hours, "gear": WHEEL, "wear_mm": 0.01, "note": note})
    peer.publish(INSPECTION, b"worse")
    send(peer, 0, 5)
    daemon = start(site)
    counted(peer, 5)
    assert site.sql("SELECT note FROM inspection_history") == [{"note": "good"}]
    (kept,) = site.sql("SELECT reason, payload FROM rejected_messages")
    assert "could not be stored" in kept["reason"] and "'poison'" in kept["payload"]
    assert "poison, and worse" in daemon.log
    daemon.stop_cleanly()
    daemon = start(site)
    send(peer, 5, 6)
    counted(peer, 6)
    assert "could not store" not in daemon.log


@contextmanager
def pgbouncer(postgres, mode):
    """Yields the URL of an empty database behind it."""
    program, port, folder = require("pgbouncer"), free_port(), postgres.folder
    (folder / "users").write_text('"gearwatch" ""\n')
    (folder / f"{port}.ini").write_text(
        f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
        f"listen_port = {port}\nunix_socket_dir =\nauth_type = trust\nauth_file = users\npool_mode = {mode}\n"
    )
    user = "postgres" if os.geteuid() == 0 else None
    with subprocess.Popen([program, "-q", f"{port}.ini"], cwd=folder, user=user) as process:
        try:
            wait_until(lambda: is_listening(port))
            yield postgres.new_database().replace(f":{postgres.port}/", f":{port}/")
        finally:
            process.kill()


def test_behind_pgbouncer_in_session_mode_a_gearbox_still_has_one_daemon(site, postgres, peer):
    with pgbouncer(postgres, "session") as site.database_url:
        first = start(site.configure())
        start(site, "--standby", until="standing by")
        send(peer, 0, 5)
        counted(peer, 5)
        assert site.sql("SHOW lock_timeout") == [{"lock_timeout": "1min"}]
        first.kill()
        send(peer, 5, 10)
        counted(peer, 10)


def test_pgbouncer_in_transaction_mode_is_refused_with_the_remedy(site, postgres):
    with pgbouncer(postgres, "transaction") as site.database_url:
        for command in ("check", "status"):
            assert "set its pool_mode to session" in site.configure().cli(command, status=1).output


def test_a_reader_needs_no_write_access_whether_or_not_the_daemon_runs(broker, peer):
    def read(query):
        code = "import sqlite3, sys; print(sqlite3.connect(sys.argv[1]).execute(sys.argv[2]).fetchall())"
        command = ["/usr/bin/python3", "-c", code, folder / "gearwatch.db", query]
        done = subprocess.run(
            command, user="nobody", group="nogroup", extra_groups=[], capture_output=True, text=True
        )
        return done.stdout.strip() or done.stderr

    if os.geteuid():
        pytest.skip("only root can read as another user")
    folder = Path(tempfile.mkdtemp(prefix="gearwatch-"))
    site = Site(folder)
    try:
        folder.chmod(0o2770)
        site.port = broker.port
        daemon = start(site.configure())
        assert "unable to open" in read("SELECT 1 FROM gear_status")
        subprocess.run([require("setfacl"), "-R", "-m", "u:nobody:rX,d:u:nobody:rX", folder], check=True)
        send(peer, 0, 5)
        counted(peer, 5)
        assert read("SELECT sum(samples) FROM duty_history") == "[(5,)]"
        daemon.stop_cleanly()
        assert read("SELECT sum(samples) FROM duty_history") == "[(5,)]"
        assert "readonly" in read("DELETE FROM journal")
        site.cli("inspect", "loco", WHEEL, "--wear-mm", 0.01)
        assert read("SELECT count(*) FROM inspection_history") == "[(1,)]"
    finally:
        site.close()
        shutil.rmtree(folder)
