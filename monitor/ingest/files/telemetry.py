"""A telemetry file's rows as samples, and as readings of the oil, a wear sensor and the meters."""

from collections.abc import Iterator

import numpy as np

from models.arrays import Floats
from monitor.config.schema import Config
from monitor.domain.facts import MISSING, RECORD
from monitor.errors import Refused, UsageError
from monitor.ingest.files.columns import FileMapping
from monitor.ingest.files.dates import Ints, Mask
from monitor.ingest.files.names import word_set
from monitor.ingest.files.numbers import number_columns
from monitor.ingest.files.options import CHANNELS, METER_FIELDS, column_flag
from monitor.ingest.files.plausibility import Plausibility
from monitor.ingest.files.quality import quality_columns
from monitor.ingest.files.rows import Placed, RowReader
from monitor.ingest.files.spelling import split_unit
from monitor.ingest.files.summary import Entry, Samples, Tally
from monitor.ingest.files.tags import TagTable
from monitor.ingest.intake import Intake
from monitor.ingest.mapping import fixed_speed_rpm
from monitor.times import HOUR_US

_DUTY = ("speed", "torque", "power")
_OUTPUT_WORDS = {"output", "rotor", "rotary", "surf", "surface", "spindle"}
_INPUT_WORDS = {"motor", "engine", "input", "gen", "generator", "motordrehzahl", "двигателя"}
Faults = dict[int, str]


class TelemetryReader:
    def __init__(self, mapping: FileMapping, config: Config) -> None:
        self._mapping, self._summary, options = mapping, mapping.summary, mapping.options
        self._intake, self._rows = Intake(config.gearboxes), RowReader(mapping, config)
        self._numbers = number_columns(mapping)
        self._duty = [role for role in _DUTY if role in self._numbers]
        if {"torque", "power"} <= self._numbers.keys():
            self._summary.say("load: the torque, and the power only where that is missing or 0")
        if options.fixed_speed:
            self._summary.say(
                f"speed: {options.fixed_speed:g} rpm while the power is above {options.above_kw:g} kW"
            )
        self._behind = _behind_the_gearbox(mapping, self._duty)
        self._qualities = quality_columns(mapping, list(self._numbers))
        self._watch = {name: Plausibility(each, mapping) for name, each in config.gearboxes.items()}

    def read(self) -> Iterator[Samples | Entry]:
        for placed in self._rows.read(self._numbers.values()):
            values, faults = self._values(placed)
            for gearbox, rows in placed.rows.items():
                yield from self._of_gearbox(placed, gearbox, rows, values, faults)
        for watch in self._watch.values():
            watch.conclude()
        unseen = [role for role in self._duty if not self._numbers[role].values_seen]
        if (
            self._summary.tally.skipped
            and unseen
            and ("speed" in unseen or {*self._duty} <= {*unseen, "speed"})
        ):
            name, flag = self._numbers[unseen[0]].column.name, column_flag(unseen[0])
            raise UsageError(f"{name!r} is blank or missing throughout; name another column with {flag}")

    def _values(self, placed: Placed) -> tuple[dict[str, Floats], dict[str, Faults]]:
        chunk, by_tag = placed.chunk, isinstance(self._mapping.table, TagTable)
        values, faults = {}, {}
        for role, numbers in self._numbers.items():
            values[role], faults[role] = numbers.read(chunk)
        ours, spoilt = np.zeros(len(chunk.rows), bool), np.zeros(len(chunk.rows), bool)
        for rows in placed.rows.values():
            ours[rows] = True
        silent = ours & np.isnan(list(values.values())).all(axis=0)
        labels = self._mapping.check_distinct() | {each.column.index for each in self._qualities.values()}
        for row in () if by_tag else np.flatnonzero(silent).tolist():
            others = (cell for at, cell in enumerate(chunk.rows[row]) if cell and at not in labels)
            spoilt[row] = not any(split_unit(cell)[0] not in ("", "-999.25") for cell in others)
        spoilt[list(placed.broken)] = True
        bad = {role: each.bad(chunk, ours & ~(silent & by_tag)) for role, each in self._qualities.items()}
        for role, column in values.items():
            # In a row of one tag, only that tag is spoken of.
            lost: Mask = (spoilt | bad.get("", False) | bad.get(role, False)) & ~(by_tag & np.isnan(column))
            column[lost] = MISSING
            faults[role] = {row: why for row, why in faults[role].items() if not lost[row]}
            faults[role] |= {row: why for row, why in placed.broken.items() if lost[row]}
        return values, faults

    def _of_gearbox(
        self, placed: Placed, gearbox: str, rows: Ints, values: dict[str, Floats], faults: dict[str, Faults]
    ) -> Iterator[Samples | Entry]:
        """A row is counted for the first thing that it holds. What else it holds is counted apart."""
        left = rows
        groups = [self._duty, *([role] for role in values if role not in _DUTY)]
        for roles in filter(None, groups):
            said = np.asarray(~np.isnan([values[role] for role in roles]).all(axis=0))
            why = {row: reason for role in reversed(roles) for row, reason in faults[role].items()}
            beside = np.setdiff1d(rows, left, assume_unique=True) if left is not rows else rows[:0]
            name = "meter" if roles[0] in METER_FIELDS else roles[0].partition("_")[0]
            for part in (left[said[left]], beside[said[beside]]):
                if len(part):
                    tally = self._summary.tally if part[0] in left else self._summary.beside[name]
                    read = self._samples if roles[0] in CHANNELS else self._readings
                    yield from read(
                        placed, gearbox, part, {role: values[role][part] for role in roles}, why, tally
                    )
            left = left[~said[left]]
        if len(left):
            self._summary.tally.skip(
                "it has only values that are not read", placed.chunk.lines[left[0]], len(left)
            )

    def _samples(
        self,
        placed: Placed,
        gearbox: str,
        rows: Ints,
        values: dict[str, Floats],
        faults: Faults,
        tally: Tally,
    ) -> Iterator[Samples | Entry]:
        design, options = self._intake.gearboxes[gearbox].design, self._mapping.options
        if options.fixed_speed and "power" in values:
            values["speed"] = fixed_speed_rpm(values["power"], options.fixed_speed, options.above_kw)
        columns = {
            CHANNELS[role]: column * (CHANNELS[role].from_output_shaft(design) if role in self._behind else 1)
            for role, column in values.items()
        }
        records, _, implausible = self._intake.columns(gearbox, placed.time_us[rows], columns)
        lost: Mask = np.isinf(records["speed_rpm"]) | np.isinf(records["load"])
        lines = placed.chunk.lines[rows]
        skipped = lost.copy()
        for at in np.flatnonzero(lost).tolist() if faults or implausible else ():
            if reason := faults.get(int(rows[at])) or implausible.get(at):
                tally.refuse(reason, lines[at])
                skipped[at] = False
        if skipped.any():
            tally.skip(
                "a value is missing or of bad quality, which ends its hold",
                lines[skipped][0],
                int(skipped.sum()),
            )
        self._cover(gearbox, records["time_us"][~lost], tally)
        if values.keys() & _DUTY:
            self._watch[gearbox].see(records, lost, implausible)
        yield Samples(gearbox, records, ~lost, tally)

    def _readings(
        self,
        placed: Placed,
        gearbox: str,
        rows: Ints,
        values: dict[str, Floats],
        faults: Faults,
        tally: Tally,
    ) -> Iterator[Samples | Entry]:
        """Of a wear sensor or a meter, which have no hold to end."""
        ((role, column),) = values.items()
        time_us, wanted = placed.time_us[rows], np.isfinite(column)
        if role in METER_FIELDS:
            wanted[wanted] = _ends_of_hours(time_us[wanted])
        wanted |= np.isin(rows, list(faults))
        if tally is self._summary.tally and not wanted.all():
            line, count = placed.chunk.lines[rows[~wanted][0]], int((~wanted).sum())
            tally.skip("no value, or a meter between its first and last reading of the hour", line, count)
        for row, at_us, value in zip(
            *(each[wanted].tolist() for each in (rows, time_us, column)), strict=True
        ):
            try:
                if row in faults:
                    raise Refused(faults[row])
                if role in METER_FIELDS:
                    self._intake.meter(gearbox, at_us, METER_FIELDS[role], value)
                else:
                    gear = self._rows.gear(placed.chunk.rows[row], self._intake.gearboxes[gearbox])
                    self._intake.sensor_wear(gearbox, at_us, gear, value)
            except Refused as refusal:
                tally.refuse(str(refusal), placed.chunk.lines[row])
        batch = self._intake.take()
        records = np.array(batch.records.get(gearbox, []), RECORD)
        self._cover(
            gearbox, np.array([*records["time_us"], *(each.time_us for _, each in batch.meters)]), tally
        )
        yield Samples(gearbox, records, np.ones(len(records), bool), tally)
        yield from (Entry(gearbox, each._replace(streamed=True), tally) for _, each in batch.meters)

    def _cover(self, gearbox: str, time_us: Ints, tally: Tally) -> None:
        if len(time_us):
            rows = len(time_us) * (tally is self._summary.tally)
            self._summary.cover(gearbox, rows, int(time_us.min()), int(time_us.max()))


