import struct

import numpy as np
import pytest

from monitor.domain.channels import CHANNELS
from monitor.domain.facts import ABSENT, AMPS, MISSING, POWER_KW, RECORD, TORQUE_NM, WEAR_MM
from monitor.errors import GearwatchError
from monitor.store.packing import pack, unpack

T = 1772323200_000000
PLAIN = [(T + n, 400, (670, MISSING, ABSENT)[n % 3], ABSENT, POWER_KW, 0) for n in range(9)]
BLOCKS = [
    PLAIN,
    [(T, -5, 9000, ABSENT, TORQUE_NM, 0)],
    [*PLAIN, (T, 1, 2, ABSENT, TORQUE_NM, 0), *PLAIN],
    [(T, 400, 300, 1500, AMPS, 0)],
    [(T, ABSENT, 0.25, ABSENT, WEAR_MM, 256)],
    [(T, ABSENT, 60, ABSENT, 4, 0)],
]


def as_released(rows):
    return b"".join(struct.pack("<qfffBH", *row) for row in rows)


def test_blocks_of_every_version_read_whole_in_any_mix():
    blobs = [form(rows) for rows in BLOCKS for form in (as_released, lambda x: pack(np.array(x, RECORD)))]
    rows = [row for rows in BLOCKS for row in 2 * rows]
    assert unpack(blobs).tobytes() == as_released(rows)
    assert unpack(sorted(blobs, key=len)).size == len(rows)
    assert unpack([]).size == 0


def test_a_plain_sample_takes_sixteen_bytes():
    assert len(pack(np.array(PLAIN, RECORD)[::2])) == 8 + 5 * 16


def test_a_later_version_is_named():
    with pytest.raises(GearwatchError, match="version 9"):
        unpack([bytes(7) + b"\x09" + bytes(16)])


def test_stored_kinds_keep_their_meaning():
    kinds = [(each.kind, each.field) for each in CHANNELS if each.kind is not None]
    assert kinds[:5] == list(enumerate(["torque_nm", "power_kw", "amps", "wear_mm", "oil_temperature_c"]))
    assert len(dict(kinds)) == len(kinds)
