"""The duty that a calculation assumes: one load, or a spectrum read from a CSV file."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from models.arrays import Floats
from models.design import NM_RPM_PER_KW, Design
from models.train.gearbox import GearboxModel
from monitor.errors import UsageError

MAX_TIMES_RATING = 300
MAX_SPECTRUM_ROWS = 10_000
KW_PER_NM_RPM = 1 / NM_RPM_PER_KW
SPECTRUM_COLUMNS = "the columns hours, speed_rpm, and one of power_kw and torque_nm"


@dataclass(frozen=True)
class Load:
    """Signed, at the input shaft. Only the proportions of `hours` matter."""

    power_kw: float
    speed_rpm: float
    torque_nm: float
    hours: float
    oil_temperature_c: float | None = None  # the design's, unless given


def load_at(design: Design, speed_rpm: float, power_kw: float, hours: float = 1.0) -> Load:
    if power_kw and not speed_rpm:
        raise UsageError("power at zero speed would be infinite torque: give a speed")
    torque_nm = power_kw / speed_rpm / KW_PER_NM_RPM if power_kw else 0.0
    return _checked(design, Load(power_kw, speed_rpm, torque_nm, hours))


def _checked(design: Design, load: Load) -> Load:
    for name, value, rated, unit in (
        ("speed", load.speed_rpm, design.rated_speed_rpm, "rpm"),
        ("torque", load.torque_nm, design.rated_torque_nm, "N·m"),
    ):
        if not abs(value) <= MAX_TIMES_RATING * rated:
            raise UsageError(
                f"a {name} of {value:.4g} {unit} is not within {MAX_TIMES_RATING} times the rated "
                f"{rated:.4g} {unit}: check the numbers and their units"
            )
    if not 0 <= load.hours <= 1e12:
        raise UsageError(f"hours = {load.hours:g} must be a finite number, 0 or more")
    return load


class Duty:
    def __init__(self, loads: Sequence[Load]) -> None:
        self.loads = tuple(load for load in loads if load.hours > 0)
        if not any(load.torque_nm and load.speed_rpm for load in self.loads):
            raise UsageError("this duty never turns under load, so nothing wears: give a power and a speed")
        self.torque_nm = np.array([load.torque_nm for load in self.loads])
        self.speed_rpm = np.array([load.speed_rpm for load in self.loads])
        self.oil_c = np.array([load.oil_temperature_c for load in self.loads], np.float64)
        running = np.array([load.hours if load.speed_rpm else 0.0 for load in self.loads])
        # Of an operating hour: time at a standstill is left out, as it is in the daemon.
        self.seconds: Floats = 3600 * (running / running.sum())

    def exposure_per_hour(self, model: GearboxModel) -> Floats:
        exposure: Floats = model.exposure(self.torque_nm, self.speed_rpm, self.seconds, self.oil_c).sum(
            axis=0
        )
        return exposure


def read_spectrum(path: Path, design: Design) -> Duty:
    """Read a CSV file with a row for each load. With ; or tab between cells, decimals may use a comma."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header = file.readline(10_000)
        delimiter = max(",;\t", key=header.count)
        names = [name.strip().strip('"').lower() for name in header.split(delimiter)]
        if not {"hours", "speed_rpm"} <= set(names) or ("power_kw" in names) == ("torque_nm" in names):
            raise UsageError(f"{path}: a load spectrum is a CSV file with {SPECTRUM_COLUMNS}")
        reader = csv.reader(file, delimiter=delimiter)
        loads: list[Load] = []
        try:
            for cells in reader:
                if not "".join(cells).strip():
                    continue
                if len(loads) == MAX_SPECTRUM_ROWS:
                    raise UsageError(f"more than {MAX_SPECTRUM_ROWS} loads: group them into classes")
                if len(cells) != len(names):
                    raise UsageError(f"{len(cells)} cells under {len(names)} column names")
                loads.append(_spectrum_load(dict(zip(names, cells, strict=True)), delimiter, design))
        except (UsageError, csv.Error) as error:
            raise UsageError(f"{path}, line {reader.line_num + 1}: {error}") from None
    return Duty(loads)


def _spectrum_load(row: dict[str, str], delimiter: str, design: Design) -> Load:
    def number(column: str) -> float:
        try:
            return float(row[column] if delimiter == "," else row[column].replace(",", "."))
        except ValueError:
            raise UsageError(f"{column} = {row[column][:40]!r} is not a number") from None

    speed_rpm, hours = number("speed_rpm"), number("hours")
    if "power_kw" in row:
        return load_at(design, speed_rpm, number("power_kw"), hours)
    torque_nm = number("torque_nm")
    return _checked(design, Load(torque_nm * speed_rpm * KW_PER_NM_RPM, speed_rpm, torque_nm, hours))
