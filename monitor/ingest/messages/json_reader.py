"""Read JSON, or a bare value, as a source describes it."""

import math
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import jmespath
from jmespath.exceptions import JMESPathTypeError

from monitor.domain.facts import MISSING
from monitor.errors import Refused
from monitor.ingest.limits import MAX_BATCH
from monitor.ingest.messages.clock import read_time
from monitor.ingest.messages.feed import Channel, Feed
from monitor.ingest.messages.message import Message
from monitor.ingest.messages.payloads import check_size, read_json
from monitor.ingest.messages.recorder import Recorder, Value
from monitor.times import now_us

# JMESPath gives None for a null and for an absent key alike, but only a null ends the hold.
_NULL = math.nan
_LONGEST_WORD = 100


class JsonReader:
    """All the sources that read JSON."""

    def __init__(self, recorder: Recorder, zone: tzinfo) -> None:
        self._recorder = recorder
        self._zone = zone

    def handle(self, message: Message, levels: list[str], feeds: Sequence[Feed]) -> None:
        feeds = [feed for feed in feeds if feed.tag_level is None or levels[feed.tag_level] in feed.by_tag]
        text = message.payload.rstrip(b"\0")
        if not feeds or not text.strip():
            message.remark("the payload is empty" if feeds else "no source maps this topic's tag")
            return
        try:
            document = _document(text, bare=any(map(_takes_bare_values, feeds)))
        except Refused as refusal:
            name = feeds[0].name_in(levels)
            message.refuse(str(refusal), name and feeds[0].gearbox(name))
            return
        found = False
        for feed in feeds:
            zone = ZoneInfo(feed.source.timezone) if feed.source.timezone else self._zone
            reading = _Reading(message, levels, feed, zone, document)
            self._recorder.record(feed.source, reading.values(), message.refuse)
            found |= reading.found
        if not found:
            message.remark("it holds none of the mapped fields or tags")


