"""The webhook, on loopback servers; and the front page of several sites."""

import json
import ssl
import threading
import time
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import apprise
import pandas as pd
import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from servers import HOST, free_port
from support import bearingwatch, browse, day, drifted, make_site, raw_fleet, result, variant, write_site

from bearingwatch.alerts import webhook
from bearingwatch.alerts.webhook import send
from bearingwatch.site.operation import Webhook

CHANGE = {"run_id": "r", "unit": "WT01", "bearing": "main", "previous_status": "ok", "status": "act"}
LINE = "WT01 main: ok → act. Running 6 K warm"
WITH_REASON = CHANGE | {"reason": "Running 6 K warm"}


class Listener(BaseHTTPRequestHandler):
    """Gives the server's `answers` in turn, and then 200. None is silence. As a proxy, it forwards nothing."""

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.answers.pop(0) if self.server.answers else 200
        status = status if self.server.accepts(body) else 400
        self.server.asked_for = self.path
        self.server.heard.append((status, self.headers["Idempotency-Key"], body))
        if status is None:
            time.sleep(1)
            return
        self.send_response(status)
        if self.server.retry_after:
            self.send_header("Retry-After", self.server.retry_after)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def do_CONNECT(self):
        self.send_response(200)
        self.end_headers()
        with self.server.tls.wrap_socket(self.connection, server_side=True) as tunnel:
            Listener(tunnel, self.client_address, self.server)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.fixture
def tls(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(HOST).configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))
    return context


@contextmanager
def listening(tls=None):
    with ThreadingHTTPServer((HOST, 0), Listener) as server:
        server.answers, server.heard, server.url = [], [], f"http://{HOST}:{server.server_port}/s3cret"
        server.accepts, server.retry_after = lambda body: True, None
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def server():
    with listening() as server:
        yield server


@pytest.fixture
def waits(monkeypatch):
    monkeypatch.setattr(webhook, "time", SimpleNamespace(sleep=(seconds := []).append))
    return seconds


@pytest.mark.parametrize(
    ("answers", "tries", "cause"),
    [([503], 2, None), ([None], 2, None), ([404], 1, "status 404"), ([None, None], 2, "ReadTimeout")],
)
def test_a_busy_or_silent_server_is_tried_again_under_the_same_key(server, waits, answers, tries, cause):
    server.answers += answers
    failure = send(Webhook(url=server.url, timeout_s=0.5, retries=1), "farm", [CHANGE])
    assert failure is None if cause is None else cause in failure
    assert (len(server.heard), len({key for _, key, _ in server.heard}), len(waits)) == (tries, 1, tries - 1)


@pytest.mark.parametrize(("asked", "waited"), [("90", [90]), ("soon", [1]), ("3600", []), ("1 Jan 2999 00:00 GMT", [])])
def test_retry_after_is_waited_for_or_else_left_to_the_next_run(server, waits, asked, waited):
    server.answers, server.retry_after = [429], asked
    failure = send(Webhook(url=server.url), "farm", [CHANGE])
    assert (waits, len(server.heard)) == (waited, 1 + len(waited))
    assert failure is None if waited else "asked for a wait" in failure


def test_https_proxy_is_used(server, tls, monkeypatch):
    server.tls, unreachable = tls, Webhook(url=f"https://{HOST}:{free_port()}/hook", retries=0)
    assert "could not be reached" in send(unreachable, "farm", [CHANGE])
    monkeypatch.setenv("HTTPS_PROXY", f"http://{HOST}:{server.server_port}")
    assert (send(unreachable, "farm", [CHANGE]), len(server.heard)) == (None, 1)


def test_behind_a_backlog_the_text_leads_with_tonights_act_and_its_reason(server):
    old = [CHANGE | {"unit": f"T{n}", "as_of": "2024-01-01", "status": ["act", "ok"][n % 2]} for n in range(50)]
    was_watch = CHANGE | {"status": "watch", "as_of": "2024-01-01"}
    send(Webhook(url=server.url), "farm", [was_watch, *old, WITH_REASON | {"as_of": "2024-01-09"}])
    body = server.heard[0][2]
    lines = body["text"].splitlines()
    assert (lines[:2], lines[-1], len(body["changes"])) == (["farm", LINE], "and 31 more", 52)
    assert all(line.endswith("→ act") for line in lines[2:-1])


