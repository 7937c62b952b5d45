"""Retention, roll-ups and backups, on APScheduler's thread. Nothing that must be prompt runs here."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from monitor.config.schema import Config
from monitor.errors import GearwatchError
from monitor.store import backup, purge
from monitor.store.database import Database, DatabaseUnavailable
from monitor.times import now_us

log = logging.getLogger(__name__)

_FIRST_RUN, _EVERY = timedelta(seconds=5), timedelta(hours=1)
_CLOCK_JUMP_S = 60
# Between chunks, so that intake gets the write lock.
_PAUSE_S = 0.12
_TRIES, _RETRY_S = 30, 2


class _FromNow(BaseTrigger):  # type: ignore[misc]
    """An interval trigger would list every run that a jump of the clock skipped."""

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + (_EVERY if previous_fire_time else _FIRST_RUN)


class Housekeeping:
    def __init__(self, db: Database, config: Config) -> None:
        self._db, self._config = db, config
        self._stopping = threading.Event()
        self._clock_offset_s = time.time() - time.monotonic()
        logging.getLogger("apscheduler").setLevel(logging.WARNING)
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": ThreadPoolExecutor(1)},
            job_defaults={"coalesce": True, "misfire_grace_time": None},
        )
        for job in (self.roll_up, self.back_up):
            self._scheduler.add_job(_reported, _FromNow(), [job])
        self._scheduler.start()

    def follow_clock(self) -> None:
        """After a jump back the jobs would wait for a time that is now a year away."""
        offset_s = time.time() - time.monotonic()
        if abs(offset_s - self._clock_offset_s) > _CLOCK_JUMP_S:
            log.warning("the clock jumped by %+.0f s", offset_s - self._clock_offset_s)
            for job in self._scheduler.get_jobs():
                job.reschedule(_FromNow())
        self._clock_offset_s = offset_s

    def roll_up(self) -> None:
        """Seal the hours whose raw samples are due to expire, and delete those."""
        for gearbox in self._config.gearboxes:
            while not self._stopping.wait(_PAUSE_S) and self._expire_chunk(gearbox):
                pass

    def _expire_chunk(self, gearbox: str) -> bool:
        """A busy daemon often holds the write lock, and the last gearboxes must get their turn too."""
        for tries_left in reversed(range(_TRIES)):
            try:
                return purge.expire_chunk(self._db, gearbox, self._config.database.retention_days, now_us())
            except DatabaseUnavailable:
                if not tries_left:
                    raise
                if self._stopping.wait(_RETRY_S):
                    break
        return False

    def back_up(self) -> None:
        settings = self._config.database
        if settings.backup_dir and (
            made := backup.daily_backup(self._db, settings.backup_dir, settings.backups_kept)
        ):
            log.info("backed up to %s", made)

    def stop(self) -> None:
        self._stopping.set()
        self._scheduler.shutdown(wait=False)


def _reported(job: Callable[[], None]) -> None:
    try:
        job()
    except (GearwatchError, OSError) as error:
        log.error("housekeeping: %s; trying again in an hour", error)
