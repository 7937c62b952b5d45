"""A gear is turned round, or another part takes its place. No database here."""

from models.train.gearbox import GearboxModel
from monitor.domain.facts import Inspection, Maintenance
from monitor.engine.wear import measurements
from monitor.engine.wear.premises import Premises
from monitor.engine.wear.state import Handover, Life, WearState, decode_handover
from monitor.times import SECOND_US

# Less assumed running than this, and nothing else, is the gap between two entries of one overhaul.
_LEAST_LIFE_S = 24 * 3600


def flip(state: WearState, index: int, time_us: int) -> None:
    life = state.lives[index]
    for profiles in (state.depth, state.assumed_depth):
        if profiles is not None:
            profiles[index] = profiles[index, ::-1].copy()
    life.points, life.pitting_damage = life.points[::-1], life.pitting_damage[::-1]
    life.sensor_flank = 1 - life.sensor_flank
    life.flipped_at_mm = tuple(state.clock[index].max(axis=1).tolist())
    life.usual_flank = None if life.usual_flank is None else 1 - life.usual_flank
    life.known_at_us, life.trail = time_us, []


def replace(
    state: WearState, model: GearboxModel, index: int, event: Maintenance, premises: Premises
) -> Handover | None:
    """Returns the part that came out. Fitting a gear before anything is known of the old one ends no life."""
    old = state.lives[index]
    for reading in premises.part(event.gear, old.fitted_us).read_after:
        measurements.add_inspection(state, model, index, reading, premises, in_mesh=False)
    known = (
        old.operating_s > 0 or old.assumed_s > _LEAST_LIFE_S or old.fitted_us or old.is_measured or old.serial
    )
    ended = Handover(old, state.depth[index].copy(), state.clock[index].copy()) if known else None

    part = premises.part(event.gear, event.time_us)
    read_worn = any(each.measurements and not each.as_new for each in part.read_before)
    life = Life(starts_new=not (part.was_used or read_worn or event.wear_mm))
    state.depth[index] = state.clock[index] = 0
    if part.handover:
        brought = decode_handover(part.handover)
        life, state.assumed_depth = brought.life, state.clock.copy()
        state.depth[index], state.assumed_depth[index] = brought.depth, brought.clock
    life.number, life.fitted_us, life.serial = old.number + bool(known), event.time_us, part.serial
    life.known_at_us, life.trail = event.time_us, []
    # A sealed hour cannot be split at the change, but its peaks have their own times.
    life.overloads = [each for each in old.overloads if each[0] >= event.time_us]
    old.overloads = []
    state.lives[index], life.backlash_mm = life, {}
    for other in state.lives:
        other.backlash_mm.pop(event.gear, None)

    for reading in part.read_before:
        measurements.add_inspection(state, model, index, reading, premises, in_mesh=False)
    if event.wear_mm:
        # Told twice, it is believed however far it is from what was known of the part.
        for time_us in (event.time_us - SECOND_US, event.time_us):
            told = Inspection.of(time_us=time_us, gear=event.gear, wear_mm=event.wear_mm)
            measurements.add_inspection(state, model, index, told, premises, in_mesh=False)
    return ended
