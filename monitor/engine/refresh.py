"""Bring a gearbox's state up to its facts. The daemon, the commands and the dashboard all come here."""

from collections.abc import Collection, Iterable
from typing import Any

import msgspec

from monitor.config.schema import Gearbox
from monitor.domain.state import Alert, GearboxState, Health
from monitor.engine.alerts.conditions import conditions
from monitor.engine.alerts.lifecycle import update_alerts
from monitor.engine.duty.update import first_hour_touched, update_duty
from monitor.engine.wear.assessment import Assessment, assess
from monitor.engine.wear.replay import replay, store_replay
from monitor.engine.wear.sisters import SisterCache
from monitor.engine.wear.state import WearState
from monitor.errors import GearwatchError
from monitor.store import Connection, derived, journal, registry
from monitor.store.database import Database
from monitor.times import FOREVER_US, HOUR_US

# So many refusals make a unit slip, and an hour of good data after the last one ends it.
_SLIP_COUNT, _SLIP_CALM_US = 5, HOUR_US
_STATE = msgspec.json.Decoder(GearboxState)


class Refresher:
    """Keeps only caches; use one for each thread."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._specs: dict[str, tuple[str, Gearbox]] = {}
        self._sisters = SisterCache()

    def step(self, ids: Iterable[str]) -> set[str]:
        """A bounded piece of work on each, in one transaction. Returns those that need more."""
        try:
            with self._db.write() as connection:
                return {gearbox for gearbox in sorted(ids) if not self._step(connection, gearbox)}
        except BaseException:
            # What was read inside the transaction is rolled back with it.
            self._sisters = SisterCache()
            raise

    def assess(self, gearbox_id: str, load_factor: float = 1.0) -> Assessment:
        """Stores nothing, and raises no alert. It sees the facts as far as they have been refreshed."""
        with self._db.connect() as connection:
            gearbox = registry.load_spec(connection, gearbox_id)
            if registry.is_rebuilding(connection, gearbox_id):
                raise GearwatchError(f"the history of {gearbox_id} is being recomputed; try again shortly")
            wear_state = replay(connection, gearbox).integrator.wear_state
            _, sisters = self._sisters.of(connection, gearbox, wear_state)
        return assess(gearbox, wear_state, sisters, load_factor)

    def _step(self, connection: Connection, gearbox_id: str) -> bool:
        row = registry.lock(connection, gearbox_id)
        if self._specs.get(gearbox_id, ("",))[0] != row.spec_key:
            self._specs[gearbox_id] = (row.spec_key, registry.load_spec(connection, gearbox_id))
        gearbox = self._specs[gearbox_id][1]

        duty_us, wear_us = row.duty_dirty_us, row.wear_dirty_us
        if row.dirty_since_us is not None:
            hour_us = first_hour_touched(connection, gearbox_id, row.dirty_since_us)
            duty_us, wear_us = (
                hour_us if mark is None else min(mark, hour_us) for mark in (duty_us, wear_us)
            )
        if duty_us is not None:
            duty_us = update_duty(connection, gearbox, duty_us, row.sealed_before_us)
        marks = {"dirty_since_us": None, "duty_dirty_us": duty_us, "wear_dirty_us": wear_us}
        if duty_us is not None:
            registry.update(connection, gearbox_id, **marks)
            return False

        done = replay(connection, gearbox, FOREVER_US if wear_us is None else wear_us)
        shared_version = row.shared_version
        if wear_us is not None and store_replay(connection, done):
            shared_version += 1
            registry.update(connection, gearbox_id, shared_version=shared_version)
        marks["wear_dirty_us"] = done.resume_us
        if done.resume_us is None:
            family_version, sisters = self._sisters.of(connection, gearbox, done.integrator.wear_state)
            assessment = assess(gearbox, done.integrator.wear_state, sisters)
            slip_reason, slip_marks = _unit_slip(row, assessment.wear_state)
            if row.retired:
                # It still shows its page and teaches its sisters, but nobody is to be alerted about it.
                derived.save_state(connection, assessment.state)
            else:
                _publish(connection, assessment, row.silent, slip_reason)
            marks |= slip_marks | {"outdated": False, "state_version": row.state_version + 1}
            marks["sisters_version"] = family_version - shared_version
        registry.update(connection, gearbox_id, **marks)
        return done.resume_us is None


def _unit_slip(row: registry.Marks, wear_state: WearState) -> tuple[str | None, dict[str, Any]]:
    """The reason to alert with, if any, and the marks to store."""
    if not row.slip_count:
        return None, {}
    after_us = wear_state.last_sample_us if row.slip_after_us is None else row.slip_after_us
    if after_us is not None and (wear_state.last_sample_us or 0) > after_us + _SLIP_CALM_US:
        return None, {"slip_count": 0, "slip_reason": None, "slip_after_us": None}
    return row.slip_reason if row.slip_count >= _SLIP_COUNT else None, {"slip_after_us": after_us}


def _publish(connection: Connection, assessment: Assessment, silent: bool, slip_reason: str | None) -> None:
    state = assessment.state
    state.alerts = update_alerts(connection, assessment, conditions(assessment, silent, slip_reason))
    state.stale, state.severity = silent, _worst(state.alerts)
    for gear in state.gears:
        gear.severity = _worst([alert for alert in state.alerts if alert.gear == gear.id])
    derived.save_state(connection, state)


def _worst(alerts: list[Alert]) -> Health:
    return (
        "critical" if any(alert.severity == "critical" for alert in alerts) else "warning" if alerts else "ok"
    )


def catch_up(db: Database, ids: Collection[str] | None = None) -> list[GearboxState]:
    """The states of those gearboxes, or of all, up to date with every stored fact."""
    journal.drain(db)
    with db.connect() as connection:
        active = set(registry.active_ids(connection))
        for gearbox in set(ids or ()) - active:
            registry.load_spec(connection, gearbox)
    refresher = Refresher(db)
    # The second pass is for those whose sisters changed in the first.
    for second_pass in (False, True):
        with db.connect() as connection:
            progress = registry.progress(connection)
        for gearbox in sorted(progress if ids is None else ids):
            left = progress[gearbox]
            if left.sisters_changed if second_pass else left.has_new_facts or left.outdated:
                while refresher.step([gearbox]):
                    pass
    return stored_states(db, ids)


def stored_states(db: Database, ids: Collection[str] | None = None) -> list[GearboxState]:
    with db.connect() as connection:
        return [_STATE.decode(text) for text in derived.state_texts(connection, ids).values()]
