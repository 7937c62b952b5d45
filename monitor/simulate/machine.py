"""One simulated gearbox: it runs, wears, is inspected and gets new gears, and tells of it in our payloads."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec
import numpy as np

from models.arrays import Floats
from models.design import NM_RPM_PER_KW, Design
from models.train.gearbox import build_model
from monitor.simulate.duty import DAY_S, Duty
from monitor.simulate.truth import GEARBOX_SPREAD, TrueWear

Payload = dict[str, Any]

# A gauge's standard deviation, as a share of the gear's limit.
GAUGE_SPREAD = 0.015
_MOST_SAMPLES = 2000


class Upkeep(NamedTuple):
    # Operating hours between inspections, or None for a gearbox that nobody measures.
    inspect_every_hours: float | None
    # A gear that measures this share of its limit is changed at the next look. At its limit it always is.
    replace_at: float = 0.9


@dataclass
class Messages:
    telemetry: list[Payload] = field(default_factory=list)
    inspection: list[Payload] = field(default_factory=list)
    maintenance: list[Payload] = field(default_factory=list)

    def messages(self, prefix: str, gearbox: str) -> Iterator[tuple[str, bytes]]:
        for subject, items in vars(self).items():
            if items:
                yield f"{prefix}/{gearbox}/{subject}", msgspec.json.encode(items)


class Ending(NamedTuple):
    """A gear reached its true limit, at these operating hours of its gearbox."""

    gear: str
    operating_hours: float
    truth: TrueWear


def rated_life_hours(design: Design) -> float:
    """By the model, until the first gear is worn out."""
    model = build_model(design)
    hours, depth = model.project(model.new_depth(), model.rated_exposure_per_hour)
    return min(
        gear.first_limit(hours, depth[:, at], math.inf, False)[0] for at, gear in enumerate(model.gears)
    )


class Machine:
    """The same seed gives the same history, however it is cut into runs."""

    def __init__(
        self,
        design: Design,
        seed: int,
        start_s: float,
        step_s: float,
        upkeep: Upkeep,
        *,
        fleet_rate: float = 1.0,
        first_gears: Mapping[str, TrueWear] | None = None,
        duty: Duty | None = None,
    ) -> None:
        self._model = model = build_model(design)
        self._duty = duty or Duty(design, seed, start_s)
        self._wear_random, self._gauge_random = np.random.default_rng(seed).spawn(2)
        self._rate = fleet_rate * self._wear_random.lognormal(0, GEARBOX_SPREAD)
        self._upkeep = upkeep
        drawn = {gear: TrueWear.draw(self._wear_random, self._rate) for gear in model.gear_ids}
        self._truths = list((drawn | dict(first_gears or {})).values())
        self._depth = model.new_depth()
        self._unsettled = np.zeros_like(model.rated_exposure_per_hour)
        self._condemned: set[int] = set()
        # Wear is settled, and upkeep done, at looks this far apart.
        look_hours = min(rated_life_hours(design) / 150, (upkeep.inspect_every_hours or math.inf) / 2)
        self._look_every_s = min(max(look_hours * 3600, step_s), 30 * DAY_S)
        self._look_s = start_s + self._look_every_s
        self._looked_hours = self._inspected_hours = 0.0
        self.step_s = step_s
        # The time of the next sample.
        self.time_s = start_s
        self.operating_hours = 0.0
        self.samples = 0
        self.endings: list[Ending] = []

    def start_worn(self, gear: str, worn: float) -> None:
        """Age all gears, unseen, until this one is at that share of its limit."""
        model, index = self._model, self._model.gear_ids.index(gear)
        hours, depth = model.project(self._depth, model.rated_exposure_per_hour)
        model_worn = [self._share(index, flanks) for flanks in depth[:, index]]
        age_hours = np.interp(self._truths[index].model_worn(worn), model_worn, hours)
        self._depth = model.advance(self._depth, age_hours * model.rated_exposure_per_hour)
        self._inspected_hours = -math.inf

    def old_records(self, until_s: float) -> Messages:
        """Run up to then without telemetry. The papers have the readings, the changes and the hour meter."""
        papers, step_s = Messages(), self.step_s
        self.step_s = 30 * step_s
        for report in self.run(until_s):
            meter = {"hour_meter": round(self._looked_hours)}
            papers.inspection += [each | meter for each in report.inspection]
            papers.maintenance += [each | meter for each in report.maintenance]
        self.step_s, self.samples = step_s, 0
        return papers

    def run(self, until_s: float) -> Iterator[Messages]:
        """All that happens up to that time. An inspection or a replacement ends its report."""
        report = Messages()
        while self.time_s <= until_s:
            if self.time_s >= self._look_s:
                self._look(report)
                self._look_s = self.time_s + self._look_every_s
            before_look = math.ceil((self._look_s - self.time_s) / self.step_s)
            count = min(before_look, int((until_s - self.time_s) / self.step_s) + 1)
            has_events = report.inspection or report.maintenance
            report.telemetry += self._work(
                1 if has_events else min(count, _MOST_SAMPLES - len(report.telemetry))
            )
            if has_events or len(report.telemetry) == _MOST_SAMPLES or self.time_s > until_s:
                yield report
                report = Messages()

    def true_depth_mm(self, index: int) -> Floats:
        """The deepest wear of both flanks, as of the last look."""
        model_mm: Floats = self._depth[index].max(axis=1)
        model_worn = self._share(index, model_mm)
        return model_mm * (self._truths[index].worn(model_worn) / model_worn) if model_worn else model_mm

    def _share(self, index: int, flanks_mm: Floats) -> float:
        gear = self._model.gears[index]
        thinned = gear.relative_wear_pct(float(flanks_mm.sum())) / gear.thinning_limit_pct
        return max(thinned, float(flanks_mm.max()) / (gear.wear_limit_mm or math.inf))

    def _work(self, count: int) -> list[Payload]:
        time_s = self.time_s + self.step_s * np.arange(count, dtype=np.float64)
        torque_nm, speed_rpm = self._duty.at(time_s)
        oil_c, seconds = self._duty.oil_c(time_s, torque_nm), np.full(count, self.step_s)
        self._unsettled += self._model.exposure(torque_nm, speed_rpm, seconds, oil_c).sum(axis=0)
        self.operating_hours += int(np.count_nonzero(speed_rpm)) * self.step_s / 3600
        self.time_s += count * self.step_s
        self.samples += count
        power_kw = torque_nm * speed_rpm / NM_RPM_PER_KW
        columns = {"time": time_s, "power_kw": power_kw + 0.0, "speed_rpm": speed_rpm}
        if oil_c is not None:
            columns["oil_temperature_c"] = oil_c.round(1)
        return [dict(zip(columns, row, strict=True)) for row in np.round([*columns.values()], 5).T.tolist()]

    def _look(self, report: Messages) -> None:
        before = self._depth.max(axis=2)
        self._depth = self._model.advance(self._depth, self._unsettled)
        self._unsettled[:] = 0
        for index, gear in enumerate(self._model.gear_ids):
            truth, now = self._truths[index], self._share(index, self._depth[index].max(axis=1))
            if now >= (end := truth.model_worn(1)):
                span = (self._share(index, before[index]), now), (self._looked_hours, self.operating_hours)
                self.endings.append(Ending(gear, float(np.interp(end, *span)), truth))
            elif index not in self._condemned:
                continue
            self._depth[index] = 0
            self._truths[index] = TrueWear.draw(self._wear_random, self._rate)
            report.maintenance.append({"time": self.time_s, "gear": gear, "action": "replace"})
        self._condemned.clear()
        self._looked_hours = self.operating_hours
        every_hours = self._upkeep.inspect_every_hours
        if every_hours and self.operating_hours - self._inspected_hours >= every_hours:
            self._inspected_hours = self.operating_hours
            worked = np.flatnonzero(self._depth.max(axis=(1, 2))).tolist()
            report.inspection += [self._inspect(index) for index in worked]

    def _inspect(self, index: int) -> Payload:
        """With a depth gauge where the gear has a depth limit, and else with a calliper."""
        gear, flanks_mm = self._model.gears[index], self.true_depth_mm(index)
        error = self._gauge_random.normal(0, GAUGE_SPREAD)
        if self._share(index, flanks_mm) + error >= self._upkeep.replace_at:
            self._condemned.add(index)
        error_mm = error * gear.end_depth_mm
        if gear.wear_limit_mm is not None:
            reading = {"wear_mm": round(max(0.0, float(flanks_mm.max()) + error_mm), 3)}
        else:
            lost_pct = gear.relative_wear_pct(float(flanks_mm.sum()) + error_mm)
            reading = {"thickness_mm": round(gear.new_thickness_mm * (1 - lost_pct / 100), 3)}
        return {"time": self.time_s, "gear": gear.id, **reading, "pitting": False, "note": "simulated"}
