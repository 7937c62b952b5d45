"""What a reader should know of a state's figures: what is assumed, and what was left out."""

from models.train.gear import GearModel
from models.train.gearbox import build_model
from models.train.stage import BEVEL_NOTE
from monitor.config.schema import Gearbox
from monitor.domain.clock_trust import was_reset
from monitor.domain.reasons import BASES, METER_VERDICTS, Basis
from monitor.engine.wear import usage
from monitor.engine.wear.curves import Curves
from monitor.engine.wear.flanks import fallen
from monitor.engine.wear.metered import depths_mm, km_per_input_turn
from monitor.engine.wear.meters import MeterFault
from monitor.engine.wear.premises import Premises
from monitor.engine.wear.state import FlankReading, Life, WearState
from monitor.times import DAY_US, iso

# Less assumed running than this is not worth a word.
_NOTABLE_S = 3600
# A baseline that takes off over this share of the limit may be of a worn gear.
_WORN_BASELINE = 0.25


def assumed_from(state: WearState, premises: Premises) -> list[Basis]:
    bases: list[Basis] = ["meter"] if state.assumed_s > state.guessed_s else []
    if state.guessed_s > 0 or (state.has_records and state.end_us is None and not bases):
        before_telemetry = (state.first_fact_us or 0) + DAY_US < (state.first_sample_us or 0)
        bases.append(premises.habit.basis if state.total_s == 0 or before_telemetry else "habit")
    return bases


def of_gearbox(gearbox: Gearbox, state: WearState, premises: Premises) -> list[str]:
    design, bases = gearbox.design, assumed_from(state, premises)
    notes = [design.note] if design.illustrative and design.note else []
    if state.assumed_s >= _NOTABLE_S:
        load = "" if premises.habit.load_is_known else " Its load is not known yet, and is assumed too."
        notes.append(
            f"{state.assumed_s / 3600:,.0f} hours of running are assumed where there is no telemetry, "
            f"going by {' and '.join(BASES[each] for each in bases)}.{load}"
        )
    if "guess" in bases:
        notes.append(
            "Nothing shows how much it runs. Set hours_per_day, or record its hour meter on two dates."
        )
    first_us, begun_us = state.first_sample_us, state.first_fact_us or 0
    if first_us and was_reset(0, begun_us - first_us) and not gearbox.settings.silence_means_off:
        notes.append(
            f"Its first samples, at {iso(first_us)}, are taken to be from a clock that was reset, so no "
            f"running is assumed until {iso(begun_us)}. If their time is wrong, discard them. If it is "
            "right, record a fitting, a reading or a meter reading of that day or before."
        )
    if "odometer_km" in premises.last_metered_us and not gearbox.settings.wheel_diameter_mm:
        notes.append("Its odometer readings are not used. Set wheel_diameter_mm.")
    if (km := km_per_input_turn(gearbox)) and not usage.knows_speed(state, premises.seen):
        km_per_hour = km * 60 * usage.speed_rpm(state, premises.habit, build_model(design))
        notes.append(
            f"Hours and kilometres are converted at an assumed {km_per_hour:.3g} km/h. "
            "Record both its hour meter and its odometer."
        )
    notes += [f"{stage.name}: {BEVEL_NOTE}" for stage in design.stages if stage.layout == "bevel"]
    return notes + [meter_fault(each) for each in state.meter_faults]


def meter_fault(fault: MeterFault) -> str:
    time_us, meter, value, _ = fault.reading
    return f"The {meter} reading of {value:,.10g} at {iso(time_us)} {METER_VERDICTS[fault.verdict]}."


def records_set_aside(gear: str, life: Life, premises: Premises) -> list[str]:
    """Until the gear is changed. A reading of a part on the shelf, until the gear in place is measured."""
    measured_us = (life.known_at_us or 0) + DAY_US if life.is_measured else 0
    return [
        f"A {'change' if each.is_change else 'reading'} is set aside: {each.reason}."
        for each in premises.set_aside
        if each.gear == gear and each.time_us >= max(life.fitted_us or 0, measured_us * each.on_shelf)
    ][-3:]


def _baseline(gear: GearModel, life: Life, premises: Premises) -> str | None:
    baselines, allowance_mm = (
        premises.part(gear.id, life.fitted_us).baselines,
        gear.gear.thickness_allowance_mm,
    )
    depths = [each for baseline in baselines for each in depths_mm(gear, baseline)]
    if (worn_mm := max(depths, default=(0.0, ""))[0]) > _WORN_BASELINE * gear.end_depth_mm:
        return (
            f"Its as_new reading is like wear of {worn_mm:.2f} mm, which is not counted. "
            "If it was not new then, withdraw that, and record it as a plain reading."
        )
    was_gauged = life.worn_at_start_mm is not None and not life.backlash_mm
    if was_gauged and not allowance_mm and all(method == "depth" for _, method in depths):
        return "Its thinning counts from the nominal size. Give thickness_allowance_mm, or a reading as_new."
    return None


def of_gear(
    gear: GearModel,
    life: Life,
    premises: Premises,
    curves: Curves,
    set_aside: list[FlankReading],
    informed: bool,
) -> list[str]:
    notes, calibrated = records_set_aside(gear.id, life, premises), bool(curves.believed)
    if set_aside:
        which = ", ".join(f"{point.wear_mm:.3g} mm ({point.reading_id})" for point in set_aside[-5:])
        notes.append(f"Set aside, as later readings disagree: {which}.")
    for points in life.points:
        if low := fallen([point for point in points if point not in set_aside], gear):
            notes.append(
                f"Wear seems to have fallen to {low.wear_mm:.3g} mm while the other flank worked. If that "
                "reading is of the working flank, life may be far shorter: record it again with its flank."
            )
    if not calibrated and not life.starts_new:
        since = "the gearbox's records" if life.unseen_s else "monitoring"
        notes.append(f"Taken as new when {since} began. If it was not, measure it.")
    if curves.is_old_or_fast:
        notes.append(
            "One reading cannot tell old wear from fast wear, and the forecast takes it as old. If the gear "
            "was new, its life may be far shorter: record when it was fitted, or measure it again."
        )
    elif curves.is_guess:
        notes.append("The film law's rate is a guess, which may be ten times off either way: measure it.")
    if not calibrated and informed:
        notes.append("Its rate follows the measured gears of this gearbox, which share its oil.")
    if life.lacks_baseline:
        notes.append("Backlash shows wear only against a baseline. Record the new mesh's with as_new.")
    elif any(point.from_backlash for points in life.points for point in points[-1:]):
        notes.append("Its wear is its share of the growth in backlash, in which bearing play counts too.")
    return [*notes, *gear.notes, *filter(None, [_baseline(gear, life, premises), gear.k_u_note])]
