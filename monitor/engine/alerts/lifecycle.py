"""An alert's life: raised, escalated, acknowledged, shelved and cleared."""

import logging
from collections.abc import Iterable
from typing import Any

from msgspec.structs import replace

from monitor.config.schema import Gearbox
from monitor.domain.state import Alert, Range, Severity
from monitor.engine.alerts.clearing import ACKNOWLEDGED, RETIRED, why_cleared
from monitor.engine.alerts.levels import CRITICAL, OK, WARNING, Condition
from monitor.engine.wear.assessment import Assessment, GearOutlook
from monitor.errors import Refused, UsageError
from monitor.store import Connection, alerts, registry
from monitor.store.alerts import Episode
from monitor.times import HOUR_US, iso, now_us, parse_time

log = logging.getLogger(__name__)

_SEVERITIES: dict[int, Severity] = {WARNING: "warning", CRITICAL: "critical"}
_LEVELS = {severity: level for level, severity in _SEVERITIES.items()}
_ACTIVE: dict[str, Any] = {"state": "active", "acknowledged_by": None, "shelved_until": None}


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
            episode = _follow(connection, gearbox, episode, condition, outlook, remaining)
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
            if episode and episode.fitted_us == fitted_us and not condition.events_us:
                alert = _on_the_same_shelf(alert, episode.alert)
            episode = Episode(alert, number, fitted_us, condition.events_us)
            episode = _change(connection, gearbox, episode, "raised", time=now)
        if episode and episode.alert.state != "cleared":
            open_alerts.append(episode.alert)
    return open_alerts


def _on_the_same_shelf(alert: Alert, earlier: Alert) -> Alert:
    """What comes and goes stays shelved, unless it comes back worse."""
    if not _is_shelved(earlier) or _LEVELS[alert.severity] > _LEVELS[earlier.severity]:
        return alert
    shelf = {"acknowledged_by": earlier.acknowledged_by, "shelved_until": earlier.shelved_until}
    return replace(alert, state="acknowledged", **shelf)


def _is_shelved(alert: Alert) -> bool:
    return alert.shelved_until is not None and now_us() < parse_time(alert.shelved_until)


def _follow(
    connection: Connection,
    gearbox: Gearbox,
    episode: Episode,
    condition: Condition | None,
    outlook: GearOutlook | None,
    remaining: Range,
) -> Episode:
    """Clear, escalate or unshelve it, as the condition now stands. Its figures follow without a word."""
    stored, fitted_us = episode, outlook.life.fitted_us if outlook else None
    events_us = condition.events_us if condition else ()
    hours = {time_us // HOUR_US for time_us in events_us}
    # Those of an undone import or of a gear that came out are no more.
    standing_us = tuple(time_us for time_us in episode.events_us if time_us // HOUR_US in hours)
    if episode.alert.state == "cleared":
        events_us = standing_us
    else:
        level, replaced = _LEVELS[episode.alert.severity], episode.fitted_us != fitted_us
        if condition is None or condition.holds < level or (not standing_us if events_us else replaced):
            why = why_cleared(episode, condition, outlook)
            return _clear(connection, gearbox, episode, why, remaining_hours=remaining)
        followed = replace(episode.alert, text=condition.text, remaining_hours=remaining)
        episode = episode._replace(alert=followed)
        if condition.raises > level:
            severity = _SEVERITIES[condition.raises]
            return _change(connection, gearbox, episode, "escalated", severity=severity, **_ACTIVE)
        if episode.alert.shelved_until and not _is_shelved(episode.alert):
            return _change(connection, gearbox, episode, "unshelved", **_ACTIVE)
    if (episode := episode._replace(events_us=events_us)) != stored:
        alerts.save(connection, episode)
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
    # Nobody was told of one that was raised on the shelf, so nobody is told that it cleared.
    was = episode.alert
    unheard = was.state == "acknowledged" and was.event in (None, "raised") and _is_shelved(was)
    alert = replace(was, **{"time": iso(now_us()), "event": event, **changes})
    episode = episode._replace(alert=alert)
    alerts.save(connection, episode)
    channels = [alerts.MQTT, alerts.WEBHOOK] if gearbox.has_webhook else [alerts.MQTT]
    if not (unheard and event in ("raised", "cleared")):
        channels += [alerts.NOTIFY + name for name in gearbox.receivers]
    alerts.announce(connection, alert, event, note, channels)
    text = f": {alert.text}" if alert.state == "active" else ""
    log.info("%s %s (%s)%s", event, alert.id, alert.severity, text)
    return episode


def _clear(connection: Connection, gearbox: Gearbox, episode: Episode, why: str, **changes: Range) -> Episode:
    episode = episode._replace(events_us=())
    return _change(connection, gearbox, episode, "cleared", why, state="cleared", **changes)


def acknowledge(
    connection: Connection, alert_id: str, note: str = "", by: str | None = None, until: str | None = None
) -> Alert:
    """A second acknowledgement changes nothing, unless it names a new date. One of an overload clears it."""
    if gearbox_id := alerts.gearbox_of(connection, alert_id):
        registry.lock(connection, gearbox_id)
    its = alerts.episodes(connection, gearbox_id).values() if gearbox_id else ()
    if not (episode := next((each for each in its if each.alert.id == alert_id), None)):
        raise UsageError(f"there is no open alert {alert_id!r}; `gearwatch alerts` lists them")
    state, is_new_date = episode.alert.state, until not in (None, episode.alert.shelved_until)
    if state == "active" or (state == "acknowledged" and is_new_date):
        if until and episode.events_us:
            raise Refused("an overload cannot be shelved: check the teeth, then acknowledge it")
        gearbox = registry.load_spec(connection, episode.alert.gearbox)
        taken = {"state": "acknowledged", "acknowledged_by": by, "shelved_until": until}
        episode = _change(connection, gearbox, episode, "acknowledged", note, **taken)
        if episode.events_us:
            episode = _change(connection, gearbox, episode, "cleared", ACKNOWLEDGED, state="cleared")
        registry.update(connection, gearbox.id, outdated=True)
    return episode.alert


def retire(connection: Connection, gearbox_id: str) -> None:
    """It left the config. Its history stays, and comes back with it."""
    version = registry.lock(connection, gearbox_id).state_version
    gearbox = registry.load_spec(connection, gearbox_id)
    for episode in alerts.episodes(connection, gearbox_id).values():
        if episode.alert.state != "cleared":
            _clear(connection, gearbox, episode, RETIRED)
    marks = {"retired": True, "silent": False, "outdated": True, "state_version": version + 1}
    registry.update(connection, gearbox_id, **marks)
    registry.log_change(connection, gearbox_id, "no longer in the config; its history is kept")
