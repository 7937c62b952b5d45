"""Who may ask: the Host header, the password or token, and where a write comes from."""

import hmac
import secrets
import socket
from ipaddress import ip_address
from urllib.parse import urlsplit

from flask import request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import BadRequest, Forbidden, Unauthorized

from monitor.config.schema import Http

_OPEN_ENDPOINTS = ("monitoring.get_health", "static")
_READS = ("GET", "HEAD", "OPTIONS")


class Guard:
    def __init__(self, http: Http) -> None:
        self._secrets = [secret.reveal() for secret in (http.password, http.token) if secret]
        self._on_loopback = not http.listen or http.on_loopback
        names = ["localhost", http.listen, *http.allowed_hosts]
        if not self._on_loopback:
            own = socket.gethostname()
            names += [own, f"{own.partition('.')[0]}.local"]
        self._names = {_host_name(name) for name in names} - {""}
        self._proxies = {_host_name(name) for name in http.allowed_hosts} - {""}
        self.form_token = secrets.token_urlsafe(16)

    def check(self) -> None:
        host = request.headers.get("Host")
        if host is not None and not self._is_ours(_host_name(host)):
            raise BadRequest(
                f"{host[:100]!r} is not a name of this server; if it should be, add it to http.allowed_hosts"
            )
        if request.endpoint not in _OPEN_ENDPOINTS and not self.is_signed_in():
            raise Unauthorized(
                "give the password with any user name, or the token as a bearer token",
                www_authenticate=WWWAuthenticate("basic", {"realm": "gearwatch", "charset": "UTF-8"}),
            )
        if request.method not in _READS and not self._may_write():
            raise Forbidden("refused: this did not come from gearwatch's own pages. Open the form again")

    def is_signed_in(self) -> bool:
        given = request.authorization
        word = (given.password if given.type == "basic" else given.token) if given else None
        return not self._secrets or any(_same(word or "", secret) for secret in self._secrets)

    def _is_ours(self, name: str) -> bool:
        """Another site can point its name at us, but not its address: on a network any address will do."""
        try:
            return name in self._names or ip_address(name).is_loopback or not self._on_loopback
        except ValueError:
            return False

    def _may_write(self) -> bool:
        if (site := request.headers.get("Sec-Fetch-Site")) is not None:
            return site == "same-origin"
        # Over plain HTTP on a network, browsers send only this.
        if (origin := request.headers.get("Origin")) is not None:
            # A proxy may have changed Host. No page of another site can send X-Forwarded-Host.
            ours = {request.headers.get(name, "/").lower() for name in ("Host", "X-Forwarded-Host")}
            if origin.partition("://")[2].lower() in ours:
                return True
            return _host_name(origin) in self._proxies and self._has_token()
        # No page can make an old browser post JSON or a bare request, but any page can post a form.
        return request.blueprint != "forms" or self._has_token()

    def _has_token(self) -> bool:
        return _same(request.form.get("token", ""), self.form_token)


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode(errors="replace"))


def _host_name(host: str) -> str:
    """Without port, brackets or final dot; empty if it is malformed."""
    try:
        return str(ip_address(host))
    except ValueError:
        pass
    try:
        return (urlsplit(host if "://" in host else f"//{host}").hostname or "").removesuffix(".")
    except ValueError:
        return ""
