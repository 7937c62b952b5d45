import pytest

from monitor.domain.units import unit_factor
from monitor.errors import UsageError

SPELLINGS = [
    ("power", 1, ["kW", "KW", " kw ", "кВт"]),
    ("power", 0.001, ["W", "watts"]),
    ("power", 1000, ["MW", "mw", "МВт"]),
    ("power", 1e-6, ["mW"]),
    ("power", 0.7457, ["hp", "HP"]),
    ("power", 0.7355, ["PS", "л.с."]),
    ("torque", 1, ["Nm", "nm", "N.m", "N·m", "N-m", "N m", "N*m", "Н·м"]),
    ("torque", 1000, ["kNm", "kN·m", "kN.m", "KNM"]),
    ("torque", 0.001, ["mNm", "N·mm"]),
    ("torque", 1e6, ["MN·m"]),
    ("torque", 1.35582, ["lbf·ft", "ft-lbf", "ft.lb", "lb_ft"]),
    ("torque", 1355.82, ["kft_lb", "kft·lb", "kft.lbf", "klbf-ft", "1000 ft.lbf"]),
    ("torque", 9.80665, ["kgf·m", "кгс·м"]),
    ("speed", 1, ["rpm", "RPM", "1/min", "/min", "min⁻¹", "min-1", "r/min", "об/мин"]),
    ("speed", 9.5493, ["rad/s", "rad_s", "rad_per_s"]),
    ("speed", 60, ["Hz", "c/s", "rev/s", "rps"]),
    ("length", 1, ["mm", "MM"]),
    ("length", 0.001, ["µm", "μm", "um"]),
    ("length", 1e-6, ["nm"]),
    ("length", 25.4, ["in", "inch"]),
]


@pytest.mark.parametrize(("quantity", "factor", "names"), SPELLINGS)
def test_usual_spellings(quantity, factor, names):
    assert [unit_factor(quantity, name) for name in names] == pytest.approx([factor] * len(names), rel=1e-5)


@pytest.mark.parametrize(
    ("quantity", "name"),
    [
        ("length", "Nm"),
        ("torque", "mnm"),
        ("power", "rpm"),
        ("speed", "m/s"),
        ("speed", "min"),
        ("power", ""),
    ],
)
def test_a_wrong_or_doubtful_unit_is_refused_with_the_known_ones(quantity, name):
    with pytest.raises(UsageError, match=f"not a unit of {quantity}; known: "):
        unit_factor(quantity, name)
