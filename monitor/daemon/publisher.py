"""From the database to the broker: alerts by way of the outbox, and retained states."""

from collections import deque
from collections.abc import Mapping
from typing import Any, Literal

import msgspec

from monitor.config.schema import Config, Gearbox
from monitor.domain.state import Alert, DaemonStatus
from monitor.health import Health
from monitor.mqtt import topics
from monitor.mqtt.dispatcher import Dispatcher
from monitor.mqtt.home_assistant import discovery_messages
from monitor.store import Connection, alerts, derived, ownership, registry
from monitor.store.database import Database
from monitor.store.registry import Progress
from monitor.times import iso, now_us

# States and discovery are read only as the broker takes them, so that a fleet's are never all in memory.
_MOST_BACKLOG = 500


def status_payload(status: Literal["up", "down"], health: Health | None = None) -> bytes:
    """Without counters it is the last will, which is written long before it is sent."""
    if health is None:
        return msgspec.json.encode(DaemonStatus(status))
    names = ("messages", "samples", "rejected", "commits", "notes")
    told: dict[str, Any] = {name: getattr(health, name) for name in names}
    return msgspec.json.encode(DaemonStatus(status, iso(now_us()), health.fault(), **told))


class Publisher:
    def __init__(self, db: Database, config: Config, session: str) -> None:
        self._db, self._config, self._session = db, config, session
        self.dispatcher = Dispatcher()
        self.status_topic = topics.status_topic(config, session)
        # Set it when the broker may have lost what it retained.
        self.must_start_over = True
        # What is retained under these is removed, unless it is spelled like the present id.
        self._former_ids = {
            id: [old for old in each.settings.former_ids if config.mqtt.spell(old) != config.mqtt.spell(id)]
            for id, each in config.gearboxes.items()
        }
        self._versions: dict[str, int] = {}
        self._undiscovered: deque[str] = deque()
        # Discovery topics by gearbox: as the database has them, and as they are once the backlog is out.
        self._sensors: dict[str, list[str]] = {}
        self._new_sensors: dict[str, list[str]] = {}

    @property
    def _room(self) -> int:
        return max(0, _MOST_BACKLOG - self.dispatcher.backlog)

    def publish_news(self, progress: Mapping[str, Progress]) -> None:
        self.strike_delivered()
        with self._db.connect() as connection:
            held = self.dispatcher.held
            for outbox_id, alert in alerts.waiting(connection, self._session, alerts.MQTT, besides=held):
                self.dispatcher.post(self._alert_topic(alert), alerts.encode(alert), outbox_id)
            if self.must_start_over:
                self._start_over(connection)
            self._send_states(connection, progress)
        while self._undiscovered and self._room:
            self._send_sensors(self._undiscovered.popleft())

    def _start_over(self, connection: Connection) -> None:
        for alert in alerts.latest(connection, cleared_too=True, session=self._session):
            # What is in the outbox goes from there, in order.
            if not self.dispatcher.has_mail(topic := self._alert_topic(alert)):
                self.dispatcher.post(topic, alerts.encode(alert))
            for former in self._former_ids.get(alert.gearbox, ()):
                self.dispatcher.post(self._alert_topic(msgspec.structs.replace(alert, gearbox=former)), "")
        for id, former_ids in self._former_ids.items():
            for former in former_ids:
                self._remove(msgspec.structs.replace(self._config.gearboxes[id], id=former))
        self._sensors = ownership.announced_sensors(connection, self._session)
        self._undiscovered = deque(dict.fromkeys([*self._sensors, *self._config.gearboxes]))
        self._versions, self.must_start_over = {}, False

    def _send_states(self, connection: Connection, progress: Mapping[str, Progress]) -> None:
        changed = [id for id, each in progress.items() if each.state_version != self._versions.get(id, 0)]
        # The longest unsent first, so that in a large fleet none waits for ever.
        changed = sorted(changed, key=lambda id: self._versions.get(id, 0) - progress[id].state_version)
        for id, state in (derived.state_texts(connection, changed[: self._room]) if changed else {}).items():
            if id in self._config.gearboxes:
                self.dispatcher.post(topics.state_topic(self._config.mqtt, id), state)
            else:
                self._remove(registry.load_spec(connection, id))
            self._versions[id] = progress[id].state_version

    def _remove(self, gearbox: Gearbox) -> None:
        """Its retained state, and its sensors, which a database of format 0001 has no record of."""
        self.dispatcher.post(topics.state_topic(self._config.mqtt, gearbox.id), "")
        for topic, _ in discovery_messages(self._config, gearbox, ""):
            self.dispatcher.post(topic, "")

    def _send_sensors(self, id: str) -> None:
        """Today's, and an empty payload for each that was announced once and is no more."""
        gearbox, earlier = self._config.gearboxes.get(id), self._sensors.pop(id, [])
        wanted = dict(discovery_messages(self._config, gearbox, self.status_topic)) if gearbox else {}
        for topic, payload in (dict.fromkeys(earlier, b"") | wanted).items():
            self.dispatcher.post(topic, payload)
        if list(wanted) != earlier:
            self._new_sensors[id] = list(wanted)

    def strike_delivered(self) -> None:
        delivered = self.dispatcher.delivered
        sensors = {} if self.dispatcher.backlog else self._new_sensors
        if delivered or sensors:
            with self._db.write() as connection:
                alerts.mark_sent(connection, delivered)
                ownership.save_sensors(connection, sensors)
            self.dispatcher.held -= delivered
            delivered.clear()
            sensors.clear()

    def _alert_topic(self, alert: Alert) -> str:
        return topics.alert_topic(self._config.mqtt, alert.gearbox, alert.gear, alert.kind)
