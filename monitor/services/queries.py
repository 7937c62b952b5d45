"""What the commands, the pages and the API ask. Asking works off stored facts, and adds none."""

from collections.abc import Collection
from typing import NamedTuple

from msgspec.structs import replace

from monitor.config.schema import Config, Gearbox, GearboxSettings
from monitor.domain.facts import Inspection
from monitor.domain.measurements import METHODS
from monitor.domain.state import Alert, GearboxState
from monitor.engine.refresh import Refresher, catch_up
from monitor.store import alerts, events, fleet, journal, ownership, registry
from monitor.store.database import Database
from monitor.times import DAY_US, SECOND_US, now_us

# By a spec's key.
_SETTINGS: dict[str, GearboxSettings] = {}


def catch_up_unwatched(db: Database, ids: Collection[str] | None) -> None:
    """In a fleet database, what a running daemon owns is left to it."""
    with db.connect() as connection:
        live = set() if db.path else ownership.live_sessions(connection)
        left_behind = fleet.undrained_sessions(connection) - live
    for session in left_behind:
        journal.drain(db, session)
    with db.connect() as connection:
        owners, progress = fleet.owners(connection), registry.progress(connection)
    unwatched = [id for id in (owners if ids is None else ids) if owners[id] not in live]
    if any(
        progress[id].has_new_facts or progress[id].outdated or progress[id].sisters_changed
        for id in unwatched
    ):
        catch_up(db, unwatched)


def what_if(db: Database, states: list[GearboxState], load_factor: float) -> list[GearboxState]:
    """The forecasts at that share of the recent torque, beside the real alerts."""
    refresher, supposed = Refresher(db), []
    for real in states:
        state = refresher.assess(real.id, load_factor).state
        for gear, real_gear in zip(state.gears, real.gears, strict=True):
            gear.severity = real_gear.severity
        supposed.append(replace(state, severity=real.severity, stale=real.stale, alerts=real.alerts))
    return supposed


class Gauge(NamedTuple):
    method: str
    # How it was set, and its error, by their fields' names.
    settings: dict[str, float]


def last_gauges(db: Database, gearbox: Gearbox) -> dict[str, Gauge]:
    """What each gear was last measured with."""
    with db.connect() as connection:
        readings = [each for each in events.load(connection, gearbox.id, 0) if isinstance(each, Inspection)]
    gauges = {}
    for reading in readings:
        for method in (METHODS[each.method] for each in reversed(reading.measurements)):
            if method.target != "gear":
                names, fields = filter(None, (method.setting, "sigma_mm")), reading.fields()
                gauges[reading.gear] = Gauge(
                    method.name, {name: fields[name] for name in names if fields[name]}
                )
    return gauges


def list_alerts(db: Database, gearbox: str | None = None, *, cleared_too: bool = False) -> list[Alert]:
    """The worst and newest first."""
    with db.connect() as connection:
        found = alerts.latest(connection, cleared_too=cleared_too)
    return [alert for alert in found if gearbox in (None, alert.gearbox)]


def stale_ids(db: Database, config: Config, only: str | None = None) -> set[str]:
    """The one rule for stale: a daemon found it silent, or its data are too old, as without a daemon."""
    with db.connect() as connection:
        heard = fleet.last_heard(connection, only)
        if unknown := {each.id: each.spec_key for each in heard if each.spec_key not in _SETTINGS}:
            _SETTINGS.update({unknown[id]: each for id, each in fleet.settings(connection, unknown).items()})
    # What is stored lags the broker by up to a refresh.
    stored_us = now_us() - 2 * config.daemon.refresh_s * SECOND_US

    def is_overdue(each: fleet.LastHeard) -> bool:
        settings = _SETTINGS[each.spec_key]
        if each.sample_us is None or settings.silence_allowed_s is None:
            return False
        # Nobody imports files every few minutes.
        least_us = DAY_US if each.session is None and settings.stale_after_s is None else 0
        return stored_us - each.sample_us > max(settings.silence_allowed_s * SECOND_US, least_us)

    return {each.id for each in heard if each.silent or is_overdue(each)}


def marked_stale(db: Database, config: Config, states: list[GearboxState]) -> list[GearboxState]:
    """As they are shown to people. A stored state knows only what its daemon found."""
    stale = stale_ids(db, config, states[0].id if len(states) == 1 else None)
    return [replace(state, stale=state.id in stale) for state in states]
