"""A published alert is reproduced after everything that went into it has moved on."""

import hashlib
import shutil

import pandas as pd
import pytest
import yaml
from support import bearingwatch, client, day, drifted, raw_fleet, result, variant, write_site

from bearingwatch.alerts.differences import alert_differences
from bearingwatch.pipelines.options import base_parameters
from bearingwatch.site.copies import with_secrets, without_secrets
from bearingwatch.site.loading import load_site

FLEET = raw_fleet(3, 200)
FLEET["WT02"] = drifted(FLEET["WT02"], day(140), 0.15)
#: Where each turbine's export ended on the first night. One was late, and one turbine was not there yet.
FIRST_ENDS = {"WT01": day(168) + pd.Timedelta(hours=7), "WT02": day(170) + pd.Timedelta(hours=4)}


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    """Give the site file a month on, and the first night's run and action list."""
    folder = tmp_path_factory.mktemp("farm") / "site"
    site = write_site(folder, {unit: FLEET[unit][FLEET[unit]["time"] < end] for unit, end in FIRST_ENDS.items()})
    bearingwatch("run", site, "--quick")
    first, actions = result(site, "run.json"), result(site, "actions.csv")
    write_site(folder, FLEET, retention={"runs": 1, "versions": 1}, horizon_days=5)
    bearingwatch("log", site, "WT02", "gearbox", "regrease", "--time", f"{day(160):%Y-%m-%d}")
    bearingwatch("run", site, "--quick")
    return site, first, actions


@pytest.fixture
def site(later, tmp_path):
    return shutil.copytree(later[0].parent, tmp_path / "copy") / "site.yml"


def contents(folder):
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*") if path.is_file()}


def test_a_run_is_reproduced_and_the_workspace_is_left_alone(later, site, tmp_path):
    _, first, published = later
    assert published["status"][0] in ("watch", "act") and result(site, "run.json")["as_of"] > first["as_of"]
    bearingwatch("log", site, "WT02", "gearbox", "replacement", "--time", f"{day(165):%Y-%m-%d}")
    changed = variant(site, alerts={"min_watch_k": 20, "min_act_k": 30})
    before = contents(site.parent / "data")
    said = bearingwatch("replay", changed, first["run_id"], "--out", tmp_path / "out").stdout
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/actions.csv"), published)
    assert published["reason"][0] in said and "have changed" not in said
    assert contents(site.parent / "data") == before


def test_an_export_that_was_corrected_since_is_named(later, site):
    FLEET["WT02"].pipe(drifted, day(140), -0.15).assign(turbine="WT02").to_parquet(site.with_name("1.parquet"))
    said = bearingwatch("replay", site, later[1]["run_id"], status=3).stdout
    assert "have changed: the SCADA of WT02." in said and "WT02 gearbox differs" in said


def test_what_cannot_be_replayed_is_explained(later, site):
    run_id = later[1]["run_id"]
    assert "is no run of farm" in bearingwatch("replay", site, "0" * 32, status=2).stderr
    client(site).delete_model_version("farm.thermal.gearbox", "1")
    assert "farm.thermal.gearbox/1" in bearingwatch("replay", site, run_id, status=2).stderr
    client(site).delete_run(run_id)
    assert "has been pruned" in bearingwatch("replay", site, run_id, status=2).stderr


def test_a_backtest_of_a_changed_site_file_lists_the_alert_that_would_be_gone(site):
    def differences(path):
        said = bearingwatch("backtest", path, "--quick", "--start", f"{day(120):%Y-%m-%d}").stdout
        return result(site, "backtest/differences.csv").set_index("unit")["difference"].to_dict(), said

    published = result(site, "alerts.csv")
    assert differences(site)[0]["WT02"] not in ("new", "gone")
    found, said = differences(variant(site, alerts={"min_watch_k": 20, "min_act_k": 30}))
    assert found == {"WT02": "gone"} and "WT02 gearbox, gone" in said
    pd.testing.assert_frame_equal(result(site, "alerts.csv"), published)


@pytest.mark.parametrize(
    ("published", "replayed", "expected"),
    [
        ("..www..", "..www..", ["same"]),
        ("..www..", ".wwww..", ["earlier"]),
        ("..wwwww", "....www", ["later"]),
        ("..wwa..", "..www..", ["lower"]),
        ("..www..", "..waa..", ["higher"]),
        (".ww....", "...ww..", ["gone", "new"]),
        (".wwwww.", ".ww.ww.", ["same", "new"]),
        ("..vvv..", ".......", []),  # from vibration, which a backtest does not judge
        ("....fff", "....fff", []),  # from a logged failure
        ("    ...", ".ww....", []),  # over before anything was published
        ("wwww...", "  ww...", ["same"]),  # open when the backtest began
        ("ww.....", "   ....", []),
    ],
)
def test_alerts_are_paired_by_their_days(published, replayed, expected):
    status = {".": "ok", "w": "watch", "a": "act", "v": "watch", "f": "act"}
    history = [
        {"unit": "T", "bearing": "b", "as_of": f"{day(n + 1):%Y-%m-%d}", "since": f"{day(n):%Y-%m-%d}"}
        | {"status": status[mark], "entry": "failure" * (mark == "f"), "source": "temperature" * (mark in "wa")}
        for n, mark in enumerate(published)
        if mark != f" {published}"[n]
    ]
    rows = [("T", "b", day(n), status[mark], mark == "f") for n, mark in enumerate(replayed) if mark != " "]
    days = pd.DataFrame(rows, columns=["unit", "bearing", "date", "status", "failed"])
    assert alert_differences(days, history)["difference"].tolist() == expected


def test_the_kept_site_file_has_the_settings_and_no_secret(tmp_path):
    (path := tmp_path / "site.yml").write_text(
        "name: 风场\n# url: https://example.com/hooks/old-s3cret\nretired: [007]\ntrain_until: 2023-05-01\n"
        "scada: {sql: {query: SELECT * FROM rows, url: 'postgresql://reader:s3cret@db/scada'}}\n"
        "webhook: {url: 'https://example.com/hooks/s3cret'}\n",
        encoding="utf-8",
    )
    copy = without_secrets(path)
    assert "s3cret" not in copy and yaml.safe_load(copy)["name"] == "风场"
    (restored := tmp_path / "restored.yml").write_text(with_secrets(copy, path), encoding="utf-8")
    assert load_site(restored).model_dump() == load_site(path).model_dump() | {"webhook": None}


@pytest.mark.parametrize("dated", [True, False])
def test_later_vibration_is_left_out_of_a_replay(tmp_path, dated):
    def export(days):
        number = pd.Series(range(days))
        clock = {"time": number.map(day)} if dated else {"age_h": 24.0 * number}
        rms = 0.1 + number % 3 / 500 + (number - 40).clip(lower=0) / 100
        pd.DataFrame({"unit": "WT01", **clock, "rms": rms}).to_csv(tmp_path / "vibration.csv", index=False)

    training = {"families": {"life": dict.fromkeys(set(base_parameters()["families"]["life"]) - {"age_only"})}}
    settings = {"name": "farm", "vibration": {"files": "vibration.csv"}, "training": training}
    (site := tmp_path / "site.yml").write_text(yaml.safe_dump(settings))
    export(50)
    bearingwatch("run", site, "--quick")
    assert result(site, "actions.csv")["status"].tolist() == ["watch"]
    export(80)
    said = bearingwatch("replay", site, result(site, "run.json")["run_id"]).stdout
    assert "watch since" in said and "have changed" not in said
