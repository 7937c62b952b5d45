"""TLS that always verifies the server's certificate and name, alike on every version of Python."""

import ssl
from functools import cache
from pathlib import Path

from monitor.config.schema import Mqtt
from monitor.errors import UsageError


def verifying_context(ca_file: Path | None = None) -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=ca_file)
    # Python 3.13 sets both. The first refuses an authority without key usage, as Mosquitto's manual makes it.
    context.verify_flags = context.verify_flags & ~ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def tls_context(settings: Mqtt, patience_s: float = 10) -> ssl.SSLContext | None:
    if not settings.uses_tls:
        return None
    key = "ca_file"
    try:
        context = verifying_context(settings.ca_file)
        if settings.cert_file:
            key = "cert_file and key_file"
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise UsageError(
            f"mqtt.{key}: {error.strerror or error}; give readable PEM files, without a passphrase"
        ) from None
    context.sslsocket_class = _prompt_socket(patience_s)
    return context


@cache
def _prompt_socket(patience_s: float) -> type[ssl.SSLSocket]:
    """paho would wait a whole keep-alive for a handshake, and we must be able to stop sooner."""

    class PromptSocket(ssl.SSLSocket):
        def do_handshake(self, block: bool = False) -> None:
            self.settimeout(patience_s)
            super().do_handshake(block)

    return PromptSocket
