"""Daemons forked from a process that has the libraries loaded, which saves a second at each start."""

import multiprocessing
import os
import signal

from monitor.cli import cli
from tests.harness.site import Daemon

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [__name__, "monitor.daemon.service", "alembic.command", "sqlalchemy.dialects.sqlite"]
)


def _main(arguments, log_path, env):
    os.environ.update(env)
    log = os.open(log_path, os.O_WRONLY | os.O_APPEND)
    os.dup2(log, 1)
    os.dup2(log, 2)
    cli(arguments, prog_name="gearwatch")


class _Process:
    """As much of Popen as `Daemon` uses."""

    def __init__(self, *arguments):
        self._child = _CONTEXT.Process(target=_main, args=arguments, daemon=True)
        self._child.start()
        self.pid = self._child.pid

    def poll(self):
        return self._child.exitcode

    def wait(self, timeout):
        self._child.join(timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


class ForkedDaemon(Daemon):
    def __init__(self, arguments, log_path, env):
        self._log_path = log_path
        log_path.touch()
        self.process = _Process(arguments, log_path, env)

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    def stop_cleanly(self):
        """By itself: before the deadline that would end it anyway."""
        self.stop()
        assert "INFO stopped" in self.log and "hangs" not in self.log, self.log


def start(site, *arguments, until="subscribed", env=None):
    """Like `site.start`, with states that come sooner. Waits for those words in the log."""
    (site.folder / "gearwatch.d").mkdir(exist_ok=True)
    (site.folder / "gearwatch.d" / "prompt.toml").write_text("[daemon]\nrefresh_s = 0.3\n")
    log_path = site.folder / f"daemon{len(site.daemons)}.log"
    daemon = ForkedDaemon(["-c", str(site.path), "run", *arguments], log_path, env or {})
    site.daemons.append(daemon)
    if until:
        daemon.wait_for_log(until)
    return daemon
