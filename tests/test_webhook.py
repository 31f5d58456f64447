"""The webhook, on a loopback server; and the front page of several sites."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
from servers import HOST
from support import bearingwatch, browse, day, drifted, raw_fleet, variant, write_site

from bearingwatch.alerts.webhook import send
from bearingwatch.site.operation import Webhook

CHANGE = {"run_id": "r", "unit": "WT01", "bearing": "main", "previous_status": "ok", "status": "act"}


class Listener(BaseHTTPRequestHandler):
    """Gives the server's `answers` in turn, and then 200. None is silence."""

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.answers.pop(0) if self.server.answers else 200
        self.server.heard.append((status, self.headers["Idempotency-Key"], body))
        if status is None:
            time.sleep(1)
            return
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer((HOST, 0), Listener) as server:
        server.answers, server.heard, server.url = [], [], f"http://{HOST}:{server.server_port}/s3cret"
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("answers", "tries", "cause"),
    [([503], 2, None), ([None], 2, None), ([404], 1, "status 404"), ([None, None], 2, "ReadTimeoutError")],
)
def test_a_busy_or_silent_server_is_tried_again_under_the_same_key(server, answers, tries, cause):
    server.answers += answers
    failure = send(Webhook(url=server.url, timeout_s=0.5, retries=1), "farm", [CHANGE])
    assert failure is None if cause is None else cause in failure
    assert (len(server.heard), len({key for _, key, _ in server.heard})) == (tries, 1)


def test_each_change_is_delivered_once_and_two_sites_share_a_front_page(server, tmp_path):
    fleet = raw_fleet(3, 130)
    fleet["<b>"] = drifted(fleet.pop("WT02"), day(100), 0.3)
    site = write_site(tmp_path, fleet, train_until="2023-04-01", webhook={"url": server.url, "retries": 0})
    bearingwatch("run", site, "--quick", "--as-of", "2023-04-05")
    assert server.heard == []  # a first `ok` is no news

    server.answers.append(500)
    said = bearingwatch("score", site, status=3).output
    assert "The webhook was not told of 1 change" in said
    bearingwatch("score", site)
    bearingwatch("score", site)
    assert [(status, body["text"]) for status, _, body in server.heard] == [
        (status, "farm\n<b> gearbox: ok → act") for status in (500, 200)
    ]
    assert "s3cret" not in said
    assert [path for path in tmp_path.rglob("*.*") if path.is_file() and b"s3cret" in path.read_bytes()] == [site]

    bearingwatch("run", variant(site, name="annex", train_until=None, webhook=None), "--as-of", "2023-01-03")
    merged = pd.read_csv(tmp_path / "data/08_reporting/actions.csv")
    assert merged["rank"].tolist() == [1, 2, 3, 4, 5, 6]
    assert (merged["site"] + " " + merged["status"]).tolist() == ["farm act", *["annex learning"] * 3, *["farm ok"] * 2]
    with browse(tmp_path / "data/08_reporting/index.html") as page:
        assert "<b>" in page.locator("body").text_content()
        page.get_by_role("link", name="annex").first.click()
        assert "annex" in page.title()

    edited = tmp_path / "data/08_reporting/annex/actions.csv"
    edited.write_text(edited.read_text().replace(",", ";"))
    assert "leaves out annex" in bearingwatch("score", site).stdout
