"""A load spectrum, from any table that `import` can read."""

import math
from dataclasses import replace
from pathlib import Path

from models.design import Design
from monitor.calculator.duty import KW_PER_NM_RPM, Duty, Load, checked, load_at
from monitor.domain.channels import OIL_TEMPERATURE
from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.columns import FileMapping
from monitor.ingest.files.names import is_measured, role_of, word_set
from monitor.ingest.files.numbers import NumberColumn
from monitor.ingest.files.options import Options
from monitor.ingest.files.rows import Screen
from monitor.ingest.files.scaling import NoUnit
from monitor.ingest.files.table import find_table

MAX_SPECTRUM_ROWS = 10_000
SPECTRUM_COLUMNS = "the columns hours, speed_rpm, and one of power_kw and torque_nm"
_WHAT_IT_IS = f"a load spectrum is a CSV file with {SPECTRUM_COLUMNS}"


def read_spectrum(path: Path, design: Design, decimal: str | None = None) -> Duty:
    try:
        return Duty(_loads(_mapping(path, Options(decimal=decimal)), design))
    except NoUnit:
        raise UsageError(f"{path}: put each unit in its heading, as in {SPECTRUM_COLUMNS}") from None
    except GearwatchError as error:
        raise UsageError(f"{path}: {error}") from None


def _mapping(path: Path, options: Options) -> FileMapping:
    try:
        mapping = FileMapping(find_table(path, options), options)
    except GearwatchError as error:
        raise UsageError(f"{error}; {_WHAT_IT_IS}") from None
    for index, name in enumerate(mapping.table.header):
        role = "hours" if word_set(name) in ({"hours"}, {"hours", "h"}, {"hours", "%"}) else role_of(name)
        if role in ("hours", "speed", "power", "torque", "oil_temperature") and is_measured(role, name):
            if role in mapping.columns:
                raise UsageError(f"several columns could be the {role}; keep one")
            mapping.columns[role] = index
    if mapping.columns.keys() - {"oil_temperature"} not in (
        {"hours", "speed", each} for each in ("power", "torque")
    ):
        raise UsageError(_WHAT_IT_IS)
    return mapping


def _loads(mapping: FileMapping, design: Design) -> list[Load]:
    numbers = {role: NumberColumn(role, mapping, as_written=role == "hours") for role in mapping.columns}
    loads: list[Load] = []
    for line, _, values, fault in Screen(mapping, numbers.values()).plain_rows():
        row = dict(zip(numbers, values, strict=True))
        oil_c = row.pop("oil_temperature", math.nan)
        try:
            if fault or not math.isfinite(sum(row.values())):
                raise UsageError(fault or "a value is blank or missing")
            if len(loads) == MAX_SPECTRUM_ROWS:
                raise UsageError(f"more than {MAX_SPECTRUM_ROWS} loads: group them into classes")
            if "power" in row:
                load = load_at(design, row["speed"], row["power"], row["hours"])
            else:
                power_kw = row["torque"] * row["speed"] * KW_PER_NM_RPM
                load = checked(design, Load(power_kw, row["speed"], row["torque"], row["hours"]))
            if math.isfinite(oil_c):
                if not OIL_TEMPERATURE.lowest <= oil_c <= OIL_TEMPERATURE.highest:
                    raise UsageError(f"oil at {oil_c:g} °C is implausible")
                load = replace(load, oil_temperature_c=oil_c)
        except UsageError as error:
            raise UsageError(f"line {line}: {error}") from None
        loads.append(load)
    return loads