class _Reading:
    """One source's pass over one message."""

    def __init__(self, message: Message, levels: list[str], feed: Feed, zone: tzinfo, document: Any) -> None:
        self.found = False
        self._message = message
        self._feed = feed
        self._source = feed.source
        self._zone = zone
        self._document = document
        self._name = feed.name_in(levels)
        self._tag = None if feed.tag_level is None else levels[feed.tag_level]
        self._arrival_us = now_us()

    def values(self) -> list[Value]:
        values: list[Value] = []
        try:
            items = self._items()
        except Refused as refusal:
            self._refuse(refusal, self._name)
            return []
        for name, item in items:
            try:
                values += self._item_values(name, item)
            except Refused as refusal:
                self._refuse(refusal, name)
        # Without times of their own, the last value of a batch is the current one.
        return values if self._source.time_field else values[::-1]

    def _refuse(self, refusal: Refused, name: str | None) -> None:
        self.found = True
        self._message.refuse(str(refusal), name and self._feed.gearbox(name))

    def _items(self) -> list[tuple[str | None, Any]]:
        """Each with the sender's name for its gearbox, if that is known by now."""
        source = self._source
        found = _search(source.items, self._document) if source.items else self._document
        groups: dict[str | None, Any] = {self._name: found}
        if source.gearbox_from_key:
            groups = found if isinstance(found, dict) else {}
        items = [
            (name, item)
            for name, group in groups.items()
            if group is not None
            for item in (group if isinstance(group, list) else [group])
        ]
        if len(items) > MAX_BATCH:
            raise Refused(f"the batch is too long: {len(items)} items, and the limit is {MAX_BATCH}")
        return items

    def _item_values(self, name: str | None, item: Any) -> Iterator[Value]:
        points = self._points(name, item)
        if not points:
            return
        self.found = True
        if name is None:
            name = _as_name(_nearest(self._source.gearbox_field, item, self._document))
        if name is None:
            raise Refused(f"no gearbox name at {self._source.gearbox_field!r}")
        gearbox = self._feed.gearbox(name)
        if gearbox is None:
            self._message.remark(f"{name[:60]!r} is neither one of our gearboxes nor in a rename table")
            return
        if not self._source.time_field and not self._message.may_use_arrival_time():
            return
        for channel, point in points:
            scopes = (point, item, self._document)
            try:
                time_us = self._time_us(scopes)
            except Refused as refusal:
                self._refuse(refusal, name)
                continue
            try:
                yield Value(gearbox, time_us, channel, self._number(channel, scopes))
            except Refused as refusal:
                self._refuse(refusal, name)
                yield Value(gearbox, time_us, channel, MISSING)

    def _points(self, name: str | None, item: Any) -> list[tuple[Channel, Any]]:
        """For each quantity in the item, its value or the object round it."""
        if self._feed.by_tag:
            tag = _as_name(_search(self._source.tag_field, item)) if self._tag is None else self._tag
            return [(channel, item) for channel in self._feed.by_tag.get(tag or "", ())]
        points = []
        for channel in self._feed.channels:
            try:
                point = _search(channel.field, item)
            except Refused as refusal:
                self._refuse(refusal, name)
                continue
            # A filter such as tags[?id=='rpm'] gives a list of one, or of none.
            if isinstance(point, list) and len(point) <= 1:
                point = point[0] if point else None
            if point is not None:
                points.append((channel, point))
        return points

    def _time_us(self, scopes: tuple[Any, ...]) -> int:
        path = self._source.time_field
        if path is None:
            return self._arrival_us
        sent = _nearest(path, *scopes)
        if sent is None:
            raise Refused(f"no time at {path!r}")
        return read_time(sent, self._source.time_format, self._zone)

    def _number(self, channel: Channel, scopes: tuple[Any, ...]) -> float:
        # OPC UA and Siemens leave the quality out when it is good.
        quality = _nearest(self._source.quality_field, *scopes)
        if quality is not None and not self._feed.is_good(quality):
            return MISSING
        sent = scopes[0]
        if self._source.value_field and isinstance(sent, dict | list):
            sent = _search(self._source.value_field, sent)
            if sent is None:
                raise Refused(f"{channel.quantity} has no value at {self._source.value_field!r}")
        return self._feed.value(channel, sent)


def _takes_bare_values(feed: Feed) -> bool:
    return feed.tag_level is not None or any(channel.field == "@" for channel in feed.channels)


def _document(text: bytes, *, bare: bool) -> Any:
    check_size(text)
    try:
        document = read_json(text)
    except Refused:
        # A bare value need not be JSON: +12.5, nan, N/A.
        if bare and len(text) <= _LONGEST_WORD and not text.lstrip().startswith((b"{", b"[")):
            return text.decode(errors="replace")
        raise
    return _nulls_marked(document) if b"null" in text else document


def _nulls_marked(node: Any) -> Any:
    if isinstance(node, dict):
        for key, child in node.items():
            node[key] = _nulls_marked(child)
    elif isinstance(node, list):
        node[:] = map(_nulls_marked, node)
    return _NULL if node is None else node


def _search(path: str | None, node: Any) -> Any:
    if path is None:
        return None
    try:
        return jmespath.search(path, node)
    except (ValueError, TypeError, ArithmeticError) as error:
        # A function that lacks its argument, as in a keep-alive.
        if isinstance(error, JMESPathTypeError) and error.current_value is None:
            return None
        raise Refused(f"the path {path!r} fails on this message: {str(error)[:200]}") from None


def _nearest(path: str | None, *scopes: Any) -> Any:
    """Look beside the value, then in its item, then in the whole message."""
    for scope in scopes if path else ():
        if isinstance(scope, dict | list):
            found = _search(path, scope)
            if found is not _NULL and found not in (None, {}, []):
                return found
    return None


def _as_name(sent: object) -> str | None:
    return str(sent) if isinstance(sent, str | int) else None