def test_teams_is_sent_an_adaptive_card(tls):
    with listening(tls) as server:
        address = f"workflows://{HOST}:{server.server_port}/flow/s3cret"
        assert send(Webhook(url=address), "farm", [WITH_REASON, CHANGE | {"unit": "<at>Ann</at>"}]) is None
    (attachment,) = server.heard[0][2]["attachments"]
    card = attachment["content"]
    assert (attachment["contentType"], card["type"]) == ("application/vnd.microsoft.card.adaptive", "AdaptiveCard")
    assert [block["type"] for block in card["body"]] == ["TextBlock"] * 2
    assert LINE in card["body"][1]["text"].replace("\\", "")
    assert "entities" not in card["msteams"]


@pytest.mark.parametrize(
    "flow",
    [
        "prod-1.westeurope.logic.azure.com:443",
        "prod-1.usgovtexas.logic.azure.us",
        "default1.ab.environment.api.powerplatform.com:443/powerautomate/automations/direct",
    ],
)
def test_a_teams_address_gets_a_message_unless_json_is_asked_for(flow):
    address = f"https://{flow}/workflows/flow/triggers/manual/paths/invoke?api-version=1&sig=s3cret"
    assert [Webhook(url=address, format=given).wants_message for given in (None, "json")] == [True, False]
    assert not Webhook(url=address.replace("manual", "When_a_request_is_received")).wants_message


def test_a_message_to_a_discord_thread_goes_to_that_thread(server, monkeypatch):
    address = f"https://discord.com/api/webhooks/{'1' * 18}/{'s3cret' * 10}?wait=true&thread_id=55"
    monkeypatch.setattr(type(apprise.Apprise.instantiate(address.partition("?")[0])), "notify_url", server.url)
    assert send(Webhook(url=address, retries=0), "farm", [CHANGE]) is None
    assert server.asked_for.endswith("?thread_id=55")


def test_there_is_no_link_until_the_site_says_where_its_readers_find_the_report(server):
    send(Webhook(url=server.url), "farm", [CHANGE], make_site().report_url)
    assert "http" not in json.dumps(server.heard[0][2])


@pytest.mark.parametrize(
    ("address", "field", "most"),
    [
        (f"https://discord.com/api/webhooks/{'1' * 18}/{'s3cret' * 10}", "content", 2000),
        ("https://chat.googleapis.com/v1/spaces/AAAA/messages?key=k3y&token=s3cret", "text", 4096),
    ],
    ids=["Discord", "Google Chat"],
)
def test_a_chat_tools_own_address_is_sent_messages_that_it_takes(server, monkeypatch, caplog, address, field, most):
    hook = Webhook(url=address, retries=0)
    assert hook.wants_message
    monkeypatch.setattr(type(apprise.Apprise.instantiate(address)), "notify_url", server.url)
    server.accepts = lambda body: 0 < len(body.get(field, "")) <= most and "changes" not in body
    changes = [CHANGE | {"unit": f"T{number}", "reason": "Warm, @everyone. " * 15} for number in range(20)]
    assert send(hook, "farm", changes) is None
    text = "".join(body[field] for _, _, body in server.heard)
    assert all(f"T{number} main" in text for number in range(20)) and "@everyone" not in text

    server.answers.append(404)
    failure = send(hook, "farm", [CHANGE])
    assert "answered with status 404" in failure and "s3cret" not in failure + caplog.text


