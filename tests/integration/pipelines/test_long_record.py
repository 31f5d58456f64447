"""A night on a long record does only what is new, and gives what a run from scratch gives."""

import shutil

import pandas as pd
import pytest
import yaml
from support import bearingwatch, client, day, drifted, raw_fleet, result, variant, write_site

from bearingwatch.pipelines.fatigue import main_bearings

#: 6 September. September has a partition of its own from two days later.
START = 248
HOUR = pd.Timedelta(hours=1)
FLEET = raw_fleet(2, START + 5)
FLEET["WT02"] = drifted(FLEET["WT02"], day(190))


def export(site, name, start, end, **changed):
    rows = pd.concat(t[t["time"].between(day(start), day(end), "left")].assign(turbine=u) for u, t in FLEET.items())
    rows.assign(**changed).to_parquet(site.with_name(f"{name}.parquet"))


def tables(site):
    bearingwatch("score", site)
    clean = pd.read_parquet(site.parent / "data/03_primary/farm/scada")
    return clean, *(result(site, f"{name}.csv") for name in ("health", "quality", "actions"))


def from_scratch(site):
    for layer in site.parent.glob("data/0[2-4]_*"):
        shutil.rmtree(layer)
    return tables(site)


def assert_same(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    first = {unit: table[table["time"] < day(START)] for unit, table in FLEET.items()}
    site = write_site(tmp_path_factory.mktemp("long"), first)
    bearingwatch("run", site, "--quick")
    return site


@pytest.fixture
def site(trained, tmp_path):
    return shutil.copytree(trained.parent, tmp_path / "copy") / "site.yml"


@pytest.mark.parametrize("period", [(START, START + 4), (100, 102)], ids=["a new partition", "an old day"])
def test_late_and_corrected_rows_give_the_tables_of_a_run_from_scratch(site, period):
    before = tables(site)[0]
    export(site, "resent", *period, ambient_temperature=lambda rows: rows["ambient_temperature"] + 1)
    incremental = tables(site)
    assert not incremental[0].equals(before)
    assert_same(incremental, from_scratch(site))
    site.with_name("resent.parquet").unlink()
    bearingwatch("score", site, status=3 if period[0] == START else 0)  # the exports end earlier than they did
    pd.testing.assert_frame_equal(pd.read_parquet(site.parent / "data/03_primary/farm/scada"), before)


def test_champions_are_refitted_once_enough_is_new(site):
    def versions_after(days):
        export(site, "new", START, START + days)
        training = yaml.safe_load(site.read_text())["training"] | {"refit_days": 3}
        bearingwatch("run", variant(site, training=training), "--quick")
        return len(client(site).search_model_versions())

    assert [versions_after(2), versions_after(3)] == [2, 4]


def test_fatigue_is_worked_out_once_a_day_and_again_after_a_regreasing(tmp_path, monkeypatch):
    def warmed(table, end):
        return table[table["time"] < end].rename(columns={"gearbox_temperature": "main_temperature"})

    def scored(hours):
        write_site(tmp_path, {unit: warmed(table, day(80) + hours * HOUR) for unit, table in FLEET.items()})
        assessed.clear()
        bearingwatch(*(["score", site] if (tmp_path / "data").exists() else ["run", site, "--quick"]))
        return list(assessed), result(site, "actions.csv").set_index("unit")["regrease_due"]

    site, assessed, real = tmp_path / "site.yml", [], main_bearings.assess_wear
    monkeypatch.setattr(main_bearings, "assess_wear", lambda one, *rest: assessed.append(one.unit) or real(one, *rest))
    _, due = scored(3)
    assert scored(4)[0] == []
    bearingwatch("log", site, "WT01", "main", "regrease", "--time", day(80) + 9 * HOUR)  # after the last row
    again, later = scored(4)
    assert again == ["WT01"]
    assert later["WT01"] > due["WT01"] == later["WT02"]
