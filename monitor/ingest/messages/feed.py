"""A `[[source]]` made ready to read: its topics, its gearboxes, and what its numbers are worth."""

import math
import struct
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass

from monitor.config.sources import GEARBOX_LEVEL, TAG_LEVEL, Source, WearSignal
from monitor.domain.facts import MISSING
from monitor.errors import Refused

# Far past any limit, and small enough that no later factor overflows into MISSING.
_LARGEST = 1e30


@dataclass(frozen=True, slots=True)
class Channel:
    quantity: str
    field: str | None
    gear: str | None
    gain: float
    offset: float


class Feed:
    def __init__(self, source: Source, gearboxes: Collection[str], *, in_fleet: bool) -> None:
        self.source = source
        self.channels: list[Channel] = []
        self.by_tag: dict[str, list[Channel]] = {}
        for quantity, signal in source.signals:
            factor = signal.factor(quantity)
            gear = signal.gear if isinstance(signal, WearSignal) else None
            channel = Channel(quantity, signal.field, gear, signal.scale * factor, signal.offset * factor)
            self.channels.append(channel)
            if signal.tag is not None:
                self.by_tag.setdefault(str(signal.tag), []).append(channel)
        levels = source.levels
        self.pattern = ["+" if level in (GEARBOX_LEVEL, TAG_LEVEL) else level for level in levels]
        self.gearbox_level = levels.index(GEARBOX_LEVEL) if GEARBOX_LEVEL in levels else None
        self.tag_level = levels.index(TAG_LEVEL) if TAG_LEVEL in levels else None
        self._gearboxes = gearboxes
        self._rename = source.rename or {}
        self._expects_others = in_fleet or source.rename is not None
        self._good = {_comparable(mark) for mark in source.good}
        self._missing = _with_float32(map(_comparable, (*source.missing, "")))

    def patterns(self, *, only_ours: bool) -> list[list[str]]:
        at = self.gearbox_level
        if at is None or not only_ours:
            return [self.pattern]
        names = [name for name in (*self._rename, *self._gearboxes) if _fits_a_level(name)]
        return [[*self.pattern[:at], name, *self.pattern[at + 1 :]] for name in names]

    def name_in(self, levels: list[str]) -> str | None:
        """The sender's name for the gearbox, if the config or the topic gives it."""
        return self.source.gearbox if self.gearbox_level is None else levels[self.gearbox_level]

    def gearbox(self, name: str) -> str | None:
        """None for what a rename table leaves out, or another daemon of a fleet reads: that is no mistake."""
        gearbox = self._rename.get(name, name)
        return None if self._expects_others and gearbox not in self._gearboxes else gearbox

    def is_good(self, quality: object) -> bool:
        return _comparable(quality) in self._good

    def value(self, channel: Channel, sent: object) -> float:
        """In our unit, or MISSING."""
        number = _comparable(sent)
        if number in self._missing:
            return MISSING
        if not isinstance(number, float):
            raise Refused(f"{channel.quantity} {repr(sent)[:60]} is not a number")
        if math.isnan(number):
            return MISSING
        value = number * channel.gain + channel.offset
        if not abs(value) < _LARGEST:
            raise Refused(f"{channel.quantity} {number:g} is not finite, or far too large")
        return value


def _fits_a_level(name: str) -> bool:
    return name.isprintable() and not set(name) & set("/+#")


def _comparable(sent: object) -> float | str | None:
    """Gateways quote numbers and change letter case at will. None for a list or an object."""
    if isinstance(sent, bool):
        return str(sent).lower()
    if not isinstance(sent, int | float | str):
        return None
    try:
        return float(sent)
    except OverflowError:
        return math.inf
    except ValueError:
        return str(sent).strip().casefold()


def _with_float32(marks: Iterable[float | str | None]) -> set[float | str | None]:
    """A PLC's -9999.9 arrives as -9999.900390625."""
    both = set(marks)
    for mark in list(both):
        if isinstance(mark, float):
            with suppress(OverflowError):
                both.add(struct.unpack("<f", struct.pack("<f", mark))[0])
    return both
