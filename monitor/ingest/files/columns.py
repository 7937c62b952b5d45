"""A file's mapping: what kind of file it is, and which column holds what."""

from dataclasses import dataclass, field
from typing import Literal

from monitor.errors import UsageError
from monitor.ingest.files.dates import form_of
from monitor.ingest.files.names import is_measured, listing, named_index, plain, role_of, squeezed, word_set
from monitor.ingest.files.options import (
    GAUGE_FIELDS,
    METER_FIELDS,
    NUMBER_FIELDS,
    WORD_ROLES,
    Options,
    column_flag,
)
from monitor.ingest.files.summary import ImportSummary
from monitor.ingest.files.table import Table

ACTIONS: dict[str, Literal["replace", "flip"]] = {
    **dict.fromkeys(("replace", "replaced", "replacement", "renewed", "fitted", "замена"), "replace"),
    **dict.fromkeys(("flip", "flipped", "turned", "reversed"), "flip"),
}
MEASURES = ("wear", "thickness", "span", "over_pins", "chord", "backlash", "pitted", "pitting")
_SHEET_ROLES = {
    "inspections": ("gear", *GAUGE_FIELDS, *(role for role in WORD_ROLES if role != "action")),
    "replacements": ("gear", "action", "serial", "wear", "note", "withdrawn"),
    "meters": ("withdrawn",),
}
# What gearwatch exports beside these was worked out, and must not come back as if it had been measured.
_COMPUTED = {"model_wear_mm", "remaining_hours_p05", "unobserved_hours"}


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    named_by_user: bool = False


@dataclass
class FileMapping:
    table: Table
    options: Options
    kind: str = ""
    time: list[Column] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    summary: ImportSummary = field(default_factory=ImportSummary)

    def named(self, flag: str, name: str) -> Column:
        index = named_index(self.table.header, flag, name)
        return Column(index, self.table.header[index] or name, True)

    def check_distinct(self) -> set[int]:
        used = [column.index for column in (*self.time, *self.columns.values())]
        if len(set(used)) < len(used):
            raise UsageError("one column is named for two things; check the flags")
        return set(used)


def infer_mapping(table: Table, options: Options) -> FileMapping:
    if not any(table.header):
        raise UsageError("the file has no header; give the columns by number, as in --time 1 --speed 2")
    if _COMPUTED & set(table.header) and not options.columns:
        raise UsageError(
            "this export holds what gearwatch computed, not what was measured. The histories of inspections, "
            "maintenance and meters can be imported; to move everything, use `gearwatch backup`"
        )
    mapping = FileMapping(table, options)
    mapping.time = [mapping.named("--time", name) for name in options.time_columns]
    columns = {role: mapping.named(column_flag(role), name) for role, name in options.columns.items()}
    mapping.columns = columns
    used = mapping.check_distinct()
    found = {role: [column] for role, column in columns.items()}
    for index, name in enumerate(table.header):
        role = role_of(name)
        heading = [name, *table.below_of(index)]
        if (
            role
            and index not in used
            and role not in columns
            and (role not in NUMBER_FIELDS or all(is_measured(role, text) for text in heading))
        ):
            found.setdefault(role, []).append(Column(index, name))
    if "chord_height" in found and "chord" not in found and "thickness" in found.keys() - columns:
        found["chord"] = found.pop("thickness")
    mapping.time = mapping.time or _usual_time(table, found.get("time", []))
    mapping.kind = options.kind or _kind(mapping, found)
    roles = _SHEET_ROLES.get(mapping.kind) or _telemetry_roles(mapping, found)
    for role in (*roles, *METER_FIELDS, "gearbox"):
        if role in found and (column := _choose(role, found[role], mapping)):
            columns[role] = column
    for role in columns.keys() - {*roles, *METER_FIELDS, "gearbox", "gear"}:
        raise UsageError(f"the file is read as {mapping.kind}, which have no {role}; --kind changes that")
    if ("wear" in columns or "gear" in roles) and "gear" not in columns and not options.gear:
        raise UsageError(f"which gear is it of? Give --gear ID or --gear-column. {listing(table.header)}")
    return mapping


