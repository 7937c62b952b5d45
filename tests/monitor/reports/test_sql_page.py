"""docs/sql.md is true: its queries give the known answers, and its columns are the real ones."""

import re
import sqlite3
from contextlib import closing

import psycopg
import pytest
from pytest import approx

from monitor.store.history import KINDS
from tests.harness.site import WHEEL
from tests.monitor.reports.fleet import MILL_PINION, MILL_WHEEL, day
from tests.shared_data import ROOT

PAGE = (ROOT / "docs" / "sql.md").read_text()


def chapter(title):
    return re.search(rf"^## {title}\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S)[1]


def sections(title):
    return dict(re.findall(r"^### ([^\n]+)\n(.*?)(?=^### |\Z)", chapter(title), re.M | re.S))


def sql_in(text):
    [query] = re.findall(r"```sql\n(.*?)```", text, re.S)
    return query


QUERIES = {question: sql_in(text) for question, text in sections("Questions").items()}
VIEWS = {
    view: re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", text, re.M)))
    for view, text in sections("Views").items()
}


def pick(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def due_soon(rows):
    assert pick(rows, "gearbox", "gear", "calibrated") == [
        ("quiet", MILL_PINION, 0),
        ("hard", MILL_PINION, 1),
    ]
    assert [str(row["due_p05"]) for row in rows] == [str(day(row["due_in_days"])) for row in rows]
    assert rows[0]["due_in_days"] < -50 and 0 < rows[1]["due_in_days"] < 20


def spares(rows):
    expected = {(row["design"], row["gear"]): row["expected"] for row in rows}
    assert len(expected) == 4 and expected["mill", MILL_PINION] == approx(2, abs=0.01)
    assert expected["vl10", WHEEL] < 0.5


def inspections(rows):
    assert pick(rows, "gearbox") == [("quiet",), ("hard",)]
    assert [str(row["due"]) for row in rows] == [str(day(row["in_days"])) for row in rows]


def fastest(rows):
    assert pick(rows, "gearbox", "gear") == [("hard", MILL_PINION), ("loco", WHEEL)]
    assert rows[0]["mm_per_million_kwh"] == approx(1e6 * 0.01507 / (96 * 1.4), rel=0.05)
    assert rows[0]["times_model"] == approx(2, rel=0.05)


def achieved(rows):
    assert pick(rows, "gearbox", "gear", "life", "fitted", "operating_hours", "energy_kwh") == [
        ("hard", MILL_WHEEL, 1, None, 48, approx(48 * 1.4))
    ]
    assert str(rows[0]["removed"]).startswith(f"{day(-2)} 00:00:00")


def rest_on_little(rows):
    assert pick(rows, "gearbox", "unmeasured_gears") == [
        ("hard", 1),
        ("loco", 1),
        ("quiet", 2),
        ("siding", 2),
        ("spare", 2),
    ]
    assert 2400 <= rows[2]["age_hours"] < 2425 and rows[4]["age_hours"] is None


def open_alerts(rows):
    assert sorted(pick(rows, "gearbox", "gear", "kind", "state")) == [
        ("hard", MILL_PINION, "remaining_life", "acknowledged"),
        ("quiet", MILL_PINION, "remaining_life", "active"),
    ]


def monthly(rows):
    def total(gearbox, name):
        return sum(row[name] for row in rows if row["gearbox"] == gearbox)

    assert {row["month"] for row in rows if row["gearbox"] == "hard"} == {f"{day(d):%Y-%m}" for d in (-4, 0)}
    assert [total("loco", name) for name in ("hours", "unobserved_hours", "kwh")] == approx([43, 5, 43 * 335])
    assert total("quiet", "hours") == approx(96)


def last_measured(rows):
    assert pick(rows, "gearbox", "gear", "wear_mm") == [
        ("hard", MILL_PINION, approx(0.015072)),
        ("loco", WHEEL, 0.0012),
    ]


def refused(rows):
    assert pick(rows, "gearbox", "messages") == [("loco", 2)]
    assert "noon" in rows[0]["reason"]


ANSWERS = {
    "What is due in 90 days?": due_soon,
    "How many spares does the next year take?": spares,
    "Which gearboxes need an inspection in 30 days?": inspections,
    "Which unit wears fastest per kWh?": fastest,
    "What did each replaced gear achieve?": achieved,
    "Which forecasts rest on little?": rest_on_little,
    "Which alerts are open?": open_alerts,
    "How hard did each gearbox work, month by month?": monthly,
    "What was last measured on each gear in service?": last_measured,
    "Why are messages refused?": refused,
}


@pytest.mark.parametrize("question", sorted(QUERIES | ANSWERS))
def test_a_question_has_its_known_answer(fleet, question):
    ANSWERS[question](fleet.sql(QUERIES[question]))


def test_every_view_and_column_is_documented(fleet):
    catalogue = (
        "SELECT name FROM sqlite_master WHERE type = 'view'"
        if fleet.database_url.startswith("sqlite")
        else "SELECT viewname AS name FROM pg_views WHERE schemaname = 'public'"
    )
    assert (
        {row["name"] for row in fleet.sql(catalogue)}
        == set(VIEWS)
        == {"gear_status", "parts", "meter_history", "risk_by_date", "risk_by_distance", *KINDS.values()}
    )
    for view, documented in VIEWS.items():
        [row] = fleet.sql(f"SELECT v.* FROM (SELECT 1) AS one LEFT JOIN {view} v ON 1 = 0")
        assert sorted(documented) == sorted(row), view


def test_the_planner_role_reads_every_view_and_nothing_else(postgresql_fleet):
    url = postgresql_fleet.database_url
    with psycopg.connect(url, autocommit=True) as administrator:
        administrator.execute(sql_in(chapter("Read-only access")))
    with psycopg.connect(url, user="planner", autocommit=True) as planner:
        for view in VIEWS:
            planner.execute(f"SELECT * FROM {view}")
        assert len(planner.execute(QUERIES["What is due in 90 days?"]).fetchall()) == 2
        # PostgreSQL passes a write on a simple view through to its table.
        for forbidden in ("SELECT * FROM inspections", "DELETE FROM inspection_history"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                planner.execute(forbidden)


def test_sqlite_answers_when_opened_read_only(sqlite_fleet):
    uri = f"{(sqlite_fleet.folder / 'gearwatch.db').as_uri()}?mode=ro"
    with closing(sqlite3.connect(uri, uri=True)) as reader:
        assert len(reader.execute(QUERIES["What is due in 90 days?"]).fetchall()) == 2
