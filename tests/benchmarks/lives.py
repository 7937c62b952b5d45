"""Simulated gear lives through the daemon's own path. Run: python -m tests.benchmarks.lives [SEED]

docs/simulation.md has the method.
"""

import math
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import msgspec
import numpy as np

from models import BUILT_IN_DESIGNS
from monitor.cli.common import open_site
from monitor.config.load import load_config
from monitor.engine.refresh import catch_up
from monitor.ingest.intake import Intake
from monitor.ingest.messages.router import Router
from monitor.simulate.duty import Duty
from monitor.simulate.machine import Machine, Upkeep, rated_life_hours
from monitor.simulate.truth import FLEET_SPREAD, TrueWear
from monitor.store.journal import store_batch

# The daemon takes no time before 1990, and distrusts the future.
START_S, END_S = (datetime(year, 2, 1, tzinfo=UTC).timestamp() for year in (1990, 2026))
INSPECTIONS_A_RATED_LIFE = 8
WARNING_HOURS = 1000
# Design, gearboxes at a site, and the number of such sites.
SITES = (("vl10", 1, 20), ("er5", 1, 10), ("vl10", 4, 7), ("er5", 4, 4))


class Forecast(NamedTuple):
    at_hours: float
    p05: float
    p50: float
    p95: float
    warning: bool
    after_reading: bool


@dataclass
class Life:
    design: str
    has_sisters: bool
    truth: TrueWear
    end_hours: float
    forecasts: list[Forecast]

    def scored(self):
        """The true hours left and p05, p50 and p95, after each reading."""
        return [(self.end_hours - f.at_hours, f.p05, f.p50, f.p95) for f in self.forecasts if f.after_reading]

    def lead_hours(self):
        """For how long the alert had been open without a break when the limit came; None if it was not."""
        opened = None
        for forecast in self.forecasts:
            opened = (forecast.at_hours if opened is None else opened) if forecast.warning else None
        return None if opened is None else self.end_hours - opened


class MeanDuty(Duty):
    """Each sample is its step's mean while driving. Lone readings a day apart would be mostly noise."""

    def __init__(self, design, seed, start_s, step_s):
        super().__init__(design, seed, start_s)
        self._offsets_s = np.linspace(0, step_s, 97, endpoint=False)

    def at(self, time_s):
        torque, speed = np.reshape(
            super().at((time_s[:, None] + self._offsets_s).ravel()), (2, len(time_s), -1)
        )
        driving = torque > 0
        return tuple((each * driving).sum(1) / np.maximum(driving.sum(1), 1) for each in (torque, speed))


class Subject:
    """One gearbox, and what the daemon said of the lives that count.

    Which lives count is fixed before they begin, as taking those that happen to end would favour short ones.
    """

    def __init__(self, name, design, seed, place, fleet_rate, has_sisters):
        self.name, self._design, self._has_sisters = name, design, has_sisters
        life_hours = rated_life_hours(design)
        step_s = 3600 * max(24, round(life_hours / 300))
        start_s = START_S + place * 3600 * round(life_hours / 3)
        upkeep = Upkeep(life_hours / INSPECTIONS_A_RATED_LIFE, replace_at=math.inf)
        duty = MeanDuty(design, seed, start_s, step_s)
        self.machine = Machine(design, seed, start_s, step_s, upkeep, fleet_rate=fleet_rate, duty=duty)
        self.wanted = dict.fromkeys(design.gear_ids, 1)
        if has_sisters and "motor.pinion" in self.wanted:
            # It wears out three times as fast as its mates.
            self.wanted["motor.pinion"] = 3
        self.check_s = start_s
        self.lives = []
        self._forecasts = defaultdict(list)

    @property
    def is_running(self):
        return any(self.wanted.values()) and self.machine.time_s < END_S

    def note(self, state, report):
        while self.machine.endings:
            gear, end_hours, truth = self.machine.endings.pop(0)
            before = [each for each in self._forecasts.pop(gear, ()) if each.at_hours < end_hours]
            if self.wanted[gear]:
                self.wanted[gear] -= 1
                self.lives.append(Life(self._design.name, self._has_sisters, truth, end_hours, before))
        warned = {alert["gear"] for alert in state["alerts"] if alert["kind"] == "remaining_life"}
        read = {reading["gear"] for reading in report.inspection}
        calm_hours = END_S / 3600
        for gear in state["gears"]:
            id, left = gear["id"], gear["remaining_hours"]
            self._forecasts[id].append(
                Forecast(state["operating_hours"], **left, warning=id in warned, after_reading=id in read)
            )
            if self.wanted[id] and id not in warned:
                calm_hours = min(calm_hours, 0.7 * (left["p05"] - WARNING_HOURS))
        # The daemon looks all the time. To save time, we look between readings only as a warning nears.
        self.check_s = self.machine.time_s + max(calm_hours, 100) * 3600


