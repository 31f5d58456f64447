"""`serve` as it is deployed: its token, real proxies in front of it, and what it tells Prometheus."""

import json
import shutil
import subprocess

import pandas as pd
import pytest
import requests
import trustme
import yaml
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families
from rig import write_rig
from servers import HOST, TOKEN, free_port, hosting, nginx, program
from support import ROOT, bearingwatch, browse, variant

from bearingwatch.site.logbook import Logbook
from bearingwatch.storage.last_runs import LastRun, write_last_run
from bearingwatch.storage.paths import Workspace

ENTRY = {"unit": "B5", "bearing": "all", "event": "repair", "by": "Typed"}


@pytest.fixture(scope="module")
def after_a_run(tmp_path_factory):
    bearingwatch("run", site := write_rig(tmp_path_factory.mktemp("rig")), "--quick")
    return site.parent


@pytest.fixture
def workspace(after_a_run, tmp_path):
    return shutil.copytree(after_a_run, tmp_path / "rig")


@pytest.fixture
def address(workspace):
    with hosting(workspace) as address:
        yield address


def names_in_logbook(workspace):
    return [entry.recorded.by for entry in Logbook.of(Workspace(workspace), "farm").entries()]


def test_the_token_is_taken_in_the_link_as_a_password_or_as_a_bearer(address):
    def statuses(token):
        ways = {"params": {"token": token}}, {"auth": ("a", token)}, {"headers": {"Authorization": f"Bearer {token}"}}
        return {requests.get(f"{address}/farm/actions.csv", **way).status_code for way in ways}

    assert (statuses(TOKEN), statuses("é" + TOKEN), statuses("")) == ({200}, {401}, {401})
    assert requests.post(f"{address}/farm/log", ENTRY).status_code == 401


@pytest.mark.parametrize("path", ["/healthz", "/farm/actions.csv", "/farm/report.html"])
def test_head_gives_the_headers_of_get(address, path):
    head, get = (requests.request(method, address + path, auth=("a", TOKEN)) for method in ("HEAD", "GET"))
    assert (head.status_code, head.content, head.headers["Content-Type"]) == (200, b"", get.headers["Content-Type"])


