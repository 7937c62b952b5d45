"""What is wrong with a gearbox now, and the words for it."""

from collections.abc import Iterator
from typing import NamedTuple

from models.strength.worn_tooth import END_OF_LIFE_PCT, HARMLESS_WEAR_PCT
from models.train.gearbox import build_model
from monitor.domain.state import WHOLE_UNIT, AlertKind
from monitor.engine.duty import sustained
from monitor.engine.wear.assessment import Assessment, GearOutlook, calendar_hours, wants_pitting_check
from monitor.store.duty import Sustained
from monitor.times import DAY_US, iso, now_us

OK, WARNING, CRITICAL = range(3)

# An open alert holds until its measure is this far back on the safe side.
_LIFE_MARGIN = 1.25
_MARGIN = 1.05
_DATA_CALM_S = 600
_BLIND_SAMPLES, _BLIND_S = 5, 3600

_CAUSES = {"wear_limit": "its wear limit", "thinning": "30 % thinning", "bending": "its least bending safety"}


class Condition(NamedTuple):
    gear: str
    kind: AlertKind
    # The severity that it raises, and the one that it keeps open.
    raises: int
    holds: int
    text: str
    # For what just happens, such as an overload: its last time in each hour. It stays until acknowledged.
    events_us: tuple[int, ...] = ()


def conditions(assessment: Assessment, silent: bool, unit_slip: str | None) -> Iterator[Condition]:
    for outlook in assessment.gears:
        yield _remaining_life(assessment, outlook)
        yield from _wear(outlook)
        yield from _strength(outlook)
        yield from _measurements(outlook)
    yield from _resonance(assessment)
    yield from _data_quality(assessment, unit_slip)
    if silent:
        since = assessment.state.last_sample
        text = (
            f"No telemetry{f' since {since}' if since else ' yet'}, so wear is not being counted. "
            "Check the sensor, the gateway and the broker."
        )
        yield Condition(WHOLE_UNIT, "stale", WARNING, WARNING, text)


def _level(warning: bool, critical: bool) -> int:
    return CRITICAL if critical else WARNING if warning else OK


def _remaining_life(assessment: Assessment, outlook: GearOutlook) -> Condition:
    limits, gear = assessment.gearbox.alerts, outlook.state
    life = gear.remaining_hours
    days = calendar_hours(assessment.wear_state, life.p05) / 24

    def level(margin: float) -> int:
        def within(limit_hours: float, limit_days: float | None) -> bool:
            return life.p05 <= limit_hours * margin or (
                limit_days is not None and days <= limit_days * margin
            )

        return _level(
            within(limits.warning_hours, limits.warning_days),
            within(limits.critical_below_hours, limits.critical_days),
        )

    cause = _CAUSES[gear.limited_by]
    if life.p50 == 0:
        text = f"{gear.id} has reached {cause}."
    else:
        by = f", by {gear.due.p05}" if gear.due.p05 else ""
        text = f"{gear.id} may reach {cause} in {life.p05:,.0f} operating hours{by} (likely {life.p50:,.0f})."
    if not gear.calibrated:
        basis = "the model and its sister gears" if gear.sisters else "the model alone"
        text += f" This rests on {basis}: measure the gear, and have a spare ready."
    else:
        text += (
            " Replace it at the next stop." if level(1) == CRITICAL else " Order a spare and plan the change."
        )
    return Condition(gear.id, "remaining_life", level(1), level(_LIFE_MARGIN), text)


def _wear(outlook: GearOutlook) -> Iterator[Condition]:
    gear = outlook.state
    act = "Replace it." if gear.calibrated else "This is the model's estimate: measure the gear now."
    if (limit_mm := gear.wear_limit_mm) is not None:
        levels = (_level(False, gear.wear_mm * margin >= limit_mm) for margin in (1, _MARGIN))
        text = f"{gear.id} is worn {gear.wear_mm:.2f} mm deep, and its limit is {limit_mm:g} mm. {act}"
        yield Condition(gear.id, "wear_limit", next(levels), next(levels), text)
    pct = gear.relative_wear_pct
    levels = (
        _level(pct * margin > HARMLESS_WEAR_PCT, pct * margin >= END_OF_LIFE_PCT) for margin in (1, _MARGIN)
    )
    text = f"The teeth of {gear.id} have lost {pct:.1f} % of their thickness (K_u {gear.k_u:.2f}). "
    text += (
        f"That ends their life. {act}"
        if pct >= END_OF_LIFE_PCT
        else "They weaken from here: replace it before 30 %."
    )
    yield Condition(gear.id, "worn_tooth", next(levels), next(levels), text)


