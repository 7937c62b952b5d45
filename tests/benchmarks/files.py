"""`import` of a large file, state included, beside merely reading it."""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from tests.benchmarks.rig import report
from tests.harness.site import START, Site

ROWS, CHUNK = 3_000_000, 100_000
# Run from a small parent, as a child's peak memory starts at its parent's.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def write(path, rows):
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,speed_rpm,power_kw\n")
        for first in range(0, rows, CHUNK):
            load = random.uniform((300, 200), (800, 700), (CHUNK, 2)).tolist()
            file.writelines(
                f"{START + first + n:.0f},{rpm:.1f},{kw:.1f}\n" for n, (rpm, kw) in enumerate(load)
            )


def read_only(path):
    began = time.monotonic()
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        for moment, speed, power in rows:
            float(moment), float(speed), float(power)
    return time.monotonic() - began


def import_whole(path, rows):
    """Seconds, and peak MiB."""
    with tempfile.TemporaryDirectory() as folder:
        site, began = Site(Path(folder)), time.monotonic()
        peak = subprocess.check_output(
            [sys.executable, "-c", PEAK, *site.command("import", path, "--gearbox", "loco")]
        )
        seconds = time.monotonic() - began
        assert site.sql("SELECT sum(samples) AS n FROM duty_history") == [{"n": rows}]
    return seconds, int(peak) / 1024


def main(repeats=3):
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        write(large, ROWS)
        write(small, ROWS // 10)
        runs = [(read_only(large), *import_whole(large, ROWS)) for _ in range(repeats)]
        _, small_mib = import_whole(small, ROWS // 10)
    plain_s, seconds, mib = map(median, zip(*runs, strict=True))
    report(
        f"import of {ROWS:,} rows",
        f"{seconds:.1f} s",
        f"csv.reader and float {plain_s:.2f} s",
        f"{seconds / plain_s:.1f} times",
        "at most 8",
        seconds <= 8 * plain_s,
    )
    report(
        "its peak memory",
        f"{mib:.0f} MiB",
        f"a tenth of the rows {small_mib:.0f} MiB",
        f"{mib / small_mib:.2f} times",
        "flat",
        mib < 1.1 * small_mib,
    )
