import pytest

from monitor.domain.facts import MeterReading
from monitor.engine.wear.meters import NEIGHBOURS, advances
from monitor.times import DAY_US

YEAR_US = 365 * DAY_US


def read(*values):
    return [MeterReading(year * YEAR_US, "hour_meter", value) for year, value in enumerate(values)]


@pytest.mark.parametrize(
    ("shown", "run", "faults"),
    [
        ((0, 3000, 3000, 7000), [3000, 0, 4000], []),
        ((15_000, 18_000, 210_000, 24_000, 27_000), [3000, 6000, 3000], [(210_000, "mistyped")]),
        ((15_000, 18_000, 12_000, 24_000, 27_000), [3000, 6000, 3000], [(12_000, "mistyped")]),
        ((15_000, 18_000, 17_000, 24_000, 27_000), [3000, 6000, 3000], [(17_000, "mistyped")]),
        ((15_000, 18_000, 26_000, 24_000, 27_000), [3000, 6000, 3000], [(26_000, "mistyped")]),
        ((95_000, 98_000, 1000, 4000), [3000, 3000, 3000], [(1000, "wrapped")]),
        ((5000, 8000, 1000), [3000, 3000], [(1000, "wrapped")]),
        ((60_000, 63_000, 464, 3464), [3000, 3000, 3000], [(464, "wrapped")]),
        ((21_000, 24_000, 1200, 4200), [3000, 3000], [(1200, "replaced")]),
        ((0, 3000, 1000, 4000), [3000, 3000], [(1000, "replaced")]),
        ((21_000, 24_000, 1200), [3000], [(1200, "doubted")]),
        ((21_000, 24_000, 270_000, 3000, 33_000, 36_000), [3000, 9000, 3000], None),
    ],
)
def test_slips_wraps_and_new_meters(shown, run, faults):
    found, named = advances(read(*shown), 1.0)
    if faults is None:
        assert all(each.amount / (each.to_us - each.from_us) * YEAR_US == 3000 for each in found) and named
    else:
        assert [each.amount for each in found] == run
        assert [(each.reading.value, each.verdict) for each in named] == faults


def test_a_verdict_rests_on_near_readings_only():
    shown = read(0, 3000, 60_000, 9000, 12_000, 500, 3500, 6500, 9500, 2500, 5500, 850, 11_500, 14_500)
    whole, _ = advances(shown, 1.0)
    for at in range(len(shown)):
        near, _ = advances(shown[max(0, at - NEIGHBOURS) : at + NEIGHBOURS + 1], 1.0)
        ours = [
            [each for each in found if each.from_us <= shown[at].time_us < each.to_us]
            for found in (near, whole)
        ]
        assert ours[0] == ours[1]
