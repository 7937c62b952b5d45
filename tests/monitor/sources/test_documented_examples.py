"""Run the examples in docs/sources.md exactly as they are printed."""

import itertools
import re
import time

import pytest
from google.protobuf import text_format

from monitor.config.sources import Source
from tests.monitor.sources.bench import NOON_S, covers
from tests.monitor.sources.tahu import Payload
from tests.shared_data import ROOT

PAGE = (ROOT / "docs" / "sources.md").read_text(encoding="utf-8")
EXAMPLES = {
    section.partition("\n")[0]: re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)
    for section in PAGE.split("\n### ")[1:]
}


def clock(seconds):
    if abs(NOON_S + seconds - time.time()) < 60:
        return "arrival"
    minutes, rest = divmod(round(seconds, 3), 60)
    return f"12:{minutes:02.0f}:{rest:06.3f}".removesuffix(".000")


@pytest.mark.parametrize("title", EXAMPLES)
def test_example_reads_what_the_page_says(bench, title):
    config, messages, expected = EXAMPLES[title]
    rig, lines = bench(config), []
    for message in messages.strip().split("\n\n"):
        topic, _, text = message.partition("\n")
        payload = text_format.Parse(text, Payload()) if topic.startswith("spBv1.0/") else text.encode()
        for only_ours in (False, True):
            filters = rig.router.filters(only_ours=only_ours)
            assert sum(covers(heard.split("/"), topic.split("/")) for heard in filters) == 1
        values = rig.send(topic, payload)
        assert rig.reasons == []
        for head, row in itertools.groupby(values, key=lambda value: f"{value[0]} {clock(value[1])}"):
            shown = [f"{name}={x if x == 'missing' else format(x, '.4g')}" for _, _, name, x in row]
            lines.append(" ".join([head, *shown]))
    assert lines == expected.splitlines()


def test_every_usual_sender_has_an_example():
    senders = [
        "Telegraf",
        "Bare",
        "Tasmota",
        "Shelly",
        "ThingsBoard",
        "Kepware",
        "Siemens",
        "OPC",
        "Sparkplug",
    ]
    assert set(senders) <= {title.split()[0] for title in EXAMPLES}


def test_every_key_is_documented():
    assert [key for key in Source.__struct_fields__ if f"`{key}`" not in PAGE] == []
