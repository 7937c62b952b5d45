"""A gearbox's running account: all that its facts so far add up to. A checkpoint is one of these."""

import msgspec
import numpy as np
from msgspec import field

from models.arrays import Floats
from monitor.store.duty import Carry


class Point(msgspec.Struct, frozen=True, array_like=True):
    """A measured depth of one flank, beside the model's depth at that time."""

    time_us: int
    model_mm: float
    wear_mm: float
    sigma_mm: float | None = None
    # The inspection's id, or None for a fixed sensor.
    reading_id: str | None = None
    # The gear's running and the gearbox's unobserved time, when it was stored.
    counters_s: tuple[float, float] = (0.0, 0.0)


class Life(msgspec.Struct):
    """One gear, from its fitting or from the start of monitoring. Pairs are (drive, coast)."""

    number: int = 1
    fitted_us: int | None = None
    # The gearbox's unobserved time then.
    unobserved_before_s: float = 0.0
    operating_s: float = 0.0
    energy_kwh: float = 0.0
    pitting_damage: tuple[float, float] = (0.0, 0.0)
    pitted: bool = False
    # The damage at the last inspection that looked for pits and found none.
    damage_seen_sound: float = 0.0

    points: tuple[list[Point], list[Point]] = field(default_factory=lambda: ([], []))
    # A sensor's last few readings as they came, with the flank that they are of.
    sensor_tail: list[Point] = field(default_factory=list)
    sensor_flank: int = 0
    # The flank that readings without one have been taken for.
    usual_flank: int | None = None
    # Thickness that was lost before monitoring began, as depth.
    worn_at_start_mm: float | None = None
    # The model's depths at the last flip.
    flipped_at_mm: tuple[float, float] | None = None

    static_safety: float | None = None
    # The last overload of each hour that had one, as (time_us, torque_nm).
    overloads: list[tuple[int, float]] = field(default_factory=list)


class WearState(msgspec.Struct):
    lives: list[Life]
    # Wear profiles, the exposure of all time, and the exposure that fades with running.
    depth: Floats
    total: Floats
    recent: Floats
    total_s: float = 0.0
    recent_s: float = 0.0

    samples: int = 0
    operating_s: float = 0.0
    unobserved_s: float = 0.0
    energy_kwh: float = 0.0
    first_sample_us: int | None = None
    last_fact_us: int | None = None
    last_sample_us: int | None = None
    last_running_us: int | None = None
    # Calendar time is accounted for up to `end_us`; a gap that began there has `open_gap_s` still to book.
    end_us: int | None = None
    open_gap_s: float = 0.0
    # Running time and observed time, both fading with the calendar.
    busy_s: float = 0.0
    seen_s: float = 0.0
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


def _array_out(array: Floats) -> object:
    return array.shape, array.astype("<f8").tobytes()


def _array_in(_: type, packed: tuple[list[int], bytes]) -> Floats:
    return np.frombuffer(packed[1], "<f8").reshape(packed[0]).copy()


def encode(wear_state: WearState) -> bytes:
    return msgspec.msgpack.encode(wear_state, enc_hook=_array_out)


_DECODER = msgspec.msgpack.Decoder(WearState, dec_hook=_array_in)


def decode(packed: bytes) -> WearState:
    return _DECODER.decode(packed)
