"""Units as equipment and people spell them, and their worth in ours: the first of each quantity."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

from monitor.domain.measurements import MM_PER_INCH
from monitor.errors import UsageError

_LBF_FT = 1.3558179483314004
_KGF = 9.80665

# The first spelling is the one we print. Letter case, spaces and signs of multiplication do not count.
_UNITS: dict[str, list[tuple[float, str]]] = {
    "power": [
        (1, "kW, kilowatt, kilowatts, кВт"),
        (1e-3, "W, watt, watts, Вт"),
        (1e3, "MW, megawatt, megawatts, МВт"),
        (0.7456998715822702, "hp, bhp, shp, horsepower"),
        (0.73549875, "PS, cv, metric hp, л.с., к.с."),
    ],
    "torque": [
        (1, "N·m, newton metre, newton metres, newton meter, newton meters, Н·м"),
        (1e3, "kN·m, кН·м"),
        (10, "daN·m, m·daN"),
        (1e-2, "N·cm"),
        (1e-3, "N·mm"),
        (_LBF_FT, "lbf·ft, lb·ft, lbs·ft, ft·lbf, ft·lb, ft·lbs, foot pounds, pound feet"),
        (
            1e3 * _LBF_FT,
            "kft·lb, kft·lbf, kft·lbs, klb·ft, klbf·ft, klbs·ft, ft·klb, ft·klbf, kip·ft, ft·kip, ft·kips, "
            "1000 ft·lb, 1000 ft·lbf, 1000 lbf·ft",
        ),
        (_LBF_FT / 12, "lbf·in, lb·in, lbs·in, in·lbf, in·lb, in·lbs"),
        (_KGF, "kgf·m, kg·m, kp·m, кгс·м"),
    ],
    "speed": [
        (
            1,
            "rpm, 1/min, /min, min^-1, r/min, c/min, rev/min, revs/min, U/min, tr/min, "
            "об/мин, об/хв, мин^-1, 1/мин",
        ),
        (30 / math.pi, "rad/s, rad/sec, rad·s^-1, radps, рад/с"),
        (60, "Hz, c/s, rev/s, rev/sec, r/s, rps, 1/s, s^-1, U/s, Гц, об/с"),
        (1 / 6, "deg/s, °/s"),
        (1e3, "krpm"),
    ],
    "length": [
        (1, "mm, millimetre, millimetres, millimeter, millimeters, мм"),
        (1e-3, "µm, um, micron, microns, micrometre, micrometres, micrometer, micrometers, мкм"),
        (MM_PER_INCH, 'inch, in, inches, "'),
        (0.0254, "thou, mil, mils"),
        (10, "cm, см"),
        (1e3, "m, м"),
    ],
    "temperature": [
        (1, "°C, C, degC, celsius, degrees C, degrees celsius, Cel, °С"),
        (5 / 9, "°F, F, degF, fahrenheit, degrees F, degrees fahrenheit"),
        (1, "K, degK, kelvin"),
    ],
    "voltage": [(1, "V, volt, volts, В"), (1e3, "kV, кВ")],
    "current": [(1, "A, amp, amps, А"), (1e3, "kA, кА")],
    "road speed": [(1, "m/s, м/с"), (1 / 3.6, "km/h, kph, км/ч, км/год"), (0.44704, "mph")],
    "duration": [(1, "h, hr, hrs, hour, hours, ч, год"), (1 / 60, "min, minutes"), (1 / 3600, "s, seconds")],
    "share": [(1, "%, pct, percent")],
    "count": [(1, "teeth")],
    "distance": [(1, "km, км"), (1e-3, "m, м"), (1.609344, "mi, mile, miles")],
}
# Here the letter case is the whole difference.
_BY_CASE: dict[str, dict[str, float]] = {
    "power": {"mW": 1e-6, "мВт": 1e-6},
    "torque": {"mNm": 1e-3, "MNm": 1e6},
    "length": {"nm": 1e-6},
}
# Where a unit's zero lies on our scale.
_ZEROS = {"°F": -160 / 9, "K": -273.15}


def _squeezed(name: str) -> str:
    text = unicodedata.normalize("NFKC", name.replace("º", "°"))
    return re.sub(r"[\s._*·⋅∙•×^/−–-]|(?<=[\s_])per(?=[\s_])", "", text)


def _spelling(name: str) -> str:
    # Slashes go too, as tag names write rad/s as rad_s. But "/min" must not become "min".
    return _squeezed(re.sub(r"^\s*/", "1/", name))


_SCALES = {
    quantity: {
        _spelling(name).casefold(): (float(factor), _ZEROS.get(names.split(", ")[0], 0.0))
        for factor, names in units
        for name in names.split(", ")
    }
    for quantity, units in _UNITS.items()
}


def unit_scale(quantity: str, name: str) -> tuple[float, float]:
    """A number in the unit `name`, times the first, plus the second, is in ours."""
    spelling = _spelling(name)
    if spelling in _BY_CASE.get(quantity, ()):
        return _BY_CASE[quantity][spelling], 0.0
    if spelling.casefold() not in _SCALES[quantity]:
        known = ", ".join(names.split(", ")[0] for _, names in _UNITS[quantity])
        raise UsageError(f"{name[:40]!r} is not a unit of {quantity}; known: {known}")
    return _SCALES[quantity][spelling.casefold()]


def unit_factor(quantity: str, name: str) -> float:
    """What one `name` is in our unit. A temperature needs `unit_scale`."""
    return unit_scale(quantity, name)[0]


_LENGTH_NAMES = {factor: names.split(", ")[0] for factor, names in _UNITS["length"]} | {MM_PER_INCH: "in"}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
# What is in quotes is the user's own text.
_LENGTHS = re.compile(
    rf"""(\B'.*?'|".*?")|\b(\w+)_mm\b(?:( = | )({_NUMBER}))?|({_NUMBER})(?: to ({_NUMBER}))? mm\b"""
)


def lengths_given(keys: Iterable[str]) -> dict[str, float]:
    """For `as_given`, from keys that end in their unit. One that has both spellings stays in mm."""
    lengths = sorted(key for key in keys if key.endswith(("_in", "_mm")))
    return {f"{key[:-3]}_mm": unit_factor("length", key[-2:]) for key in lengths}


def as_given(refusal: object, units_mm: Mapping[str, float]) -> str:
    """A refusal in the units that its lengths came in. A number is in that of the field named before it.

    So refusals write a length as `NAME_mm 5`, `NAME_mm = 5`, `5 mm` or `1 to 5 mm`.

    >>> as_given("pin_mm = 76.2 misses: use 12.7 to 25.4 mm, or chord_mm", {"pin_mm": 25.4})
    'pin_in = 3 misses: use 0.5 to 1 in, or chord_in'
    """
    known = {name: size if size in _LENGTH_NAMES else 1 for name, size in units_mm.items()}
    size = usual = max(known.values()) if len(set(known.values())) == 1 else 1

    def reworded(found: re.Match[str]) -> str:
        nonlocal size
        quoted, stem, between, value, *span = found.groups()
        size = known.get(f"{stem}_mm", usual) if stem else size
        if quoted or size == 1:
            return found[0]
        if not stem:
            return (
                " to ".join(f"{float(each) / size:.4g}" for each in span if each) + f" {_LENGTH_NAMES[size]}"
            )
        name = f"{stem}_in" if size == MM_PER_INCH else f"{stem} ({_LENGTH_NAMES[size]})"
        return name + (f"{between}{round(float(value) / size, 5):g}" if value else "")

    return _LENGTHS.sub(reworded, str(refusal))
