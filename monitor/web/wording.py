"""Figures, times and forecasts in words. A forecast shows no more digits than it deserves."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

from monitor.domain.reasons import LIMITS
from monitor.domain.state import GearboxState, GearState
from monitor.reports.words import ENDLESS_HOURS, chance, finding, hours, rounded
from monitor.times import SECOND_US, now_us, parse_time, to_datetime
from monitor.web.site import site

SEVERITIES = {"critical": "Critical", "warning": "Warning", "ok": "OK"}
GROUPS = SEVERITIES | {"stale": "Stale data", "unmeasured": "Uncalibrated"}
DONE = {
    "inspection": "The inspection is recorded.",
    "old_gear": "Recorded. A reading from the time of a replacement, or before, went to the old gear. "
    "If it is of the one that went in, withdraw it, and give its wear with the replacement.",
    "shelf": "Recorded, but of a part on the shelf, and not of the gear in place. "
    "If that is wrong, withdraw it and correct the serial, or record that part's fitting.",
    "twice": "Recorded, but that gear was also changed within ten minutes of this, and both count. "
    "If they are one change, withdraw the wrong one.",
    "maintenance": "The change is recorded.",
    "acknowledgement": "The alert is acknowledged.",
    "withdrawal": "The entry is withdrawn, and no longer counts.",
}

_CLOCK_SLACK_S = 300


def mm(value: float) -> str:
    return f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.3f}"


def percent(value: float) -> str:
    return "under 1 %" if value < 1 else f"{value:.0f} %"


def safety(value: float | None) -> str:
    return "no load yet" if value is None else "over 99" if value > 99 else f"{value:.2f}"


def day(value: date) -> str:
    return f"{value.day} {value:%b %Y}"


def moment(time: str) -> str:
    local = to_datetime(parse_time(time)).astimezone(site().config.zone)
    return f"{day(local)} {local:%H:%M}"


def now() -> str:
    local = datetime.now(site().config.zone)
    return f"{day(local)} {local:%H:%M:%S}"


def age(time: str) -> str:
    seconds = (now_us() - parse_time(time)) / SECOND_US
    if seconds < -_CLOCK_SLACK_S:
        return f"{_span(-seconds)} ahead of this clock"
    return "just now" if seconds < 60 else f"{_span(seconds)} ago"


def from_today(due: date) -> str:
    days = (due - to_datetime(now_us()).date()).days
    if days == 0:
        return "today"
    span = "1 day" if abs(days) == 1 else _span(abs(days) * 86400)
    return f"in {span}" if days > 0 else f"{span} ago"


def _span(seconds: float) -> str:
    for unit, unit_s, least in (("years", 31_557_600, 2), ("months", 2_629_800, 3), ("days", 86400, 2)):
        if seconds >= least * unit_s:
            return f"{seconds / unit_s:.0f} {unit}"
    return f"{seconds / 3600:.0f} h" if seconds >= 5400 else f"{seconds / 60:.0f} min"


def why_undated(state: GearboxState) -> str:
    if state.parked:
        return "parked"
    return "not seen running" if state.utilisation is None else "over 100 years away"


def forecast(state: GearboxState, gear: GearState) -> str:
    """The forecast in one sentence."""
    life = gear.remaining_hours
    if gear.calibrated:
        basis = f"Going by its measurements, it is worn {mm(gear.wear_mm)} mm deep"
    else:
        source = "the model and its sister gears" if gear.sisters else "the model alone"
        basis = f"Going by {source}, it is worn about {mm(gear.wear_mm)} mm deep"
    if gear.assumed_hours >= 0.5:
        share = 100 * gear.assumed_hours / (gear.assumed_hours + gear.operating_hours)
        basis += f" ({percent(share)} of its running is assumed, not observed)"
    depth = f" of {gear.wear_limit_mm:g} mm" if gear.limited_by == "wear_limit" and gear.wear_limit_mm else ""
    limit = f"its {LIMITS[gear.limited_by]}{depth}"
    if life.p50 == 0:
        if gear.limited_by == "bending":
            return f"{basis}, and at its recent load its teeth are already below {limit}."
        return f"{basis} and has reached {limit}."
    if life.p05 > ENDLESS_HOURS:
        return f"{basis}, and at its recent load no limit is in sight."
    load = "recent" if state.operating_hours else "assumed" if state.assumed_hours else "rated"
    likely = f"{hours(life.p50)} operating hours"
    likely += f" or {rounded(gear.remaining_km.p50)} km" if gear.remaining_km else ""
    likely += f" ({gear.due.p50:%B %Y})" if gear.due.p50 else ""
    if life.p05 == 0:
        early = "may be there already"
    else:
        early = f"possibly in {hours(life.p05)}{' hours' * bool(gear.remaining_km)}"
        early += f" ({day(gear.due.p05)})" if gear.due.p05 else ""
    advice = " Too little is known of it to act on that: measure it first." * gear.needs_measuring
    return f"{basis}, and at its {load} load it will likely reach {limit} in {likely}, but {early}.{advice}"


def sentence(text: str) -> str:
    """An error's message, as pages show it."""
    first = text.partition(" ")[0]
    return (text[:1].upper() + text[1:] if first.isalpha() else text) + "." * (text[-1:] not in ".?")


FILTERS: dict[str, Callable[..., Any]] = {
    each.__name__: each
    for each in (hours, rounded, mm, percent, chance, safety, finding, day, moment, age, from_today, sentence)
}
