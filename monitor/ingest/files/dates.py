"""Dates and clock times as text.

Cells that differ only in their digits have one shape. A shape is matched once, and then its fields are cut
out of all its cells together, which makes every format as quick as the simplest.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from models.arrays import Ints, Mask
from monitor.domain.clock_trust import is_ahead
from monitor.errors import UsageError
from monitor.times import DAY_US, SECOND_US

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
MIXED_ORDERS = "some dates have the day first and some the month, as in {!r}; --date-order takes one kind"
_YEAR = "jan ene янв, feb fév фев, mar mär mrz мар, apr avr abr апр, may mai май мая, jun juin июн, "
_YEAR += "jul juil июл, aug aoû ago авг, sep сен, oct okt окт, nov ноя, dec dez déc dic дек"
_MONTHS = {name: number for number, names in enumerate(_YEAR.split(","), 1) for name in names.split()}
_WORD = r"[^\W\d_]{3,9}"
_DAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? +)?"
_GAP = r"(?:st|nd|rd|th)?[-/., 年月]{1,2}"
_DATE = (
    rf"(?:(?P<a>0000|00?|{_WORD})(?P<gap>{_GAP})(?P<b>00?|{_WORD}){_GAP}(?P<c>0000|00?)(?!0)[.日]?"
    r"|(?P<ymd>0{8}))"
)
_CLOCK = (
    r"(?P<hour>00?(?=[:.-])|00)(?P<colon>[:.-]?)(?P<minute>00|(?<=:)0)"
    r"(?:(?P=colon)(?P<second>00|(?<=:)0)(?:(?:[.,]|:(?=000))(?P<fraction>0+))?)?"
    r"(?:\s?(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    r" ?(?P<zone>[a-z]{1,5})?(?: ?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
    r"(?: utc)?(?:\[.*\]| \(.* time\))?"
)
_LAYOUTS = [
    re.compile(rf"[\s\x00\ufeff'\"]*(?:{layout})[\s\x00'\"]*")
    for layout in (
        rf"(?:dtl?#)?{_DAY}{_DATE}(?:(?:t|_|,?\s+|\s?[-@]\s?)?{_CLOCK}{_ZONE})?",
        rf"(?=00?:){_CLOCK}{_ZONE}(?:,?\s+|/){_DAY}{_DATE}",
        rf"{_DAY}(?P<a>{_WORD}) +(?P<b>00?) {_CLOCK}{_ZONE} (?P<c>0000)",
        r"(?P<hour>0{1,5}):(?P<minute>00?)(?::(?P<second>00?)(?:[.,](?P<fraction>0+))?)?(?:\s?(?P<half>[ap])\.?m\.?)?",
    )
]
_NUMBER = re.compile(r"[ \t\xa0]*[-+]?(0+([.,]0*)?|[.,]0+)(e[-+]?0+)?[ \t\xa0]*")
_ZEROED = str.maketrans("123456789", "0" * 9)


@lru_cache(maxsize=1024)
def _layout(shape: str) -> re.Match[str] | None:
    lower = shape.lower()
    if len(shape) > 80 or len(lower) != len(shape):
        return None
    return next(filter(None, (layout.fullmatch(lower) for layout in _LAYOUTS)), None)


@dataclass(frozen=True)
class Shaped:
    """The cells of one shape, and the rows that they are in."""

    shape: str
    rows: Ints
    cells: list[str]

    @property
    def is_number(self) -> bool:
        return bool(_NUMBER.fullmatch(self.shape.lower()))

    @property
    def form(self) -> str | None:
        """One of "number", "moment", "date" and "clock"."""
        compact = re.fullmatch(r"\s*(19|20)\d\d[01](\d{3}|\d{7}|\d{9})\s*", self.cells[0])
        if self.is_number and not compact:
            return "number"
        if not (self.text("a") or self.text("ymd")):
            return "clock" if self.text("hour") else None
        return "moment" if self.text("hour") else "date"

    def text(self, field: str) -> str:
        """A field of the shape: its letters, or as many zeros as it has digits."""
        layout = _layout(self.shape)
        return (layout.groupdict().get(field) or "") if layout else ""

    def fields(self, *names: str) -> list[Ints]:
        """A field that the shape lacks is 0, and a month's name is its number."""
        layout = _layout(self.shape)
        digits = np.frombuffer("".join(self.cells).encode("ascii", "replace"), np.uint8)
        digits = digits.reshape(len(self.cells), -1)
        columns = []
        for name in names:
            text = self.text(name)
            value = np.full(len(self.cells), _MONTHS.get(text[:4]) or _MONTHS.get(text[:3], 0), np.int64)
            if layout and text.isdigit():
                for at in range(*layout.span(name))[:9]:
                    value = value * 10 + (digits[:, at] - ord("0"))
            columns.append(value)
        return columns

    @property
    def own_order(self) -> str | None:
        """The order of the date's fields, where the shape leaves no doubt."""
        if self.text("ymd") or self.text("a") == "0000":
            return "ymd"
        return "mdy" if self.text("a").isalpha() else "dmy" if self.text("b").isalpha() else None

    def date_fields(self) -> list[Ints]:
        if not self.text("ymd"):
            return self.fields("a", "b", "c")
        (packed,) = self.fields("ymd")
        return [packed // 10_000, packed // 100 % 100, packed % 100]

    def clock_us(self) -> tuple[Ints, Mask]:
        """Since midnight, and which are valid. A clock time with no date may run past 24 hours."""
        hour, minute, second, fraction = self.fields("hour", "minute", "second", "fraction")
        valid = (minute < 60) & (second <= 60)
        if half := self.text("half"):
            valid &= hour <= 12
            hour = hour % 12 + 12 * (half == "p")
        nanoseconds = fraction * 10 ** max(0, 9 - len(self.text("fraction")))
        clock_us = ((hour * 60 + minute) * 60 + second) * SECOND_US + (nanoseconds + 500) // 1000
        return clock_us, valid & ((clock_us <= DAY_US) | (self.form == "clock"))


def by_shape(cells: list[str]) -> Iterator[Shaped]:
    shapes = "\n".join(cells).translate(_ZEROED).split("\n")
    if len(shapes) != len(cells):
        shapes = [cell.translate(_ZEROED) for cell in cells]
    if cells and shapes.count(shapes[0]) == len(shapes):
        yield Shaped(shapes[0], np.arange(len(cells)), cells)
        return
    rows: dict[str, list[int]] = {}
    for row, shape in enumerate(shapes):
        rows.setdefault(shape, []).append(row)
    for shape, members in rows.items():
        yield Shaped(shape, np.array(members), [cells[row] for row in members])


def form_of(cells: list[str]) -> str | None:
    """The form of most of these cells. Among moments, a bare date is midnight."""
    forms: Counter[str | None] = Counter()
    for group in by_shape(cells):
        forms[group.form] += len(group.cells)
    if forms["moment"]:
        forms["moment"] += forms.pop("date", 0)
    forms[None] //= 10
    return forms.most_common(1)[0][0]


def midnight_us(fields: list[Ints], order: str) -> tuple[Ints, Mask]:
    """The start of each date as if in UTC, and which dates exist."""
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    first, following = (each.astype("M8[D]").astype(np.int64) for each in (months, months + 1))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return (first + day - 1) * DAY_US, valid & (year > 1000) & (year < 9999)


def order_in_heading(heading: str) -> str | None:
    """From a heading or a unit such as DD/MM/YYYY."""
    found = re.search(r"\b(d|m|y)\1{0,3}[-/.](d|m)\2{0,2}[-/.](d|y)\3{0,3}\b", heading.casefold())
    order = "".join(found.groups()) if found else None
    return order if order in ORDER_NAMES else None


def find_order(column: Iterable[list[str]]) -> str:
    """Reads only as far into the file as it takes to meet a date that settles it."""
    dates: set[tuple[int, ...]] = set()
    for cells in column:
        for group in by_shape(cells):
            if group.form in ("date", "moment") and not group.own_order:
                example = group
                first, second, third = group.date_fields()
                packed = np.unique((first * 100 + second) * 10_000 + third).tolist()
                dates.update((each // 1_000_000, each // 10_000 % 100, each % 10_000) for each in packed)
        if dates and len(orders := _possible(dates, example)) == 1:
            return orders[0]
    # Nobody writes the month first with points.
    if example.text("gap").startswith(".") and "dmy" in orders:
        return "dmy"
    flags = " or ".join(f"--date-order {order}" for order in orders)
    raise UsageError(f"dates such as {example.cells[0].strip()!r} can be read in several ways; give {flags}")


def _possible(dates: set[tuple[int, ...]], example: Shaped) -> list[str]:
    fields = list(np.array(sorted(dates)).T)
    day_first, month_first = (midnight_us(fields, order)[1] for order in ("dmy", "mdy"))
    only_day, only_month = (day_first & ~month_first).any(), (month_first & ~day_first).any()
    orders = ["dmy"] * (not only_month) + ["mdy"] * (not only_day)
    if len(example.text("c")) == 2:
        times_us, valid = midnight_us(fields, "ymd")
        # A year changes less often than a day does.
        steady = len(set(fields[0])) <= len(set(fields[2]))
        if valid.all() and steady and not is_ahead(int(times_us.max())):
            orders.append("ymd")
    if not orders:
        raise UsageError(MIXED_ORDERS.format(example.cells[0]))
    return orders
