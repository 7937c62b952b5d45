"""MQTT topic filters."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

T = TypeVar("T")


class FilterTree(Generic[T]):
    """Things kept under filters, and found at a cost that does not grow with their number."""

    def __init__(self, things: Iterable[tuple[Sequence[str], T]] = ()) -> None:
        self._here: list[T] = []
        self._below: dict[str, FilterTree[T]] = defaultdict(FilterTree)
        for levels, thing in things:
            node = self
            for level in levels:
                node = node._below[level]
            node._here.append(thing)

    def covering(self, levels: Sequence[str], at: int = 0) -> list[T]:
        """Those whose filter takes all that `levels` does, which is a topic or another filter."""
        below = self._below
        wild = at > 0 or not levels[0].startswith("$")
        found = list(below["#"]._here) if wild and "#" in below else []
        if at == len(levels):
            return self._here + found
        if levels[at] != "#":
            for level in (levels[at], "+") if wild and levels[at] != "+" else (levels[at],):
                if level in below:
                    found += below[level].covering(levels, at + 1)
        return found


def without_repeats(filters: Iterable[str]) -> list[str]:
    """A broker may send a message once for each filter that it matches, so drop those that another covers."""
    levels = {text: text.split("/") for text in filters}
    tree = FilterTree((each, text) for text, each in levels.items())
    return [text for text, each in levels.items() if tree.covering(each) == [text]]
