import math
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from monitor.ingest.limits import MAX_BATCH, MAX_PAYLOAD_BYTES
from monitor.ingest.messages import clock
from monitor.times import from_datetime
from tests.monitor.sources.bench import NOON_S

DRIVE = """
[[source]]
topic = "plant/{gearbox}"
time_field = "t"
quality_field = "q"
good = [192, "Good"]
missing = [-9999.9, "N/A"]
power = { field = "p", unit = "kW" }
speed = { field = "n", unit = "rpm" }
"""
BARE = """
[[source]]
topic = "plc/rpm"
gearbox = "loco-1"
missing = ["N/A"]
speed = { field = "@", unit = "rpm" }
"""
TOPIC = "plant/loco-1"


def source(*keys):
    return "\n".join(['[[source]]\ntopic = "plant/{gearbox}"', *keys, ""])


@pytest.mark.parametrize("sent", [None, math.nan, "NaN", "", " n/a ", -9999.9, "-9999.9", -9999.900390625])
def test_no_reading_is_missing_and_never_zero(bench, sent):
    read = bench(DRIVE).read(TOPIC, {"t": NOON_S, "p": sent, "n": 400})
    assert read == {"power_kw": "missing", "speed_rpm": 400}


@pytest.mark.parametrize(
    ("quality", "power"),
    [(192, 0), ("192", 0), ("GOOD", 0), (None, 0), (0, "missing"), (False, "missing"), ({"a": 1}, "missing")],
)
def test_quality_decides_whether_a_zero_is_a_zero(bench, quality, power):
    assert bench(DRIVE).read(TOPIC, {"t": NOON_S, "p": 0, "q": quality})["power_kw"] == power


@pytest.mark.parametrize("sent", [(None, 5), (5, None), (5, 6)])
def test_the_first_good_value_of_a_time_wins(bench, sent):
    assert bench(DRIVE).read(TOPIC, [{"t": NOON_S, "p": kw} for kw in sent]) == {"power_kw": 5}


@pytest.mark.parametrize(
    ("sent", "reason"),
    [
        (math.inf, "not finite"),
        ("-Infinity", "not finite"),
        (10**400, "not finite"),
        (1e308, "too large"),
        (True, "not a number"),
        ("12,5", "not a number"),
        ([1, 2], "not a number"),
        ({"v": 1}, "not a number"),
        (600_000, "watts sent as kilowatts"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_value_is_refused_and_the_rest_taken(bench, sent, reason):
    rig = bench(DRIVE)
    values = rig.send(TOPIC, [{"t": NOON_S, "p": sent, "n": 400}, {"t": NOON_S + 1, "p": 7}])
    assert values == [
        ("loco-1", 0, "speed_rpm", 400),
        ("loco-1", 0, "power_kw", "missing"),
        ("loco-1", 1, "power_kw", 7),
    ]
    [rejection] = rig.batch.rejections
    assert reason in rejection.reason
    assert (rejection.gearbox, rejection.topic) == ("loco-1", TOPIC)


@pytest.mark.parametrize(
    ("sent", "reason"), [(None, "no time at 't'"), ("noon", "neither ISO"), (5, "1970"), (math.inf, "finite")]
)
def test_a_bad_time_is_never_replaced_by_arrival_time(bench, sent, reason):
    rig = bench(DRIVE)
    assert len(rig.send(TOPIC, [{"t": sent, "p": 1, "n": 1}, {"t": NOON_S, "p": 2}])) == 1
    [given] = rig.reasons
    assert reason in given


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b'{"p": ', "malformed JSON"),
        (b"\xff\xfe\xfd", "malformed JSON"),
        (b"[" * 100 + b"]" * 100, "nested deeper"),
        (b"[" + b"1," * MAX_BATCH + b"1]", "batch is too long"),
        (b"1" * (MAX_PAYLOAD_BYTES + 1), "too large"),
    ],
    ids=["cut", "binary", "deep", "long", "large"],
)
def test_limits_hold(bench, payload, reason):
    rig = bench(DRIVE)
    assert rig.send(TOPIC, payload) == []
    [rejection] = rig.batch.rejections
    assert reason in rejection.reason and rejection.gearbox == "loco-1"


@pytest.mark.parametrize("payload", [b"", b"{}", b"[]", b'{"alive": true}', b'"online"', b"null"])
def test_a_message_with_nothing_mapped_is_explained_but_not_refused(bench, payload):
    rig = bench(DRIVE)
    assert rig.read("plant/stranger", payload) == {}
    assert len(rig.remarks) == 1


