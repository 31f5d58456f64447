"""Open alerts and baselines outlive whatever happens to the exports and the result files between runs."""

import shutil

import numpy as np
import pandas as pd
import pytest
from farm import TEMPERATURE, age, changed, heated
from support import CLOSED_FORM, bearingwatch, browse, day, raw_fleet, result, variant, write_site

from bearingwatch.models.health.zscore import ZScore

FLEET = raw_fleet(3, 200)
FLEET["WT02"] = heated(FLEET["WT02"], 120, 6, hours=240)
RESULTS = "data/08_reporting/farm"


def export(site, first, end, **tables):
    for number, (unit, table) in enumerate((FLEET | tables).items()):
        table[age(table, first).between(0, end - first, "left")].assign(turbine=unit).to_parquet(
            site.with_name(f"{number}.parquet")
        )


def statuses(site):
    return result(site, "actions.csv").set_index("unit")["status"].to_dict()


@pytest.fixture(scope="module")
def on_act(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("farm") / "site", FLEET, holdout_days=20)
    export(site, 0, 160)
    bearingwatch("run", site, "--quick")
    assert statuses(site) == {"WT02": "act", "WT01": "ok", "WT03": "ok"}
    return site


@pytest.fixture
def site(on_act, tmp_path):
    return shutil.copytree(on_act.parent, tmp_path / "copy") / "site.yml"


def test_alerts_csv_is_written_afresh_whatever_a_spreadsheet_did_to_it(site):
    path = site.parent / RESULTS / "alerts.csv"
    written = path.read_text()
    pd.read_csv(path)[::-1].assign(as_of="10/06/2023 00:00", since="9.5.23").to_csv(path, sep=";")
    bearingwatch("score", site)
    assert path.read_text() == written


def test_a_lost_memory_is_rebuilt_from_alerts_csv_in_any_order_and_a_damaged_one_is_named(site):
    export(site, 0, 163, WT01=changed(FLEET["WT01"], 150, power=np.nan))
    bearingwatch("score", site)
    memory, path = site.parent / "data/07_model_output/farm/memory.json", site.parent / RESULTS / "alerts.csv"
    memory.write_text("{")
    assert "memory.json: is no longer as" in bearingwatch("score", site, status=2).stderr
    memory.unlink()
    pd.read_csv(path)[::-1].to_csv(path, index=False)
    export(site, 0, 163, WT01=changed(FLEET["WT01"], 150, power=np.nan), WT02=FLEET["WT02"][:10_000])
    bearingwatch("score", site, status=3)
    assert statuses(site) == {"WT02": "act", "WT01": "no_data", "WT03": "ok"}
    assert result(site, "alerts.csv")["as_of"].is_monotonic_increasing


def test_a_hot_level_is_not_learned_once_the_old_exports_are_archived(site):
    export(site, 135, 200)
    bearingwatch("run", site, "--quick", "--retune")
    bearingwatch("promote", "farm.health.gearbox", 2, "--workspace", site.parent)
    bearingwatch("score", site)
    assert statuses(site) == {"WT02": "act", "WT01": "ok", "WT03": "ok"}
    assert result(site, "health.csv").query("unit == 'WT02'")["residual_k"].median() == pytest.approx(6, abs=1)


def test_an_export_that_is_cut_off_keeps_the_alert_and_exits_3(site):
    export(site, 0, 96)
    assert "The data end on 2023-04-07" in bearingwatch("run", site, "--quick", status=3).stdout
    assert statuses(site) == {"WT02": "act", "WT01": "no_data", "WT03": "no_data"}
    assert result(site, "run.json")["decisions"]["farm.health.gearbox"] == "not trained"
    export(site, 0, 161)
    bearingwatch("score", site)
    assert statuses(site) == {"WT02": "act", "WT01": "ok", "WT03": "ok"}


