"""A telemetry file's rows as samples, and as a wear sensor's readings."""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from monitor.config.schema import Config
from monitor.domain.facts import POWER_KW, RECORD, TORQUE_NM, Records
from monitor.errors import Refused, UsageError
from monitor.ingest.files.columns import Layout
from monitor.ingest.files.dates import Ints, Mask
from monitor.ingest.files.gears import GearColumn
from monitor.ingest.files.names import plain
from monitor.ingest.files.numbers import NumberColumn
from monitor.ingest.files.options import Options
from monitor.ingest.files.plausibility import Doubts
from monitor.ingest.files.report import Report, Tally
from monitor.ingest.files.rows import Placed, RowReader
from monitor.ingest.files.scaling import NoUnit
from monitor.ingest.files.sink import Sink, add_counts
from monitor.ingest.files.table import Chunk, Table
from monitor.ingest.files.zones import unfold
from monitor.ingest.intake import Intake

# Where a row has both, torque counts, as it does in a message.
_LOADS = {"torque": TORQUE_NM, "power": POWER_KW}


class TelemetryReader:
    def __init__(
        self, table: Table, layout: Layout, options: Options, config: Config, report: Report
    ) -> None:
        self._layout, self._report = layout, report
        self._shaft = options.shaft or "input"
        self._intake = Intake(config.gearboxes)
        self._rows = RowReader(table, layout, options, config, report)
        self._numbers = self._rows.numbers
        unusable: list[NoUnit] = []
        for role in ("speed", *_LOADS, "wear"):
            try:
                if role in layout.columns:
                    self._numbers[role] = NumberColumn(role, layout.columns[role], table, options, report)
            except NoUnit as error:
                if role not in _LOADS or layout.columns[role].named_by_user:
                    raise
                unusable.append(error)
        if not self._numbers.keys() & _LOADS:
            raise unusable[0]
        if self._numbers.keys() >= _LOADS.keys():
            report.say("load: the torque, and the power only where that is missing or 0")
        report.say(f"shaft: {self._shaft}" + " (--shaft changes it)" * (options.shaft is None))
        self._gears = GearColumn(layout, options, report) if "wear" in self._numbers else None
        self._doubts = {name: Doubts(gearbox, report) for name, gearbox in config.gearboxes.items()}
        # Records in the hour that the clocks show twice wait for the end, when their order is known.
        self._waiting: dict[tuple[str, bool], list[tuple[Records, Ints]]] = defaultdict(list)
        self._rising: dict[str, int] = defaultdict(int)

    def read(self, chunk: Chunk, sink: Sink) -> None:
        placed = self._rows.read(chunk)
        values, faults = {}, {}
        for role, numbers in self._numbers.items():
            values[role], faults[role] = numbers.read(chunk)
        usable = np.zeros(len(chunk.rows), bool)
        for rows in placed.rows.values():
            usable[rows] = True
        self._skip_bad_quality(chunk, usable)
        load, kinds = np.full(len(usable), math.nan), np.zeros(len(usable), int)
        load_faults: dict[int, str] = {}
        for role in filter(values.__contains__, _LOADS):
            vacant = np.isnan(load) | ((load == 0) & ~np.isnan(values[role]))
            load[vacant], kinds[vacant] = values[role][vacant], _LOADS[role]
            load_faults |= faults[role]
        complete = ~np.isnan(values["speed"]) & ~np.isnan(load)
        load_faults = {row: reason for row, reason in load_faults.items() if math.isnan(load[row])}
        self._rows.refuse(chunk, load_faults | faults["speed"], usable)
        if "wear" in values:
            self._read_wear(chunk, placed, values["wear"], faults["wear"], usable, complete, sink)
        self._skip(chunk, usable & ~complete, "speed or load is blank or missing")
        usable &= complete
        for gearbox, rows in placed.rows.items():
            own = rows[usable[rows]]
            if len(own):
                self._read_samples(chunk, placed, gearbox, own, values["speed"], load, kinds, sink)
        self._intake.take()

    def _skip(self, chunk: Chunk, rows: Mask, reason: str) -> None:
        if rows.any():
            self._report.tally.skip(reason, chunk.first_line + int(rows.argmax()), int(rows.sum()))

    def _skip_bad_quality(self, chunk: Chunk, usable: Mask) -> None:
        if column := self._layout.columns.get("quality"):
            cells = chunk.column(column.index)
            if words := {cell for cell in set(cells) if plain(cell).startswith(("bad", "uncertain"))}:
                bad = np.array([cell in words for cell in cells])
                self._skip(chunk, usable & bad, f"{column.name!r} is bad or uncertain")
                usable &= ~bad

    def _read_samples(
        self,
        chunk: Chunk,
        placed: Placed,
        gearbox: str,
        rows: Ints,
        speed_rpm: NDArray[np.float64],
        load: NDArray[np.float64],
        kinds: Ints,
        sink: Sink,
    ) -> None:
        self._rising[gearbox] += int(np.sign(np.diff(placed.time_us[rows])).sum())
        records = np.zeros(len(rows), RECORD)
        refusals: dict[int, str] = {}
        for kind in _LOADS.values():
            places = np.flatnonzero(kinds[rows] == kind)
            part = rows[places]
            good, reasons = self._intake.sample_arrays(
                gearbox, placed.time_us[part], speed_rpm[part], load[part], kind, self._shaft
            )
            records[np.delete(places, list(reasons))] = good
            refusals |= {int(places[at]): reason for at, reason in reasons.items()}
        if refusals:
            for place in sorted(refusals):
                self._report.tally.refuse(refusals[place], chunk.first_line + int(rows[place]))
            records, rows = np.delete(records, list(refusals)), np.delete(rows, list(refusals))
        self._doubts[gearbox].see(records, refusals)
        self._store(gearbox, records, placed.later_us[rows], False, sink)

    def _read_wear(
        self,
        chunk: Chunk,
        placed: Placed,
        wear_mm: NDArray[np.float64],
        faults: dict[int, str],
        usable: Mask,
        with_load: Mask,
        sink: Sink,
    ) -> None:
        """A row that holds nothing but a reading is counted for that, and is then no longer usable."""
        assert self._gears
        present = ~np.isnan(wear_mm)
        present[list(faults)] = True
        for gearbox, rows in placed.rows.items():
            for beside_load in (True, False):
                taken = []
                for row in rows[(usable & present & (with_load == beside_load))[rows]].tolist():
                    try:
                        if row in faults:
                            raise Refused(faults[row])
                        gear = self._gears.read(chunk, row, self._intake.gearboxes[gearbox])
                        self._intake.sensor_wear(gearbox, int(placed.time_us[row]), gear, float(wear_mm[row]))
                        taken.append(row)
                    except Refused as refusal:
                        self._tally(beside_load).refuse(str(refusal), chunk.first_line + row)
                if taken:
                    records = np.array(self._intake.take().records[gearbox], RECORD)
                    times_us = records["time_us"]
                    self._report.cover(
                        gearbox, len(taken) * (not beside_load), int(times_us.min()), int(times_us.max())
                    )
                    self._store(gearbox, records, placed.later_us[taken], beside_load, sink)
        usable &= with_load | ~present

    def _tally(self, beside_load: bool) -> Tally:
        return self._report.wear_readings if beside_load else self._report.tally

    def _store(self, gearbox: str, records: Records, later_us: Ints, beside_load: bool, sink: Sink) -> None:
        if (twice := later_us > 0).any():
            self._waiting[gearbox, beside_load].append((records[twice], later_us[twice]))
            records = records[~twice]
        add_counts(self._tally(beside_load), sink.add_records(gearbox, records))

    def finish(self, sink: Sink) -> None:
        for (gearbox, beside_load), parts in self._waiting.items():
            step = -1 if self._rising[gearbox] < 0 else 1
            records, later_us = (np.concatenate(each)[::step] for each in zip(*parts, strict=True))
            self._unfold(gearbox, records, later_us)
            add_counts(self._tally(beside_load), sink.add_records(gearbox, records))
        for doubts in self._doubts.values():
            doubts.conclude()
        if self._report.spans or not self._report.tally.skipped:
            return
        for roles, flag in ((["speed"], "--speed"), (list(_LOADS), "--power or --torque")):
            columns = [self._numbers[role] for role in roles if role in self._numbers]
            if not any(each.values_seen for each in columns):
                name = columns[0].column.name
                raise UsageError(f"{name!r} is blank or missing throughout; name another column with {flag}")

    def _unfold(self, gearbox: str, records: Records, later_us: Ints) -> None:
        span = self._report.spans[gearbox]
        times_us = records["time_us"]
        begins_here = span.first_us >= times_us.min() and span.last_us > times_us.max()
        for key in np.unique(records["gear_key"]):
            own = records["gear_key"] == key
            times_us[own], certain = unfold(times_us[own], later_us[own], bool(begins_here))
            if certain:
                self._report.say(
                    "the hour that came twice when the clocks went back: placed by the rows' order"
                )
            else:
                self._report.warn(
                    f"{gearbox}: the rows' order does not tell the two passes of the hour when the clocks "
                    "went back; a time counts for the first pass, and its repeat for the second"
                )
        span.first_us = int(times_us.min()) if begins_here else span.first_us
        span.last_us = max(span.last_us, int(times_us.max()))
