"""Say what is wrong without filling the log with it."""

import logging
import time

from monitor.errors import printable

log = logging.getLogger("monitor.daemon")

_REPEAT_S = 600
_SOONEST_S = 5


class Complaint:
    """One lasting fault: logged when it begins or changes, now and then while it lasts, and when it ends."""

    def __init__(self, mended: str) -> None:
        self.text: str | None = None
        self._mended = mended
        self._logged: str | None = None
        self._logged_at = -1e9

    def make(self, text: str) -> None:
        self.text = text
        waited_s = time.monotonic() - self._logged_at
        if waited_s > _REPEAT_S or (text != self._logged and waited_s > _SOONEST_S):
            log.error("%s; trying again", printable(text))
            self._logged, self._logged_at = text, time.monotonic()

    def drop(self) -> None:
        if self._logged is not None:
            log.info(self._mended)
        self.text = self._logged = None
