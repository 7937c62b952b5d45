"""A Mosquitto of the test's own, and a client that is not the daemon."""

import getpass
import json
import subprocess
import threading

import paho.mqtt.client as mqtt

from tests.harness.parts import free_port, is_listening, require, wait_until


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.program = require("mosquitto")
        self.folder, self.settings, self.port = folder, settings, free_port()
        self.process = None
        folder.mkdir(exist_ok=True)

    def config_text(self):
        return (
            f"user {getpass.getuser()}\npersistence true\npersistence_location {self.folder}/\n"
            f"max_queued_messages 1000000\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{self.settings}\n"
        )

    def start(self):
        config = self.folder / "mosquitto.conf"
        config.write_text(self.config_text())
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen([self.program, "-c", config], stdout=log, stderr=log)
        wait_until(lambda: is_listening(self.port), (self.folder / "log").read_text, 15)
        return self

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait(15)
        self.process = None


class Peer:
    """Publishes, and keeps all that it hears on `filters` as (topic, payload)."""

    def __init__(self, port, filters=(), prepare=None):
        self.heard = []
        ready = threading.Event()
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(0.2, 0.5)
        self.client.max_inflight_messages_set(1000)
        self.client.on_connect = lambda *_: (
            self.client.subscribe([(f, 1) for f in filters]) if filters else ready.set()
        )
        self.client.on_subscribe = lambda *_: ready.set()
        self.client.on_message = lambda _client, _data, message: self.heard.append(
            (message.topic, message.payload)
        )
        if prepare:
            prepare(self.client)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert ready.wait(15), "the broker did not take the test's client"

    def publish(self, topic, payload, retain=False, wait=True):
        sent = self.client.publish(
            topic, payload if isinstance(payload, bytes) else json.dumps(payload), 1, retain
        )
        if wait:
            sent.wait_for_publish(30)
        return sent

    def on(self, topic_filter):
        """The JSON heard so far on those topics, oldest first."""
        return [json.loads(p) for t, p in list(self.heard) if p and mqtt.topic_matches_sub(topic_filter, t)]

    def wait_for(self, topic_filter, test=lambda _: True):
        """The newest message on those topics that passes the test."""
        return wait_until(
            lambda: next((each for each in reversed(self.on(topic_filter)) if test(each)), None),
            lambda: f"a message on {topic_filter}; the last was {self.on(topic_filter)[-1:]}",
        )

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


DAEMON_TOPICS = ("gearwatch/+/state", "gearwatch/+/alert/#", "gearwatch/_daemon/#")


def password_file(path, **passwords):
    path.touch(0o600)
    for user, password in passwords.items():
        subprocess.run([require("mosquitto_passwd"), "-b", path, user, password], check=True)
    return path


def login(user, password):
    """For a Peer's `prepare`."""
    return lambda client: client.username_pw_set(user, password)