def test_a_stranger_is_refused_once_unless_a_rename_table_leaves_it_out(bench):
    batch = [{"t": NOON_S + second, "p": 1, "n": 1} for second in range(50)]
    rig = bench(DRIVE)
    assert rig.send("plant/pump", batch) == []
    assert [(r.gearbox, r.reason[:15]) for r in rig.batch.rejections] == [("pump", "unknown gearbox")]
    rig.restart(DRIVE + 'rename = { A = "loco-2" }')
    assert rig.read("plant/pump", batch) == {}
    assert rig.remarks == ["'pump' is neither one of our gearboxes nor in a rename table"]
    assert [rig.send(f"plant/{name}", batch)[0][0] for name in ("A", "loco-1")] == ["loco-2", "loco-1"]


def test_in_a_fleet_a_stranger_is_another_daemons_gearbox(bench):
    rig = bench('[database]\nurl = "postgresql://127.0.0.1:1/unused"\n' + DRIVE)
    assert rig.read("plant/loco-9", {"t": NOON_S, "p": 1}) == {}
    assert rig.read(TOPIC, {"t": NOON_S, "p": 1}) == {"power_kw": 1}


def test_a_retained_message_counts_only_with_its_own_time(bench):
    rig = bench(DRIVE + BARE)
    assert rig.read(TOPIC, {"t": NOON_S, "n": 5}, retained=True) == {"speed_rpm": 5}
    assert rig.read("plc/rpm", b"5", retained=True) == {}
    assert "retained" in rig.remarks[0]


@pytest.mark.parametrize(
    ("payload", "speed"),
    [
        (b"0", 0),
        (b" -12.5\r\n", -12.5),
        (b"+012.5", 12.5),
        (b'"12.5"', 12.5),
        (b"12.5\0", 12.5),
        (b"\xef\xbb\xbf12", 12),
        (b"[1, 2, 3]", 3),
        (b"N/A", "missing"),
        (b"nan", "missing"),
        (b"null", "missing"),
    ],
)
def test_bare_values(bench, payload, speed):
    assert bench(BARE).read("plc/rpm", payload) == {"speed_rpm": speed}


def test_scale_and_offset_come_before_the_unit_and_keep_the_sign(bench):
    rig = bench(source('power = { field = "p", unit = "W", scale = -2, offset = 500 }', "missing = [4]"))
    assert rig.read(TOPIC, {"p": 1000}) == {"power_kw": -1.5}
    assert rig.read(TOPIC, {"p": 4}) == {"power_kw": "missing"}


def test_two_sources_on_one_topic_read_different_shafts(bench):
    motor = source('power = { field = "p", unit = "kW" }')
    spindle = source('shaft = "output"', 'speed = { field = "n", unit = "rpm" }')
    read = bench(motor + spindle).read("plant/drill-1", {"p": 1.2, "n": -400})
    assert read == {"power_kw": 1.2, "speed_rpm": approx(-400 * 6.975)}


def test_an_overload_in_kilowatts_is_urgent(bench):
    rig = bench(DRIVE)
    rig.read(TOPIC, {"t": NOON_S, "p": 600, "n": 400})
    assert rig.batch.urgent == set()
    rig.read(TOPIC, {"t": NOON_S, "p": 60_000, "n": 400})
    assert rig.batch.urgent == {"loco-1"}


@pytest.mark.parametrize("shaft", ["input", "output"])
@pytest.mark.parametrize(("unit", "sent"), [("km/h", -36), ("m/s", -10), ("mph", -22.36936)])
def test_road_speed_is_at_the_wheel_whatever_the_shaft(bench, shaft, unit, sent):
    rig = bench(
        source(
            f'shaft = "{shaft}"',
            f'road_speed = {{ field = "v", unit = "{unit}" }}',
            "wheel_diameter_mm = 1250",
        )
    )
    assert rig.read(TOPIC, {"v": sent}) == {"speed_rpm": approx(-600 / (math.pi * 1.25) * 88 / 23)}
    assert rig.read(TOPIC, {"v": None}) == {"speed_rpm": "missing"}


def test_a_reported_wheel_diameter_is_checked_and_outlasts_a_restart(bench):
    rig = bench(
        source('road_speed = { field = "v", unit = "m/s" }', 'wheel_diameter = { field = "d", unit = "m" }')
    )
    assert rig.send(TOPIC, {"v": 10})[0][2:] == ("speed_rpm", "missing")
    assert "before any wheel_diameter" in rig.reasons[0]
    rig.read(TOPIC, {"d": 1.2})
    rig.send(TOPIC, {"d": 0})
    assert "implausible" in rig.reasons[0]
    rig.restart()
    assert rig.read(TOPIC, {"v": 10, "d": None}) == {"speed_rpm": approx(600 / (math.pi * 1.2) * 88 / 23)}
    assert rig.send("plant/loco-2", {"v": 10})[0][2:] == ("speed_rpm", "missing")


