"""A month of nights on a simulated farm, and what an operator does between them."""

import json
import os
import shutil

import mlflow
import numpy as np
import pandas as pd
import pytest
from support import (
    CLOSED_FORM,
    aliases,
    bearingwatch,
    client,
    day,
    drifted,
    point_mlflow_at,
    raw_fleet,
    result,
    variant,
    write_site,
)

from bearingwatch.datasets import raw
from bearingwatch.site.operation import Retention
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.retention import prune
from bearingwatch.tracking.store import Store

THERMAL, HEALTH = "farm.thermal.gearbox", "farm.health.gearbox"
START, ONSET, RATE, DAYS = 70, 68, 0.2, 30
#: Days from one run to the next. `make test-long` runs on each of the thirty.
STRIDE = 1 if os.environ.get("EVERY_NIGHT") else 3
NIGHTS, CORRUPT = DAYS // STRIDE, 21 // STRIDE
FLEET = raw_fleet(3, START + DAYS + 5)
FLEET["WT02"] = drifted(FLEET["WT02"], day(ONSET), RATE)


def export(site, number, **spoilt):
    """One day of the whole farm, as one file."""
    rows = pd.concat(
        t[t["time"].between(day(number), day(number + 1), "left")].assign(turbine=u) for u, t in FLEET.items()
    )
    rows.assign(**spoilt).to_parquet(site.with_name(f"day{number}.parquet"))


def versions(site):
    return {(version.name, int(version.version)) for version in client(site).search_model_versions()}


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    """The site, and what each night said. Every gain is promoted, which is the hardest case for a slow fault."""
    thermal = CLOSED_FORM["families"]["thermal"] | {"linear": None}
    training = {"families": CLOSED_FORM["families"] | {"thermal": thermal}, "margin": 0, "retune_days": 15}
    settings = {"training": training, "retention": {"versions": 2, "runs": 3}}
    first = {unit: table[table["time"] < day(START)] for unit, table in FLEET.items()}
    site, nights = write_site(tmp_path_factory.mktemp("month"), first, holdout_days=14, **settings), []
    for night in range(NIGHTS):
        last = START + (night + 1) * STRIDE - 1
        for number in range(last - STRIDE, last):  # with the last night's final day, which the vendor sends again
            export(site, number)
        export(site, last, **{"gearbox_temperature": 9999.0, "power": -999.0} if night == CORRUPT else {})
        bearingwatch("run", site, "--quick", status=3 if night == CORRUPT else 0)
        newest = client(site).get_model_version_by_alias(THERMAL, "challenger")
        nights.append(
            result(site, "run.json")
            | result(site, "actions.csv").set_index("unit")["status"].to_dict()
            | {"newest": int(newest.version), "tuned": newest.tags["tuned_because"]}
        )
    return site, pd.DataFrame(nights)


@pytest.fixture
def site(month, tmp_path):
    """A copy of the workspace in another place, as from a backup."""
    return shutil.copytree(month[0].parent, tmp_path / "restored") / "site.yml"


def test_a_developing_fault_is_alerted_on_and_never_learned(month):
    site, nights = month
    assert nights["WT02"].drop_duplicates().tolist() == ["ok", "watch", "act"]
    assert nights["WT02"].map(["ok", "watch", "act"].index).is_monotonic_increasing
    assert set(nights.drop(index=CORRUPT)[["WT01", "WT03"]].stack()) == {"ok"}
    assert aliases(site, THERMAL)["champion"] > 1
    last_week = result(site, "health.csv").query("unit == 'WT02'")["residual_k"].tail(7)
    assert -0.5 < last_week.mean() - RATE * (START + DAYS - 3.5 - ONSET) < 1


def test_a_night_of_corrupt_data_promotes_nothing(month):
    before, night, after = (month[1].loc[CORRUPT + step] for step in (-1, 0, 1))
    assert (night["models"], night["newest"]) == (before["models"], before["newest"])
    assert "rows are unusable" in night["problems"][0]
    assert after["newest"] == before["newest"] + 1


def test_full_tuning_keeps_to_its_schedule_unless_the_data_drift(month):
    reasons = month[1]["tuned"]
    tuned = reasons[~reasons.str.startswith("not tuned")]
    assert STRIDE * tuned.index[-1] >= DAYS - 15
    for waited, why in zip(STRIDE * np.diff(tuned.index), tuned.iloc[1:], strict=True):
        assert waited == 15 if "the last tuning" in why else 7 <= waited < 15 and "last week's" in why


def test_drift_and_live_error_are_one_series_each(month):
    store = client(month[0])
    (run,) = store.search_runs([store.get_experiment_by_name("farm").experiment_id], "tags.level = 'monitoring'")
    for name in ("live.expected_rmse_k", "drift.power_distance"):
        points = store.get_metric_history(run.info.run_id, f"thermal.gearbox.{name}")
        assert len({point.step for point in points}) == NIGHTS - 1  # the first night had no champion


