"""What a gearbox costs on PostgreSQL: in a small and a large fleet, and beside an earlier release.

Set EARLIER_RELEASE to a checkout of that release. Two contenders run at once, each on servers of its own.
"""

import json
import os
import random
import re
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psycopg

from monitor.store.tables import metadata
from tests.benchmarks.rig import broker, encode, report, send
from tests.harness.parts import wait_until
from tests.harness.postgres import Postgres
from tests.harness.site import DAY, HOUR, START, WHEEL, Site

WATCHED, FLEET = 500, 10_000
IDS = [f"g{number}" for number in range(WATCHED)]
# The daemon's rounds slow down to their usual pace during the warm-up.
WARM_UP_S, MEASURED_S = 35, 60
# A round redoes the current hour and day, so it costs the average when both are half gone.
NOW = START + DAY + 12.5 * HOUR
SIZED_DAYS, SIZED_GEARBOXES = 100, 4
EXTRA_SETTINGS = 'group = "north"\nhours_per_day = 20\nwheel_diameter_mm = 1250\n'

dice = random.Random(1)


def sample(time_s, extras=False):
    load = {
        "time": time_s,
        "power_kw": round(dice.gauss(500, 80), 1),
        "speed_rpm": round(dice.gauss(400, 30), 1),
    }
    if extras:
        return load | {
            "oil_temperature_c": round(dice.gauss(60, 1), 1),
            "hour_meter": (time_s - START) / HOUR,
        }
    return load


def samples(start_s, end_s, step_s, extras=False):
    return [sample(time_s, extras) for time_s in range(int(start_s), int(end_s), step_s)]


def tables(ids, settings=""):
    return "".join(f'[gearbox.{id}]\ndesign = "vl10"\n{settings}' for id in ids)


def cpu_s(pid):
    """With its children, living and ended."""
    try:
        ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
    except OSError:
        return 0
    children = [stat.parent.name for stat in Path("/proc").glob("[0-9]*/stat") if parent(stat) == str(pid)]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") + sum(map(cpu_s, children))


def parent(stat):
    try:
        return stat.read_text().rpartition(")")[2].split()[1]
    except OSError:
        return None


def value(site, query):
    return next(iter(site.sql(query)[0].values()))


def server_pid(server):
    return (server.folder / "data" / "postmaster.pid").read_text().split()[0]


def peak_mib(pid):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


class Contender:
    def __init__(self, stack, *, release=None, settings=""):
        self.broker = stack.enter_context(broker())
        self.server = Postgres()
        stack.callback(self.server.remove)
        self.site = Site(self.broker.folder.parent / "site", self.server.start().new_database())
        stack.callback(self.site.close)
        self.site.port = self.broker.port
        self.site.configure(tables(IDS, settings))
        self.daemon = self.site.start(prefix=("env", "-C", release, "PYTHONPATH=.") if release else ())

    def take(self, packets, samples):
        send(self.broker.port, packets)
        behind = (
            f"SELECT {WATCHED} - count(*) FROM states WHERE CAST(state AS json)->>'samples' = '{samples}'"
        )
        outdated = "SELECT count(*) FROM gearboxes WHERE outdated OR wear_dirty_us IS NOT NULL"
        with psycopg.connect(self.site.database_url, autocommit=True) as connection:
            left = f"SELECT ({behind}) + ({outdated})"
            wait_until(lambda: time.sleep(1) or not connection.execute(left).fetchone()[0], "the past", 600)

    def settle(self, others):
        """Other daemons' gearboxes are copies of one of ours, with all its rows but its raw samples."""
        with psycopg.connect(self.site.database_url, autocommit=True) as connection:
            for table in metadata.sorted_tables if others else ():
                key = "id" if table.name == "gearboxes" else "gearbox"
                if key in table.c and table.c[key].primary_key:
                    own = {key: "'other-' || n", "session": f"'daemon-' || n / {WATCHED}"}
                    connection.execute(
                        f"INSERT INTO {table.name} ({', '.join(table.c.keys())}) "
                        f"SELECT {', '.join(own.get(each.name, each.name) for each in table.c)} "
                        f"FROM generate_series(1, {others}) n, {table.name} WHERE {key} = 'g0'"
                    )
            connection.execute("VACUUM ANALYZE")
            connection.execute("CHECKPOINT")

    def _meters(self):
        pids = (self.daemon.process.pid, server_pid(self.server), self.broker.process.pid)
        query = "SELECT pg_current_wal_lsn() - '0/0', sum(state_version) FROM gearboxes"
        with psycopg.connect(self.site.database_url) as connection:
            return [*(1e6 * cpu_s(pid) for pid in pids), *map(float, connection.execute(query).fetchone())]

    def costs(self, packets):
        """Amid the stream, as a pause in it would start a round."""
        sender = threading.Thread(target=send, args=(self.broker.port, packets, WATCHED))
        sender.start()
        time.sleep(WARM_UP_S)
        before, began = self._meters(), time.monotonic()
        time.sleep(max(0, began + MEASURED_S - time.monotonic()))
        *each, states = (
            (now - was) / WATCHED / MEASURED_S for was, now in zip(before, self._meters(), strict=True)
        )
        sender.join()
        return [*each, 1 / states, peak_mib(self.daemon.process.pid)]


