"""Messages on our own topics: PREFIX/ID/telemetry, inspection, maintenance and meter."""

import json
import math
import re
import sys
from collections.abc import Callable, Sequence
from operator import attrgetter
from types import GenericAlias
from typing import Any

import msgspec
from msgspec import UNSET

from monitor.config.schema import Config
from monitor.domain.channels import CONDITIONS, POWER, SPEED, TORQUE
from monitor.domain.facts import ABSENT, METERS, MISSING, POWER_KW, TORQUE_NM, Inspection, Maintenance
from monitor.errors import Refused
from monitor.ingest.intake import Intake
from monitor.ingest.limits import MAX_BATCH
from monitor.ingest.mapping import WELL_LOG_NULL, goes_by_power
from monitor.ingest.messages.payloads import (
    InspectionPayload,
    MaintenancePayload,
    MeterPayload,
    Sent,
    TelemetryPayload,
    check_nesting,
    check_size,
    read_json,
)
from monitor.times import from_unix, now_us, parse_time

_PAYLOADS: dict[str, Any] = {
    "telemetry": TelemetryPayload,
    "inspection": InspectionPayload,
    "maintenance": MaintenancePayload,
    "meter": MeterPayload,
}
_DECODERS: dict[str, msgspec.json.Decoder[Any]] = {
    subject: msgspec.json.Decoder(kind | GenericAlias(list, kind)) for subject, kind in _PAYLOADS.items()
}
# Dated by its arrival, such a message would land at the wrong time without a word.
_OTHER_TIME_KEY = re.compile(rb'"(Time|TIME|(?i:time_?stamp|ts|date|date_?time))"\s*:')
# Without this, a sample with a misnamed value would pass for a part of one.
_MISNAMED_KEY = re.compile(
    rb'"((?!(?:speed_rpm|power_kw|torque_nm)")(?i:(?:speed|power|torque)(?:_?[a-z]{1,4})?|rpm|kw))"\s*:'
)
_NEEDS = "telemetry needs speed_rpm, and power_kw or torque_nm"
_HELD_FIELDS = [channel.field for channel in (SPEED, TORQUE, POWER, *CONDITIONS)]
_beside_load = attrgetter("wear_mm", *METERS, *(channel.field for channel in CONDITIONS))
_NOTHING_BESIDE = _beside_load(TelemetryPayload())


