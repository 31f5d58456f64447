"""Keep credentials out of whatever is shown or stored."""

import logging
import os
import re
from urllib.parse import unquote

_LOGIN = re.compile(r"(?<=://)([^\s/:@]*):(\S*)@")
_SECRET_PARAMETER = re.compile(r"(?i)\b(password|token|secret|signature)=[^\s&'\"]+")
_SECRET_VARIABLE = re.compile(r"(MLFLOW|AWS|AZURE|PG|DATABRICKS).*(PASSWORD|TOKEN|SECRET|KEY).*")
_SHORTEST = 4  # hiding a shorter one would garble every message
_HIDDEN = "***"


def redact(text: str) -> str:
    secrets = [value for name, value in os.environ.items() if _SECRET_VARIABLE.fullmatch(name)]
    if login := _LOGIN.search(os.environ.get("MLFLOW_TRACKING_URI", "")):
        secrets += [login[2], unquote(login[2])]
    text = _SECRET_PARAMETER.sub(rf"\1={_HIDDEN}", _LOGIN.sub(f"{_HIDDEN}@", text))
    for secret in secrets:
        text = text.replace(secret, _HIDDEN) if len(secret) >= _SHORTEST else text
    return text


def describe(error: BaseException) -> str:
    """An unexpected error in one line that is fit for a report."""
    return redact(f"{type(error).__name__}: {error}").partition("\n")[0][:300]


class Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))
