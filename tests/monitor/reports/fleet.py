"""A fleet with known answers, stored as the daemon would store it. Its days count from today's midnight."""

import time
from datetime import UTC, datetime

from tests.harness.site import DAY, HOUR, WHEEL, steady
from tests.harness.site import MILL as PLAIN_MILL

TODAY = time.time() // DAY * DAY
MILL_PINION, MILL_WHEEL = "main.pinion", "main.wheel"
# The pinion at the rating, which makes its life about 1,000 hours.
MODEL_MM_PER_HOUR = 7.85e-5
NOTE = '=HYPERLINK("x") [red]dry[/red], \x1b[2J\nsecond line'
MILL = PLAIN_MILL.replace("wear_limit_mm = 0.6", "wear_limit_mm = 0.08", 1)


def gearboxes(design, *names):
    return "".join(f'[gearbox.{name}]\ndesign = "{design}"\nmax_gap_s = 3600\n' for name in names)


def at(days):
    return TODAY + days * DAY


def day(days):
    return datetime.fromtimestamp(at(days), UTC).date()


def running(first_day, hours, power_kw, speed_rpm):
    return steady(hours, power_kw, speed_rpm, start=at(first_day), step_s=HOUR)


def reading(days, wear_mm, gear=MILL_PINION, **more):
    return {"time": at(days), "gear": gear, "wear_mm": wear_mm, **more}


def mill_readings(first_day, times_model, days=(1, 2, 3, 4)):
    return [reading(first_day + each, times_model * MODEL_MM_PER_HOUR * 24 * each) for each in days]


def fill(site):
    """
    hard    a mill that ran the last 4 days; its pinion wears twice as fast as modelled; a new wheel midway
    quiet   a mill that ran 4 days until 100 days ago, and then fell silent; never measured
    loco    a locomotive that ran the last 2 days but for a gap of 5 hours; its wheel was measured
    siding  a locomotive that has stood for 30 days
    spare   a locomotive without data
    """
    site.configure(MILL + gearboxes("mill", "hard", "quiet") + gearboxes("vl10", "loco", "siding", "spare"))
    loco = running(-2, 48, 335, 400)
    messages = {
        "hard/telemetry": running(-4, 96, 1.4, 1400),
        "hard/inspection": [*mill_readings(-4, 2), reading(-0.5, 0.03, note=NOTE, pitting=False)],
        "hard/maintenance": [
            {"time": at(-4), "gear": MILL_PINION, "action": "replace"},
            {"time": at(-2), "gear": MILL_WHEEL, "action": "replace"},
        ],
        "quiet/telemetry": running(-104, 96, 1.4, 1400),
        "loco/telemetry": [*loco[:10], *loco[14:], *({"time": "noon", "power_kw": kw} for kw in (1, 2))],
        "loco/inspection": reading(0, 0.0012, WHEEL),
        "siding/telemetry": [
            *running(-30, 1, 670, 400),
            *running(-30 + 2 / 24, 0, 0, 0),
            *steady(27 * 24, 0, 0, start=at(-27), step_s=3 * DAY),
        ],
    }
    site.send_all([(f"gearwatch/{topic}", payload) for topic, payload in messages.items()])
    [wrong] = site.sql("SELECT id FROM inspection_history WHERE wear_mm = 0.03")
    site.cli("inspect", "hard", "--withdraw", wrong["id"], "--note", "wrong gear")
    site.state()
    site.cli("ack", f"hard:{MILL_PINION}:remaining_life:1")
    return site
