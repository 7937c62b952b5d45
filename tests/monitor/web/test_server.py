import json
import socket
from contextlib import ExitStack
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pytest

from monitor.errors import GearwatchError
from monitor.store import journal, ownership
from monitor.store.database import Database
from monitor.store.locks import locks_for
from monitor.web.server import serving
from tests.harness.parts import free_port, is_listening
from tests.harness.site import LOCO, Site, steady


def test_it_outlasts_slow_clients_and_frees_its_port(site):
    port = free_port()
    site.configure(http=f'listen = "127.0.0.1:{port}"').state()
    for _ in range(2):
        with ExitStack() as clients, serving(site.config, None) as url:
            for _ in range(10):
                slow = clients.enter_context(socket.create_connection(("127.0.0.1", port)))
                slow.sendall(
                    b"POST /api/v1/gearboxes/loco/inspections HTTP/1.1\r\nContent-Length: 9\r\n\r\n{"
                )
            assert json.load(urlopen(f"{url}/healthz", timeout=30)) == {"status": "ok"}
            with pytest.raises(HTTPError, match="413"):
                urlopen(Request(f"{url}/api/v1/alerts", b"", {"Content-Length": "100000"}), timeout=30)
            with pytest.raises(GearwatchError, match="already in use"), serving(site.config, None):
                pass
        assert not is_listening(port)


def test_serve_refuses_the_network_without_a_password_and_needs_an_address(site):
    assert "needs a password or a token" in site.cli("serve", "--listen", "0.0.0.0:0", status=2).stderr
    assert "HOST:PORT" in site.cli("serve", "--listen", "8080", status=2).stderr
    assert "give --listen" in site.cli("serve", status=2).stderr


def test_over_a_fleet_it_computes_only_what_no_live_daemon_owns(site, postgres, web, tmp_path):
    site.database_url = postgres.new_database()
    edge = Site(tmp_path / "edge", site.database_url).configure(LOCO + "[gearbox.orphan]\ndesign = 'er5'")
    edge.state()
    site.configure("")
    client = web()

    def samples():
        return {state["id"]: state["samples"] for state in client.get("/api/v1/gearboxes").json["gearboxes"]}

    with Database(edge.config) as db:
        locks = locks_for(db)
        session = ownership.take_over(db, locks, ["loco"], None)
        with db.write() as connection:
            ownership.assign(connection, db, session, ["loco"])
        edge.send("telemetry", steady(1))
        edge.send("telemetry", steady(1, 1, 2800), "orphan")
        journal.drain(db)
        assert samples() == {"loco": 0, "orphan": 5}
        assert client.get("/gearboxes/loco").status_code == 200
        locks.keep_only([])
        assert samples() == {"loco": 5, "orphan": 5}
        locks.release()
