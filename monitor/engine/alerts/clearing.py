"""Why an alert cleared, in words for its history and its messages."""

from monitor.domain.state import WHOLE_UNIT, AlertKind
from monitor.engine.alerts.levels import WARNING, Condition
from monitor.engine.wear.assessment import GearOutlook
from monitor.store.alerts import Episode

ACKNOWLEDGED, RETIRED = "acknowledged", "no longer monitored"

# Running, a reading, a withdrawal or the config may be behind these, so they say only how it stands.
_NOW: dict[AlertKind, str] = {
    "remaining_life": "it is no longer within the alert's limit, with {0.remaining_hours.p05:,.0f} operating "
    "hours left (likely {0.remaining_hours.p50:,.0f})",
    "wear_limit": "it is no longer at its limit, and its wear is now put at {0.wear_mm:.2f} mm",
    "worn_tooth": "its teeth are now put at {0.relative_wear_pct:.1f} % thinner than new",
    "bending": "its fatigue safety is now {0.bending_safety:.2f} at its recent load",
    "overload": "that sample was removed, or is no longer taken to be past the gear's strength",
    "pitting": "no pits are on record, and no look for them is due",
    "wear_rate": "no reading is in doubt now, and they show no rise in the rate",
    "resonance": "its latest running is outside the resonant bands",
    "oil_temperature": "the oil's latest readings are not past its limit",
    "stale": "its telemetry is no longer overdue",
    "data_quality": "its latest data and records no longer show that fault",
}


def why_cleared(episode: Episode, condition: Condition | None, outlook: GearOutlook | None) -> str:
    if outlook is None and episode.alert.gear != WHOLE_UNIT:
        return "the design no longer has this gear"
    if outlook and (fitted_us := outlook.life.fitted_us) != episode.fitted_us:
        is_later = (fitted_us or 0) > (episode.fitted_us or 0)
        return "the gear was replaced" if is_later else "the gear's replacement was withdrawn"
    if condition and condition.raises == WARNING and episode.alert.severity == "critical":
        return f"it is no longer critical, but stays a warning: {condition.text}"
    if episode.alert.kind == "remaining_life" and outlook and outlook.state.needs_measuring:
        return (
            f"its likely life, {outlook.state.remaining_hours.p50:,.0f} operating hours, is not within the "
            "alert's limit. It may be far less, as little is known of this gear: measure it"
        )
    return _NOW[episode.alert.kind].format(outlook and outlook.state)
