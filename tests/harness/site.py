"""A folder with a config and a database, and ways to use it: as a command, as a daemon, or in process."""

import json
import os
import signal
import subprocess
import sys
from datetime import UTC, datetime

import msgspec
from click.testing import CliRunner
from sqlalchemy import text

from monitor.cli import cli
from monitor.cli.common import open_site
from monitor.config.load import load_config
from monitor.engine.refresh import catch_up
from monitor.ingest.intake import Intake
from monitor.ingest.messages.router import Router
from monitor.store.database import Database
from monitor.store.journal import load_memory, store_batch
from tests.harness.parts import wait_until

START = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
HOUR, DAY = 3600, 86400
LOCO = '[gearbox.loco]\ndesign = "vl10"\n'
MILL = """
[design.mill]
rated_power_kw = 1.4
rated_speed_rpm = 1400

[[design.mill.stage]]
name = "main"
module_mm = 2
face_width_mm = 16
pinion = { teeth = 18, material = "55F", wear_limit_mm = 0.6 }
wheel = { teeth = 28, material = "55F", wear_limit_mm = 0.6 }
"""
WHEEL, PINION = "traction.wheel", "traction.pinion"


def steady(hours, power_kw=670, speed_rpm=400, start=START, step_s=900):
    """Samples from `start` to `hours` later, both ends included."""
    times = (start + step * step_s for step in range(round(hours * HOUR / step_s) + 1))
    return [{"time": time, "power_kw": power_kw, "speed_rpm": speed_rpm} for time in times]


def as_json(value):
    return msgspec.json.decode(msgspec.json.encode(value))


def gear(state, gear_id=WHEEL):
    return next(each for each in state["gears"] if each["id"] == gear_id)


class Site:
    def __init__(self, folder, database_url="sqlite:///gearwatch.db"):
        folder.mkdir(exist_ok=True)
        self.folder, self.database_url = folder, database_url
        self.path = folder / "gearwatch.toml"
        self.daemons = []
        # Port 1 on loopback: a config that names no broker of the test's own must reach none.
        self.port = 1
        self.configure()

    def configure(self, tables=LOCO, *, top="", mqtt="", database="", http='listen = ""'):
        self.path.write_text(
            f"{top}\n[mqtt]\nport = {self.port}\n{mqtt}\n[database]\nurl = {json.dumps(self.database_url)}\n"
            f"{database}\n[http]\n{http}\n{tables}"
        )
        return self

    @property
    def config(self):
        return load_config(self.path)

    def open(self):
        return open_site(self.config)

    def send(self, subject, payload, gearbox="loco"):
        """Store a message as the daemon would, without a broker."""
        self.send_all([(f"gearwatch/{gearbox}/{subject}", payload)])

    def send_all(self, messages):
        config = self.config
        intake = Intake(config.gearboxes)
        with open_site(config) as db, db.write() as connection:
            router = Router(config, intake, load_memory(connection, ""))
            for topic, payload in messages:
                raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
                router.handle(topic, raw, False)
            store_batch(connection, intake.take())

    def state(self, gearbox="loco"):
        with self.open() as db:
            return next(as_json(state) for state in catch_up(db) if state.id == gearbox)

    def sql(self, query, **values):
        with Database(self.config) as db, db.connect() as connection:
            return [dict(row) for row in connection.execute(text(query), values).mappings()]

    def cli(self, *arguments, status=0):
        """Run a command in this process."""
        result = CliRunner().invoke(cli, ["-c", str(self.path), *map(str, arguments)], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, *arguments):
        return json.loads(self.cli(*arguments, "--json").stdout)

    def start(self, *arguments, wait=True, env=None, prefix=()):
        """Start `gearwatch run` as a process, and by default wait until it has connected."""
        daemon = Daemon(
            [*prefix, *self.command("run", *arguments)], self.folder / f"daemon{len(self.daemons)}.log", env
        )
        self.daemons.append(daemon)
        if wait:
            daemon.wait_for_log("subscribed")
        return daemon

    def command(self, *arguments):
        return [sys.executable, "-m", "monitor", "-c", str(self.path), *map(str, arguments)]

    def close(self):
        for daemon in self.daemons:
            daemon.kill()
        for daemon in self.daemons:
            assert "Traceback" not in daemon.log, daemon.log


class Daemon:
    def __init__(self, command, log_path, env=None):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | (env or {}))

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for_log(self, words, times=1):
        def seen():
            ended = self.process.poll() is not None
            assert self.log.count(words) >= times or not ended, f"the daemon ended:\n{self.log}"
            return self.log.count(words) >= times

        wait_until(seen, lambda: f"{words!r} in the log:\n{self.log}")

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(15) == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait(15)
