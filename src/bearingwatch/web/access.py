"""Who may ask the server for anything.

A proxy on this machine looks like a local reader, so a token is always asked for, wherever the server listens.
"""

import base64
import hmac
import ipaddress
import secrets
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlsplit

from fastapi import Request

from bearingwatch.errors import InputError

SHORTEST_TOKEN = 12


@dataclass(frozen=True)
class Access:
    token: str = field(repr=False)
    #: The domain names that readers use for this server.
    names: frozenset[str]
    #: The header in which a proxy that signs people in gives their name.
    user_header: str

    @classmethod
    def for_listening(cls, host: str, token: str | None, names: Iterable[str], user_header: str) -> Self:
        """Return the rules for a server that listens on `host`. Without a `token`, one is made."""
        if token and len(token) < SHORTEST_TOKEN:
            remedy = "Give a longer one, or none: `serve` then makes one and prints a link."
            raise InputError("The token", f"has fewer than {SHORTEST_TOKEN} characters.", remedy)
        domains = filter(_is_domain, (host, socket.gethostname(), *names))
        return cls(token or secrets.token_urlsafe(24), frozenset(map(str.lower, domains)), user_header)

    @property
    def cookie(self) -> tuple[str, str]:
        """The name and value of the cookie that signs a browser in. Two servers on one host get different names."""
        return f"bearingwatch-{self._derived('cookie name')[:8]}", self._derived("cookie")

    @property
    def form_key(self) -> str:
        """A secret that our own forms carry as `key`, and that another site's page cannot read."""
        return self._derived("form")

    def goes_by(self, host: str) -> bool:
        """Return whether to answer to a `Host` header.

        Anyone can point a domain name of their own at this machine. That does not hold for an IP address, or for a
        name without a dot, such as a proxy's name for its upstream.
        """
        name = _hostname(f"//{host}")
        return bool(name) and "@" not in host and (name in self.names or not _is_domain(name))

    def admits(self, request: Request) -> bool:
        """Return whether a request has the token: in its link, as a password, as a bearer, or through the cookie."""
        name, value = self.cookie
        return (
            self.is_in_link(request)
            or _same(_offered(request.headers.get("authorization", "")), self.token)
            or _same(request.cookies.get(name, ""), value)
        )

    def is_in_link(self, request: Request) -> bool:
        return _same(request.query_params.get("token", ""), self.token)

    def is_from_our_page(self, headers: Mapping[str, str], key: str) -> bool:
        """Return whether a change was asked for by one of our pages, or by a program that is no browser.

        Behind a proxy `Host` need not be the name that the browser used, and then the form's `key` has to tell.
        """
        if fetched_from := headers.get("sec-fetch-site"):
            return fetched_from in ("same-origin", "none")
        if (origin := headers.get("origin")) is None:
            return True
        is_ours = origin.partition("://")[2] == headers.get("host") or _hostname(origin) in self.names
        return is_ours or _same(key, self.form_key)

    def signed_in(self, headers: Mapping[str, str]) -> str:
        """Return the name under which the proxy has signed the reader in, or an empty string."""
        return headers.get(self.user_header, "").encode("latin-1").decode(errors="replace").strip()

    def _derived(self, purpose: str) -> str:
        return hmac.new(self.token.encode(), purpose.encode(), "sha256").hexdigest()


def is_embedded(headers: Mapping[str, str]) -> bool:
    """Return whether another site's page is loading the answer, as opposed to linking to it."""
    return headers.get("sec-fetch-site") in ("cross-site", "same-site") and headers.get("sec-fetch-mode") != "navigate"


def _same(offered: str, secret: str) -> bool:
    return secrets.compare_digest(offered.encode(errors="replace"), secret.encode(errors="replace"))


def _offered(authorization: str) -> str:
    scheme, _, value = authorization.partition(" ")
    try:
        return base64.b64decode(value).decode().partition(":")[2] if scheme.lower() == "basic" else value
    except ValueError:
        return ""


def _hostname(address: str) -> str:
    try:
        return urlsplit(address).hostname or ""
    except ValueError:
        return ""


def _is_domain(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return "." in name
    return False
