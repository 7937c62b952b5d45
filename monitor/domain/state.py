"""The state and the alert as they are stored and published. These names are public."""

from datetime import date
from typing import Literal

from msgspec import UNSET, Struct, UnsetType, field

from models.forecast.lifetime import Lifetime
from monitor.domain.reasons import Basis, Limit, VisitReason
from monitor.times import HOUR_US, parse_time

Severity = Literal["warning", "critical"]
# Of a gear or a gearbox: the severity of its worst open alert.
Standing = Literal["ok", "warning", "critical"]
AlertKind = Literal[
    "remaining_life",
    "wear_limit",
    "worn_tooth",
    "bending",
    "overload",
    "pitting",
    "resonance",
    "wear_rate",
    "stale",
    "data_quality",
    "oil_temperature",
]

WHOLE_UNIT = "gearbox"

Urgency = tuple[float, bool, date, float, float, str]
_SOON_HOURS = 30 * 24


class Range(Struct, frozen=True):
    """The 5, 50 and 95 % quantiles."""

    p05: float
    p50: float
    p95: float


class Dates(Struct):
    """When life ends, in UTC. Null while the gearbox is parked or has not run, and past a hundred years."""

    p05: date | None
    p50: date | None
    p95: date | None


class Alert(Struct, frozen=True):
    """One episode keeps its id from raised to cleared. `time` and `event` are of its last change."""

    id: str
    gearbox: str
    gear: str
    kind: AlertKind
    severity: Severity
    state: Literal["active", "acknowledged", "cleared"]
    time: str
    raised: str
    text: str
    remaining_hours: Range
    event: Literal["raised", "escalated", "acknowledged", "unshelved", "cleared"] | None = None
    acknowledged_by: str | None = None
    shelved_until: str | None = None


class FlankState(Struct):
    """The deepest point of one flank."""

    model_wear_mm: float
    wear_mm: float


class NextInspection(Struct):
    """In operating hours from `as_of`, and as a date."""

    hours: float
    date: date | None
    reason: str
    code: VisitReason = "routine"


class GearLife(Struct):
    """Its life as a distribution. Dates count from `since`; or, while the gearbox is idle, from today."""

    since: str | None
    running_share: float
    km_per_hour: float | None
    by_date: Lifetime
    by_use: Lifetime
    when_new: Lifetime
    # In place of `by_use` for a distance, where the speed is assumed.
    by_distance: Lifetime | UnsetType = UNSET

    def risk_soon(self, time_us: int) -> float:
        return risk_soon(
            self.by_date, self.running_share, parse_time(self.since) if self.since else None, time_us
        )


def risk_soon(by_date: Lifetime, running_share: float, since_us: int | None, time_us: int) -> float:
    """Within a month of that time, on which an idle gearbox returns. What is all but sure counts alike."""
    hours = _SOON_HOURS + (time_us - (since_us or time_us)) / HOUR_US
    return min(by_date.risk(running_share * hours), 0.95)


def urgency(
    id: str,
    needs_measuring: bool,
    hours: tuple[float, float],
    due: tuple[date | None, date | None],
    risk: float,
) -> Urgency:
    """The order of gears, from their p05 and p50. By date, as a busy machine uses up its hours sooner.

    Those that are due soon lead, even if parked, and go by their `risk_soon`: the less is known of a gear,
    the earlier its p05. The early end of one that is hardly known calls for a measurement, not for an order.
    """
    at, due_at_risk = (1, 0.5) if needs_measuring else (0, 0.05)
    return -risk * (risk >= due_at_risk), hours[at] > 0, due[at] or date.max, hours[at], hours[1], id


class GearState(Struct, kw_only=True):
    """`model_wear_mm` is the physics alone, and `wear_mm` the estimate after measurements."""

    id: str
    severity: Standing = "ok"
    model_wear_mm: float
    wear_mm: float
    wear_range_mm: Range
    wear_limit_mm: float | None
    flanks: dict[str, FlankState]
    calibrated: bool
    # Too little is known of it to act on its p05.
    needs_measuring: bool = False
    sisters: int
    unconfirmed_wear_mm: float | None
    relative_wear_pct: float
    k_u: float
    bending_safety: float
    static_safety: float | None
    size_factor: float
    pitting_damage: float
    pitted: bool
    limited_by: Limit
    remaining_hours: Range
    remaining_km: Range | None = None
    due: Dates
    life: GearLife | None = None
    # Only where a date or a distance was asked for.
    risk: float | UnsetType | None = UNSET
    next_inspection: NextInspection
    last_measured: str | None
    fitted: str | None
    serial: str | None = None
    operating_hours: float
    assumed_hours: float = 0.0
    energy_kwh: float
    notes: list[str]

    def urgency(self, time_us: int) -> Urgency:
        left, due, risk = self.remaining_hours, self.due, self.life.risk_soon(time_us) if self.life else 0.0
        return urgency(self.id, self.needs_measuring, (left.p05, left.p50), (due.p05, due.p50), risk)


class GearboxState(Struct, kw_only=True):
    """As of its newest fact."""

    id: str
    design: str
    group: str | None = None
    as_of: str | None
    severity: Standing = "ok"
    samples: int
    operating_hours: float
    unobserved_hours: float
    assumed_hours: float = 0.0
    assumed_from: list[Basis] = field(default_factory=list)
    energy_kwh: float
    last_sample: str | None
    utilisation: float | None
    parked: bool
    stale: bool = False
    limiting_gear: str
    next_inspection_due: date | None
    gears: list[GearState]
    alerts: list[Alert] = field(default_factory=list)
    notes: list[str]


class DaemonStatus(Struct):
    """The last will has `status` alone. Counters run from the daemon's start."""

    status: Literal["up", "down"]
    time: str | UnsetType = UNSET
    fault: str | UnsetType | None = UNSET
    messages: int | UnsetType = UNSET
    samples: int | UnsetType = UNSET
    rejected: int | UnsetType = UNSET
    commits: int | UnsetType = UNSET
    notes: list[str] | UnsetType = UNSET
