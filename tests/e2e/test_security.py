"""TLS, secrets, and the example configs in a real Mosquitto."""

import getpass
import re
import shutil
from pathlib import Path

import psycopg
import pytest

from monitor.config.load import load_config
from tests.harness.broker import DAEMON_TOPICS, Mosquitto, Peer, login, password_file
from tests.harness.forked import start
from tests.harness.parts import free_port, wait_until
from tests.harness.site import LOCO
from tests.harness.tls import certificate
from tests.harness.traffic import (
    INSPECTION,
    STATE,
    TELEMETRY,
    WEAR_ALERT,
    WORN_OUT,
    counted,
    protocol,
    sample,
    send,
)

EXAMPLES = Path(__file__).parents[2] / "config"
SECRET = "tr0ub4dor"
CLIENT = 'cert_file = "client.pem"\nkey_file = "client.key"\n'


def tls_listener(folder, port, name="broker"):
    return f"listener {port} 127.0.0.1\ncertfile {folder}/{name}.pem\nkeyfile {folder}/{name}.key\n"


@pytest.fixture
def certificates(site):
    for authority in ("ca", "other-ca"):
        certificate(site.folder, authority)
    certificate(site.folder, "broker", signer="ca", address="IP:127.0.0.1")
    certificate(site.folder, "elsewhere", signer="ca", address="DNS:elsewhere.invalid")
    certificate(site.folder, "client", signer="ca")
    certificate(site.folder, "stranger", signer="other-ca")
    return site.folder


def demand_certificates(site, broker, name="broker"):
    """On a second listener, which the site is to use. The first stays plain, for the test's own client."""
    broker.stop()
    site.port = free_port()
    broker.settings += f"\n{tls_listener(site.folder, site.port, name)}cafile {site.folder}/ca.pem\n"
    broker.settings += "require_certificate true"
    broker.start()


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_tls_with_a_client_certificate(site, broker, certificates, version):
    demand_certificates(site, broker)
    peer = Peer(broker.port, DAEMON_TOPICS)
    daemon = start(site.configure(mqtt=f'{protocol(version)}ca_file = "ca.pem"\n{CLIENT}'))
    send(peer, 0, 500)
    peer.publish(TELEMETRY, [sample(number) for number in range(500, 10_000)])
    counted(peer, 10_000)
    assert "TLS" in site.cli("check").output
    daemon.stop_cleanly()
    peer.close()


@pytest.mark.parametrize(
    ("served", "settings", "why", "status"),
    [
        ("broker", f'ca_file = "other-ca.pem"\n{CLIENT}', "certificate verify failed", 1),
        ("broker", f"tls = true\n{CLIENT}", "certificate verify failed", 1),
        ("elsewhere", f'ca_file = "ca.pem"\n{CLIENT}', "not valid for '127.0.0.1'", 1),
        ("broker", 'ca_file = "ca.pem"', "a client certificate", 1),
        ("broker", 'ca_file = "ca.pem"\n' + CLIENT.replace("client", "stranger"), "a client certificate", 1),
        ("broker", "", "whether it wants TLS", 1),
        ("broker", 'ca_file = "none.pem"', "mqtt.ca_file: No such file", 2),
        ("broker", CLIENT.replace("client.key", "stranger.key"), "mqtt.cert_file and key_file", 2),
    ],
    ids=[
        "wrong CA",
        "system CAs",
        "wrong name",
        "no certificate",
        "foreign one",
        "plain",
        "no file",
        "wrong key",
    ],
)
def test_what_tls_refuses(site, broker, certificates, served, settings, why, status):
    demand_certificates(site, broker, served)
    assert why in site.configure(mqtt=settings).cli("check", status=status).output


@pytest.mark.parametrize(
    ("setting", "absent"),
    [
        ('password_file = "word"', "cannot read"),
        ('password_env = "GEARWATCH_WORD"', "GEARWATCH_WORD is not set"),
        ('password_credential = "word"', "LoadCredential"),
    ],
)
def test_a_password_from_each_place(site, broker, monkeypatch, setting, absent):
    broker.stop()
    broker.settings = f"password_file {password_file(broker.folder / 'passwords', gearwatch=SECRET)}"
    broker.start()
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    assert absent in site.configure(mqtt=f'username = "gearwatch"\n{setting}').cli("check", status=2).output

    (site.folder / "word").write_bytes(f"\ufeff{SECRET}\r\n".encode())
    monkeypatch.setenv("GEARWATCH_WORD", SECRET)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(site.folder))
    assert SECRET not in site.cli("check").output + site.cli("check", "--json").output


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("postgresql://u:SECRET@HOST/db", 1),
        ("postgresql://u@HOST/db?password=SECRET", 1),
        ("postgresql://u:SECRET@HOST/db?colour=red", 1),
        ("postgresql://u:a@HOST/SECRET@HOST/db", 2),
        ("postgresql://u:SECRET/db", 2),
        ("postgresql://u:SECRET@HOST:x/db", 2),
        ("mysql://u:SECRET@HOST/db", 2),
    ],
)
def test_a_password_in_the_database_url_never_shows(site, broker, url, status):
    site.database_url = url.replace("SECRET", SECRET).replace("HOST", f"127.0.0.1:{free_port()}")
    site.configure()
    for command in ("status", "backup", "check"):
        assert SECRET not in site.cli(command, status=status).output


