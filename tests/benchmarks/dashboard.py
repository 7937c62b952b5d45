"""What the dashboard costs: python -m tests.benchmarks.dashboard [GEARBOXES] [YEARS]"""

import re
import statistics
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import urlopen

from monitor.health import Health
from monitor.web.server import serving
from tests.harness.broker import Mosquitto
from tests.harness.parts import free_port
from tests.harness.site import DAY, HOUR, Site, steady

BOX = "/gearboxes/unit-0"
PATHS = ("/", BOX, "/api/v1/gearboxes", "/metrics", f"/api/v1{BOX}/history/wear?limit=5000")
CSV = f"/api/v1{BOX}/history/wear?format=csv"


def fill(site, count, years, port):
    """A few hours for each gearbox, and years of running for the first."""
    tables = "".join(f'[gearbox.unit-{n}]\ndesign = "vl10"\nmax_gap_s = 3600\n' for n in range(count))
    site.configure(tables, http=f'listen = "127.0.0.1:{port}"')
    now = time.time()
    messages = [
        (f"gearwatch/unit-{n}/telemetry", steady(3, 300 + n % 400, start=now - 3 * HOUR))
        for n in range(count)
    ]
    for year in range(years, 0, -1):
        samples = steady(365 * 24 - 4, 200, start=now - year * 365 * DAY, step_s=HOUR)
        messages.append(("gearwatch/unit-0/telemetry", samples))
    site.send_all(messages)
    site.state("unit-0")


def milliseconds(url, repeats):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        size = len(urlopen(url).read())
        times.append(1000 * (time.perf_counter() - began))
    return f"{statistics.median(times):7.0f} ms {size / 1000:8.0f} kB"


def memory(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    now, peak = (int(re.search(rf"{name}:\s*(\d+)", status)[1]) / 1024 for name in ("VmRSS", "VmHWM"))
    return f"{now:.0f} MiB, at most {peak:.0f}"


def main(count=1000, years=10):
    with tempfile.TemporaryDirectory() as folder:
        site, broker, port = Site(Path(folder, "site")), Mosquitto(Path(folder, "broker")), free_port()
        site.port = broker.port
        fill(site, count, years, port)
        for name, health in (("in the daemon", Health(broker_fault=None)), ("alone", None)):
            print(f"{count} gearboxes, one with {years} years of history, {name}:")
            with serving(site.config, health) as url:
                for path in PATHS:
                    print(milliseconds(url + path, 7), path)
                print(milliseconds(url + CSV, 1), CSV)
        broker.start()
        try:
            daemon = site.start()
            time.sleep(3)
            print("The daemon before any request:", memory(daemon))
            for path in (*PATHS, CSV):
                milliseconds(f"http://127.0.0.1:{port}{path}", 1 if path == CSV else 6)
                print(f"  after {path}: {memory(daemon)}")
        finally:
            site.close()
            broker.stop()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
