"""Which column holds what."""

import re
from dataclasses import dataclass

from monitor.errors import UsageError, suggest
from monitor.ingest.files.dates import form_of
from monitor.ingest.files.names import PAYLOAD_NAMES, plain, role_of, words
from monitor.ingest.files.options import Options, column_flag
from monitor.ingest.files.table import Table

_OUTPUT_WORDS = {"output", "rotor", "rotary", "surf", "surface", "spindle"}


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    named_by_user: bool = False


@dataclass(frozen=True)
class Layout:
    is_telemetry: bool
    time: list[Column]
    columns: dict[str, Column]


def find_layout(table: Table, options: Options) -> Layout:
    if not any(table.header):
        raise UsageError("the file has no header; give the columns by number, as in --time 1 --speed 2")
    time = [named_column(table, "--time", name) for name in options.time_columns]
    columns = {role: named_column(table, column_flag(role), name) for role, name in options.columns.items()}
    used = [column.index for column in (*time, *columns.values())]
    if len(set(used)) < len(used):
        raise UsageError("one column is named for two things; check the flags")
    usual: dict[str, list[Column]] = {}
    for index, name in enumerate(table.header):
        if index not in used and (role := role_of(name) or _role_by_content(table.sample_of(index))):
            usual.setdefault(role, []).append(Column(index, name))

    def has(*roles: str) -> bool:
        return any(role in columns or role in usual for role in roles)

    loads = [role for role in ("torque", "power") if role in columns]
    is_telemetry = (
        bool(loads)
        or "speed" in columns
        or not has("wear", "thickness", "pitting")
        or (has("speed") and has("torque", "power"))
    )
    time = time or _usual_time(table, usual.get("time", []))
    if is_telemetry:
        flags = ["--speed"] * (not has("speed")) + ["--power or --torque"] * (not has("torque", "power"))
        if flags:
            sheet = ", or for inspections --wear or --thickness" * (len(flags) == 2)
            raise UsageError(f"name the columns with {' and '.join(flags)}{sheet}. {column_listing(table)}")
        wanted = ["speed", *(loads or _usual_loads(usual))]
        # A bare "Gear" beside a load is a gear lever's position.
        wanted += ["wear", "gear"] if has("wear") and (has("gear") or options.gear) else []
        wanted += ["quality"] if len(usual.get("quality", [])) == 1 else []
    else:
        wanted = ["gear", "wear", "thickness", "sigma", "flank", "pitting", "note"]
    for role in (*wanted, "gearbox"):
        if role not in columns and role in usual and (column := _choose(role, usual[role], options)):
            columns[role] = column
    if ("wear" in columns or not is_telemetry) and "gear" not in columns and not options.gear:
        raise UsageError(f"which gear was measured? Give --gear ID or --gear-column. {column_listing(table)}")
    _check_shaft(columns, options)
    return Layout(is_telemetry, time, columns)


def _role_by_content(cells: list[str]) -> str | None:
    """A column of Good and Bad is a quality flag, whatever its heading."""
    said = {plain(cell) for cell in cells if cell.strip()}
    return (
        "quality"
        if "good" in said and all(each.startswith(("good", "bad", "uncertain")) for each in said)
        else None
    )


def column_listing(table: Table) -> str:
    names = [repr(name[:60]) for name in table.header if name]
    return f"The columns are {', '.join(names[:80])}{', ...' * (len(names) > 80)}"


def named_column(table: Table, flag: str, name: str) -> Column:
    def loosely(text: str) -> str:
        return "".join(words(text)).casefold()

    def without_unit(text: str) -> str:
        return loosely(re.sub(r"[(\[].*", "", text))

    for given, held in ((str, str), (plain, plain), (loosely, loosely), (loosely, without_unit)):
        found = [index for index, heading in enumerate(table.header) if held(heading) == given(name) != ""]
        if len(found) > 1:
            numbers = " or ".join(str(index + 1) for index in found)
            raise UsageError(f"several columns are called {name!r}; give {flag} its number: {numbers}")
        if found:
            return Column(found[0], table.header[found[0]], True)
    if name.isdecimal() and 0 < int(name) <= len(table.header):
        return Column(int(name) - 1, table.header[int(name) - 1] or name, True)
    hint = suggest(name, table.header)
    raise UsageError(f"{flag}: no column {name!r}; {hint if hint.endswith('?') else column_listing(table)}")


def _payload_named(role: str, candidates: list[Column]) -> list[Column]:
    return [
        each for each in candidates if " ".join(words(each.name)).casefold() == PAYLOAD_NAMES.get(role, role)
    ]


def _usual_loads(usual: dict[str, list[Column]]) -> list[str]:
    roles: list[str] = [role for role in ("torque", "power") if role in usual]
    exact = [role for role in roles if _payload_named(role, usual[role])]
    return exact or [role for role in roles if len(usual[role]) == 1] or roles


def _choose(role: str, candidates: list[Column], options: Options) -> Column | None:
    best = _payload_named(role, candidates) or candidates
    if len(best) == 1 or role == "note":
        return best[0]
    if role == "gearbox" and options.gearbox:
        return None
    names = ", ".join(f"{each.name!r} (column {each.index + 1})" for each in best)
    cure = "rename one" if role in ("sigma", "flank", "pitting") else f"pick with {column_flag(role)}"
    raise UsageError(f"several columns could be the {role}: {names}; {cure}")


def _usual_time(table: Table, candidates: list[Column]) -> list[Column]:
    if not candidates:
        # A heading is often left out above the times, or names the logger.
        every = [Column(index, name) for index, name in enumerate(table.header)]
        dated = [each for each in every if form_of(table.sample_of(each.index)) in ("moment", "date")]
        if not dated or dated[0].index > 0 or len(dated) > 1:
            raise UsageError(f"no column is known as the time; name it with --time. {column_listing(table)}")
        clocks = [each for each in every[1:2] if form_of(table.sample_of(each.index)) == "clock"]
        return dated + clocks
    forms: dict[str | None, list[Column]] = {}
    for each in candidates:
        forms.setdefault(form_of(table.sample_of(each.index)), []).append(each)
    dates, clocks = forms.get("date", []), forms.get("clock", [])
    if len(candidates) == 2 and not (dates and clocks):
        # Either may be a spreadsheet's number, so let the names tell.
        dates = [each for each in candidates if plain(each.name) in ("date", "datum", "дата")]
        clocks = [each for each in candidates if each not in dates]
        if form_of(table.sample_of(clocks[0].index) if clocks else []) in ("moment", "date", None):
            dates = []
    if len(dates) == len(clocks) == 1 and (len(candidates) == 2 or "moment" not in forms):
        return dates + clocks
    best = forms.get("moment") or forms.get("number") or candidates
    best = _payload_named("time", best) or [c for c in best if "utc" in c.name.casefold()] or best
    if len(best) > 1:
        names = ", ".join(repr(each.name) for each in best)
        raise UsageError(f"several columns could be the time: {names}; pick with --time")
    return best


def _check_shaft(columns: dict[str, Column], options: Options) -> None:
    for role in ("speed", "torque"):
        column = columns.get(role)
        unasked = column and not column.named_by_user and not options.shaft
        if column and unasked and _OUTPUT_WORDS & {word.casefold() for word in words(column.name)}:
            raise UsageError(
                f"{column.name!r} may be measured behind the gearbox; say --shaft output or --shaft input"
            )
