"""One import, from the file's name to the report."""

from collections.abc import Callable
from pathlib import Path

from monitor.config.schema import Config
from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.columns import find_layout
from monitor.ingest.files.inspections import InspectionReader
from monitor.ingest.files.opening import File
from monitor.ingest.files.options import Options
from monitor.ingest.files.report import Report
from monitor.ingest.files.sink import Sink
from monitor.ingest.files.table import find_table
from monitor.ingest.files.telemetry import TelemetryReader
from monitor.times import DAY_US, iso, now_us


class FileImport:
    """Making one settles all that the file's first lines can, before any database is opened."""

    def __init__(self, path: Path, options: Options, config: Config) -> None:
        self._table = table = find_table(File(path), options)
        layout = find_layout(table, options)
        if not table.sample:
            raise GearwatchError("the file has a header but no rows")
        for role in (options.units.keys() | options.scales.keys()) - {"time", *layout.columns}:
            raise UsageError(f"--unit or --scale names {role}, but no column is read as {role}")
        self.report = Report(kind="telemetry" if layout.is_telemetry else "inspections")
        self.report.say(f"file: {table.grid.description}")
        reader = TelemetryReader if layout.is_telemetry else InspectionReader
        self._reader = reader(table, layout, options, config, self.report)

    def run(self, sink: Sink, progress: Callable[[float], None]) -> None:
        """Raises if the file turns out ambiguous or useless, and then what the sink got must be undone."""
        for chunk in self._table.chunks():
            self._reader.read(chunk, sink)
            progress(self._table.grid.fraction(chunk.first_line + len(chunk.rows)))
        self._reader.finish(sink)
        report, tally = self.report, self.report.tally
        if not tally.taken + tally.repeated:
            raise GearwatchError("\n  ".join(["no usable row", *tally.explain()]))
        if sink.conflicting:
            report.warn(
                f"{sink.conflicting:,} repeated rows differ from the values that their time already has, "
                "which stay. They may have been imported with other flags, the times may be too coarse, "
                "or the file may hold several machines (--gearbox-column)"
            )
        strangers = sum(
            each.rows for each in tally.refusals.values() if each.reason.startswith("unknown gearbox")
        )
        if tally.refused - strangers > tally.taken + tally.repeated:
            report.warn("most rows were refused")
        if (last_us := max(span.last_us for span in report.spans.values())) > now_us() + DAY_US:
            report.warn(f"the times run into the future, up to {iso(last_us)}")
