"""Home Assistant's MQTT discovery: each gearbox a device, with sensors that read its retained state."""

import hashlib
import re
from collections.abc import Iterator

import msgspec

from monitor.config.schema import Config

# Name, path in a gear's state, and unit.
_GEAR_SENSORS = (
    ("wear", "wear_mm", "mm"),
    ("thinning", "relative_wear_pct", "%"),
    ("life left at least", "remaining_hours.p05", "h"),
    ("life left likely", "remaining_hours.p50", "h"),
)


def discovery_messages(config: Config) -> Iterator[tuple[str, bytes]]:
    if config.home_assistant is None:
        return
    for gearbox in config.gearboxes.values():
        state_topic = f"{config.mqtt.prefix}/{gearbox.id}/state"
        device_id = _slug(f"{config.mqtt.prefix} {gearbox.id}")
        sensors: list[dict[str, object]] = [
            {"name": "severity", "value_template": "{{ value_json.severity }}", "device_class": "enum"}
            | {"options": ["ok", "warning", "critical"]}
        ]
        for index, gear in enumerate(gearbox.design.gear_ids):
            sensors += [
                {
                    "name": f"{gear} {name}",
                    "value_template": f"{{{{ value_json.gears[{index}].{path} }}}}",
                    "unit_of_measurement": unit,
                    "state_class": "measurement",
                }
                for name, path, unit in _GEAR_SENSORS
            ]
        device = {"identifiers": [device_id], "name": gearbox.id, "model": gearbox.design.name}
        for sensor in sensors:
            key = _slug(str(sensor["name"]))
            sensor |= {"unique_id": f"{device_id}_{key}", "state_topic": state_topic, "device": device}
            yield (
                f"{config.home_assistant.discovery_prefix}/sensor/{device_id}/{key}/config",
                msgspec.json.encode(sensor),
            )


def _slug(name: str) -> str:
    """Discovery topics allow few characters; the hash keeps apart names that differ only in others."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', name)}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
