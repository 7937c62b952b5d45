"""To renew docs/schemas: python -m tests.monitor.web.test_schemas"""

import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from monitor.web.schemas import PAYLOADS, payload_schema
from tests.harness.site import START, WHEEL

FOLDER = Path(__file__).parents[3] / "docs" / "schemas"


def parsed(text):
    """Versions of msgspec list a union's members in different orders."""

    def in_order(node):
        return node | ({"anyOf": sorted(node["anyOf"], key=str)} if "anyOf" in node else {})

    return json.loads(text, object_hook=in_order)


def test_the_kept_schemas_are_the_served_ones(web):
    client = web()
    kept = {path.stem: parsed(path.read_text()) for path in FOLDER.iterdir()}
    assert kept == {name: parsed(client.get(f"/api/v1/schemas/{name}.json").text) for name in PAYLOADS}, (
        __doc__
    )
    for schema in kept.values():
        Draft202012Validator.check_schema(schema)


@pytest.mark.parametrize(
    ("subject", "payload", "valid"),
    [
        ("telemetry", {"speed_rpm": 400, "torque_nm": -9000}, True),
        ("telemetry", [{"speed_rpm": 400, "power_kw": 5, "time": START}], True),
        ("telemetry", {"gear": WHEEL, "wear_mm": 0.1}, True),
        ("telemetry", {"speed_rpm": 400, "power_kw": None}, True),
        ("telemetry", {"time": START}, False),
        ("telemetry", {"speed_rpm": "fast", "power_kw": 5}, False),
        ("inspection", {"gear": WHEEL, "pitting": False}, True),
        ("inspection", {"gear": WHEEL}, False),
        ("maintenance", {"gear": WHEEL, "action": "flip"}, True),
        ("maintenance", {"gear": WHEEL, "action": "paint"}, False),
    ],
)
def test_a_schema_takes_what_the_daemon_takes(site, subject, payload, valid):
    site.send(subject, payload)
    assert (site.sql("SELECT * FROM rejected_messages") == []) == valid
    assert Draft202012Validator(payload_schema(subject)).is_valid(payload) == valid


if __name__ == "__main__":
    for name in PAYLOADS:
        (FOLDER / f"{name}.json").write_text(json.dumps(payload_schema(name), indent=2) + "\n")
