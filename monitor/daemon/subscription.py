"""Subscribe to today's topics, drop the ones that a persistent session kept, and retry what is refused."""

import logging
from collections.abc import Sequence

from monitor.mqtt.link import Link

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 10.0


class Subscription:
    def __init__(self, link: Link, filters: Sequence[str], earlier: Sequence[str]) -> None:
        self._link, self._missing = link, list(filters)
        self.fault: str | None = None
        self._retry_at, self._retry_s = 0.0, _FIRST_RETRY_S
        self._asked: int | None = link.subscribe(self._missing) if filters else None
        # In this order, or a topic that is in both an old and a new filter would go unheard for a moment.
        obsolete = sorted(set(earlier) - set(filters))
        self._dropping = link.unsubscribe(obsolete) if obsolete else None

    @property
    def is_complete(self) -> bool:
        return not self._missing and self._dropping is None

    def follow_up(self, now: float) -> None:
        if self._dropping is not None and self._link.answer(self._dropping) is not None:
            self._dropping = None
        if self._asked is None:
            if self._missing and now >= self._retry_at:
                self._asked = self._link.subscribe(self._missing)
        elif (codes := self._link.answer(self._asked)) is not None:
            if any(code.value == 0 for code in codes):
                log.warning("the broker grants only QoS 0, so messages can be lost while we are away")
            refused = {
                each: code for each, code in zip(self._missing, codes, strict=False) if code.is_failure
            }
            self._missing, self._asked, self.fault = list(refused), None, None
            self._retry_at, self._retry_s = now + self._retry_s, min(2 * self._retry_s, _LONGEST_RETRY_S)
            if refused:
                first = self._missing[0]
                self.fault = (
                    f"the broker refused the subscription to {first}: {refused[first]}; "
                    "check its access rules"
                )
            else:
                log.info("subscribed")
