from typing import Any

import click

from monitor.cli import entries
from monitor.errors import UsageError
from monitor.ingest.messages.payloads import MeterPayload


@click.command("meter")
@click.argument("gearbox")
@click.option("--withdraw", is_flag=True, help="Take back the last reading, or the one at --time.")
@entries.meter_options
def command(gearbox: str, withdraw: bool, as_json: bool, **fields: Any) -> None:
    """Record the hour meter or odometer of a GEARBOX's machine. They tell what it ran without telemetry."""
    entry = MeterPayload(**fields)
    if withdraw != (entry.hour_meter is None and entry.odometer_km is None):
        raise UsageError("give --hour-meter or --odometer-km to record a reading, or else --withdraw")
    with entries.site_commands() as commands:
        if withdraw:
            state = commands.withdraw_meter(gearbox, entry.time)
        else:
            state = commands.record(gearbox, [entry], anew=True).state
    entries.print_outcome(f"{'Withdrew' if withdraw else 'Recorded'} the meter reading.", state, as_json)
