import signal
import time

import pytest

from monitor.simulate import publishing
from tests.harness.broker import Peer
from tests.harness.parts import free_port, wait_until
from tests.harness.site import LOCO, gear, steady

TWO = LOCO + '[gearbox.drill]\ndesign = "er5"\n'


@pytest.fixture(autouse=True)
def own_signal_handlers():
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def listener(broker, monkeypatch):
    monkeypatch.setattr(publishing, "_SURVEY_S", 0.4)
    made = Peer(broker.port, ["gearwatch/#"])
    yield made
    made.close()


def test_a_newcomers_first_run_is_free_and_the_second_needs_force(site):
    site.port = free_port()
    site.configure(TWO, mqtt="embedded = true")
    assert "start `gearwatch run` first" in site.cli("simulate", status=1).stderr
    site.start()
    summary = site.json("simulate", "--inspections", "--hours", 30)
    assert (summary["complete"], summary["daemon_up"]) == (True, True)
    assert [(each["id"], each["samples"]) for each in summary["gearboxes"]] == [
        ("loco", 1801),
        ("drill", 1801),
    ]
    wait_until(lambda: [state["samples"] for state in site.json("status")["gearboxes"]] == [1801, 1801])
    assert gear(site.state())["calibrated"]
    assert site.sql("SELECT reason FROM rejected_messages") == []
    assert "loco (1,801 samples)" in site.cli("simulate", "loco", status=2).stderr


@pytest.mark.parametrize("sign", ["state", "telemetry", "database"])
def test_a_gearbox_with_data_is_refused_unless_forced(site, listener, sign):
    site.configure(TWO)
    if sign == "database":
        site.send("telemetry", steady(1))
    else:
        listener.publish(f"gearwatch/loco/{sign}", {"samples": 5}, retain=True)
    refusal = site.cli("simulate", "--hours", 1, status=2).stderr
    assert "data already for loco (" in refusal and "--force" in refusal
    site.cli("simulate", "drill", "--hours", 1)
    site.cli("simulate", "loco", "--hours", 2, "--force")
    listener.wait_for("gearwatch/loco/telemetry", lambda sent: len(sent) > 1)
    sent = [(topic, payload) for topic, payload in listener.heard if payload.startswith(b"[")]
    assert [topic for topic, _ in sent] == ["gearwatch/drill/telemetry", "gearwatch/loco/telemetry"]


def test_without_the_flag_only_telemetry_goes_out_and_none_from_the_future(site, listener):
    site.configure(LOCO + "max_gap_s = 10")
    result = site.cli("simulate", "--hours", 1, "--real-time", "--seconds", 1.5)
    assert "no daemon is up" in result.stderr
    listener.wait_for("gearwatch/loco/telemetry", lambda sent: len(sent) < 5)
    assert {topic for topic, _ in listener.heard} == {"gearwatch/loco/telemetry"}
    past, *live = ([sample["time"] for sample in sent] for sent in listener.on("gearwatch/#"))
    assert (len(past), past[-1] - past[0]) == (451, 3600)
    assert past[-1] <= live[0][0] <= live[-1][-1] <= time.time()
    assert not (site.folder / "gearwatch.db").exists()


def test_real_time_alone_publishes_no_past(site, listener):
    began = time.time()
    site.cli("simulate", "--real-time", "--seconds", 1.3)
    assert listener.wait_for("gearwatch/loco/telemetry")
    assert listener.on("gearwatch/loco/telemetry")[0][0]["time"] >= began


def test_seconds_cut_a_long_history_short(site, listener):
    summary = site.json("simulate", "--hours", 100_000, "--seconds", 0.001)
    assert not summary["complete"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["loko"], "did you mean 'loco'"),
        (["--hours", "nan"], "must be numbers"),
        (["--hours", "-1"], "range"),
    ],
)
def test_wrong_usage(site, arguments, words):
    assert words in site.cli("simulate", *arguments, status=2).stderr
