"""The sections of a site file that are about leaving it to run."""

import os
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, model_validator

from bearingwatch.site.sections import Section


class Retention(Section):
    versions: int = Field(10, ge=1)
    runs: int = Field(90, ge=1)


class Webhook(Section):
    """Such an address is usually a secret, so it may be left to an environment variable and is never shown."""

    url: SecretStr | None = None
    url_variable: str | None = None
    timeout_s: float = Field(10, gt=0, le=300)
    retries: int = Field(3, ge=0, le=10)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.url is None) == (self.url_variable is None):
            raise ValueError("give either `url` or `url_variable`")
        if self.url and not self.address:
            raise ValueError("the url must start with http:// or https://")
        return self

    @property
    def address(self) -> str | None:
        url = self.url.get_secret_value() if self.url else os.environ.get(self.url_variable or "", "")
        return url if urlsplit(url).scheme in ("http", "https") else None
