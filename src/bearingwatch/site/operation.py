"""The sections of a site file that are about leaving it to run."""

import logging
import os
import re
from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from bearingwatch.site.sections import Section

_WEB = re.compile(r"https?://", re.IGNORECASE)
#: These refuse our JSON, or accept it and show nothing, so their own addresses need no `format`.
_CHAT_TOOLS = re.compile(
    r"https://(discord(app)?\.com/api/webhooks/\d+/[\w-]+/?(\?|$)"
    r"|chat\.googleapis\.com/"
    r"|[\w.-]+\.(logic\.azure|(power|apps)platform)\.[^?]+/triggers/manual/)",  # Teams Workflows
    re.IGNORECASE,
)
_NEEDED = {
    None: "the url must start with http:// or https://, or be one that Apprise knows, such as mailtos://",
    "json": "the url must start with http:// or https://",
    "message": "the url must be that of a chat tool or of e-mail, in a form that Apprise knows",
}


class Retention(Section):
    #: The newest of each model.
    versions: int = Field(10, ge=1)
    #: The newest of each command.
    runs: int = Field(90, ge=1)


class Webhook(Section):
    """Such an address is usually a secret, so it may be left to an environment variable and is never shown."""

    #: An address for JSON, a chat tool's, or one that Apprise knows.
    url: SecretStr | None = None
    #: Or the environment variable that holds it.
    url_variable: str | None = None
    #: By default it goes by the address.
    format: Literal["json", "message"] | None = None
    #: How long to wait for an answer.
    timeout_s: float = Field(10, gt=0, le=300)
    #: The further tries.
    retries: int = Field(3, ge=0, le=10)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.url is None) == (self.url_variable is None):
            raise ValueError("give either `url` or `url_variable`")
        if self.url and not self.address:
            raise ValueError(_NEEDED[self.format])
        return self

    @property
    def _given(self) -> str:
        return self.url.get_secret_value() if self.url else os.environ.get(self.url_variable or "", "")

    @property
    def wants_message(self) -> bool:
        """Whether it goes to a chat tool or by e-mail, rather than as JSON."""
        if self.format:
            return self.format == "message"
        return not _WEB.match(self._given) or bool(_CHAT_TOOLS.match(self._given))

    @property
    def address(self) -> str | None:
        """None unless it is one that can be sent to."""
        if not self.wants_message:
            return self._given if _WEB.match(self._given) else None
        import apprise  # slow to load, and only a message needs it

        logging.getLogger("apprise").propagate = False  # its messages may quote the address
        return self._given if apprise.Apprise.instantiate(self._given) is not None else None