def test_an_e_mail_is_sent():
    class Mailbox(list):
        async def handle_DATA(self, _server, _session, envelope):
            self.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
            return "250 OK"

    (smtp := Controller(mailbox := Mailbox(), HOST, free_port())).start()
    hook = Webhook(url=f"mailto://{HOST}:{smtp.port}?from=watch@farm.test&to=shift@farm.test", retries=0)
    try:
        assert send(hook, "farm", [WITH_REASON, CHANGE | {"unit": "<b>"}]) is None
    finally:
        smtp.stop()
    ((to, mail),) = mailbox
    assert (to, mail["Subject"], mail.get_content_type()) == (["shift@farm.test"], "farm", "text/plain")
    assert mail.get_content().splitlines() == [LINE, "<b> main: ok → act"]
    assert "did not take the message" in send(hook, "farm", [CHANGE])


@pytest.mark.parametrize("offers_tls", [False, True])
def test_a_mail_password_is_sent_only_under_tls(tls, tmp_path, monkeypatch, offers_tls):
    def log_in(_server, session, _envelope, _mechanism, given):
        logins.append((given.password, session.ssl is not None))
        return AuthResult(success=True)

    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    logins, settings = (
        [],
        {"authenticator": log_in, "auth_require_tls": False, "tls_context": (offers_tls and tls) or None},
    )
    (smtp := Controller(object(), HOST, free_port(), **settings)).start()
    hook = Webhook(url=f"mailto://watch:s3cret@{HOST}:{smtp.port}?from=watch@farm.test&to=shift@farm.test", retries=0)
    try:
        failure = send(hook, "farm", [CHANGE])
    finally:
        smtp.stop()
    assert (logins, failure is None) == ([(b"s3cret", True)] * offers_tls, offers_tls)


@pytest.mark.parametrize("given", [{"url": "nonsense://s3cret"}, {"url": f"http://{HOST}/s3cret", "format": "message"}])
def test_an_address_that_cannot_be_used_is_refused_unshown(tmp_path, given):
    said = bearingwatch("run", write_site(tmp_path, {}, webhook=given), status=2).output
    assert "Apprise knows" in said and "s3cret" not in said


def test_each_change_is_delivered_once_and_two_sites_share_a_front_page(server, tmp_path):
    fleet = raw_fleet(4, 130)
    fleet["<b>"] = drifted(fleet.pop("WT02"), day(100), 0.3)
    hook = {"url": server.url, "retries": 0}
    site = write_site(tmp_path, fleet, train_until="2023-04-01", webhook=hook, report_url="https://bearings.example")
    bearingwatch("run", site, "--quick", "--as-of", "2023-04-05")
    assert server.heard == []  # a first `ok` is no news

    server.answers.append(500)
    said = bearingwatch("score", site, status=3).output
    assert "The webhook was not told of 1 change" in said
    bearingwatch("score", site)
    bearingwatch("score", site)
    link = server.heard[0][2]["changes"][0]["link"]
    assert link == "https://bearings.example/farm/report.html#bearing=%3Cb%3E/gearbox"
    alert = result(site, "actions.csv").iloc[0]
    assert [(status, body["text"]) for status, _, body in server.heard] == [
        (status, f"farm\n{alert['headline']} ok → act. {alert['reason']} {link}") for status in (500, 200)
    ]
    assert "s3cret" not in said
    assert [path for path in tmp_path.rglob("*.*") if path.is_file() and b"s3cret" in path.read_bytes()] == [site]

    bearingwatch("run", variant(site, name="annex", train_until=None, webhook=None), "--as-of", "2023-01-03")
    merged = pd.read_csv(tmp_path / "data/08_reporting/actions.csv")
    assert merged["rank"].tolist() == list(range(1, 9))
    assert (merged["site"] + " " + merged["status"]).tolist() == ["farm act", *["annex learning"] * 4, *["farm ok"] * 3]
    with browse(tmp_path / "data/08_reporting/index.html") as page:
        assert "<b>" in page.locator("body").text_content()
        page.get_by_role("link", name="annex").first.click()
        assert "annex" in page.title()

    edited = tmp_path / "data/08_reporting/annex/actions.csv"
    edited.write_text(edited.read_text().replace(",", ";"))
    assert "leaves out annex" in bearingwatch("score", site).stdout
