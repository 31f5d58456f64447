from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from support import PUBLIC_DATA, ROOT, bearingwatch, needs_public_data

from bearingwatch.features.hazard import with_hazard_curves
from bearingwatch.models.base import FitConfig
from bearingwatch.models.life.base import Runs
from bearingwatch.pipelines.study import gather_data, read_public
from bearingwatch.site.loading import load_site
from bearingwatch.site.schema import Site
from bearingwatch.storage.workspace import hold
from bearingwatch.studies import NAMES
from bearingwatch.studies.base import find_study
from bearingwatch.studies.crack_growth import Crack
from bearingwatch.studies.page import render
from bearingwatch.studies.rig import simulated_rig
from bearingwatch.studies.rivals import Deep, Recurrent, Svr
from bearingwatch.studies.state_index import uncentred_correlation
from bearingwatch.studies.temperature import OTHER, SEEN, UNSEEN, draws
from bearingwatch.studies.weibull_network import CAUSAL, WHOLE_LIFE, whole_life_fit
from bearingwatch.tracking.store import Store

PUBLIC = yaml.safe_load((ROOT / "src/bearingwatch/studies/public_data.yml").read_bytes())


def quick_tables(name):
    """A quick simulated study's tables, once every file of it has been seen to say that it is simulated."""
    study = find_study(name)
    datasets = gather_data(study, None, True)
    result = study.conduct(datasets, True)
    for file, text in render(study, datasets, result, True).items():
        parts = text.splitlines()[1:] if file.endswith(".csv") else [text]
        assert parts and all("simulated" in part for part in parts), file
    return {name: table.rows for name, table in result.tables.items()}


def test_the_command_writes_its_files_and_logs_them(tmp_path):
    folder = tmp_path / "data/08_reporting/studies/crack-growth"
    folder.mkdir(parents=True)
    (folder / "earlier.csv").touch()
    output = bearingwatch("study", "crack-growth", "--quick", "--workspace", tmp_path).output
    page, claims = (folder / "study.md").read_text("utf-8"), pd.read_csv(folder / "claims.csv")
    assert "A quick run" in page and "597.2" in page and not (folder / "earlier.csv").exists()
    assert output.count("NOT reproduced") == page.count("**no**") == (~claims["reproduced"]).sum() > 0
    assert all(f"({path.name})" in page for path in folder.glob("*.svg"))

    client = Store(tmp_path).client
    (run,) = client.search_runs([client.get_experiment_by_name("studies").experiment_id])
    assert (run.info.status, run.data.params["simulated"]) == ("FINISHED", "True")
    assert {file.path for file in client.list_artifacts(run.info.run_id)} == {path.name for path in folder.iterdir()}
    laws = pd.read_csv(folder / "laws.csv", index_col="data_percent")
    assert run.data.metrics["laws.simulated_head-law.50.head_h"] == pytest.approx(laws.loc[50, "head_h"], rel=1e-5)
    assert not any("published" in name for name in run.data.metrics)


def test_bad_input_and_a_busy_workspace_are_explained(tmp_path):
    place = ("--workspace", tmp_path)
    assert "weibull-network" in bearingwatch("study", "weibull", *place, status=2).output
    assert "femto: is not a folder" in bearingwatch("study", "state-index", *place, "--data", tmp_path, status=2).output
    (tmp_path / "femto").mkdir()
    rows = {"unit": "A", "elapsed_s": range(0, 300, 10), "speed_rpm": 1800, "load_n": 4000, "rms_h": 0.5}
    pd.DataFrame(rows).to_csv(tmp_path / "femto/features.csv.gz", index=False)
    command = ("study", "weibull-network", *place, "--data", tmp_path)
    assert "challenge.csv: cannot be read" in bearingwatch(*command, status=2).output
    (tmp_path / "femto/challenge.csv").write_text("unit,cut_snapshot,official_rul_s\nA,20,100\n")
    assert "0 learning bearings" in bearingwatch(*command, status=2).output
    with hold(tmp_path):
        bearingwatch(*command, status=4)


def test_every_study_can_find_its_data():
    for study in map(find_study, NAMES):
        assert set(study.with_data) <= {*PUBLIC, *study.simulated} and set(study.with_data) & set(PUBLIC)


@pytest.mark.parametrize("entry", PUBLIC.values(), ids=PUBLIC)
def test_a_public_set_is_read_as_its_example_site_reads_it(entry):
    ours, example = Site.model_validate(entry["site"]), load_site(ROOT / "conf" / entry["folder"] / "site.yml")
    assert (ours.vibration, ours.train_until, ours.fatigue) == (example.vibration, example.train_until, example.fatigue)
    for name, signal in ours.scada.signals.items() if ours.scada else ():
        assert (signal.column, signal.unit) == (example.scada.signals[name].column, example.scada.signals[name].unit)


def test_temperature_models_beat_persistence_on_every_test():
    tables = quick_tables("temperature")
    rmse = tables["errors"]["rmse_k"].unstack("model")
    assert set(rmse.index.get_level_values("test")) == {SEEN, UNSEEN, OTHER}
    assert (rmse["linear"] < 0.7 * rmse["persistence"]).all() and (rmse["pcrnn"] < rmse["persistence"]).all()
    difference = tables["physics_loss"]["difference_k"]
    assert difference.abs().min() > 0 and np.allclose(difference, (rmse["pcrnn"] - rmse["rnn"])[difference.index])


