"""Which gearboxes are heard from. Speed without load, or load without speed, is as good as silence."""

import math
from collections.abc import Iterator, Mapping

from monitor.config.schema import Gearbox
from monitor.domain.channels import BY_KIND, KNOWS_DUTY, KNOWS_SPEED, KNOWS_VOLTS
from monitor.domain.facts import Batch


class Hearing:
    def __init__(self, gearboxes: Mapping[str, Gearbox]) -> None:
        self._gearboxes = gearboxes
        # By gearbox, what has come since it was last heard whole.
        self._parts: dict[str, int] = {}

    def heard(self, batch: Batch, retained: Mapping[str, int]) -> Iterator[str]:
        """`retained` counts the records that retained messages brought, which are no sign of life."""
        for gearbox in batch.records.keys() | batch.vouched.keys():
            known, records = (
                self._parts.pop(gearbox, 0) | batch.vouched.get(gearbox, 0),
                batch.records.get(gearbox, []),
            )
            for _, speed_rpm, load, volts, kind, _ in records[retained.get(gearbox, 0) :]:
                known |= KNOWS_SPEED * math.isfinite(speed_rpm) | KNOWS_VOLTS * math.isfinite(volts)
                known |= BY_KIND[kind].tells * math.isfinite(load)
                # A drive that is switched off may have no load to report.
                if known == KNOWS_DUTY or abs(speed_rpm) < self._gearboxes[gearbox].settings.standstill_rpm:
                    known = KNOWS_DUTY
                    break
            if known == KNOWS_DUTY:
                yield gearbox
            elif known:
                self._parts[gearbox] = known
