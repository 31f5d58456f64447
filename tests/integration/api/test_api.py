"""The Python API on small tables. `test_fleet_pipeline.py` runs its manual page, and compares it with a whole run."""

import subprocess
import sys

import pandas as pd
import pytest
import yaml
from rig import write_rig
from support import day, raw_fleet

import bearingwatch as bw

SCADA = pd.concat(rows.assign(turbine=unit) for unit, rows in raw_fleet(2, 3).items()).reset_index(drop=True)


@pytest.fixture(scope="module")
def untrained():
    with pytest.warns(UserWarning, match="was not trained"):
        return bw.TemperatureMonitor("gearbox", limit_c=90, timezone="Europe/Paris").fit(SCADA[:300])


def test_with_too_few_rows_only_the_limit_judges(untrained):
    warmed = ((SCADA["time"] - day(2)) / pd.Timedelta(hours=12)).clip(0, 1) * (SCADA["turbine"] == "WT02")
    hot = SCADA.assign(gearbox_temperature=SCADA["gearbox_temperature"] * (1 - 0.9 * warmed) + 95 * warmed)
    statuses = untrained.assess(hot).groupby("unit")["status"].agg(list).to_dict()
    assert statuses == {"WT01": ["learning"] * 3, "WT02": ["learning", "learning", "act"]}


PARIS = SCADA["time"].dt.tz_convert("Europe/Paris")
MISSPELT = pd.DataFrame({"unit": "WT01", "time": [day(1)], "event": "failur"})
FORMS = {
    "naive, in seconds": SCADA.assign(time=PARIS.dt.tz_localize(None).dt.as_unit("s")),
    "aware, in nanoseconds": SCADA.assign(time=PARIS.dt.tz_convert("Asia/Kolkata").dt.as_unit("ns")),
    "text": SCADA.assign(time=PARIS.dt.strftime("%d.%m.%Y %H:%M")),
    "objects in two zones": SCADA.assign(time=PARIS.astype(object).where(SCADA.index % 2 == 0, SCADA["time"])),
    "Arrow": SCADA.convert_dtypes(dtype_backend="pyarrow"),
    "nullable, with categories": SCADA.convert_dtypes().astype({"turbine": "category", "time": "category"}),
    "indexed and shuffled": SCADA.set_index(["turbine", "time"]).sample(frac=1, random_state=0),
    "an unnamed index": SCADA.set_index("time").rename_axis(None),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_frame_is_read_as_pandas_has_it(untrained, form):
    given = FORMS[form].copy()
    read, plain = (untrained._ingest(frame, None).fleet["WT02"] for frame in (given, SCADA))
    pd.testing.assert_frame_equal(read, plain)
    pd.testing.assert_frame_equal(given, FORMS[form])


@pytest.mark.parametrize(
    ("words", "scada", "events"),
    [
        ("scada: has no column 'power'.*Did you mean 'powr'", SCADA.rename(columns={"power": "powr"}), None),
        ("has no column 'gearbox_temperature'", SCADA.drop(columns="gearbox_temperature"), None),
        ("has no column 'time'", SCADA.drop(columns="time"), None),
        ("has no rows", SCADA[:0], None),
        ("row 0, column 'time': 'noon' is not a time", SCADA.assign(time="noon"), None),
        ("'high': it is not a number", SCADA.assign(power="high"), None),
        ("two columns named 'power'", pd.concat([SCADA, SCADA["power"]], axis=1), None),
        ("different rows for most of its times", SCADA.drop(columns="turbine"), None),
        ("as if it were in MW", SCADA.assign(power=SCADA["power"] / 1000), None),
        (
            "events, row 0.*Did you mean 'failure'",
            SCADA,
            MISSPELT,
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_frame_is_refused_with_its_cause(words, scada, events):
    with pytest.raises(ValueError, match=f"(?s){words}"):
        bw.TemperatureMonitor("gearbox").fit(scada, events)


def test_misuse_is_refused_with_its_cause():
    for error, words, ask in [
        (ValueError, "Did you mean 'limit_c'", lambda: bw.TemperatureMonitor("gearbox", limit=85)),
        (ValueError, "Did you mean 'horizon_days'", lambda: bw.LifeModel(settings={"horizon": 7})),
        (ValueError, "Call `fit` first", lambda: bw.TemperatureMonitor("gearbox").assess(SCADA)),
        (ValueError, "no column of rms", lambda: bw.LifeModel().fit(SCADA)),
        (TypeError, "must be a pandas DataFrame, not str", lambda: bw.LifeModel().fit("vibration.csv")),
    ]:
        with pytest.raises(error, match=words):
            ask()


def test_the_life_model_takes_times_or_ages_and_knows_of_a_replacement(tmp_path):
    training, rig = yaml.safe_load(write_rig(tmp_path).read_text())["training"], pd.read_csv(tmp_path / "rig.csv")
    dated = rig.assign(time=day(0) + pd.to_timedelta(rig["age_h"], "h")).drop(columns="age_h")
    failures = dated.groupby("unit", as_index=False)["time"].max()[:5].assign(event="failure")
    model = bw.LifeModel(quick=True, settings={"training": training}).fit(dated, failures)
    assert model.families == {"life.life": "gauge"}
    for history in (dated, rig):
        answer = model.predict(history).set_index("unit")
        assert list(answer) == ["rul_p05_h", "rul_p50_h", "rul_p95_h", "p_failure"]
        assert answer.loc["B5", "rul_p50_h"] == pytest.approx(450)  # half of its 900 hours are used

    renewed = pd.DataFrame({"unit": ["B5"], "time": day(0) + pd.Timedelta(hours=250), "event": "replacement"})
    assert model.predict(dated, renewed)["rul_p50_h"].iloc[-1] == pytest.approx(200)


def test_the_package_its_help_and_its_physics_load_nothing_heavy():
    script = """
import sys, bearingwatch, bearingwatch.physics.heat
from bearingwatch.commands import main
main(["--help"], standalone_mode=False)
assert {"open_site", "check_family"} <= set(dir(bearingwatch)) and not hasattr(bearingwatch, "other")
assert not {"torch", "mlflow", "kedro"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
