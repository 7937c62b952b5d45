"""Messages on our own topics: PREFIX/ID/telemetry, inspection, maintenance and meter."""

import json
import math
import re
import sys
from collections.abc import Sequence
from operator import attrgetter
from types import GenericAlias
from typing import Any

import msgspec
from msgspec import UNSET

from monitor.config.schema import Config
from monitor.domain.channels import CONDITIONS, POWER, SPEED, TORQUE
from monitor.domain.facts import ABSENT, METERS, MISSING, POWER_KW, TORQUE_NM, Inspection, Maintenance
from monitor.domain.units import as_given, lengths_given
from monitor.errors import Refused
from monitor.ingest.intake import Intake
from monitor.ingest.mapping import WELL_LOG_NULL, goes_by_power
from monitor.ingest.messages.payloads import (
    InspectionPayload,
    MaintenancePayload,
    MeterPayload,
    Sent,
    TelemetryPayload,
    check_count,
    check_json_limits,
    read_json,
    search_once,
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
        # Widened filters bring what is for the fleet's other daemons too.
        self._expects_others = bool(config.database.is_shared and config.mqtt.max_filters)
        self._intake = intake
        self._addresses = {
            f"{self._prefix}{config.mqtt.spell(gearbox)}/{subject}": (gearbox, subject)
            for gearbox in intake.gearboxes
            for subject in _PAYLOADS
        }

    def filters(self, *, only_ours: bool) -> list[str]:
        """In a fleet each daemon hears its own gearboxes. Alone it hears all, and reports strangers."""
        return list(self._addresses) if only_ours else [f"{self._prefix}+/{subject}" for subject in _PAYLOADS]

    def handle(self, topic: str, payload: bytes, retained: bool) -> bool:
        """False if the topic is not one of ours. What is refused is recorded, not raised."""
        address = self._addresses.get(topic)
        gearbox, subject = address or self._split(topic)
        try:
            if not address:
                if subject not in _PAYLOADS or self._expects_others:
                    return False
                self._intake.limits(gearbox)
            items = _items(subject, payload)
        except Refused as refusal:
            self._intake.reject(topic, payload, str(refusal), gearbox)
            return True
        for item in items:
            reasons: list[str] = []
            fact: Any = None
            try:
                fact = item if isinstance(item, msgspec.Struct) else _typed(item, subject, reasons)
                time_us = self._time_us(fact.time, retained, payload)
                if subject == "telemetry":
                    self._telemetry(gearbox, fact, time_us, reasons, payload)
                else:
                    self._record(gearbox, fact, time_us, reasons)
            except Refused as refusal:
                reasons.append(in_its_units(refusal, fact))
            if reasons:
                kept = payload if len(items) == 1 else json.dumps(item, default=msgspec.to_builtins).encode()
                self._intake.reject(topic, kept, "; ".join(dict.fromkeys(reasons)), gearbox)
        return True

    def is_expected(self, topic: str) -> bool:
        """Whether it is one that we publish, or that another daemon of the fleet reads."""
        name, subject = self._split(topic)
        return name == "_daemon" or subject in _PAYLOADS or subject.partition("/")[0] in ("state", "alert")

    def unread_fields(self, topic: str, payload: bytes) -> list[str]:
        known = _PAYLOADS[self._split(topic)[1]].__struct_fields__
        try:
            document = read_json(payload)
        except Refused:
            return []
        items = document if isinstance(document, list) else [document]
        return [key for item in items if isinstance(item, dict) for key in item if key not in known]

    def _split(self, topic: str) -> tuple[str, str]:
        """Into a name and a subject, which are empty outside our prefix."""
        return topic[len(self._prefix) :].partition("/")[::2] if topic.startswith(self._prefix) else ("", "")

    def _time_us(self, time: float | str | None, retained: bool, payload: bytes) -> int:
        if isinstance(time, str):
            return parse_time(time, self._zone)
        if time is not None:
            return from_unix(time)
        if misnamed := search_once(_OTHER_TIME_KEY, payload):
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
        self._meters(gearbox, item, time_us, reasons)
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
        if math.isnan(speed_rpm + load) and (misnamed := search_once(_MISNAMED_KEY, payload)):
            raise Refused(f"{_NEEDS}; rename {misnamed[1].decode()!r}, or use a [[source]]")
        return self._intake.sample(gearbox, time_us, speed_rpm, load, kind)

    def _record(self, gearbox: str, item: MeterPayload, time_us: int, reasons: list[str]) -> None:
        if isinstance(item, InspectionPayload):
            self._intake.inspection(gearbox, Inspection.of(**fact_fields(item, time_us)))
        elif isinstance(item, MaintenancePayload):
            self._intake.maintenance(gearbox, Maintenance.of(**fact_fields(item, time_us)))
        elif item.hour_meter is None and item.odometer_km is None:
            raise Refused("a meter reading needs hour_meter or odometer_km")
        self._meters(gearbox, item, time_us, reasons)

    def _meters(
        self, gearbox: str, item: MeterPayload | TelemetryPayload, time_us: int, reasons: list[str]
    ) -> None:
        """One that is refused spares what stands beside it."""
        for meter in METERS:
            try:
                if (value := getattr(item, meter)) is not None:
                    streamed = type(item) is TelemetryPayload
                    self._intake.meter(gearbox, time_us, meter, value, streamed=streamed)
            except Refused as refusal:
                reasons.append(str(refusal))


def fact_fields(item: InspectionPayload | MaintenancePayload, time_us: int) -> dict[str, Any]:
    """Without the meters, which are facts of their own."""
    fields = msgspec.structs.asdict(item)
    return {name: fields[name] for name in fields if name not in ("time", *METERS)} | {"time_us": time_us}


def in_its_units(refusal: Refused, item: msgspec.Struct | None) -> str:
    fields = msgspec.structs.asdict(item) if item else {}
    return as_given(refusal, lengths_given(name for name, value in fields.items() if value is not None))


def _items(subject: str, payload: bytes) -> list[Any]:
    check_json_limits(payload)
    try:
        decoded = _DECODERS[subject].decode(payload)
    except (msgspec.DecodeError, UnicodeError):
        # The slow way, item by item, so that one bad item does not take its batch with it.
        decoded = read_json(payload)
    if not isinstance(decoded, list):
        return [decoded]
    check_count(len(decoded), "items")
    return decoded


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
