"""Remove samples that were wrong: a slipped unit, or a sender's clock."""

from sqlalchemy import func, select

from monitor.store import journal, registry, samples
from monitor.store.database import Database
from monitor.store.tables import duty
from monitor.times import floor_hour, iso


def discard(db: Database, gearbox: str, from_us: int, to_us: int, *, dry_run: bool) -> int:
    """Returns how many. Where raw samples have expired, only hours wholly in the span can go."""
    journal.drain(db)
    with db.write() as connection:
        registry.load_spec(connection, gearbox)
        registry.lock(connection, gearbox)
        sealed = (duty.c.gearbox == gearbox, duty.c.sealed, duty.c.begin_us >= from_us)
        inside = (*sealed, func.coalesce(duty.c.last_us, duty.c.begin_us) < to_us)
        count = int(connection.scalar(select(func.sum(duty.c.samples)).where(*inside)) or 0)
        count += samples.remove(connection, gearbox, from_us, to_us, dry_run=dry_run)
        if not dry_run:
            connection.execute(duty.delete().where(*inside))
            registry.mark_dirty(connection, {gearbox: floor_hour(from_us)})
            registry.log_change(
                connection, gearbox, f"discarded {count} samples from {iso(from_us)} to {iso(to_us)}"
            )
    return count
