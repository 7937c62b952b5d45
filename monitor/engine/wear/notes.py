"""What a reader should know of a state's figures: what is assumed, and what was left out."""

from models.train.gear import GearModel
from models.train.stage import BEVEL_NOTE
from monitor.config.schema import Gearbox
from monitor.domain.reasons import BASES, METER_VERDICTS, Basis
from monitor.engine.wear.curves import Curves
from monitor.engine.wear.meters import MeterFault
from monitor.engine.wear.premises import Premises
from monitor.engine.wear.state import FlankReading, Life, WearState
from monitor.times import DAY_US, iso

# Less assumed running than this is not worth a word.
_NOTABLE_S = 3600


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
        notes.append("Nothing shows how much it runs. Set hours_per_day, or record its hour meter.")
    if "odometer_km" in premises.last_metered_us and not gearbox.settings.wheel_diameter_mm:
        notes.append("Its odometer readings are not used. Set wheel_diameter_mm.")
    notes += [f"{stage.name}: {BEVEL_NOTE}" for stage in design.stages if stage.layout == "bevel"]
    return notes + [meter_fault(each) for each in state.meter_faults]


def meter_fault(fault: MeterFault) -> str:
    time_us, meter, value, _ = fault.reading
    return f"The {meter} reading of {value:,.10g} at {iso(time_us)} {METER_VERDICTS[fault.verdict]}."


def of_gear(
    gear: GearModel, life: Life, curves: Curves, set_aside: list[FlankReading], informed: bool
) -> list[str]:
    notes, calibrated = [], bool(curves.believed)
    if set_aside:
        which = ", ".join(f"{point.wear_mm:.3g} mm ({point.reading_id})" for point in set_aside[-5:])
        notes.append(f"Set aside, as later readings disagree: {which}.")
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
    return [*notes, *gear.notes, *filter(None, [gear.k_u_note])]