class NativeTopics:
    def __init__(self, config: Config, intake: Intake) -> None:
        self._prefix = config.mqtt.prefix + "/"
        self._zone = config.zone
        self._ids = {config.mqtt.spell(id): id for id in intake.gearboxes}
        # Widened filters bring what is for the fleet's other daemons too.
        self._expects_others = bool(config.database.is_shared and config.mqtt.max_filters)
        self._intake = intake
        self._addresses: dict[str, tuple[str, str]] = {}
        self._misnamed: tuple[bytes, re.Match[bytes] | None] = b"", None
        self._takers: dict[str, Callable[[str, Any, int], None]] = {
            "inspection": self._inspection,
            "maintenance": self._maintenance,
            "meter": self._meter,
        }

    def filters(self, *, only_ours: bool) -> list[str]:
        """In a fleet each daemon hears its own gearboxes. Alone it hears all, and reports strangers."""
        names = self._ids if only_ours else ["+"]
        return [f"{self._prefix}{name}/{subject}" for name in names for subject in _PAYLOADS]

    def handle(self, topic: str, payload: bytes, retained: bool) -> bool:
        """False if the topic is not one of ours. What is refused is recorded, not raised."""
        if (address := self._addresses.get(topic)) is None:
            gearbox, _, subject = topic[len(self._prefix) :].partition("/")
            if subject not in _PAYLOADS or not topic.startswith(self._prefix):
                return False
            if self._expects_others and gearbox not in self._ids:
                return False
            address = self._ids.get(gearbox, gearbox), subject
        gearbox, subject = address
        try:
            if topic not in self._addresses:
                self._intake.limits(gearbox)
                self._addresses[topic] = address
            items = self._items(subject, payload)
        except Refused as refusal:
            self._intake.reject(topic, payload, str(refusal), gearbox)
            return True
        take = self._takers.get(subject)
        for item in items:
            reasons: list[str] = []
            try:
                fact: Any = item if isinstance(item, msgspec.Struct) else _typed(item, subject, reasons)
                time_us = self._time_us(fact.time, retained, payload)
                if take:
                    take(gearbox, fact, time_us)
                else:
                    self._telemetry(gearbox, fact, time_us, reasons, payload)
            except Refused as refusal:
                reasons.append(str(refusal))
            if reasons:
                kept = payload if len(items) == 1 else _as_json(item)
                self._intake.reject(topic, kept, "; ".join(reasons), gearbox)
        return True

    def is_expected(self, topic: str) -> bool:
        """Whether it is one that we publish, or that another daemon of the fleet reads."""
        name, _, subject = topic.removeprefix(self._prefix).partition("/")
        known = name == "_daemon" or subject in _PAYLOADS or subject.partition("/")[0] in ("state", "alert")
        return known and topic.startswith(self._prefix)

    def unread_fields(self, topic: str, payload: bytes) -> list[str]:
        known = _PAYLOADS[topic.rpartition("/")[2]].__struct_fields__
        try:
            document = read_json(payload)
        except Refused:
            return []
        items = document if isinstance(document, list) else [document]
        return [key for item in items if isinstance(item, dict) for key in item if key not in known]

    def _items(self, subject: str, payload: bytes) -> list[Any]:
        check_size(payload)
        check_nesting(payload)
        try:
            decoded = _DECODERS[subject].decode(payload)
        except (msgspec.DecodeError, UnicodeError):
            # The slow way, item by item, so that one bad item does not take its batch with it.
            decoded = read_json(payload)
        if not isinstance(decoded, list):
            return [decoded]
        if len(decoded) > MAX_BATCH:
            raise Refused(f"the batch is too long: {len(decoded)} items, and the limit is {MAX_BATCH}")
        return decoded

    def _time_us(self, time: float | str | None, retained: bool, payload: bytes) -> int:
        if isinstance(time, str):
            return parse_time(time, self._zone)
        if time is not None:
            return from_unix(time)
        if misnamed := _OTHER_TIME_KEY.search(payload):
            raise Refused(f"the time is under {misnamed[1].decode()!r}; name it 'time', or use a [[source]]")
        if retained:
            raise Refused("a retained message needs a time, or it would count again at every start")
        return now_us()

    def _telemetry(
        self, gearbox: str, item: TelemetryPayload, time_us: int, reasons: list[str], payload: bytes
    ) -> None:
        speed_rpm: Any = item.speed_rpm
        torque_nm, power_kw = item.torque_nm, item.power_kw
        more = _beside_load(item) != _NOTHING_BESIDE
        whole = type(speed_rpm) is float and WELL_LOG_NULL not in (speed_rpm, torque_nm, power_kw)
        if whole and type(power_kw) is float and torque_nm is UNSET:
            reasons += self._intake.sample(gearbox, time_us, speed_rpm, power_kw, POWER_KW)
        elif whole and type(torque_nm) is float and (0 < abs(torque_nm) < MISSING or power_kw is UNSET):
            reasons += self._intake.sample(gearbox, time_us, speed_rpm, torque_nm, TORQUE_NM)
        else:
            reasons += self._part_of_a_sample(gearbox, item, time_us, more, payload)
        if not more:
            return
        for channel in CONDITIONS:
            if (sent := getattr(item, channel.field)) is not UNSET:
                reasons += self._intake.condition(gearbox, time_us, channel, _value(sent))
        self._meters_beside(gearbox, item, time_us, streamed=True)
        if item.wear_mm is not None:
            if item.gear is None:
                raise Refused("wear_mm needs gear")
            self._intake.sensor_wear(gearbox, time_us, item.gear, item.wear_mm)

    def _part_of_a_sample(
        self, gearbox: str, item: TelemetryPayload, time_us: int, more: bool, payload: bytes
    ) -> Sequence[str]:
        sent = (item.speed_rpm, item.torque_nm, item.power_kw)
        # A wear sensor's sender may fill in what it does not measure with nulls.
        if all(each is UNSET or (each is None and item.wear_mm is not None) for each in sent):
            if more:
                return ()
            raise Refused(_NEEDS)
        speed_rpm, torque_nm, power_kw = map(_value, sent)
        load, kind = (power_kw, POWER_KW) if goes_by_power(torque_nm, power_kw) else (torque_nm, TORQUE_NM)
        if math.isnan(speed_rpm + load):
            if payload is not self._misnamed[0]:
                self._misnamed = payload, _MISNAMED_KEY.search(payload)
            if found := self._misnamed[1]:
                raise Refused(f"{_NEEDS}; rename {found[1].decode()!r}, or use a [[source]]")
        return self._intake.sample(gearbox, time_us, speed_rpm, load, kind)

    def _inspection(self, gearbox: str, item: InspectionPayload, time_us: int) -> None:
        self._intake.inspection(gearbox, Inspection.of(**fact_fields(item, time_us)))
        self._meters_beside(gearbox, item, time_us)

    def _maintenance(self, gearbox: str, item: MaintenancePayload, time_us: int) -> None:
        self._intake.maintenance(gearbox, Maintenance.of(**fact_fields(item, time_us)))
        self._meters_beside(gearbox, item, time_us)

    def _meter(self, gearbox: str, item: MeterPayload, time_us: int) -> None:
        if item.hour_meter is None and item.odometer_km is None:
            raise Refused("a meter reading needs hour_meter or odometer_km")
        self._meters_beside(gearbox, item, time_us)

    def _meters_beside(
        self, gearbox: str, item: MeterPayload | TelemetryPayload, time_us: int, streamed: bool = False
    ) -> None:
        for meter in METERS:
            if (value := getattr(item, meter)) is not None:
                self._intake.meter(gearbox, time_us, meter, value, streamed=streamed)


