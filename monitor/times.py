"""Times. Inside gearwatch they are whole microseconds since 1970, in UTC."""

import math
import select
import time
from datetime import UTC, datetime, timedelta, tzinfo

from monitor.errors import Refused

SECOND_US = 1_000_000
HOUR_US = 3600 * SECOND_US
DAY_US = 24 * HOUR_US
FOREVER_US = 2**62
UNIX_MS_FROM, UNIX_US_FROM, UNIX_NS_FROM = 1e11, 1e14, 1e17

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def now_us() -> int:
    return time.time_ns() // 1000


def pause(seconds: float) -> None:
    """A relative wait. time.sleep waits for an absolute time, which fails under libfaketime."""
    select.select([], [], [], seconds)


def floor_hour(time_us: int) -> int:
    return time_us - time_us % HOUR_US


def floor_day(time_us: int) -> int:
    return time_us - time_us % DAY_US


def from_datetime(moment: datetime, zone: tzinfo = UTC) -> int:
    """`zone` applies only to a moment without one."""
    return ((moment if moment.tzinfo else moment.replace(tzinfo=zone)) - _EPOCH) // _MICROSECOND


def to_datetime(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_us)


def iso(time_us: int) -> str:
    return to_datetime(time_us).isoformat().replace("+00:00", "Z")


def from_unix(number: float) -> int:
    """Seconds, ms, µs or ns, told apart by size, which is certain for the years 1974 to 5000."""
    if not -1e20 < number < 1e20:
        raise Refused(f"time {str(number)[:40]} is not a finite Unix time")
    if number < UNIX_MS_FROM:
        return round(number * SECOND_US)
    if number < UNIX_US_FROM:
        return round(number * 1000)
    return round(number) if number < UNIX_NS_FROM else (int(number) + 500) // 1000


def parse_time(value: object, zone: tzinfo = UTC) -> int:
    """ISO 8601 or a Unix time."""
    if isinstance(value, str):
        text = value.strip()
        try:
            # Bare digits are a Unix time, though some would pass for a date without dashes.
            if text.isdigit() and len(text) != 8:
                return from_unix(int(text))
            if text.replace(".", "", 1).isdigit() and "." in text and math.isfinite(float(text)):
                return from_unix(float(text))
            return from_datetime(datetime.fromisoformat(text.upper()), zone)
        except (ValueError, OverflowError):
            pass
    elif isinstance(value, int | float) and not isinstance(value, bool):
        return from_unix(value)
    raise Refused(f"time {repr(value)[:60]} is neither ISO 8601 nor a Unix time")
