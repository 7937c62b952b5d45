"""An alert in words that stand alone, for somebody who has nothing else before them."""

import socket
from typing import NamedTuple
from urllib.parse import quote

from monitor.config.schema import Config
from monitor.domain.state import WHOLE_UNIT, Alert
from monitor.engine.alerts.clearing import ACKNOWLEDGED, RETIRED
from monitor.errors import printable
from monitor.times import parse_time, to_datetime


class AlertMessage(NamedTuple):
    title: str
    body: str
    link: str | None


def alert_message(config: Config, alert: Alert, note: str) -> AlertMessage:
    def local(time: str) -> str:
        return f"{to_datetime(parse_time(time)).astimezone(config.zone):%Y-%m-%d %H:%M %Z}"

    gearbox = config.gearboxes.get(alert.gearbox)
    group = f" ({gearbox.settings.group})" if gearbox and gearbox.settings.group else ""
    gear = "" if alert.gear == WHOLE_UNIT else f" of {alert.gear}"
    event = alert.event or alert.state.replace("active", "raised")
    title = f"{alert.gearbox}{group}: {alert.severity} {event}, {alert.kind.replace('_', ' ')}{gear}"
    when = f"{event.capitalize()} at {local(alert.time)}"
    by = f" by {alert.acknowledged_by}" if alert.acknowledged_by else ""
    if event == "acknowledged":
        when += by + (f", and shelved until {local(alert.shelved_until)}" if alert.shelved_until else "")
    elif event == "unshelved":
        when += ": the date that it was shelved until has come"
    link = page_link(config, alert.gearbox)
    lines = [alert.text, f"{when}.", note and f"Note: {note}", link]
    if event == "cleared":
        why = {
            ACKNOWLEDGED: f"it was acknowledged{by}",
            RETIRED: f"{alert.gearbox} is no longer monitored here, so this need not mean that it was mended",
        }.get(note, note)
        lines = [f"{when}{why and ': '}{why.rstrip('.')}.", f"It had said: {alert.text}", link]
    return AlertMessage(printable(title), "\n".join(printable(line) for line in lines if line), link)


def page_link(config: Config, gearbox: str | None = None) -> str | None:
    """To a gearbox's page or the fleet's. None if no dashboard is known."""
    if (base := config.http.public_url) is None:
        if not config.http.listen:
            return None
        host, _, port = config.http.listen.rpartition(":")
        base = f"http://{socket.gethostname() if host in ('0.0.0.0', '[::]', '*') else host}:{port}"
    page = f"gearboxes/{'+' * (gearbox in ('.', '..'))}{quote(gearbox)}" if gearbox else ""
    return f"{base.rstrip('/')}/{page}"
