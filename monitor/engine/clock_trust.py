"""How far ahead facts are believed. Our own clock may be the wrong one, so steady data counts too."""

from itertools import pairwise

from monitor.store import Connection, duty
from monitor.times import DAY_US, FOREVER_US, HOUR_US

LONG_GAP_US = 7 * DAY_US
_HOURS_LOOKED_AT = 100


def believed_until_us(connection: Connection, gearbox: str, now_us: int) -> int:
    """A day past our clock, or past the newest data that is no stray.

    A stray is a lone sample over a day after the rest, or under an hour of them over a week after.
    """
    spans = duty.newest_spans(connection, gearbox, _HOURS_LOOKED_AT)
    if not spans:
        return FOREVER_US
    end_us = spans[0][1]
    for (begin_us, _), (_, earlier_end_us) in pairwise(spans):
        gap_us, length_us = begin_us - earlier_end_us, end_us - begin_us
        if length_us >= HOUR_US:
            break
        if gap_us > (LONG_GAP_US if length_us else DAY_US):
            end_us = earlier_end_us
    return max(now_us, end_us) + DAY_US