def test_a_fixed_speed_is_unknown_while_the_power_is(bench):
    rig = bench(source('power = { field = "p", unit = "kW" }', "fixed_speed = { rpm = 400, above_kw = 1 }"))
    speeds = [rig.read(TOPIC, {"p": power})["speed_rpm"] for power in (50, -50, 1, None)]
    assert speeds == [400, 400, 0, "missing"]


def test_a_wear_sensor_without_a_reading_adds_nothing(bench):
    rig = bench(source('wear = [{ gear = "traction.wheel", field = "w", unit = "inch" }]'))
    assert rig.read(TOPIC, {"w": 0.01}) == {"traction.wheel": approx(0.254)}
    assert rig.read(TOPIC, {"w": None}) == {}


def test_paths_may_filter_and_add(bench):
    rig = bench(
        source(
            'power = { field = "sum([a, b])", unit = "kW" }',
            """speed = { field = "tags[?id=='n'].v", unit = "rpm" }""",
        )
    )
    assert rig.read(TOPIC, {"a": 1, "b": 2, "tags": [{"id": "n", "v": 9}]}) == {"power_kw": 3, "speed_rpm": 9}
    assert rig.read(TOPIC, {"a": 1, "b": None, "tags": []}) == {"power_kw": "missing"}
    assert rig.read(TOPIC, {"alive": 1}) == {}
    assert rig.send(TOPIC, {"a": 1, "b": "x", "tags": [{"id": "n", "v": 9}]})[0][2:] == ("speed_rpm", 9)
    assert "fails on this message" in rig.reasons[0]


def test_a_wrong_value_field_is_refused(bench):
    rig = bench(source('tag_field = "id"', 'value_field = "val"', 'power = { tag = 7, unit = "kW" }'))
    assert rig.read(TOPIC, {"id": 7, "val": 3}) == rig.read(TOPIC, {"id": "7", "val": 3}) == {"power_kw": 3}
    assert rig.send(TOPIC, {"id": 7, "v": 3})[0][2:] == ("power_kw", "missing")
    assert rig.reasons == ["power has no value at 'val'"]


def test_times_without_a_zone_follow_the_config(bench):
    rig = bench('timezone = "Europe/Kyiv"\n' + DRIVE)
    assert rig.send(TOPIC, {"t": "2026-03-01 14:00:00", "p": 1})[0][1] == 0


@pytest.mark.parametrize(
    ("sent", "arrival_hour", "hour"),
    [("02:30:00", 0, 0), ("02:30:00", 1, 1), ("02:30:00", 9, 0), ("02:30:00+02:00", 1, 0)],
)
def test_the_repeated_hour_is_told_by_arrival(bench, monkeypatch, sent, arrival_hour, hour):
    def at(hour):
        return from_datetime(datetime(2025, 10, 26, hour, 30, tzinfo=UTC))

    monkeypatch.setattr(clock, "now_us", lambda: at(arrival_hour) + 2_000_000)
    rig = bench(DRIVE + 'timezone = "Europe/Berlin"')
    rig.read(TOPIC, {"t": f"2025-10-26T{sent}", "p": 1})
    assert rig.batch.records["loco-1"][0][0] == at(hour)


def test_any_json_is_read_or_refused_and_only_a_missing_value_is_infinite(bench):
    keyed = DRIVE.replace("{gearbox}", "+") + 'gearbox_from_key = true\nvalue_field = "v"\n'
    dated = DRIVE.replace("{gearbox}", "+") + 'gearbox_field = "id"\ntime_format = "%Y%m%d%H%M"\n'
    rig = bench(DRIVE + 'timezone = "Asia/Tokyo"\n' + keyed + dated)
    leaves = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4)
    leaves |= st.sampled_from([NOON_S, "loco-1", "0001-01-01T00:00", "9999-12-31T23:59", "\ud800"])
    keys = st.sampled_from(["t", "p", "n", "q", "v", "id", "loco-1"])
    documents = st.recursive(
        leaves, lambda x: st.lists(x, max_size=3) | st.dictionaries(keys, x), max_leaves=12
    )

    @settings(derandomize=True, max_examples=200, deadline=None, database=None)
    @given(documents | st.dictionaries(keys, leaves, min_size=3))
    def check(document):
        values = rig.send(TOPIC, document)
        assert values or rig.reasons or rig.remarks
        assert all(number == "missing" or math.isfinite(number) for *_, number in values)

    check()
