"""Tell systemd how we are: ready, alive, reloading, stopping. Without systemd this does nothing."""

import os
import socket
import time
from contextlib import suppress


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        self._feed_every_s = int(watchdog_us) / 4e6 if watchdog_us.isdecimal() else float("inf")
        self._fed_at = -1e9
        self._status: str | None = None

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                # Its queue can be full at boot, and a lost READY would fail the start.
                channel.settimeout(1)
                channel.sendto(message.encode(), self._address)

    def ready(self, status: str) -> None:
        """The first call, and the first after `reloading`, also say that we are up."""
        if status != self._status:
            self.send(f"READY=1\nSTATUS={status}" if self._status is None else f"STATUS={status}")
            self._status = status

    def reloading(self) -> None:
        self.send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        self._status = None

    def feed_watchdog(self, now: float) -> None:
        if now - self._fed_at >= self._feed_every_s:
            self._fed_at = now
            self.send("WATCHDOG=1")
