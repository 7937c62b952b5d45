"""Cost and speed of intake, beside a bare subscriber and an ORM script."""

import time
from statistics import median

from tests.benchmarks.rig import Rig, broker, encode, report, rival, send, telemetry

GEARBOXES, MESSAGES, ORM_MESSAGES, BATCHES = 100, 200_000, 3000, 20_000
PACED_PER_S, PACED_MESSAGES = 2000, 60_000


def run_rival(name, packets, per_s=None):
    """CPU µs a message, and messages a second."""
    with broker() as mosquitto, rival(name, mosquitto.port, len(packets)) as output:
        output.readline()
        began = time.monotonic()
        send(mosquitto.port, packets, per_s)
        cpu_s, ended = map(float, output.readline().split())
    return cpu_s / len(packets) * 1e6, len(packets) / (ended - began)


def run_daemon(packets, batch=1, per_s=None, **options):
    """CPU µs a sample, and samples a second."""
    samples = len(packets) * batch
    with Rig(GEARBOXES, **options) as rig:
        cpu_s, seconds = rig.take(packets, samples, per_s)
    return cpu_s / samples * 1e6, samples / seconds


def main(repeats=3):
    single, batched = encode(telemetry(GEARBOXES, MESSAGES)), encode(telemetry(GEARBOXES, BATCHES, 100))
    contenders = {
        "bare": lambda: run_rival("bare", single),
        "ours": lambda: run_daemon(single),
        "orm": lambda: run_rival("orm", single[:ORM_MESSAGES]),
        "window": lambda: run_daemon(single, protocol="3.1.1", window=20),
        "batched": lambda: run_daemon(batched, 100),
        "bare paced": lambda: run_rival("bare", single[:PACED_MESSAGES], PACED_PER_S),
        "ours paced": lambda: run_daemon(single[:PACED_MESSAGES], per_s=PACED_PER_S),
    }
    # In turns, so that a change in the machine's mood falls on all alike.
    runs = [{name: run() for name, run in contenders.items()} for _ in range(repeats)]
    cpu, rate = (
        {name: median(run[name][column] for run in runs) for name in contenders} for column in (0, 1)
    )

    for pace, suffix in (("flat out", ""), (f"at {PACED_PER_S} a second", " paced")):
        ours, bare = cpu["ours" + suffix], cpu["bare" + suffix]
        report(
            f"CPU a message, {pace}",
            f"{ours:.0f} µs",
            f"bare paho {bare:.0f} µs",
            f"{ours / bare:.2f} times",
            "at most 1.5",
            ours <= 1.5 * bare,
        )
    for measure, name, other, words, least in (
        ("messages a second", "ours", "orm", "the ORM script", 10),
        ("the same on MQTT 3.1.1, window 20", "window", "ours", "ourselves on MQTT 5", 0.5),
        ("samples a second, 100 a message", "batched", "bare", "bare paho's messages", 8),
    ):
        ratio = rate[name] / rate[other]
        report(
            measure,
            f"{rate[name]:,.0f}",
            f"{words} {rate[other]:,.0f}",
            f"{ratio:.2f} times",
            f"at least {least}",
            ratio >= least,
        )
