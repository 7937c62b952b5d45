"""Post each alert to a URL, in order, from the outbox, until the receiver has taken it."""

import logging
import threading
import urllib.request
from http.client import HTTPException
from urllib.error import HTTPError

from monitor.config.schema import Webhook
from monitor.daemon.complaints import Complaint
from monitor.errors import GearwatchError
from monitor.store import alerts
from monitor.store.database import Database
from monitor.store.payloads import Alert

log = logging.getLogger(__name__)

_LOOK_EVERY_S, _LONGEST_RETRY_S, _TIMEOUT_S = 1.0, 300.0, 10.0
# The receiver will never take this very payload, and it must not hold up those behind it for ever.
_BAD_PAYLOAD, _BAD_PAYLOAD_TRIES = (400, 413, 422), 8


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would drop the body, and could hand the token to another host."""

    def redirect_request(self, *_: object) -> None:
        return None


class WebhookSender:
    def __init__(self, db: Database, session: str, settings: Webhook) -> None:
        self._db, self._session, self._url = db, session, settings.revealed_url()
        self._headers = {"Content-Type": "application/json", "User-Agent": "gearwatch"}
        if settings.token:
            self._headers["Authorization"] = f"Bearer {settings.token.reveal()}"
        self._stopping = threading.Event()
        self._failures = 0
        threading.Thread(target=self._run, name="webhook", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        fault = Complaint("the webhook works again")
        while not self._stopping.wait(min(_LOOK_EVERY_S * 2 ** min(self._failures, 10), _LONGEST_RETRY_S)):
            try:
                self._send_waiting()
                fault.drop()
            except (GearwatchError, OSError, HTTPException, ValueError) as error:
                self._failures += 1
                # Other errors may quote the URL or a header, and both can hold secrets.
                safe = isinstance(error, GearwatchError | OSError)
                fault.make(f"the webhook failed: {error if safe else type(error).__name__}")

    def _send_waiting(self) -> None:
        with self._db.connect() as connection:
            waiting = alerts.waiting(connection, self._session, alerts.WEBHOOK)
        for outbox_id, alert in waiting:
            if self._stopping.is_set():
                return
            self._post(alert)
            with self._db.write() as connection:
                alerts.mark_sent(connection, [outbox_id])
            self._failures = 0

    def _post(self, alert: Alert) -> None:
        request = urllib.request.Request(self._url, alerts.encode(alert).encode(), self._headers)
        try:
            urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_S).close()
        except HTTPError as error:
            error.close()
            if error.code not in _BAD_PAYLOAD or self._failures < _BAD_PAYLOAD_TRIES:
                raise
            log.error(
                "the webhook keeps refusing alert %s with %d; going on without it", alert.id, error.code
            )
