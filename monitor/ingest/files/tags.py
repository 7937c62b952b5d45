"""One tag a row, as historians export it. Each tag becomes a column that is blank in the others' rows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from monitor.domain.channels import LAST_LOAD_KIND
from monitor.errors import UsageError
from monitor.ingest.files.grid import MAX_COLUMNS, NULL, Row
from monitor.ingest.files.names import named_index, role_of, squeezed, word_set
from monitor.ingest.files.options import Options
from monitor.ingest.files.summary import Entry, Samples
from monitor.ingest.files.table import Table

# The likeliest first, as a file may have a "name" beside its "tag".
_TAG_HEADINGS = (
    "tag tagname tagpath entityid field pipoint point pointname itemid nodeid variable varname metric "
    "signal channel parameter sensor name topic path"
)
_VALUE_HEADINGS = "value state val varvalue reading floatvalue intvalue"
_ORIGIN_HEADINGS = ("host", "hostname", "measurement", "site", "location", "plant", "node", "server")
_SAMPLES_A_TAG = 50


class TagTable(Table):
    """Its header has the tags after the file's own columns, and its line of units their units."""

    def __init__(self, table: Table, tag_columns: tuple[int, ...], origins_at: list[int]) -> None:
        vars(self).update(vars(table), tag_columns=tag_columns)
        tag_at, header = tag_columns[0], table.header
        unit_at = [at for at, name in enumerate(header) if word_set(name) & {"unit", "units", "uom"}][:1]
        self._samples: dict[str, list[str]] = {}
        units = defaultdict(set)
        self._origins: dict[tuple[str, int], set[str]] = defaultdict(set)
        origins_at = [at for at in origins_at if at not in tag_columns]
        for row in (row for chunk in table.chunks() for row in chunk.rows):
            if (tag := row[tag_at].strip()) and tag != header[tag_at] and not row[0].startswith("#"):
                if len(sample := self._samples.setdefault(tag, [])) < _SAMPLES_A_TAG:
                    sample += filter(None, [self._value_in(row).strip()])
                    if len(self._samples) > MAX_COLUMNS:
                        raise UsageError(f"it has more than {MAX_COLUMNS:,} tags; export only those needed")
                for at in origins_at:
                    self._origins[tag, at].add(row[at])
                for at in unit_at:
                    units[tag].add(row[at].strip())
        # A tag whose unit changes gets one that nobody knows, and is refused if it is used.
        unit_row = [""] * self.width + ["/".join(sorted(units[tag] - {""})) for tag in self._samples]
        self.header, self.below = [*header, *self._samples], [unit_row, *table.below]
        values = " or ".join(repr(header[at]) for at in tag_columns[1:])
        layout = f"; one tag a row, named in {header[tag_at]!r}, with its value in {values}"
        self.grid = replace(table.grid, description=table.grid.description + layout)

    def _value_in(self, row: Row) -> str:
        """Some historians keep a column for each type of value."""
        cells = (row[at] for at in self.tag_columns[1:])
        return next((cell for cell in cells if cell.strip().casefold() not in ("", "null")), NULL)

    def cells(self, rows: list[Row], index: int) -> list[str]:
        if index < self.width:
            return super().cells(rows, index)
        tag, at = self.header[index], self.tag_columns[0]
        for (its, origin), names in self._origins.items():
            if its == tag and len(names) > 1:
                raise UsageError(
                    f"the tag {tag!r} has several values of {self.header[origin]!r}, not to be mixed; "
                    "name that with --gearbox-column, or export one"
                )
        return [self._value_in(row) if row[at].strip() == tag else "" for row in rows]

    def sample_of(self, index: int) -> list[str]:
        return super().sample_of(index) if index < self.width else self._samples[self.header[index]]


def with_tags(table: Table, options: Options) -> Table:
    """The table itself, unless the flags or its headings say that it has one tag a row."""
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
        named = set(map(squeezed, options.columns.values()))
        if is_wide or not (tags and values) or headings[values[0]] in named:
            return table
    if not (tags and values) or tags[0] in values:
        raise UsageError("one tag a row needs --tag-column COL, and another for --value-column COL")
    told_apart = "gearbox" in options.columns or "gearbox" in map(role_of, table.header)
    origins_at = [at for at, name in enumerate(headings) if name in _ORIGIN_HEADINGS and not told_apart]
    return TagTable(table, (tags[0], *values), origins_at)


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
        yield max(parts, key=lambda each: int(each.counted.sum()))._replace(records=records, counted=counted)
