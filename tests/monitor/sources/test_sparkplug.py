import math
import random

import pytest
from sparkplub_b_packets.core import sparkplug_b

from monitor.ingest.limits import MAX_BATCH
from monitor.ingest.messages import sparkplug, sparkplug_nodes
from tests.monitor.sources.tahu import Payload, Type, bd_seq, message, ms
from tests.shared_data import shared_file

QUANTITIES = """
power = { tag = "Power", unit = "kW" }
speed = { tag = "Speed", unit = "rpm" }
"""
NODE = '[[source]]\ntopic = "spBv1.0/g/+/edge"\ngearbox = "loco-1"\nrebirth = true' + QUANTITIES
DEVICES = '[[source]]\ntopic = "spBv1.0/g/+/+/{gearbox}"\nrebirth = true' + QUANTITIES
NBIRTH, NDATA, NDEATH = (f"spBv1.0/g/{kind}/edge" for kind in ("NBIRTH", "NDATA", "NDEATH"))
POWER, SPEED = ("Power", 1, Type.Double, 500), ("Speed", 2, Type.Int16, 400)
BIRTH = message(0, 0, bd_seq(3), POWER, SPEED, ("Oil", 3, Type.Float, 60))


def device(kind, name):
    return f"spBv1.0/g/{kind}/edge/{name}"


def power(seconds, seq, kw=300):
    return message(seconds, seq, (None, 1, Type.Double, kw))


@pytest.fixture
def born(bench):
    rig = bench(NODE)
    assert rig.read(NBIRTH, BIRTH) == {"power_kw": 500, "speed_rpm": 400}
    return rig


def test_the_public_test_messages(bench):
    rig = bench(NODE.replace('"Power"', '"Temperature"').replace('"Speed"', '"Metric_2"'))

    def send(name):
        raw = shared_file(f"sparkplug/{name}.bin").read_bytes()
        return [value[3] for value in rig.send(f"spBv1.0/g/{name.partition('_')[0]}/edge", raw)]

    assert send("NDATA_BEFORE_BIRTH") == [] and "before its birth" in rig.reasons[0]
    assert send("NBIRTH_V1") == [21.5]
    assert send("NDATA_V1") == [22.5] and rig.remarks == []
    assert send("NDATA_GAP") == [27, "missing"] and "5 follows 1" in rig.remarks[0]
    assert send("NDATA_WRAPAROUND") == [30]
    assert send("NDEATH_V1") == [] and "bdSeq is 0, not 88" in rig.remarks[0]
    assert send("NBIRTH_LARGE") == [3]
    assert rig.read(NDATA, message(1, 1, (None, 2, Type.Double, 9))) == {"speed_rpm": 9}


@pytest.mark.parametrize(
    ("kind", "sent"),
    [
        *[(kind, sent) for kind in ("Int8", "Int16", "Int32", "Int64") for sent in (-128, -1, 0, 127)],
        *[("UInt8", 200), ("UInt16", 40_000), ("UInt32", 70_000), ("UInt64", 70_000)],
        *[("Float", -0.5), ("Double", -0.1), ("String", "-12.5")],
    ],
)
def test_every_numeric_type_by_the_type_in_its_birth(bench, kind, sent):
    rig = bench(NODE)
    kind = getattr(Type, kind)
    assert rig.read(NBIRTH, message(0, 0, ("Power", 0, kind, sent))) == {"power_kw": float(sent)}
    rig.restart()
    assert rig.read(NDATA, message(1, 1, (None, 0, kind, sent))) == {"power_kw": float(sent)}


def test_a_short_integer_with_its_upper_bits_filled(born):
    assert born.read(NDATA, message(1, 1, (None, 2, Type.Int32, -400))) == {"speed_rpm": -400}


@pytest.mark.parametrize(("quality", "read"), [(192, 300), (0, "missing"), (500, "missing")])
def test_quality(born, quality, read):
    data = power(1, 1)
    properties = data.metrics[0].properties
    properties.keys.extend(["engUnit", "Quality"])
    properties.values.add(type=Type.String, string_value="kW")
    properties.values.add(type=Type.Int32, int_value=quality)
    assert born.read(NDATA, data) == {"power_kw": read}


