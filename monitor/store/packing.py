"""Records as bytes, in sample blocks and journal entries. Every version stays readable, so none is rewritten.

The first eight bytes are a header: a kind, six spare bytes, and the version. Version 0 has no header. It
starts with a time, whose eighth byte is 0 until the year 4253.
"""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from monitor.domain.facts import ABSENT, RECORD, Records
from monitor.errors import GearwatchError

_HEADER_BYTES = 8
_WHOLE, _PLAIN = 1, 2
_PLAIN_FIELDS = [("time_us", "<i8"), ("speed_rpm", "<f4"), ("load", "<f4")]
_WHOLE_FIELDS = [*_PLAIN_FIELDS, ("volts", "<f4"), ("kind", "u1"), ("gear_key", "<u2")]
# Released layouts never change. What a layout lacks is absent, and its kind is the header's.
_LAYOUTS = {0: np.dtype(_WHOLE_FIELDS), _WHOLE: np.dtype(_WHOLE_FIELDS), _PLAIN: np.dtype(_PLAIN_FIELDS)}
_BLANK = np.array((0, ABSENT, ABSENT, ABSENT, 0, 0), RECORD)


def pack(records: Records) -> bytes:
    kind = records["kind"][:1].tobytes() or b"\0"
    rest = records["kind"].tobytes().strip(kind) or records["gear_key"].tobytes().strip(b"\0")
    version = _WHOLE if rest or not np.isnan(records["volts"]).all() else _PLAIN
    rows = np.ndarray((len(records), RECORD.itemsize), np.uint8, np.ascontiguousarray(records))
    header = (kind if version == _PLAIN else b"\0") + bytes(6) + bytes([version])
    # Each layout is the start of a record.
    return header + rows[:, : _LAYOUTS[version].itemsize].tobytes()


def unpack(blobs: Iterable[bytes]) -> Records:
    """The records of them all, in order."""
    parts = []
    for header, run in groupby(blobs, lambda blob: blob[:_HEADER_BYTES] if blob[7] else b""):
        if (layout := _LAYOUTS.get(header[7] if header else 0)) is None:
            raise GearwatchError(f"samples are stored in version {header[7]}, which needs a newer gearwatch")
        stored = np.frombuffer(b"".join([blob[len(header) :] for blob in run]), np.uint8)
        rows = np.empty((len(stored) // layout.itemsize, RECORD.itemsize), np.uint8)
        blank = _BLANK.copy()
        blank["kind"] = header[0] if header else 0
        rows[:] = np.frombuffer(blank, np.uint8)
        rows[:, : layout.itemsize] = stored.reshape(-1, layout.itemsize)
        parts.append(rows.data)
    return np.frombuffer(b"".join(parts), RECORD)
