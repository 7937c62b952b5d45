"""From the database to the broker: alerts by way of the outbox, and retained states."""

import time
from collections.abc import Mapping

import msgspec
from sqlalchemy import Connection

from monitor.config.schema import Config
from monitor.daemon.complaints import Complaint
from monitor.health import Health
from monitor.mqtt.home_assistant import discovery_messages
from monitor.mqtt.link import Link
from monitor.store import alerts, derived
from monitor.store.database import Database
from monitor.store.payloads import Alert
from monitor.store.registry import Progress
from monitor.times import iso, now_us

_MOST_IN_FLIGHT = 500
_RETRY_REFUSED_S = 5


def status_payload(status: str, health: Health | None = None) -> bytes:
    """Without counters it is the last will, which is written long before it is sent."""
    if health is None:
        return msgspec.json.encode({"status": status})
    counters = {name: getattr(health, name) for name in ("messages", "samples", "rejected", "commits")}
    return msgspec.json.encode({"status": status, "time": iso(now_us()), "fault": health.fault(), **counters})


class Publisher:
    """Lives as long as its link, so that a new connection gets everything again."""

    def __init__(self, db: Database, config: Config, session: str, link: Link) -> None:
        self._db, self._config, self._session, self._link = db, config, session, link
        self.refusal = Complaint("the broker takes our messages again")
        self._versions: dict[str, int] = {}
        # By packet id: its topic, and its id in the outbox if it has one.
        self._in_flight: dict[int, tuple[str, int | None]] = {}
        self._delivered: set[int] = set()
        self._start_over_at: float | None = 0.0

    def send(self, topic: str, payload: bytes | str, outbox_id: int | None = None) -> None:
        self._in_flight[self._link.publish(topic, payload, retain=True)] = (topic, outbox_id)

    def publish_news(self, progress: Mapping[str, Progress]) -> None:
        self.collect_answers()
        room = _MOST_IN_FLIGHT - len(self._in_flight)
        if room <= 0 or (self._start_over_at or 0) > time.monotonic():
            return
        with self._db.connect() as connection:
            if self._start_over_at is not None:
                self._start_over(connection)
            on_their_way = {outbox_id for _, outbox_id in self._in_flight.values()}
            for outbox_id, alert in alerts.waiting(connection, self._session, alerts.MQTT, _MOST_IN_FLIGHT):
                if outbox_id not in on_their_way:
                    self.send(self._alert_topic(alert), alerts.encode(alert), outbox_id)
            changed = [
                id for id, each in progress.items() if each.state_version != self._versions.get(id, 0)
            ][:room]
            for gearbox, state in (derived.state_texts(connection, changed) if changed else {}).items():
                # An empty payload removes the retained state of one that is no longer monitored.
                self.send(
                    f"{self._config.mqtt.prefix}/{gearbox}/state",
                    state if gearbox in self._config.gearboxes else "",
                )
                self._versions[gearbox] = progress[gearbox].state_version

    def _start_over(self, connection: Connection) -> None:
        """The broker may have lost what it retained. What is in the outbox goes from there, in order."""
        retained = alerts.latest(connection, cleared_too=True, session=self._session)
        queued = alerts.waiting(connection, self._session, alerts.MQTT, 2**31 - 1)
        coming = {self._alert_topic(alert) for _, alert in queued}
        for alert in retained:
            if self._alert_topic(alert) not in coming:
                self.send(self._alert_topic(alert), alerts.encode(alert))
        for topic, payload in discovery_messages(self._config):
            self.send(topic, payload)
        self._versions, self._start_over_at = {}, None

    def collect_answers(self) -> None:
        for mid, (topic, outbox_id) in list(self._in_flight.items()):
            if (codes := self._link.answer(mid)) is None:
                continue
            del self._in_flight[mid]
            if codes[0].is_failure:
                self.refusal.make(
                    f"the broker refused our message on {topic}: {codes[0]}; check its access rules"
                )
                self._start_over_at = time.monotonic() + _RETRY_REFUSED_S
            elif outbox_id is not None:
                self._delivered.add(outbox_id)
        if self._start_over_at is None and not self._in_flight:
            self.refusal.drop()
        if self._delivered:
            with self._db.write() as connection:
                alerts.mark_sent(connection, self._delivered)
            self._delivered.clear()

    @property
    def is_done(self) -> bool:
        return not self._in_flight

    def _alert_topic(self, alert: Alert) -> str:
        return f"{self._config.mqtt.prefix}/{alert.gearbox}/alert/{alert.gear}/{alert.kind}"
