"""Under systemd: the units, the notify protocol, signals, and a clock that cannot be trusted."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from monitor.errors import UsageError
from tests.harness.forked import start
from tests.harness.parts import require, wait_until
from tests.harness.site import DAY, LOCO, START, steady
from tests.harness.traffic import STATE, TELEMETRY, counted, protocol, sample, send, status

UNITS = Path(__file__).parents[2] / "systemd"
both_units = pytest.mark.parametrize("unit", ["gearwatch.service", "gearwatch-serve.service"])


@both_units
def test_a_unit_is_valid_and_hardened(tmp_path, unit):
    def analyze(*arguments):
        command = [require("systemd-analyze"), *arguments, tmp_path / unit]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        return done.stdout + done.stderr

    # `verify` wants the program to exist.
    text = (UNITS / unit).read_text().replace("/opt/gearwatch/bin/gearwatch", sys.executable)
    (tmp_path / unit).write_text(text)
    assert "gearwatch" not in analyze("verify")
    assert (
        float(re.search(r"exposure level for \S+ ([\d.]+)", analyze("security", "--offline=true"))[1]) <= 2.5
    )


@both_units
def test_a_wrong_config_ends_with_the_status_that_systemd_does_not_restart(site, unit):
    text = (UNITS / unit).read_text()
    site.configure(top="colour = 1")
    assert f"RestartPreventExitStatus={UsageError.exit_status}\n" in text
    for arguments in re.findall(r"(?m)^Exec\w+=\S+/gearwatch -c \S+ (.*)", text):
        done = subprocess.run(site.command(*arguments.split()), capture_output=True, text=True, check=False)
        assert (done.returncode, "unknown key colour" in done.stderr) == (UsageError.exit_status, True)


def test_in_the_units_state_directory_the_database_is_the_groups(site):
    mode = re.search(r"StateDirectoryMode=(\d+)", (UNITS / "gearwatch.service").read_text())[1]
    site.folder.chmod(int(mode, 8))
    with site.open():
        assert [path.stat().st_mode & 0o777 for path in site.folder.glob("gearwatch.db*")] == [0o660] * 3


class Manager:
    """The socket on which systemd would listen."""

    def __init__(self):
        name = f"gearwatch-test-{os.urandom(6).hex()}"
        self.env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "400000"}
        self.heard = []
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(f"\0{name}")
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        with self.socket:
            while message := self.socket.recv(4096):
                self.heard += message.decode().splitlines()

    def wait_for(self, words, times=1):
        wait_until(
            lambda: sum(words in line for line in self.heard) >= times, lambda: f"{words}: {self.heard}"
        )


@pytest.fixture
def manager():
    made = Manager()
    yield made
    made.socket.shutdown(socket.SHUT_RD)


def test_systemd_hears_ready_reloading_and_stopping(site, peer, manager):
    daemon = start(site, until=None, env=manager.env)
    manager.wait_for("READY=1")
    # Ready means that nothing sent from now on is missed.
    send(peer, 0, 20)
    counted(peer, 20)
    manager.wait_for("WATCHDOG=1", 3)
    daemon.reload()
    manager.wait_for("READY=1", 2)
    daemon.stop_cleanly()
    manager.wait_for("STOPPING=1")
    steps = [line for line in manager.heard if line in ("READY=1", "RELOADING=1", "STOPPING=1")]
    assert steps == ["READY=1", "RELOADING=1", "READY=1", "STOPPING=1"]


def test_without_a_broker_it_is_ready_says_why_and_feeds_the_watchdog(site, broker, manager):
    broker.stop()
    daemon = start(site, until=None, env=manager.env)
    manager.wait_for("STATUS=cannot reach the broker")
    manager.wait_for("WATCHDOG=1", 3)
    assert "READY=1" in manager.heard
    daemon.stop_cleanly()


def test_a_stuck_loop_starves_the_watchdog_and_still_yields_to_sigterm(site, broker, manager):
    daemon = start(site, env=manager.env)
    manager.wait_for("WATCHDOG=1")
    # Reading a pipe that nobody writes to never returns, like a disk that hangs.
    site.path.unlink()
    os.mkfifo(site.path)
    daemon.reload()
    manager.wait_for("RELOADING=1")
    daemon.stop()
    assert "something hangs" in daemon.log
    assert "WATCHDOG=1" not in manager.heard[manager.heard.index("RELOADING=1") :]


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_sigterm_stores_and_publishes_what_has_come(site, broker, peer, version):
    broker.stop()
    broker.settings += "\nlog_type all\nlog_dest stderr"
    broker.start()
    daemon = start(site.configure(mqtt=protocol(version)))
    status(peer)
    counted(peer, 0)
    # Without a time it would count again if it came again.
    peer.publish(TELEMETRY, {"power_kw": 500, "speed_rpm": 400})
    wait_until(lambda: "Sending PUBLISH to gearwatch-" in (broker.folder / "log").read_text())
    daemon.stop_cleanly()
    assert status(peer, "down")["samples"] == 1
    assert peer.on(STATE)[-1]["samples"] == 1
    start(site)
    peer.publish(TELEMETRY, {"power_kw": 501, "speed_rpm": 400})
    assert peer.wait_for(STATE, lambda state: state["samples"] > 1)["samples"] == 2


def test_sigterm_with_a_frozen_broker_leaves_no_status_of_up(site, broker, peer):
    daemon = start(site)
    status(peer)
    broker.process.send_signal(signal.SIGSTOP)
    try:
        daemon.stop_cleanly()
    finally:
        broker.process.send_signal(signal.SIGCONT)
    status(peer, "down")


def test_signals_while_it_is_still_loading(site, broker):
    def hears_signals():
        caught = re.search(r"SigCgt:\s*(\w+)", Path(f"/proc/{daemon.process.pid}/status").read_text())[1]
        return int(caught, 16) >> (signal.SIGHUP - 1) & 1

    daemon = site.start(wait=False)
    wait_until(hears_signals)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.stop()
    assert "watching" not in daemon.log


def test_sighup_takes_a_good_config_keeps_the_old_for_a_bad_one_and_loses_nothing(site, peer):
    drill = '[gearbox.drill]\ndesign = "vl10"\n'
    daemon = start(site)
    url, bad = site.database_url, []
    for change, why in (
        (lambda: site.configure("[gearbox.loco"), "not valid TOML"),
        (lambda: site.configure(""), "no gearbox to watch"),
        (lambda: site.configure(mqtt='username = "a"\npassword_file = "none"'), "cannot read"),
        (lambda: site.configure(LOCO + '[webhook]\nurl = "http://["'), "webhook.url"),
        (lambda: site.path.write_text(site.configure().path.read_text().replace(url, url + "x")), "restart"),
    ):
        change()
        daemon.reload()
        bad.append(why)
        daemon.wait_for_log("not reloaded, the old config stays", len(bad))
        assert why in daemon.log.rpartition("not reloaded")[2]

    send(peer, 0, 1000)
    site.configure(LOCO + drill)
    daemon.reload()
    send(peer, 1000, 2000)
    daemon.wait_for_log("subscribed", 2)
    send(peer, 0, 20, "drill")
    counted(peer, 2000)
    counted(peer, 20, "drill")

    site.configure(drill)
    daemon.reload()
    wait_until(lambda: (STATE, b"") in peer.heard, "the retained state to be removed")
    assert {told["status"] for told in peer.on("gearwatch/_daemon/#")} == {"up"}


class Clock:
    """The wall clock of one process. Its monotonic clock is left alone."""

    def __init__(self, folder):
        self._file = folder / "clock"
        command = [require("faketime"), "-m", "-f", "+0", "printenv", "LD_PRELOAD"]
        self.env = {
            "LD_PRELOAD": subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip(),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
        }

    def set(self, offset_s):
        self._file.with_suffix(".new").write_text(f"{offset_s:+.0f}\n")
        self._file.with_suffix(".new").rename(self._file)


def test_a_start_in_1970_and_jumps_of_a_year_lose_nothing_and_stall_nothing(site, peer):
    def backed_up_in(offset_days):
        year = (datetime.now(UTC) + timedelta(days=offset_days)).year
        wait_until(lambda: any(site.folder.glob(f"backups/*-{year}????.db")), lambda: daemon.log)

    clock = Clock(site.folder)
    clock.set(DAY - time.time())
    daemon = site.configure(database='backup_dir = "backups"').start(env=clock.env)
    assert status(peer)["time"].startswith("1970")
    peer.publish(TELEMETRY, {"power_kw": 500, "speed_rpm": 400})
    peer.publish(TELEMETRY, steady(10))
    counted(peer, 41)

    for jumps, offset_days in enumerate((366, -366), 1):
        clock.set(offset_days * DAY)
        daemon.wait_for_log("the clock jumped", jumps)
        peer.publish(TELEMETRY, steady(10, start=START + jumps * 36_000))
        state = counted(peer, 41 + 40 * jumps)
        backed_up_in(offset_days)
    assert (state["operating_hours"], state["unobserved_hours"]) == (30, 0)
    assert site.sql("SELECT * FROM alert_history") == []
    assert ["check the clock" in row["reason"] for row in site.sql("SELECT * FROM rejected_messages")] == [
        True
    ]
    daemon.stop()
    assert "hangs" not in daemon.log


def test_a_sample_dated_2099_does_not_freeze_a_gearbox(site, peer):
    start(site)
    send(peer, 0, 10)
    peer.publish(TELEMETRY, sample(10) | {"time": "2099-01-01T00:00:00Z"})
    send(peer, 10, 20)
    assert counted(peer, 20)["as_of"] == "2026-03-01T00:03:10Z"
