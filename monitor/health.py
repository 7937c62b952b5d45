"""How the daemon is doing. Its loop writes this, and the web server and the status topic read it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

_STUCK_AFTER_S = 30


@dataclass
class Health:
    messages: int = 0
    samples: int = 0
    rejected: int = 0
    commits: int = 0
    broker_fault: str | None = "not connected yet"
    database_fault: str | None = None
    # What does not stop us and is worth knowing, such as the limits of the broker.
    notes: list[str] = field(default_factory=list)
    receiver_faults: Callable[[], list[str]] = list
    queue_lost: str | None = None
    # Gearboxes whose state could not be computed, each with when it was last tried.
    broken: dict[str, float] = field(default_factory=dict)
    # When the loop last came round, on the monotonic clock.
    turned_at: float = field(default_factory=time.monotonic)

    def fault(self) -> str | None:
        """Why intake is stuck or a state is frozen, or None."""
        if (idle_s := time.monotonic() - self.turned_at) > _STUCK_AFTER_S:
            return f"the intake loop has not come round for {idle_s:.0f} s"
        names = ", ".join(sorted(self.broken)[:5])
        frozen = (
            f"the state of {names} could not be computed, and is out of date; see the log" if names else None
        )
        return self.database_fault or self.broker_fault or frozen
