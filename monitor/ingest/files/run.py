"""Reading one file: first its mapping is inferred, and then it is followed."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from models.arrays import Ints, Mask
from monitor.config.schema import Config
from monitor.domain.clock_trust import is_ahead
from monitor.domain.facts import MISSING, RECORD, Event
from monitor.domain.units import as_given
from monitor.errors import GearwatchError, Refused, UsageError, counted
from monitor.ingest.files.columns import infer_mapping
from monitor.ingest.files.direction import Direction
from monitor.ingest.files.grid import Ragged
from monitor.ingest.files.numbers import number_columns
from monitor.ingest.files.options import CONDITION_ROLES, GAUGES, METERS, Options, column_flag
from monitor.ingest.files.rows import RowReader, Screen
from monitor.ingest.files.sheets import Sheet
from monitor.ingest.files.summary import Entry, Samples, Tally
from monitor.ingest.files.table import Chunk, find_table
from monitor.ingest.files.tags import held_between_changes, with_tags
from monitor.ingest.files.telemetry import DUTY, Part, Telemetry, Values
from monitor.ingest.intake import Intake
from monitor.times import HOUR_US, iso

Facts = Iterator[Samples | Entry]
_CONDITIONS = {role.partition("_")[0]: [role] for role in CONDITION_ROLES}
_LENGTHS = {role for role, field in GAUGES.items() if field.endswith("_mm")}
_SAMPLED = ("duty", *_CONDITIONS)


class FileReading:
    """Making one settles the mapping, which `summary.understood` then holds. No database is needed."""

    def __init__(self, path: Path, options: Options, config: Config) -> None:
        self.table = table = with_tags(find_table(path, options), options)
        self._mapping = mapping = infer_mapping(table, options)
        self.kind, self.summary = mapping.kind, mapping.summary
        if not table.sample:
            raise GearwatchError("the file has a header but no rows")
        for role in {*options.units, *options.scales, *options.shafts} - {"", "time", *mapping.columns}:
            raise UsageError(f"--unit, --scale or --shaft names {role}, but no column is read as {role}")
        self.summary.say(f"file: {table.grid.description}")
        for line, row in enumerate(table.above, table.grid.first_line):
            if len(row) == table.width > 2 and row[mapping.time[0]][:4].replace(".", "").isdigit():
                self.summary.tally.refuse("it stands above the header", line)
        self._rows, self._numbers = RowReader(mapping, config), number_columns(mapping)
        self._screen, self._intake = Screen(mapping, self._numbers.values()), Intake(config.gearboxes)
        self._sheet = Sheet(mapping, self._intake)
        direction = Direction(mapping, config, self._numbers)
        self._telemetry = Telemetry(mapping, self._intake, direction) if self.kind == "telemetry" else None
        # The roles that make one fact. A row is counted for the first that it holds, and the rest apart.
        groups = {"duty": DUTY, **_CONDITIONS, "wear": ["wear"]}
        groups = (groups if self._telemetry else {"event": [*GAUGES]}) | {role: [role] for role in METERS}
        self._groups = {name: [*filter(self._numbers.get, roles)] for name, roles in groups.items()}

    def facts(self) -> Facts:
        """Raises if the file turns out ambiguous, and then what it gave must be undone."""
        facts = (fact for each in self._rows.read(self._screen) for fact in self._facts_in(*each))
        return held_between_changes(facts) if self._mapping.options.on_change else facts

    def _facts_in(self, gearbox: str, chunk: Chunk, time_us: Ints) -> Facts:
        read = {role: numbers.read(chunk) for role, numbers in self._numbers.items()}
        values, faults = {role: v for role, (v, _) in read.items()}, {r: f for r, (_, f) in read.items()}
        tally, whole = self.summary.tally, np.ones(len(time_us), bool)
        for row, cells in enumerate(chunk.rows if Ragged in map(type, chunk.rows) else ()):
            if fault := self._screen.fault(cells):
                tally.refuse(fault, chunk.lines[row])
                whole[row] = False
        if self._telemetry:
            self._telemetry.end_holds(chunk, values, faults, ~whole)
        left = (whole := whole & ~self._sheet.withdrawn(chunk, whole)).copy()
        for name, roles in self._groups.items():
            why = {row: reason for role in reversed(roles) for row, reason in faults[role].items()}
            said = self._said(name, chunk, time_us, {role: values[role] for role in roles})
            said[list(why)] = True
            sampler = self._telemetry if name in _SAMPLED else None
            for marked, own in ((said & left, tally), (said & ~left, self.summary.beside[name])):
                if len(rows := np.flatnonzero(marked if sampler else marked & whole)):
                    bad = {at: why[row] for at, row in enumerate(rows.tolist() if why else ()) if row in why}
                    part = gearbox, chunk.pick(rows), time_us[rows], {r: values[r][rows] for r in roles}, bad
                    yield from [sampler.samples(part, own)] if sampler else self._one_by_one(part, own)
            left &= ~said
        tally.skip("it holds no value that is read", chunk.lines[left])

    def _said(self, group: str, chunk: Chunk, time_us: Ints, values: Values) -> Mask:
        if group == "event":
            return self._sheet.has_event(chunk, values)
        said = np.zeros(len(time_us), bool)
        for column in values.values():
            said |= ~np.isnan(column) if group in _SAMPLED else np.isfinite(column)
        if self._telemetry and group in METERS:
            # Of a meter that streams, the first and the last of each hour are enough.
            rows = np.flatnonzero(said)[np.argsort(time_us[said], kind="stable")]
            turns = np.diff(time_us[rows] // HOUR_US, prepend=-1, append=-1) != 0
            said[rows] = turns[:-1] | turns[1:]
        return said

    def _one_by_one(self, part: Part, tally: Tally) -> Facts:
        gearbox, chunk, time_us, values, faults = part
        good = np.ones(len(time_us), bool)
        for at, row in enumerate(chunk.rows):
            # Twelve digits take off what a change of unit adds.
            numbers = {role: float(f"{v[at]:.12g}") for role, v in values.items() if abs(v[at]) < MISSING}
            try:
                if at in faults:
                    raise Refused(faults[at])
                self._sheet.take(gearbox, int(time_us[at]), row, numbers)
            except Refused as refusal:
                units = {GAUGES[role]: self._numbers[role].factor for role in numbers if role in _LENGTHS}
                tally.refuse(as_given(refusal, units), chunk.lines[at], code=refusal.code)
                good[at] = False
        self.summary.cover(gearbox, time_us[good], tally)
        batch = self._intake.take()
        for records in batch.records.values():
            yield Samples(gearbox, np.array(records, RECORD), np.ones(len(records), bool), tally)
        meters = [each._replace(streamed=bool(self._telemetry)) for _, each in batch.meters]
        events: list[Event] = [*(each for _, each in batch.inspections), *(e for _, e in batch.maintenance)]
        yield from (Entry(gearbox, fact, tally) for facts in (events, meters) for fact in facts)

    def conclude(self, conflicting: int) -> None:
        """Once the facts are counted. Raises if there were none, or if most are implausible."""
        tally, warn = self.summary.tally, self.summary.warn
        usable = tally.taken + tally.repeated
        for watch in self._telemetry.watches.values() if self._telemetry else ():
            watch.conclude()
        for cause in tally.refusals.values():
            if cause.code == "out_of_range" and cause.rows > max(1, tally.rows / 2):
                raise UsageError(
                    f"in {counted(cause.rows, 'row')} {cause.reason}; if the unit is wrong, give --unit"
                )
        empty = [role for role, each in self._numbers.items() if each.values_seen == 0]
        for roles in (["speed"], DUTY[1:], [*GAUGES] * (not usable)) if usable or tally.skipped else ():
            if (read := [role for role in roles if role in self._numbers]) and set(read) <= set(empty):
                name, flag = self._mapping.name(read[0]), column_flag(read[0])
                raise UsageError(f"{name!r} is blank or missing throughout; name another column with {flag}")
        if not usable and set(tally.skips) - {"blank"} != {"it was withdrawn"}:
            raise GearwatchError("\n  ".join(["no usable row", *tally.explain()]))
        if conflicting:
            causes = "Other flags, coarse times or several machines (--gearbox-column) may be why"
            warn(f"{conflicting:,} repeated rows differ from what their time has, which stays. {causes}")
        if sum(each.rows for each in tally.refusals.values() if each.code != "unknown_gearbox") > usable:
            warn("most rows were refused")
        if is_ahead(last_us := max([0, *(span.last_us for span in self.summary.spans.values())])):
            warn(f"the times run into the future, up to {iso(last_us)}")