def test_no_secret_reaches_the_log_the_database_or_the_broker(site, peer, postgres):
    site.database_url = postgres.new_database()
    role = site.database_url.rpartition("/")[2]
    with psycopg.connect(site.database_url, autocommit=True) as connection:
        connection.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{SECRET}'")
        connection.execute(f"ALTER DATABASE {role} OWNER TO {role}")
        rules = postgres.folder / "data" / "pg_hba.conf"
        rules.write_text(f"host all {role} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        connection.execute("SELECT pg_reload_conf()")
    site.database_url = site.database_url.replace("gearwatch@", f"{role}@")
    site.configure(database=f'password = "not-{SECRET}"')
    wait_until(lambda: "authentication failed" in site.cli("check", "--json", status=1).output)

    webhook = f'[webhook]\nurl = "http://a:{SECRET}@127.0.0.1:{free_port()}/{SECRET}"\ntoken = "{SECRET}"'
    secret = f'password = "{SECRET}"'
    site.configure(LOCO + webhook, database=secret, mqtt=f'username = "a"\n{secret}')
    daemon = start(site, env={"no_proxy": "*"})
    peer.publish(INSPECTION, WORN_OUT)
    daemon.wait_for_log("the webhook failed")
    output = site.cli("backup").output + site.cli("check").output
    site.path.write_text(site.path.read_text().replace(secret, secret[:-1]))
    daemon.reload()
    daemon.wait_for_log("not reloaded")
    site.configure(database=secret)
    assert SECRET not in f"{daemon.log}{output}{peer.heard}{site.sql('SELECT * FROM specs')}"


def test_the_example_config_loads_with_every_commented_key(tmp_path):
    text = (EXAMPLES / "gearwatch.toml").read_text()
    assert load_config(EXAMPLES / "gearwatch.toml").gearboxes["loco-1"].design.name == "vl10"
    (tmp_path / "all.toml").write_text(re.sub(r"(?m)^# (\w+ = |\[+\w+\]+$)", r"\1", text))
    config = load_config(tmp_path / "all.toml")
    assert (
        config.notify
        and config.webhook
        and config.home_assistant
        and config.mqtt.uses_tls
        and config.daemon.standby
    )


class ShippedMosquitto(Mosquitto):
    """Debian's main file, and our examples in its conf.d with only their paths and addresses changed."""

    def config_text(self):
        main = f"user {getpass.getuser()}\npersistence true\npersistence_location {self.folder}/\n"
        return f"{main}include_dir {self.folder}/conf.d\n"

    def install(self, name, changes):
        text = (EXAMPLES / name).read_text()
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        (self.folder / "conf.d").mkdir(exist_ok=True)
        (self.folder / "conf.d" / name).write_text(text)


def test_the_example_broker_queues_guards_and_bridges(site, tmp_path, certificates, request):
    secure_port, edge = free_port(), ShippedMosquitto(tmp_path / "edge")
    users = password_file(tmp_path / "users", **{"depot-1": "CHANGE-ME", "planner": "p"})
    centre = Mosquitto(
        tmp_path / "centre", f"password_file {users}\n{tls_listener(certificates, secure_port)}"
    )
    request.addfinalizer(centre.stop)
    request.addfinalizer(edge.stop)
    edge.install("mosquitto.conf", {"/etc/mosquitto": str(edge.folder), "1883": str(edge.port)})
    addresses = {"central.example.com:8883": f"127.0.0.1:{secure_port}"}
    addresses["/etc/mosquitto/ca_certificates/central.pem"] = str(certificates / "ca.pem")
    edge.install("mosquitto-bridge.conf", addresses)
    shutil.copy(EXAMPLES / "mosquitto.acl", edge.folder / "gearwatch.acl")
    password_file(edge.folder / "gearwatch.passwd", gearwatch="a", gateway="b", dashboard="c")
    planner = Peer(centre.start().port, ["#"], login("planner", "p"))
    site.port = edge.start().port

    assert "refused us" in site.configure().cli("check", status=1).output
    example = (EXAMPLES / "gearwatch.toml").read_text()
    changes = {"port = 1883": f"port = {edge.port}", "/var/lib/gearwatch": str(site.folder), "loco-1": "loco"}
    for old, new in (changes | {'listen = "127.0.0.1:8080"': 'listen = ""', "# [home": "[home"}).items():
        example = example.replace(old, new)
    site.path.write_text(example)
    (site.folder / "mqtt-password").write_text("a\n")
    start(site).stop_cleanly()
    planner.wait_for("gearwatch/_bridge/depot-1", lambda connected: connected == 1)

    # More than Mosquitto's usual queue, kept across its restart; and what the rules must drop.
    gateway = Peer(edge.port, prepare=login("gateway", "b"))
    dashboard = Peer(edge.port, prepare=login("dashboard", "c"))
    dashboard.publish(TELEMETRY, sample(9999))
    gateway.publish("gearwatch/forged/state", {"samples": 1}, retain=True)
    send(gateway, 0, 3000)
    gateway.publish(INSPECTION, WORN_OUT)
    for client in (gateway, dashboard):
        client.close()
    edge.stop()
    edge.start()
    daemon = start(site)
    counted(planner, 3000)
    assert planner.wait_for(WEAR_ALERT)["severity"] == "critical"
    daemon.stop_cleanly()
    assert "ERROR" not in daemon.log
    assert site.state()["samples"] == 3000
    assert {topic for topic, _ in planner.heard if topic.endswith(("state", "telemetry"))} == {STATE}
    planner.close()
