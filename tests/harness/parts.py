"""What the harness needs from the machine."""

import os
import shutil
import socket
import time

import pytest


def require(program, *folders):
    """The program's path. Without it a test skips, and in CI fails."""
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", *map(str, folders)])
    if path := shutil.which(program, path=search):
        return path
    if os.environ.get("CI"):
        pytest.fail(f"{program} is not installed, and CI must run every test")
    return pytest.skip(f"{program} is not installed")


def free_port():
    """From below the kernel's own range, so that no client's socket takes it while its server is down."""
    for _ in range(200):
        port = 12000 + int.from_bytes(os.urandom(2)) % 20000
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise OSError("no free port")


def wait_until(probe, what="the condition", timeout_s=45):
    """The probe's first true result. The limit only ends a test that has failed; it measures nothing."""
    deadline = time.monotonic() + timeout_s
    while not (result := probe()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.03)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
