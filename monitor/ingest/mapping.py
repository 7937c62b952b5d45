"""From what a sender wrote to a channel's value, for messages and files alike.

A quantity is a number, ABSENT or MISSING. Absent holds the last value: a key that was not sent, or a blank
cell beside others. Missing ends the hold: a marker, bad quality, a row with no values, or a refused value.
"""

import math
import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from monitor.domain.facts import MISSING
from monitor.errors import Refused
from monitor.times import UNIX_MS_FROM, UNIX_NS_FROM, UNIX_US_FROM

Mark = float | str | None

WELL_LOG_NULL = -999.25
_MARKERS = (
    *(WELL_LOG_NULL, "", "nan", "na", "n/a", "n.a.", "#n/a", "null", "none", "nil", "?", "\\n", "missing"),
    *("no data", "nodata", "unavailable", "unknown", "bad", "bad input", "comm fail", "i/o timeout"),
    *("shutdown", "scan off", "pt created", "calc failed"),
)
_GOOD_WORDS = re.compile(r"(good|ok\b|true$|valid$|yes$|normal$|gut$)")
_BAD_WORDS = re.compile(
    r"(bad|uncertain|false$|invalid|no$|not |nok$|stale|error|fail|fault|questionable|suspect|offline|"
    r"comm fail|schlecht)"
)
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,16}")
_OPC_DA_GOOD = range(192, 220)
# Far past any limit, and small enough that no later factor overflows into MISSING.
LARGEST = 1e30


def comparable(sent: object) -> Mark:
    """Senders quote numbers and change letter case at will. None for a list or an object."""
    if isinstance(sent, bool):
        return str(sent).lower()
    if not isinstance(sent, int | float | str):
        return None
    try:
        return float(sent)
    except OverflowError:
        return math.inf
    except ValueError:
        return " ".join(str(sent).casefold().split())


class Markers:
    """What stands for no reading: the usual words and numbers, and those that the user adds."""

    def __init__(self, given: Iterable[object] = ()) -> None:
        marks = [comparable(mark) for mark in (*_MARKERS, *given)]
        self.words = {mark for mark in marks if isinstance(mark, str)}
        self.numbers = {mark for mark in marks if isinstance(mark, float)}
        for number in list(self.numbers):
            # A PLC's -9999.9 arrives as -9999.900390625.
            with suppress(OverflowError):
                self.numbers.add(struct.unpack("<f", struct.pack("<f", number))[0])

    def __contains__(self, sent: object) -> bool:
        mark = comparable(sent)
        if isinstance(mark, str):
            return mark in self.words or not mark.strip("-–—*")
        return mark is not None and (mark in self.numbers or math.isnan(mark))


def _as_flag(sent: object) -> Mark:
    """OPC's codes are often written in hexadecimal."""
    mark = comparable(sent)
    return float(int(mark, 16)) if isinstance(mark, str) and _HEXADECIMAL.fullmatch(mark) else mark


class Quality:
    """Which flags are good: those that the user lists, or else as OPC numbers, booleans and words have it."""

    def __init__(self, good: Iterable[object] = ()) -> None:
        self._good = set(map(_as_flag, good))
        # Alone, 0 is good to OPC UA and bad to OPC DA, and 1 is true or a fault.
        self._settled: dict[Mark, bool] = {}

    @classmethod
    def inferred(cls, flags: Iterable[object]) -> "Quality":
        """From a whole column, whose other numbers may tell what its 0 and 1 mean."""
        quality, marks = cls(), set(map(_as_flag, flags))
        numbers = {mark for mark in marks if isinstance(mark, float)}
        if any(quality.is_good(number) for number in numbers) and max(numbers) < 2**16:
            quality._settled = {0: False, 1: False}
        elif numbers and all(number == 0 or not 0 <= number < 2**30 for number in numbers) and any(numbers):
            quality._settled = {0: True}
        return quality

    def is_good(self, flag: object) -> bool | None:
        """None if it is not understood, which must never be taken as good."""
        mark = _as_flag(flag)
        if self._good:
            return mark in self._good
        if isinstance(mark, str):
            return True if _GOOD_WORDS.match(mark) else False if _BAD_WORDS.match(mark) else None
        if mark is None or mark % 1:
            return None
        if mark in _OPC_DA_GOOD:
            return True
        # OPC DA's bad and uncertain codes; and OPC UA's, which a signed integer shows as negative.
        is_bad = 4 <= mark < 128 or 2**30 <= mark < 2**32 or -(2**31) <= mark < -(2**29)
        return False if is_bad else self._settled.get(mark)


class Conversion:
    """One quantity as it is sent: first its markers, then its sign, then its scale and its unit."""

    __slots__ = ("_markers", "_numbers", "_span", "gain", "name", "offset")

    def __init__(self, name: str, gain: float, offset: float, markers: Markers, bits: int | None) -> None:
        self.name, self.gain, self.offset = name, gain, offset
        self._markers, self._numbers, self._span = markers, markers.numbers, bits and 2**bits

    def value(self, sent: Any) -> float:
        """In our unit, or MISSING. Raises Refused."""
        number = sent
        if type(sent) not in (float, int) or not -LARGEST < sent < LARGEST or sent in self._numbers:
            if sent in self._markers:
                return MISSING
            if not isinstance(number := comparable(sent), float):
                raise Refused(f"{self.name} {repr(sent)[:60]} is not a number")
        if span := self._span:
            if number % 1 or not -span / 2 <= number < span:
                raise Refused(f"{self.name} {number:g} does not fit its signed_bits")
            number -= span * (number >= span / 2)
        value: float = number * self.gain + self.offset
        if not -LARGEST < value < LARGEST:
            raise Refused(f"{self.name} {number:g} is not finite, or far too large")
        return value


def unix_unit_us(numbers: Any) -> Any:
    """For an array of Unix times, the unit of each, as `from_unix` tells it."""
    sizes = [numbers < UNIX_MS_FROM, numbers < UNIX_US_FROM, numbers < UNIX_NS_FROM]
    return np.select(sizes, [1e6, 1e3, 1], 1e-3)


def goes_by_power(torque_nm: Any, power_kw: Any) -> Any:
    """Of numbers or arrays. The torque counts if there is one, but 0 beside a power is an unwired input."""
    return np.isnan(torque_nm) | (np.isfinite(power_kw) & (np.isinf(torque_nm) | (torque_nm == 0)))


def fixed_speed_rpm(power_kw: Any, rpm: float, above_kw: float) -> Any:
    """Of a number or an array: a motor without a speed sensor turns while it draws power."""
    return np.where(np.isfinite(power_kw), rpm * (abs(power_kw) > above_kw), power_kw)
