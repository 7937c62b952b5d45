"""The daemon as a whole: it claims its gearboxes, runs the loop, outlasts faults, reloads and stops."""

import gc
import logging
import threading
import time
from contextlib import ExitStack

from monitor.config.load import load_config
from monitor.config.schema import Config
from monitor.daemon.fault_log import FaultLog
from monitor.daemon.housekeeping import Housekeeping
from monitor.daemon.notify import Receiver
from monitor.daemon.outbox_sender import Deliver, OutboxSender
from monitor.daemon.systemd import Notifier
from monitor.daemon.webhook import WebhookReceiver
from monitor.daemon.worker import Worker
from monitor.engine.alerts.lifecycle import retire
from monitor.errors import GearwatchError, UsageError, counted, printable
from monitor.health import Health
from monitor.memory import share_one_heap
from monitor.mqtt.embedded import embedded_broker
from monitor.mqtt.tls import tls_context
from monitor.store import alerts, migrate, ownership, registration, renaming
from monitor.store.database import Database, DatabaseUnavailable
from monitor.store.locks import AlreadyOwned, locks_for
from monitor.times import pause

log = logging.getLogger(__name__)

_RETRY_S = 0.5
_CHECK_EVERY_S = 1.0
_WEB_RETRY_S = 30
# Before the collector looks for cycles. At the default it does so many times within one state.
_YOUNG_OBJECTS = 3000
# A larger file would take too long at every start. `check` and each backup read it whole.
_CHECKED_UP_TO_BYTES = 256 * 2**20


def check_runnable(config: Config) -> None:
    """What the daemon needs beyond a valid file: gearboxes, and secrets and certificates that it can read."""
    try:
        if not config.gearboxes:
            raise UsageError('there is no gearbox to watch; add one under [gearbox.ID], with design = "vl10"')
        tls_context(config.mqtt)
        secrets = [config.mqtt.password, config.database.password, config.http.password, config.http.token]
        _receivers(config)
        for settings in config.notify:
            Receiver(config, settings).check()
        for secret in filter(None, secrets):
            secret.reveal()
    except UsageError as error:
        raise UsageError(f"{config.path}: {error}") from None


def _receivers(config: Config) -> dict[str, Deliver]:
    """By their channel in the outbox."""
    found: dict[str, Deliver] = {}
    if config.webhook:
        found[alerts.WEBHOOK] = WebhookReceiver(config, config.webhook).deliver
    for settings in config.notify:
        found[alerts.NOTIFY + settings.name] = Receiver(config, settings).deliver
    return found


