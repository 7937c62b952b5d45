"""The product as installed, outside the checkout. Its dependencies are borrowed from this environment."""

import json
import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from tests.harness.broker import DAEMON_TOPICS, Peer
from tests.harness.parts import free_port, require
from tests.harness.site import Daemon, steady
from tests.shared_data import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
ALONE = ["--no-deps", "--no-index", "--no-build-isolation"]


def build_wheel(source, folder):
    subprocess.run([*PIP, "wheel", *ALONE, "--wheel-dir", folder, source], check=True)
    return next(folder.glob("*.whl"))


def test_a_git_url_installs_every_committed_file(tmp_path):
    require("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    from_git = build_wheel(f"git+{ROOT.as_uri()}", tmp_path)
    listing = ["git", "-C", ROOT, "ls-tree", "-r", "--name-only", "HEAD", "models", "monitor"]
    committed = set(subprocess.check_output(listing, text=True).split())
    assert "monitor/config/starter.toml" in committed <= set(zipfile.ZipFile(from_git).namelist())


def test_run_and_demo_work_from_a_wheel(tmp_path):
    wheel = build_wheel(ROOT, tmp_path)
    venv.create(tmp_path / "env")
    python, gearwatch = tmp_path / "env/bin/python", tmp_path / "env/bin/gearwatch"
    subprocess.run([*PIP, "--python", python, "install", "--no-deps", "--no-index", wheel], check=True)
    # A path in a .pth file is searched, but its own .pth files, which point at the checkout, are not read.
    next((tmp_path / "env").glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )

    def run(*arguments):
        return subprocess.check_output(arguments, cwd=tmp_path, text=True, timeout=120)

    assert run(python, "-c", "import monitor; print(monitor.__file__)").startswith(str(tmp_path))
    run(gearwatch, "init", "--embedded")
    config, port = tmp_path / "gearwatch.toml", free_port()
    config.write_text(config.read_text().replace("1883", str(port)).replace("8080", "0"))
    daemon = Daemon([gearwatch, "-c", config, "run"], tmp_path / "log")
    try:
        daemon.wait_for_log("subscribed")
        peer = Peer(port, DAEMON_TOPICS)
        peer.publish("gearwatch/loco-1/telemetry", steady(1))
        peer.wait_for("gearwatch/loco-1/state", lambda state: state["samples"] == 5)
        peer.close()
        daemon.stop()
    finally:
        daemon.kill()
    assert json.loads(run(gearwatch, "status", "--json"))["gearboxes"][0]["operating_hours"] == 1
    assert "drill-1" in run(gearwatch, "demo", "--seconds", "2")
