"""Figures and findings in words, alike on pages and in commands. None has more digits than it deserves."""

from collections.abc import Mapping
from typing import Any

from monitor.domain.measurements import METHODS
from monitor.domain.state import GearboxState, GearState

ENDLESS_HOURS = 1e6

_FINDINGS = {
    "tooth": "tooth {tooth}",
    "wear_mm": "{wear_mm:g} mm deep",
    "thickness_mm": "{thickness_mm:g} mm thick",
    "sigma_mm": "±{sigma_mm:g} mm",
    "flank": "{flank} flank",
    "mate": "with {mate}",
    "serial": "part {serial}",
}


def rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}"


def hours(value: float) -> str:
    return "over 1,000,000" if value > ENDLESS_HOURS else rounded(value)


def chance(risk: float | None) -> str:
    if risk is None:
        return "-"
    return "under 1 %" if risk < 0.01 else "over 99 %" if risk > 0.99 else f"{100 * risk:.0f} %"


def running(of: GearboxState | GearState) -> str:
    observed = f"{of.operating_hours:,.{1 if of.operating_hours < 100 else 0}f} h run"
    return (
        observed
        if of.assumed_hours < 0.5
        else f"{observed} as observed, and {rounded(of.assumed_hours)} h assumed"
    )


def finding(reading: Mapping[str, Any]) -> str:
    """A row of the history of inspections."""
    found = {name: form.format_map(reading) for name, form in _FINDINGS.items() if reading[name] is not None}
    for name, _, field, _, setting, setting_words in METHODS.values():
        if reading[field] is not None and field not in found:
            found[field] = f"{name.replace('_', ' ')} {reading[field]:.7g} {'%' if '_pct' in field else 'mm'}"
            found[field] += f" ({setting_words} {reading[setting]:g})" if setting else ""
    order = ["tooth", *(each.field for each in METHODS.values()), *_FINDINGS]
    pits = {None: [], True: ["pits seen"], False: ["no pits"]}[reading["pitting"]]
    return ", ".join(
        [
            *map(found.__getitem__, sorted(found, key=order.index)),
            *pits,
            *["as new"] * bool(reading["as_new"]),
        ]
    )
