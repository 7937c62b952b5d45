"""A database of every released format must open, whole, for ever. The files in formats/ never change."""

import dataclasses
import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from models import BUILT_IN_DESIGNS, Design
from monitor.store import migrate, registry, tables

FORMATS = Path(__file__).with_name("formats")


def test_the_migrations_make_the_tables_that_the_code_uses(any_site):
    with any_site.open() as db, db.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
    revisions = [script.revision for script in ScriptDirectory(str(migrate.MIGRATIONS)).walk_revisions()]
    assert tuple(reversed(revisions)) == migrate.FORMATS


@pytest.mark.parametrize("version", migrate.FORMATS)
def test_a_released_database_opens_whole(site, version):
    """It has sealed and raw hours, an undrained journal, a withdrawn reading, a replacement and alerts."""
    expected = json.loads((FORMATS / f"{version}.json").read_text())
    (site.folder / "gearwatch.db").write_bytes(gzip.decompress((FORMATS / f"{version}.db.gz").read_bytes()))
    site.configure(expected["config"])
    for command in ("status", "rebuild"):
        for state, known in zip(site.json(command)["gearboxes"], expected["gearboxes"], strict=True):
            assert (state["id"], state["samples"], state["operating_hours"]) == tuple(known[:3])
            assert [gear["model_wear_mm"] for gear in state["gears"]] == pytest.approx(known[3], rel=0.01)
            assert {alert["id"] for alert in state["alerts"]} >= set(known[4])
        for view, (columns, rows) in expected["views"].items():
            assert len(site.sql(f"SELECT {columns} FROM {view}")) >= rows > 0, view


def test_a_newer_format_is_refused_untouched(site):
    site.state()
    with closing(sqlite3.connect(site.folder / "gearwatch.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = (site.folder / "gearwatch.db").read_bytes()
    assert "newer" in site.cli("status", status=1).stderr
    assert (site.folder / "gearwatch.db").read_bytes() == before


def test_equal_designs_have_one_key_however_they_were_read(site):
    """Or sisters would fall out of their family, by which of them a process met first."""
    read = site.config.gearboxes["loco"].design
    stored = msgspec.json.decode(json.dumps(dataclasses.asdict(read)), type=Design)
    keys = set()
    for design in (read, stored, BUILT_IN_DESIGNS["vl10"]):
        registry._design_spelt_out.cache_clear()
        keys.add(registry.key_of(design))
    assert len(keys) == 1 and registry.key_of(dataclasses.replace(read, load_factor=1.6)) not in keys
