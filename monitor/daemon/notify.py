"""E-mail and chat. Apprise sends them, in a child process that ends when it has been idle for a while."""

import json
import logging
import re
import subprocess
import sys
import threading
from contextlib import suppress

from monitor.config.schema import Config, Notify
from monitor.daemon.alert_message import alert_message
from monitor.daemon.outbox_sender import NotDelivered
from monitor.domain.state import Alert
from monitor.errors import UsageError, suggest

log = logging.getLogger(__name__)

_CHILD = (sys.executable, "-P", "-m", "monitor.daemon.apprise_child")
_IDLE_S = 30
# One wrong address among several must not keep the next alert from the others for long.
_TRIES_FOR_THE_REST = 4
_BUSY, _SERVER_ERROR = 429, 500


class Receiver:
    def __init__(self, config: Config, settings: Notify) -> None:
        self._config, self._settings = config, settings
        # The message in hand, and which recipients have it.
        self._message: tuple[str, str, str] | None = None
        self._served: list[int] = []
        self._child: subprocess.Popen[bytes] | None = None
        self._turn, self._idle = threading.RLock(), threading.Timer(_IDLE_S, self.rest)

    def check(self) -> None:
        """Refuse a URL that cannot be used."""
        # No error, as a fleet's daemons may share one list of receivers.
        known = {each.settings.group for each in self._config.gearboxes.values() if each.settings.group}
        for group in sorted(set(self._settings.groups or ()) - known):
            hint = suggest(group, known)
            log.warning("notify %s: no gearbox has group %r; %s", self._settings.name, group, hint)
        try:
            self._ask(None)
        finally:
            self.rest()

    def deliver(self, alert: Alert, note: str) -> None:
        if self._settings.severity in ("warning", alert.severity):
            title, body, _ = alert_message(self._config, alert, note)
            active = "failure" if alert.severity == "critical" else "warning"
            self.send(
                title, body, {"active": active, "acknowledged": "info", "cleared": "success"}[alert.state]
            )

    def send(self, title: str, body: str, kind: str = "info") -> None:
        if self._message != (title, body, kind):
            self._message, self._served = (title, body, kind), []
        recipients, complaints = self._ask(self._message)
        if len(self._served) < recipients:
            raise self._failure(complaints, recipients)
        self._message = None

    def rest(self) -> None:
        with self._turn, suppress(OSError):
            child, self._child = self._child, None
            self._idle.cancel()
            if child:
                with child:
                    child.kill()

    def _ask(self, message: tuple[str, str, str] | None) -> tuple[int, str]:
        """The number of recipients, and Apprise's complaints. The URL is read anew: it may be mended."""
        # Apprise would send the second, secret and all, to the first one's host as a part of its path.
        if re.search(r"[\s,;]\w+://", url := self._settings.url.reveal().strip()):
            raise UsageError(f"notify {self._settings.name}: give each url a [[notify]] of its own")
        with self._turn:
            self._idle.cancel()
            try:
                recipients, self._served, complaints = json.loads(
                    self._exchange([url, self._served, message])
                )
            except (OSError, ValueError):
                self.rest()
                raise NotDelivered(
                    f"the process that sends for notify {self._settings.name} failed"
                ) from None
            self._idle = threading.Timer(_IDLE_S, self.rest)
            self._idle.daemon = True
            self._idle.start()
        if not recipients:
            raise UsageError(
                f"notify {self._settings.name}: Apprise cannot use its url; "
                "expected one such as mailtos://USER:PASSWORD@HOST?to=ADDRESS"
            )
        return recipients, complaints

    def _exchange(self, request: object) -> bytes:
        # What it logs may quote an address, and most of a chat's address is its secret.
        child = self._child = self._child or subprocess.Popen(
            _CHILD, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        assert child.stdin and child.stdout
        child.stdin.write(json.dumps(request).encode() + b"\n")
        child.stdin.flush()
        return child.stdout.readline()

    def _failure(self, complaints: str, recipients: int) -> NotDelivered:
        """In our own words, as Apprise's may quote a token."""
        if "connection error" in complaints.lower():
            return NotDelivered("no connection, or no login; check its host, port, TLS and password")
        status = max(map(int, re.findall(r"error=(\d{3})\b", complaints)), default=0)
        # A server that fails or is busy halfway through is no fault of an address.
        if self._served and status < _SERVER_ERROR and status != _BUSY:
            why = f"only {len(self._served)} of its {recipients} recipients took the message"
            return NotDelivered(why, tries=_TRIES_FOR_THE_REST)
        if status:
            return NotDelivered(f"HTTP status {status}", http_status=status)
        return NotDelivered("the message was not taken; check its addresses")
