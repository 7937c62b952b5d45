import logging
import math
import shutil
import signal
import sys
import textwrap
import threading
import time

import click

from monitor.errors import printable

# Without --seconds it ends this long after the story, and at the latest after the longest.
_LINGER_S, _LONGEST_S = 3, 50
_STYLES = {"ALERT critical": "red", "ALERT warning": "yellow", " replaced: ": "green"}


@click.command("demo")
@click.option(
    "--seconds",
    type=click.IntRange(0, 10**9),
    metavar="N",
    help="End after N seconds; 0 runs until Ctrl-C. By default it ends with its story, within a minute.",
)
def command(seconds: int | None) -> None:
    """Run a simulated fleet through a real broker, daemon and dashboard. It needs no config."""
    began, stop = time.monotonic(), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: stop.set())

    # These take a second or two to load, and Ctrl-C must work meanwhile.
    from monitor.cli.common import log_to_stderr
    from monitor.cli.state_tables import print_fleet
    from monitor.simulate.demo import open_demo
    from monitor.simulate.fleet import DAYS, LEAD

    log_to_stderr(logging.WARNING)
    with open_demo(_say, stop) as demo:
        host, port = demo.config.mqtt.address
        click.echo(f"Dashboard    http://{demo.config.http.listen}/")
        click.echo(f"MQTT broker  {host}:{port}, topics gearwatch/#")
        click.echo(f"Commands     gearwatch -c {demo.config.path} status\n")
        click.echo(f"Simulated drills and locomotives publish their last {DAYS} days, in fast time.")
        click.echo(f"Each line is from the daemon's own messages. Watch {LEAD}, which works in dust.\n")
        demo.deadline = began + (_LONGEST_S if seconds is None else seconds or math.inf)
        demo.tell_the_past()
        if seconds is None:
            demo.deadline = min(demo.deadline, time.monotonic() + _LINGER_S)
        elif not demo.is_over():
            ending = f"until {seconds} s have passed" if seconds else "until Ctrl-C"
            click.echo(f"\nThe fleet has reached the present, and goes on in real time {ending}.")
            click.echo(f"Look at http://{demo.config.http.listen}/")
        demo.go_on_live()
        click.echo()
        print_fleet(demo.states)
    if seconds != 0:
        click.echo("\nThe demo has ended. To keep it running for the dashboard: gearwatch demo --seconds 0")
        click.echo('(from a checkout: make demo ARGS="--seconds 0")')


def _say(line: str) -> None:
    colour = next((each for words, each in _STYLES.items() if words in line), None)
    line = printable(line)
    if sys.stdout.isatty():
        width = max(40, shutil.get_terminal_size().columns)
        line = textwrap.fill(line, width, subsequent_indent=" " * len("2026-01-01  drill-1  "))
    click.secho(line, fg=colour)
