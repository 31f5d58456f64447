"""Tell another system of each change of status, once."""

import json
from collections.abc import Mapping, Sequence
from urllib.parse import unquote

import urllib3

from bearingwatch.alerts.status import ALERTS
from bearingwatch.evaluation.task import digest
from bearingwatch.site.operation import Webhook

_MOST_IN_TEXT = 20


def worth_telling(change: Mapping[str, str]) -> bool:
    """A bearing's first status is no change, unless it is an alert."""
    return bool(change["previous_status"]) or change["status"] in ALERTS


def send(webhook: Webhook, site: str, changes: Sequence[Mapping[str, str]]) -> str | None:
    """Post rows of `alerts.csv`. If that fails, gives the cause, in which the address has no part."""
    if (url := webhook.address) is None:
        return f"the variable {webhook.url_variable} holds no http:// or https:// address"
    identified = [{"id": digest([c["run_id"], c["unit"], c["bearing"]]), **c} for c in changes]
    lines = [f"{c['unit']} {c['bearing']}: {c['previous_status'] or 'new'} → {c['status']}" for c in changes]
    more = [f"and {len(lines) - _MOST_IN_TEXT} more"] * (len(lines) > _MOST_IN_TEXT)
    body = {"site": site, "text": "\n".join([site, *lines[:_MOST_IN_TEXT], *more]), "changes": identified}
    headers = {"Content-Type": "application/json", "Idempotency-Key": digest([c["id"] for c in identified])}
    again = urllib3.Retry(
        webhook.retries,
        backoff_factor=1,
        backoff_max=30,
        allowed_methods=["POST"],
        status_forcelist=[408, 429, *range(500, 600)],
        respect_retry_after_header=False,
        raise_on_status=False,
    )
    try:
        if login := urllib3.util.parse_url(url).auth:
            headers |= urllib3.make_headers(basic_auth=unquote(login))
        with urllib3.PoolManager(timeout=webhook.timeout_s, retries=again) as pool:
            status = pool.request("POST", url, json.dumps(body), headers=headers, redirect=False).status
    except urllib3.exceptions.HTTPError as error:
        return f"it could not be reached ({type(getattr(error, 'reason', None) or error).__name__})"
    return None if 200 <= status < 300 else f"it answered with status {status}"
