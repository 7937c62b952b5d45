"""From format 0001 to today's. upgrade/ holds a database that its release wrote, with its states.

It has raw and sealed hours, an undrained journal, withdrawn entries, open alerts and two retired gearboxes.
"""

import gzip
import json
import os
import signal
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import Engine, MetaData, event

from monitor.mqtt.home_assistant import discovery_messages
from monitor.store import migrate
from monitor.store.database import Database
from tests.harness.broker import Peer
from tests.harness.forked import start
from tests.harness.parts import wait_until
from tests.harness.site import PINION, START, WHEEL
from tests.monitor.web.conftest import web  # noqa: F401

OLD = Path(__file__).with_name("upgrade")
KNOWN = json.loads((OLD / "0001.json").read_text())
KEPT = {
    "inspection_history": "gearbox, gear, time, id, wear_mm, sigma_mm, flank, pitting, note, recorded, "
    "withdrawn, withdrawn_reason",
    "maintenance_history": "gearbox, gear, time, action, note, recorded, withdrawn",
    "rejected_messages": "time, topic, reason, payload",
}


@pytest.fixture
def old(any_site):
    """On PostgreSQL it is the same rows, in the tables of the same migration."""
    site = any_site.configure(KNOWN["config"])
    file = site.folder / "gearwatch.db"
    file.write_bytes(gzip.decompress((OLD / "0001.db.gz").read_bytes()))
    if site.config.database.is_shared:
        with writing(site) as connection, closing(sqlite3.connect(file)) as source:
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(migrate.MIGRATIONS))
            command.upgrade(config, "0001")
            (metadata := MetaData()).reflect(connection)
            source.row_factory = sqlite3.Row
            for name in metadata.tables.keys() - {"alembic_version"}:
                table = metadata.tables[name]
                if rows := [dict(row) for row in source.execute(f"SELECT * FROM {name}")]:
                    connection.execute(table.insert(), rows)
                if table.autoincrement_column is not None:
                    connection.exec_driver_sql(f"SELECT setval('{name}_id_seq', max(id)) FROM {name}")
    return site


@contextmanager
def writing(site):
    with Database(site.config) as db, db.write() as connection:
        yield connection


def entries(site):
    return {
        view: site.sql(f"SELECT {columns} FROM {view} ORDER BY 1, 2, 3, 4") for view, columns in KEPT.items()
    }


def check_states(site):
    states = site.json("status")["gearboxes"]
    assert [state["id"] for state in states] == list(KNOWN["gearboxes"])
    for state, known in zip(states, KNOWN["gearboxes"].values(), strict=True):
        for name in ("samples", "operating_hours", "unobserved_hours", "energy_kwh"):
            assert state[name] == pytest.approx(known[name], rel=1e-6), name
        assert {alert["id"]: alert["state"] for alert in state["alerts"]}.items() >= known["alerts"].items()
        for gear, was in zip(state["gears"], known["gears"].values(), strict=True):
            assert (gear["sisters"], gear["fitted"]) == (was["sisters"], was["fitted"])
            assert gear["model_wear_mm"] == pytest.approx(was["model_wear_mm"], rel=1e-3)
            # Assumed duty and the estimate itself may be corrected, by what a gauge could not tell.
            assert gear["wear_mm"] == pytest.approx(was["wear_mm"], rel=0.02, abs=0.002)


