"""Try on a broker what the daemon would do, and leave nothing behind."""

from contextlib import closing

import msgspec

from monitor.config.schema import Config, Mqtt
from monitor.daemon.publisher import status_payload
from monitor.engine.wear.assessment import state_when_new
from monitor.ingest.intake import Intake
from monitor.ingest.messages.router import Router
from monitor.mqtt import topics
from monitor.mqtt.connecting import connect
from monitor.mqtt.dispatcher import refusal
from monitor.mqtt.link import BrokerFault, Link, Will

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
        oddest = max(gearboxes, key=lambda each: " " in each.id or "." in each.id)
        alert = topics.alert_topic(settings, oddest.id, oddest.design.gear_ids[0], "check")
        _with_will(settings, alert, b"").close()
        size = len(msgspec.json.encode(state_when_new(largest)))
        too_large = f"the broker takes no message of {size} bytes, as a state is; raise its packet size"
        _with_will(settings, status, _DOWN.ljust(min(size, _MOST_WILL_BYTES)), too_large).close()
        # No gearbox has this id. Access rules that name each gearbox will allow only the second.
        nobodys = topics.state_topic(settings, "_daemon")
        if why := _refusal_of(settings, link, nobodys) and _refusal_of(settings, link, alert):
            raise BrokerFault(why)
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


def _refusal_of(settings: Mqtt, earlier: Link, topic: str) -> str | None:
    """Of an empty retained message, which says only that there is nothing on that topic."""
    with closing(connect(settings)) as link:
        link.limits = earlier.limits
        try:
            (code,) = link.wait_for(link.publish(topic, b"", retain=True))
        except BrokerFault:
            return refusal(topic, None)
    return refusal(topic, str(code)) if code.is_failure else None
