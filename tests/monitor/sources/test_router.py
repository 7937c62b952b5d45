import itertools
import subprocess
import sys

import pytest
from paho.mqtt.client import topic_matches_sub

from monitor.ingest.messages.topics import without_repeats
from tests.monitor.sources.bench import NOON_S, covers

NATIVE = {"time": NOON_S, "speed_rpm": 400, "power_kw": 500}
INSPECTION = {"time": NOON_S, "gear": "traction.wheel", "wear_mm": 0.4}


def source(topic, *keys):
    return "\n".join([f'[[source]]\ntopic = "{topic}"\npower = {{ field = "p", unit = "kW" }}', *keys, ""])


@pytest.mark.parametrize("sources", ["", source("a/{gearbox}"), source("#", 'gearbox = "loco-2"')])
def test_native_topics_work_beside_any_source(bench, sources):
    rig = bench(sources)
    assert rig.read("gearwatch/loco-1/telemetry", NATIVE) == {"speed_rpm": 400, "power_kw": 500}


def test_a_source_can_claim_telemetry_without_costing_inspections(bench):
    rig = bench(source("gearwatch/{gearbox}/+"))
    assert rig.read("gearwatch/loco-1/telemetry", {"p": 7}) == {"power_kw": 7}
    rig.read("gearwatch/loco-1/inspection", INSPECTION)
    assert len(rig.batch.inspections) == 1


@pytest.mark.parametrize("sources", ["", source("a/{gearbox}")])
def test_a_topic_that_nobody_reads_is_explained(bench, sources):
    rig = bench(sources)
    assert rig.read("b/" + "x" * 300, {"p": 1}) == {}
    assert rig.remarks == ["no source reads this topic"]


def test_filters_narrow_to_our_gearboxes_and_never_repeat(bench):
    renamed = source("a/{gearbox}", 'rename = { A = "loco-1", "B/C" = "loco-2" }')
    rig = bench(renamed + source("a/loco-1", 'gearbox = "loco-1"') + source("gearwatch/{gearbox}/telemetry"))
    native = [f"gearwatch/+/{subject}" for subject in ("telemetry", "inspection", "maintenance", "meter")]
    assert rig.router.filters(only_ours=False) == [*native, "a/+"]
    ours = rig.router.filters(only_ours=True)
    assert ours[12:] == ["a/A", "a/loco-1", "a/loco-2", "a/drill-1"]


def test_matching_and_covering_agree_with_paho():
    def spell(words):
        return ["/".join(levels) for n in (1, 2, 3) for levels in itertools.product(words, repeat=n)]

    topics = [topic for topic in spell(["a", "b", "$s", ""]) if topic]
    filters = [text for text in spell(["a", "$s", "+", "#"]) if "#/" not in text]
    heard = {text: {topic for topic in topics if topic_matches_sub(text, topic)} for text in filters}
    for text in filters:
        assert {topic for topic in topics if covers(text.split("/"), topic.split("/"))} == heard[text]
    for pair in itertools.combinations(filters, 2):
        kept = without_repeats(pair)
        assert set().union(*map(heard.get, kept)) == heard[pair[0]] | heard[pair[1]], pair


def test_jmespath_and_protobuf_load_only_for_a_source(bench):
    script = (
        "import sys, pathlib; from monitor.config.load import load_config;"
        "from monitor.ingest.intake import Intake; from monitor.ingest.messages.router import Router;"
        "config = load_config(pathlib.Path(sys.argv[1])); Router(config, Intake(config.gearboxes), {});"
        "print([name for name in ('jmespath', 'google.protobuf') if name in sys.modules])"
    )
    done = subprocess.run([sys.executable, "-c", script, bench("").path], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
