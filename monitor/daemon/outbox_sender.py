"""A thread for each receiver of alerts. It sends them in order, from the outbox, until each is taken."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable

from monitor.daemon.fault_log import FaultLog
from monitor.domain.state import Alert
from monitor.errors import GearwatchError
from monitor.store import alerts
from monitor.store.database import Database

log = logging.getLogger(__name__)

_LOOK_EVERY_S, _LONGEST_RETRY_S = 1.0, 300.0
# A receiver will never take this very message, and it must not hold up those behind it for ever.
_BAD_MESSAGE, _BAD_MESSAGE_TRIES = (400, 413, 422), 8
# By channel. After a reload the old sender may still be in the middle of a message.
_ONE_SENDER: dict[str, threading.Lock] = defaultdict(threading.Lock)

# An alert, and the note of its change.
Deliver = Callable[[Alert, str], None]


class NotDelivered(GearwatchError):
    """Its words hold no secret. After so many `tries` the message is given up."""

    def __init__(self, why: str, *, http_status: int | None = None, tries: int | None = None) -> None:
        super().__init__(why)
        self.tries = _BAD_MESSAGE_TRIES if http_status in _BAD_MESSAGE else tries


class OutboxSender:
    def __init__(self, db: Database, session: str, channel: str, deliver: Deliver) -> None:
        self._db, self._session, self._channel, self._deliver = db, session, channel, deliver
        self._name = "the webhook" if channel == alerts.WEBHOOK else channel
        self.fault = FaultLog(f"{self._name} works again")
        self._turn = _ONE_SENDER[channel]
        self._stopping = threading.Event()
        self._failures = self._refusals = 0
        self._sent: int | None = None
        threading.Thread(target=self._run, name=channel, daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        fault = self.fault
        while not self._stopping.wait(min(_LOOK_EVERY_S * 2 ** min(self._failures, 10), _LONGEST_RETRY_S)):
            try:
                with self._turn:
                    while not self._stopping.is_set() and self._send_oldest():
                        pass
                fault.drop()
            except NotDelivered as error:
                self._failures += 1
                fault.make(f"{self._name} failed: {error}")
            except GearwatchError as error:
                fault.make(f"{self._name} waits: {error}")
            except Exception as error:
                self._failures += 1
                # Its words may quote the URL or a header, and both can hold secrets.
                fault.make(f"{self._name} failed: {type(error).__name__}")

    def _send_oldest(self) -> bool:
        with self._db.connect() as connection:
            oldest = alerts.waiting(connection, self._session, self._channel, most=1)
            notes = [alerts.note_of(connection, alert) for _, alert in oldest]
        for (outbox_id, alert), note in zip(oldest, notes, strict=True):
            try:
                # It may have gone out already, with the database away just afterwards.
                if outbox_id != self._sent:
                    self._deliver(alert, note)
            except NotDelivered as error:
                self._refusals += error.tries is not None
                if error.tries is None or self._refusals < error.tries:
                    raise
                log.error("%s keeps refusing alert %s (%s); going on without it", self._name, alert.id, error)
            self._sent, self._failures, self._refusals = outbox_id, 0, 0
            with self._db.write() as connection:
                alerts.mark_sent(connection, [outbox_id])
        return bool(oldest)
