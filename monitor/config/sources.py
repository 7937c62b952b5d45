"""The keys of a `[[source]]`."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta, Struct

from models.design import Design
from monitor.domain.units import unit_factor
from monitor.errors import UsageError, suggest

GEARBOX_LEVEL = "{gearbox}"
TAG_LEVEL = "{tag}"
SPARKPLUG = "spBv1.0"
WHEEL_MM = (100, 5000)

Mark = bool | int | float | str

_SHARED_UNITS = {
    "power": "power",
    "torque": "torque",
    "speed": "speed",
    "wheel_diameter": "length",
    "wear": "length",
}
_OWN_UNITS = {
    "road_speed": {"km/h": 1 / 3.6, "m/s": 1.0, "mph": 0.44704},
    "volts": {"V": 1.0, "kV": 1e3},
    "amps": {"A": 1.0, "kA": 1e3},
}
_QUANTITIES = ("wheel_diameter", "speed", "road_speed", "power", "torque", "volts", "amps")
_PATHS = ("items", "gearbox_field", "tag_field", "value_field", "time_field", "quality_field")
_JSON_ONLY = (*_PATHS, "gearbox_from_key", "time_format", "timezone")


class Signal(Struct, frozen=True, kw_only=True):
    """Where one quantity is found. The number sent, times scale, plus offset, is in `unit`."""

    unit: str
    field: str | None = None
    tag: str | int | None = None
    scale: float = 1
    offset: float = 0

    def __post_init__(self) -> None:
        if (self.field is None) == (self.tag is None):
            raise ValueError("give either field (a path in the message) or tag (the name it is sent under)")
        if self.scale == 0 or not math.isfinite(self.scale + self.offset):
            raise ValueError("scale and offset must be finite, and scale must not be 0")
        _check_path("field", self.field)

    def factor(self, quantity: str) -> float:
        """One `unit` in kW, N·m, rpm, m/s, V, A or mm."""
        if quantity in _SHARED_UNITS:
            return unit_factor(_SHARED_UNITS[quantity], self.unit)
        units = _OWN_UNITS[quantity]
        for name, factor in units.items():
            if name.casefold() == self.unit.strip().casefold():
                return factor
        raise UsageError(f"{self.unit[:40]!r} is not a unit of {quantity}; known: {', '.join(units)}")


class WearSignal(Signal, frozen=True, kw_only=True):
    gear: str


class FixedSpeed(Struct, frozen=True, kw_only=True):
    """A motor without a speed sensor: it turns at `rpm` while its power is above `above_kw`."""

    rpm: Annotated[float, Meta(gt=0, le=1e6)]
    above_kw: Annotated[float, Meta(ge=0, le=1e9)]


class Source(Struct, frozen=True, kw_only=True):
    topic: str

    gearbox: str | None = None
    gearbox_field: str | None = None
    gearbox_from_key: bool = False
    rename: dict[str, str] | None = None

    items: str | None = None
    tag_field: str | None = None
    value_field: str | None = None
    time_field: str | None = None
    time_format: str | None = None
    timezone: str | None = None
    quality_field: str | None = None
    good: tuple[Mark, ...] = ()
    missing: tuple[Mark, ...] = ()
    rebirth: bool = False

    shaft: Literal["input", "output"] = "input"
    power: Signal | None = None
    torque: Signal | None = None
    volts: Signal | None = None
    amps: Signal | None = None
    speed: Signal | None = None
    fixed_speed: FixedSpeed | None = None
    road_speed: Signal | None = None
    wheel_diameter: Signal | None = None
    wheel_diameter_mm: Annotated[float, Meta(ge=WHEEL_MM[0], le=WHEEL_MM[1])] | None = None
    wear: tuple[WearSignal, ...] = ()

    def __post_init__(self) -> None:
        self._check_topic()
        self._check_gearbox()
        self._check_quantities()
        if self.is_sparkplug:
            self._check_sparkplug()
        else:
            self._check_json()
            self._check_time()

    @property
    def levels(self) -> list[str]:
        return self.topic.split("/")

    @property
    def is_sparkplug(self) -> bool:
        return self.levels[0] == SPARKPLUG

    @property
    def signals(self) -> list[tuple[str, Signal]]:
        """Each with its quantity, which is also its key."""
        given = [(name, signal) for name in _QUANTITIES if (signal := getattr(self, name))]
        return given + [("wear", signal) for signal in self.wear]

    def check_against(self, gearboxes: Mapping[str, Design]) -> None:
        """Raise ValueError if this names a gearbox or a gear that the config lacks."""
        named = {f"rename.{name}": gearbox for name, gearbox in (self.rename or {}).items()}
        if self.gearbox is not None:
            named["gearbox"] = self.gearbox
        for key, gearbox in named.items():
            if gearbox not in gearboxes:
                raise ValueError(f"{key}: there is no [gearbox.{gearbox}]; {suggest(gearbox, gearboxes)}")
        fed = gearboxes if self.gearbox is None else [self.gearbox]
        gears = dict.fromkeys(gear for gearbox in fed for gear in gearboxes[gearbox].gear_ids)
        for signal in self.wear:
            if signal.gear not in gears:
                raise ValueError(f"wear: gear {signal.gear!r} is unknown; {suggest(signal.gear, gears)}")

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) not in (None, False, ())]

    def _check_topic(self) -> None:
        levels = self.levels
        if not self.topic or not self.topic.isprintable() or len(self.topic) > 500:
            raise ValueError('topic: use 1 to 500 printable characters, as in "plant/+/drive"')
        if levels[0] == "$share":
            raise ValueError("topic: a shared subscription gets only some messages; remove $share/GROUP/")
        if "#" in levels[:-1]:
            raise ValueError("topic: # may only be the last level; use + for one level")
        for level in levels:
            if level in (GEARBOX_LEVEL, TAG_LEVEL):
                if levels.count(level) > 1:
                    raise ValueError(f"topic: {level} may appear only once; use + for the other level")
            elif level not in ("+", "#") and (set(level) & set("+#") or _looks_like_placeholder(level)):
                raise ValueError(
                    f"topic: level {level!r} is not valid; +, #, {GEARBOX_LEVEL} and {TAG_LEVEL} "
                    "must each fill a whole level"
                )

    def _check_gearbox(self) -> None:
        ways = self._given("gearbox", "gearbox_field", "gearbox_from_key")
        if len(ways) + (GEARBOX_LEVEL in self.levels) != 1:
            raise ValueError(
                f'name the gearbox in exactly one way: gearbox = "ID", {GEARBOX_LEVEL} in the topic, '
                "gearbox_field or gearbox_from_key"
            )
        if self.rename is not None and self.gearbox is not None:
            raise ValueError("rename does nothing beside a fixed gearbox; remove one of them")

    def _check_quantities(self) -> None:
        if not self.signals:
            raise ValueError('nothing is read; add a quantity, as in power = { field = "kw", unit = "kW" }')
        for rivals in (
            ("power", "torque", "amps"),
            ("power", "torque", "volts"),
            ("speed", "road_speed", "fixed_speed"),
        ):
            if len(given := self._given(*rivals)) > 1:
                raise ValueError(f"{' and '.join(given)} say the same thing; keep one")
        if self.fixed_speed and not self.power:
            raise ValueError("fixed_speed needs power, to tell when the motor runs")
        if self.road_speed and not self._given("wheel_diameter_mm", "wheel_diameter"):
            raise ValueError("road_speed needs wheel_diameter_mm, or wheel_diameter if the vehicle sends it")
        if (given := self._given("wheel_diameter_mm", "wheel_diameter")) and not self.road_speed:
            raise ValueError(f"{given[0]} does nothing without road_speed in the same [[source]]; add that")
        if self.shaft == "output" and self._given("volts", "amps"):
            raise ValueError(
                'volts and amps are the motor\'s; move what has shaft = "output" to a second [[source]]'
            )
        for quantity, signal in self.signals:
            try:
                signal.factor(quantity)
            except UsageError as error:
                raise ValueError(f"{quantity}.unit: {error}") from None

    def _check_sparkplug(self) -> None:
        levels = self.levels
        if not (len(levels) in (4, 5) or levels[-1] == "#") or len(levels) > 5 or TAG_LEVEL in levels:
            raise ValueError(f"topic: write {SPARKPLUG}/GROUP/+/NODE, with /DEVICE after it for a device")
        if levels[2:3] not in ([], ["+"], ["#"]):
            raise ValueError(
                f"topic: write + in place of {levels[2]}, since births and deaths are needed too"
            )
        if given := self._given(*_JSON_ONLY):
            raise ValueError(f"{given[0]} does not apply to Sparkplug; remove it")
        for quantity, signal in self.signals:
            if signal.tag is None:
                raise ValueError(f"{quantity}.field: write tag instead, with the Sparkplug metric's name")

    def _check_json(self) -> None:
        for key in _PATHS:
            _check_path(key, getattr(self, key))
        if self.rebirth:
            raise ValueError(f"rebirth is for Sparkplug, whose topics start with {SPARKPLUG}/; remove it")
        if bool(self.good) != bool(self.quality_field):
            raise ValueError("quality_field and good go together, as in good = [true] or good = [2, 3]")
        tag_ways = len(self._given("tag_field")) + (TAG_LEVEL in self.levels)
        if tag_ways > 1:
            raise ValueError(f"tag_field and {TAG_LEVEL} in the topic both name the tag; keep one")
        for quantity, signal in self.signals:
            if signal.tag is not None and not tag_ways:
                raise ValueError(
                    f"{quantity}.tag needs tag_field, or {TAG_LEVEL} in the topic; or write field instead"
                )
            if signal.tag is None and tag_ways:
                raise ValueError(f"{quantity}.field: this source reads tags, so write tag instead")
        if self.tag_field and not self.value_field:
            raise ValueError("tag_field needs value_field, the path of the number beside the tag")

    def _check_time(self) -> None:
        if (given := self._given("time_format", "timezone")) and not self.time_field:
            raise ValueError(f"{given[0]} needs time_field")
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise ValueError(
                    f"timezone: {self.timezone!r} is unknown; use a name such as Europe/Kyiv"
                ) from None
        if self.time_format is not None and not _keeps_date_and_time(self.time_format):
            raise ValueError(
                f"time_format: {self.time_format!r} does not hold a whole date and time; "
                'write it like "%d.%m.%Y %H:%M:%S", or remove it for ISO 8601 and Unix times'
            )


def _looks_like_placeholder(level: str) -> bool:
    """Braces round a GUID are a real topic; round a word they are a slip."""
    inside = level.partition("{")[2].partition("}")[0]
    return inside.replace("_", "").isalpha()


def _keeps_date_and_time(pattern: str) -> bool:
    moment = datetime(2031, 11, 25, 17, 43, tzinfo=UTC)
    try:
        return datetime.strptime(moment.strftime(pattern), pattern).replace(tzinfo=UTC) == moment
    except Exception:  # A repeated directive raises re.error, a bad one ValueError.
        return False


def _check_path(key: str, path: str | None) -> None:
    if path is None:
        return
    import jmespath
    from jmespath import exceptions

    try:
        # Unknown functions show only when the path runs.
        jmespath.search(path, {})
    except exceptions.JMESPathTypeError:
        pass
    except exceptions.JMESPathError as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise ValueError(
            f"{key}: {path!r} is not a JMESPath ({cause}); a key that is not plain letters, digits and _ "
            f"goes in double quotes, as in {key} = 'params.\"em1:0\".act_power'"
        ) from None
