"""Reading one file: first its mapping is inferred, and then it is followed."""

from collections.abc import Iterator
from pathlib import Path

from monitor.config.schema import Config
from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.columns import infer_mapping
from monitor.ingest.files.opening import File
from monitor.ingest.files.options import Options
from monitor.ingest.files.sheets import SheetReader
from monitor.ingest.files.summary import Entry, Samples
from monitor.ingest.files.table import find_table, is_data
from monitor.ingest.files.tags import TagTable, held_between_changes, with_tags
from monitor.ingest.files.telemetry import TelemetryReader
from monitor.times import DAY_US, iso, now_us


class FileReading:
    """Making one settles the mapping, which `summary.understood` then holds. No database is needed."""

    def __init__(self, path: Path, options: Options, config: Config) -> None:
        self.table = table = with_tags(find_table(File(path, options.encoding), options), options)
        self._mapping = mapping = infer_mapping(table, options)
        self.kind, self.summary = mapping.kind, mapping.summary
        if not table.sample:
            raise GearwatchError("the file has a header but no rows")
        for role in {*options.units, *options.scales, *options.shafts} - {"", "time", *mapping.columns}:
            raise UsageError(f"--unit, --scale or --shaft names {role}, but no column is read as {role}")
        self.summary.say(f"file: {table.grid.description}")
        if isinstance(table, TagTable):
            self.summary.say(str(table))
        for line, row in enumerate(table.above, table.grid.first_line):
            if (
                len(row) == table.usual_width > 2
                and is_data(row)
                and row[mapping.time[0].index][:1].isdigit()
            ):
                self.summary.tally.refuse("it stands above the header", line)
        self._reader = (TelemetryReader if self.kind == "telemetry" else SheetReader)(mapping, config)

    def facts(self) -> Iterator[Samples | Entry]:
        """Raises if the file turns out ambiguous, and then what it gave must be undone."""
        return (
            held_between_changes(self._reader.read())
            if self._mapping.options.on_change
            else self._reader.read()
        )

    def conclude(self, conflicting: int) -> None:
        """Once the facts are counted. Raises if there were none."""
        tally, warn = self.summary.tally, self.summary.warn
        if not tally.taken + tally.repeated and set(tally.skips) != {"it was withdrawn"}:
            raise GearwatchError("\n  ".join(["no usable row", *tally.explain()]))
        if conflicting:
            warn(
                f"{conflicting:,} repeated rows differ from the values that their time already has, "
                "which stay. They may have been imported with other flags, the times may be too coarse, "
                "or the file may hold several machines (--gearbox-column)"
            )
        strangers = (
            each.rows for each in tally.refusals.values() if each.reason.startswith("unknown gearbox")
        )
        if tally.refused - sum(strangers) > tally.taken + tally.repeated:
            warn("most rows were refused")
        if (
            last_us := max((span.last_us for span in self.summary.spans.values()), default=0)
        ) > now_us() + DAY_US:
            warn(f"the times run into the future, up to {iso(last_us)}")
