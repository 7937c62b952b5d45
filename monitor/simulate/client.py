"""The simulator's connection: it publishes reports, and hears what the daemon says of them."""

import time
from collections.abc import Callable, Sequence

from monitor.config.schema import Mqtt
from monitor.mqtt.connecting import connect
from monitor.mqtt.link import BrokerFault, Receiver
from monitor.simulate.machine import Messages


class Client:
    def __init__(self, settings: Mqtt, receiver: Receiver | None = None) -> None:
        self._prefix = settings.prefix
        self._link = connect(settings, receiver)

    def subscribe(self, subjects: Sequence[str]) -> bool:
        """To those filters under the prefix. False if the broker refused any."""
        return not self._link.refusals([f"{self._prefix}/{each}" for each in subjects])

    def send(self, gearbox: str, report: Messages) -> None:
        """Returns when the broker has it."""
        for topic, payload in report.messages(self._prefix, gearbox):
            (code,) = self._link.wait_for(self._link.publish(topic, payload))
            if code.is_failure:
                raise BrokerFault(
                    f"the broker refused our message on {topic}: {code}; check its access rules"
                )
        self._link.acknowledge(len(self._link.unacknowledged))

    def listen(self, most_s: float, until: Callable[[], bool]) -> None:
        deadline = time.monotonic() + most_s
        while not until() and (left_s := deadline - time.monotonic()) > 0:
            self._link.poll(min(left_s, 0.05))
            self._link.acknowledge(len(self._link.unacknowledged))

    def close(self) -> None:
        self._link.close()
