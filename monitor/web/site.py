"""What every request shares: the config, the database, and keeping the stored states current."""

import threading
from collections.abc import Collection

from flask import current_app
from werkzeug.exceptions import NotFound

from monitor.config.schema import Config, Gearbox
from monitor.domain.state import GearboxState
from monitor.engine.refresh import stored_states
from monitor.errors import GearwatchError, UsageError
from monitor.health import Health
from monitor.services import queries
from monitor.services.commands import Commands
from monitor.store import part_history, registry
from monitor.store.database import Database
from monitor.web.guard import Guard

_PAGE_WAITS_S = 2.0


class Site:
    def __init__(self, config: Config, db: Database, health: Health | None, guard: Guard) -> None:
        self.config, self.db, self.health, self.guard = config, db, health, guard
        self.commands = Commands(db, config.zone)
        self._catching_up = threading.Lock()
        self._fault: str | None = None

    def spec(self, gearbox: str) -> Gearbox:
        if not gearbox.isprintable():
            raise NotFound(f"unknown gearbox {gearbox[:100]!r}")
        with self.db.connect() as connection:
            try:
                return registry.load_spec(connection, gearbox)
            except UsageError as error:
                raise NotFound(str(error)) from None

    def parts(self, serial: str | None) -> part_history.Parts:
        """All of them, or one with its history."""
        try:
            return part_history.history(self.db, serial) if serial else part_history.parts(self.db)
        except UsageError as error:
            raise NotFound(str(error)) from None

    def state(self, gearbox: str) -> GearboxState:
        if not (found := stored_states(self.db, [gearbox])):
            raise GearwatchError(f"the state of {gearbox} is not computed yet; try again shortly")
        return found[0]

    def freshen(self, ids: Collection[str] | None = None) -> str | None:
        """Bring those states, or all, up to the stored facts. Returns why they may lag, if they may."""
        if self.health:
            fault = self.health.fault()
            return fault and f"New data is not coming in: {fault}."
        try:
            queries.catch_up_unwatched(self.db, ids)
        except GearwatchError as error:
            return f"The newest facts may be missing from this: {error}."
        return None

    def freshen_briefly(self) -> str | None:
        """For the fleet page, which must not wait while a whole fleet is recomputed."""
        if self.health:
            return self.freshen()
        if self._catching_up.acquire(blocking=False):
            threading.Thread(target=self._freshen_all, name="catch-up", daemon=True).start()
        if not self._catching_up.acquire(timeout=_PAGE_WAITS_S):
            return "Forecasts are being recomputed, so the newest facts may be missing from this."
        self._catching_up.release()
        return self._fault

    def _freshen_all(self) -> None:
        self._fault = "The forecasts could not be recomputed; see the log."
        try:
            self._fault = self.freshen()
        finally:
            self._catching_up.release()


def site() -> Site:
    found: Site = current_app.extensions["gearwatch"]
    return found
