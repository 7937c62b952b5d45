"""The topics that the daemon publishes on, and the filters that it subscribes to."""

import re
import socket
from collections import defaultdict

from monitor.config.schema import Config, Mqtt
from monitor.ingest.messages.router import Router
from monitor.ingest.messages.topics import without_repeats


def state_topic(settings: Mqtt, gearbox: str) -> str:
    return f"{settings.prefix}/{settings.spell(gearbox)}/state"


def alert_topic(settings: Mqtt, gearbox: str, gear: str, kind: str) -> str:
    return f"{settings.prefix}/{settings.spell(gearbox)}/alert/{settings.spell(gear)}/{kind}"


def status_topic(config: Config, session: str) -> str:
    name = config.daemon.name or (session if config.database.is_shared else socket.gethostname())
    return f"{config.mqtt.prefix}/_daemon/{config.mqtt.spell(re.sub('[/+#]', '_', name))}/status"


def filters(config: Config, router: Router) -> list[str]:
    return at_most(config.mqtt.max_filters, router.filters(only_ours=config.database.is_shared))


def is_optional(topic_filter: str) -> bool:
    """Meters are, as many a broker's access rules do not know of them."""
    return topic_filter.endswith("/meter")


def at_most(most: int | None, filters: list[str]) -> list[str]:
    """Wider filters that take all that these do. The most that differ in one level alone merge first.

    >>> at_most(3, ["a/1/x", "a/2/x", "a/3/x", "a/1/y", "b/c"])
    ['a/1/y', 'b/c', 'a/+/x']
    >>> at_most(2, ["a/1/x", "a/2/y", "b/c"])
    ['b/c', 'a/+/#']
    """
    while most and len(filters) > most:
        merged: dict[str, list[str]] = defaultdict(list)
        for each in filters:
            levels = each.split("/")
            for at in range(1, len(levels) - each.endswith("#")):
                merged["/".join([*levels[:at], "+", *levels[at + 1 :]])].append(each)
        left = dict.fromkeys(filters)
        for wide, members in sorted(merged.items(), key=lambda group: -len(group[1])):
            if len(left) > most and len(members) > 1 and all(each in left for each in members):
                for each in members:
                    del left[each]
                left[wide] = None
        filters = without_repeats(left if len(left) < len(filters) else _cut_deepest(filters))
    return filters


def _cut_deepest(filters: list[str]) -> list[str]:
    named = [each.removesuffix("/#").split("/") for each in filters]
    depth = max(map(len, named)) - 1
    return [
        "/".join([*levels[:depth], "#"]) if len(levels) > depth else each
        for each, levels in zip(filters, named, strict=True)
    ]