def test_a_turbine_that_vanishes_keeps_its_alert_until_it_is_retired(site):
    site.with_name("1.parquet").unlink()
    bearingwatch("score", site)
    assert "stays open" in result(site, "actions.csv")["reason"][0]
    assert statuses(site)["WT02"] == "act"
    bearingwatch("score", variant(site, retired="WT02"))
    assert "WT02" not in statuses(site)


def test_a_turbine_whose_name_is_respelt_keeps_its_alert_though_the_training_period_is_archived(site):
    export(site, 161, 170)
    pd.read_parquet(path := site.with_name("1.parquet")).assign(turbine="wt-2").to_parquet(path)
    bearingwatch("score", variant(site, train_until="2023-06-10"))
    assert statuses(site) == {"WT02": "act", "WT01": "ok", "WT03": "ok"}


def test_a_turbine_that_is_set_aside_is_still_held_to_its_limit_and_the_plot_shows_it(site):
    hot = heated(FLEET["WT01"], 159, 90).assign(ambient_temperature=np.nan)
    export(site, 0, 160.2, WT01=hot)
    bearingwatch("score", site)
    row = result(site, "actions.csv").set_index("unit").loc["WT01"]
    assert (row["status"], "ambient_temperature is empty" in row["reason"]) == ("act", True)
    with browse(site.parent / RESULTS / "report.html") as page:
        page.locator("#actions .open", has_text="WT01").click()
        assert "limit 100 °C" in page.locator(".detail").text_content()


def test_a_champion_that_raises_at_scoring_costs_one_task_and_no_alert(site, monkeypatch):
    level = ZScore.level
    monkeypatch.setattr(ZScore, "level", lambda self, life: level(self, life) if len(life.residual) < 9 else 1 / 0)
    assert "farm.health.gearbox/1 failed at scoring" in bearingwatch("score", site, status=3).stdout
    assert statuses(site) == {"WT02": "act", "WT01": "ok", "WT03": "ok"}


def vibration_site(folder, first, end, log=""):
    days = np.arange(first, end)
    rms = np.interp(days, [40, 70], [1, 3]) * np.random.default_rng(0).lognormal(0, 0.03, 200)[days]
    pd.DataFrame({"unit": "T1", "time": [day(n) for n in days], "rms": rms}).to_csv(folder / "v.csv", index=False)
    (folder / "log.csv").write_text(f"unit,time,event\n{log}")
    (folder / "site.yml").write_text("name: farm\nvibration: {files: v.csv}\nevents: {files: log.csv}\n")
    return folder / "site.yml"


def test_the_early_level_of_vibration_outlives_its_file_and_a_failure_its_entry(tmp_path):
    bearingwatch("run", site := vibration_site(tmp_path, 0, 80), "--quick")
    for first, end in ((75, 120), (110, 150)):
        bearingwatch("score", vibration_site(tmp_path, first, end))
        row = result(site, "actions.csv").iloc[0]
        assert (row["status"], float(row["reason"].split()[3])) == ("act", pytest.approx(3, rel=0.1))
        assert pd.isna(row["p_failure"])
    for log in ("T1,2023-06-01,failure", ""):
        bearingwatch("score", vibration_site(tmp_path, 110, 150, log))
        assert result(site, "actions.csv")["reason"][0].startswith("It has failed (logged for 2023-06-01)")
    bearingwatch("score", vibration_site(tmp_path, 110, 150, "T1,2023-06-03,replacement"), status=3)
    assert statuses(site) == {"T1": "no_data"}


def test_a_main_bearing_is_no_younger_once_the_old_exports_are_archived(tmp_path):
    fleet = {unit: table.rename(columns={TEMPERATURE: "main_temperature"}) for unit, table in raw_fleet(2, 160).items()}
    bearingwatch("run", site := write_site(tmp_path, fleet, training=CLOSED_FORM), "--quick")
    before = result(site, "actions.csv")["life_used"]
    write_site(tmp_path, {unit: table[table["time"] >= day(80)] for unit, table in fleet.items()}, training=CLOSED_FORM)
    bearingwatch("score", site)
    assert result(site, "actions.csv")["life_used"].tolist() == pytest.approx(before.tolist(), rel=0.25)
