"""From the broker to the database: decode, commit in batches, and only then acknowledge."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator

from monitor.config.schema import Config
from monitor.domain.facts import Batch, Rejection
from monitor.health import Health
from monitor.ingest.intake import Intake
from monitor.ingest.messages.hearing import Hearing
from monitor.ingest.messages.router import Router
from monitor.mqtt.link import Link
from monitor.store import Connection, journal
from monitor.store.database import Database, DatabaseUnavailable, DatabaseUnusable
from monitor.times import now_us

log = logging.getLogger(__name__)

# A commit costs a page and a flush, so a trickle is gathered; for longer if the broker keeps it meanwhile.
_GATHER_S, _LONGEST_GATHER_S = 1.0, 10.0
# After so many messages, a lull of so many usual gaps may be the broker's wait for us.
_GATHER_MESSAGES, _LULL_GAPS, _SHORTEST_LULL_S = 15, 10, 0.003
_FULL_MESSAGES, _FULL_BYTES = 2500, 250_000
# While the database is away we hold this many full batches, and then leave the rest with the broker.
_HELD_BATCHES = 8
_REPORT_REJECTIONS_S = 10


class Inbox:
    def __init__(self, db: Database, config: Config, session: str, health: Health) -> None:
        self._db, self._session, self._health = db, session, health
        self._window = 1 if config.mqtt.embedded else config.mqtt.window
        self._intake = Intake(config.gearboxes)
        with db.connect() as connection:
            self.router = Router(config, self._intake, journal.load_memory(connection, session))
        self._hearing = Hearing(config.gearboxes)
        self._messages = self._bytes = 0
        self._since = self._last_at = 0.0
        self._retained: Counter[str] = Counter()
        self._unreported = 0
        self._reported_at = -1e9

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        self._last_at = time.monotonic()
        if not self._messages:
            self._since = self._last_at
        self._messages += 1
        self._bytes += len(payload)
        if retained:
            self._retained.subtract(self._record_counts())
        try:
            self.router.handle(topic, payload, retained)
        except Exception as error:
            # A fault of ours in one message must not stop the rest.
            self._intake.reject(topic, payload, f"could not be read: {error!r}")
        if retained:
            self._retained.update(self._record_counts())

    def _record_counts(self) -> dict[str, int]:
        return {gearbox: len(records) for gearbox, records in self._intake.batch.records.items()}

    def patience_s(self, link: Link | None) -> float:
        """How long the broker may stay quiet before we commit. It may be waiting for our acknowledgements."""
        if not self._messages:
            return math.inf
        lull_s = _GATHER_S
        if link and not link.is_v5 and self._messages >= min(self._window, _GATHER_MESSAGES):
            return 0.0 if self._messages >= self._window else _SHORTEST_LULL_S
        if self._messages >= min(self._window, _GATHER_MESSAGES):
            lull_s = min(lull_s, max(_SHORTEST_LULL_S, _LULL_GAPS * self.span_s / self._messages))
        return max(0.0, self._last_at + lull_s - time.monotonic())

    @property
    def span_s(self) -> float:
        """From the first message that waits to the last."""
        return self._last_at - self._since if self._messages else 0.0

    @property
    def has_samples(self) -> bool:
        return bool(self._intake.batch.records)

    def is_due(self, now: float, link: Link | None) -> bool:
        gather_s = _LONGEST_GATHER_S if link and link.is_v5 and link.resends_all else _GATHER_S
        waited = bool(self._intake.batch.urgent) or now - self._since >= gather_s
        return self._messages > 0 and (
            waited or self._messages >= _FULL_MESSAGES or self._bytes >= _FULL_BYTES
        )

    @property
    def is_overfull(self) -> bool:
        return self._messages >= _HELD_BATCHES * _FULL_MESSAGES or self._bytes >= _HELD_BATCHES * _FULL_BYTES

    def commit(self, link: Link | None) -> tuple[Batch, set[str]]:
        """Returns what was stored, and the gearboxes that were heard live. On a fault the batch is kept."""
        batch = self._intake.batch
        if batch:
            self._store(batch)
            self._health.commits += 1
        self._intake.take()
        if link:
            link.acknowledge(len(link.unacknowledged))
        heard = set(self._hearing.heard(batch, self._retained))
        self._health.messages += self._messages
        self._health.samples += sum(map(len, batch.records.values()))
        self._report_rejections(batch)
        self._messages = self._bytes = 0
        self._retained.clear()
        return batch, heard

    def _store(self, batch: Batch) -> None:
        try:
            refused = journal.commit_batch(self._db, batch, self._session)
            batch.rejections += refused
            self._intake.rejected += len(refused)
        except (DatabaseUnavailable, DatabaseUnusable):
            raise
        except Exception:
            # Something in it that the database will never take would otherwise come back for ever.
            with self._db.write() as connection:
                self._store_apart(connection, batch)

    def _store_apart(self, connection: Connection, batch: Batch) -> None:
        if why := self._attempt(connection, Batch(batch.records)):
            # Samples are mere numbers, so this is no message's doing. The broker keeps them meanwhile.
            raise DatabaseUnavailable(f"cannot store samples in {self._db.name}: {why}")
        for piece, item in _pieces(batch):
            if why := self._attempt(connection, piece):
                text = ascii(item)[:2000]
                log.error("could not store %s: %s", text, why)
                self._intake.rejected += not piece.rejections
                rejection = Rejection(now_us(), None, "", f"could not be stored: {why}", text)
                self._attempt(connection, Batch(rejections=[rejection]))

    def _attempt(self, connection: Connection, batch: Batch) -> str | None:
        """Why it could not be stored, in ASCII."""
        try:
            with self._db.savepoint(connection):
                journal.store_batch(connection, batch, self._session)
        except (DatabaseUnavailable, DatabaseUnusable):
            raise
        except Exception as error:
            return ascii(getattr(error, "orig", error))[:400]
        return None

    def _report_rejections(self, batch: Batch) -> None:
        self._health.rejected += self._intake.rejected
        self._unreported += self._intake.rejected
        self._intake.rejected = 0
        if batch.rejections and time.monotonic() - self._reported_at > _REPORT_REJECTIONS_S:
            last = batch.rejections[-1]
            log.warning(
                "refused %d, kept in rejected_messages; last on %s: %s",
                self._unreported,
                last.topic or last.gearbox,
                last.reason,
            )
            self._unreported, self._reported_at = 0, time.monotonic()


def _pieces(batch: Batch) -> Iterator[tuple[Batch, object]]:
    """All but its samples, each item as a batch of its own and as itself."""
    for name, items in vars(batch).items():
        if name != "records":
            for item in items.items() if isinstance(items, dict) else items:
                yield Batch(**{name: type(items)([item])}), item
