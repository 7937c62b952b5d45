import os
from importlib.resources import files
from pathlib import Path

import click

from monitor.cli.common import given_config_path, json_option, print_json
from monitor.errors import UsageError


@click.command("init")
@click.option("--embedded", is_flag=True, help="Use the built-in broker, to try things without Mosquitto.")
@json_option
def command(embedded: bool, as_json: bool) -> None:
    """Write a starter config: to the file that -c or $GEARWATCH_CONFIG names, or else ./gearwatch.toml."""
    path = given_config_path() or Path(os.environ.get("GEARWATCH_CONFIG") or "gearwatch.toml")
    if path.exists():
        raise UsageError(f"{path} exists already, and is left as it is; name another file with -c")
    text = files("monitor.config").joinpath("starter.toml").read_text()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text.replace("# embedded = true", "embedded = true") if embedded else text)
    if as_json:
        print_json({"file": str(path.absolute())})
    else:
        click.echo(f"Wrote {path}. Put your gearboxes in it, then run `gearwatch check` and `gearwatch run`.")
