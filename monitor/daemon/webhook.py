"""Post an alert to a URL."""

import base64
import urllib.request
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit

import msgspec

from monitor.config.schema import Config, Webhook
from monitor.daemon.alert_message import alert_message
from monitor.daemon.outbox_sender import NotDelivered
from monitor.domain.state import Alert
from monitor.errors import UsageError
from monitor.mqtt.tls import verifying_context

_TIMEOUT_S = 10.0


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would drop the body, and could hand the token to another host."""

    def redirect_request(self, *_: object) -> None:
        return None


def address_and_headers(settings: Webhook) -> tuple[str, dict[str, str]]:
    headers = {"Content-Type": "application/json", "User-Agent": "gearwatch"}
    try:
        url = urlsplit(settings.revealed_url())
        if not url.hostname or url.port == 0 or not _is_plain(url.geturl()):
            raise ValueError
    except ValueError:
        raise UsageError(
            "webhook.url: expected http[s]://HOST[:PORT]/PATH, with spaces and the like percent-encoded"
        ) from None
    login, _, host = url.netloc.rpartition("@")
    if settings.token:
        if not _is_plain(token := settings.token.reveal()):
            raise UsageError("webhook.token: expected one word of ASCII characters")
        headers["Authorization"] = f"Bearer {token}"
    elif login:
        headers["Authorization"] = f"Basic {base64.b64encode(unquote(login).encode()).decode()}"
    return url._replace(netloc=host).geturl(), headers


def _is_plain(text: str) -> bool:
    return all("!" <= char <= "~" for char in text)


class WebhookReceiver:
    def __init__(self, config: Config, settings: Webhook) -> None:
        self._config = config
        self._url, self._headers = address_and_headers(settings)

    def deliver(self, alert: Alert, note: str) -> None:
        title, body, link = alert_message(self._config, alert, note)
        # A chat shows `text` and nothing else.
        payload = msgspec.to_builtins(alert) | {
            "text": f"{title}\n{body}",
            "detail": alert.text,
            "note": note,
            "link": link,
        }
        request = urllib.request.Request(self._url, msgspec.json.encode(payload), self._headers)
        opener = urllib.request.build_opener(
            _NoRedirects, urllib.request.HTTPSHandler(context=verifying_context())
        )
        try:
            opener.open(request, timeout=_TIMEOUT_S).close()
        except HTTPError as error:
            error.close()
            raise NotDelivered(str(error), http_status=error.code) from None
        except OSError as error:
            raise NotDelivered(str(error)) from None