def test_other_hosts_and_other_sites_forms_are_refused(workspace, address):
    def post(**headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        sent = {"auth": ("a", TOKEN), "headers": headers, "allow_redirects": False}
        return requests.post(f"{address}/farm/log", ENTRY, **sent).status_code

    assert post(Host="other.example") == 400
    assert {post(Origin=origin) for origin in ("http://other.example", f"http://{HOST}:1", "null")} == {403}
    assert post(Origin=address, Sec_Fetch_Site="same-site", Sec_Fetch_Mode="navigate") == 403
    assert names_in_logbook(workspace) == []
    assert {post(Origin=address), post(Host="upstream"), post(Origin="https://bearings.example:8443")} == {303}


def test_behind_nginx_with_its_defaults_the_results_need_the_token_and_the_form_works(workspace, address):
    proxy = f"http://{HOST}:{(port := free_port())}"
    with nginx(port, f"server {{ listen {HOST}:{port}; location / {{ proxy_pass {address}; }} }}"):
        assert requests.get(f"{proxy}/farm/actions.csv").status_code == 401
        with browse(f"{proxy}/?token={TOKEN}") as page:
            assert page.url == f"{proxy}/farm/report.html"
            for name in ("unit", "bearing", "event"):
                page.select_option(f"#entry [name={name}]", ENTRY[name])
            page.fill("#entry [name=by]", "In a browser")
            key = page.input_value("#entry [name=key]")
            page.get_by_role("button", name="Record").click()
            expect(page.locator("#entries")).to_contain_text("In a browser")
        # Over plain HTTP to another machine, a browser sends its Origin and no Sec-Fetch-Site.
        sent = {"auth": ("a", TOKEN), "headers": {"Origin": proxy}, "allow_redirects": False}
        answers = [requests.post(f"{proxy}/farm/log", ENTRY | {"key": one}, **sent) for one in ("", key)]
    assert [answer.status_code for answer in answers] == [403, 303]
    assert names_in_logbook(workspace) == ["In a browser", "Typed"]


def test_the_shipped_proxy_signs_people_in_over_tls_and_entries_carry_their_name(workspace, address):
    port, authority = free_port(), trustme.CA()
    certificate = authority.issue_cert(HOST)
    server = (ROOT / "deploy/nginx.conf.template").read_text()
    here = {"8443": f"{HOST}:{port}", "http://serve:8050": address, "/etc/nginx/secrets": "FOLDER"}
    for shipped, own in (here | {"${BEARINGWATCH_TOKEN}": TOKEN}).items():
        server = server.replace(shipped, own)
    files = {"cert.pem": certificate.cert_chain_pems[0].bytes(), "key.pem": certificate.private_key_pem.bytes()}
    with nginx(port, server, users="Åsa:{PLAIN}hers".encode(), **files), authority.cert_pem.tempfile() as trusted:
        proxy, signed_in = f"https://{HOST}:{port}", {"auth": ("Åsa".encode(), "hers"), "verify": trusted}
        open_to_all = [requests.get(proxy + path, verify=trusted).status_code for path in ("/", "/healthz", "/metrics")]
        assert open_to_all == [401, 200, 200]
        assert requests.post(f"{proxy}/farm/log", ENTRY, headers={"X-Forwarded-User": "Bo"}, **signed_in).ok
        assert requests.post(f"{proxy}/farm/withdraw", {"number": 1, "by": "Bo"}, **signed_in).ok
    (entry,) = Logbook.of(Workspace(workspace), "farm").entries()
    assert (entry.recorded.by, entry.withdrawn.by) == ("Åsa", "Åsa")


def ago(days):
    return (pd.Timestamp.now("UTC") - pd.Timedelta(days=days)).isoformat()


def republish(workspace, **changes):
    path = Workspace(workspace).results("farm") / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def gauges(address):
    families = text_string_to_metric_families(requests.get(f"{address}/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    assert {sample.labels.pop("site") for sample in samples} == {"farm"}
    return {(one.name.removeprefix("bearingwatch_"), *one.labels.values()): one.value for one in samples}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stale_days": 2, "finished": ago(1.9), "data_end": ago(1.9)}, None),
        ({"stale_days": 2, "finished": ago(2.1)}, "results"),
        ({"stale_days": 2, "data_end": ago(2.1)}, "data"),
        ({"stale_days": None, "finished": ago(900), "data_end": ago(900)}, None),
        ({"outcome": "degraded", "problems": ["B5 was set aside"]}, "degraded"),
        ({"finished": "soon"}, "cannot be read"),
    ],
)
def test_healthz_fails_on_stale_results_stale_data_or_a_degraded_run(workspace, address, changes, cause):
    republish(workspace, **changes)
    answer = requests.get(f"{address}/healthz")
    assert (answer.status_code, gauges(address)["healthy",]) == ((503, 0) if cause else (200, 1))
    assert (cause or "ok") in answer.text and "B5" not in answer.text + requests.get(f"{address}/metrics").text


def test_before_the_first_run_the_server_says_that_there_are_no_results(workspace, address):
    shutil.rmtree(workspace / "data")
    assert [requests.get(address + path, auth=("a", TOKEN)).status_code for path in ("/", "/healthz")] == [503, 503]
    assert gauges(address) == {("healthy",): 0}


def test_a_run_that_fails_shows_until_one_succeeds_and_a_trial_does_not(workspace, address):
    def outcomes():
        shown = {key[1]: key[2] for key, value in gauges(address).items() if key[0] == "last_run_outcome" and value}
        return shown, requests.get(f"{address}/healthz").status_code

    site = workspace / "site.yml"
    broken = variant(site, vibration={"files": "gone.csv"})
    bearingwatch("run", broken, "--no-promote", status=2)
    assert outcomes() == ({"run": "ok"}, 200)
    bearingwatch("run", broken, status=2)
    assert outcomes() == ({"run": "failed"}, 503)
    bearingwatch("score", site)
    assert outcomes() == ({"run": "failed", "score": "ok"}, 200)


def test_the_metrics_give_the_statuses_the_datas_age_and_the_runs_duration(workspace, address):
    republish(workspace, data_end=ago(1))
    write_last_run(Workspace(workspace), "farm", LastRun(command="run", outcome="ok", finished=ago(0), duration_s=7))
    found, actions = gauges(address), pd.read_csv(Workspace(workspace).results("farm") / "actions.csv")
    counts = {key[1]: value for key, value in found.items() if key[0] == "bearings" and value}
    assert counts == actions["status"].value_counts().to_dict()
    assert found["data_age_seconds",] == pytest.approx(86400, rel=0.01)
    assert found["last_run_duration_seconds", "run"] == 7
    subprocess.run(
        [program("promtool"), "check", "metrics"], input=requests.get(f"{address}/metrics").content, check=True
    )


@pytest.mark.parametrize(
    ("changes", "last_run", "firing"),
    [
        ({}, ("ok", 1), []),
        ({"stale_days": None, "finished": ago(9), "data_end": ago(9)}, ("ok", 9), []),
        ({"finished": ago(3)}, ("ok", 1), ["ResultsStale"]),
        ({"finished": "soon"}, ("ok", 1), ["ResultsStale"]),
        ({"data_end": ago(3)}, ("ok", 1), ["DataStale"]),
        ({}, ("degraded", 1), ["RunUnsound"]),
        ({}, ("ok", 3), ["NotTraining"]),
        (None, ("ok", 1), ["Down"]),
    ],
)
def test_the_shipped_rules_fire_on_what_the_server_gives(workspace, address, changes, last_run, firing):
    republish(workspace, **{"stale_days": 2, "data_end": ago(1), **(changes or {})})
    run = LastRun(command="run", outcome=last_run[0], finished=ago(last_run[1]), duration_s=1)
    write_last_run(Workspace(workspace), "farm", run)
    lines = [] if changes is None else requests.get(f"{address}/metrics").text.splitlines()
    samples = [line.rsplit(" ", 1) for line in lines if not line.startswith("#")]
    samples.append(['up{job="bearingwatch"}', int(bool(lines))])
    fired = [{"labels": f'{{alertname="Bearingwatch{name}"}}', "value": 1} for name in firing]
    case = {
        "interval": "1m",
        "input_series": [{"series": series, "values": f"{float(value):f}+0x120"} for series, value in samples],
        "promql_expr_test": [
            {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "2h", "exp_samples": fired}
        ],
    }
    (path := workspace / "case.yml").write_text(
        yaml.safe_dump({"rule_files": [f"{ROOT}/deploy/alerts.yml"], "tests": [case]})
    )
    subprocess.run([program("promtool"), "test", "rules", path], check=True)
