"""What the forms and the API both record. Doing any of it twice changes nothing."""

from monitor.domain.facts import Event, Inspection, Maintenance
from monitor.domain.state import Alert
from monitor.errors import Refused, printable
from monitor.ingest.limits import EARLIEST_US, MAX_NOTE_CHARS, latest_us
from monitor.ingest.messages.native import fact_fields
from monitor.ingest.messages.payloads import InspectionPayload, MaintenancePayload
from monitor.services import commands
from monitor.store import events
from monitor.times import SECOND_US, now_us, parse_time
from monitor.web.site import site

# Nobody changes one gear twice in this time, and a flip that counted twice would undo itself.
_SAME_CHANGE_US = 600 * SECOND_US


def inspect(gearbox: str, payload: InspectionPayload) -> tuple[str, commands.State]:
    """The reading's id, and the new state."""
    reading = Inspection.of(**fact_fields(payload, _time_us(payload.time)))
    state = commands.record(site().db, gearbox, reading)
    standing = _standing(gearbox, reading.time_us)
    if not any(isinstance(event, Inspection) and event.id == reading.id for event in standing):
        raise Refused("this very reading was withdrawn; to record it again, give it another time")
    return reading.id, state


def maintain(gearbox: str, payload: MaintenancePayload) -> commands.State:
    time_us = _time_us(payload.time)
    repeated = _change_near(gearbox, payload, time_us)
    state = commands.record(site().db, gearbox, repeated or Maintenance.of(**fact_fields(payload, time_us)))
    if not _change_near(gearbox, payload, time_us):
        raise Refused("this very change was withdrawn; to record it again, give it another time")
    return state


def withdraw_inspection(gearbox: str, reading: str, reason: str) -> commands.State:
    return commands.withdraw_inspection(site().db, gearbox, printable(reading), _note(reason))


def withdraw_maintenance(gearbox: str, gear: str, time: float | str) -> commands.State:
    """The history shows whole seconds, so any time in the event's second names it."""
    time_us = _time_us(time)
    second_us = time_us - time_us % SECOND_US
    for event in _standing(gearbox, second_us):
        if isinstance(event, Maintenance) and event.gear == gear and event.time_us < second_us + SECOND_US:
            time_us = event.time_us
    return commands.withdraw_maintenance(site().db, gearbox, printable(gear), time_us)


def acknowledge(alert_id: str, note: str) -> Alert:
    return commands.acknowledge(site().db, alert_id, _note(note))


def _standing(gearbox: str, from_us: int) -> list[Event]:
    with site().db.connect() as connection:
        return events.load(connection, gearbox, from_us)


def _change_near(gearbox: str, payload: MaintenancePayload, time_us: int) -> Maintenance | None:
    for event in _standing(gearbox, time_us - _SAME_CHANGE_US):
        if event.time_us > time_us + _SAME_CHANGE_US:
            break
        if isinstance(event, Maintenance) and (event.gear, event.action) == (payload.gear, payload.action):
            return event
    return None


def _time_us(time: float | str | None) -> int:
    time_us = now_us() if time is None else parse_time(time, site().config.zone)
    if not EARLIEST_US <= time_us <= latest_us():
        raise Refused(f"the time {'of this box' if time is None else str(time)[:40]} is implausible")
    return time_us


def _note(text: str) -> str:
    if len(text) > MAX_NOTE_CHARS:
        raise Refused(f"the note is over {MAX_NOTE_CHARS} characters")
    return printable(text)
