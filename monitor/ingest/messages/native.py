"""Messages on our own topics: PREFIX/ID/telemetry, inspection, maintenance and meter."""

import json
import math
import re
from collections.abc import Callable
from types import GenericAlias
from typing import Any

import msgspec

from monitor.config.schema import Config
from monitor.domain.facts import METERS, POWER_KW, TORQUE_NM, Inspection, Maintenance
from monitor.errors import Refused
from monitor.ingest.intake import Intake
from monitor.ingest.limits import MAX_BATCH
from monitor.ingest.messages.payloads import (
    InspectionPayload,
    MaintenancePayload,
    MeterPayload,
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


class NativeTopics:
    def __init__(self, config: Config, intake: Intake) -> None:
        self._prefix = config.mqtt.prefix + "/"
        self._zone = config.zone
        self._ids = {config.mqtt.spell(id): id for id in intake.gearboxes}
        # Widened filters bring what is for the fleet's other daemons too.
        self._expects_others = bool(config.database.is_shared and config.mqtt.max_filters)
        self._intake = intake
        self._takers: dict[str, Callable[[str, Any, int], None]] = {
            "telemetry": self._telemetry,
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
        gearbox, _, subject = topic[len(self._prefix) :].partition("/")
        if subject not in _PAYLOADS or not topic.startswith(self._prefix):
            return False
        if self._expects_others and gearbox not in self._ids:
            return False
        gearbox = self._ids.get(gearbox, gearbox)
        try:
            self._intake.limits(gearbox)
            items = self._items(subject, payload)
        except Refused as refusal:
            self._intake.reject(topic, payload, str(refusal), gearbox)
            return True
        take = self._takers[subject]
        for item in items:
            try:
                fact: Any = item if isinstance(item, msgspec.Struct) else _typed(item, _PAYLOADS[subject])
                take(gearbox, fact, self._time_us(fact.time, retained, payload))
            except Refused as refusal:
                kept = payload if len(items) == 1 else _as_json(item)
                self._intake.reject(topic, kept, str(refusal), gearbox)
        return True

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

    def _telemetry(self, gearbox: str, item: TelemetryPayload, time_us: int) -> None:
        speed_rpm = item.speed_rpm
        # A torque of 0 beside a power is an input that nobody wired.
        by_power = not item.torque_nm and item.power_kw is not None
        load, kind = (item.power_kw, POWER_KW) if by_power else (item.torque_nm, TORQUE_NM)
        if speed_rpm is not None and load is not None:
            self._intake.sample(gearbox, time_us, speed_rpm, load, kind)
        elif speed_rpm is not None or load is not None or item.wear_mm is None:
            raise Refused("telemetry needs speed_rpm, and power_kw or torque_nm")
        if item.wear_mm is not None:
            if item.gear is None:
                raise Refused("wear_mm needs gear")
            self._intake.sensor_wear(gearbox, time_us, item.gear, item.wear_mm)
        if item.hour_meter is not None or item.odometer_km is not None:
            self._meters_beside(gearbox, item, time_us, streamed=True)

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


def _typed(item: object, kind: Any) -> Any:
    try:
        typed = msgspec.convert(item, kind)
    except (msgspec.ValidationError, UnicodeError, OverflowError) as error:
        raise Refused(f"malformed: {error}") from None
    for name, value in msgspec.structs.asdict(typed).items():
        if isinstance(value, float) and not math.isfinite(value):
            raise Refused(f"{name} is not finite")
    return typed


def _as_json(item: object) -> bytes:
    return json.dumps(item, default=msgspec.to_builtins).encode()
