"""The pipelines that `kedro run` and `bearingwatch` can run."""

from importlib import import_module

from kedro.pipeline import Pipeline

from bearingwatch.pipelines.backtest import pipeline as backtest
from bearingwatch.pipelines.ingest import pipeline as ingest
from bearingwatch.pipelines.reporting import pipeline as reporting
from bearingwatch.pipelines.scoring import pipeline as scoring

STAGES = ("ingest", "features", "thermal", "health", "life", "fatigue", "scoring", "reporting")


def register_pipelines() -> dict[str, Pipeline]:
    stages = {name: import_module(f"bearingwatch.pipelines.{name}.pipeline").create_pipeline() for name in STAGES}
    for_training = (stages["features"] + stages["scoring"]).only_nodes("features.screen", "scoring.gather_outcomes")
    score = ingest.create_pipeline(hourly=True) + stages["features"] + stages["scoring"] - for_training
    return stages | {
        "__default__": sum(stages.values(), Pipeline([])),
        "score": score + scoring.without_training() + reporting.create_pipeline(after_training=False),
        "backtest": stages["ingest"] + backtest.create_pipeline(),
    }
