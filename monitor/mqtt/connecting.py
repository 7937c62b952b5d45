"""Find the terms on which a broker will have us."""

from contextlib import suppress

from paho.mqtt.enums import MQTTProtocolVersion

from monitor.config.schema import Mqtt
from monitor.mqtt.link import Link, Receiver, Unwelcome, Will, WrongProtocol

CONNECT_S = 2.5


def connect(
    settings: Mqtt,
    receiver: Receiver | None = None,
    *,
    session: str | None = None,
    will: Will | None = None,
    patience_s: float = CONNECT_S,
) -> Link:
    """With a `session`, the broker keeps our messages under that client id while we are away."""

    def attempt(will: Will | None) -> Link:
        if settings.protocol != "3.1.1" and not settings.embedded:
            try:
                return Link(settings, MQTTProtocolVersion.MQTTv5, receiver, session, will, patience_s)
            except WrongProtocol:
                if settings.protocol == "5":
                    raise
        return Link(settings, MQTTProtocolVersion.MQTTv311, receiver, session, will, patience_s)

    if will is None:
        return attempt(None)
    with suppress(Unwelcome):
        return attempt(will)
    # If it has us without a will, the will is what it minds: its QoS, its being retained, or its topic.
    # On MQTT 3.1.1 that is the only way to learn of the first two limits.
    (bare := attempt(None)).close()
    for qos, retain in ((1, True), (1, False), (0, True), (0, False)):
        with suppress(Unwelcome):
            link = attempt(will._replace(qos=qos, retain=retain))
            break
    else:
        link = attempt(None)
    link.kept_session = bare.kept_session
    return link
