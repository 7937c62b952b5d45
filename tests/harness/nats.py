"""A NATS server of the test's own, with MQTT on `port` and over WebSockets on `websocket_port`."""

import subprocess

from tests.harness.parts import free_port, is_listening, require, wait_until


class Nats:
    def __init__(self, folder, websocket="no_tls: true"):
        self.port, self.websocket_port = free_port(), free_port()
        folder.mkdir(exist_ok=True)
        (folder / "nats.conf").write_text(
            f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\njetstream {{store_dir: "{folder}"}}\n'
            f'mqtt {{listen: "127.0.0.1:{self.port}"}}\n'
            f'websocket {{listen: "127.0.0.1:{self.websocket_port}"\n{websocket}}}\n'
        )
        self._log = folder / "log"
        self._command = [require("nats-server"), "-c", folder / "nats.conf", "-l", self._log]

    def __enter__(self):
        self._process = subprocess.Popen(self._command)
        wait_until(lambda: is_listening(self.port) and is_listening(self.websocket_port), self._log.read_text)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait(15)
