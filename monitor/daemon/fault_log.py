"""Say what is wrong without filling the log with it."""

import logging
import time

from monitor.errors import printable

log = logging.getLogger("monitor.daemon")

_REPEAT_S = 600
# A fault that comes and goes gets this many lines at once, and then one in so many seconds.
_BURST, _THEN_EVERY_S = 10, 60


class FaultLog:
    """One lasting fault: logged when it begins or changes, now and then while it lasts, and when it ends."""

    def __init__(self, mended: str) -> None:
        self.text: str | None = None
        self._mended = mended
        self._logged: str | None = None
        self._logged_at = self._paid_until = -1e9

    def make(self, text: str) -> None:
        self.text = text
        now = time.monotonic()
        may_speak = self._paid_until - now < (_BURST - 1) * _THEN_EVERY_S
        if now - self._logged_at > _REPEAT_S or (text != self._logged and may_speak):
            log.error("%s; trying again", printable(text))
            self._logged, self._logged_at = text, now
            self._paid_until = max(self._paid_until, now) + _THEN_EVERY_S

    def drop(self) -> None:
        if self._logged is not None:
            log.info(self._mended)
        self.text = self._logged = None
