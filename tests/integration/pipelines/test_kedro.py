"""The project as Kedro's users know it: its configuration, its catalog, and runs of part of the pipeline."""

import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import yaml
from kedro.framework.project import configure_project, pipelines
from kedro.runner import ParallelRunner
from support import CLOSED_FORM, ROOT, aliases, bearingwatch, client, result

import bearingwatch as bw
from bearingwatch.errors import InputError, WorkspaceBusyError
from bearingwatch.models.life.state_index import StateIndex
from bearingwatch.pipeline_registry import STAGES, register_pipelines
from bearingwatch.pipelines.places import find_workspace
from bearingwatch.pipelines.session import SiteSession, open_catalog
from bearingwatch.storage.paths import DATASETS, Workspace
from bearingwatch.storage.workspace import hold

DEFAULT = register_pipelines()["__default__"]


def session(project, env="farm", **parameters):
    configure_project("bearingwatch")
    return SiteSession.create(project, env=env, runtime_params=parameters)


@pytest.fixture(scope="module")
def after_one_run(tmp_path_factory):
    project = tmp_path_factory.mktemp("kedro") / "project"
    shutil.copytree(ROOT / "conf/base", project / "conf/base")
    bearingwatch("simulate", folder := project / "conf/farm", "--turbines", 2, "--days", 70)
    settings = yaml.safe_load((folder / "site.yml").read_text()) | {"name": "farm", "training": CLOSED_FORM}
    (folder / "site.yml").write_text(yaml.safe_dump(settings))
    (folder / "parameters.yml").write_text("budgets: {quick: {trials: 1, rows: 9000}}\nmine: 1\n")
    (project / "conf/local").mkdir()
    (project / "conf/local/parameters.yml").write_text("quick: true\nbudgets: {quick: {rows: 8000}}\n")
    session(project).run()
    return project


@pytest.fixture
def project(after_one_run, tmp_path):
    return shutil.copytree(after_one_run, tmp_path / "moved")


def test_the_stages_add_up_to_the_default_and_tag_their_nodes():
    configure_project("bearingwatch")
    assert set(pipelines) == {*STAGES, "__default__", "score", "backtest"}
    in_stages = [node.name for name in STAGES for node in pipelines[name].nodes]
    assert sorted(in_stages) == sorted(node.name for node in DEFAULT.nodes)
    assert all(node.tags == {name} for name in STAGES for node in pipelines[name].nodes)


def test_local_overrides_the_site_and_that_the_base(after_one_run):
    site = after_one_run / "site.yml"
    logged = client(site).get_run(result(site, "run.json")["run_id"]).data.params
    assert [logged[name] for name in ("budget", "budget.rows", "budget.trials")] == ["quick", "8000", "1"]
    given = session(after_one_run, budgets={"quick": {"rows": 7000}}).load_context().params
    quick = given["budgets"]["quick"]
    assert (quick["rows"], quick["final_steps"], given["mine"]) == (7000, 200, 1)


def test_the_command_heeds_local_in_its_workspace(project):
    (project / "conf/local/parameters.yml").write_text("quick: true\nbudgets: {quick: {trials: none}}\n")
    refused = bearingwatch("run", project / "conf/farm/site.yml", "--workspace", project, status=2)
    assert "'trials' is wrong" in refused.stderr


def test_a_site_file_in_local_is_the_default_and_local_may_move_a_dataset(project):
    shutil.copy(project / "conf/farm/site.yml", project / "conf/local")
    moved = {"events": {"type": "pandas.CSVDataset", "filepath": "conf/farm/grease.csv"}}
    (project / "conf/local/catalog.yml").write_text(yaml.safe_dump(moved))
    catalog = session(project, env=None).load_context().catalog
    assert (catalog.load("site").name, "damage" in catalog.load("events")) == ("farm", True)


@pytest.mark.parametrize("layer", ["local", "farm"])
def test_log_and_the_runs_share_a_logbook_that_the_catalog_has_moved(project, layer):
    moved = {"type": "bearingwatch.datasets.raw.LogbookEntries", "path": "books/${runtime_params:site_name}.json"}
    (project / "conf" / layer / "catalog.yml").write_text(yaml.safe_dump({"logbook": moved}))
    site = project / "conf/farm/site.yml"
    bearingwatch("log", site, "WT01", "main", "repair", "--workspace", project)
    assert [path.relative_to(project) for path in project.glob("**/*book*/*.json")] == [Path("books/farm.json")]
    for catalog in (session(project).load_context().catalog, open_catalog(site, project)):
        assert catalog.load("logbook")["unit"].tolist() == ["WT01"]


