"""A router on a real config, and what it has read in a form that tests can compare."""

import json

import msgspec

from monitor.config.load import load_config
from monitor.domain.channels import values_in
from monitor.domain.facts import MISSING, gear_key
from monitor.ingest.intake import Intake
from monitor.ingest.messages.router import Router
from monitor.ingest.messages.topics import FilterTree

NOON_S = 1772366400
GEARBOXES = """
[gearbox.loco-1]
design = "vl10"
[gearbox.loco-2]
design = "vl10"
[gearbox.drill-1]
design = "er5"
"""


def covers(wide, narrow):
    return bool(FilterTree([(wide, True)]).covering(narrow))


class Bench:
    def __init__(self, folder, sources):
        self.path = folder / "gearwatch.toml"
        self.memory = {}
        self.remarks, self.unread = [], []
        self.restart(sources)

    def restart(self, sources=None):
        if sources is not None:
            self.path.write_text(sources + GEARBOXES, encoding="utf-8")
        self.config = load_config(self.path)
        self.intake = Intake(self.config.gearboxes)
        self.router = Router(self.config, self.intake, dict(self.memory))
        self.router.explain = self.remarks.append
        self.router.list_unread = self.unread.extend

    def send(self, topic, payload, retained=False):
        """The values read, as (gearbox, seconds after noon, name, number) in order of time."""
        if hasattr(payload, "SerializeToString"):
            payload = payload.SerializeToString()
        elif not isinstance(payload, bytes):
            payload = json.dumps(payload).encode()
        self.remarks.clear()
        self.unread.clear()
        self.router.handle(topic, payload, retained)
        self.batch = self.intake.take()
        self.reasons = [rejection.reason for rejection in self.batch.rejections]
        assert not any(reason.startswith("unreadable") for reason in self.reasons), self.reasons
        self.memory = {
            key: kept if isinstance(kept, str) else msgspec.json.encode(kept).decode()
            for key, kept in (self.memory | self.batch.memory).items()
            if kept is not None
        }
        return sorted(self._values(), key=lambda value: (value[0], value[1], _rank(value[2])))

    def read(self, topic, payload, retained=False):
        """The same without gearbox and time, for a message that must not be refused."""
        values = self.send(topic, payload, retained)
        assert self.reasons == []
        return {name: number for _, _, name, number in values}

    def _values(self):
        for gearbox, records in self.batch.records.items():
            gears = {gear_key(gear): gear for gear in self.config.gearboxes[gearbox].design.gear_ids}
            for record in records:
                for channel, number in values_in(record).items():
                    seconds, name = (record[0] - NOON_S * 10**6) / 1e6, gears.get(record[5], channel.field)
                    yield gearbox, seconds, name, "missing" if number == MISSING else number


def _rank(name):
    return {"speed_rpm": 0, "volts": 2, "oil_temperature_c": 3}.get(name, 1)
