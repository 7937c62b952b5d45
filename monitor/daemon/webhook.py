"""Post each alert to a URL, in order, from the outbox, until the receiver has taken it."""

import base64
import logging
import threading
import urllib.request
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit

from monitor.config.schema import Webhook
from monitor.daemon.fault_log import FaultLog
from monitor.domain.state import Alert
from monitor.errors import GearwatchError, UsageError
from monitor.store import alerts
from monitor.store.database import Database

log = logging.getLogger(__name__)

_LOOK_EVERY_S, _LONGEST_RETRY_S, _TIMEOUT_S = 1.0, 300.0, 10.0
# The receiver will never take this very payload, and it must not hold up those behind it for ever.
_BAD_PAYLOAD, _BAD_PAYLOAD_TRIES = (400, 413, 422), 8
# After a reload the old sender may still be in the middle of a post.
_ONE_SENDER = threading.Lock()


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would drop the body, and could hand the token to another host."""

    def redirect_request(self, *_: object) -> None:
        return None


def address_and_headers(settings: Webhook) -> tuple[str, dict[str, str]]:
    headers = {"Content-Type": "application/json", "User-Agent": "gearwatch"}
    try:
        url = urlsplit(settings.revealed_url())
        if not url.hostname or url.port == 0 or not _is_plain(url.geturl()):
            raise ValueError
    except ValueError:
        raise UsageError(
            "webhook.url: expected http[s]://HOST[:PORT]/PATH, with spaces and the like percent-encoded"
        ) from None
    login, _, host = url.netloc.rpartition("@")
    if settings.token:
        if not _is_plain(token := settings.token.reveal()):
            raise UsageError("webhook.token: expected one word of ASCII characters")
        headers["Authorization"] = f"Bearer {token}"
    elif login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
    return url._replace(netloc=host).geturl(), headers


def _is_plain(text: str) -> bool:
    return all("!" <= char <= "~" for char in text)


class WebhookSender:
    def __init__(self, db: Database, session: str, settings: Webhook) -> None:
        self._db, self._session = db, session
        self._url, self._headers = address_and_headers(settings)
        self._stopping = threading.Event()
        self._failures = self._refusals = 0
        self._posted: int | None = None
        threading.Thread(target=self._run, name="webhook", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _run(self) -> None:
        fault = FaultLog("the webhook works again")
        while not self._stopping.wait(min(_LOOK_EVERY_S * 2 ** min(self._failures, 10), _LONGEST_RETRY_S)):
            try:
                with _ONE_SENDER:
                    self._send_waiting()
                fault.drop()
            except GearwatchError as error:
                fault.make(f"the webhook waits: {error}")
            except Exception as error:
                self._failures += 1
                # Other errors may quote the URL or a header, and both can hold secrets.
                safe = isinstance(error, OSError)
                fault.make(f"the webhook failed: {error if safe else type(error).__name__}")

    def _send_waiting(self) -> None:
        with self._db.connect() as connection:
            waiting = list(alerts.waiting(connection, self._session, alerts.WEBHOOK))
        for outbox_id, alert in waiting:
            if self._stopping.is_set():
                return
            # It may have gone out already, with the database away just afterwards.
            if outbox_id != self._posted:
                self._post(alert)
            self._posted, self._failures, self._refusals = outbox_id, 0, 0
            with self._db.write() as connection:
                alerts.mark_sent(connection, [outbox_id])

    def _post(self, alert: Alert) -> None:
        request = urllib.request.Request(self._url, alerts.encode(alert).encode(), self._headers)
        try:
            urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_S).close()
        except HTTPError as error:
            error.close()
            self._refusals += error.code in _BAD_PAYLOAD
            if self._refusals < _BAD_PAYLOAD_TRIES:
                raise
            log.error(
                "the webhook keeps refusing alert %s with %d; going on without it", alert.id, error.code
            )
