"""All that a gearbox's facts so far add up to. A checkpoint is one of these."""

from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import field

from models.arrays import Floats
from monitor.engine.wear.meters import MeterFault
from monitor.store.duty import Carry


class Counters(NamedTuple):
    """How far a part had got at some moment."""

    # Observed and assumed.
    running_s: float = 0.0
    observed_s: float = 0.0
    # The part of its running that neither telemetry nor a meter shows.
    guessed_s: float = 0.0
    # The standard deviation of its clock, summed over all assumed running.
    doubt_mm: float = 0.0


class FlankReading(msgspec.Struct, frozen=True, array_like=True):
    """A measured depth of one flank, beside that flank's clock at the time."""

    time_us: int
    model_mm: float
    wear_mm: float
    sigma_mm: float | None = None
    # The inspection's id, or None for a fixed sensor.
    reading_id: str | None = None
    counters: Counters = Counters()
    tooth: str | None = None
    # The same tooth was measured again at that visit.
    repeated: bool = False
    from_backlash: bool = False
    # Of a reading that names no flank: the other flank's clock.
    other_mm: float | None = None


class Waypoint(NamedTuple):
    """A moment in the assumed running since anything was last known of a part."""

    assumed_s: float
    doubt_mm: float
    clock_mm: tuple[float, float]


class Life(msgspec.Struct):
    """One part, since it was new or since its records begin. Pairs are (drive, coast)."""

    number: int = 1
    fitted_us: int | None = None
    serial: str | None = None
    starts_new: bool = False
    operating_s: float = 0.0
    energy_kwh: float = 0.0
    assumed_s: float = 0.0
    guessed_s: float = 0.0
    doubt_mm: float = 0.0
    # Running that is assumed from before telemetry, with no date of fitting; and of that, before any reading.
    undated_s: float = 0.0
    unseen_s: float = 0.0
    # Its own last reading or change, and its way through the silence since.
    known_at_us: int | None = None
    trail: list[Waypoint] = field(default_factory=list)
    pitting_damage: tuple[float, float] = (0.0, 0.0)
    pitted: bool = False
    # The damage at the last inspection that looked for pits and found none, and both flanks' clock then.
    damage_seen_sound: float = 0.0
    sound_at_mm: float | None = None
    # Its running when pits were last seen.
    pits_seen_s: float = 0.0
    points: tuple[list[FlankReading], list[FlankReading]] = field(default_factory=lambda: ([], []))
    # Readings against both flanks' clock: of the pitted area, and of the backlash with each mate.
    pitted_pct: list[tuple[float, float]] = field(default_factory=list)
    backlash_mm: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    lacks_baseline: bool = False
    # A sensor's last few readings as they came, with the flank that they are of.
    sensor_tail: list[FlankReading] = field(default_factory=list)
    sensor_flank: int = 0
    # The flank that readings without one have been taken for.
    usual_flank: int | None = None
    # Thickness that was lost before its records begin, as depth.
    worn_at_start_mm: float | None = None
    # The clock at the last flip.
    flipped_at_mm: tuple[float, float] | None = None
    static_safety: float | None = None
    # The last overload of each hour that had one, as (time_us, torque_nm).
    overloads: list[tuple[int, float]] = field(default_factory=list)

    @property
    def is_measured(self) -> bool:
        return bool(any(self.points) or self.pitted_pct or self.backlash_mm)

    @property
    def counters(self) -> Counters:
        return Counters(self.operating_s + self.assumed_s, self.operating_s, self.guessed_s, self.doubt_mm)


class Handover(msgspec.Struct):
    """A part as it comes out, with its wear profiles (flank, point)."""

    life: Life
    depth: Floats
    clock: Floats


class WearState(msgspec.Struct):
    lives: list[Life]
    # Wear profiles by the observed running, the exposure of all of it, and the exposure that fades.
    depth: Floats
    total: Floats
    recent: Floats
    # The profiles with the assumed running too, once there is any.
    assumed_depth: Floats | None = None
    total_s: float = 0.0
    recent_s: float = 0.0
    recent_turns: float = 0.0
    samples: int = 0
    operating_s: float = 0.0
    unobserved_s: float = 0.0
    energy_kwh: float = 0.0
    # Running that is assumed, and the part of it that no meter shows.
    assumed_s: float = 0.0
    guessed_s: float = 0.0
    has_records: bool = False
    first_fact_us: int | None = None
    first_sample_us: int | None = None
    last_fact_us: int | None = None
    last_sample_us: int | None = None
    # When it was last seen running, and when it was last seen or taken to be at work.
    last_running_us: int | None = None
    active_us: int | None = None
    # Telemetry reaches to `end_us`, and the calendar is accounted for up to `clock_us`.
    end_us: int | None = None
    clock_us: int | None = None
    # Of the silence since `end_us`: a gap still to book, what is booked, and what a meter shows idle.
    open_gap_s: float = 0.0
    counted_silence_s: float = 0.0
    settled_s: float = 0.0
    # All time that telemetry or meters show, and that of long silences which meters show.
    known_s: float = 0.0
    metered_s: float = 0.0
    # Running time and calendar time, both fading; and the same of the meters alone, fading more slowly.
    busy_s: float = 0.0
    seen_s: float = 0.0
    metered_busy: float = 0.0
    metered_weight: float = 0.0
    # Of `busy_s` and `seen_s`, what may prove to be a trial and the wait after it.
    trial: tuple[float, float] = (0.0, 0.0)
    # Running time that fades within days.
    lately_s: float = 0.0
    # Its utilisation when it was last at work, and the greatest of late, which only running wears down.
    service_share: float = 1.0
    busiest_share: float = 0.0
    meter_faults: list[MeterFault] = field(default_factory=list)
    # By a backlash baseline's id: how far its gears had thinned by then, and how much of that is a guess.
    thinned_at_baseline_mm: dict[str, tuple[float, float]] = field(default_factory=dict)
    # The first fact that is dated too far ahead, and set aside. Never in a checkpoint.
    stray_us: int | None = None
    # Samples since it was last seen running that led only into gaps, and those gaps.
    blind_samples: int = 0
    blind_s: float = 0.0
    # Where data went on after the last long gap.
    resumed_us: int = 0
    # A gear that is not in the design, if the latest reading or change was of one.
    unknown_gear: str | None = None
    carry: Carry = Carry()

    @property
    def clock(self) -> Floats:
        """The model's wear under all running, observed and assumed: what readings are held against."""
        return self.depth if self.assumed_depth is None else self.assumed_depth


def _array_out(array: Floats) -> object:
    return array.shape, array.astype("<f8").tobytes()


def _array_in(_: type, packed: tuple[list[int], bytes]) -> Floats:
    return np.frombuffer(packed[1], "<f8").reshape(packed[0]).copy()


def encode(state: WearState | Handover) -> bytes:
    return msgspec.msgpack.encode(state, enc_hook=_array_out)


decode = msgspec.msgpack.Decoder(WearState, dec_hook=_array_in).decode
decode_handover = msgspec.msgpack.Decoder(Handover, dec_hook=_array_in).decode
