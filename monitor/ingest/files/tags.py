"""One tag a row, as historians export it. Each tag becomes a column that is blank in the others' rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from monitor.domain.channels import LAST_LOAD_KIND
from monitor.errors import UsageError
from monitor.ingest.files.grid import MAX_COLUMNS, NULL, Row
from monitor.ingest.files.names import named_index, role_of, squeezed, word_set
from monitor.ingest.files.options import Options
from monitor.ingest.files.summary import Entry, Samples
from monitor.ingest.files.table import Chunk, Table

# The likeliest first, as a file may have a "name" beside its "tag".
_TAG_HEADINGS = (
    "tag tagname tagpath entityid field pipoint point pointname itemid nodeid variable varname metric "
    "signal channel parameter sensor name topic"
)
_VALUE_HEADINGS = "value state val varvalue reading floatvalue intvalue"
_SAMPLES_A_TAG = 50


@dataclass(frozen=True)
class _Columns:
    tag: int
    # Some historians keep a column for each type of value.
    values: list[int]

    def value_in(self, row: Row) -> str:
        return next((row[at] for at in self.values if row[at].strip().casefold() not in ("", "null")), NULL)


@dataclass(frozen=True)
class _TagChunk(Chunk):
    table: "TagTable"

    def column(self, index: int) -> list[str]:
        if index < self.table.width:
            return super().column(index)
        name, at, value_in = self.table.header[index], self.table.columns.tag, self.table.columns.value_in
        return [value_in(row) if row[at].strip() == name else "" for row in self.rows]


@dataclass(frozen=True)
class TagTable(Table):
    """Its header has the tags after the file's own columns, and its line of units their units."""

    columns: _Columns
    values: dict[str, list[str]]

    @property
    def width(self) -> int:
        return len(self.header) - len(self.values)

    def sample_of(self, index: int) -> list[str]:
        return super().sample_of(index) if index < self.width else self.values[self.header[index]]

    def chunks(self) -> Iterator[Chunk]:
        return (_TagChunk(each.rows, each.lines, each.odd_widths, self) for each in super().chunks())

    def __str__(self) -> str:
        values = " or ".join(repr(self.header[at]) for at in self.columns.values)
        return f"one tag a row: named in {self.header[self.columns.tag]!r}, with its value in {values}"


def with_tags(table: Table, options: Options) -> Table:
    """The table itself, unless the flags or its headings say that it has one tag a row."""
    if (columns := _find_columns(table, options)) is None:
        return table
    unit_at = [at for at, name in enumerate(table.header) if word_set(name) & {"unit", "units", "uom"}][:1]
    values: dict[str, list[str]] = {}
    units: dict[str, set[str]] = {}
    for chunk in table.chunks():
        for row in chunk.rows:
            if (tag := row[columns.tag].strip()) and tag != table.header[columns.tag] and row[0][:1] != "#":
                if len(sample := values.setdefault(tag, [])) < _SAMPLES_A_TAG:
                    sample += filter(None, [columns.value_in(row).strip()])
                for at in unit_at:
                    units.setdefault(tag, set()).add(row[at].strip())
        if len(values) > MAX_COLUMNS:
            raise UsageError(f"it has more than {MAX_COLUMNS:,} tags; export only those that are needed")
    # A tag whose unit changes gets one that nobody knows, and is refused if it is used.
    unit_row = [""] * table.width + ["/".join(sorted(units.get(tag, set()) - {""})) for tag in values]
    wide = replace(table, header=[*table.header, *values], below=[unit_row, *table.below])
    return TagTable(**vars(wide), columns=columns, values=values)


def _find_columns(table: Table, options: Options) -> _Columns | None:
    headings = [squeezed(name) for name in table.header]
    tags = [headings.index(name) for name in _TAG_HEADINGS.split() if name in headings]
    values = [headings.index(name) for name in _VALUE_HEADINGS.split() if name in headings]
    if options.tag_column:
        tags = [named_index(table.header, "--tag-column", options.tag_column)]
    if options.value_columns:
        values = [named_index(table.header, "--value-column", name) for name in options.value_columns]
    elif values and headings[values[0]] != "floatvalue":
        values = values[:1]
    if not options.tag_column and not options.value_columns:
        is_wide = {"speed", "power", "torque", "gear"} & set(map(role_of, table.header))
        if (
            is_wide
            or not (tags and values)
            or set(map(squeezed, options.columns.values())) & {headings[values[0]]}
        ):
            return None
    if not (tags and values) or tags[0] in values:
        raise UsageError("one tag a row needs --tag-column COL, and another for --value-column COL")
    return _Columns(tags[0], values)


def held_between_changes(facts: Iterable[Samples | Entry]) -> Iterator[Samples | Entry]:
    """Where only changes were logged, each row shows that the other quantity has kept its value.

    Such files are often sorted by tag, so speed and load wait in memory for the end.
    """
    waiting: dict[str, list[Samples]] = {}
    for fact in facts:
        if isinstance(fact, Samples) and len(fact.records) and fact.records["kind"][0] <= LAST_LOAD_KIND:
            waiting.setdefault(fact.gearbox, []).append(fact)
        else:
            yield fact
    for parts in waiting.values():
        records = np.concatenate([each.records for each in parts])
        order = np.argsort(records["time_us"], kind="stable")
        records, counted = records[order], np.concatenate([each.counted for each in parts])[order]
        time_us = records["time_us"]
        for names in (["speed_rpm"], ["load", "kind"]):
            if len(said := records[~np.isnan(records[names[0]])]):
                last = np.searchsorted(said["time_us"], time_us, "right") - 1
                held = (last >= 0) & (said["time_us"][last] < time_us) & (np.diff(time_us, prepend=0) > 0)
                for name in names:
                    records[name][held] = said[name][last[held]]
        yield parts[0]._replace(records=records, counted=counted)