def _ends_of_hours(time_us: Ints) -> Mask:
    order = np.argsort(time_us, kind="stable")
    turns = np.diff(time_us[order] // HOUR_US, prepend=-1, append=-1) != 0
    return np.asarray(turns[:-1] | turns[1:])[np.argsort(order)]


def _behind_the_gearbox(mapping: FileMapping, roles: list[str]) -> set[str]:
    """The roles that were measured at the output shaft."""
    given, shafts = mapping.options.shafts, {}
    for role in roles:
        column = mapping.columns[role]
        words = word_set(column.name)
        shafts[role] = given.get(role) or given.get("") or "input"
        if role not in given and shafts[role] == "output" and words & _INPUT_WORDS and "output" not in words:
            shafts[role] = "input"
            mapping.summary.warn(
                f"{column.name!r} stays at the input shaft, by its name; --shaft {role}=output changes that"
            )
        elif (
            words & _OUTPUT_WORDS
            and role != "power"
            and not column.named_by_user
            and not given.keys() & {role, ""}
        ):
            raise UsageError(
                f"{column.name!r} may be measured behind the gearbox; say --shaft output or --shaft input"
            )
    if roles:
        apart = ", ".join(f"{shaft} for the {role}" for role, shaft in shafts.items())
        said = apart if len(set(shafts.values())) > 1 else shafts[roles[0]]
        mapping.summary.say(f"shaft: {said}" + " (--shaft changes it)" * (not given))
    return {role for role in roles if shafts[role] == "output"}
