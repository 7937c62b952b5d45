"""Whether 03/04/2026 is in March or in April."""

import re
from collections.abc import Iterable

import numpy as np

from monitor.errors import UsageError
from monitor.ingest.files.dates import Shaped, by_shape, midnight_us
from monitor.times import DAY_US, now_us

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def order_in_heading(heading: str) -> str | None:
    """From a heading or a unit such as DD/MM/YYYY."""
    found = re.search(r"\b(d|m|y)\1{0,3}[-/.](d|m)\2{0,2}[-/.](d|y)\3{0,3}\b", heading.casefold())
    order = "".join(found.groups()) if found else None
    return order if order in ORDER_NAMES else None


def mixed_orders(example: str) -> UsageError:
    return UsageError(
        f"some dates have the day first and some the month, such as {example.strip()!r}; "
        "mend the file, or give --date-order to refuse the rows of the other kind"
    )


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
    raise UsageError(
        f"dates such as {example.cells[0].strip()!r} can be read in more than one way; give {flags}"
    )


def _possible(dates: set[tuple[int, ...]], example: Shaped) -> list[str]:
    fields = list(np.array(sorted(dates)).T)
    day_first, month_first = (midnight_us(fields, order)[1] for order in ("dmy", "mdy"))
    only_day, only_month = (day_first & ~month_first).any(), (month_first & ~day_first).any()
    orders = ["dmy"] * (not only_month) + ["mdy"] * (not only_day)
    if len(example.text("c")) == 2:
        times_us, valid = midnight_us(fields, "ymd")
        # A year changes less often than a day does.
        steady = len(set(fields[0])) <= len(set(fields[2]))
        if valid.all() and steady and times_us.max() < now_us() + DAY_US:
            orders.append("ymd")
    if not orders:
        raise mixed_orders(example.cells[0])
    return orders
