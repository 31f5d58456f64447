"""Tell another system of each change of status, once: as JSON, or as a message to a chat tool or by e-mail."""

import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qs, quote, urlsplit

import requests
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from bearingwatch.monitor.status import ALERTS, URGENCY
from bearingwatch.site.names import anchor
from bearingwatch.site.operation import Webhook
from bearingwatch.tasks.base import digest

Change = Mapping[str, str]

_MOST_IN_TEXT = 20
_BUSY = (408, 429, *range(500, 600))
_LONGEST_BACKOFF_S = 30
#: A receiver that asks for a longer wait is left alone until the next run.
_LONGEST_WAIT_S = 120
_SMTP_OVER_TLS = 465
#: What chat tools take for a mention or a link: `@everyone`, `<!channel>`, `<at>Name</at>`, `[words](address)`.
_MARKUP = re.compile(r"(?<=[@<])(?=\S)|(?<=\])(?=\()")
_INVISIBLE_SPACE = "\u200b"


def worth_telling(change: Change) -> bool:
    """Return whether to send a change. A bearing's first status is no change, unless it is an alert."""
    return bool(change["previous_status"]) or change["status"] in ALERTS


def send(webhook: Webhook, site: str, changes: Sequence[Change], report_url: str = "", notice: str = "") -> str | None:
    """Send rows of `alerts.csv`, oldest first, under any `notice` about the whole site.

    Return None, or the cause of a failure, in which the address has no part.
    """
    if (url := webhook.address) is None:
        return f"the variable {webhook.url_variable} holds no address that can be used"
    if report_url:
        page = f"{report_url.rstrip('/')}/{quote(site)}/report.html"
        changes = [{**c, "link": page + anchor(c["unit"], c["bearing"])} for c in changes]
    notices = [notice] if notice else []
    lines = notices + _lines(changes)
    if webhook.wants_message:
        return _send_message(webhook, url, site, lines)
    identified = [{"id": digest([c["run_id"], c["unit"], c["bearing"]]), **c} for c in changes]
    body = {"site": site, "text": "\n".join([site, *lines]), "changes": identified}
    return _post(webhook, url, body, digest([c["id"] for c in identified] + notices))


def _lines(changes: Sequence[Change]) -> list[str]:
    """Return each bearing's last change: the most urgent first, and of those the newest."""
    last = {(c["unit"], c["bearing"]): c for c in changes}.values()
    newest_first = sorted(last, key=lambda change: change.get("as_of", ""), reverse=True)
    lines = [
        (c.get("headline") or f"{c['unit']} {c['bearing']}:")
        + f" {c['previous_status'] or 'new'} → {c['status']}"
        + (f". {c['reason']}" if c.get("reason") else "")
        + (f" {c['link']}" if c.get("link") else "")
        for c in sorted(newest_first, key=lambda change: URGENCY[change["status"]])
    ]
    return lines[:_MOST_IN_TEXT] + [f"and {len(lines) - _MOST_IN_TEXT} more"] * (len(lines) > _MOST_IN_TEXT)


def _post(webhook: Webhook, url: str, body: dict[str, Any], key: str) -> str | None:
    for attempt in range(webhook.retries + 1):
        wait: float = min(2**attempt, _LONGEST_BACKOFF_S)
        try:
            headers = {"Idempotency-Key": key}
            answer = requests.post(url, json=body, headers=headers, timeout=webhook.timeout_s, allow_redirects=False)
        except (OSError, ValueError) as error:
            cause = f"it could not be reached ({type(error).__name__})"
        else:
            if 200 <= answer.status_code < 300:
                return None
            cause = f"it answered with status {answer.status_code}"
            if answer.status_code not in _BUSY:
                break
            with suppress(InvalidHeader):
                wait = max(wait, Retry().parse_retry_after(answer.headers.get("Retry-After", "0")))
            if wait > _LONGEST_WAIT_S:
                return f"{cause}, and asked for a wait of {wait:.0f} s"
        if attempt < webhook.retries:
            time.sleep(wait)
    return cause


def _send_message(webhook: Webhook, url: str, site: str, lines: Sequence[str]) -> str | None:
    """Send through Apprise, which knows each tool's format and limits. A mail password travels only under TLS."""
    import apprise

    asset = apprise.AppriseAsset(app_id="bearingwatch", image_url_mask="", image_url_logo="", async_mode=False)
    service = apprise.Apprise.instantiate(url, asset=asset)
    service.overflow_mode = apprise.OverflowMode.SPLIT
    service.socket_connect_timeout = service.socket_read_timeout = webhook.timeout_s
    service.retry = webhook.retries
    if threads := parse_qs(urlsplit(url).query).get("thread_id"):  # Discord's own name for Apprise's `thread`
        service.thread_id = threads[0]
    is_mail = url.lower().startswith("mailto")
    if is_mail and service.password and service.secure_mode == "insecure":
        service.secure, service.secure_mode = True, "ssl" if service.port == _SMTP_OVER_TLS else "starttls"
    text = "\n".join(lines)
    if not is_mail:
        text = _MARKUP.sub(_INVISIBLE_SPACE, text)
    sent = apprise.Apprise(service, asset).notify(text, site, body_format=apprise.NotifyFormat.TEXT)
    if sent:
        return None
    if status := re.search(r"error=(\d{3})\b", " ".join(map(str, sent.logs()))):
        return f"{service.service_name} answered with status {status[1]}"
    needs_tls = ", which with a password goes only under TLS" if is_mail and service.password else ""
    return f"{service.service_name} did not take the message{needs_tls}"
