"""Sparkplug B messages from Eclipse Tahu's encoder, which shares nothing with our decoder's schema."""

from sparkplub_b_packets.core import sparkplug_b, sparkplug_b_pb2

from tests.monitor.sources.bench import NOON_S

Payload = sparkplug_b_pb2.Payload
Type = sparkplug_b.MetricDataType


def ms(seconds):
    return round((NOON_S + seconds) * 1000)


def message(seconds, seq, *metrics):
    """Each metric is (name, alias, type, value). As is usual, those without a name leave out their type."""
    payload = Payload(timestamp=None if seconds is None else ms(seconds), seq=seq)
    for name, alias, kind, value in metrics:
        sparkplug_b.addMetric(payload, name, alias, kind, value, payload.timestamp)
        if name is None:
            payload.metrics[-1].ClearField("datatype")
    return payload


def bd_seq(number):
    return "bdSeq", None, Type.Int64, number
