"""The API's own requests and answers. Inspections and maintenance are posted as on MQTT."""

from typing import Annotated, Any, ClassVar, Literal

from msgspec import Meta, Struct

from monitor.domain.facts import Meter
from monitor.domain.state import Alert, GearboxState

PAGE_ROWS, MOST_PAGE_ROWS, MOST_CSV_ROWS = 1000, 5000, 400_000


class HistoryQuery(Struct):
    gear: Annotated[str, Meta(description="Only this gear's rows.")] | None = None
    since: Annotated[str, Meta(description="From this time on: ISO 8601 or a Unix time.")] | None = None
    until: Annotated[str, Meta(description="Up to, but not including, this time.")] | None = None
    limit: Annotated[int, Meta(ge=1, le=MOST_PAGE_ROWS)] | None = None
    offset: Annotated[int, Meta(ge=0)] = 0
    format: Literal["json", "csv"] = "json"


class RiskQuery(Struct):
    # Its routes have always passed over any query.
    ignores_others: ClassVar[bool] = True
    until: Annotated[str, Meta(description="Adds each gear's `risk`, by a date or in 90000km.")] | None = None


class SparesQuery(Struct):
    until: Annotated[str, Meta(description="The last day to cover. By default, in a year.")] | None = None


class AlertQuery(Struct):
    gearbox: str | None = None
    all: Annotated[bool, Meta(description="Also the last cleared alert of each kind.")] = False


class Acknowledgement(Struct, forbid_unknown_fields=True):
    """With `until` the alert is shelved, and is active again from then."""

    note: str = ""
    by: str = ""
    until: float | str | None = None


class InspectionWithdrawal(Struct, forbid_unknown_fields=True):
    """`id` is the reading's, as in the history of inspections."""

    id: str
    reason: str = ""


class MaintenanceWithdrawal(Struct, forbid_unknown_fields=True):
    """`time` is the event's, as in the history of maintenance."""

    gear: str
    time: int | float | str


class MeterWithdrawal(Struct, forbid_unknown_fields=True):
    """`time` is the reading's, as in the history of meters. Without `meter`, both meters' readings go."""

    time: int | float | str
    meter: Meter | None = None


class Gearboxes(Struct):
    gearboxes: list[GearboxState]


class Recorded(Gearboxes):
    """`notes` say which part a reading went to, where that is not plain."""

    notes: list[str]


class RecordedReading(Recorded):
    """The new state, and the id to withdraw the reading by."""

    reading: str


class Alerts(Struct):
    alerts: list[Alert]


class HistoryPage(Struct):
    """Rows of the SQL view, oldest first. `next` is the path of the next page, if there is one."""

    columns: list[str]
    rows: list[dict[str, Any]]
    next: str | None


class Liveness(Struct, omit_defaults=True):
    """`fault` is told only to one who may see the dashboard."""

    status: Literal["ok", "failing"]
    fault: str | None = None


class Error(Struct):
    error: str