@pytest.mark.parametrize("name", DATASETS)
def test_the_default_paths_are_the_catalogs(project, name):
    assert find_workspace(project).dataset(name, "farm") == Workspace(project).dataset(name, "farm")


def test_the_commands_follow_results_that_the_catalog_has_moved(project):
    entries = {"results": ("ResultFiles", "share/farm"), "all_sites": ("AllSites", "share")}
    moved = {name: {"type": f"bearingwatch.datasets.results.{cls}", "path": to} for name, (cls, to) in entries.items()}
    (project / "conf/local/catalog.yml").write_text(yaml.safe_dump(moved))
    (project / "data/08_reporting").rename(project / "share")
    for command in ("summary", "outlook"):
        assert "share/farm" in bearingwatch(command, project / "conf/farm/site.yml", "--workspace", project).stdout
    assert not (project / "data/08_reporting").exists()


def test_what_if_leaves_no_copy_of_the_data(project, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    assert len(bw.open_site(project / "conf/farm/site.yml", project).what_if("WT01", regrease_days=90).table) == 2
    assert list(scratch.iterdir()) == []


def test_the_catalog_gives_every_dataset_between_two_nodes(project):
    catalog = session(project).load_context().catalog
    for name in DEFAULT.all_inputs() - {"tracking"}:
        assert catalog.load(name) is not None, name
    assert sorted(catalog.load("scada")) == ["WT01", "WT02"]
    assert "gearbox_temperature" in catalog.load("scada")["WT02"]
    assert len(catalog.load("vibration")) == len(pd.read_csv(project / "conf/farm/vibration.csv"))
    assert catalog.load("actions")["reason"].tolist() == result(project / "site.yml", "actions.csv")["reason"].tolist()
    assert catalog.load("champions").by_key["thermal.main"].version == "1"


@pytest.mark.parametrize(
    "part",
    [
        {"pipeline_names": ["reporting"]},
        {"tags": ["scoring", "reporting"]},
        {"from_nodes": ["life.train_life"]},
        {"from_nodes": ["health.train_health", "features.fit_hazard_curves"]},
    ],
    ids=str,
)
def test_a_run_of_part_gives_the_results_of_the_whole(project, part):
    site, names = project / "site.yml", ("actions.csv", "health.csv", "alerts.csv", "quality.csv", "fatigue.csv")
    before = {name: result(site, name) for name in names}
    shutil.rmtree(project / "data/08_reporting")
    session(project).run(**part)
    for name in names:
        pd.testing.assert_frame_equal(result(site, name), before[name])
    assert aliases(site) == {"champion": 1, "challenger": 1}


@pytest.mark.parametrize(
    ("part", "options", "words"),
    [
        ({"pipeline_names": ["scorng"]}, {}, "Did you mean"),
        ({"from_nodes": ["rank"]}, {}, "scoring.rank"),
        ({"runner": ParallelRunner()}, {}, "cannot share"),
        ({"tags": ["scoring"]}, {"as_of": "2023-03-01"}, "Add the pipelines `ingest`"),
        ({"tags": ["thermal"]}, {}, "needs suspect_spans, which no run"),
    ],
    ids=["pipeline", "node", "runner", "as_of", "not stored"],
)
def test_a_part_that_cannot_run_says_why(project, part, options, words):
    (project / "data/04_feature/farm/suspect_spans.parquet").unlink()
    with pytest.raises(InputError, match=words):
        session(project, **options).run_quietly(**part)


def test_one_task_is_retrained_alone_under_the_lock_and_in_a_run_of_its_own(project):
    site = project / "site.yml"
    with hold(project), pytest.raises(WorkspaceBusyError):
        session(project).run_quietly(pipeline_names=["thermal"])
    session(project, retune=True).run(pipeline_names=["thermal"])
    assert (aliases(site)["challenger"], aliases(site, "farm.health.gearbox")["challenger"]) == (2, 1)
    store = client(site)
    (run,) = store.search_runs([store.get_experiment_by_name("farm").experiment_id], "tags.command = 'thermal'")
    assert run.info.status == "FINISHED"


def test_the_life_model_uses_the_state_index_in_the_catalog(project):
    index = StateIndex()
    index.notes = {"signals": [], "threshold": 2.345}
    session(project).load_context().catalog.save("state_index", index)
    session(project, retune=True).run(node_names=["life.train_life"])
    mlflow_model = client(project / "site.yml").get_model_version_by_alias("farm.life", "challenger")
    (stored,) = project.glob(f"mlruns/farm/models/{mlflow_model.source.split('/')[-2]}/**/model.json")
    assert "2.345" in stored.read_text()
