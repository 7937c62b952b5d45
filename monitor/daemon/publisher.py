"""From the database to the broker: alerts by way of the outbox, and retained states."""

import time
from collections import deque
from collections.abc import Mapping
from typing import Literal

import msgspec

from monitor.config.schema import Config
from monitor.daemon.fault_log import FaultLog
from monitor.domain.state import Alert, DaemonStatus
from monitor.health import Health
from monitor.mqtt.home_assistant import discovery_messages
from monitor.mqtt.link import Link
from monitor.store import Connection, alerts, derived, registry
from monitor.store.database import Database
from monitor.store.registry import Progress
from monitor.times import iso, now_us

_MOST_IN_FLIGHT = 500
_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 300.0


def status_payload(status: Literal["up", "down"], health: Health | None = None) -> bytes:
    """Without counters it is the last will, which is written long before it is sent."""
    if health is None:
        return msgspec.json.encode(DaemonStatus(status))
    counters = {name: getattr(health, name) for name in ("messages", "samples", "rejected", "commits")}
    return msgspec.json.encode(DaemonStatus(status, iso(now_us()), health.fault(), **counters))


class Publisher:
    """Lives as long as its link, so that a new connection gets everything again."""

    def __init__(self, db: Database, config: Config, session: str, link: Link, status_topic: str) -> None:
        self._db, self._config, self._session, self._link = db, config, session, link
        self._status_topic, self._status = status_topic, b""
        self.refusal = FaultLog("the broker takes our messages again")
        self._versions: dict[str, int] = {}
        # By packet id: its topic, and its id in the outbox if it has one.
        self._in_flight: dict[int, tuple[str, int | None]] = {}
        self._delivered: set[int] = set()
        self._refused: set[str] = set()
        self._old_alerts: deque[Alert] = deque()
        self._undiscovered: deque[str] = deque()
        self._start_over_at: float | None = 0.0
        self._retry_s = _FIRST_RETRY_S

    def send_status(self, payload: bytes) -> None:
        self.collect_answers()
        self._status = payload
        self._send(self._status_topic, payload)

    def _send(self, topic: str, payload: bytes | str, outbox_id: int | None = None) -> None:
        self._in_flight[self._link.publish(topic, payload, retain=True)] = (topic, outbox_id)

    @property
    def _room(self) -> int:
        return max(0, _MOST_IN_FLIGHT - len(self._in_flight))

    def publish_news(self, progress: Mapping[str, Progress]) -> None:
        self.collect_answers()
        self.strike_delivered()
        with self._db.connect() as connection:
            if self._start_over_at is not None and self._start_over_at <= time.monotonic():
                self._start_over(connection)
            # These go first, or one could overwrite its own sequel.
            while self._old_alerts and self._room:
                alert = self._old_alerts.popleft()
                self._send(self._alert_topic(alert), alerts.encode(alert))
            if self._room:
                self._send_outbox(connection)
                self._send_states(connection, progress)
        while self._undiscovered and self._room:
            gearbox = self._config.gearboxes[self._undiscovered.popleft()]
            for topic, payload in discovery_messages(self._config, gearbox, self._status_topic):
                self._send(topic, payload)

    def _send_outbox(self, connection: Connection) -> None:
        on_their_way = {outbox_id for _, outbox_id in self._in_flight.values()}
        for outbox_id, alert in alerts.waiting(connection, self._session, alerts.MQTT, _MOST_IN_FLIGHT):
            if outbox_id not in on_their_way and self._alert_topic(alert) not in self._refused:
                self._send(self._alert_topic(alert), alerts.encode(alert), outbox_id)

    def _send_states(self, connection: Connection, progress: Mapping[str, Progress]) -> None:
        changed = [id for id, each in progress.items() if each.state_version != self._versions.get(id, 0)]
        # The longest unsent first, so that in a large fleet none waits for ever.
        changed = sorted(changed, key=lambda id: self._versions.get(id, 0) - progress[id].state_version)
        for id, state in (derived.state_texts(connection, changed[: self._room]) if changed else {}).items():
            watched = id in self._config.gearboxes
            # An empty payload removes what is retained of one that is no longer monitored.
            self._send(f"{self._config.mqtt.prefix}/{id}/state", state if watched else "")
            if not watched and self._config.home_assistant:
                for topic, _ in discovery_messages(self._config, registry.load_spec(connection, id), ""):
                    self._send(topic, "")
            self._versions[id] = progress[id].state_version

    def _start_over(self, connection: Connection) -> None:
        """The broker may have lost what it retained. What is in the outbox goes from there, in order."""
        retained = alerts.latest(connection, cleared_too=True, session=self._session)
        queued = alerts.waiting(connection, self._session, alerts.MQTT, 2**31 - 1)
        coming = {self._alert_topic(alert) for _, alert in queued}
        self._old_alerts = deque(alert for alert in retained if self._alert_topic(alert) not in coming)
        self._undiscovered = deque(self._config.gearboxes)
        if self._status_topic in self._refused:
            self._send(self._status_topic, self._status)
        self._versions, self._refused, self._start_over_at = {}, set(), None

    def collect_answers(self) -> None:
        """Needs no database."""
        for mid, (topic, outbox_id) in list(self._in_flight.items()):
            if (codes := self._link.answer(mid)) is None:
                continue
            del self._in_flight[mid]
            if codes[0].is_failure:
                self._note_refusal(topic, str(codes[0]))
            # One that follows a refused one goes again after it.
            elif outbox_id is not None and topic not in self._refused:
                self._delivered.add(outbox_id)
        if self._start_over_at is None and self.is_done and not self._undiscovered:
            self.refusal.drop()
            self._retry_s = _FIRST_RETRY_S

    def _note_refusal(self, topic: str, why: str) -> None:
        """Other topics go on meanwhile."""
        self._refused.add(topic)
        if self._start_over_at is None:
            self.refusal.make(f"the broker refused our message on {topic}: {why}; check its access rules")
            self._start_over_at = time.monotonic() + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)

    def strike_delivered(self) -> None:
        if self._delivered:
            with self._db.write() as connection:
                alerts.mark_sent(connection, self._delivered)
            self._delivered.clear()

    @property
    def is_done(self) -> bool:
        return not self._in_flight

    def _alert_topic(self, alert: Alert) -> str:
        return f"{self._config.mqtt.prefix}/{alert.gearbox}/alert/{alert.gear}/{alert.kind}"
