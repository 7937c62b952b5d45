import logging
import os
import signal
import threading

import click

from monitor.cli.common import get_config, log_to_stderr
from monitor.daemon.service import Service

_STOP_S = 4.3


@click.command("run")
@click.option(
    "--standby", is_flag=True, help="If another daemon has these gearboxes, wait and take over from it."
)
def command(standby: bool) -> None:
    """Run the daemon. SIGTERM or Ctrl-C stops it, and SIGHUP reloads the config."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    log_to_stderr(logging.INFO)
    service = Service(get_config(), standby=standby)
    signal.signal(signal.SIGHUP, lambda *_: service.reload.set())
    stop_on_signals(service.stop)
    service.run()


def stop_on_signals(stop: threading.Event) -> None:
    def enforce() -> None:
        stop.wait()
        # Safe at any point: nothing is acknowledged before it is committed.
        threading.Event().wait(_STOP_S)
        logging.getLogger(__name__).warning("something hangs; stopping without it")
        os._exit(0)

    threading.Thread(target=enforce, name="deadline", daemon=True).start()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