def _kind(mapping: FileMapping, found: dict[str, list[Column]]) -> str:
    named, table = mapping.columns.keys(), mapping.table
    if named & {"speed", "torque", "power", "oil_temperature"} or mapping.options.fixed_speed:
        return "telemetry"
    if "speed" in found and found.keys() & {"torque", "power"}:
        return "telemetry"
    measures = [found[role][0].index for role in MEASURES if role in found]
    if "action" in found:
        rows = [row + [""] * table.width for row in table.sample]
        others = [row for row in rows if plain(row[found["action"][0].index]) not in ACTIONS]
        if len(others) < len(rows) and any(row[at].strip() for row in others for at in measures):
            raise UsageError(
                "some rows are replacements and some readings, or the action is only advice. Give --kind "
                "inspections to take every row as a reading, or --kind replacements to take only those"
            )
        if len(others) < len(rows):
            return "replacements"
    all_known = all(role_of(name) for name in table.header if name)
    if word_set(mapping.time[0].name) & {"replaced", "replacement", "fitted"} or (
        "serial" in found and all_known and not measures and ("gear" in found or mapping.options.gear)
    ):
        return "replacements"
    is_of_meters = found.keys() & METER_FIELDS and not found.keys() & {"speed", "torque", "power", "gear"}
    return "inspections" if measures else "meters" if is_of_meters else "telemetry"


def _telemetry_roles(mapping: FileMapping, found: dict[str, list[Column]]) -> list[str]:
    options = mapping.options
    loads = [role for role in ("torque", "power") if role in found]
    loads = (
        [role for role in loads if role in mapping.columns]
        or [role for role in loads if _payload_named(role, found[role])]
        or [role for role in loads if len(found[role]) == 1]
        or loads
    )
    if options.fixed_speed:
        if "power" not in found or mapping.columns.keys() & {"speed", "torque"}:
            raise UsageError(
                "--fixed-speed needs --power, to tell when the motor runs, and no --speed or --torque"
            )
        return ["power", "oil_temperature"]
    flags = ["--speed (or --fixed-speed)"] * ("speed" not in found) + ["--power or --torque"] * (not loads)
    if (
        len(flags) == 2
        and "oil_temperature" in found
        and ("oil_temperature" in mapping.columns or mapping.table.width < 4)
    ):
        return ["oil_temperature"]
    if flags:
        other = "; or give --wear, --kind, or --tag-column and --value-column" * (len(flags) == 2)
        raise UsageError(
            f"name the columns with {' and '.join(flags)}{other}. {listing(mapping.table.header)}"
        )
    # A bare "Gear" beside a load is a gear lever's position.
    sensor = (
        ["wear", "gear"]
        if "wear" in found and ("gear" in found or options.gear or "wear" in mapping.columns)
        else []
    )
    return ["speed", *loads, "oil_temperature", *sensor]


def _payload_named(role: str, candidates: list[Column]) -> list[Column]:
    return [each for each in candidates if squeezed(each.name) == squeezed(NUMBER_FIELDS.get(role, role))]


def _choose(role: str, candidates: list[Column], mapping: FileMapping) -> Column | None:
    # A unit apart, two columns of one gauge or meter may each hold some of the readings.
    best = (role not in GAUGE_FIELDS and _payload_named(role, candidates)) or candidates
    best = [each for each in best if mapping.table.sample_of(each.index)] or best[:1]
    if len(best) == 1 or role == "note":
        return best[0]
    names = ", ".join(f"{each.name!r} (column {each.index + 1})" for each in best)
    doubt = f"several columns could be the {role}: {names}; pick with {column_flag(role)}"
    if role in ("oil_temperature", *METER_FIELDS) and mapping.kind != "meters":
        mapping.summary.warn(f"not read, as {doubt}")
    elif not (role == "gearbox" and mapping.options.gearbox):
        raise UsageError(doubt)
    return None


def _usual_time(table: Table, candidates: list[Column]) -> list[Column]:
    def form(column: Column) -> str | None:
        return form_of(table.sample_of(column.index))

    if not candidates:
        # A heading is often left out above the times, or names the logger.
        every = [Column(index, name) for index, name in enumerate(table.header[: table.width])]
        if [each.index for each in every if form(each) in ("moment", "date")] != [0]:
            raise UsageError(f"no column is known as the time; name it with --time. {listing(table.header)}")
        return every[:1] + [each for each in every[1:2] if form(each) == "clock"]
    moments, dates, clocks, numbers = (
        [each for each in candidates if form(each) == name] for name in ("moment", "date", "clock", "number")
    )
    if len(candidates) == 2 and not (dates and clocks):
        # Either may be a spreadsheet's number, so let the names tell.
        dates = [each for each in candidates if plain(each.name) in ("date", "datum", "дата")]
        clocks = [each for each in candidates if each not in dates and each in clocks + numbers]
    if len(dates) == len(clocks) == 1 and (len(candidates) == 2 or not moments):
        return dates + clocks
    best = moments or numbers or candidates
    best = _payload_named("time", best) or [c for c in best if word_set(c.name) & {"utc", "changed"}] or best
    if len(best) > 1:
        names = ", ".join(repr(each.name) for each in best)
        raise UsageError(f"several columns could be the time: {names}; pick with --time")
    return best
