"""Which readings are in doubt, and when to measure a gear next. No database here."""

from monitor.domain.reasons import VisitReason
from monitor.engine.wear.curves import Curves
from monitor.engine.wear.readings import flank_points
from monitor.engine.wear.state import Counters, FlankReading, Life
from monitor.times import HOUR_US

_SHORTEST_HOURS, _LONGEST_HOURS, _LONGEST_PITTED_HOURS = 24.0, 8760.0, 1000.0
_OLD_OR_FAST_HOURS = 1000.0


def doubted_readings(life: Life, curves: Curves) -> tuple[FlankReading | None, list[FlankReading]]:
    """The wild reading that no later one of its kind has answered, if any, and the inspections set aside."""
    waiting, set_aside = [], []
    for side, flank in enumerate(curves.flanks):
        points, doubted = flank_points(life, side), flank.estimate.doubted
        believed = [point for at, point in enumerate(points) if at not in doubted and point.reading_id]
        last_visit_mm = max((point.model_mm for point in points if point.reading_id), default=0)
        for point in (points[at] for at in doubted):
            beside = [each.wear_mm for each in believed if each.model_mm == point.model_mm]
            if not point.reading_id:
                waiting += [point] * (point.time_us == points[-1].time_us)
            elif max(beside, default=point.wear_mm) > point.wear_mm:
                continue  # A better tooth than the worst.
            elif point.model_mm == last_visit_mm and not (point.repeated and beside):
                waiting.append(point)
            else:
                set_aside.append(point)
    return max(waiting, key=lambda point: point.wear_mm, default=None), set_aside


def wants_pitting_check(life: Life) -> bool:
    """At a damage of 1, and after a look that found no pits, again when the damage has doubled."""
    due_at = 2 * life.damage_seen_sound if life.damage_seen_sound >= 1 else 1
    return not life.pitted and max(life.pitting_damage) >= due_at


def next_visit(
    life: Life, curves: Curves, early_hours: float, doubted: bool, faster: bool, now_us: int
) -> tuple[float, VisitReason]:
    """Halfway from the last reading to the pessimistic end, so that a rate twice as high is still caught.

    That end and the answer are in hours from the present, and negative where they passed in a silence.
    """
    overdue = -curves.elapsed_hours
    if doubted:
        return overdue, "confirm"
    if wants_pitting_check(life):
        return overdue, "pitting_due"
    now, then = life.counters, curves.believed[-1].counters if curves.believed else Counters()
    since_hours = (now.running_s - then.running_s) / 3600
    interval = (since_hours + early_hours) * (0.25 if faster else 0.5)
    interval = min(
        max(interval, _SHORTEST_HOURS), _OLD_OR_FAST_HOURS if curves.is_old_or_fast else _LONGEST_HOURS
    )
    wait = min(interval - since_hours, early_hours)
    if life.is_measured:
        # However near its end, what was just measured is not measured again. It is to be changed.
        ago_hours = min(since_hours, (now_us - (life.known_at_us or 0)) / HOUR_US)
        wait = max(wait, _SHORTEST_HOURS - ago_hours)
    reason: VisitReason = "faster" if faster else "routine" if any(life.points) else "first"
    if reason == "routine" and wait <= 0 and (now.guessed_s - then.guessed_s) / 3600 > since_hours / 2:
        reason = "unobserved"
    if life.pitted:
        pits_interval = min(max(interval / 2, _SHORTEST_HOURS), _LONGEST_PITTED_HOURS)
        pits_wait = pits_interval - (now.running_s - life.pits_seen_s) / 3600
        if pits_wait <= max(wait, 0):
            wait, reason = min(wait, pits_wait), "pitted"
    return max(wait, overdue), reason
