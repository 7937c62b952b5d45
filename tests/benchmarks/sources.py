"""Cost of reading through sources: as the config grows, and beside a bare subscriber."""

import json
import tempfile
import time
from pathlib import Path
from statistics import median

from monitor.config.load import load_config
from monitor.ingest.intake import Intake
from monitor.ingest.messages.router import Router
from tests.benchmarks.intake import GEARBOXES, run_daemon, run_rival
from tests.benchmarks.rig import START, encode, fleet, report, telemetry
from tests.monitor.sources.tahu import Payload, Type

VALUES = 400_000
JSON_SOURCE = """
[[source]]
topic = "plant/{gearbox}/drive"
time_field = "time"
power = { field = "power_kw", unit = "kW" }
speed = { field = "speed_rpm", unit = "rpm" }
"""
SPARKPLUG_SOURCE = """
[[source]]
topic = "spBv1.0/plant/+/{gearbox}"
power = { tag = "power_kw", unit = "kW" }
speed = { tag = "speed_rpm", unit = "rpm" }
"""


def tag_sources(count, keys):
    return fleet(count) + "".join(
        f'[[source]]\n{keys}\ngearbox = "unit-{n}"\ntime_field = "t"\nvalue_field = "v"\n'
        f'power = {{ tag = "kw-{n}", unit = "kW" }}\nspeed = {{ tag = "rpm-{n}", unit = "rpm" }}\n'
        for n in range(count)
    )


def ticks(count):
    """For each second, every tag of `count` gearboxes."""
    for second in range(VALUES // (2 * count)):
        yield [
            {"id": f"{name}-{n}", "v": 400.5 + second % 7, "t": START + second}
            for n in range(count)
            for name in ("kw", "rpm")
        ]


def one_topic(count):
    messages = [("gateway", json.dumps({"values": tags}).encode()) for tags in ticks(count)]
    return tag_sources(count, 'topic = "gateway"\nitems = "values"\ntag_field = "id"'), messages


def tag_topics(count):
    messages = [
        (f"plc/{tag.pop('id')}", json.dumps(tag).encode()) for tags in ticks(count // 2) for tag in tags
    ]
    return tag_sources(count // 2, 'topic = "plc/{tag}"'), messages


def reading(tables, messages):
    """Read them without a broker or a database. Yields the CPU seconds of each slice of 20,000 values."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "gearwatch.toml")).write_text(tables)
        config = load_config(path)
    intake = Intake(config.gearboxes)
    router, a_batch = Router(config, intake, {}), 2000 * len(messages) // VALUES
    began = time.process_time()
    for number, at in enumerate(range(0, len(messages), a_batch), 1):
        for topic, payload in messages[at : at + a_batch]:
            router.handle(topic, payload, False)
        assert sum(map(len, intake.take().records.values())) in (1000, 2000) and not intake.rejected
        if number % 10 == 0:
            yield time.process_time() - began
            began = time.process_time()


def growth(configs):
    """CPU µs a value. The slices take turns, and the first, which meets every topic anew, is left out."""
    slices = list(zip(*(reading(*each) for each in configs.values()), strict=True))[1:]
    return {name: median(row[at] for row in slices) / 20_000 * 1e6 for at, name in enumerate(configs)}


def as_json_source(messages):
    return [(f"plant/{topic.split('/')[1]}/drive", payload) for topic, payload in messages]


def as_sparkplug(messages):
    """Each gearbox is a node. After its birth it sends aliases."""
    for number, (topic, text) in enumerate(messages):
        sample, turn = json.loads(text), number // GEARBOXES
        payload = Payload(timestamp=round(sample.pop("time") * 1000), seq=turn % 256)
        for alias, (name, value) in enumerate(sample.items(), 1):
            named = {} if turn else {"name": name, "datatype": Type.Double}
            payload.metrics.add(alias=alias, timestamp=payload.timestamp, double_value=value, **named)
        yield (
            f"spBv1.0/plant/{'NDATA' if turn else 'NBIRTH'}/{topic.split('/')[1]}",
            payload.SerializeToString(),
        )


def compare(measure, cpu, name, other, most):
    ratio = cpu[name] / cpu[other]
    report(
        measure,
        f"{cpu[name]:.1f} µs",
        f"{other} {cpu[other]:.1f} µs",
        f"{ratio:.2f} times",
        f"at most {most}",
        ratio <= most,
    )


def main(repeats=3, count=100_000):
    messages = list(telemetry(GEARBOXES, count))
    plain, mapped, sparkplug = (encode(form(messages)) for form in (list, as_json_source, as_sparkplug))
    contenders = {
        "bare paho": lambda: run_rival("bare", plain)[0],
        "json": lambda: run_daemon(mapped, sources=JSON_SOURCE)[0],
        "sparkplug": lambda: run_daemon(sparkplug, sources=SPARKPLUG_SOURCE)[0],
    }
    # In turns, so that a change in the machine's mood falls on all alike.
    runs = [{name: run() for name, run in contenders.items()} for _ in range(repeats)]
    cpu = {name: median(run[name] for run in runs) for name in contenders}
    cpu |= growth({"100 sources": one_topic(100), "1,000 sources": one_topic(1000)})
    cpu |= growth({"500 topics": tag_topics(500), "5,000 topics": tag_topics(5000)})
    compare("CPU a value, 1,000 sources on one topic", cpu, "1,000 sources", "100 sources", 1.3)
    compare("CPU a message, 5,000 tag topics", cpu, "5,000 topics", "500 topics", 1.3)
    compare("CPU a message through a JSON source", cpu, "json", "bare paho", 1.5)
    compare("CPU a message through Sparkplug", cpu, "sparkplug", "bare paho", 2)
