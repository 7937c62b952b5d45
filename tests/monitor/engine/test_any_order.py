"""The state is a function of the facts, whatever their order, repeats and batches."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from monitor.domain.facts import ABSENT, MISSING, POWER_KW, Inspection, Maintenance
from monitor.engine.duty import update
from monitor.engine.refresh import catch_up
from monitor.engine.wear import replay
from monitor.ingest.intake import Intake
from monitor.store.journal import store_batch
from tests.harness.site import DAY, HOUR, START, Site, as_json

CONFIG = '[gearbox.a]\ndesign = "er5"\nmax_gap_s = 9000\n[gearbox.b]\ndesign = "er5"\nmax_gap_s = 9000'
GEAR = "motor.pinion"


def facts(seed):
    """Four days of two drills, with gaps, stops, partial samples, a sensor, readings and changes."""
    random = np.random.default_rng(seed)

    def moment():
        return round((START + random.uniform(0, 4 * DAY)) * 1e6)

    made = []
    for gearbox in "ab":
        for _ in range(70):
            speed = random.choice([0, 2800, 3300, -2000, ABSENT, MISSING], p=[0.1, 0.4, 0.2, 0.1, 0.15, 0.05])
            power = random.choice([random.normal(1.2, 0.8), ABSENT, MISSING], p=[0.8, 0.15, 0.05])
            made.append(("sample", gearbox, moment(), speed, power, POWER_KW))
        made += [
            ("sensor_wear", gearbox, moment(), "spindle.wheel", random.uniform(0.1, 0.11)) for _ in range(12)
        ]
        for _ in range(3):
            made.append(
                (
                    "inspection",
                    gearbox,
                    Inspection.of(time_us=moment(), gear=GEAR, wear_mm=random.uniform(0.02, 0.03)),
                )
            )
        made += [
            ("maintenance", gearbox, Maintenance(time_us=moment(), gear=GEAR, action=a))
            for a in ("flip", "replace")
        ]
    return made


def outcome(batches, site):
    with site.open() as db:
        intake = Intake(site.config.gearboxes)
        for batch in batches:
            for method, *arguments in batch:
                getattr(intake, method)(*arguments)
            with db.write() as connection:
                store_batch(connection, intake.take())
            states = as_json(catch_up(db))
    # Alerts are a log of what was known at each time, so they may differ; what they rest on may not.
    for state in states:
        del state["alerts"], state["severity"]
        for gear in state["gears"]:
            del gear["severity"]
    views = (
        "wear_history ORDER BY 1, 2, 3, 4, 5, 7",
        "duty_history ORDER BY 1, 2",
        "gear_lives ORDER BY 1, 3, 4",
    )
    rows = [row for view in views for row in site.sql(f"SELECT * FROM {view}")]
    # The order of a sum shows in the last digits.
    return states, [
        [pytest.approx(v, rel=1e-9, abs=1e-12) if isinstance(v, float) else v for v in row.values()]
        for row in rows
    ]


def fresh_outcome(batches):
    with tempfile.TemporaryDirectory() as folder:
        return outcome(batches, Site(Path(folder)).configure(CONFIG))


@cache
def undisturbed(seed):
    states, rows = fresh_outcome([facts(seed)])
    return states, [[getattr(value, "expected", value) for value in row] for row in rows]


@settings(max_examples=15, phases=[Phase.generate])
@given(st.integers(0, 4), st.integers(0, 2**32), st.integers(2, 8))
def test_any_order_duplication_and_batching(seed, shuffle, batch_count):
    random, made = np.random.default_rng(shuffle), facts(seed)
    order = random.permutation([*range(len(made)), *random.integers(0, len(made), 60)])
    batches = np.split(order, np.sort(random.integers(0, len(order), batch_count - 1)))
    assert fresh_outcome([[made[at] for at in batch] for batch in batches]) == undisturbed(seed)


def test_facts_as_they_happen_on_each_database(any_site):
    made = sorted(facts(0), key=lambda fact: getattr(fact[2], "time_us", fact[2]))
    batches = [made[at : at + 5] for at in range(0, len(made), 5)]
    assert outcome(batches, any_site.configure(CONFIG))[0] == undisturbed(0)[0]


def test_the_size_of_a_step_changes_nothing(monkeypatch):
    expected = undisturbed(1)
    monkeypatch.setattr(update, "_STEP_HOURS", 2)
    monkeypatch.setattr(replay, "_STEP_HOURS", 5)
    assert fresh_outcome([facts(1)]) == expected
    assert expected[0][0]["operating_hours"] * HOUR > DAY / 2