def test_null_and_nan_are_missing_and_infinity_is_refused(born):
    data = power(1, 1, math.nan)
    sparkplug_b.addNullMetric(data, None, 2, Type.Int16)
    assert born.read(NDATA, data) == {"power_kw": "missing", "speed_rpm": "missing"}
    data = message(2, 2, (None, 1, Type.Double, math.inf), (None, 2, Type.Int16, 5))
    assert born.send(NDATA, data) == [("loco-1", 2, "speed_rpm", 5), ("loco-1", 2, "power_kw", "missing")]
    assert "not finite" in born.reasons[0]


def test_each_value_counts_at_its_own_time_and_history_needs_one(born):
    data = message(100, 1, *[(None, 1, Type.Double, kw) for kw in (1, 2, 3, 4)])
    data.metrics[0].MergeFrom(Payload.Metric(timestamp=ms(-50), is_historical=True))
    data.metrics[1].MergeFrom(Payload.Metric(timestamp=0, is_historical=True))
    data.metrics[2].timestamp = ms(99)
    data.metrics[3].ClearField("timestamp")
    assert [(value[1], value[3]) for value in born.send(NDATA, data)] == [(-50, 1), (99, 3), (100, 4)]
    assert born.reasons == ["the historical value of 'Power' has no time"]


def test_a_birth_restates_a_value_that_last_changed_long_ago(bench):
    birth = message(0, 0, SPEED)
    birth.metrics[0].timestamp = ms(-86400)
    assert bench(NODE).send(NBIRTH, birth) == [("loco-1", 0, "speed_rpm", 400)]


def test_members_of_a_template(bench):
    rig = bench(NODE.replace('"Speed"', '"Motor/Speed"'))
    birth, data = message(0, 0), message(1, 1)
    for payload, name, rpm in ((birth, "Motor", 5), (data, None, -7)):
        instance = sparkplug_b.initTemplateMetric(payload, name, 9, "MotorType")
        sparkplug_b.addMetric(instance, "Speed", None, Type.Int16, rpm, payload.timestamp)
    data.metrics[0].template_value.metrics[0].ClearField("datatype")
    assert rig.read(NBIRTH, birth) == {"speed_rpm": 5}
    assert rig.send(NDATA, data) == [("loco-1", 1, "speed_rpm", -7)]


def test_a_new_birth_replaces_the_aliases(born):
    born.read(NBIRTH, message(5, 0, ("Speed", 1, Type.Double, 1), ("Power", 2, Type.Double, 1)))
    born.restart()
    assert born.read(NDATA, power(6, 1, 77)) == {"speed_rpm": 77}


def test_a_tag_mapped_after_the_birth_finds_its_alias(born):
    oil = message(1, 1, (None, 3, Type.Float, 61))
    assert born.read(NDATA, oil) == {} and born.router.outgoing == []
    born.restart(NODE.replace('"Power"', '"Oil"'))
    assert born.read(NDATA, oil) == {"power_kw": 61}


def test_an_unknown_or_doubled_alias_is_refused(born):
    assert len(born.send(NDATA, message(1, 1, (None, 9, Type.Double, 1), (None, 1, Type.Double, 1)))) == 1
    assert "did not define" in born.reasons[0] and len(born.router.outgoing) == 1
    born.read(NBIRTH, message(5, 0, POWER, ("Oil", 1, Type.Double, 60)))
    assert born.send(NDATA, power(6, 1)) == []
    assert "did not define" in born.reasons[0]


