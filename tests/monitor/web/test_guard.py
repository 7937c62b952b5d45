"""The test client opens no socket, so the hosts named here are only headers."""

import re

import pytest

from monitor.health import Health
from tests.harness.site import WHEEL

NETWORK = (
    'listen = "0.0.0.0:8080"\npassword = "pässword"\ntoken = "tok"\nallowed_hosts = ["Gears.example:443"]'
)
TOKEN = {"Authorization": "Bearer tok"}
FORM = "/gearboxes/loco/maintenance"
CHANGE = {"gear": WHEEL, "action": "replace", "time": "2026-03-01T00:00"}


def changes(site):
    return len(site.sql("SELECT * FROM maintenance_history"))


def test_a_password_or_token_opens_everything_and_healthz_tells_nothing_without(site, web):
    site.configure(http=NETWORK)
    client = web(Health())
    for path in ("/", "/gearboxes/loco", FORM, "/api/v1/gearboxes", "/metrics", "/nothing"):
        refused = client.get(path)
        assert refused.status_code == 401 and refused.headers["WWW-Authenticate"].startswith("Basic")
    for wrong in ("Bearer", "Bearer tokk", "Basic !", "Basic Og==", "Digest a=b", "Bearer ä"):
        assert client.get("/", headers={"Authorization": wrong}).status_code == 401
    assert client.get("/", auth=("anyone", "pässword")).status_code == 200
    assert client.get("/healthz").json == {"status": "failing"}
    assert client.get("/healthz", headers=TOKEN).json["fault"] == "not connected yet"
    path = "/api/v1/gearboxes/loco/maintenance"
    assert client.post(path, json=CHANGE).status_code == 401 and changes(site) == 0
    assert client.post(path, json=CHANGE, headers=TOKEN).status_code == 200 and changes(site) == 1


@pytest.mark.parametrize(
    ("http", "taken", "refused"),
    [
        (
            'listen = "127.0.0.1:8080"',
            ["localhost:8080", "LOCALHOST.", "127.0.0.1:9", "[::1]:8080"],
            ["other.example", "localhost.other.example", "192.0.2.7:8080", "[", ""],
        ),
        (
            NETWORK,
            ["192.0.2.7:8080", "[2001:db8::1]", "gears.example"],
            ["other.example", "192.0.2.7.example"],
        ),
    ],
)
def test_the_host_header_is_checked(site, web, http, taken, refused):
    site.configure(http=http)
    client = web()
    for host in taken + refused:
        for path in ("/healthz", "/"):
            answer = client.get(path, headers=TOKEN, environ_overrides={"HTTP_HOST": host})
            assert answer.status_code == (200 if host in taken else 400), host
            assert host in taken or "allowed_hosts" in answer.text


def test_writes_from_other_sites_are_refused(site, web):
    client = web()
    token = re.search(r'name="token" value="(.+?)"', client.get(FORM).text)[1]
    for headers in (
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
    ):
        assert client.post(FORM, data=CHANGE | {"token": token}, headers=headers).status_code == 403
        assert client.post(f"/api/v1{FORM}", json=CHANGE, headers=headers).status_code == 403
    assert client.post(FORM, data=CHANGE).status_code == 403
    assert client.post(f"/api/v1{FORM}", data="{}", content_type="text/plain").status_code == 415
    assert changes(site) == 0
    assert client.post(FORM, data=CHANGE | {"token": token}).status_code == 303
    assert client.post(FORM, data=CHANGE, headers={"Origin": "http://localhost"}).status_code == 303
    assert changes(site) == 1
