import pytest

from monitor.domain.units import unit_scale
from monitor.ingest.mapping import Markers, Quality


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [
        ([192, "192", 216.0, "0xC0", True, "TRUE", "Good", "GoodLocalOverride", "Good (192)", "OK"], True),
        ([8, 24, 64, 0x80000000, "0x808B0000", -2147483648, 0x40000000, False, "Bad_NotConnected"], False),
        (["Uncertain", "invalid", "not ok", "stale"], False),
        ([0, 1, 3, 500, 192.5, "A", "", "okra", {"a": 1}, float("nan"), float("inf")], None),
    ],
)
def test_quality_is_understood_or_not_taken(flags, verdict):
    assert [Quality().is_good(flag) for flag in flags] == [verdict] * len(flags)


@pytest.mark.parametrize(
    ("column", "zero"), [(["192", "0"], False), ([0, 2156593152], True), ([0, 1], None), ([0], None)]
)
def test_a_column_may_tell_what_its_zero_means(column, zero):
    assert Quality.inferred(column).is_good(0) is zero


def test_a_list_of_good_flags_settles_all():
    assert [Quality([0, "A"]).is_good(flag) for flag in ("0", "a", 192, "Good")] == [True, True, False, False]


def test_markers():
    markers = Markers([-9999.9, "E.01"])
    assert all(each in markers for each in (" No  Data", "---", -999.25, "-9999.900390625", "e.01", "NaN"))
    assert not any(each in markers for each in (0, "-9999", "12,5", True, [1]))


@pytest.mark.parametrize(
    ("unit", "sent"), [("°C", 60), ("℃", 60), ("deg C", 60), ("degF", 140), ("ºF", 140), ("K", 333.15)]
)
def test_temperatures(unit, sent):
    factor, zero = unit_scale("temperature", unit)
    assert sent * factor + zero == pytest.approx(60)
