import json
from datetime import UTC
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models import BUILT_IN_DESIGNS
from monitor.config.schema import Config, Gearbox, GearboxSettings, Mqtt
from monitor.ingest.intake import Intake
from monitor.ingest.messages.native import NativeTopics
from tests.harness.site import START, WHEEL, steady

GEARBOXES = {
    "loco": Gearbox(id="loco", design=BUILT_IN_DESIGNS["vl10"], settings=GearboxSettings(design="vl10"))
}
GOOD = steady(0)[0]


def decode(subject, payload, gearbox="loco", retained=False, zone=UTC):
    intake = Intake(GEARBOXES)
    raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    config = Config(path=Path(), timezone=str(zone), mqtt=Mqtt(prefix="gw"))
    assert NativeTopics(config, intake).handle(f"gw/{gearbox}/{subject}", raw, retained)
    return intake.take()


@pytest.mark.parametrize(
    "time",
    [
        START,
        int(START),
        int(START) * 10**3,
        int(START) * 10**6,
        int(START) * 10**9,
        str(int(START)),
        "2026-03-01T00:00:00Z",
        "2026-03-01 03:00:00+03:00",
        "2026-03-01T00:00:00.0000000z",
        "2026-03-01T02:00:00",
    ],
)
def test_every_spelling_of_a_time(time):
    batch = decode("telemetry", GOOD | {"time": time}, zone=ZoneInfo("Europe/Kyiv"))
    assert batch.records["loco"][0][0] == START * 10**6


@pytest.mark.parametrize(
    ("subject", "payload", "reason"),
    [
        ("telemetry", b"", "malformed"),
        ("telemetry", b"\xff\xfe\x00", "malformed"),
        ("telemetry", b"42", "malformed"),
        ("telemetry", b'{"speed_rpm": 1e999, "power_kw": 1}', "not finite"),
        ("telemetry", GOOD | {"power_kw": float("nan")}, "not finite"),
        ("telemetry", GOOD | {"power_kw": "670"}, "power_kw"),
        ("telemetry", GOOD | {"speed_rpm": True}, "speed_rpm"),
        ("telemetry", GOOD | {"speed_rpm": None}, "needs speed_rpm"),
        ("telemetry", GOOD | {"speed_rpm": 1e6}, "implausible"),
        ("telemetry", GOOD | {"torque_nm": -1e12}, "implausible"),
        ("telemetry", GOOD | {"time": "yesterday"}, "ISO 8601"),
        ("telemetry", GOOD | {"time": 86400}, "1970-01-02"),
        ("telemetry", GOOD | {"time": 10**40}, "time"),
        ("inspection", {"gear": WHEEL, "wear_mm": 1, "date": "2026-03-01"}, "name it 'time'"),
        ("telemetry", {"wear_mm": 0.1}, "needs gear"),
        pytest.param("telemetry", b"[" * 100_000, "nested", id="deep"),
        pytest.param("telemetry", b" " * 5_000_000, "too large", id="large"),
        pytest.param("telemetry", [{}] * 20_001, "too long", id="long"),
        ("inspection", {"gear": "traction.whel", "wear_mm": 1}, "it has traction.pinion, traction.wheel"),
        ("inspection", {"gear": WHEEL}, "needs wear_mm"),
        ("inspection", {"gear": WHEEL, "wear_mm": -0.5}, "implausible"),
        ("inspection", {"gear": WHEEL, "thickness_mm": 40}, "implausible"),
        ("inspection", {"gear": WHEEL, "wear_mm": 1, "flank": "left"}, "flank"),
        ("inspection", {"gear": WHEEL, "wear_mm": 1, "note": "a\0b"}, "NUL"),
        ("maintenance", {"gear": WHEEL, "action": "polish"}, "action"),
    ],
)
def test_what_is_refused_and_why(subject, payload, reason):
    batch = decode(subject, payload)
    assert not (batch.records or batch.inspections or batch.maintenance)
    assert [reason in each.reason for each in batch.rejections] == [True]


def test_one_bad_item_does_not_take_its_batch_with_it():
    samples = steady(1)
    samples[2]["power_kw"] = float("inf")
    batch = decode("telemetry", samples)
    assert len(batch.records["loco"]) == 4
    assert json.loads(batch.rejections[0].payload) == samples[2]


def test_an_unwired_torque_does_not_hide_the_power():
    assert decode("telemetry", GOOD | {"torque_nm": 0}).records["loco"][0][2] == 670


def test_brackets_in_a_note_are_text():
    note = '\\"' + "[" * 100
    assert decode("inspection", {"gear": WHEEL, "wear_mm": 1, "note": note}).inspections[0][1].note == note


def test_without_a_time_arrival_counts_but_not_for_a_retained_message():
    sample = {"power_kw": 670, "speed_rpm": 400}
    assert len(decode("telemetry", sample).records["loco"]) == 1
    assert "retained" in decode("telemetry", sample, retained=True).rejections[0].reason


FIELDS = ["time", "speed_rpm", "power_kw", "torque_nm", "gear", "wear_mm", "thickness_mm", "action", "note"]
VALUES = st.none() | st.booleans() | st.floats() | st.integers() | st.text(st.characters(), max_size=8)


@settings(max_examples=300)
@given(
    st.sampled_from(["telemetry", "inspection", "maintenance"]),
    st.dictionaries(st.sampled_from(FIELDS), VALUES | st.sampled_from([WHEEL, START, "flip"]))
    | st.binary(max_size=20),
)
def test_any_payload_becomes_a_fact_or_a_rejection(subject, payload):
    batch = decode(subject, payload)
    assert batch or payload == b"[]"
    assert all((each.reason + each.payload).isprintable() for each in batch.rejections)