def compare(release=None, extras=False):
    """With `extras` each message has the oil's temperature and an hour meter, and each wheel is measured."""
    past = samples(START, NOW - HOUR * 1.5, 600, extras) + samples(NOW - HOUR * 1.5, NOW, 1, extras)
    parts = [json.dumps(past[at : at + 1000]) for at in range(0, len(past), 1000)]
    history = [(f"gearwatch/{id}/telemetry", part) for id in IDS for part in parts]
    for id in IDS if extras else ():
        reading = {"time": START + DAY, "gear": WHEEL, "wear_mm": round(dice.uniform(0.01, 0.03), 4)}
        history.append((f"gearwatch/{id}/inspection", json.dumps(reading)))
    history = encode(history)
    live = encode(
        (f"gearwatch/{id}/telemetry", json.dumps(sample(NOW + second, extras)))
        for second in range(WARM_UP_S + MEASURED_S + 3)
        for id in IDS
    )
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        contenders = {"ours": Contender(stack, settings=EXTRA_SETTINGS * extras)}
        contenders["earlier" if release else "in 10,000"] = Contender(stack, release=release)
        list(pool.map(lambda each: each.take(history, len(past)), contenders.values()))
        for name, each in contenders.items():
            each.settle((FLEET - WATCHED) * (name == "in 10,000"))
        costs = dict(
            zip(contenders, pool.map(lambda each: each.costs(live), contenders.values()), strict=True)
        )

    print(f"{WATCHED} gearboxes at 1 Hz{', with oil, meters and readings' * extras}. Per gearbox and second:")
    headers = ("", "daemon, µs", "server, µs", "broker, µs", "WAL, B", "state, s", "daemon, MiB")
    print("".join(f"{header:>12}" for header in headers))
    for name, figures in costs.items():
        print(f"{name:>12}" + "".join(f"{each:12,.0f}" for each in figures))
    for measure, column, name, other, most in (
        ("daemon's CPU", 0, "ours", "earlier", 0.5),
        ("PostgreSQL's CPU", 1, "in 10,000", "ours", 1.15),
    ):
        if name in costs and other in costs:
            ratio = costs[name][column] / costs[other][column]
            report(
                measure, f"{name} over {other}", "", f"{ratio:.2f} times", f"at most {most}", ratio <= most
            )


def stored_bytes(site):
    def sizes():
        with site.open() as db, db.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql("VACUUM FULL")
        query = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables WHERE relname"
        return [float(value(site, f"{query} {sign} 'sample_blocks'")) for sign in ("=", "<>")]

    def load(start_s, days, step_s):
        before = sizes()
        for id in site.config.gearboxes:
            hours = range(int(start_s), int(start_s + days * DAY), HOUR)
            site.send_all((f"gearwatch/{id}/telemetry", samples(hour, hour + HOUR, step_s)) for hour in hours)
        site.json("status")
        return [(now - was) / days / SIZED_GEARBOXES for was, now in zip(before, sizes(), strict=True)]

    raw, _ = load(START, 1, 1)
    _, history = load(START + DAY, SIZED_DAYS, 30)
    print(f"A gearbox stores {raw / 1e6:.2f} MB a day raw at 1 Hz, and {365 * history / 1e6:.1f} MB a year.")


def sizes_on_disk():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.callback((server := Postgres()).remove)
        stored_bytes(Site(folder, server.start().new_database()).configure(tables(IDS[:SIZED_GEARBOXES])))


def main():
    compare()
    if release := os.environ.get("EARLIER_RELEASE"):
        compare(release)
        compare(release, extras=True)
    sizes_on_disk()
