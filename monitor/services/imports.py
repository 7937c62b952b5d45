"""Store what a file holds, or only count it."""

from collections.abc import Callable

from models.arrays import Mask
from monitor.config.schema import Config
from monitor.domain.facts import Maintenance, Records
from monitor.errors import UsageError
from monitor.ingest.files.run import FileReading
from monitor.ingest.files.summary import Entry, Samples
from monitor.store import imports, migrate
from monitor.store.database import Database, DatabaseUnavailable, DatabaseUnusable
from monitor.store.import_entries import Fact, check_changes
from monitor.store.imports import Counts, Import

MAX_ENTRIES = 500_000


class DryRun:
    """Stores nothing, and so sees a repeat only among the rows of one call."""

    conflicting = 0

    def __init__(self) -> None:
        self._changes: list[tuple[str, Maintenance]] = []

    def add_records(self, gearbox: str, records: Records, counted: Mask) -> Counts:
        new, differing = imports.compare(records[:0], records)
        self.conflicting += differing
        return Counts(int((new & counted).sum()), int((~new & counted).sum()))

    def add_facts(self, facts: list[tuple[str, Fact]]) -> list[bool]:
        self._changes = [(id, fact) for id, fact in facts if isinstance(fact, Maintenance)]
        first: dict[object, int] = {}
        return [
            first.setdefault((id, getattr(fact, "id", fact)), at) == at for at, (id, fact) in enumerate(facts)
        ]

    def check_changes(self, config: Config) -> list[str]:
        """Refuses contradictions, and returns warnings. It neither makes nor upgrades a database."""
        check_changes(None, self._changes)
        if not self._changes:
            return []
        try:
            with Database(config, patience_s=5) as db:
                if db.path and not db.path.exists():
                    return []
                with db.connect() as connection:
                    if (found := migrate.stored_format(db, connection)) == migrate.FORMATS[-1]:
                        check_changes(connection, self._changes)
                    elif found:
                        raise DatabaseUnavailable(f"the database {db.name} has an older format")
        except (DatabaseUnavailable, DatabaseUnusable, PermissionError) as error:
            return [f"the changes were not compared with those stored: {error}"]
        return []


def follow(reading: FileReading, sink: Import | DryRun, progress: Callable[[float], None]) -> None:
    entries: list[Entry] = []
    for fact in reading.facts():
        if isinstance(fact, Samples):
            counts = sink.add_records(fact.gearbox, fact.records, fact.counted)
            fact.tally.taken += counts.taken
            fact.tally.repeated += counts.repeated
            if counts.too_old:
                reason = "too old: the hour's history is closed, as its raw samples have expired"
                fact.tally.refuse(reason, None, counts.too_old)
            progress(reading.table.file.fraction_read)
        elif len(entries) < MAX_ENTRIES:
            entries.append(fact)
        else:
            raise UsageError(f"it has more than {MAX_ENTRIES:,} readings and replacements; split the file")
    # All at once, as where a part is can be judged only on the whole sheet.
    for entry, is_new in zip(entries, sink.add_facts([each[:2] for each in entries]), strict=True):
        entry.tally.taken += is_new
        entry.tally.repeated += not is_new
    reading.conclude(sink.conflicting)
