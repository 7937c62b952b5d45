"""The other lives that a gear learns from: the same gear of the same design, anywhere in the database."""

import msgspec

from monitor.config.schema import Gearbox
from monitor.engine.wear.assessment import Sisters
from monitor.engine.wear.readings import Series
from monitor.engine.wear.state import WearState
from monitor.store import Connection, derived, registry

MOST_SISTERS = 30

_SERIES = msgspec.json.Decoder(Series)
# By gear: each life's gearbox and number, and its readings.
_Family = dict[str, list[tuple[tuple[str, int], Series]]]


class SisterCache:
    def __init__(self) -> None:
        self._families: dict[str, tuple[int, _Family]] = {}

    def of(self, connection: Connection, gearbox: Gearbox, wear_state: WearState) -> tuple[int, Sisters]:
        """With the version of the family that they are of."""
        key = registry.design_key(gearbox.design)
        version = registry.family_version(connection, key)
        if key not in self._families or self._families[key][0] != version:
            self._families[key] = (
                version,
                {gear: _load(connection, key, gear) for gear in gearbox.design.gear_ids},
            )
        sisters = {}
        for (gear, found), life in zip(self._families[key][1].items(), wear_state.lives, strict=True):
            others = [series for whose, series in found if whose != (gearbox.id, life.number)]
            sisters[gear] = tuple(others[:MOST_SISTERS])
        return version, sisters


def _load(connection: Connection, key: str, gear: str) -> list[tuple[tuple[str, int], Series]]:
    # One more, as the gear's own life may be among them.
    found = derived.sister_lives(connection, key, gear, MOST_SISTERS + 1)
    return [((gearbox, life), _SERIES.decode(text)) for gearbox, life, text in found]
