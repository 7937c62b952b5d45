"""What a person does, by command, form or API. Each is all or nothing, and returns the new state."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import tzinfo
from typing import Literal, NamedTuple

from msgspec.structs import replace

from monitor.domain.clock_trust import EARLIEST_US, is_ahead, latest_us
from monitor.domain.facts import METERS, Batch, Event, Inspection, Maintenance, Meter
from monitor.domain.parts import Position
from monitor.domain.state import Alert, GearboxState
from monitor.engine.alerts import lifecycle
from monitor.engine.refresh import catch_up
from monitor.errors import Refused, UsageError, printable
from monitor.ingest.checks import MAX_NAME_CHARS
from monitor.ingest.intake import Intake
from monitor.ingest.limits import MAX_NOTE_CHARS
from monitor.ingest.messages.native import fact_fields, in_its_units
from monitor.ingest.messages.payloads import InspectionPayload, MaintenancePayload, MeterPayload
from monitor.store import Connection, events, imports, journal, meters, parts, registry
from monitor.store.database import Database
from monitor.store.discard import discard
from monitor.times import DAY_US, FOREVER_US, SECOND_US, iso, now_us, parse_time

Time = float | str | None
Elsewhere = Literal["old_gear", "shelf", "twice"] | None

# Nobody changes one gear twice in this time, and a flip that counted twice would undo itself.
_SAME_CHANGE_US = 600 * SECOND_US
# A mistyped year must not silence an alert for good.
_LONGEST_SHELF_DAYS = 1830


class Recorded(NamedTuple):
    readings: list[Inspection]
    state: GearboxState
    # Whose the readings are, where that is not plain.
    notes: list[str]
    # Where one went that may have been meant for the gear in place; or that a change counts twice.
    went_to: Elsewhere


class Commands:
    """Times are as people give them: in `zone` unless they name one, and now if left out."""

    def __init__(self, db: Database, zone: tzinfo) -> None:
        self._db, self._zone = db, zone

    def record(self, gearbox: str, entries: Sequence[MeterPayload], *, anew: bool = False) -> Recorded:
        """Inspections, changes and meter readings.

        A form or a script may just be repeating itself. With `anew` an entry is meant as it is given,
        and stands even if it was withdrawn.
        """
        times_us = [self._past_us(gearbox, entry.time) for entry in entries]
        with self._writing(gearbox) as connection:
            intake = Intake({gearbox: registry.load_spec(connection, gearbox)})
            for entry, time_us in zip(entries, times_us, strict=True):
                if isinstance(entry, InspectionPayload):
                    with _as_entered(entry, len(entries) > 1):
                        intake.inspection(gearbox, Inspection.of(**fact_fields(entry, time_us)))
                elif isinstance(entry, MaintenancePayload):
                    with _as_entered(entry):
                        change = Maintenance.of(**fact_fields(entry, time_us))
                        change = change if anew else _as_repeat(connection, gearbox, change)
                        intake.maintenance(gearbox, change)
                elif entry.hour_meter is None and entry.odometer_km is None:
                    raise Refused("a meter reading needs hour_meter or odometer_km")
                for meter in METERS:
                    if (value := getattr(entry, meter)) is not None:
                        intake.meter(gearbox, time_us, meter, value)
            batch = intake.take()
            stored: list[tuple[str, Event]] = [*batch.inspections, *batch.maintenance]
            again = [
                f"entry for {each.gear}" for _, each in stored if events.reinstate(connection, gearbox, each)
            ]
            again += [each.meter for _, each in batch.meters if meters.reinstate(connection, gearbox, each)]
            if again and not anew:
                raise Refused(f"this very {again[0]} was withdrawn; to record it again, give it another time")
            for refusal in journal.store_batch(connection, batch):
                raise Refused(refusal.reason)
            parts.refuse_clashes(connection, stored)
            notes, went_to = _whose(connection, gearbox, batch)
            for _, change in batch.maintenance:
                for other in _same_changes(connection, gearbox, change):
                    if other.time_us != change.time_us:
                        notes, went_to = [*notes, _twice(other)], "twice"
        readings = [reading for _, reading in batch.inspections]
        return Recorded(readings, self._state(gearbox), notes, went_to)

    def withdraw_inspection(self, gearbox: str, reading_id: str, reason: str) -> GearboxState:
        with self._writing(gearbox) as connection:
            events.withdraw_inspection(connection, gearbox, printable(reading_id), _note(reason))
        return self._state(gearbox)

    def withdraw_maintenance(self, gearbox: str, gear: str, time: Time) -> GearboxState:
        """The gear's change in that second, or else its last."""
        with self._writing(gearbox) as connection:
            events.withdraw_maintenance(connection, gearbox, printable(gear), self._named_us(time))
        return self._state(gearbox)

    def withdraw_meter(self, gearbox: str, time: Time, meter: Meter | None = None) -> GearboxState:
        """The readings in that second, or else the last."""
        with self._writing(gearbox) as connection:
            meters.withdraw(connection, gearbox, self._named_us(time), meter)
        return self._state(gearbox)

    def acknowledge(self, alert_id: str, note: str = "", by: str = "", until: Time = None) -> Alert:
        if len(by) > MAX_NAME_CHARS:
            raise Refused(f"the name is over {MAX_NAME_CHARS} characters")
        until_us = None if until in (None, "") else parse_time(until, self._zone)
        if until_us is not None and not 0 < until_us - now_us() <= _LONGEST_SHELF_DAYS * DAY_US:
            raise Refused(f"an alert is shelved until a time within the next {_LONGEST_SHELF_DAYS} days")
        signed = printable(by.strip()) or None, None if until_us is None else iso(until_us)
        with self._db.write() as connection:
            alert = lifecycle.acknowledge(connection, printable(alert_id), _note(note), *signed)
        self._state(alert.gearbox)
        return alert

    def mark_scrapped(self, serial: str, scrapped: bool) -> None:
        """Of a part on the shelf, as the gearboxes were last computed."""
        with self._db.write() as connection:
            parts.mark_scrapped(connection, serial, scrapped)

    def discard(self, gearbox: str, since: str, until: str, *, dry_run: bool) -> tuple[int, str, str]:
        """Remove samples for good. Returns how many, and the span as it was understood."""
        from_us, to_us = (
            min(max(parse_time(each, self._zone), EARLIEST_US), latest_us() + 1) for each in (since, until)
        )
        if from_us >= to_us:
            raise UsageError("--until must be later than --since")
        count = discard(self._db, gearbox, from_us, to_us, dry_run=dry_run)
        self._state(gearbox)
        return count, iso(from_us), iso(to_us)

    def undo_import(self, import_id: int) -> list[str]:
        """Returns the gearboxes that it touched."""
        catch_up(self._db, touched := imports.undo_import(self._db, import_id))
        return touched

    def rebuild(self, gearbox: str | None) -> list[GearboxState]:
        with self._db.write() as connection:
            ids = registry.active_ids(connection) if gearbox is None else [gearbox]
            registry.mark_dirty(connection, dict.fromkeys(ids, registry.FROM_THE_START))
            for each in ids:
                registry.load_spec(connection, each)
                registry.log_change(connection, each, "the history is recomputed on request")
        return catch_up(self._db, ids)

    @contextmanager
    def _writing(self, gearbox: str) -> Iterator[Connection]:
        with self._db.write() as connection:
            registry.load_spec(connection, gearbox)
            yield connection

    def _state(self, gearbox: str) -> GearboxState:
        return catch_up(self._db, [gearbox])[0]

    def _named_us(self, time: Time) -> int | None:
        return None if time is None else min(max(parse_time(time, self._zone), 0), latest_us())

    def _past_us(self, gearbox: str, time: Time) -> int:
        time_us = now_us() if time is None else parse_time(time, self._zone)
        if time_us < EARLIEST_US:
            raise Refused(f"the time {'of this box' if time is None else str(time)[:40]} is implausible")
        if is_ahead(time_us):
            # A slip of the hand, unless the telemetry is that far ahead too and our own clock is wrong.
            last_sample = self._state(gearbox).last_sample
            if last_sample is None or is_ahead(time_us, parse_time(last_sample)):
                raise Refused(f"the time {iso(min(time_us, 250 * 10**15))} is in the future")
        return time_us


