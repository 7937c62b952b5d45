"""Try on a broker what the daemon would do, and leave nothing behind."""

from contextlib import closing
from itertools import islice

import msgspec
from msgspec.structs import replace

from monitor.config.schema import Config, Gearbox, Mqtt
from monitor.daemon.publisher import status_payload
from monitor.domain.state import Alert, Range
from monitor.engine.wear.assessment import state_when_new
from monitor.ingest.intake import Intake
from monitor.ingest.messages.router import Router
from monitor.mqtt import topics
from monitor.mqtt.connecting import connect
from monitor.mqtt.dispatcher import refusal
from monitor.mqtt.home_assistant import discovery_messages
from monitor.mqtt.limits import Limits
from monitor.mqtt.link import BrokerFault, Link, Will
from monitor.times import iso, now_us

_DOWN, _MOST_WILL_BYTES = status_payload("down"), 65535


def try_broker(config: Config) -> str:
    settings = config.mqtt
    if settings.embedded:
        return f"embedded: `run` starts it on port {settings.address[1]}"
    status = topics.status_topic(config, settings.client_id or "check")
    with closing(link := _with_will(settings, status, _DOWN)):
        notes = subscribe(link, Router(config, Intake(config.gearboxes), {}), config) + link.limits.notes()
    if gearboxes := config.gearboxes.values():
        largest = max(gearboxes, key=lambda each: len(each.design.gear_ids))
        size = len(msgspec.json.encode(state_when_new(largest)))
        too_large = f"the broker takes no message of {size} bytes, as a state is; raise its packet size"
        _with_will(settings, status, _DOWN.ljust(min(size, _MOST_WILL_BYTES)), too_large).close()
        notes += _try_topics(config, link.limits)
    how = f"{', TLS' * settings.uses_tls}{', WebSockets' * (settings.transport != 'tcp')}"
    return "; ".join([f"{link.name}, MQTT {'5' if link.is_v5 else '3.1.1'}{how}", *notes])


def subscribe(link: Link, router: Router, config: Config) -> list[str]:
    """To all that the daemon would. Returns what the broker refused, if the daemon can do without it."""
    filters = topics.filters(config, router)
    for optional in (False, True):
        asked = [each for each in filters if topics.is_optional(each) == optional]
        try:
            refused = [f"to {each}: {code}" for each, code in link.refusals(asked).items()]
        except BrokerFault:
            refused = [f"to {', '.join(asked[:3])}{', ...' * (len(asked) > 3)}: it hung up"]
        notes = [f"the broker refused the subscription {why}" for why in refused[:1]]
        if notes and not optional:
            raise BrokerFault(notes[0])
    return notes


def _with_will(settings: Mqtt, topic: str, payload: bytes, otherwise: str | None = None) -> Link:
    """A last will shows whether a broker takes such a message. We leave politely, so it is not sent."""
    link = connect(settings, will=Will(topic, payload))
    if link.will is None:
        link.close()
        raise BrokerFault(otherwise or refusal(topic, None))
    return link


def _try_topics(config: Config, limits: Limits) -> list[str]:
    """One of each kind, beside the real ones. Returns what could not be told."""
    settings, gearboxes = config.mqtt, list(config.gearboxes.values())
    oddest = max(gearboxes, key=lambda each: " " in each.id or "." in each.id)
    letters = [_trial_alert(settings, oddest)]
    for topic, _ in islice(discovery_messages(config, oddest, ""), 1):
        letters.append((topic.removesuffix("/config") + "_check/config", b""))
    # An empty state removes a gearbox, so it goes under an id that none has.
    nobody = replace(oddest, id="_daemon")
    no_states = _first_refusal(settings, limits, [(topics.state_topic(settings, nobody.id), b"")])
    if rules_name_gearboxes := no_states and _first_refusal(
        settings, limits, [_trial_alert(settings, nobody)]
    ):
        letters += [_trial_alert(settings, each) for each in gearboxes if each is not oddest]
    if why := _first_refusal(settings, limits, letters) or (not rules_name_gearboxes and no_states):
        raise BrokerFault(why)
    return ["its access rules name each gearbox, so states were not tried"] if no_states else []


def _trial_alert(settings: Mqtt, gearbox: Gearbox) -> tuple[str, bytes]:
    """Well-formed, for those who listen. No real alert has its topic, as `stale` is never of one gear."""
    id, gear, now = gearbox.id, gearbox.design.gear_ids[0], iso(now_us())
    text, hours = "A trial by `gearwatch check`. It says nothing of the gear.", Range(0.0, 0.0, 0.0)
    alert = Alert(f"{id}:{gear}:stale:0", id, gear, "stale", "warning", "cleared", now, now, text, hours)
    return topics.alert_topic(settings, id, gear, alert.kind), msgspec.json.encode(alert)


def _first_refusal(settings: Mqtt, limits: Limits, letters: list[tuple[str, bytes]]) -> str | None:
    with closing(connect(settings)) as link:
        link.limits = limits
        for topic, payload in letters:
            try:
                (code,) = link.wait_for(link.publish(topic, payload, retain=not payload))
            except BrokerFault:
                return refusal(topic, None)
            if code.is_failure:
                return refusal(topic, code)
    return None
