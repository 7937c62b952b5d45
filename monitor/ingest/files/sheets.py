"""A sheet's rows as inspections, replacements and meter readings."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from monitor.config.schema import Config
from monitor.domain.facts import FLANKS, Inspection, Maintenance
from monitor.errors import Refused, UsageError
from monitor.ingest.files.columns import ACTIONS, MEASURES, FileMapping
from monitor.ingest.files.grid import Row
from monitor.ingest.files.names import plain
from monitor.ingest.files.numbers import number_columns
from monitor.ingest.files.options import METER_FIELDS, NUMBER_FIELDS, WORD_ROLES, column_flag
from monitor.ingest.files.rows import RowReader
from monitor.ingest.files.summary import Entry, Tally
from monitor.ingest.intake import Intake

_BLANK = ("", "-", "–", "n/a", "na")
_YES = ("yes", "true", "y", "1", "1.0", "x", "ja", "wahr", "oui", "да", "так", "истина")
_NO = ("no", "false", "n", "0", "0.0", "none", "nein", "falsch", "non", "нет", "ні", "ложь")
_ANSWERS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
_CHOICES: dict[str, tuple[dict[str, Any], str]] = {
    "flank": ({flank: flank for flank in FLANKS}, "drive nor coast"),
    "action": (ACTIONS, "replace nor flip"),
    **dict.fromkeys(("pitting", "as_new", "withdrawn"), (_ANSWERS, "yes nor no")),
}


class SheetReader:
    def __init__(self, mapping: FileMapping, config: Config) -> None:
        self._mapping, self._summary = mapping, mapping.summary
        self._intake, self._rows = Intake(config.gearboxes), RowReader(mapping, config)
        self._numbers = number_columns(mapping)
        self._words = {role: mapping.columns[role] for role in WORD_ROLES if role in mapping.columns}
        for role, column in self._words.items():
            self._summary.say(f"{role}: {column.name!r}")
        if mapping.kind == "inspections" and "serial" in self._words and not mapping.options.kind:
            self._summary.say("these are readings; for parts that were fitted, give --kind replacements")
        used = mapping.check_distinct()
        if unused := [repr(name) for at, name in enumerate(mapping.table.header) if name and at not in used]:
            self._summary.say(f"not read: {', '.join(unused)}")

    def read(self) -> Iterator[Entry]:
        tally = self._summary.tally
        for chunk, time_us, groups, broken in self._rows.read(self._numbers.values()):
            numbers = {role: each.read(chunk) for role, each in self._numbers.items()}
            for gearbox, rows in groups.items():
                for row, at_us in zip(rows.tolist(), time_us[rows].tolist(), strict=True):
                    # Twelve digits take off what a change of unit adds.
                    values = {
                        role: float(f"{v[row]:.12g}")
                        for role, (v, _) in numbers.items()
                        if math.isfinite(v[row])
                    }
                    faults = {role: why[row] for role, (_, why) in numbers.items() if row in why}
                    try:
                        if row in broken:
                            raise Refused(broken[row])
                        yield from self._entries(
                            gearbox, at_us, chunk.rows[row], chunk.lines[row], values, faults
                        )
                    except Refused as refusal:
                        tally.refuse(str(refusal), chunk.lines[row])
        for role, each in self._numbers.items():
            if (
                role in MEASURES
                and not self._summary.spans
                and not any(n.values_seen for n in self._numbers.values())
                and not tally.refused
            ):
                raise UsageError(
                    f"{each.column.name!r} is empty throughout; name another column with {column_flag(role)}"
                )
        for cause in tally.refusals.values():
            if "implausible for this gear" in cause.reason and cause.rows > max(
                1, (tally.rows + sum(s.rows for s in self._summary.spans.values())) / 2
            ):
                raise UsageError(f"in {cause.rows} rows {cause.reason}; if the unit is wrong, give --unit")

    def _entries(
        self,
        gearbox: str,
        time_us: int,
        row: Row,
        line: int,
        values: dict[str, float],
        faults: dict[str, str],
    ) -> Iterator[Entry]:
        """A row is counted for the first fact in it. A meter beside that is counted apart."""
        fields = {role: self._word(role, row[column.index]) for role, column in self._words.items()}
        if fields.pop("withdrawn", None):
            self._summary.tally.skip("it was withdrawn", line)
            return
        for role in faults.keys() - METER_FIELDS:
            raise Refused(faults[role])
        fields |= {NUMBER_FIELDS[role]: value for role, value in values.items() if role not in METER_FIELDS}
        is_change, tally = self._mapping.kind == "replacements", self._summary.tally
        if is_change or values.keys() & MEASURES or fields.get("pitting") is not None:
            yield Entry(gearbox, self._event(gearbox, time_us, row, fields), tally)
            self._summary.cover(gearbox, 1, time_us, time_us)
            tally = self._summary.beside["meter"]
        elif not values.keys() & METER_FIELDS and not faults:
            tally.skip("nothing was measured", line)
        for role in sorted((values.keys() | faults) & METER_FIELDS.keys()):
            yield from self._meter(
                gearbox, time_us, role, values.get(role, faults.get(role, "")), line, tally
            )
            tally = self._summary.beside["meter"]

    def _event(
        self, gearbox: str, time_us: int, row: Row, fields: dict[str, Any]
    ) -> Inspection | Maintenance:
        spec = self._intake.gearboxes[gearbox]
        fields |= {"time_us": time_us, "gear": self._rows.gear(row, spec)}
        if self._mapping.kind == "replacements":
            if fields.setdefault("action", "replace") is None:
                raise Refused("no action: neither replace nor flip")
            self._intake.maintenance(gearbox, Maintenance.of(**fields))
            return self._intake.take().maintenance[0][1]
        if fields.get("span_teeth", 0) % 1:
            raise Refused(f"span_teeth {fields['span_teeth']:g} is not a whole number")
        fields["mate"] = fields.get("mate") and self._rows.gear(row, spec, "mate")
        self._intake.inspection(gearbox, Inspection.of(**fields))
        return self._intake.take().inspections[0][1]

    def _meter(
        self, gearbox: str, time_us: int, role: str, value: float | str, line: int, tally: Tally
    ) -> Iterator[Entry]:
        try:
            if isinstance(value, str):
                raise Refused(value)
            self._intake.meter(gearbox, time_us, METER_FIELDS[role], value)
        except Refused as refusal:
            tally.refuse(str(refusal), line)
            return
        self._summary.cover(gearbox, int(tally is self._summary.tally), time_us, time_us)
        yield Entry(gearbox, self._intake.take().meters[0][1], tally)

    def _word(self, role: str, cell: str) -> Any:
        # The apostrophe keeps a spreadsheet from taking text for a formula, in our own exports too.
        text = re.sub(r"^'(?=\s*[-=+@＝＋－＠]|[\t\r\n])", "", cell.strip(" \t\n\0"))
        if role != "note" and (word := plain(text).rstrip(".")) in _BLANK:
            return None
        if role in _CHOICES:
            meanings, choice = _CHOICES[role]
            # Our own exports say when a record was withdrawn.
            if word not in meanings and not (role == "withdrawn" and word[0].isdigit()):
                raise Refused(f"{role} {text[:40]!r} is neither {choice}")
            return meanings.get(word, True)
        if (
            not text.isascii()
            and self._mapping.table.grid.separator
            and not self._mapping.table.file.encoding.certain
        ):
            raise UsageError("the text is in a code page that we cannot tell for sure; give --encoding")
        return unicodedata.normalize("NFC", text).replace("\xa0", " ")
