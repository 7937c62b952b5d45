"""States and alerts as tables for people."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

import click

from monitor.cli.common import print_table
from monitor.domain.reasons import LIMITS
from monitor.domain.state import Alert, GearboxState, GearState, NextInspection, Range
from monitor.errors import counted, printable
from monitor.reports.plan import machines
from monitor.reports.risk import Horizon, greatest_risk, horizon_words, legend
from monitor.reports.words import chance, running
from monitor.times import now_us


def print_fleet(states: Sequence[GearboxState], until: Horizon | None = None) -> None:
    """A line for each gearbox, by its limiting gear, the most urgent first. A group's stand under its own."""

    def row(name: str, members: list[GearboxState]) -> list[object]:
        state = min(members, key=lambda each: _limiting(each).urgency(now_us()))
        age = (_minute(state.as_of) if state.as_of else "no data") + " (stale)" * state.stale
        risk = _risk_cells([gear for each in members for gear in each.gears], until)
        return [name, members[0].severity, *_life_cells(_limiting(state)), *risk, age]

    rows = []
    for members in machines(sorted(states, key=_urgency)):
        rows += [row(members[0].group, members)] if members[0].group else []
        rows += [row("  " * bool(each.group) + each.id, [each]) for each in members]
    print_table(["gearbox", "state", "first to end", *_life_headers(until), "as of (UTC)"], rows)
    _print_legend([_limiting(state) for state in states], until)


def print_gearbox(state: GearboxState, until: Horizon | None = None) -> None:
    share = "parked" if state.parked else state.utilisation and f"runs {state.utilisation:.0%} of the time"
    facts = [
        f"{state.id} ({state.design}): {state.severity}",
        f"as of {state.as_of}" if state.as_of else "no data yet",
        "telemetry overdue (stale)" * state.stale,
        counted(state.samples, "sample"),
        running(state),
        f"{state.unobserved_hours:,.1f} h unobserved" * (state.unobserved_hours > 0),
        share or "",
    ]
    _print_wrapped(", ".join(filter(None, facts)))
    click.echo()
    gears = state.gears
    print_table(
        ["gear", *_life_headers(until), "inspect"],
        [[*_life_cells(gear), *_risk_cells([gear], until), _when(gear.next_inspection)] for gear in gears],
    )
    click.echo()
    keys = ("relative_wear_pct", "k_u", "bending_safety", "pitting_damage")
    print_table(
        ["gear", "thinned %", "K_u", "bending safety", "pitting damage"],
        [[gear.id, *(f"{getattr(gear, key):.2f}" for key in keys)] for gear in gears],
    )
    if any(gear.serial or round(gear.assumed_hours, 1) or gear.remaining_km for gear in gears):
        click.echo()
        rows = [
            [g.id, g.serial, round(g.operating_hours, 1), round(g.assumed_hours, 1), _span(g.remaining_km)]
            for g in gears
        ]
        print_table(["gear", "serial", "hours observed", "assumed", "km left (likely)"], rows)
    _print_legend(state.gears, until)
    notes: dict[str, list[str]] = {note: [] for note in state.notes}
    for gear in state.gears:
        for note in gear.notes:
            notes.setdefault(note, []).append(gear.id)
    for note, whose in notes.items():
        _print_wrapped(f"{', '.join(whose)}: {note}" if whose else note)
    if state.alerts:
        click.echo()
        print_alerts(state.alerts)


def alert_standing(alert: Alert) -> str:
    if alert.state != "acknowledged":
        return alert.state
    by = f" by {alert.acknowledged_by}" if alert.acknowledged_by else ""
    until = f", shelved until {_minute(alert.shelved_until)} UTC" if alert.shelved_until else ""
    return f"acknowledged{by}{until}"


def print_alerts(alerts: Sequence[Alert]) -> None:
    for alert in alerts:
        severity = click.style(alert.severity, "red" if alert.severity == "critical" else "yellow")
        click.echo(f"{alert.id}  {severity}, {alert_standing(alert)}, raised {_minute(alert.raised)}")
        _print_wrapped("  " + alert.text)


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")


def _print_wrapped(text: str) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    click.echo(textwrap.fill(printable(text), width, subsequent_indent="  ", break_on_hyphens=False))


def _life_headers(until: Horizon | None) -> list[str]:
    risk = [] if until is None else [f"risk {horizon_words(until)}"]
    return ["wear mm", "hours left (likely)", "due", *risk]


def _risk_cells(gears: Sequence[GearState], until: Horizon | None) -> list[str]:
    return [] if until is None else [chance(greatest_risk(gears, until))]


def _life_cells(gear: GearState) -> list[object]:
    return [
        f"{gear.id} by {LIMITS[gear.limited_by]}",
        f"{gear.wear_mm:.3f}{'' if gear.calibrated else '*'}{'~' * _is_mostly_assumed(gear)}",
        _span(gear.remaining_hours),
        # The early end of a gear that is hardly known is no date to order by.
        "measure first" if gear.needs_measuring and gear.remaining_hours.p50 else gear.due.p05,
    ]


def _span(left: Range | None) -> str | None:
    return None if left is None else f"{left.p05:,.0f} to {left.p95:,.0f} ({left.p50:,.0f})"


def _when(inspection: NextInspection) -> object:
    return "now" if inspection.hours == 0 else inspection.date or f"in {inspection.hours:,.0f} h"


def _print_legend(gears: Sequence[GearState], until: Horizon | None) -> None:
    click.echo("\nHours left run from the 5 % to the 95 % bound. Due is the date of the first.")
    if until is not None:
        _print_wrapped(legend(gears, until))
    if not all(gear.calibrated for gear in gears):
        click.echo("* Not measured: true wear may be three times more or less (by the film law, ten).")
    if any(map(_is_mostly_assumed, gears)):
        click.echo("~ Most of its running was not observed, and is assumed.")


def _is_mostly_assumed(gear: GearState) -> bool:
    return gear.assumed_hours > gear.operating_hours


def _limiting(state: GearboxState) -> GearState:
    return min(state.gears, key=lambda gear: gear.urgency(now_us()))


def _urgency(state: GearboxState) -> tuple[object, ...]:
    return ("critical", "warning", "ok").index(state.severity), _limiting(state).urgency(now_us())
