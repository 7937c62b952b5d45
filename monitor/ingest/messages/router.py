"""Hand each message to whoever reads its topic."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

from monitor.config.schema import Config
from monitor.errors import Refused
from monitor.ingest.intake import Intake
from monitor.ingest.messages.feed import Feed
from monitor.ingest.messages.message import Message
from monitor.ingest.messages.native import NativeTopics
from monitor.ingest.messages.recorder import Recorder
from monitor.ingest.messages.topics import covers, without_repeats

_CACHED_TOPICS = 2048
_LONGEST_CACHED_TOPIC = 200


class _Route(NamedTuple):
    levels: list[str]
    json: list[Feed]
    sparkplug: list[Feed]
    # A source reads one of our own topics in its own shape.
    claimed: bool


class Router:
    """`memory` is what earlier runs left in `Batch.memory`."""

    def __init__(self, config: Config, intake: Intake, memory: Mapping[str, str]) -> None:
        # Rebirth requests as topic and payload, for the caller to publish and clear.
        self.outgoing: list[tuple[str, bytes]] = []
        # Called with the reason when a message, or a part of it, is ignored rather than refused.
        self.explain: Callable[[str], None] | None = None
        self._intake = intake
        self._prefix = config.mqtt.prefix + "/"
        self._native = NativeTopics(config, intake)
        in_fleet = config.database.is_shared
        self._feeds = [Feed(source, intake.gearboxes, in_fleet=in_fleet) for source in config.sources]
        self._heard = [(feed, _widened(feed, feed.pattern)) for feed in self._feeds]
        self._cached_route = lru_cache(_CACHED_TOPICS)(self._route)
        recorder = Recorder(intake, memory)
        if sparkplug := [feed for feed in self._feeds if feed.source.is_sparkplug]:
            from monitor.ingest.messages.sparkplug import SparkplugReader

            self._sparkplug = SparkplugReader(sparkplug, intake, recorder, memory)
        if len(sparkplug) < len(self._feeds):
            from monitor.ingest.messages.json_reader import JsonReader

            self._json = JsonReader(recorder, config.zone)

    def filters(self, *, only_ours: bool) -> list[str]:
        mapped = [
            "/".join(_widened(feed, pattern))
            for feed in self._feeds
            for pattern in feed.patterns(only_ours=only_ours)
        ]
        return without_repeats(self._native.filters(only_ours=only_ours) + mapped)

    def handle(self, topic: str, payload: bytes, retained: bool) -> None:
        """What is refused is recorded, not raised."""
        if self._feeds:
            route = self._cached_route(topic) if len(topic) <= _LONGEST_CACHED_TOPIC else self._route(topic)
            if route.json or route.sparkplug:
                if not route.claimed:
                    self._native.handle(topic, payload, retained)
                self._read(Message(topic, payload, retained, self._intake), route)
                return
        if not self._native.handle(topic, payload, retained) and self.explain:
            self.explain("no source reads this topic")

    def _route(self, topic: str) -> _Route:
        levels = topic.split("/")
        feeds = [feed for feed, pattern in self._heard if covers(pattern, levels)]
        json = [feed for feed in feeds if not feed.source.is_sparkplug]
        # A wide filter that merely happens to match must not cost us an inspection.
        claimed = any(
            feed.source.topic.startswith(self._prefix) and levels[-1] in ("telemetry", feed.pattern[-1])
            for feed in json
        )
        return _Route(levels, json, [feed for feed in feeds if feed.source.is_sparkplug], claimed)

    def _read(self, message: Message, route: _Route) -> None:
        try:
            if not route.sparkplug:
                self._json.handle(message, route.levels, route.json)
            elif request := self._sparkplug.handle(message, route.levels, route.sparkplug):
                self.outgoing.append(request)
        except Refused as refusal:
            message.refuse(str(refusal))
        except Exception as error:  # One strange message must not stop the daemon, again at each redelivery.
            message.refuse(f"unreadable: {type(error).__name__}: {error}")
        if self.explain:
            for remark in message.remarks:
                self.explain(remark)


def _widened(feed: Feed, pattern: list[str]) -> list[str]:
    """A Sparkplug device dies with its node and shares its sequence numbers, so we hear the whole node."""
    return [*pattern[:4], "#"] if feed.source.is_sparkplug and pattern[-1] != "#" else pattern
