"""The `gearwatch` command. Each subcommand is a module here, imported only when it is used."""

import os
import sys
from importlib import import_module
from pathlib import Path

import click

from monitor.errors import GearwatchError, printable

# The help lines live here so that `--help` need not import numpy.
_COMMANDS = {
    "demo": "Run a simulated fleet through a broker, the daemon and the dashboard.",
    "init": "Write a starter config.",
    "check": "Validate the config, and test the broker and the database.",
    "run": "Run the daemon.",
    "import": "Load telemetry or inspections from a file.",
    "status": "Show wear and remaining life.",
    "alerts": "List alerts.",
    "history": "Show a gearbox's wear, duty, inspections or alerts over time.",
    "plan": "List coming replacements and inspections by date.",
    "spares": "Say how many gears to order.",
    "inspect": "Record a measurement, or withdraw one.",
    "replace": "Record a gear that was fitted or turned.",
    "meter": "Record an hour meter or odometer.",
    "part": "List the spares on the shelf, or show one part's history.",
    "ack": "Acknowledge an alert.",
    "notify": "Send a trial message by e-mail or chat.",
    "life": "Calculate a design's strength and life, offline.",
    "simulate": "Publish made-up telemetry.",
    "backtest": "Score past forecasts.",
    "discard": "Remove samples that were wrong.",
    "rebuild": "Recompute the history from the stored facts.",
    "backup": "Copy the live database.",
    "serve": "Serve the dashboard and the API alone.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        command: click.Command = import_module(f"monitor.cli.{module}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except GearwatchError as error:
            message, status = str(error), error.exit_status
        except BrokenPipeError:
            raise  # Click ends quietly on it.
        except OSError as error:
            message, status = str(error), 1
        click.echo("gearwatch: " + "\n".join(map(printable, message.split("\n"))), err=True)
        raise click.exceptions.Exit(status)


@click.group(
    cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.option(
    "-c",
    "--config",
    type=click.Path(path_type=Path, readable=False),
    help="The config. Default: $GEARWATCH_CONFIG, ./gearwatch.toml, then /etc/gearwatch/gearwatch.toml.",
)
@click.version_option(package_name="gearwatch")
def cli(config: Path | None) -> None:
    """Keep the wear of every gear, and warn before its life ends."""


def main() -> None:
    # Our arrays are small: BLAS threads would only cost memory and CPU.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    cli(prog_name="gearwatch")
