"""An alert's life: raised, escalated, acknowledged and cleared, once each."""

import logging
from collections.abc import Iterable

from msgspec.structs import replace

from monitor.config.schema import Gearbox
from monitor.domain.state import Alert, Range, Severity
from monitor.engine.alerts.levels import CRITICAL, OK, WARNING, Condition
from monitor.engine.wear.assessment import Assessment
from monitor.errors import UsageError
from monitor.store import Connection, alerts, registry
from monitor.store.alerts import Episode
from monitor.times import HOUR_US, iso, now_us

log = logging.getLogger(__name__)

_SEVERITIES: dict[int, Severity] = {WARNING: "warning", CRITICAL: "critical"}
_LEVELS = {severity: level for level, severity in _SEVERITIES.items()}


def update_alerts(connection: Connection, assessment: Assessment, found: Iterable[Condition]) -> list[Alert]:
    """Returns the alerts that are open afterwards."""
    gearbox = assessment.gearbox
    gears = {outlook.state.id: outlook for outlook in assessment.gears}
    episodes = alerts.episodes(connection, gearbox.id)
    current = {(condition.gear, str(condition.kind)): condition for condition in found}
    open_alerts = []
    for key in sorted(episodes.keys() | current.keys()):
        episode, condition, outlook = episodes.get(key), current.get(key), gears.get(key[0])
        fitted_us = outlook.life.fitted_us if outlook else None
        remaining = (outlook or gears[assessment.state.limiting_gear]).state.remaining_hours
        if episode:
            episode = _follow(connection, gearbox, episode, condition, fitted_us, remaining)
        if condition and condition.raises != OK and _may_raise(condition, episode):
            number, now = episode.number + 1 if episode else 1, iso(now_us())
            alert = Alert(
                id=f"{gearbox.id}:{condition.gear}:{condition.kind}:{number}",
                gearbox=gearbox.id,
                gear=condition.gear,
                kind=condition.kind,
                severity=_SEVERITIES[condition.raises],
                state="active",
                time=now,
                raised=now,
                text=condition.text,
                remaining_hours=remaining,
            )
            episode = Episode(alert, number, fitted_us, condition.events_us)
            episode = _change(connection, gearbox, episode, "raised", time=now)
        if episode and episode.alert.state != "cleared":
            open_alerts.append(episode.alert)
    return open_alerts


def _follow(
    connection: Connection,
    gearbox: Gearbox,
    episode: Episode,
    condition: Condition | None,
    fitted_us: int | None,
    remaining: Range,
) -> Episode:
    """Clear or escalate it, as the condition now stands."""
    events_us = condition.events_us if condition else ()
    hours = {time_us // HOUR_US for time_us in events_us}
    # Those of an undone import or of a gear that came out are no more.
    standing_us = tuple(time_us for time_us in episode.events_us if time_us // HOUR_US in hours)
    if episode.alert.state == "cleared":
        events_us = standing_us
    else:
        level, replaced = _LEVELS[episode.alert.severity], episode.fitted_us != fitted_us
        if condition is None or condition.holds < level or (not standing_us if events_us else replaced):
            why = "the gear was replaced" if replaced else "no longer so"
            episode = episode._replace(events_us=())
            return _change(
                connection, gearbox, episode, "cleared", why, state="cleared", remaining_hours=remaining
            )
        if condition.raises > level:
            news = {"severity": _SEVERITIES[condition.raises], "text": condition.text, "state": "active"}
            return _change(connection, gearbox, episode, "escalated", remaining_hours=remaining, **news)
    if events_us != episode.events_us:
        alerts.save(connection, episode := episode._replace(events_us=events_us))
    return episode


def _may_raise(condition: Condition, episode: Episode | None) -> bool:
    if episode is None:
        return True
    acknowledged = {time_us // HOUR_US: time_us for time_us in episode.events_us}
    unseen = any(time_us > acknowledged.get(time_us // HOUR_US, 0) for time_us in condition.events_us)
    return episode.alert.state == "cleared" and (unseen or not condition.events_us)


def _change(
    connection: Connection, gearbox: Gearbox, episode: Episode, event: str, note: str = "", **changes: object
) -> Episode:
    alert = replace(episode.alert, **{"time": iso(now_us()), **changes})
    episode = episode._replace(alert=alert)
    alerts.save(connection, episode)
    channels = [alerts.MQTT, alerts.WEBHOOK] if gearbox.has_webhook else [alerts.MQTT]
    alerts.announce(connection, alert, event, note, channels)
    log.info(
        "%s %s (%s)%s", event, alert.id, alert.severity, f": {alert.text}" if alert.state == "active" else ""
    )
    return episode


def acknowledge(connection: Connection, alert_id: str, note: str = "") -> Alert:
    """A second acknowledgement changes nothing. One of an overload also clears it."""
    if gearbox_id := alerts.gearbox_of(connection, alert_id):
        registry.lock(connection, gearbox_id)
        gearbox = registry.load_spec(connection, gearbox_id)
        for episode in alerts.episodes(connection, gearbox_id).values():
            if episode.alert.id != alert_id:
                continue
            if episode.alert.state == "active":
                episode = _change(connection, gearbox, episode, "acknowledged", note, state="acknowledged")
                if episode.events_us:
                    episode = _change(
                        connection, gearbox, episode, "cleared", "acknowledged", state="cleared"
                    )
                registry.update(connection, gearbox_id, outdated=True)
            return episode.alert
    raise UsageError(f"there is no open alert {alert_id!r}; `gearwatch alerts` lists them")


def retire(connection: Connection, gearbox_id: str) -> None:
    """It left the config. Its history stays, and comes back with it."""
    version = registry.lock(connection, gearbox_id).state_version
    gearbox = registry.load_spec(connection, gearbox_id)
    for episode in alerts.episodes(connection, gearbox_id).values():
        if episode.alert.state != "cleared":
            _change(
                connection,
                gearbox,
                episode._replace(events_us=()),
                "cleared",
                "no longer monitored",
                state="cleared",
            )
    registry.update(
        connection, gearbox_id, retired=True, silent=False, outdated=True, state_version=version + 1
    )
    registry.log_change(connection, gearbox_id, "no longer in the config; its history is kept")
