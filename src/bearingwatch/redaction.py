"""Keep credentials out of whatever is shown or stored."""

import logging
import os
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

#: An address's `user:password@`, in which the password may hold anything, or its `token@`.
_LOGIN = re.compile(r"(?<=://)(?:[^\s/:@]*:(?P<password>\S*)|(?P<token>[^\s/]+))@")
_SECRET_PARAMETER = re.compile(
    r"(?i)\b([\w-]{0,30}(?:pass(?:word|wd|phrase)?|pwd|token|secret|signature|credential|(?:api|access|account)[_-]?key)"
    r"|sig|(?<=[?&])key)=(?:'([^'\n]*)'|([^\s&'\"]+))"
)
_AUTHORIZATION = re.compile(r"(?i)(authorization\W{1,6}(?:bearer|basic) )[^\s'\"]+")
_SECRET_VARIABLE = re.compile(r"(MLFLOW|AWS|AZURE|PG|DATABRICKS).*(PASSWORD|TOKEN|SECRET|KEY).*")
_ADDRESS_VARIABLE = re.compile(r"MLFLOW_.*_UR[IL]|(?i:(https?|all)_proxy)")
_SECRET_SETTING = re.compile(r"(?i)pass|secret|token|key$|connection_string")
_SHORTEST = 4  # hiding a shorter one would garble every message
_HIDDEN = "***"

_given: set[str] = set()


class Credentials(dict[str, Any]):
    """Kedro's credentials by name. They are neither shown nor stored with whatever holds them."""

    def __repr__(self) -> str:
        return _HIDDEN

    def __reduce__(self) -> tuple[Any, ...]:
        return Credentials, ()

    def __deepcopy__(self, _: Any) -> "Credentials":
        return self


def keep_secret(settings: Mapping[str, Any]) -> None:
    """Hide the passwords, keys and tokens among these, and in their addresses, from now on."""
    for name, value in settings.items():
        if isinstance(value, Mapping):
            keep_secret(value)
        elif isinstance(value, str):
            _given.update([value] if _SECRET_SETTING.search(str(name)) else _secrets_in(value))


def _secrets_in(address: str) -> list[str]:
    logins = [login["password"] or login["token"] or "" for login in _LOGIN.finditer(address)]
    return logins + [parameter[2] or parameter[3] or "" for parameter in _SECRET_PARAMETER.finditer(address)]


def _known_secrets() -> list[str]:
    """Return the secrets of the environment and of the sources, longest first.

    A library may quote one outside its address.
    """
    found = list(_given)
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.fullmatch(name):
            found.append(value)
        elif _ADDRESS_VARIABLE.fullmatch(name):
            found += _secrets_in(value)
    secrets = {spelling for secret in found for spelling in (secret, unquote(secret)) if len(spelling) >= _SHORTEST}
    return sorted(secrets, key=len, reverse=True)


def redact(text: str) -> str:
    text = _SECRET_PARAMETER.sub(rf"\1={_HIDDEN}", _LOGIN.sub(f"{_HIDDEN}@", text))
    text = _AUTHORIZATION.sub(rf"\1{_HIDDEN}", text)
    for secret in _known_secrets():
        text = text.replace(secret, _HIDDEN)
    return text


def describe(error: BaseException) -> str:
    """Return an unexpected error in one line that is fit for a report."""
    return redact(f"{type(error).__name__}: {error}").partition("\n")[0][:300]


class Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))