def test_before_a_birth_only_what_is_certain_is_taken(bench):
    rig = bench(NODE.replace("rebirth = true", ""))
    data = message(1, 7, POWER, ("Speed", None, Type.Int16, -1), (None, 2, Type.Int16, 1))
    data.metrics[1].ClearField("datatype")
    assert rig.send(NDATA, data) == [("loco-1", 1, "speed_rpm", "missing"), ("loco-1", 1, "power_kw", 500)]
    assert "sign is unknown" in rig.reasons[0] and "set rebirth = true" in rig.reasons[1]
    assert rig.router.outgoing == []


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("stamp", "seconds"), [(None, 60.000001), (-1, 60.000001), (90, 90)])
def test_a_death_ends_the_hold_and_never_lands_on_good_data(born, restart, stamp, seconds):
    born.read(NDATA, power(60, 1))
    if restart:
        born.restart()
    death = message(stamp, None, bd_seq(3))
    assert born.send(NDEATH, death) == [
        ("loco-1", seconds, name, "missing") for name in ("speed_rpm", "power_kw")
    ]
    assert born.read(NDEATH, death) == {}
    born.restart()
    assert born.send(NDATA, power(120, 1)) == []
    assert "before its birth" in born.reasons[0]


def test_the_late_death_of_an_older_connection_changes_nothing(born):
    born.restart()
    assert born.read(NDEATH, message(None, None, bd_seq(2))) == {}
    assert born.read(NDATA, power(1, 1)) == {"power_kw": 300}


def test_devices_have_their_own_aliases_and_die_alone_or_with_their_node(bench):
    rig = bench(DEVICES)
    assert "spBv1.0/g/+/+/#" in rig.router.filters(only_ours=True)
    rig.read(NBIRTH, message(0, 0, bd_seq(3)))
    rig.read(device("DBIRTH", "loco-1"), message(0, 1, POWER))
    rig.read(device("DBIRTH", "loco-2"), message(0, 2, ("Speed", 1, Type.Double, 1)))
    rig.restart()
    assert rig.read(device("DDATA", "fan"), power(1, 3)) == {}
    assert rig.send(device("DDATA", "loco-2"), power(2, 4)) == [("loco-2", 2, "speed_rpm", 300)]
    assert rig.send(device("DDEATH", "loco-2"), message(3, 5)) == [("loco-2", 3, "speed_rpm", "missing")]
    assert rig.send(device("DDATA", "loco-1"), power(4, 6)) == [("loco-1", 4, "power_kw", 300)]
    assert rig.send(NDEATH, message(None, None, bd_seq(3))) == [("loco-1", 4.000001, "power_kw", "missing")]
    assert rig.router.outgoing == []


def test_a_nodes_birth_ends_its_devices_aliases(bench):
    rig = bench(DEVICES)
    rig.read(device("DBIRTH", "loco-1"), message(0, 1, POWER))
    rig.read(NBIRTH, message(5, 0, bd_seq(4)))
    rig.restart()
    assert rig.send(device("DDATA", "loco-1"), power(6, 1)) == []


def test_a_stranger_with_our_tags_is_refused_at_its_birth_only(bench):
    rig = bench(DEVICES)
    assert rig.read(device("DBIRTH", "fan"), message(0, 1, ("Flow", 1, Type.Double, 1))) == {}
    assert rig.send(device("DBIRTH", "loco-9"), message(0, 2, POWER)) == []
    assert [rejection.gearbox for rejection in rig.batch.rejections] == ["loco-9"]
    assert rig.read(device("DDATA", "loco-9"), power(1, 9)) == {}
    assert rig.router.outgoing == []


def test_retained_births_in_any_order_and_at_every_start(bench):
    rig = bench(DEVICES)
    for seq in (2, 3):
        rig.read(device("DBIRTH", "loco-1"), message(1, 1, POWER), retained=True)
        rig.read(NBIRTH, message(0, 0, bd_seq(3)), retained=True)
        assert rig.read(device("DDATA", "loco-1"), power(-9, 77), retained=True) == {}
        assert rig.read(device("DDATA", "loco-1"), power(None, 78), retained=True) == {}
        assert rig.read(device("DDATA", "loco-1"), power(seq, seq)) == {"power_kw": 300}
        assert rig.router.outgoing == []
        rig.restart()