def test_unseen_turbines_are_never_trained_on():
    for size, counts in ((12, {1, 3, 6, 9}), (3, {1, 2, 3})):
        units = [f"T{number:02d}" for number in range(size)]
        found = list(draws(units, 6))
        assert {len(seen) for _, seen, _ in found} == counts
        assert all(sorted(seen + unseen) == units for _, seen, unseen in found)
        assert len({seen[0] for _, seen, _ in found}) == min(size, 6)


def test_the_fatigue_life_is_near_the_truth_and_between_its_bounds():
    tables = quick_tables("fatigue")
    life = tables["life"].iloc[0]
    assert life["spent_grease_years"] < life["life_years"] < life["virgin_grease_years"]
    assert 0 < abs(life["life_years"] - life["true_life_years"]) < 0.25
    architectures = tables["architectures"].droplevel("data")
    assert architectures.loc["8", "parameters"] == architectures.loc["8", "published_parameters"]
    assert tables["starts"]["unsampled_rmse"].max() < architectures.loc["steady rate", "unsampled_rmse"]
    assert tables["starts"]["unsampled_rmse"].is_unique


def test_centred_weights_find_the_signal_that_wears_and_bins_help():
    tables = quick_tables("state-index")
    assert (tables["weights"]["centred_weight"].unstack().idxmax(axis=1) == "rms").all()
    error = tables["forecasts"]["last_tenth_rmse"]["simulated two-step-load"]
    assert error["in bins", "robust_bayesian"] < min(error["none", "robust_bayesian"], error["in bins", "age_only"])


def test_the_uncentred_objective_prefers_a_flat_signal_to_a_noisy_trend():
    rng, curve = np.random.default_rng(0), np.exp(5 * np.linspace(-1, 0, 200))
    paths = np.column_stack([curve, 1 + 0.01 * rng.normal(size=200), curve + 0.1 * rng.normal(size=200)])[None]
    exact, flat, noisy = (uncentred_correlation(paths, weights) for weights in np.eye(3))
    assert exact == pytest.approx(1, abs=1e-3) and flat > 0.999 > 0.97 > noisy > 0.9


def test_the_true_growth_law_wins():
    laws = quick_tables("crack-growth")["laws"].droplevel("data")
    assert (laws.loc[[25, 50, 75]].idxmin(axis=1) == "head_h").all() and laws.loc[75, "head_h"] < 50


def test_a_crack_is_predicted_from_its_past_alone():
    data = simulated_rig("constant", 1)
    run = data.runs[0]
    later = run.table.assign(rms=run.table["rms"] * np.where(run.age > 0.4 * run.end_h, 3, 1))
    one, other = Crack.of(data), Crack.of(replace(data, runs=[replace(run, table=later)]))
    errors = one.ensemble_errors(40, members=5)
    assert np.ptp(errors) > 0 and np.array_equal(errors, other.ensemble_errors(40, members=5))
    assert one.error(50) != other.error(50)


def test_the_hazard_study_sets_look_ahead_apart():
    scores = quick_tables("weibull-network")["scores"].droplevel("data")
    causal, leaky = (scores.loc[fits, "abs_log_error"] for fits in (CAUSAL, WHOLE_LIFE))
    assert (causal == leaky).to_dict() == {name: name == "age_only" for name in causal.index}
    assert scores["score"].between(0, 1).all() and causal["hazard_network"] < causal["age_only"]


@pytest.mark.parametrize("family", [Svr, Deep, Recurrent])
def test_only_the_whole_life_fit_lets_a_rival_see_the_future(family):
    data = simulated_rig("constant", 5)
    *learning, test = data.runs
    model = family().fit(Runs([with_hazard_curves(run) for run in learning], data.site.life), FitConfig(steps=30))
    age, known = np.array([0.7 * test.end_h]), test.until(0.71 * test.end_h)
    for fit, causal in (((), True), ((whole_life_fit,), False)):
        whole, cut = (model.forecast(with_hazard_curves(run, *fit), age).hours for run in (test, known))
        assert np.allclose(whole, cut) == causal


def test_the_whole_life_fit_recovers_a_hazard_curve():
    age = np.linspace(0, 7, 100)
    assert whole_life_fit(age, 1 + 0.01 * age**3) == pytest.approx(1 + 0.01 * age**3, abs=0.1)


@needs_public_data
def test_the_femto_challenge_is_cut_where_the_contest_cut_it():
    data = read_public("femto-challenge", PUBLIC_DATA)
    ends = pd.Series({run.unit: run.end_h for run in data.runs})
    gap_s = 3600 * (ends - data.challenge.sum(axis=1)).dropna()
    assert (data.label, len(ends), len(gap_s)) == ("femto", 17, 11)
    assert gap_s[gap_s.abs() > 1].round().to_dict() == {"Bearing1_4": 2890 - 339}
