"""Read Sparkplug B: births define the aliases, data uses them, and a death ends them."""

import logging
import time
from collections.abc import Mapping, Sequence
from typing import Any

from monitor.config.sources import SPARKPLUG
from monitor.domain.clock_trust import latest_us
from monitor.domain.facts import MISSING
from monitor.errors import Refused, printable
from monitor.ingest.intake import Intake
from monitor.ingest.messages import sparkplug_wire as wire
from monitor.ingest.messages.feed import Channel, Feed
from monitor.ingest.messages.message import Message
from monitor.ingest.messages.recorder import Recorder, Value
from monitor.ingest.messages.sparkplug_nodes import Birth, Catalogue, Node, Nodes
from monitor.ingest.messages.topics import covers
from monitor.times import from_unix, now_us

REBIRTH_EVERY_S = 60

_LONGEST_TOPIC = 500
_LEVELS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}

log = logging.getLogger(__name__)

Readers = list[tuple[Feed, str]]
"""The sources that read a device, each with the gearbox that it feeds."""


class SparkplugReader:
    """All the sources that read Sparkplug. They share what is known of a node."""

    def __init__(
        self, feeds: Sequence[Feed], intake: Intake, recorder: Recorder, memory: Mapping[str, str]
    ) -> None:
        self._feeds = feeds
        self._intake = intake
        self._recorder = recorder
        self._nodes = Nodes(intake)
        for node, device, birth in self._nodes.recall(memory):
            readers = self._ours(self._readers(node, device, feeds))
            if readers:
                node.catalogues[device] = _catalogue(birth, readers)
            else:
                self._nodes.forget_birth(node, device)

    def handle(self, message: Message, levels: list[str], feeds: Sequence[Feed]) -> tuple[str, bytes] | None:
        """Returns a rebirth request if one is due."""
        if len(levels) < 4 or _LEVELS.get(levels[2]) != len(levels) or "" in levels:
            message.remark("it is no Sparkplug birth, data or death")
            return None
        if len(message.topic) > _LONGEST_TOPIC:
            raise Refused(f"a Sparkplug topic may have at most {_LONGEST_TOPIC} characters")
        _, group, kind, name, *rest = levels
        node, device = self._nodes.get(f"{group}/{name}"), "".join(rest)
        readers = self._readers(node, device, feeds)
        ours = self._ours(readers)
        node.may_be_asked |= any(feed.source.rebirth for feed, _ in ours)
        try:
            self._take(message, kind, node, device, readers)
        except Refused as refusal:
            message.refuse(str(refusal), readers[0][1] if readers else None)
        if node.devices or kind in ("NBIRTH", "NDEATH", "DDEATH"):
            self._nodes.save_session(node)
        if not self._should_ask(node):
            return None
        return f"{SPARKPLUG}/{group}/NCMD/{name}", wire.rebirth_request(now_us())

    def _take(self, message: Message, kind: str, node: Node, device: str, readers: Readers) -> None:
        payload = wire.decode(message.payload)
        sent_us = _time_us(payload.timestamp)
        if kind == "NDEATH":
            self._node_death(message, node, payload, sent_us)
            return
        known_us = node.catalogues[device].time_us if device in node.catalogues else 0
        if message.retained and sent_us and sent_us < max(node.session.born_us, known_us):
            message.remark("retained from before the last birth")
            return
        if kind == "NBIRTH":
            self._node_birth(message, node, payload, sent_us)
        elif not message.retained and payload.HasField("seq"):
            self._follow_sequence(message, node, payload.seq)
        if kind == "DDEATH":
            self._death(message, node, device, sent_us)
        elif ours := self._ours(readers):
            self._nodes.admit(node, device)
            if kind.endswith("BIRTH"):
                birth = _birth(payload, sent_us or 0)
                node.catalogues[device] = _catalogue(birth, ours)
                self._nodes.save_birth(node, device, birth)
            self._data(message, node, device, ours, payload, born=kind.endswith("BIRTH"))
        elif not readers:
            whose = "this device's" if device else "the node's own"
            message.remark(f"{whose} metrics, which no source reads")
        # A stranger is reported once a birth, not once a message.
        for feed, gearbox in readers:
            if gearbox not in self._intake.gearboxes:
                message.remark(f"gearbox {gearbox[:60]!r} is not in the config")
                if kind.endswith("BIRTH") and feed.by_tag.keys() & _birth(payload, 0).datatypes.keys():
                    self._intake.limits(gearbox)
        _heard(node, sent_us)

    def _readers(self, node: Node, device: str, feeds: Sequence[Feed]) -> Readers:
        group, name = node.name.split("/")
        levels = [SPARKPLUG, group, "DATA", name, *([device] if device else [])]
        named = [(feed, feed.name_in(levels) or "") for feed in feeds if covers(feed.pattern, levels)]
        return [(feed, gearbox) for feed, name in named if (gearbox := feed.gearbox(name))]

    def _ours(self, readers: Readers) -> Readers:
        return [reader for reader in readers if reader[1] in self._intake.gearboxes]

    def _node_birth(self, message: Message, node: Node, payload: Any, sent_us: int | None) -> None:
        session = node.session
        if message.retained and sent_us == session.born_us:
            return
        for device, catalogue in list(node.catalogues.items()):
            # Retained births come in any order, so a device's may be here before its node's.
            if not message.retained or catalogue.time_us < (sent_us or 0):
                self._nodes.forget_birth(node, device)
        session.born_us, session.last_us = sent_us or 0, sent_us or session.last_us
        session.bd_seq = wire.birth_death_number(payload)
        session.seq = None if message.retained else payload.seq
        node.wants_birth = False

    def _follow_sequence(self, message: Message, node: Node, seq: int) -> None:
        last, node.session.seq = node.session.seq, seq
        if last is not None and seq != last and seq != (last + 1) % 256:
            message.remark(f"sequence number {seq} follows {last}, so messages were lost")
            if node.devices and not node.wants_birth:
                log.warning("Sparkplug node %s: messages were lost on the way", printable(node.name))
            node.wants_birth = True

    def _node_death(self, message: Message, node: Node, payload: Any, sent_us: int | None) -> None:
        session, number = node.session, wire.birth_death_number(payload)
        if None not in (number, session.bd_seq) and number != session.bd_seq:
            message.remark(f"the death of another connection: its bdSeq is {number}, not {session.bd_seq}")
            return
        if not node.devices:
            message.remark("the death of a node from which nothing was read")
        for device in sorted(node.devices):
            self._death(message, node, device, sent_us)
        session.bd_seq = session.seq = None
        node.wants_birth = False

    def _death(self, message: Message, node: Node, device: str, sent_us: int | None) -> None:
        # A node's death is its last will, written when it connected, and it may wait for us at the broker.
        # So neither its time nor ours need be right; what is certain is when the node last spoke.
        time_us = max(sent_us or 0, node.session.last_us + 1)
        tags = sorted(node.session.live.pop(device, ()))
        if device in node.catalogues:
            self._nodes.forget_birth(node, device)
        for feed, gearbox in self._ours(self._readers(node, device, self._feeds)):
            channels = [channel for tag in tags for channel in feed.by_tag.get(tag, ())]
            values = [Value(gearbox, time_us, channel, MISSING) for channel in channels]
            self._recorder.record(feed.source, values, message.refuse)

    def _data(
        self, message: Message, node: Node, device: str, readers: Readers, payload: Any, *, born: bool
    ) -> None:
        catalogue = node.catalogues.get(device)
        node.wants_birth |= catalogue is None
        datatypes = catalogue.datatypes if catalogue else {}
        metrics = self._named_metrics(message, node, catalogue, payload, readers[0][1])
        arrival_us, found = now_us(), False
        for feed, gearbox in readers:
            values = []
            for name, metric in metrics:
                for channel in feed.by_tag.get(name, ()):
                    found = True
                    try:
                        time_us = _metric_time_us(name, metric, payload, born=born)
                        if time_us is None and not message.may_use_arrival_time():
                            continue
                        number = _number(feed, channel, name, metric, datatypes.get(name, 0))
                    except Refused as refusal:
                        message.refuse(str(refusal), gearbox)
                        continue
                    values.append(Value(gearbox, time_us or arrival_us, channel, number))
                    if not metric.is_historical:
                        node.session.live.setdefault(device, set()).add(name)
                        _heard(node, time_us or arrival_us)
            self._recorder.record(feed.source, values, message.refuse)
        if not found:
            message.remark("it holds none of the mapped metrics")

    def _named_metrics(
        self, message: Message, node: Node, catalogue: Catalogue | None, payload: Any, gearbox: str
    ) -> list[tuple[str, Any]]:
        named: list[tuple[str, Any]] = []
        for metric in payload.metrics:
            name: str | None = wire.name_of(metric)
            if not name and metric.HasField("alias"):
                name = catalogue.name(metric.alias) if catalogue else None
            if name:
                named += wire.leaves(name, metric)
            elif name is None:
                node.wants_birth = True
                cause = "an alias that its birth did not define" if catalogue else "data before its birth"
                remedy = (
                    "a rebirth is requested" if node.may_be_asked else "set rebirth = true, or restart it"
                )
                message.refuse(f"the Sparkplug node sent {cause}; {remedy}", gearbox)
        return named

    def _should_ask(self, node: Node) -> bool:
        now_s = time.monotonic()
        if not (node.wants_birth and node.may_be_asked):
            return False
        if node.asked_at_s is not None and now_s - node.asked_at_s < REBIRTH_EVERY_S:
            return False
        node.asked_at_s = now_s
        return True


