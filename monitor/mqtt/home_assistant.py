"""Home Assistant's MQTT discovery: each gearbox a device, with sensors that read its retained state."""

import hashlib
import json
import re
from collections.abc import Iterator

import msgspec

from monitor.config.schema import Config, Gearbox
from monitor.mqtt.topics import state_topic

# Name, path in a gear's state, unit, and decimals shown.
_GEAR_SENSORS = (
    ("wear", "wear_mm", "mm", 3),
    ("thinning", "relative_wear_pct", "%", 1),
    ("life left at least", "remaining_hours.p05", "h", 0),
    ("life left likely", "remaining_hours.p50", "h", 0),
)


def discovery_messages(config: Config, gearbox: Gearbox, status_topic: str) -> Iterator[tuple[str, bytes]]:
    if config.home_assistant is None:
        return
    device_id = _slug(f"{config.mqtt.prefix} {gearbox.id}")
    sensors: list[dict[str, object]] = [
        {"name": "severity", "value_template": "{{ value_json.severity }}", "device_class": "enum"}
        | {"options": ["ok", "warning", "critical"]}
    ]
    for gear in gearbox.design.gear_ids:
        # By id, as a new stage moves the gears. Home Assistant shows "None" as unknown.
        loop = f"{{% for gear in value_json.gears if gear.id == {json.dumps(gear, ensure_ascii=False)} %}}"
        sensors += [
            {
                "name": f"{gear} {name}",
                "value_template": f"{loop}{{{{ gear.{path} }}}}{{% else %}}None{{% endfor %}}",
                "unit_of_measurement": unit,
                "suggested_display_precision": decimals,
                "state_class": "measurement",
            }
            for name, path, unit, decimals in _GEAR_SENSORS
        ]
    shared = {
        "device": {"identifiers": [device_id], "name": gearbox.id, "model": gearbox.design.name},
        "state_topic": state_topic(config.mqtt, gearbox.id),
        # Without the daemon, a retained "ok" must not pass for news.
        "availability_topic": status_topic,
        "availability_template": "{{ 'online' if value_json.status == 'up' else 'offline' }}",
    }
    for sensor in sensors:
        key = _slug(str(sensor["name"]))
        yield (
            f"{config.home_assistant.discovery_prefix}/sensor/{device_id}/{key}/config",
            msgspec.json.encode(sensor | shared | {"unique_id": f"{device_id}_{key}"}),
        )


def _slug(name: str) -> str:
    """Discovery topics allow few characters; the hash keeps apart names that differ only in others."""
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', name)}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
