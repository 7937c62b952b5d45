"""A column that says which way the machine runs, beside a speed without a sign."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.arrays import Floats, Ints
from monitor.config.schema import Config
from monitor.domain.facts import MISSING
from monitor.errors import UsageError
from monitor.ingest.files.columns import FileMapping
from monitor.ingest.files.grid import Ragged
from monitor.ingest.files.names import named_index, plain, word_set
from monitor.ingest.files.numbers import NumberColumn
from monitor.ingest.files.quality import quality_columns
from monitor.ingest.files.rows import RowReader, Screen
from monitor.ingest.files.summary import ImportSummary
from monitor.ingest.files.table import Chunk
from monitor.ingest.mapping import Mark, Markers, comparable

_FORWARD = word_set("f fw fwd forward forwards ahead cw clockwise vor vorwärts вперед вперёд")
_REVERSE = word_set(
    "r b rev bwd reverse reversed reversing back backward backwards astern ccw rückwärts назад"
)
_REVERSE |= {"counterclockwise", "anticlockwise", "rück"}
_NEUTRAL = word_set("n neutral stop stopped off idle standstill")
_HEADINGS = word_set("direction dir reverser richtung drehrichtung fahrtrichtung направление напрямок")
_BESIDE = word_set("of rotation travel run running motor drive shaft signal state status flag is in command")
_OTHER_THINGS = word_set("wind yaw nacelle gps compass flow deg degrees")
_MOST_VALUES, _ENOUGH_ROWS = 120, 5000
# Beside 1 and -1. A blank or a neutral keeps the last direction.
_HOLDS, _UNKNOWN = 0, 2
_BAD = "bad"


class Direction:
    """Making one finds the column, and settles what its values mean and which signs it gives."""

    def __init__(self, mapping: FileMapping, config: Config, numbers: dict[str, NumberColumn]) -> None:
        self._mapping, self._config, self._numbers = mapping, config, numbers
        # Each of the column's values has a number; and by gearbox, the times from which each number holds.
        self._codes: dict[Mark, int] = {"": 0}
        self._changes: dict[str, tuple[Ints, Ints]] = {}
        self._turned: list[str] = []
        self._has_blanks = False
        if (index := _find(mapping)) is None:
            return
        self._index, self._name = index, repr(mapping.table.header[index])
        self._qualities = [each for role, each in quality_columns(self._aside()) if not role]
        try:
            logs = self._logs()
        except UsageError as error:
            if mapping.options.direction or mapping.options.reverse:
                raise
            # A fault that is not this column's stops the reading proper too.
            mapping.summary.warn(f"the direction is not used, as {error}")
            return
        if signs := self._meanings():
            self._signs = np.array(signs)
            for gearbox, log in logs.items():
                time_us, codes = np.concatenate(log, axis=1)
                order = np.argsort(time_us, kind="stable")
                order = order[self._signs[codes[order]] != _HOLDS]
                self._changes[gearbox] = time_us[order], np.append(_UNKNOWN, self._signs[codes[order]])
            self._turned = self._unsigned() if -1 in signs else []

    def apply(self, gearbox: str, chunk: Chunk, time_us: Ints, values: dict[str, Floats]) -> None:
        """What turns in no known direction is MISSING, as its flank would be a guess."""
        if not (roles := [role for role in self._turned if role in values]):
            return
        signs = self._at(gearbox, chunk, time_us)
        unknown = (signs == _UNKNOWN) & (values["speed"] != 0)
        for role in roles:
            column = values[role]
            moving = np.isfinite(column) & (column != 0)
            column[moving & (signs == -1)] *= -1
            if (lost := moving & unknown).any():
                column[lost] = MISSING
                self._mapping.summary.warn(f"running for which {self._name} gives no direction is unobserved")

    def _at(self, gearbox: str, chunk: Chunk, time_us: Ints) -> Ints:
        own, (since_us, signs) = self._signs[self._coded(chunk)], self._changes[gearbox]
        return np.where(own == _HOLDS, signs[np.searchsorted(since_us, time_us, "right")], own)

    def _aside(self) -> FileMapping:
        """For a reading ahead, which counts no rows."""
        return replace(self._mapping, columns=dict(self._mapping.columns), summary=ImportSummary())

    def _rows(self) -> Iterator[tuple[str, Chunk, Ints]]:
        aside = self._aside()
        return RowReader(aside, self._config).read(Screen(aside, ()))

    def _coded(self, chunk: Chunk) -> Ints:
        cells = chunk.column(self._index)
        said = np.array([bool(cell.strip()) for cell in cells], bool)
        screen = Screen(self._mapping, ())
        for at, row in enumerate(chunk.rows):
            if isinstance(row, Ragged) and screen.fault(row):
                cells[at], said[at] = _BAD, False
        for quality in self._qualities:
            for at in np.flatnonzero(quality.bad(chunk, said) & said).tolist():
                cells[at] = _BAD
        codes = {cell: self._codes.setdefault(_mark(cell), len(self._codes)) for cell in dict.fromkeys(cells)}
        return np.array([codes[cell] for cell in cells], np.int64)

    def _logs(self) -> dict[str, list[Ints]]:
        """Of rows in order of time only the ends of each run are kept, so that memory stays flat."""
        logs = defaultdict(list)
        for gearbox, chunk, time_us in self._rows():
            log = np.array([time_us, self._coded(chunk)])
            if len(self._codes) > _MOST_VALUES:
                break
            self._has_blanks |= not (log[1].all() or chunk.table.tag_columns)
            log = log[:, log[1] > 0]
            if (steps := np.diff(log[0])).min(initial=0) == 0 or steps.max() <= 0:
                turns = np.diff(log[1], prepend=-1, append=-1) != 0
                log = log[:, turns[:-1] | turns[1:]]
            logs[gearbox].append(log)
        return logs

    def _meanings(self) -> list[int]:
        """By the number of each value. Empty if the column is not read."""
        options, summary, marks = self._mapping.options, self._mapping.summary, list(self._codes)
        markers, reverse = Markers(options.missing), set(map(_mark, options.reverse))
        known: dict[Mark, int] = {mark: _UNKNOWN for mark in marks if mark in markers}
        known |= dict.fromkeys(("", *_NEUTRAL), _HOLDS)
        if reverse:
            known = dict.fromkeys(marks, 1) | known | dict.fromkeys(reverse, -1)
            if reverse.isdisjoint(marks):
                summary.warn(f"{self._name} never holds a value of --reverse, so all is taken as forward")
        else:
            known |= dict.fromkeys((*_FORWARD, "+", 1), 1)
            known |= dict.fromkeys((*_REVERSE, -1), -1)
            known |= {"-": -1} if "+" in marks else {}
            heading = word_set(self._name)
            if flag := bool(heading & _FORWARD) - bool(heading & _REVERSE):
                known |= dict.fromkeys((1, "true", "yes", "on"), flag)
                known |= dict.fromkeys((0, "false", "no", "off"), -flag)
            elif -1 in marks:
                known[0] = _HOLDS
        said = [mark for mark in marks if known.get(mark) not in (_HOLDS, _UNKNOWN)]
        if not set(said) <= known.keys():
            _ask(
                self._mapping,
                f"{self._name} holds {_listed(said)}, and we cannot tell which is reverse",
                "--reverse VALUE, or --direction none if it is no direction",
            )
            return []
        if len(marks) > _MOST_VALUES:
            raise UsageError(f"{self._name} has too many values to be a direction; check --direction")
        if self._has_blanks and {known[mark] for mark in said} == {-1}:
            if reverse:
                known[""], said = 1, ["", *said]
            elif not options.direction:
                _ask(
                    self._mapping,
                    f"{self._name} holds only {_listed(said)} and blanks",
                    f"--reverse VALUE if a blank is forward, or --direction {self._name} if it holds",
                )
                return []
        ways = [_listed([mark for mark in said if known[mark] == sign]) for sign in (1, -1)]
        summary.say(f"direction: {self._name}; forward: {ways[0]}; reverse: {ways[1]}")
        return [known[mark] for mark in marks]

    def _negative_shares(self) -> dict[str, Floats]:
        """By size, of the values as they are written: going forward, and in reverse."""
        sums = {role: np.zeros((2, 3)) for role in ("speed", "torque", "power") if role in self._numbers}
        for gearbox, chunk, time_us in self._rows():
            signs = self._at(gearbox, chunk, time_us)
            for role, own in sums.items():
                values = self._numbers[role].read(chunk)[0] * np.sign(self._numbers[role].factor)
                for way, sign in zip(own, (1, -1), strict=True):
                    some = values[np.isfinite(values) & (values != 0) & (signs == sign)]
                    way += -some[some < 0].sum(), np.abs(some).sum(), len(some)
            if all(own[:, 2].min() >= _ENOUGH_ROWS for own in sums.values()):
                break
        return defaultdict(
            lambda: np.zeros(2),
            {role: own[:, 0] / np.maximum(own[:, 1], 1e-30) for role, own in sums.items()},
        )

    def _unsigned(self) -> list[str]:
        """The torque's sign picks the flank. A power gets there by the speed's."""
        summary, shares = self._mapping.summary, self._negative_shares()
        (ahead, back), has_torque = shares["torque"], "torque" in self._numbers
        if shares["speed"].max() > 0.5:
            summary.say(f"the speed has its own sign, so {self._name} changes nothing")
            if has_torque and (ahead > 0.5) == (back > 0.5):
                summary.warn("the torque has one sign both ways, and so wears one flank; is it unsigned?")
            return []
        if shares["power"][1] > 0.5:
            summary.warn(
                "the power is mostly negative in reverse, which is taken as braking. If its sign is the "
                "direction, undo this and give --direction none"
            )
        if not has_torque or (ahead < 0.5 and back > 0.75):
            summary.say(
                "in reverse the speed is made negative" + "; the torque has its own sign" * has_torque
            )
            return ["speed"]
        if (ahead >= 0.5 or back >= 0.25) and not self._mapping.options.direction:
            _ask(
                self._mapping,
                f"the torque has both signs beside {self._name}",
                f"--direction {self._name} if negative means braking either way, "
                "or --direction none if its sign tells the flank already",
            )
            return []
        summary.say("in reverse the speed and the torque change sign")
        if not self._mapping.options.direction:
            summary.warn(
                f"by {self._name}, reverse wears the other flank. If the load pulls one way, as on "
                "a hoist, undo this and give --direction none"
            )
        return ["speed", "torque"]


def _ask(mapping: FileMapping, doubt: str, answers: str) -> None:
    """Only a flag makes it an error: a file must not be refused for a column that nobody asked us to read."""
    if mapping.options.direction or mapping.options.reverse:
        raise UsageError(f"{doubt}. Give {answers}")
    mapping.summary.warn(
        f"the direction is not used, as {doubt}. So reverse may be charged to the wrong flank. "
        f"To change that, undo this and give {answers}"
    )


def _mark(cell: str) -> Mark:
    mark = comparable(plain(cell).replace("−", "-").replace(",", "."))
    # No NaN equals another.
    return mark if mark == mark else "nan"


def _listed(marks: list[Mark]) -> str:
    shown = [f"{mark:g}" if isinstance(mark, float) else repr(str(mark)[:30]) for mark in marks[:6]]
    return ", ".join(sorted(shown) + ["..."] * (len(marks) > 6)) or "none"


def _find(mapping: FileMapping) -> int | None:
    """By its flag, or else by its heading. One that only looks like it is named in a warning."""
    table, options = mapping.table, mapping.options
    has_duty = mapping.kind == "telemetry" and mapping.columns.keys() & {"speed", "power"}
    if options.direction == "none":
        return None
    if options.direction and has_duty:
        if (index := named_index(table.header, "--direction", options.direction)) in mapping.used():
            raise UsageError("one column is named for two things; check the flags")
        return index
    found, alike, ways = [], [], _FORWARD | _REVERSE
    for at in sorted(set(range(len(table.header))) - mapping.used()) if has_duty else ():
        words, cells = word_set(table.header[at]), set(map(plain, set(table.sample_of(at))))
        telling = words & _HEADINGS or words & {"forward", "fwd", "reverse"} or words == {"f", "r"}
        if telling and words <= _HEADINGS | _BESIDE | ways:
            found.append(at)
        elif (telling and not words & _OTHER_THINGS) or len(" ".join(cells & ways)) > 1:
            alike.append(at)
    if len(found) > 1:
        names = ", ".join(repr(table.header[at]) for at in found)
        _ask(mapping, f"several columns could be the direction: {names}", "--direction COL, or none")
        return None
    if not found and (options.direction or options.reverse):
        raise UsageError("--direction goes with a speed, and --reverse with --direction COL")
    for at in () if found else alike:
        mapping.summary.warn(f"{table.header[at]!r} is not read as the direction; --direction changes that")
    return found[0] if found else None