def _birth(payload: Any, time_us: int) -> Birth:
    birth = Birth(time_us, [], {})
    for metric in payload.metrics:
        name = wire.name_of(metric)
        # Some nodes give these two an alias that a real metric has too.
        if metric.HasField("alias") and name not in ("bdSeq", wire.REBIRTH_METRIC):
            birth.aliases.append((metric.alias, name))
        birth.datatypes |= {path: leaf.datatype for path, leaf in wire.leaves(name, metric)}
    # A birth may list one metric twice, with its history.
    birth.aliases = list(dict.fromkeys(birth.aliases))
    return birth


def _catalogue(birth: Birth, readers: Readers) -> Catalogue:
    return Catalogue(birth, {tag for feed, _ in readers for tag in feed.by_tag})


def _time_us(timestamp: int) -> int | None:
    return from_unix(timestamp) if timestamp else None


def _heard(node: Node, time_us: int | None) -> None:
    if time_us and node.session.last_us < time_us <= latest_us():
        node.session.last_us = time_us


def _metric_time_us(name: str, metric: Any, payload: Any, *, born: bool) -> int | None:
    if metric.is_historical:
        if not metric.timestamp:
            raise Refused(f"the historical value of {name!r} has no time")
        return _time_us(metric.timestamp)
    if born:
        # A birth says what holds now, though it may date each value from its last change, days ago.
        return _time_us(max(metric.timestamp, payload.timestamp))
    return _time_us(metric.timestamp or payload.timestamp)


def _number(feed: Feed, channel: Channel, name: str, metric: Any, datatype: int) -> float:
    quality = wire.quality(metric)
    if quality != wire.GOOD_QUALITY and not feed.is_good(quality):
        return MISSING
    return feed.value(channel, wire.value(name, metric, datatype))