def _strength(outlook: GearOutlook) -> Iterator[Condition]:
    gear, life, least = outlook.state, outlook.life, outlook.model.min_bending_safety
    safety = gear.bending_safety
    levels = (_level(safety < least * margin, safety < min(1, least) * margin) for margin in (1, _MARGIN))
    text = (
        f"The fatigue safety of {gear.id} is {safety:.2f} at its recent load, under the least "
        f"of {least:g}: a tooth may break. Lower the torque, or fit a new or stronger gear."
    )
    yield Condition(gear.id, "bending", next(levels), next(levels), text)
    if life.overloads:
        time_us, torque_nm = life.overloads[-1]
        text = (
            f"A torque of {abs(torque_nm):,.0f} N·m at {iso(time_us)} was past the static strength "
            f"of {gear.id}. Check its teeth for cracks, then acknowledge this."
        )
        yield Condition(gear.id, "overload", CRITICAL, CRITICAL, text, tuple(at for at, _ in life.overloads))
    if life.pitted:
        level = _level(True, gear.relative_wear_pct > HARMLESS_WEAR_PCT)
        text = (
            f"Pitting was seen on {gear.id}. Pits start cracks, so all its wear now weakens it "
            f"(K_u {gear.k_u:.2f}). Inspect it more often, and plan its change."
        )
        holds = _level(True, gear.relative_wear_pct * _MARGIN > HARMLESS_WEAR_PCT)
        yield Condition(gear.id, "pitting", level, holds, text)
    elif wants_pitting_check(life):
        text = (
            f"The worst tooth of {gear.id} has used up its contact fatigue life "
            f"(damage {gear.pitting_damage:.2f}). Look for pits, and record whether there are any."
        )
        yield Condition(gear.id, "pitting", WARNING, WARNING, text)


def _measurements(outlook: GearOutlook) -> Iterator[Condition]:
    gear = outlook.state
    if point := outlook.doubted:
        text = (
            f"A reading of {point.wear_mm:.3g} mm on {gear.id} at {iso(point.time_us)} is far from the "
            f"{gear.wear_mm:.2f} mm expected, and is not believed yet. Measure again"
        )
        text += f", or withdraw reading {point.reading_id}." if point.reading_id else ", by hand."
        level = _level(True, point.wear_mm >= outlook.model.end_depth_mm)
        yield Condition(gear.id, "wear_rate", level, level, text)
    elif outlook.rate_change:
        text = (
            f"{gear.id} wears {outlook.rate_change:.1f} times as fast as before under the same load. "
            "Check the oil, the seals and the alignment."
        )
        yield Condition(gear.id, "wear_rate", WARNING, WARNING, text)


def _lasting(lasting: Sustained, calm_s: float) -> bool:
    return lasting.calm_s is not None and lasting.calm_s < calm_s


def _resonance(assessment: Assessment) -> Iterator[Condition]:
    lasting, long_s = assessment.wear_state.carry.resonant, assessment.gearbox.alerts.resonance_s
    if not _lasting(lasting, long_s):
        return
    for low, high, stage in build_model(assessment.gearbox.design).resonant_bands_rpm:
        if low <= lasting.speed_rpm <= high:
            text = (
                f"It ran at {lasting.speed_rpm:.0f} rpm for over {long_s:g} s, where stage {stage} resonates "
                f"and its teeth carry far more load. Avoid {low:.0f} to {high:.0f} rpm at the input shaft."
            )
            yield Condition(WHOLE_UNIT, "resonance", WARNING, WARNING, text)
            return


def _data_quality(assessment: Assessment, unit_slip: str | None) -> Iterator[Condition]:
    wear_state, faults = assessment.wear_state, []
    if unit_slip:
        faults.append(f"Telemetry is being refused: {unit_slip}. Check the sender's units.")
    if _lasting(wear_state.carry.overrated, _DATA_CALM_S):
        faults.append(
            f"Torque has stayed over {sustained.OVERRATED_TIMES_RATING} times the rating for long. "
            "Check the units (watts as kilowatts?), the shaft that is measured and the design's rating."
        )
    if _lasting(wear_state.carry.stalled, _DATA_CALM_S):
        faults.append("It draws power at zero speed, which counts as standing still. Check the speed sensor.")
    if wear_state.blind_samples >= _BLIND_SAMPLES and wear_state.blind_s >= _BLIND_S:
        faults.append(
            f"The last {wear_state.blind_samples:,} samples gave no running time, so no wear is counted. "
            "They lack speed or load, or are over "
            f"max_gap_s = {assessment.gearbox.settings.max_gap_s:g} apart."
        )
    if _lasting(wear_state.carry.frozen, _DATA_CALM_S):
        faults.append("The load is frozen at one value while running. Check the sensor.")
    if wear_state.stray_us is not None:
        faults.append(
            f"A sample, reading or change is dated {iso(wear_state.stray_us)}, and is set aside until then. "
            "Check the sender's clock, and discard or withdraw it."
        )
    if wear_state.resumed_us > now_us() + DAY_US:
        faults.append(
            f"Sample times jump ahead to {iso(wear_state.resumed_us)}, past this box's clock. "
            "If the sender's clock was wrong, discard those samples."
        )
    if wear_state.unknown_gear:
        faults.append(
            f"Its last reading or change is of {wear_state.unknown_gear}, which the design no longer has, "
            "and is not used. Give the stage its old name back, or measure the gears anew."
        )
    if faults:
        yield Condition(WHOLE_UNIT, "data_quality", WARNING, WARNING, " ".join(faults))
