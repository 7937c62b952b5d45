"""Times as gateways write them."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo

from monitor.errors import Refused
from monitor.times import from_datetime, now_us, parse_time, to_datetime


def read_time(sent: object, pattern: str | None, zone: tzinfo) -> int:
    time_us = _parse(sent, pattern, zone)
    if pattern is None and (not isinstance(sent, str) or sent.endswith("Z")):
        return time_us
    # When clocks go back, an hour of local times comes twice. Live data tells which by when it arrives.
    late_us = now_us() - time_us
    if late_us > 0 and time_us > 0:
        repeat_us = from_datetime(to_datetime(time_us).astimezone(zone).replace(fold=1))
        shift_us = repeat_us - time_us
        if abs(late_us - shift_us) < shift_us / 2 and _is_local(sent, pattern):
            return repeat_us
    return time_us


def _is_local(sent: object, pattern: str | None) -> bool:
    return _parse(sent, pattern, UTC) != _parse(sent, pattern, timezone(timedelta(hours=1)))


def _parse(sent: object, pattern: str | None, zone: tzinfo) -> int:
    if pattern is None:
        return parse_time(sent, zone)
    try:
        return from_datetime(datetime.strptime(str(sent).strip(), pattern), zone)  # noqa: DTZ007
    except (ValueError, OverflowError):
        raise Refused(f"time {repr(sent)[:60]} does not fit time_format {pattern!r}") from None
