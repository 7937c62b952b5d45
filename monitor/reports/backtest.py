"""Score forecasts against what came to pass: on the database's gear lives, or on plain records of parts."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from models.forecast import UsageForecast, forecast_usage
from models.forecast.scoring import Case, Pairs, Score, cut_cases, score
from models.train.gear import GearModel
from models.train.gearbox import build_model
from monitor.config.schema import Gearbox
from monitor.engine.wear import estimates, premises
from monitor.engine.wear.replay import replay
from monitor.engine.wear.sisters import MOST_SISTERS
from monitor.engine.wear.state import FlankReading, Life
from monitor.errors import GearwatchError
from monitor.store import Connection, derived, registry
from monitor.store.database import Database
from monitor.times import FOREVER_US

# With fewer, one odd part moves coverage by ten points or more.
ENOUGH_CASES, ENOUGH_PARTS = 30, 10
# Keeps the work in proportion to the size of a file.
MOST_FILE_SISTERS = 100


class Outcome(NamedTuple):
    # Parts of one kind are each other's sisters.
    kind: str
    case: Case
    forecast: UsageForecast


class _Record(NamedTuple):
    """One gear life with readings."""

    family: tuple[str, str]
    kind: str
    points: list[FlankReading]
    gear: GearModel
    starts_new: bool


def summary(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """The score as its JSON has it. Without cases the figures are null."""
    from scipy.special import betaincinv  # Not for the daemon, which scores the fleet report.

    parts = len({outcome.case.part for outcome in outcomes})
    figures = dict.fromkeys([*Score.__dataclass_fields__, "error_over_ruler", "coverage_range"])
    if outcomes:
        total = score((outcome.case, outcome.forecast) for outcome in outcomes)
        figures = {**asdict(total), "error_over_ruler": total.error_over_ruler}
        # Clopper and Pearson's 90 % interval, counting parts: the cuts of one part are not independent.
        inside, outside = total.coverage * parts, (1 - total.coverage) * parts
        figures["coverage_range"] = [
            float(betaincinv(inside, outside + 1, 0.05)) if inside else 0.0,
            float(betaincinv(inside + 1, outside, 0.95)) if outside else 1.0,
        ]
    return figures | {"cases": len(outcomes), "parts": parts, "enough": is_enough(outcomes)}


def is_enough(outcomes: Sequence[Outcome]) -> bool:
    return len(outcomes) >= ENOUGH_CASES and len({each.case.part for each in outcomes}) >= ENOUGH_PARTS


def of_parts(parts: Sequence[Pairs], *, sisters: bool, late: bool = False) -> list[Outcome]:
    """A file has no dates, so each part learns from the others' whole records."""
    used = [[pair for pair in part if pair[0] > 0] for part in parts]
    outcomes = []
    for case in cut_cases(parts, late=late):
        others = used[: case.part] + used[case.part + 1 :] if sisters else []
        others = others[:: -(-len(others) // MOST_FILE_SISTERS) or 1]
        outcomes.append(Outcome("all", case, forecast_usage(case.readings, case.limit, others)))
    return outcomes


def of_database(
    db: Database,
    *,
    sisters: bool,
    ends_above_mm: float | None = None,
    late: bool = False,
    most_lives: int = 0,
) -> list[Outcome]:
    """Usage is the model's depth, as in the daemon. Sisters show only what was measured by the cut's time."""
    with db.connect() as connection:
        records = _records(connection, most_lives)
    families = defaultdict(list)
    for record in records:
        families[record.family].append(record)
    outcomes = []
    for case in cut_cases(
        [[(p.model_mm, p.wear_mm) for p in record.points] for record in records], late=late
    ):
        if ends_above_mm is not None and case.limit <= ends_above_mm:
            continue
        own = records[case.part]
        # A reading before any running makes no case, but it tells the daemon the level.
        known = own.points[: sum(point.model_mm <= 0 for point in own.points) + len(case.readings)]
        others = [other for other in families[own.family] if sisters and other is not own]
        taught, gear = _known_by(others, known[-1].time_us), own.gear
        estimate = estimates.estimate(
            estimates.as_series(known), gear.end_depth_mm, taught, own.starts_new, gear.rate_doubt
        )
        left = (max(0.0, float(end) - known[-1].model_mm) for end in estimate.usage_at(case.limit))
        outcomes.append(Outcome(own.kind, case, UsageForecast(*left)))
    return outcomes


def _known_by(records: list[_Record], time_us: int) -> tuple[estimates.Series, ...]:
    """Those that had gone furthest, as the daemon picks them."""
    then = (([p for p in record.points if p.time_us <= time_us], record) for record in records)
    useful = [
        estimates.as_series(points)
        for points, record in then
        if estimates.shows_a_rate(points, record.gear.end_depth_mm, record.starts_new)
    ]
    return tuple(sorted(useful, key=lambda series: -series[-1].usage)[:MOST_SISTERS])


def _records(connection: Connection, most: int) -> list[_Record]:
    """Gearboxes that have left the config count too, as for the daemon. `most` takes an even choice."""
    records, lives = [], derived.teaching_lives(connection)
    if 0 < most < len(lives):
        lives = [lives[at * len(lives) // most] for at in range(most)]
    for gearbox_id, gear_id, number, design_key, removed_us in lives:
        gearbox = registry.load_spec(connection, gearbox_id)
        if registry.is_rebuilding(connection, gearbox_id):
            continue
        index = gearbox.design.gear_ids.index(gear_id)
        life = _life(connection, gearbox, index, number, FOREVER_US if removed_us is None else removed_us)
        records.append(
            _Record(
                family=(design_key, gear_id),
                kind=f"{gearbox.design.name} {gear_id}",
                points=estimates.shared_points(life),
                gear=build_model(gearbox.design).gears[index],
                starts_new=life.starts_new,
            )
        )
    return records


def _life(connection: Connection, gearbox: Gearbox, index: int, number: int, end_us: int) -> Life:
    """The table of lives lacks the readings' times, so replay from the last checkpoint before its end."""
    integrator = replay(connection, gearbox, premises.load(connection, gearbox), end_us).integrator
    for life in (
        *(part.life for gear, part, _ in integrator.ended if gear == index),
        integrator.wear_state.lives[index],
    ):
        if life.number == number:
            return life
    raise GearwatchError(f"the history of {gearbox.id} changed while it was read; try again")
