"""What an import understood, and what became of each row."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from models.arrays import Ints, Mask
from monitor.domain.facts import Inspection, Maintenance, MeterReading, Records
from monitor.errors import RefusalCode

_KEPT_REASONS = 30
_PARTICULARS = re.compile(r"'.*'|\".*\"|(?<= )[-+]?(\d\S*|inf)")


@dataclass
class LeftOut:
    """Rows that were left out for one cause, in the words for the first of them."""

    reason: str
    rows: int
    first_line: int | None
    code: RefusalCode | None = None


@dataclass
class Tally:
    taken: int = 0
    repeated: int = 0
    refused: int = 0
    skipped: int = 0
    refusals: dict[str, LeftOut] = field(default_factory=dict)
    skips: dict[str, LeftOut] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return self.taken + self.repeated + self.refused + self.skipped

    def refuse(self, reason: str, line: int | None, rows: int = 1, code: RefusalCode | None = None) -> None:
        self.refused += rows
        # Each stranger is named, as each needs its own entry in the config.
        cause = reason if code in ("unknown_gearbox", "unknown_gear") else _PARTICULARS.sub("", reason)
        _count(self.refusals, cause, LeftOut(reason, rows, line and int(line), code))

    def skip(self, reason: str, lines: Sequence[int] | Ints) -> None:
        if len(lines):
            self.skipped += len(lines)
            _count(self.skips, reason, LeftOut(reason, len(lines), int(lines[0])))

    def explain(self) -> list[str]:
        return [
            f"{each.rows:,} {verb}: {each.reason}"
            + (f" ({'first at ' * (each.rows > 1)}line {each.first_line})" if each.first_line else "")
            for verb, reasons in (("refused", self.refusals), ("skipped", self.skips))
            for each in sorted(reasons.values(), key=lambda each: (-each.rows, each.first_line or 0))
        ]


def _count(reasons: dict[str, LeftOut], cause: str, new: LeftOut) -> None:
    if cause not in reasons and len(reasons) >= _KEPT_REASONS:
        cause, new = "other causes", LeftOut("other causes", new.rows, new.first_line)
    if (known := reasons.setdefault(cause, new)) is not new:
        known.rows += new.rows


class Samples(NamedTuple):
    """Like an entry, they go with the tally that is to count them once they are stored."""

    gearbox: str
    records: Records
    # The others only end a hold, and their rows are already counted as skipped or refused.
    counted: Mask
    tally: Tally


class Entry(NamedTuple):
    gearbox: str
    fact: Inspection | Maintenance | MeterReading
    tally: Tally


@dataclass
class Span:
    """The usable rows of one gearbox. The peaks are at the input shaft."""

    rows: int
    first_us: int
    last_us: int
    peak_speed_rpm: float | None = None
    peak_power_kw: float | None = None


@dataclass
class ImportSummary:
    understood: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    # By what they are of: readings in rows that are counted for something else.
    beside: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    spans: dict[str, Span] = field(default_factory=dict)

    def say(self, text: str) -> None:
        self.understood += [] if text in self.understood else [text]

    def warn(self, text: str) -> None:
        self.warnings += [] if text in self.warnings else [text]

    def cover(self, gearbox: str, time_us: Ints, tally: Tally) -> None:
        if len(time_us):
            span = self.spans.setdefault(gearbox, Span(0, int(time_us[0]), int(time_us[0])))
            span.rows += len(time_us) * (tally is self.tally)
            span.first_us = min(span.first_us, int(time_us.min()))
            span.last_us = max(span.last_us, int(time_us.max()))
