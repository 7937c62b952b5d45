"""Send retained messages so that no topic holds up another, whatever the broker does about it.

A broker may refuse a message by hanging up, and does not say which it was. So those that were on their way
go again last, each alone. One that is then hung up on is set aside, like one that is refused in words.
"""

import logging
import time
from dataclasses import dataclass
from itertools import islice

from paho.mqtt.reasoncodes import ReasonCode

from monitor.errors import printable
from monitor.mqtt.link import BrokerFault, Link

log = logging.getLogger(__name__)

_MOST_IN_FLIGHT = 100
_FIRST_RETRY_S, _LONGEST_RETRY_S = 4.0, 300.0
_ANSWER_S = 60
# By MQTT 5's reason code.
_REMEDIES = {0x87: "check its access rules", 0x95: "raise its packet size", 0x97: "raise its quota"}


@dataclass(eq=False)
class _Letter:
    payload: bytes | str
    outbox_id: int | None


class Dispatcher:
    """Outlives its links. A topic has one message on its way at a time, which keeps their order."""

    def __init__(self) -> None:
        # Outbox ids: those that we hold, and of those the ones that the broker has taken.
        self.held: set[int] = set()
        self.delivered: set[int] = set()
        # By topic, why.
        self.set_aside: dict[str, str] = {}
        self._letters: dict[str, list[_Letter]] = {}
        self._in_flight: dict[int, tuple[str, _Letter]] = {}
        # Topics in order: those that may go together, and those that must go alone.
        self._ready: dict[str, None] = {}
        self._on_trial: dict[str, None] = {}
        self._alone = False
        self._oldest, self._oldest_at = 0, 0.0
        self._retry_at, self._retry_s = 0.0, _FIRST_RETRY_S

    def post(self, topic: str, payload: bytes | str, outbox_id: int | None = None) -> None:
        """Every message from the outbox goes. Any other gives way to a newer one."""
        if topic not in self._letters:
            self._ready[topic] = None
        kept = [letter for letter in self._letters.get(topic, ()) if letter.outbox_id is not None]
        self._letters[topic] = [*kept, _Letter(payload, outbox_id)]
        if outbox_id is not None:
            self.held.add(outbox_id)

    def has_mail(self, topic: str) -> bool:
        return topic in self._letters

    @property
    def backlog(self) -> int:
        """Topics with something to send, but for those set aside."""
        return len(self._letters) - len(self.set_aside)

    @property
    def fault(self) -> str | None:
        if not self.set_aside:
            return None
        named = [self.set_aside[topic] for topic in islice(self.set_aside, 3)]
        more = len(self.set_aside) - len(named)
        return "; ".join(named) + (f"; and {more} more topics are set aside" if more else "")

    def send(self, link: Link) -> None:
        """Call it after each poll."""
        self._collect_answers(link)
        now = time.monotonic()
        if self._in_flight:
            if (oldest := next(iter(self._in_flight))) != self._oldest:
                self._oldest, self._oldest_at = oldest, now
            elif now - self._oldest_at > _ANSWER_S:
                raise BrokerFault(f"the broker at {link.name} does not answer")
            if self._alone:
                return
        self._alone = not self._ready and not self._in_flight
        if self._alone and self.set_aside and not self._on_trial and now >= self._retry_at:
            self._on_trial = dict.fromkeys(self.set_aside)
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
            self._retry_at = now + self._retry_s
        queue, most = (self._on_trial, 1) if self._alone else (self._ready, _MOST_IN_FLIGHT)
        for topic in list(islice(queue, most - len(self._in_flight))):
            letter = self._letters[topic][0]
            self._in_flight[link.publish(topic, letter.payload, retain=True)] = topic, letter
            del queue[topic]

    def _collect_answers(self, link: Link) -> None:
        for mid, (topic, letter) in list(self._in_flight.items()):
            if (codes := link.answer(mid)) is None:
                continue
            del self._in_flight[mid]
            if codes[0].is_failure:
                self._put_aside(topic, refusal(topic, codes[0]))
                continue
            if self.set_aside.pop(topic, None):
                log.info("the broker takes %s again", printable(topic))
            if letter.outbox_id is not None:
                self.delivered.add(letter.outbox_id)
            if rest := [each for each in self._letters.pop(topic) if each is not letter]:
                self._letters[topic], self._ready[topic] = rest, None

    def lose(self, link: Link) -> bool:
        """The link has ended. True if that was over one topic, which is now set aside."""
        self._collect_answers(link)
        topics = [topic for topic, _ in self._in_flight.values()]
        self._in_flight, self._oldest = {}, 0
        if not (topics and self._alone):
            self._on_trial |= dict.fromkeys(topics)
            return False
        # A round of retries ends at its first hang-up, and the next begins with another topic.
        suspects = [topic for topic in self._on_trial if topic not in self.set_aside]
        # Its like go last: a fleet's states must not wait while each of its alerts costs a connection.
        kind = topics[0].rpartition("/")[2]
        self._on_trial = dict.fromkeys(sorted(suspects, key=lambda topic: topic.endswith(kind)))
        self._put_aside(topics[0], refusal(topics[0], None))
        return True

    def _put_aside(self, topic: str, why: str) -> None:
        if not self.set_aside:
            self._retry_at, self._retry_s = time.monotonic() + _FIRST_RETRY_S, _FIRST_RETRY_S
        if self.set_aside.pop(topic, None) != why:
            log.error("%s. It is set aside, and tried again now and then", printable(why))
        self.set_aside[topic] = why


def refusal(topic: str, reason: ReasonCode | None) -> str:
    """Without a reason, the broker hung up."""
    if reason:
        remedy = _REMEDIES.get(reason.value, "see its log")
        return f"the broker refused our message on {topic}: {reason}; {remedy}"
    spelling = ", or set mqtt.plain_topics" if {".", " "} & set(topic) else ""
    return f"the broker hangs up at our message on {topic}; check its access rules and packet size{spelling}"
