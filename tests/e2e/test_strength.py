"""Each strength alert from suitable telemetry over MQTT, and none on ordinary duty."""

import numpy as np
import pytest

from tests.harness.site import HOUR, START, gear, steady

IRON = """
[material.SCh21-40]
wear_resistance = 1e6
wear_exponent = 2
[material.unscaled]
kind = "cast_iron"
tensile_strength_mpa = 206
static_strength_mpa = 392
hardness_hb = 200
wear_resistance = 1e6
wear_exponent = 2
size_slope = 0.2
"""
PRESS = """
[gearbox.{0}]
design = "{0}"
[design.{0}]
rated_power_kw = 20
rated_speed_rpm = 60
[[design.{0}.stage]]
name = "main"
module_mm = 20
face_width_mm = 160
pinion = {{ teeth = 20, material = "{0}" }}
wheel = {{ teeth = 60, material = "{0}" }}
"""
FLEET = {
    "hauler": "vl10",
    "strained": "vl10",
    "jolted": "vl10",
    "pitted": "vl10",
    "drill": "er5",
    "singing": "er5",
}


def test_each_fault_raises_its_alert_and_ordinary_duty_none(site, peer):
    tables = "".join(
        f'[gearbox.{id}]\ndesign = "{design}"\nmax_gap_s = 40000\n' for id, design in FLEET.items()
    )
    site.configure(tables).start()
    random = np.random.default_rng(3)
    haulage = [
        {
            "time": START + 60 * minute,
            "power_kw": random.uniform(-400, 800),
            "speed_rpm": random.uniform(300, 800),
        }
        for minute in range(6000)
    ]
    # The drill passes through its resonance now and then, without staying there.
    drilling = steady(20, 1.4, 2800, step_s=60)
    for sample in drilling[::10]:
        sample["speed_rpm"] = 3300
    jolt = [
        {"time": START + 100 * HOUR + s, "torque_nm": nm, "speed_rpm": 400}
        for s, nm in ((1, 90_000), (2, 9000))
    ]
    telemetry = {
        "hauler": haulage,
        "strained": steady(50, 2 * 670),
        "jolted": steady(100) + jolt,
        "pitted": steady(2000, 1.5 * 670, step_s=10 * HOUR),
        "drill": drilling,
        "singing": steady(0.1, 1.4, 3300, step_s=10),
    }
    for id, samples in telemetry.items():
        peer.publish(f"gearwatch/{id}/telemetry", samples)
    states = {id: peer.wait_for(f"gearwatch/{id}/state", lambda state: state["samples"]) for id in FLEET}
    assert {id: {alert["kind"] for alert in state["alerts"]} for id, state in states.items()} == {
        "hauler": set(),
        "strained": {"bending", "remaining_life"},
        "jolted": {"overload"},
        "pitted": {"pitting"},
        "drill": set(),
        "singing": {"resonance"},
    }
    assert (gear(states["strained"])["limited_by"], gear(states["strained"])["remaining_hours"]["p50"]) == (
        "bending",
        0,
    )
    for topic in ("strained/alert/+/bending", "jolted/alert/+/overload", "pitted/alert/+/pitting"):
        assert peer.wait_for(f"gearwatch/{topic}")["state"] == "active"
    topic = "gearwatch/singing/alert/gearbox/resonance"
    assert "Avoid 3243 to 3346 rpm" in peer.wait_for(topic)["text"]
    peer.publish("gearwatch/singing/telemetry", steady(0.2, 1.4, 2800, START + 370, 10))
    peer.wait_for(topic, lambda alert: alert["state"] == "cleared")


def test_a_large_cast_iron_gear_shows_its_size_factor(site, peer):
    site.configure(IRON + PRESS.format("SCh21-40") + PRESS.format("unscaled")).start()
    gears = []
    for id in ("SCh21-40", "unscaled"):
        peer.publish(f"gearwatch/{id}/telemetry", steady(1, 20, 60))
        gears.append(peer.wait_for(f"gearwatch/{id}/state", lambda state: state["samples"])["gears"][0])
    assert gears[0]["size_factor"] == pytest.approx(0.671, abs=0.001)
    assert gears[0]["bending_safety"] / gears[1]["bending_safety"] == pytest.approx(0.671, abs=0.001)