def test_it_migrates_whole_and_keeps_grants_and_the_users_own_views(old):
    shared = old.config.database.is_shared
    views = "gear_status gear_lives wear_history duty_history alert_history forecast_history change_history"
    views, reader = [*views.split(), *KEPT], f"reader_{old.database_url.rpartition('/')[2]}"
    with writing(old) as connection:
        if shared:
            connection.exec_driver_sql(
                f"CREATE ROLE {reader}; GRANT SELECT ON {', '.join(views)} TO {reader}"
            )
        for view in views:
            connection.exec_driver_sql(f"CREATE VIEW our_{view} AS SELECT * FROM {view}")
    before, told = entries(old), old.sql("SELECT id, event, note FROM alert_history ORDER BY sequence")
    check_states(old)
    assert entries(old) == before
    now_told = old.sql("SELECT id, event, note FROM alert_history ORDER BY sequence")
    assert now_told[: len(told)] == told
    assert "cleared" not in {row["event"] for row in now_told[len(told) :]}
    with writing(old) as connection:
        assert all(connection.exec_driver_sql(f"SELECT * FROM our_{view}").first() for view in views)
        if shared:
            connection.exec_driver_sql(f"SET LOCAL ROLE {reader}")
            assert all(connection.exec_driver_sql(f"SELECT * FROM {view}").first() for view in views)

    # A reading keeps its id: sent again it is a repeat, and the withdrawn one stays withdrawn.
    old.send("inspection", {"time": START + 30 * 3600, "gear": WHEEL, "wear_mm": 1.5})
    assert entries(old) == before
    assert old.json("ack", f"loco:{PINION}:pitting:1")["state"] == "acknowledged"


def test_a_killed_migration_is_run_again(old):
    if (child := os.fork()) == 0:

        @event.listens_for(Engine, "after_cursor_execute")
        def die(connection, cursor, statement, *_):
            if statement.startswith("UPDATE alembic_version"):
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            old.state()
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert old.sql("SELECT version_num FROM alembic_version") == [{"version_num": "0001"}]
    check_states(old)


def test_a_retired_gearbox_keeps_its_page_and_gets_no_alert(old, web):  # noqa: F811
    client = web()
    for _ in range(2):
        page = client.get("/gearboxes/scrapped")
        assert page.status_code == 200 and "no longer monitored" in page.text and "Depth of wear" in page.text
        state = client.get("/api/v1/gearboxes/scrapped").json
        assert (state["samples"], state["alerts"]) == (217, []) and state["gears"][0]["wear_mm"] > 2
        assert "scrapped" not in {alert["gearbox"] for alert in old.json("alerts")["alerts"]}
        old.cli("inspect", "loco", WHEEL, "--wear-mm", 0.3, "--time", "2026-03-03T08:00")


def test_a_daemon_recomputes_the_retired_and_leaves_nothing_retained_under_a_former_id(old, broker, peer):
    def retained():
        with closing(Peer(broker.port, ["#"])) as late:
            late.publish("end", 1)
            late.wait_for("end")
            return [topic for topic, _ in late.heard]

    tables = KNOWN["config"] + "\n[home_assistant]\n"
    config = old.configure(tables).config
    sensor, _ = next(discovery_messages(config, config.gearboxes["loco"], ""))
    for topic in (sensor, "gearwatch/loco/state", f"gearwatch/loco/alert/{PINION}/pitting"):
        peer.publish(topic, {}, retain=True)
    daemon = start(old.configure(tables.replace("[gearbox.loco]", '[gearbox.engine]\nformer_ids = ["loco"]')))
    assert peer.wait_for("gearwatch/engine/state")["samples"] == KNOWN["gearboxes"]["loco"]["samples"]
    assert peer.wait_for(f"gearwatch/engine/alert/{PINION}/pitting")["id"] == f"loco:{PINION}:pitting:1"
    wait_until(lambda: not old.sql("SELECT id FROM gearboxes WHERE outdated"))
    daemon.stop_cleanly()
    assert not [topic for topic in retained() if "loco" in topic or topic.endswith("scrapped/state")]
    assert {alert["state"] for alert in peer.on("gearwatch/scrapped/alert/#")} <= {"cleared"}
    assert old.sql("SELECT max(wear_mm) AS mm FROM gear_lives WHERE gearbox = 'scrapped'")[0]["mm"] > 2
    assert not old.sql("SELECT 1 FROM alerts WHERE gearbox = 'scrapped' AND state <> 'cleared'")
