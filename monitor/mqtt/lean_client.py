"""paho, without the system calls and objects that it spends on each message. They cost more than our work."""

from collections.abc import Callable, Iterable
from io import BytesIO

from paho.mqtt.client import PUBACK, Client
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion

_READ_BYTES = 65536


class LeanClient(Client):
    """Overrides private methods, which paho 2.1 and 2.2 have alike. Use one for each connection."""

    # Called in place of `on_message` with the packet id, QoS, topic, payload and whether it is retained.
    on_plain_message: Callable[[int, int, bytes, bytes, bool], None]
    _read = BytesIO()
    _read_bytes = 0

    @property
    def has_unread(self) -> bool:
        return self._read.tell() < self._read_bytes

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._read.read(bufsize):
            return data
        data = super()._sock_recv(_READ_BYTES)
        self._read, self._read_bytes = BytesIO(data), len(data)
        return self._read.read(bufsize)

    def _handle_publish(self) -> MQTTErrorCode:
        flags, packet = self._in_packet["command"], bytes(self._in_packet["packet"])
        qos, topic_end = flags >> 1 & 3, 2 + int.from_bytes(packet[:2])
        id_end = topic_end + 2 * qos
        start = id_end + (self._protocol == MQTTProtocolVersion.MQTTv5)
        # One that has properties, or is malformed, is paho's to read.
        if qos > 1 or start > len(packet) or any(packet[id_end:start]):
            return super()._handle_publish()
        mid = int.from_bytes(packet[topic_end:id_end])
        self.on_plain_message(mid, qos, packet[2:topic_end], packet[start:], bool(flags & 1))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def acknowledge(self, messages: Iterable[tuple[int, int]]) -> None:
        """Each packet id and QoS, in one write. We subscribe at no more than QoS 1."""
        head = bytes([PUBACK, 2])
        if packets := b"".join([head + mid.to_bytes(2) for mid, qos in messages if qos == 1]):
            self._packet_queue(PUBACK, packets, 0, 1)
