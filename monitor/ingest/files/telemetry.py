"""Columns of speed, load and oil temperature as samples."""

from contextlib import suppress

import numpy as np

from models.arrays import Floats, Ints, Mask
from monitor.domain.facts import MISSING
from monitor.errors import UsageError
from monitor.ingest.files.columns import FileMapping
from monitor.ingest.files.direction import Direction
from monitor.ingest.files.names import word_set
from monitor.ingest.files.numbers import NumberColumn
from monitor.ingest.files.options import CHANNELS
from monitor.ingest.files.plausibility import Plausibility
from monitor.ingest.files.quality import quality_columns
from monitor.ingest.files.scaling import split_unit
from monitor.ingest.files.summary import Samples, Tally
from monitor.ingest.files.table import Chunk
from monitor.ingest.intake import Intake
from monitor.ingest.mapping import fixed_speed_rpm

DUTY = ["speed", "torque", "power"]
_OUTPUT_WORDS = {"output", "rotor", "rotary", "surf", "surface", "spindle"}
_INPUT_WORDS = {"motor", "engine", "input", "gen", "generator", "motordrehzahl", "двигателя"}
_COUNTERS = {"record", "row", "index", "id", "no", "nr", "number", "seq", "sample", "unnamed", "0", "site"}
_COUNTERS |= {"time", "date", "timestamp", "local", "utc", "asset", "machine", "unit"}
_SENDERS = word_set("host hostname tags site station vehicle train")
Values = dict[str, Floats]
Faults = dict[int, str]
# A gearbox, some of its rows, their times and values, and by row why a value is refused.
Part = tuple[str, Chunk, Ints, Values, Faults]


class Telemetry:
    def __init__(self, mapping: FileMapping, intake: Intake, direction: Direction) -> None:
        self._direction = direction
        self._mapping, self._intake, options, say = mapping, intake, mapping.options, mapping.summary.say
        if {"torque", "power"} <= mapping.columns.keys():
            say("load: the torque, and the power only where that is missing or 0")
        if options.fixed_speed:
            say(f"speed: {options.fixed_speed:g} rpm while the power is above {options.above_kw:g} kW")
        shafts = {role: _shaft(mapping, role) for role in DUTY if role in mapping.columns}
        self._behind = [role for role in shafts if shafts[role] == "output"]
        shaft = f"output for the {' and '.join(self._behind)}" if self._behind else "input"
        say(f"shaft: {shaft}" + " (--shaft changes it)" * (not options.shafts))
        self._second_load: dict[str, NumberColumn] = {}
        for role in mapping.second_load:
            # It is not stored, so a doubt about it stops nothing and is not told.
            aside = FileMapping(mapping.table, options, columns=mapping.second_load)
            with suppress(UsageError):
                self._behind += [role] * (_shaft(aside, role) == "output")
                self._second_load[role] = NumberColumn(role, aside)
        self._qualities = quality_columns(mapping)
        self._labels = mapping.used() | {each.index for _, each in self._qualities}
        # Numbers that are no values, such as a logger's count of its rows.
        self._labels |= {at for at, name in enumerate(mapping.table.header) if word_set(name) <= _COUNTERS}
        self.watches = {name: Plausibility(each, mapping) for name, each in intake.gearboxes.items()}

    def end_holds(self, chunk: Chunk, values: Values, faults: dict[str, Faults], broken: Mask) -> None:
        """Make MISSING what is of bad quality, or in a row that is broken or has no values."""
        by_tag, spoilt = bool(chunk.table.tag_columns), broken.copy()
        silent = np.logical_and.reduce([np.isnan(column) for column in values.values()])
        for row in () if by_tag else np.flatnonzero(silent).tolist():
            others = (cell for at, cell in enumerate(chunk.rows[row]) if cell and at not in self._labels)
            spoilt[row] |= not any(split_unit(cell)[0] not in ("", "-999.25") for cell in others)
        bad = [(role, each.bad(chunk, ~(silent & by_tag) & ~broken)) for role, each in self._qualities]
        for role, column in values.items():
            # In a row of one tag, only that tag is spoken of.
            lost = np.any([spoilt, *(rows for whose, rows in bad if whose in ("", role))], axis=0)
            lost &= ~(by_tag & np.isnan(column))
            column[lost] = MISSING
            faults[role] = {row: why for row, why in faults[role].items() if not lost[row]}

    def samples(self, part: Part, tally: Tally) -> Samples:
        id, chunk, time_us, values, faults = part
        design, options = self._intake.gearboxes[id].design, self._mapping.options
        if options.fixed_speed and "power" in values:
            values["speed"] = fixed_speed_rpm(values["power"], options.fixed_speed, options.above_kw)
        self._direction.apply(id, chunk, time_us, values)
        stored = list(values)
        for role, numbers in self._second_load.items() if "speed" in values else ():
            with suppress(UsageError):
                values[role] = numbers.read(chunk)[0]
        for role in values.keys() & self._behind:
            values[role] = values[role] * CHANNELS[role].from_output_shaft(design)
        for at, name in enumerate(() if chunk.table.tag_columns else chunk.table.header):
            if name.casefold() in _SENDERS and len(set(chunk.column(at))) > 1:
                self._mapping.summary.warn(f"{name!r} changes; if it names machines, give --gearbox-column")
        records, wild = self._intake.columns(id, time_us, {CHANNELS[role]: values[role] for role in stored})
        lost: Mask = np.isinf(records["speed_rpm"]) | np.isinf(records["load"])
        refused = {at: reason for at, reason in sorted((wild | faults).items()) if lost[at]}
        for at, reason in refused.items():
            tally.refuse(reason, chunk.lines[at])
        lines = chunk.lines[np.setdiff1d(np.flatnonzero(lost), list(refused))]
        tally.skip("a value is missing or of bad quality, which ends its hold", lines)
        self._mapping.summary.cover(id, time_us[~lost], tally)
        if values.keys() & DUTY:
            self.watches[id].see(records, lost, wild)
        if values.keys() >= set(DUTY):
            self.watches[id].compare_loads(time_us[~lost], *(values[role][~lost] for role in DUTY))
        return Samples(id, records, ~lost, tally)


def _shaft(mapping: FileMapping, role: str) -> str:
    given, name = mapping.options.shafts, mapping.name(role)
    words, shaft = word_set(name), given.get(role) or given.get("")
    if role not in given and shaft == "output" and words & _INPUT_WORDS and "output" not in words:
        mapping.summary.warn(f"{name!r} stays at the input shaft; --shaft {role}=output changes that")
        return "input"
    if not shaft and words & _OUTPUT_WORDS and role not in ("power", *mapping.options.columns):
        raise UsageError(f"{name!r} may be measured behind the gearbox; say --shaft output or --shaft input")
    return shaft or "input"
