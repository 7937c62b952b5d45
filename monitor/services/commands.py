"""What a person records by hand, at the command line or on the dashboard. Each returns the new state."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import Connection

from monitor.domain.facts import Inspection, Maintenance
from monitor.domain.state import Alert
from monitor.engine.alerts import lifecycle
from monitor.engine.refresh import catch_up
from monitor.errors import Refused
from monitor.ingest.intake import Intake
from monitor.store import events, journal, registry
from monitor.store.database import Database
from monitor.times import DAY_US, iso, now_us, parse_time

State = dict[str, Any]


def record(db: Database, gearbox: str, event: Inspection | Maintenance, *, anew: bool = False) -> State:
    """With `anew` it stands even if it was withdrawn. A form or a script may just be repeating itself."""
    if event.time_us > now_us() + DAY_US:
        # A slip of the hand, unless the telemetry is that far ahead too and our own clock is wrong.
        last_sample = catch_up(db, [gearbox])[0]["last_sample"]
        if last_sample is None or event.time_us > parse_time(last_sample) + DAY_US:
            raise Refused(f"the time {iso(min(event.time_us, 250 * 10**15))} is in the future")

    def store(connection: Connection) -> None:
        intake = Intake({gearbox: registry.load_spec(connection, gearbox)})
        if isinstance(event, Inspection):
            intake.inspection(gearbox, event)
        else:
            intake.maintenance(gearbox, event)
        journal.store_batch(connection, intake.take())
        if anew:
            events.reinstate(connection, gearbox, event)

    return _change(db, gearbox, store)


def withdraw_inspection(db: Database, gearbox: str, reading_id: str, reason: str) -> State:
    return _change(
        db, gearbox, lambda connection: events.withdraw_inspection(connection, gearbox, reading_id, reason)
    )


def withdraw_maintenance(db: Database, gearbox: str, gear: str, time_us: int | None) -> State:
    return _change(
        db, gearbox, lambda connection: events.withdraw_maintenance(connection, gearbox, gear, time_us)
    )


def acknowledge(db: Database, alert_id: str, note: str = "") -> Alert:
    with db.write() as connection:
        alert = lifecycle.acknowledge(connection, alert_id, note)
    catch_up(db, [alert.gearbox])
    return alert


def _change(db: Database, gearbox: str, change: Callable[[Connection], object]) -> State:
    with db.write() as connection:
        registry.load_spec(connection, gearbox)
        change(connection)
    return catch_up(db, [gearbox])[0]