def test_sequence_numbers_wrap_round_repeat_and_outlast_a_restart(born):
    for count in [*range(1, 300), 299]:
        assert born.read(NDATA, power(count, count % 256)) == {"power_kw": 300}
    assert born.router.outgoing == []
    born.restart()
    assert born.read(NDATA, power(400, 46)) == {"power_kw": 300, "speed_rpm": "missing"}
    assert "46 follows 43" in born.remarks[0]
    [(topic, raw)] = born.router.outgoing
    [metric] = Payload.FromString(raw).metrics
    assert topic == "spBv1.0/g/NCMD/edge"
    assert (metric.name, metric.datatype, metric.boolean_value) == (
        "Node Control/Rebirth",
        Type.Boolean,
        True,
    )
    assert born.read(topic, raw) == {}


def test_rebirth_is_asked_once_a_minute_until_it_comes(born, monkeypatch):
    def asked_by(now_s, topic, payload):
        monkeypatch.setattr(sparkplug.time, "monotonic", lambda: now_s)
        born.read(topic, payload)
        return len(born.router.outgoing)

    assert asked_by(0, NDATA, power(1, 5)) == 1
    assert asked_by(59, NDATA, power(2, 9)) == 1
    assert asked_by(61, NDATA, power(3, 10)) == 2
    assert asked_by(62, NBIRTH, BIRTH) == 2
    assert asked_by(500, NDATA, power(4, 1)) == 2


def test_strange_nodes_cannot_push_out_ours_or_grow_the_memory(bench, monkeypatch):
    monkeypatch.setattr(sparkplug_nodes, "MAX_NODES", 10)
    rig = bench(DEVICES)
    rig.read(device("DBIRTH", "loco-1"), message(0, 1, POWER))
    for number in range(50):
        rig.read(f"spBv1.0/g/NBIRTH/other-{number}", BIRTH)
    assert len(rig.memory) == 12
    assert rig.read(device("DDATA", "loco-1"), power(1, 2)) == {"power_kw": 300}


def test_devices_of_one_node_are_bounded(bench):
    rig = bench(NODE.replace("/edge", "/edge/+"))
    for number in range(sparkplug_nodes.MAX_DEVICES):
        rig.read(device("DBIRTH", number), message(0, None, POWER))
    assert rig.send(device("DBIRTH", "more"), message(0, None, POWER)) == []
    assert "over 256 devices" in rig.reasons[0]
    assert rig.read(device("DDATA", 0), power(1, None)) == {"power_kw": 300}


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b'{"Power": 5}', "malformed Sparkplug"),
        (Payload(uuid="SPBV1.0_COMPRESSED", body=b"x"), "neither whole GZIP nor DEFLATE"),
        (b"\x12\x00" * (MAX_BATCH + 1), "batch is too long"),
        (message(1, 1, (None, 1, Type.Boolean, True)), "not a number"),
        (message(1, 1, (None, 1, Type.Bytes, b"x")), "no single value"),
    ],
    ids=["json", "compressed", "long", "boolean", "bytes"],
)
def test_what_cannot_be_read_is_refused_and_the_aliases_stay(born, payload, reason):
    assert {value[3] for value in born.send(NDATA, payload)} <= {"missing"}
    assert [(r.gearbox, reason in r.reason) for r in born.batch.rejections] == [("loco-1", True)]
    assert born.read(NDATA, power(2, 2))["power_kw"] == 300


def test_state_messages_and_damaged_memory_do_no_harm(born):
    born.memory = dict.fromkeys(born.memory, "{")
    born.restart(NODE.replace("g/+/edge", "#"))
    assert born.read("spBv1.0/STATE/scada", {"online": True}) == {}
    assert born.memory == {}


def test_damaged_messages_are_read_or_refused(born):
    chance = random.Random(1)
    refused = 0
    for count in range(1500):
        raw = bytearray(chance.choice([BIRTH, power(1, 1)]).SerializeToString())
        raw[chance.randrange(len(raw))] = chance.randrange(256)
        values = born.send(chance.choice([NBIRTH, NDATA, NDEATH]), bytes(raw))
        assert all(number == "missing" or math.isfinite(number) for *_, number in values)
        refused += bool(born.reasons)
        if count % 300 == 0:
            born.restart()
    assert 0 < refused < 1500
