"""Hand each message to whoever reads its topic."""

from collections.abc import Callable, Mapping

from monitor.config.schema import Config
from monitor.decode.intake import Intake
from monitor.decode.native import NativeTopics


class Router:
    def __init__(self, config: Config, intake: Intake, memory: Mapping[str, str]) -> None:
        self.outgoing: list[tuple[str, bytes]] = []
        self.explain: Callable[[str], None] | None = None
        self._native = NativeTopics(config.mqtt.prefix, config.zone, intake)

    def filters(self, *, only_ours: bool) -> list[str]:
        return self._native.filters(only_ours=only_ours)

    def handle(self, topic: str, payload: bytes, retained: bool) -> None:
        if not self._native.handle(topic, payload, retained) and self.explain:
            self.explain("no source reads this topic")