def test_retention_prunes_all_but_what_is_needed(month):
    site, store = month[0], client(month[0])
    kept = {number for name, number in versions(site) if name == THERMAL}
    assert {*aliases(site, THERMAL).values(), *range(NIGHTS - 2, NIGHTS)} <= kept
    assert len(kept) <= 5
    runs = store.search_runs([store.get_experiment_by_name("farm").experiment_id])
    families = sum(run.data.tags["level"] == "family" for run in runs)
    assert len(list(site.parent.glob("mlruns/**/weights.safetensors"))) == len(versions(site)) + families
    parents = {run.info.run_id for run in runs if run.data.tags["level"] == "run"}
    makers = {version.run_id for version in store.search_model_versions()}
    assert parents == makers | {*month[1]["run_id"].tail(3)}
    assert len(parents) < NIGHTS
    assert {run.data.tags.get("mlflow.parentRunId") for run in runs} <= {None, *(run.info.run_id for run in runs)}


def test_the_record_of_promotions_outlives_the_versions(site):
    place, before = ("--workspace", site.parent), versions(site)
    for number in sorted(number for name, number in before if name == THERMAL):
        bearingwatch("promote", THERMAL, number, *place, "--reason", "each in turn")
    record = bearingwatch("models", "--history", *place).stdout
    experiment = client(site).get_experiment_by_name("farm").experiment_id
    prune(Registry(Store(site.parent)), experiment, [THERMAL], Retention(versions=1))
    assert versions(site) < before
    assert bearingwatch("models", "--history", *place).stdout == record


def test_late_and_corrected_data_give_the_tables_of_a_run_from_scratch(site, monkeypatch):
    bearingwatch("score", site)
    export(site, START + 3, gearbox_temperature=lambda rows: rows["gearbox_temperature"] + 1)
    site.with_name(f"day{START + 8}.parquet").unlink()
    FLEET["WT01"].iloc[5000:5100].assign(turbine="WT01", power=700.0).to_parquet(site.with_name("late.parquet"))
    read, real = [], raw.read_export
    monkeypatch.setattr(raw, "read_export", lambda source, spec: read.append(source.path.stem) or real(source, spec))

    def tables():
        bearingwatch("score", site)
        clean = pd.read_parquet(site.parent / "data/03_primary/farm/scada")
        return clean, result(site, "health.csv"), result(site, "quality.csv")

    incremental = tables()
    assert sorted(read) == [f"day{START + 3}", "late"]
    for layer in site.parent.glob("data/0[2-4]_*"):
        shutil.rmtree(layer)
    for table, from_scratch in zip(incremental, tables(), strict=True):
        pd.testing.assert_frame_equal(table, from_scratch, check_exact=True)


def test_a_rollback_restores_the_predictions_and_holds_until_a_person_promotes(site, month):
    def predictions():
        bearingwatch("score", site)
        point_mlflow_at(site)
        model = mlflow.pyfunc.load_model(f"models:/{HEALTH}@champion")
        rows = FLEET["WT02"].rename(columns={"gearbox_temperature": "bearing_temperature"}).astype({"time": str})
        return np.concatenate([model.predict(rows)["health_index"], result(site, "health.csv")["health_index"]])

    place, before = ("--workspace", site.parent), predictions()
    champion, untouched = aliases(site, HEALTH)["champion"], aliases(month[0], HEALTH)
    other = max(number for name, number in versions(site) if name == HEALTH and number != champion)
    bearingwatch("promote", HEALTH, other, *place, "--by", "day shift", "--reason", "a trial")
    assert not np.array_equal(predictions(), before, equal_nan=True)
    bearingwatch("rollback", HEALTH, *place, "--reason", "too noisy")
    np.testing.assert_array_equal(predictions(), before)
    record = [json.loads(v) for k, v in client(site).get_model_version(HEALTH, other).tags.items() if "record." in k]
    assert {("promoted", "a trial"), ("rolled back", "too noisy")} <= {(e["action"], e["why"]) for e in record}
    assert "day shift" in bearingwatch("models", "--history", *place).stdout
    assert aliases(month[0], HEALTH) == untouched  # the copy has left its original alone

    export(site, START + DAYS)
    bearingwatch("run", site, "--quick", "--retune")
    assert aliases(site, HEALTH)["champion"] == champion
    assert f"The gate does not promote {HEALTH}" in bearingwatch("models", *place).stdout
    bearingwatch("promote", HEALTH, other, *place)
    assert "does not promote" not in bearingwatch("models", *place).stdout
    assert "Did you mean" in bearingwatch("rollback", "farm.health.gearbx", *place, status=2).stderr
    assert "has no version 999" in bearingwatch("promote", HEALTH, 999, *place, status=2).stderr


def test_a_file_that_goes_bad_sets_aside_only_its_turbine(site):
    bearingwatch("score", site)
    before = versions(site)
    site.with_name("0.parquet").write_bytes(b"PAR1 cut short")
    export(site, START + DAYS)
    bearingwatch("run", site, "--quick")
    actions = result(site, "actions.csv").set_index("unit")
    assert actions["status"].to_dict() == {"WT02": "act", "WT01": "no_data", "WT03": "ok"}
    assert "0.parquet cannot be read" in actions["reason"]["WT01"]
    assert versions(site) == before


def test_a_champion_that_no_longer_fits_is_noticed_and_replaced(site):
    before = aliases(site, THERMAL)["champion"]
    for path in site.parent.glob("*.parquet"):
        pd.read_parquet(path).eval("other = gearbox_temperature + 20").to_parquet(path)
    remapped = variant(site, scada={"files": "*.parquet", "bearings": {"gearbox": "other"}})
    assert "columns, units or settings have changed" in bearingwatch("score", remapped, status=2).stderr
    bearingwatch("run", remapped, "--quick")
    assert aliases(site, THERMAL)["champion"] == NIGHTS > before
