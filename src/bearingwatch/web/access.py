"""Who may ask the server for anything."""

import base64
import ipaddress
import secrets
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import urlsplit

from bearingwatch.errors import InputError

SHORTEST_TOKEN = 12


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    return name == "localhost" or bool((address := _address(name)) and address.is_loopback)


@dataclass(frozen=True)
class Access:
    """Without a token, only this machine's own names are answered to."""

    token: str | None = field(repr=False)
    names: frozenset[str]
    #: Whether it listens beyond this machine, and so answers to its addresses too.
    public: bool = False

    @classmethod
    def for_listening(cls, host: str, token: str | None, names: Iterable[str]) -> Self:
        allowed, public = {name.lower() for name in names}, not _is_loopback(host)
        if (public or not all(map(_is_loopback, allowed))) and len(token or "") < SHORTEST_TOKEN:
            cause = f"others could reach it, so it needs a token of at least {SHORTEST_TOKEN} characters."
            raise InputError("--host" if public else "--allow-host", cause, "Set BEARINGWATCH_TOKEN, or give --token.")
        own = {host.lower(), socket.gethostname().lower()} if public else set()
        return cls(token or None, frozenset(allowed | own), public)

    def refusal(self, method: str, headers: Mapping[str, str]) -> tuple[int, str] | None:
        """The status and words with which a request is turned away, if it is."""
        host = headers.get("host", "")
        try:
            name, origin = urlsplit(f"//{host}").hostname or "", urlsplit(headers.get("origin", f"//{host}")).netloc
        except ValueError:
            name, origin = "", ""
        if "@" in host or not (_is_loopback(name) or name in self.names or (self.public and _address(name))):
            return 400, "This server does not go by that name. See --allow-host."
        elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if origin != host or (elsewhere and (method != "GET" or headers.get("sec-fetch-mode") != "navigate")):
            return 403, "Requests from other sites are refused."
        if self.token and not secrets.compare_digest(_offered(headers.get("authorization", "")), self.token.encode()):
            return 401, "Give the token as the password, with any user name."
        return None


def _offered(authorization: str) -> bytes:
    scheme, _, value = authorization.partition(" ")
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else value.encode()
    except ValueError:
        return b""
