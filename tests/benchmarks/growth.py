"""Ten times the gearboxes, and ten times the history, beside ourselves."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from monitor.store.purge import expire_chunk
from monitor.times import now_us
from tests.benchmarks.rig import START, Rig, encode, fleet, report, telemetry
from tests.harness.site import DAY, HOUR, WHEEL, Site, steady

SAMPLES_EACH = 3000


def with_history(folder, years):
    """One gearbox that ran round the clock, measured each half year, its raw samples expired."""
    site = Site(folder).configure(fleet(1) + "max_gap_s = 3600")
    for half in range(2 * years):
        start = START - (2 * years - half) * 182 * DAY
        site.send("telemetry", steady(182 * 24 - 1, 300, start=start, step_s=HOUR), "unit-0")
        site.send(
            "inspection", {"time": start + 181 * DAY, "gear": WHEEL, "wear_mm": 0.07 * (half + 1)}, "unit-0"
        )
    site.state("unit-0")
    with site.open() as db:
        while expire_chunk(db, "unit-0", 1, now_us()):
            pass
    # The rig's settings, so that it finds nothing to recompute.
    site.configure(fleet(1)).state("unit-0")
    return folder / "gearwatch.db"


def costs(gearboxes, samples, history=None):
    """CPU µs a sample, and for each gearbox the seconds to start and to `status`."""
    with tempfile.TemporaryDirectory() as folder:
        database = history and f"sqlite:///{shutil.copy(history, folder)}"
        with Rig(gearboxes, database=database) as rig:
            cpu_s, _ = rig.take(encode(telemetry(gearboxes, samples)), samples)
            began = time.monotonic()
            subprocess.run(rig.site.command("status", "--json"), check=True, capture_output=True)
            return cpu_s / samples * 1e6, rig.start_s / gearboxes, (time.monotonic() - began) / gearboxes


def compare(what, small, large, repeats=3):
    runs = [(small(), large()) for _ in range(repeats)]
    for column, (name, unit) in enumerate(
        (("CPU a sample", "µs"), ("start, a gearbox", "s"), ("status, a gearbox", "s"))
    ):
        before, after = (median(run[side][column] for run in runs) for side in (0, 1))
        report(
            f"{what}: {name}",
            f"{after:.3g} {unit}",
            f"beside {before:.3g} {unit}",
            f"{after / before:.2f} times",
            "at most 1.3",
            after <= 1.3 * before,
        )


def main():
    compare(
        "200 gearboxes against 20",
        lambda: costs(20, 20 * SAMPLES_EACH),
        lambda: costs(200, 200 * SAMPLES_EACH),
    )
    with tempfile.TemporaryDirectory() as folder:
        one, ten = (with_history(Path(folder, str(years)), years) for years in (1, 10))
        compare("10 years against 1", lambda: costs(1, 50_000, one), lambda: costs(1, 50_000, ten))
