"""What a column's heading says: its role, and its unit."""

import re
import unicodedata
from functools import lru_cache

from monitor.domain.units import unit_factor
from monitor.errors import UsageError
from monitor.ingest.files.options import QUANTITIES

TIME_UNITS_US = {
    name: us
    for us, names in (
        (1e-3, "ns"),
        (1, "us μs µs"),
        (1e3, "ms msec millis milliseconds мс"),
        (1e6, "s sec secs second seconds с сек"),
        (60e6, "min mins minute minutes мин"),
        (3600e6, "h hr hrs hour hours ч"),
        (86400e6, "d day days"),
    )
    for name in names.split()
}
PAYLOAD_NAMES = {
    "speed": "speed rpm",
    "torque": "torque nm",
    "power": "power kw",
    "wear": "wear mm",
    "thickness": "thickness mm",
    "sigma": "sigma mm",
}


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_FILLERS = _set("mean avg average actual act value val pv measured meas inst raw of the and at in per no nr")
_DRIVE = (
    "motor gen generator shaft input output engine drive top rotary rotor surf surface gearbox traction "
    "spindle data values payload fields двигателя"
)
# A heading has a role if it holds one of the first words, and besides them only the second.
_VOCABULARY = {
    role: (_set(core), _set(core) | _set(others) | _FILLERS)
    for role, (core, others) in {
        "time": (
            "time timestamp datetime date ts t epoch elapsed seconds zeit zeitstempel datum uhrzeit fecha "
            "hora heure horodatage время дата час yyyy hh inspected",
            "stamp dt utc gmt local unix iso start format sample log record pc system relative rel "
            f"inspection measurement on mm dd ss и замера {' '.join(TIME_UNITS_US)}",
        ),
        "speed": (
            "speed rpm drehzahl motordrehzahl vitesse velocidad скорость обороты вращения швидкість",
            f"{_DRIVE} rotation rotational rot angular частота n",
        ),
        "torque": ("torque trq drehmoment moment couple момент", f"{_DRIVE} convertible крутящий"),
        "power": (
            "power pwr leistung wirkleistung puissance potencia мощность потужність",
            f"{_DRIVE} active real mechanical mech electrical electric total активная",
        ),
        "wear": ("wear verschleiss износ знос", "depth tooth flank max зуба"),
        "thickness": ("thickness zahndicke толщина товщина", "tooth chordal зуба"),
        "sigma": ("sigma uncertainty погрешность", ""),
        "gearbox": (
            "gearbox turbine asset machine equipment device loco locomotive rig getriebe редуктор локомотив",
            "id name number wind",
        ),
        "gear": ("gear zahnrad колесо", "id name"),
        "flank": ("flank flanke", "tooth side"),
        "pitting": ("pitting pitted питтинг", "seen found"),
        "note": ("note notes comment comments remark remarks bemerkung примечание комментарий", ""),
        "quality": ("quality", "opc data"),
    }.items()
}
_SYMBOLS = {"speed": _set("n omega ω"), "torque": _set("m t"), "power": _set("p")}

_BRACKETS = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_NOT_UNITS = _FILLERS - {"in"} | _set(
    "min max std sd smp sample unitless none unit units n/a float real double"
)
_FOREIGN_UNITS = re.compile(
    r"(?:^| )(km ?h|km ?hr|kph|mph|m ?s|mps|fpm|pct|perc|percent|[km]?wh|[km]?var?|pu|amps?|volts?|psi|bar)$"
)
# In a name these are more likely an averaging time or a tag's number.
_UNLIKELY_IN_NAMES = _set("1s s1 us 1min min1 cv")


def plain(text: str) -> str:
    """Without the differences that typing and saving make."""
    return " ".join(unicodedata.normalize("NFKC", text).strip(" \t\n\0\ufeff\u200b#\"'").casefold().split())


def words(name: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(kW|kNm|mW|mNm)(?![a-z])", r" \1", unicodedata.normalize("NFKC", name))
    return re.findall(
        r"[^\W_]+|%", re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text)
    )


def known_factor(role: str, unit: str) -> float | None:
    try:
        return unit_factor(QUANTITIES[role], unit)
    except UsageError:
        return None


def bare_unit(cell: str) -> str:
    return re.sub(r"^in\s+(?!lb)", "", cell.strip(" \t\n()[]{}<>"))


def looks_like_unit(text: str) -> bool:
    """Whether a remark such as "km/h" or "avg" is meant as a unit, though none that we convert."""
    text = text.casefold()
    tag_or_period = re.fullmatch(r"[^\W\d]+[-_ ]?\d+|\d+ ?(min|s|h)\b.*", text) and text[0] != "x"
    if text in _NOT_UNITS or text in _DRIVE.split() or tag_or_period or len(text) > 18 or ":" in text:
        return False
    if not re.search(r"[^\W\d_]|%", text):
        return False
    signs = r"[/%*·×^]|^x ?\d|^\d|^(kilo|mega|milli|perc|volt|amp|count)|[-._ ](m|cm|mm|in|ft|lb[fs]?)$"
    return len(text) <= 4 or bool(re.search(signs, text))


def bracketed_unit(role: str, name: str) -> str | None:
    remarks = [bare_unit(remark) for remark in _BRACKETS.findall(name)]
    parts = [part.strip() for remark in remarks for part in (remark, *remark.split(","))]
    known = [part for part in parts if known_factor(role, part)]
    return known[-1] if known else next(filter(looks_like_unit, reversed(remarks)), None)


def _split_unit(role: str, name: str) -> tuple[list[str], str | None]:
    """The words of a name without its brackets, and apart from them the unit that it ends with."""
    parts = words(_BRACKETS.sub(" ", name))
    while parts and parts[-1].casefold() in _NOT_UNITS - {"min"} and not known_factor(role, parts[-1]):
        parts.pop()
    for size in (3, 2, 1):
        unit = " ".join(parts[-size:])
        unlikely = "".join(parts[-size:]).casefold() in _UNLIKELY_IN_NAMES and not re.search("1/|-1", name)
        # In M_Nm the M is the torque's symbol, and no prefix.
        unlikely |= size > 1 and unit[:2].casefold() == "m "
        if len(parts) >= size and known_factor(role, unit) and not unlikely:
            return parts[:-size], unit
    return parts, None


def named_unit(role: str, name: str) -> str | None:
    """The unit in a name such as power_kw, GenRpmMean or speed_kmh."""
    parts, unit = _split_unit(role, name)
    if unit or not parts:
        return unit
    if foreign := _FOREIGN_UNITS.search(" ".join(parts).casefold()):
        return foreign[1]
    telling = _set("rpm kw mw nm knm mm um μm rps hz")
    return next((w for w in parts if w == "%" or (w.casefold() in telling and known_factor(role, w))), None)


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    """The role of a column with a usual name."""
    if not 0 < len(name) < 100:
        return None
    for role, symbols in _SYMBOLS.items():
        parts, unit = _split_unit(role, name)
        unit = unit or bracketed_unit(role, name)
        if unit and known_factor(role, unit) and " ".join(parts).casefold() in symbols | {""}:
            return role if parts or unit.casefold() in ("rpm", "kw", "nm") else None
    for role, (core, allowed) in _VOCABULARY.items():
        parts = words(_BRACKETS.sub(" ", name))
        found = {word.casefold() for word in parts}
        rest = {word.casefold() for word in _split_unit(role, name)[0]} if role in QUANTITIES else found
        if role == "time":
            rest = {word for word in rest if not (word.isdigit() and found & {"utc", "gmt"})}
        if found & core and rest <= allowed:
            return role
    return None
