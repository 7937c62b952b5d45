"""The plan as an iCalendar file (RFC 5545)."""

import json
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from uuid import UUID, uuid5

from icalendar import Calendar, Component, Event, Todo

from monitor.errors import printable
from monitor.reports.plan import Task, marks
from monitor.reports.words import chance

# Calendars know an entry by its UID, so neither this nor what goes into a UID may ever change.
_UID_SPACE = UUID("6f1d0c52-8b0e-4a57-9c43-2d7e5a9b31c8")
_SEQUENCE_START = datetime(2020, 1, 1, tzinfo=UTC)


def calendar(tasks: Iterable[Task], now: datetime) -> bytes:
    """All-day events. An overdue task stands on today, where it is seen. One without a date is a to-do."""
    whole = Calendar()
    whole.add("prodid", "-//gearwatch//plan//EN")
    whole.add("version", "2.0")
    whole.add("x-wr-calname", "gearwatch")
    for task in tasks:
        whole.add_component(_entry(task, now))
    return bytes(whole.to_ical())


def _entry(task: Task, now: datetime) -> Component:
    day = now.date() if task.overdue else task.day
    entry = Todo() if day is None else Event()
    gear = task.gear if task.task == "replace" else None
    whose = {"group": task.group} if task.group and not gear else task.gearbox
    entry.add("uid", str(uuid5(_UID_SPACE, json.dumps([whose, task.task, gear, day is None]))))
    entry.add("dtstamp", now.astimezone(UTC))
    # An import replaces an entry only with a higher sequence.
    entry.add("sequence", max(0, (now - _SEQUENCE_START) // timedelta(minutes=1)))
    title = f"Replace {gear} of {task.gearbox}" if gear else f"Inspect {task.place}"
    remarks = f" ({', '.join(marks(task))})" if marks(task) else ""
    entry.add("summary", printable("Overdue: " * task.overdue + title + remarks))
    entry.add("description", "\n".join(map(printable, _description(task))))
    if day is not None:
        entry.add("dtstart", day)
        entry.add("dtend", day + timedelta(days=1))
        entry.add("transp", "TRANSPARENT")
    return entry


def _description(task: Task) -> list[str]:
    when = f"{task.hours:,.0f} operating hours" + (f", on {task.due}" if task.due else "")
    if task.task == "replace":
        likely = f"{task.hours_p50:,.0f} hours" + (f", on {task.due_p50}" if task.due_p50 else "")
        lines = [f"It may reach its {task.reason} after {when}.", f"Likely: after {likely}."]
        lines += [f"The chance by the day of this entry is {chance(task.risk)}."] * (task.risk is not None)
    else:
        first = f"{task.gear} of {task.gearbox}" if task.group else task.gear
        lines = [f"Measure every gear. {first} is due after {when} ({task.reason})."]
    lines.append(f"Hours count from {task.as_of}." if task.as_of else "There are no data yet.")
    if not task.calibrated and task.task == "replace":
        lines.append("This gear has not been measured, so the forecast is rough.")
    if task.stale:
        lines.append("Telemetry has stopped, so the dates rest on its earlier use.")
    return lines
