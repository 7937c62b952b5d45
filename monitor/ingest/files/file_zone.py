"""The zone of a file's times that name none."""

import re
from datetime import UTC, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from monitor.errors import UsageError
from monitor.ingest.files.options import Options
from monitor.ingest.files.table import Table
from monitor.ingest.files.zones import parse_zone, zone_in


class FileZone(NamedTuple):
    zone: tzinfo
    source: str
    # Why the zone must not be used. It matters only once a time needs it.
    doubt: str | None = None


def find_zone(options: Options, heading: str, table: Table, configured: tzinfo) -> FileZone:
    if options.timezone is not None:
        if zone := parse_zone(options.timezone):
            return FileZone(zone, "by --timezone")
        raise UsageError(f"--timezone {options.timezone!r} is unknown; use Europe/Kyiv, UTC or +02:00")
    if zone := zone_in(heading):
        return FileZone(zone, "as the heading says")
    for index, name in enumerate(table.header):
        if re.fullmatch(r"(?i)tz|time.?zone|utc.?offset", name) and (stated := set(table.sample_of(index))):
            # An offset may change with the season, further down.
            zone = parse_zone(min(stated)) if len(stated) == 1 else None
            if zone and (zone is UTC or isinstance(zone, ZoneInfo)):
                return FileZone(zone, f"as {name!r} says")
            return FileZone(configured, "", f"{name!r} holds {min(stated)[:40]!r}")
    for remark in map(" ".join, table.above):
        if re.search(r"(?i)time.?zone|\btimes?(tamps?)? (are |is )?in ", remark) and (
            zone := zone_in(remark)
        ):
            # "(UTC+01:00) Berlin" is a Windows zone, which keeps summer time too.
            if re.search(r"\((UTC|GMT).*\) \w", remark):
                return FileZone(configured, "", f"the file says {remark.strip()[:80]!r}")
            return FileZone(zone, "as the file says")
    return FileZone(configured, "the config's timezone; --timezone changes it")
