"""What we know of each Sparkplug edge node, and how it outlasts a restart."""

from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import accumulate

import msgspec

from monitor.errors import Refused
from monitor.ingest.intake import Intake

MAX_NODES = 2000
MAX_DEVICES = 256

# Keys in memory: PREFIX GROUP/NODE for a session, and PREFIX GROUP/NODE/DEVICE for a birth.
# The node's own metrics count as those of the device "".
_PREFIX = "sparkplug/"


class Birth(msgspec.Struct):
    """Stored whole, so that a tag mapped later finds its alias without a new birth."""

    time_us: int
    aliases: list[tuple[int, str]]
    datatypes: dict[str, int]


class Session(msgspec.Struct):
    born_us: int = 0
    bd_seq: int | None = None
    seq: int | None = None
    # The newest time heard, by the node's own clock.
    last_us: int = 0
    # By device, the mapped tags that it has sent: those that its death makes unknown.
    live: dict[str, set[str]] = {}


class Catalogue:
    """A birth, cut down to the tags that are mapped. Other aliases are only recognised."""

    def __init__(self, birth: Birth, tags: Iterable[str]) -> None:
        # A template instance is on the way to its members.
        wanted = {part for tag in tags for part in accumulate(tag.split("/"), "{}/{}".format)}
        uses = Counter(alias for alias, _ in birth.aliases)
        self.time_us = birth.time_us
        self.datatypes = {name: kind for name, kind in birth.datatypes.items() if name in wanted}
        self._names = {alias: name for alias, name in birth.aliases if name in wanted}
        # An alias given twice could be either metric.
        doubtful = {alias for alias in self._names if uses[alias] > 1}
        self._aliases = array("Q", sorted(uses.keys() - doubtful))

    def name(self, alias: int) -> str | None:
        """Empty for a metric that is not mapped, and None for an alias that the birth did not define."""
        at = bisect_left(self._aliases, alias)
        if at == len(self._aliases) or self._aliases[at] != alias:
            return None
        return self._names.get(alias, "")


@dataclass
class Node:
    name: str
    session: Session = field(default_factory=Session)
    catalogues: dict[str, Catalogue] = field(default_factory=dict)
    wants_birth: bool = False
    may_be_asked: bool = False
    asked_at_s: float | None = None

    @property
    def devices(self) -> set[str]:
        return self.catalogues.keys() | self.session.live.keys()


class Nodes:
    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._nodes: dict[str, Node] = {}

    def recall(self, memory: Mapping[str, str]) -> Iterable[tuple[Node, str, Birth]]:
        """Restore the sessions, and yield the births for the caller to catalogue."""
        for key, text in list(memory.items()):
            if key.startswith(_PREFIX):
                group, name, *device = key.removeprefix(_PREFIX).split("/")
                node = self.get(f"{group}/{name}")
                try:
                    if device:
                        yield node, device[0], msgspec.json.decode(text, type=Birth)
                    else:
                        node.session = msgspec.json.decode(text, type=Session)
                except msgspec.DecodeError:
                    self._intake.batch.memory[key] = None

    def get(self, name: str) -> Node:
        node = self._nodes.pop(name, None) or Node(name)
        if len(self._nodes) >= MAX_NODES:
            # The longest unheard goes, and a node that feeds no gearbox before one that does.
            idle = (other for other in self._nodes.values() if not other.devices)
            self._drop(next(idle, None) or next(iter(self._nodes.values())))
        self._nodes[name] = node
        return node

    def admit(self, node: Node, device: str) -> None:
        if device not in node.session.live and len(node.devices - {device}) >= MAX_DEVICES:
            raise Refused(f"this node has over {MAX_DEVICES} devices that sources read; narrow their topics")

    def save_session(self, node: Node) -> None:
        self._intake.batch.memory[_PREFIX + node.name] = msgspec.json.encode(node.session).decode()

    def save_birth(self, node: Node, device: str, birth: Birth) -> None:
        self._intake.batch.memory[f"{_PREFIX}{node.name}/{device}"] = msgspec.json.encode(birth).decode()

    def forget_birth(self, node: Node, device: str) -> None:
        node.catalogues.pop(device, None)
        self._intake.batch.memory[f"{_PREFIX}{node.name}/{device}"] = None

    def _drop(self, node: Node) -> None:
        for device in list(node.catalogues):
            self.forget_birth(node, device)
        self._intake.batch.memory[_PREFIX + node.name] = None
        del self._nodes[node.name]
