"""What a gearbox costs on PostgreSQL, in a small and a large fleet. Run: python -m tests.benchmarks.fleet"""

import os
import random
import re
import tempfile
import time
import timeit
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from monitor.store import registry
from tests.harness.broker import Mosquitto, Peer
from tests.harness.parts import wait_until
from tests.harness.postgres import Postgres
from tests.harness.site import DAY, HOUR, START, Site

WATCHED, FLEET = 500, 10_000
# The daemon's rounds slow down to their usual pace during the warm-up.
WARM_UP_S, MEASURED_S = 40, 60
# A round redoes the current hour and day, so it costs the average when both are half gone.
NOW = START + 12.5 * HOUR
SIZED_DAYS, SIZED_GEARBOXES = 100, 4

dice = random.Random(1)


def sample(time_s):
    return {"time": time_s, "power_kw": dice.gauss(500, 80), "speed_rpm": dice.gauss(400, 30)}


def samples(start_s, end_s, step_s):
    return [sample(time_s) for time_s in range(int(start_s), int(end_s), step_s)]


def tables(ids):
    return "".join(f'[gearbox.{id}]\ndesign = "vl10"\n' for id in ids)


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


def stream(peer, ids, start_s, seconds):
    began = time.monotonic()
    for second in range(seconds):
        for index, id in enumerate(ids):
            peer.publish(f"gearwatch/{id}/telemetry", sample(start_s + second), wait=False)
            if index % 10 == 0:
                time.sleep(max(0, began + second + index / len(ids) - time.monotonic()))


def live_cost(site, broker, server, peer, start_s):
    ids = list(site.config.gearboxes)
    daemon = site.start()
    wait_until(
        lambda: not value(site, "SELECT count(*) FROM gearboxes WHERE session > '' AND outdated"), "", 600
    )
    server_pid = (server.folder / "data" / "postmaster.pid").read_text().split()[0]

    def meters():
        wal = float(value(site, "SELECT pg_current_wal_lsn() - '0/0'"))
        states = float(value(site, "SELECT sum(state_version) FROM gearboxes"))
        return [*map(cpu_s, (daemon.process.pid, server_pid, broker.process.pid)), wal, states]

    stream(peer, ids, start_s, WARM_UP_S)
    before = meters()
    stream(peer, ids, start_s + WARM_UP_S, MEASURED_S)
    *cpu, wal, states = (
        (now - was) / len(ids) / MEASURED_S for was, now in zip(before, meters(), strict=True)
    )
    peak_kib = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.process.pid}/status").read_text())[1])
    daemon.stop()
    session, key = (value(site, f"SELECT max({name}) FROM gearboxes") for name in ("session", "design_key"))
    with site.open() as db, db.connect() as connection:
        look_ms, family_ms = (
            1e3 * min(timeit.repeat(partial(query, connection, of), number=1, repeat=30))
            for query, of in ((registry.progress, session), (registry.family_version, key))
        )
    figures = [value(site, "SELECT count(*) FROM gearboxes"), *(1e6 * each for each in cpu), wal]
    figures += [1 / states, peak_kib / 1024]
    print("".join(f"{each:12,.0f}" for each in figures) + f"{look_ms:12.1f}{family_ms:12.2f}")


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


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.callback((server := Postgres()).remove)
        stack.callback((broker := Mosquitto(folder / "broker")).stop)
        stack.callback((peer := Peer(broker.start().port)).close)
        site = Site(folder / "site", server.start().new_database())
        stack.callback(site.close)
        site.port, ids = broker.port, [f"g{number}" for number in range(FLEET)]
        site.configure(tables(ids[:WATCHED]))
        past = samples(START, NOW - HOUR * 1.5, 600) + samples(NOW - HOUR * 1.5, NOW, 1)
        for first in range(0, WATCHED, 50):
            site.send_all((f"gearwatch/{id}/telemetry", past) for id in ids[first : first + 50])
        site.json("status")

        print(f"One daemon with {WATCHED} gearboxes at 1 Hz. CPU and log are per gearbox and second.")
        headers = ("fleet", "daemon, µs", "server, µs", "broker, µs", "WAL, B", "state, s")
        headers += ("daemon, MiB", "look, ms", "family, ms")
        print("".join(f"{header:>12}" for header in headers))
        live_cost(site, broker, server, peer, NOW)
        with Site(folder / "others", site.database_url).configure(tables(ids[WATCHED:])).open():
            pass
        live_cost(site, broker, server, peer, NOW + WARM_UP_S + MEASURED_S)
        stored_bytes(Site(folder / "sized", server.new_database()).configure(tables(ids[:SIZED_GEARBOXES])))


if __name__ == "__main__":
    main()
