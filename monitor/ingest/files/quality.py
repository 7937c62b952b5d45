"""Columns of quality flags: which column each speaks for, and which rows it calls bad."""

import numpy as np

from monitor.errors import UsageError
from monitor.ingest.files.columns import Column, FileMapping
from monitor.ingest.files.dates import Mask
from monitor.ingest.files.names import plain, word_set
from monitor.ingest.files.table import Chunk
from monitor.ingest.mapping import Quality

_SURE = {"quality", "qual", "qualität", "качество", "dataintegrity", "statuscode", "good", "valid"}
_HINTS = _SURE | {"q", "status", "state", "flag", "code", "opc", "data", "is", "ua", "da", "tag", "value"}


class QualityColumn:
    def __init__(self, column: Column, mapping: FileMapping) -> None:
        self.column = column
        flags: set[str] = set()
        # What a 0 means may only show further down.
        for chunk in mapping.table.chunks():
            flags |= set(chunk.column(column.index))
            self._quality = Quality(mapping.options.good) if mapping.options.good else Quality.inferred(flags)
            if len(flags) > 1000 or all(
                self._quality.is_good(flag) is not None for flag in flags & {"0", "1"}
            ):
                break

    def bad(self, chunk: Chunk, rows: Mask) -> Mask:
        """Of these rows. A blank flag says nothing."""
        cells = np.array(chunk.column(self.column.index), object)
        good = {flag: not flag.strip() or self._quality.is_good(flag) for flag in set(cells[rows])}
        if strange := sorted(flag[:30] for flag in good if good[flag] is None):
            raise UsageError(
                f"the quality in {self.column.name!r} is not understood: {strange[:5]}. "
                "Give --good VALUE for each that is good, or --quality none if it is no quality"
            )
        return np.array([not good.get(cell, True) for cell in cells])


def quality_columns(mapping: FileMapping, roles: list[str]) -> dict[str, QualityColumn]:
    """By the role that each speaks for, where "" is the whole row."""
    given = mapping.options.qualities
    found = {} if "" in given else _usual(mapping, roles)
    found |= {role: mapping.named("--quality", name) for role, name in given.items() if name != "none"}
    if stray := found.keys() - {"", *roles}:
        raise UsageError(f"--quality names {min(stray)}, but no column is read as that")
    if mapping.options.good and not found:
        raise UsageError("--good needs a column of quality; name it with --quality")
    for role, column in found.items():
        mapping.summary.say(f"quality{f' of the {role}' * bool(role)}: {column.name!r}")
    return {role: QualityColumn(column, mapping) for role, column in found.items()}


def _usual(mapping: FileMapping, roles: list[str]) -> dict[str, Column]:
    """One speaks for the column that it is named after, or else for the row. Bare ones follow theirs."""
    table, used = mapping.table, mapping.check_distinct()
    headings = [word_set(name) for name in table.header]
    flags = {}
    for index, words in enumerate(headings[: table.width]):
        said = {plain(cell) for cell in table.sample_of(index)}
        spelled = "good" in said and all(each.startswith(("good", "bad", "uncertain")) for each in said)
        hinted = words & _HINTS - {"value", "tag", "data", "state"} and (
            "192" in said or any(each.startswith(("good", "bad")) for each in said)
        )
        if index not in used and (words & _SURE or spelled or hinted):
            flags[index] = words - _HINTS - {"1", "2", "3"}, spelled
    found: dict[str, int] = {}
    bare: list[int] = []
    for index, (rest, spelled) in flags.items():
        owners = [at for at, words in enumerate(headings) if at not in flags and rest and rest <= words]
        bare += [index] * (not owners and (not rest or spelled))
        found |= {role: index for role in roles if mapping.columns[role].index in owners}
    if len(bare) > 1 and all(index - 1 not in flags for index in bare):
        found |= {role: at for role in roles if (at := mapping.columns[role].index + 1) in bare}
    elif bare := [at for at in bare if "opc" in headings[at]] or bare:
        found[""] = bare[0]
    if len(bare) > 1 and not (found and "" not in found):
        names = ", ".join(repr(table.header[at]) for at in bare)
        raise UsageError(f"several columns could be the quality: {names}; pick with --quality")
    return {role: Column(index, table.header[index]) for role, index in found.items()}
