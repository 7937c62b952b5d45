"""Where an import's facts go."""

from typing import Protocol

import numpy as np

from monitor.domain.facts import Inspection, Records
from monitor.ingest.files.report import Tally
from monitor.store.imports import Counts


class Sink(Protocol):
    conflicting: int

    def add_records(self, gearbox: str, records: Records) -> Counts: ...

    def add_inspections(self, facts: list[tuple[str, Inspection]]) -> Counts: ...


class DryRun:
    """Stores nothing, and so sees a repeat only among the rows of one call."""

    def __init__(self) -> None:
        self.conflicting = 0

    def add_records(self, gearbox: str, records: Records) -> Counts:
        ordered = records[np.lexsort((records["time_us"], records["gear_key"]))]
        repeats = (np.diff(ordered["time_us"]) == 0) & (np.diff(ordered["gear_key"]) == 0)
        self.conflicting += int((repeats & (np.diff(ordered["load"]) != 0)).sum())
        return Counts(len(records) - int(repeats.sum()), int(repeats.sum()))

    def add_inspections(self, facts: list[tuple[str, Inspection]]) -> Counts:
        distinct = len({(gearbox, inspection.id) for gearbox, inspection in facts})
        return Counts(distinct, len(facts) - distinct)


def add_counts(tally: Tally, counts: Counts) -> None:
    tally.taken += counts.taken
    tally.repeated += counts.repeated
    if counts.too_old:
        tally.refuse(
            "too old: the hour's history is closed, as its raw samples have expired", None, counts.too_old
        )
