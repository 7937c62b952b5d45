"""Which gear a row means."""

from monitor.config.schema import Gearbox
from monitor.errors import Refused, UsageError, suggest
from monitor.ingest.files.columns import Layout
from monitor.ingest.files.options import Options
from monitor.ingest.files.report import Report
from monitor.ingest.files.rows import match_name
from monitor.ingest.files.table import Chunk


class GearColumn:
    def __init__(self, layout: Layout, options: Options, report: Report) -> None:
        self._column, self._given = layout.columns.get("gear"), options.gear
        self._known: dict[tuple[str, str], str] = {}
        if self._column:
            blank = f", and {self._given} where that is blank" if self._given else ""
            report.say(f"gear: from {self._column.name!r}{blank}")
        else:
            report.say(f"gear: {self._given}")

    def read(self, chunk: Chunk, row: int, gearbox: Gearbox) -> str:
        cell = chunk.rows[row][self._column.index].strip() if self._column else ""
        if (gearbox.id, cell) not in self._known:
            gears = gearbox.design.gear_ids
            gear = _full_id(cell or self._given or "", list(gears))
            if not gear:
                raise Refused("no gear")
            if gear not in gears:
                if cell:
                    return gear
                raise UsageError(f"--gear: unknown gear {gear!r} in {gearbox.id}; {suggest(gear, gears)}")
            self._known[gearbox.id, cell] = gear
        return self._known[gearbox.id, cell]


def _full_id(name: str, gears: list[str]) -> str:
    """With one stage, "wheel" is enough."""
    spellings = {gear.replace(".", " "): gear for gear in gears} | {gear: gear for gear in gears}
    if len(gears) == 2:
        spellings |= {gear.rpartition(".")[2]: gear for gear in gears}
    return spellings.get(match_name(name.rstrip("."), spellings), name)