@contextmanager
def _as_entered(entry: InspectionPayload | MaintenancePayload, among_others: bool = False) -> Iterator[None]:
    """A refusal speaks in the entry's units, and says which entry it is."""
    try:
        yield
    except Refused as refusal:
        tooth = "" if (name := getattr(entry, "tooth", None)) is None else f", tooth {name}"
        which = printable(f"{entry.gear}{tooth}"[:200]) + ": " if among_others else ""
        raise Refused(which + in_its_units(refusal, entry), refusal.code) from None


def _same_changes(connection: Connection, gearbox: str, change: Maintenance) -> Iterator[Maintenance]:
    near_us = change.time_us - _SAME_CHANGE_US, change.time_us + _SAME_CHANGE_US + 1
    for event in events.load(connection, gearbox, *near_us):
        if isinstance(event, Maintenance) and (event.gear, event.action) == (change.gear, change.action):
            yield event


def _as_repeat(connection: Connection, gearbox: str, change: Maintenance) -> Maintenance:
    """At the time of the same change, if that is stored already."""
    for event in _same_changes(connection, gearbox, change):
        if len({event.serial, change.serial} - {None}) < 2:
            return replace(change, time_us=event.time_us)
    return change


def _twice(other: Maintenance) -> str:
    part = f", with serial {other.serial!r}" if other.serial else ""
    return (
        f"{other.gear} was also changed at {iso(other.time_us)}{part}, and both count. "
        "If they are one change, withdraw the wrong one by its time."
    )


def _whose(connection: Connection, gearbox: str, batch: Batch) -> tuple[list[str], Elsewhere]:
    """Of its readings and those at the time of its replacements; and where one may have gone astray."""
    readings = [reading for _, reading in batch.inspections] + [
        event
        for _, change in batch.maintenance
        for event in events.load(connection, gearbox, change.time_us, change.time_us + 1)
        if isinstance(event, Inspection) and (event.gear, "replace") == (change.gear, change.action)
    ]
    fittings, notes = parts.fittings(connection, [gearbox]), []
    went_to: Elsewhere = None
    for reading in readings:
        owner = fittings.owner(Position(gearbox, reading.gear), reading)
        if serial := reading.serial or (owner and owner.serial):
            in_place = owner and owner.fitted_us <= reading.time_us <= owner.removed_us
            notes.append(f"Reading {reading.id} is of part {serial}{'' if in_place else ', on the shelf'}.")
            went_to = went_to if in_place else "shelf"
        if owner and not reading.serial and owner.removed_us != FOREVER_US:
            notes.append(
                f"Reading {reading.id} went to the old gear, which came out at {iso(owner.removed_us)}."
            )
            if owner.removed_us - reading.time_us < DAY_US:
                went_to = "old_gear"
                notes.append(
                    "If it is of the one that went in, withdraw it, and give wear_mm with the replacement."
                )
    return notes, went_to


def _note(text: str) -> str:
    if len(text) > MAX_NOTE_CHARS:
        raise Refused(f"the note is over {MAX_NOTE_CHARS} characters")
    return printable(text)
