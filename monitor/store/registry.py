"""The gearboxes that a database knows: their specs, and the marks of what is left to recompute."""

import hashlib
import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields, is_dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import BigInteger, Connection, bindparam, case, func, select

from models.design import Design
from monitor.config.schema import Gearbox
from monitor.errors import UsageError, suggest
from monitor.store import lockstep
from monitor.store.database import insert_new
from monitor.store.tables import changes, families, gearboxes, specs
from monitor.times import now_us

log = logging.getLogger(__name__)

FROM_THE_START = 0
# Raise it when a release corrects the calculation, or gives designs a key: every history is then recomputed.
CALCULATION_VERSION = 3
_c = gearboxes.c
# A gearbox's row, by the names of its columns.
Marks = Any


def spelt_out(value: Any) -> Any:
    """A gearbox or a design as plain data that is the same for all equal ones.

    Encoded as they are, 670 differs from 670.0, and a default that was read differs from one left out.
    """
    if isinstance(value, Design):
        return _design_spelt_out(value)
    if is_dataclass(value) or isinstance(value, msgspec.Struct):
        return _fields_spelt_out(value)
    if isinstance(value, tuple):
        return [spelt_out(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _fields_spelt_out(value: Any) -> dict[str, Any]:
    names = [each.name for each in fields(value)] if is_dataclass(value) else value.__struct_fields__
    return {name: spelt_out(getattr(value, name)) for name in names}


_design_spelt_out = lru_cache(maxsize=256)(_fields_spelt_out)


def key_of(value: object) -> str:
    spelt = msgspec.json.encode((CALCULATION_VERSION, spelt_out(value)), order="sorted")
    return hashlib.sha256(spelt).hexdigest()[:16]


@lru_cache(maxsize=256)
def design_key(design: Design) -> str:
    return key_of(design)


def log_change(connection: Connection, gearbox: str, text: str) -> None:
    log.warning("%s: %s", gearbox, text[:1000])
    connection.execute(changes.insert(), {"gearbox": gearbox, "time_us": now_us(), "text": text})


_SPEC = select(specs.c.spec).where(specs.c.gearbox == bindparam("id"))


def load_spec(connection: Connection, gearbox: str) -> Gearbox:
    spec = connection.scalar(_SPEC, {"id": gearbox})
    if spec is None:
        raise UsageError(f"unknown gearbox {gearbox!r}; {suggest(gearbox, active_ids(connection))}")
    return msgspec.json.decode(spec, type=Gearbox)


def active_ids(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(_c.id).where(~_c.retired)))


_LOCK = select(gearboxes).where(_c.id == bindparam("gearbox")).with_for_update()
_UPDATE = gearboxes.update().where(_c.id == bindparam("gearbox"))


def lock(connection: Connection, gearbox: str) -> Marks:
    """Its row, which nobody else can change until the transaction ends. Lock several in order of id."""
    return lockstep.read(connection, _LOCK, {"gearbox": gearbox})[0]


def update(connection: Connection, gearbox: str, **values: object) -> None:
    lockstep.write(connection, _UPDATE, [{"gearbox": gearbox, **values}])


_since = bindparam("since_us", type_=BigInteger)
_MARK = _UPDATE.values(dirty_since_us=case((_c.dirty_since_us < _since, _c.dirty_since_us), else_=_since))


def mark_dirty(connection: Connection, since_us: Mapping[str, int], **more: object) -> None:
    """Each gearbox has a new fact at that time."""
    if rows := [{"gearbox": id, "since_us": since_us[id], **more} for id in sorted(since_us)]:
        connection.execute(_MARK, rows)


def note_records(connection: Connection, times_us: Iterable[tuple[str, int]]) -> None:
    """Each gearbox gained or lost an inspection, a change or a meter reading at that time."""
    mark_dirty(connection, dict(sorted(times_us, reverse=True)), records_changed=True)


def note_neighbours(connection: Connection, ids: Collection[str]) -> None:
    """Something changed about a part that these gearboxes have, or have had."""
    for gearbox in sorted(ids):
        update(connection, gearbox, records_changed=True, outdated=True)


def is_rebuilding(connection: Connection, gearbox: str) -> bool:
    """Its checkpoints may then be of another design, or stop short of the present."""
    row = connection.execute(select(_c.dirty_since_us, _c.wear_dirty_us).where(_c.id == gearbox)).one()
    return bool(row.dirty_since_us == FROM_THE_START or row.wear_dirty_us is not None)


class Progress(NamedTuple):
    state_version: int
    has_new_facts: bool
    outdated: bool
    sisters_changed: bool


_version = func.sum(families.c.version).label("version")
_families = select(families.c.design_key, _version).group_by(families.c.design_key).subquery()
_PROGRESS = select(
    _c.id,
    _c.state_version,
    _c.dirty_since_us.is_not(None),
    _c.outdated | _c.wear_dirty_us.is_not(None) | (_c.review_us <= bindparam("now_us", type_=BigInteger)),
    (func.coalesce(_families.c.version, 0) != _c.shared_version + _c.sisters_version) & ~_c.retired,
).outerjoin(_families, _families.c.design_key == _c.design_key)
_PROGRESS_OF_SESSION = _PROGRESS.where(_c.session == bindparam("session"))
_FAMILY_VERSION = select(_version).where(families.c.design_key == bindparam("key"))


def progress(connection: Connection, session: str | None = None) -> dict[str, Progress]:
    statement = _PROGRESS if session is None else _PROGRESS_OF_SESSION
    rows = connection.execute(statement, {"session": session, "now_us": now_us()}).all()
    return {id: Progress(version, new, bool(old), sisters) for id, version, new, old, sisters in rows}


def family_version(connection: Connection, key: str) -> int:
    """Changes whenever any gearbox of the design has something new for its sisters."""
    return int(connection.scalar(_FAMILY_VERSION, {"key": key}) or 0)


def tell_sisters(connection: Connection, key: str, session: str | None) -> None:
    """A gearbox of that design and daemon has something new for them, or has joined or left them."""
    whose = {"design_key": key, "session": session or ""}
    insert_new(connection, families, [whose | {"version": 0}])
    connection.execute(families.update().filter_by(**whose).values(version=families.c.version + 1))


def set_silent(connection: Connection, ids: Collection[str], silent: bool) -> None:
    for gearbox in sorted(ids):
        update(connection, gearbox, silent=silent, outdated=True)


def note_heard(connection: Connection, until_us: Mapping[str, int]) -> None:
    """Each is not stale before that time, however old its samples' own times are."""
    rows = [{"gearbox": id, "heard_until_us": until_us[id], "outdated": True} for id in sorted(until_us)]
    connection.execute(_UPDATE, rows)


def silent_ids(connection: Connection) -> set[str]:
    return set(connection.scalars(select(_c.id).where(_c.silent)))


def note_unit_slip(connection: Connection, gearbox: str, reason: str, count: int) -> None:
    total = case((_c.slip_count > 1_000_000, _c.slip_count), else_=_c.slip_count + count)
    values = {"slip_count": total, "slip_reason": reason, "slip_after_us": None, "outdated": True}
    connection.execute(gearboxes.update().where(_c.id == gearbox).values(values))