class Service:
    """`stop` and `reload` may be set from a signal handler or another thread."""

    def __init__(self, config: Config, *, standby: bool = False) -> None:
        share_one_heap()
        check_runnable(config)
        self.config, self._receivers = config, _receivers(config)
        self.health = Health()
        self.stop, self.reload = threading.Event(), threading.Event()
        self._standby = standby or config.daemon.standby
        self._db = Database(config, patience_s=1)
        self._locks = locks_for(self._db)
        self._notifier = Notifier()
        self._database = FaultLog("the database is back")
        self._web_fault = FaultLog("the dashboard is up")
        self._session: str | None = None
        self._worker: Worker | None = None
        self._housekeeping: Housekeeping | None = None
        # What belongs to one config, and what lasts until we stop.
        self._of_config, self._of_run = ExitStack(), ExitStack()
        self._claimed = self._has_broker = self._has_web = self._standing_by = False
        self._retry_at = self._check_at = self._web_at = 0.0

    def run(self) -> None:
        with self._db, self._of_run:
            try:
                while not self.stop.is_set():
                    self._turn()
                self._notifier.send("STOPPING=1")
                self._wind_down(say_down=True, flush=True)
            finally:
                # After an error nothing more is written: the database may be corrupt.
                self._wind_down(say_down=True)
                self._locks.release()
        log.info("stopped")

    def _turn(self) -> None:
        if self.reload.is_set():
            self.reload.clear()
            self._reload()
        if self._worker:
            self._worker.listen(self._claimed)
        now = time.monotonic()
        if now >= self._retry_at:
            self._use_database(now)
        elif not self._worker:
            pause(0.1)
        # Only a whole turn counts as progress. Waiting out a fault does too: a restart would not mend it.
        self.health.turned_at = now
        self._notifier.feed_watchdog(now)
        if not self._claimed or (self._worker and self._worker.has_settled):
            self._notifier.ready(self.health.database_fault or self.health.broker_fault or "watching")

    def _use_database(self, now: float) -> None:
        try:
            if not self._claimed:
                self._claim(self.config)
            if self._worker:
                self._worker.work()
            if now >= self._check_at:
                self._check_at = now + _CHECK_EVERY_S
                self._check(now)
            if self.health.database_fault:
                self._database.drop()
                self.health.database_fault = None
        except DatabaseUnavailable as fault:
            self._database.make(str(fault))
            self._wait_out(str(fault))
        except AlreadyOwned as fault:
            # One that has run before lost its locks with the database, and a standby was quicker.
            if not self._standby and self._session is None:
                raise AlreadyOwned(f"{fault}. Stop it first, or wait for it with `run --standby`") from None
            if not self._standing_by:
                log.info("standing by: %s", fault)
            self._standing_by = True
            self._wind_down(say_down=False)
            self._wait_out(f"standing by: {fault}")

    def _wait_out(self, why: str) -> None:
        self.health.database_fault, self._claimed = why, False
        self._retry_at = time.monotonic() + _RETRY_S

    def _claim(self, config: Config) -> None:
        """Also after each fault, as the database may have been restored or have dropped our locks."""
        starting = self._session is None
        if starting and not self._standing_by:
            migrate.create_file(self._db)
        # Before anything is written, so that a second daemon of a newer release migrates nothing.
        self._locks.take(ownership.lock_names(config.gearboxes))
        if starting and self._db.path:
            with self._db.connect() as connection:
                if self._db.path.stat().st_size <= _CHECKED_UP_TO_BYTES:
                    self._db.check_intact(connection)
        migrate.prepare(self._db, create=starting, config_path=config.path)
        self._locks.check()
        renaming.take_over_former_ids(self._db, config.gearboxes.values(), self._locks)
        session = ownership.take_over(
            self._db, self._locks, config.gearboxes, config.mqtt.client_id or self._session
        )
        registration.register(self._db, config.gearboxes.values())
        with self._db.write() as connection:
            for gearbox in ownership.assign(connection, self._db, session, config.gearboxes):
                retire(connection, gearbox)
            if dropped := alerts.drop_unaddressed(connection, session, self._receivers):
                log.warning("dropped %d messages for receivers that are no longer in the config", dropped)
        self._session = session
        if self._worker:
            self._worker.resume()
        else:
            self._start(config, session)
        if starting:
            # What is loaded by now stays, and the collector need not search it again and again.
            gc.collect()
            gc.freeze()
            gc.set_threshold(_YOUNG_OBJECTS)
        self._claimed, self._standing_by = True, False

    def _start(self, config: Config, session: str) -> None:
        if config.mqtt.embedded and not self._has_broker:
            self._of_run.enter_context(embedded_broker(config.mqtt.address[1]))
            self._has_broker = True
        self._worker = Worker(self._db, config, session, self.health)
        self._housekeeping = Housekeeping(self._db, config)
        self._of_config.callback(self._housekeeping.stop)
        senders = [OutboxSender(self._db, session, *receiver) for receiver in self._receivers.items()]
        self.health.receiver_faults = lambda: [each.fault.text for each in senders if each.fault.text]
        for sender in senders:
            self._of_config.callback(sender.stop)
        self._has_web, self._web_at = False, 0.0
        self._serve(config, time.monotonic())
        log.info("watching %s, in %s", counted(len(config.gearboxes), "gearbox"), self._db.name)

    def _serve(self, config: Config, now: float) -> None:
        """Intake matters more than the dashboard, so a port that is taken does not stop us."""
        if config.http.listen and not self._has_web and now >= self._web_at:
            from monitor.web.server import serving

            try:
                log.info("dashboard at %s", self._of_config.enter_context(serving(config, self.health)))
                self._has_web = True
                self._web_fault.drop()
            except GearwatchError as fault:
                self._web_fault.make(str(fault))
                self._web_at = now + _WEB_RETRY_S

    def _check(self, now: float) -> None:
        self._locks.check()
        self._serve(self.config, now)
        if self._housekeeping:
            self._housekeeping.follow_clock()

    def _wind_down(self, *, say_down: bool, flush: bool = False) -> None:
        worker, self._worker, self._housekeeping, self._claimed = self._worker, None, None, False
        with self._of_config:
            if worker:
                try:
                    if flush:
                        worker.flush()
                finally:
                    worker.hang_up(say_down)

    def _reload(self) -> None:
        self._notifier.reloading()
        try:
            new = load_config(self.config.path)
            check_runnable(new)
            receivers = _receivers(new)
            if _fixed(new) != _fixed(self.config):
                raise UsageError("another database, or a change to the embedded broker, needs a restart")
            if self.health.database_fault and self._worker:
                raise DatabaseUnavailable(self.health.database_fault)
            if self._worker:
                self._locks.check()
                self._locks.take(ownership.lock_names(new.gearboxes))
        except Exception as error:
            why = str(error) if isinstance(error, GearwatchError) else type(error).__name__
            log.error("not reloaded, the old config stays: %s", printable(why))
            return
        self._wind_down(say_down=(new.mqtt, new.daemon) != (self.config.mqtt, self.config.daemon), flush=True)
        self.config, self._receivers, self._retry_at = new, receivers, 0.0
        log.info("reloaded %s", new.path)


def _fixed(config: Config) -> object:
    return config.database.url, config.database.password, config.mqtt.embedded and config.mqtt.address
