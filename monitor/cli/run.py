import logging
import os
import signal
import threading

import click

_STOP_S = 4.3


@click.command("run")
@click.option(
    "--standby", is_flag=True, help="If another daemon has these gearboxes, wait and take over from it."
)
def command(standby: bool) -> None:
    """Run the daemon. SIGTERM or Ctrl-C stops it, and SIGHUP reloads the config."""
    stop, reload = threading.Event(), threading.Event()
    stop_on_signals(stop, reload)
    # These take seconds to load on a small box, and a signal may come meanwhile.
    from monitor.cli.common import get_config, log_to_stderr
    from monitor.daemon.service import Service

    log_to_stderr(logging.INFO)
    service = Service(get_config(), standby=standby)
    service.stop, service.reload = stop, reload
    service.run()


def stop_on_signals(stop: threading.Event, reload: threading.Event | None = None) -> None:
    """A thread hears them, as Python runs no handler while the main thread is stuck in a library."""
    heard, told = os.pipe()
    os.set_blocking(told, False)
    signal.set_wakeup_fd(told, warn_on_full_buffer=False)
    events = {signal.SIGTERM: stop, signal.SIGINT: stop} | ({signal.SIGHUP: reload} if reload else {})
    for number in events:
        signal.signal(number, lambda *_: None)

    def listen() -> None:
        while not stop.is_set():
            if event := events.get(signal.Signals(os.read(heard, 1)[0])):
                event.set()
        # Safe at any point: nothing is acknowledged before it is committed.
        threading.Event().wait(_STOP_S)
        logging.getLogger(__name__).warning("something hangs; stopping without it")
        os._exit(0)

    threading.Thread(target=listen, name="signals", daemon=True).start()
