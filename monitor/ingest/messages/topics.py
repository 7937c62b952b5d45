"""MQTT topic filters."""

from collections.abc import Iterable, Sequence


def covers(wide: Sequence[str], narrow: Sequence[str]) -> bool:
    """Whether the filter `wide` takes all that `narrow` does. Both are levels; `narrow` may be a topic."""
    if wide[0] in ("+", "#") and narrow[0].startswith("$"):
        return False
    for index, level in enumerate(wide):
        if level == "#":
            return True
        if index == len(narrow) or narrow[index] == "#" or level not in ("+", narrow[index]):
            return False
    return len(wide) == len(narrow)


def without_repeats(filters: Iterable[str]) -> list[str]:
    """A broker may send a message once for each filter that it matches, so drop those that another covers."""
    levels = {text: text.split("/") for text in filters}
    wild = [text for text in levels if "+" in text or "#" in text]
    return [
        text
        for text, narrow in levels.items()
        if not any(other != text and covers(levels[other], narrow) for other in wild)
    ]
