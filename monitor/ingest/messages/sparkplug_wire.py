"""The part of Sparkplug B's protobuf that we read and write."""

import math
from collections.abc import Iterator
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from monitor.errors import Refused
from monitor.ingest.limits import MAX_BATCH
from monitor.ingest.messages.payloads import check_size

GOOD_QUALITY = 192
REBIRTH_METRIC = "Node Control/Rebirth"

_BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_VALUE_FIELDS = ("double_value", "float_value", "int_value", "long_value", "string_value", "boolean_value")

# Name, number and type of each field. Text is declared as bytes, since senders do break UTF-8.
_MESSAGES = {
    "Payload": [
        ("timestamp", 1, "uint64"),
        ("metrics", 2, "Metric[]"),
        ("seq", 3, "uint64"),
        ("uuid", 4, "bytes"),
    ],
    "Metric": [
        ("name", 1, "bytes"),
        ("alias", 2, "uint64"),
        ("timestamp", 3, "uint64"),
        ("datatype", 4, "uint32"),
        ("is_historical", 5, "bool"),
        ("is_null", 7, "bool"),
        ("properties", 9, "PropertySet"),
        ("int_value", 10, "uint32"),
        ("long_value", 11, "uint64"),
        ("float_value", 12, "float"),
        ("double_value", 13, "double"),
        ("boolean_value", 14, "bool"),
        ("string_value", 15, "bytes"),
        ("template", 18, "Template"),
    ],
    "Template": [("metrics", 2, "Metric[]"), ("is_definition", 5, "bool")],
    "PropertySet": [("keys", 1, "bytes[]"), ("values", 2, "PropertyValue[]")],
    "PropertyValue": [("int_value", 3, "uint32"), ("long_value", 4, "uint64")],
}


def _payload_class() -> Any:
    described = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug", syntax="proto2")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, number, spelled in fields:
            kind = spelled.removesuffix("[]")
            field = message.field.add(name=name, number=number)
            field.label = described.LABEL_OPTIONAL if kind == spelled else described.LABEL_REPEATED
            if kind in _MESSAGES:
                field.type, field.type_name = described.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = described.Type.Value(f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()


def decode(raw: bytes) -> Any:
    check_size(raw)
    try:
        payload = _Payload.FromString(raw)
    except DecodeError:
        raise Refused("malformed Sparkplug B: the payload is not its protobuf") from None
    if payload.uuid == b"SPBV1.0_COMPRESSED":
        raise Refused("compressed Sparkplug B is not read; turn compression off at the edge node")
    if len(payload.metrics) > MAX_BATCH:
        raise Refused(f"the batch is too long: {len(payload.metrics)} metrics, and the limit is {MAX_BATCH}")
    return payload


def rebirth_request(time_us: int) -> bytes:
    time_ms = time_us // 1000
    payload = _Payload(timestamp=time_ms)
    payload.metrics.add(
        name=REBIRTH_METRIC.encode(), timestamp=time_ms, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(payload.SerializeToString())


def name_of(metric: Any) -> str:
    return str(metric.name.decode(errors="replace"))


def leaves(name: str, metric: Any) -> Iterator[tuple[str, Any]]:
    """The metric itself, or the members of a template instance as INSTANCE/MEMBER."""
    if not metric.HasField("template"):
        yield name, metric
    elif not metric.template.is_definition:
        if len(metric.template.metrics) > MAX_BATCH:
            raise Refused(f"a template has more than {MAX_BATCH} members")
        for member in metric.template.metrics:
            # A member inherits what it does not say itself.
            member.timestamp = member.timestamp or metric.timestamp
            member.is_historical |= metric.is_historical
            yield from leaves(f"{name}/{name_of(member)}", member)


def birth_death_number(payload: Any) -> int | None:
    for metric in payload.metrics:
        if metric.name == b"bdSeq":
            return int(metric.long_value or metric.int_value)
    return None


def quality(metric: Any) -> int:
    for key, value in zip(metric.properties.keys, metric.properties.values, strict=False):
        if key.lower() == b"quality":
            return int(value.int_value or value.long_value)
    return GOOD_QUALITY


def value(name: str, metric: Any, datatype: int) -> object:
    """`datatype` is the birth's, since data need not repeat it."""
    if metric.is_null:
        return math.nan
    field = next(filter(metric.HasField, _VALUE_FIELDS), None)
    if field is None:
        raise Refused(f"metric {name!r} holds no single value")
    sent = getattr(metric, field)
    if field == "string_value":
        return sent.decode(errors="replace")
    if field in ("int_value", "long_value"):
        datatype = metric.datatype or datatype
        if not datatype:
            raise Refused(f"metric {name!r} has no data type and no birth gave one, so its sign is unknown")
        if bits := _SIGNED_BITS.get(datatype):
            # Two's complement; senders differ on whether they fill the field's upper bits.
            bits = min(bits, 32) if field == "int_value" else bits
            sent &= (1 << bits) - 1
            return sent - (sent >> (bits - 1) << bits)
    return sent
