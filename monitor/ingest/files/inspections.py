"""An inspection sheet's rows as inspections."""

import math
import unicodedata

from monitor.config.schema import Config
from monitor.domain.facts import Flank, Inspection
from monitor.errors import Refused, UsageError
from monitor.ingest.files.columns import Layout
from monitor.ingest.files.gears import GearColumn
from monitor.ingest.files.names import plain
from monitor.ingest.files.numbers import NumberColumn
from monitor.ingest.files.options import Options
from monitor.ingest.files.report import Report
from monitor.ingest.files.rows import RowReader
from monitor.ingest.files.sink import Sink, add_counts
from monitor.ingest.files.table import Chunk, Table
from monitor.ingest.intake import Intake

_BLANK = ("", "-", "–", "n/a", "na")
_FLANKS: dict[str, Flank] = {"drive": "drive", "coast": "coast"}
_ANSWERS = {
    **dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "ja", "wahr", "oui", "да", "так", "истина"), True),
    **dict.fromkeys(
        ("false", "no", "n", "0", "0.0", "none", "nein", "falsch", "non", "нет", "ні", "ложь"), False
    ),
}


class InspectionReader:
    def __init__(
        self, table: Table, layout: Layout, options: Options, config: Config, report: Report
    ) -> None:
        self._table, self._columns, self._report = table, layout.columns, report
        self._intake = Intake(config.gearboxes)
        self._rows = RowReader(table, layout, options, config, report)
        self._gears = GearColumn(layout, options, report)
        for role in ("wear", "thickness", "sigma"):
            if role in layout.columns:
                self._rows.numbers[role] = NumberColumn(role, layout.columns[role], table, options, report)
        for role in ("flank", "pitting", "note"):
            if role in layout.columns:
                report.say(f"{role}: {layout.columns[role].name!r}")
        used = {column.index for column in (*layout.time, *layout.columns.values())}
        if unused := [repr(name) for index, name in enumerate(table.header) if name and index not in used]:
            report.say(f"not read: {', '.join(unused)}")

    def read(self, chunk: Chunk, sink: Sink) -> None:
        placed = self._rows.read(chunk)
        numbers = {role: each.read(chunk) for role, each in self._rows.numbers.items()}
        tally = self._report.tally
        for gearbox, rows in placed.rows.items():
            for row in rows.tolist():
                try:
                    mm = {}
                    for role, (values, faults) in numbers.items():
                        if row in faults:
                            raise Refused(faults[row])
                        if not math.isnan(values[row]):
                            # Twelve digits take off what a change of unit adds.
                            mm[role] = float(f"{values[row]:.12g}")
                    self._take(chunk, row, gearbox, int(placed.time_us[row]), mm)
                except Refused as refusal:
                    tally.refuse(str(refusal), chunk.first_line + row)
        if facts := self._intake.take().inspections:
            add_counts(tally, sink.add_inspections(facts))

    def finish(self, sink: Sink) -> None:
        measures = [each for role, each in self._rows.numbers.items() if role != "sigma"]
        if measures and not any(each.values_seen for each in measures) and not self._report.spans:
            raise UsageError(
                f"{measures[0].column.name!r} is empty throughout; name another column with --wear"
            )
        implausible = [
            r for r in self._report.tally.refusals.values() if "implausible for this gear" in r.reason
        ]
        if (count := sum(each.rows for each in implausible)) > max(1, self._report.tally.rows / 2):
            raise UsageError(f"in {count} rows {implausible[0].reason}; if the unit is wrong, give --unit")

    def _take(self, chunk: Chunk, row: int, gearbox: str, time_us: int, mm: dict[str, float]) -> None:
        def cell(role: str) -> str:
            return (
                chunk.rows[row][self._columns[role].index].strip(" \t\n\0") if role in self._columns else ""
            )

        flank, pitting = (plain(cell(role)).rstrip(".") for role in ("flank", "pitting"))
        if flank not in _FLANKS and flank not in _BLANK:
            raise Refused(f"flank {cell('flank')[:40]!r} is neither drive nor coast")
        if pitting not in _ANSWERS and pitting not in _BLANK:
            raise Refused(f"pitting {cell('pitting')[:40]!r} is neither yes nor no")
        if not mm.keys() & {"wear", "thickness"} and pitting in _BLANK:
            self._report.tally.skip("nothing was measured", chunk.first_line + row)
            return
        note = unicodedata.normalize("NFC", cell("note")).replace("\xa0", " ")
        if not note.isascii() and not self._table.grid.text_certain:
            raise UsageError("the notes are in a code page that we cannot tell for sure; give --encoding")
        inspection = Inspection.of(
            time_us=time_us,
            gear=self._gears.read(chunk, row, self._intake.gearboxes[gearbox]),
            wear_mm=mm.get("wear"),
            thickness_mm=mm.get("thickness"),
            sigma_mm=mm.get("sigma"),
            flank=_FLANKS.get(flank),
            pitting=_ANSWERS.get(pitting),
            note=note,
        )
        self._intake.inspection(gearbox, inspection)
        self._report.cover(gearbox, 1, time_us, time_us)
