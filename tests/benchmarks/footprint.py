"""Memory, idle cost, disk writes, and the time from a measurement to its alert."""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path
from statistics import median

import numpy as np

from tests.benchmarks.rig import START, Rig, encode, report, send, telemetry
from tests.harness.broker import Peer
from tests.harness.parts import wait_until
from tests.harness.site import PINION, WHEEL


def memory(parts=5, messages=200_000):
    resident = []
    with Rig(100) as rig:
        for part in range(parts):
            rig.take(encode(telemetry(100, messages, start=START + part * messages // 100)), messages)
            if part == 0:
                # With readings, so that the estimator and its sisters are in memory too.
                for unit in range(100):
                    for gear in (PINION, WHEEL):
                        reading = {"time": START + 1000, "gear": gear, "wear_mm": 0.1 + unit / 200}
                        rig.peer.publish(f"gearwatch/unit-{unit}/inspection", reading)
            rig.use_dashboard()
            resident.append(rig.resident_mib())
    course = f"after each {messages:,} messages {', '.join(f'{mib:.1f}' for mib in resident)}"
    growth = resident[-1] - resident[1]
    met = max(resident) <= 90 and growth < 2
    report(
        "resident memory, 100 gearboxes",
        f"{max(resident):.1f} MiB",
        course,
        f"{growth:+.1f} MiB since the second",
        "at most 90, flat",
        met,
    )


def trickle(settle_s=65, seconds=180):
    with Rig(10) as rig:
        rig.take(encode(telemetry(10, 10, 1500, START - 1500)), 15_000)
        packets = encode(telemetry(10, 10 * (settle_s + seconds)))
        send(rig.broker.port, packets[: 10 * settle_s], 10)
        cpu_s, written = rig.cpu_s(), rig.written_bytes()
        send(rig.broker.port, packets[10 * settle_s :], 10)
        share, each = (rig.cpu_s() - cpu_s) / seconds, (rig.written_bytes() - written) / (10 * seconds)
    report(
        "10 gearboxes at 1 Hz, CPU",
        f"{share:.2%} of a core",
        f"over {seconds} s",
        "",
        "under 2 %",
        share < 0.02,
    )
    report(
        "10 gearboxes at 1 Hz, disk",
        f"{each:,.0f} bytes a sample",
        f"over {seconds} s",
        "",
        "at most 1,200",
        0 < each <= 1200,
    )


def latency(per_s=5000, seconds=36):
    sent, arrived = {}, {}
    with Rig(100) as rig:
        peer = Peer(rig.broker.port, ["gearwatch/+/alert/+/wear_limit"])
        peer.client.on_message = lambda _client, _data, message: arrived.setdefault(
            message.topic, time.monotonic()
        )
        load = threading.Thread(
            target=send, args=(rig.broker.port, encode(telemetry(100, per_s * seconds)), per_s)
        )
        load.start()
        time.sleep(3)
        for number in range(200):
            unit, gear = f"gearwatch/unit-{number % 100}", (WHEEL, PINION)[number // 100]
            reading = {"time": START + 100, "gear": gear, "wear_mm": 2.1 + number / 1000}
            sent[f"{unit}/alert/{gear}/wear_limit"] = time.monotonic()
            peer.client.publish(f"{unit}/inspection", json.dumps(reading), 1)
            time.sleep(0.15)
        wait_until(lambda: len(arrived) == len(sent), "every alert")
        load.join()
        peer.close()
    p50, p99 = np.percentile([arrived[topic] - sent[topic] for topic in sent], [50, 99])
    report(
        "measurement to alert",
        f"p99 {p99:.2f} s",
        f"p50 {p50:.2f} s, under {per_s:,} messages a second",
        "",
        "under 1 s",
        p99 < 1,
    )


def help_time():
    times = []
    for _ in range(9):
        began = time.monotonic()
        subprocess.run(
            [Path(sys.executable).with_name("gearwatch"), "--help"], check=True, capture_output=True
        )
        times.append(time.monotonic() - began)
    report(
        "gearwatch --help", f"{median(times):.2f} s", "median of 9", "", "under 0.3 s", median(times) < 0.3
    )


def main():
    for part in (help_time, memory, latency, trickle):
        part()