def run_site(design_name, count, seed):
    """The lives that ended, and the number that outlasted the calendar."""
    design, random = BUILT_IN_DESIGNS[design_name], np.random.default_rng(seed)
    fleet_rate = random.lognormal(0, FLEET_SPREAD)
    subjects = [
        Subject(f"unit-{place}", design, int(random.integers(2**31)), place, fleet_rate, count > 1)
        for place in range(count)
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "gearwatch.toml")
        path.write_text(
            f"[alerts]\nwarning_hours = {WARNING_HOURS}\n"
            + "".join(f'[gearbox.{s.name}]\ndesign = "{design_name}"\nmax_gap_s = 1e6\n' for s in subjects)
        )
        config = load_config(path)
        intake = Intake(config.gearboxes)
        router = Router(config, intake, {})

        # Our clock is the machines'. By the real one they would be decades silent, and all warned of.
        def now_us():
            return round(min(each.machine.time_s for each in subjects) * 1e6)

        with (
            open_site(config) as db,
            patch("monitor.engine.alerts.life.now_us", now_us),
            patch("monitor.store.registry.now_us", now_us),
        ):
            while running := [each for each in subjects if each.is_running]:
                subject = min(running, key=lambda each: each.machine.time_s)
                report = next(subject.machine.run(min(subject.check_s, END_S)))
                for topic, payload in report.messages("gearwatch", subject.name):
                    router.handle(topic, payload, False)
                assert not intake.rejected, intake.batch.rejections
                with db.write() as connection:
                    store_batch(connection, intake.take())
                subject.note(msgspec.to_builtins(catch_up(db, [subject.name])[0]), report)
    return [life for s in subjects for life in s.lives], sum(sum(s.wanted.values()) for s in subjects)


def run_sites(sites, seed):
    kinds = [(design, count) for design, count, repeats in sites for _ in range(repeats)]
    done = [run_site(*kind, [seed, number]) for number, kind in enumerate(kinds)]
    return [life for lives, _ in done for life in lives], sum(left for _, left in done)


class Score(NamedTuple):
    lives: int
    forecasts: int
    inside: float
    early: float
    width: float
    warned: float
    short_lead_hours: float
    lead_hours: float


def score(lives):
    actual, p05, _, p95 = np.array([row for life in lives for row in life.scored()]).T
    leads = [life.lead_hours() for life in lives]
    return Score(
        len(lives),
        len(actual),
        np.mean((p05 <= actual) & (actual <= p95)),
        np.mean(actual < p05),
        np.median(p95 / np.maximum(p05, 1)),
        np.mean([lead is not None for lead in leads]),
        *np.percentile([lead or 0 for lead in leads], [5, 50]),
    )


def report(lives, unfinished):
    groups = {
        "all": lives,
        "alone": [life for life in lives if not life.has_sisters],
        "with sisters": [life for life in lives if life.has_sisters],
        **{name: [life for life in lives if life.design == name] for name in BUILT_IN_DESIGNS},
        "late acceleration": [life for life in lives if life.truth.acceleration > 1],
        "dust": [life for life in lives if life.truth.dust > 1],
        "neither": [life for life in lives if life.truth.dust == life.truth.acceleration == 1],
    }
    print(f"{'':18} lives forecasts  inside   early p95/p05  warned  lead in h, 5 % and median")
    for name, group in groups.items():
        s = score(group)
        print(
            f"{name:18}{s.lives:6}{s.forecasts:10}{s.inside:8.1%}{s.early:8.1%}{s.width:8.1f}"
            f"{s.warned:8.1%}{s.short_lead_hours:9,.0f}{s.lead_hours:9,.0f}"
        )
    print(f"Targets, for all: inside 85 to 95 %, warned at least 95 %. {unfinished} more lives did not end.")


def main(seed=1):
    report(*run_sites(SITES, seed))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
