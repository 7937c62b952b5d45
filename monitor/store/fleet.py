"""What pages and reports ask about many gearboxes or many years at once."""

from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from monitor.store.tables import gearboxes, gears, journal, wear
from monitor.times import floor_day

_boxes = gearboxes.c


class GearRow(NamedTuple):
    """Enough to rank a fleet without parsing its states."""

    design: str
    group: str | None
    gearbox: str
    gear: str
    calibrated: bool
    wear_mm: float
    relative_wear_pct: float
    bending_safety: float
    pitting_damage: float
    remaining_hours_p05: float
    remaining_hours_p50: float
    remaining_hours_p95: float
    due_p05: date | None
    due_p50: date | None
    needs_measuring: bool | None
    since_us: int | None
    running_share: float | None
    date_age_hours: float
    date_median_hours: float
    date_below: float
    date_above: float


def gear_rows(connection: Connection) -> list[GearRow]:
    statement = select(_boxes.design, _boxes.group_name, *(gears.c[name] for name in GearRow._fields[2:]))
    statement = statement.join(gears, _boxes.id == gears.c.gearbox).where(~_boxes.retired)
    return list(map(GearRow._make, connection.execute(statement)))


def owners(connection: Connection) -> dict[str, str | None]:
    """The daemon's session that each gearbox has, or had when it was retired."""
    return dict(connection.execute(select(_boxes.id, _boxes.session)).all())


def undrained_sessions(connection: Connection) -> set[str]:
    return set(connection.scalars(select(journal.c.session).distinct()))


def wear_curve(
    connection: Connection, gearbox: str, gear: str, life: int, span_us: tuple[int, int], most: int
) -> list[tuple[float, ...]]:
    """Time, observed and assumed hours, model wear and wear of one life, in about `most` rows."""
    c, (from_us, to_us) = wear.c, span_us
    ours = (c.gearbox == gearbox, c.day_us >= floor_day(from_us), c.gear == gear, c.life == life)
    rows = select(c.time_us).where(*ours, c.time_us <= to_us)
    if (first_us := connection.scalar(rows.order_by(c.day_us, c.position).limit(1))) is None:
        return []
    bucket = (c.time_us // max(1, (to_us - first_us) // most)).label("bucket")
    assumed = func.coalesce(c.assumed_hours, 0.0)
    means = map(func.avg, (c.time_us, c.operating_hours, assumed, c.model_wear_mm, c.wear_mm))
    statement = rows.with_only_columns(bucket, *means).group_by("bucket").order_by("bucket")
    return [row[1:] for row in connection.execute(statement)]
