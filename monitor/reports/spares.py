"""How many gears of each kind the fleet needs by a date, and how many to order."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np
from msgspec import Struct

from models.arrays import Floats
from models.forecast.lifetime import LEAST_LIFE_HOURS, Position, parts_used
from models.train.gearbox import build_model
from monitor.domain.state import GearboxState, GearState
from monitor.errors import GearwatchError, UsageError
from monitor.reports.risk import end_of, hours_until, today
from monitor.store import part_history, registry
from monitor.store.database import Database
from monitor.times import now_us

_SUFFICES = 0.95
_MOST_YEARS = 30
# A part that came out worn beyond this share of its limit may well have been scrapped.
_USABLE_UP_TO = 0.6
# The correlation of sisters' lives: through their common future, and through a rate that nobody has measured.
_SHARED_FUTURE, _SHARED_RATE = 0.2, 0.4


class Spare(Struct):
    """`expected` is the mean need. `order`, with the usable parts `on_shelf`, suffices 95 times in 100."""

    design: str
    gear: str
    expected: float
    order: int
    in_service: int
    on_shelf: int
    serials: list[str]
    notes: list[str]


class Spares(Struct):
    until: date
    spares: list[Spare]


def spares(db: Database, states: Sequence[GearboxState], until: date) -> Spares:
    if not 0 <= (until - today()).days <= 366 * _MOST_YEARS:
        raise UsageError(f"spares are for a date from today to {_MOST_YEARS} years ahead, not {until}")
    kinds, shelves = defaultdict(list), defaultdict(list)
    for state in sorted(states, key=lambda state: state.id):
        for gear in state.gears:
            kinds[state.design, gear.id].append((state, gear))
    for part in part_history.on_shelf(db):
        shelves[part[0].design, part[0].gear].append(part)
    found = []
    for kind, fitted in sorted(kinds.items()):
        positions = [_position(state, gear, until) for state, gear in fitted]
        shelf = _lives_left(db, *fitted[0], shelves[kind])
        used, bought = parts_used(positions, list(shelf.values()))
        order, without_shelf = _enough(bought), parts_used(positions, [])[1] if shelf else bought
        counts = {
            "more to order if the shelf's are gone": max(0, _enough(without_shelf) - order),
            "not measured": sum(not gear.calibrated for _, gear in fitted),
            "idle, counted as back today": sum(not (gear.life and gear.life.since) for _, gear in fitted),
            "too weak even if new, counted once": sum(
                each.new.hours_at(0.5) < LEAST_LIFE_HOURS for each in positions
            ),
            "on the shelf but worn, pitted or of unknown wear": len(shelves[kind]) - len(shelf),
        }
        notes = [f"{count} {what}" for what, count in counts.items() if count]
        found.append(
            Spare(*kind, round(float(used.mean()), 2), order, len(fitted), len(shelf), list(shelf), notes)
        )
    return Spares(until, found)


def _enough(needs: Floats) -> int:
    return int(np.quantile(needs, _SUFFICES, method="inverted_cdf"))


def _position(state: GearboxState, gear: GearState, until: date) -> Position:
    if (life := gear.life) is None:
        raise GearwatchError(f"the state of {state.id} is being recomputed; try again shortly")
    unmeasured = _SHARED_FUTURE + _SHARED_RATE / (1 + gear.sisters)
    span = (hours_until(life, time_us) for time_us in (now_us(), end_of(until)))
    return Position(
        life.by_date,
        life.when_new,
        next(span),
        next(span),
        _SHARED_FUTURE if gear.calibrated else unmeasured,
        unmeasured,
    )


def _lives_left(
    db: Database, state: GearboxState, gear: GearState, shelf: list[tuple[part_history.Part, float]]
) -> dict[str, float]:
    """Of the usable parts by serial, as shares of a new one's life."""
    with db.connect() as connection:
        model = build_model(registry.load_spec(connection, state.id).design)
    its = model.gears[model.gear_ids.index(gear.id)]
    # Wear on both flanks thins a tooth by more than the deeper one shows.
    worn = {
        part.serial: max(part.wear_mm / its.end_depth_mm, thinned_pct / its.thinning_limit_pct)
        for part, thinned_pct in shelf
        if part.wear_mm is not None
    }
    return {serial: 1 - share for serial, share in worn.items() if share <= _USABLE_UP_TO}
