"""One history gives one state, whichever way it comes in."""

import numpy as np
import pytest

from tests.harness.site import START, Site

# By quantity: its field, its range, and a value that is refused.
QUANTITIES = {
    "speed": ("speed_rpm", (-300, 900), 99_999),
    "power": ("power_kw", (-400, 900), 9_000_000),
    "oil_temperature": ("oil_temperature_c", (20, 110), 850),
}
FIELDS = [field for field, _, _ in QUANTITIES.values()]
WAYS = ("native", "source", "tags", "wide", "sparse", "long")
CONFIG = "".join(f'[gearbox.{way}]\ndesign = "vl10"\n' for way in WAYS)
CONFIG += """
[[source]]
topic = "source"
gearbox = "source"
time_field = "t"
speed = { field = "speed_rpm", unit = "rpm", quality_field = "speed_rpm_q" }
power = { field = "power_kw", unit = "kW", quality_field = "power_kw_q" }
oil_temperature = { field = "oil_temperature_c", unit = "°C", quality_field = "oil_temperature_c_q" }

[[source]]
topic = "tags"
gearbox = "tags"
time_field = "t"
tag_field = "id"
value_field = "v"
quality_field = "q"
speed = { tag = "speed_rpm", unit = "rpm" }
power = { tag = "power_kw", unit = "kW" }
oil_temperature = { tag = "oil_temperature_c", unit = "°C" }
"""


def history(seed):
    """Times, each with some fields, as (number, fate). There are stops, gaps and every kind of missing."""
    random, time, reports = np.random.default_rng(seed), int(START), []
    while len(reports) < 150:
        time += int(random.choice([1, 60, 400, 900, 901, 5000], p=[0.1, 0.4, 0.3, 0.1, 0.05, 0.05]))
        values = {}
        for field, span, wild in QUANTITIES.values():
            fate = random.choice(
                ["good", "absent", "marker", "bad", "refused"], p=[0.66, 0.22, 0.04, 0.04, 0.04]
            )
            number = wild if fate == "refused" else round(random.uniform(*span), 1) * (random.random() > 0.1)
            if fate != "absent":
                values[field] = (number, fate)
        if random.random() < 0.03:
            values = dict.fromkeys(FIELDS, (0, "marker"))
        if values:
            reports.append((time, values))
    return reports


def cell(number, fate):
    return "n/a" if fate == "marker" else number


def flag(fate):
    return "Bad" if fate == "bad" else "Good"


def table(rows):
    """A blank row has no values at all, so the markers of a whole row are left out."""
    lines = ["time," + ",".join(f"{field},{field} quality" for field in FIELDS)]
    for time, values in rows:
        blank = [fate for _, fate in values.values()] == ["marker"] * len(FIELDS)
        cells = [
            f"{cell(*values[f])},{flag(values[f][1])}" if f in values and not blank else "," for f in FIELDS
        ]
        lines.append(f"{time},{','.join(cells)}")
    return lines


def take_in(site, reports):
    messages, singly = (
        [],
        [(time, field, *each) for time, values in reports for field, each in values.items()],
    )
    for time, values in reports:
        native = {field: None if fate in ("marker", "bad") else x for field, (x, fate) in values.items()}
        mapped = {field: cell(x, fate) for field, (x, fate) in values.items() if fate != "bad" or time % 2}
        mapped |= {f"{field}_q": flag(fate) for field, (_, fate) in values.items()}
        messages += [
            ("gearwatch/native/telemetry", {"time": time} | native),
            ("source", {"t": time} | mapped),
        ]
    for time, field, x, fate in reversed(singly):
        messages.append(
            ("tags", {"id": field, "t": time, "v": cell(x, fate), "q": 24 if fate == "bad" else 192})
        )
    site.send_all(messages)
    files = {
        "wide": table(reports),
        "sparse": table((time, {field: (x, fate)}) for time, field, x, fate in singly),
        "long": [
            "tag,time,value,quality",
            *(f"{f},{time},{cell(x, fate)},{flag(fate)}" for time, f, x, fate in singly),
        ],
    }
    for way, lines in files.items():
        (path := site.folder / f"{way}.csv").write_text("\n".join(lines) + "\n")
        site.cli("import", path, "--gearbox", way)


@pytest.mark.parametrize("seed", range(3))
def test_messages_and_files_give_one_state(tmp_path, seed):
    site = Site(tmp_path).configure(CONFIG)
    take_in(site, history(seed))
    found = {}
    for state in site.json("status")["gearboxes"]:
        way = state.pop("id")
        hours = site.sql("SELECT * FROM duty_history WHERE gearbox = :way ORDER BY 2", way=way)
        found[way] = state | {"alerts": [], "severity": None}, [row | {"gearbox": None} for row in hours]
        for gear in state["gears"]:
            del gear["severity"]
    assert found["native"][0]["operating_hours"] > 2 and found["native"][0]["unobserved_hours"] > 2
    for way in WAYS:
        assert found[way] == found["native"], way
