"""Replay duty and events from the last checkpoint, and store the history and lives that come of it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import msgspec

from models.arrays import Floats
from models.forecast.remaining import true_wear
from monitor.config.schema import Gearbox
from monitor.domain.facts import Event
from monitor.engine.clock_trust import believed_until_us
from monitor.engine.duty.hourly import redesigned
from monitor.engine.wear import readings
from monitor.engine.wear.integrator import WearIntegrator, new_wear_state
from monitor.engine.wear.state import Life, decode, encode
from monitor.store import Connection, derived, duty, events
from monitor.store.duty import DutyHour
from monitor.store.registry import design_key
from monitor.times import DAY_US, FOREVER_US, floor_day, now_us

_STEP_HOURS = 1500


@dataclass(frozen=True)
class Replay:
    integrator: WearIntegrator
    from_us: int
    # The day to go on from, or None if it reached the end.
    resume_us: int | None
    checkpoints: dict[int, bytes]
    history: dict[int, list[dict[str, Any]]]


def replay(connection: Connection, gearbox: Gearbox, since_us: int = FOREVER_US) -> Replay:
    """A bounded stretch, from the last checkpoint at or before `since_us`. It stores nothing."""
    from_us, packed = derived.checkpoint_before(connection, gearbox.id, since_us)
    integrator = WearIntegrator(gearbox, decode(packed) if packed else new_wear_state(gearbox))
    hours = duty.load(connection, gearbox.id, from_us, FOREVER_US, _STEP_HOURS)
    resume_us = None
    if len(hours) == _STEP_HOURS:
        resume_us = max(floor_day(hours[-1].start_us), floor_day(hours[0].start_us) + DAY_US)
        hours = [hour for hour in hours if hour.start_us < resume_us]
        hours += duty.load(connection, gearbox.id, hours[-1].start_us + 1, resume_us, 2**31 - 1)

    found = events.load(connection, gearbox.id, from_us, resume_us or FOREVER_US)
    times_us = [hour.begin_us for hour in hours] + [event.time_us for event in found]
    until_us = now_us() + DAY_US
    if max(times_us, default=0) > until_us:
        until_us = believed_until_us(connection, gearbox.id, now_us())
    # What is dated too far ahead waits for its time: a misdated replacement would hide all wear until then.
    stray_us = min((time_us for time_us in times_us if time_us > until_us), default=None)
    if stray_us:
        resume_us = None

    days: dict[int, tuple[list[DutyHour], list[Event]]] = defaultdict(lambda: ([], []))
    for hour in hours:
        if hour.begin_us <= until_us:
            days[floor_day(hour.start_us)][0].append(redesigned(hour, gearbox.design))
    for event in found:
        if event.time_us <= until_us:
            days[floor_day(event.time_us)][1].append(event)

    checkpoints, history = {}, {}
    for day_us in sorted(days):
        if day_us > from_us:
            checkpoints[day_us] = encode(integrator.wear_state)
        history[day_us] = integrator.add_day(*days[day_us])
    if resume_us:
        checkpoints[resume_us] = encode(integrator.wear_state)
    integrator.wear_state.stray_us = stray_us
    integrator.wear_state.samples += sum(hour.samples for hour in hours if hour.begin_us > until_us)
    return Replay(integrator, from_us, resume_us, checkpoints, history)


def store_replay(connection: Connection, done: Replay) -> bool:
    """True if its sisters have something new to learn."""
    integrator = done.integrator
    derived.replace_history(connection, integrator.gearbox.id, done.from_us, done.checkpoints, done.history)
    deepest = integrator.wear_state.depth.max(axis=2)
    in_service = [
        (index, life, deepest[index], None) for index, life in enumerate(integrator.wear_state.lives)
    ]
    rows = [_life_row(integrator, *each) for each in (*integrator.ended, *in_service)]
    return derived.replace_lives(connection, integrator.gearbox.id, done.from_us, rows)


def _life_row(
    integrator: WearIntegrator, index: int, life: Life, model_mm: Floats, removed_us: int | None
) -> dict[str, Any]:
    gear, shared = integrator.model.gears[index], readings.shared_points(life)
    wear_mm = model_mm
    if any(life.points):
        wear_mm = true_wear(readings.estimates(life, gear), model_mm[None], gear.end_depth_mm)[1, 0]
    teaches = readings.shows_a_rate(shared, gear.end_depth_mm, life.fitted_us is not None)
    return {
        "gearbox": integrator.gearbox.id,
        "gear": gear.id,
        "life": life.number,
        "design_key": design_key(integrator.gearbox.design),
        "fitted_us": life.fitted_us,
        "removed_us": removed_us,
        "operating_hours": life.operating_s / 3600,
        "energy_kwh": life.energy_kwh,
        "model_wear_mm": float(model_mm.max()),
        "wear_mm": float(wear_mm.max()),
        "readings": msgspec.json.encode(readings.as_series(shared)).decode() if teaches else None,
        "reach_mm": shared[-1].model_mm if teaches else None,
    }