def fact_fields(item: InspectionPayload | MaintenancePayload, time_us: int) -> dict[str, Any]:
    """Without the meters, which are facts of their own."""
    fields = msgspec.structs.asdict(item)
    return {name: fields[name] for name in fields if name not in ("time", *METERS)} | {"time_us": time_us}


def _value(sent: Sent) -> float:
    return ABSENT if sent is UNSET else MISSING if sent is None or sent == WELL_LOG_NULL else sent


def _typed(item: object, subject: str, reasons: list[str]) -> Any:
    """In telemetry a value that cannot be read is MISSING, and spares its neighbours."""
    spoilt = []
    if subject == "telemetry" and isinstance(item, dict):
        for name in (*_HELD_FIELDS, *METERS, "wear_mm"):
            sent = item.get(name)
            if sent is not None and not (type(sent) in (int, float) and abs(sent) <= sys.float_info.max):
                reasons.append(f"{name} is not {'finite' if type(sent) in (int, float) else 'a number'}")
                spoilt.append(name)
        item = item | dict.fromkeys(spoilt)
    try:
        typed = msgspec.convert(item, _PAYLOADS[subject])
    except (msgspec.ValidationError, UnicodeError, OverflowError) as error:
        raise Refused(f"malformed: {error}") from None
    for name, value in msgspec.structs.asdict(typed).items():
        if isinstance(value, float) and not math.isfinite(value):
            raise Refused(f"{name} is not finite")
    for name in spoilt:
        setattr(typed, name, MISSING if name in _HELD_FIELDS else None)
    return typed


def _as_json(item: object) -> bytes:
    return json.dumps(item, default=msgspec.to_builtins).encode()
