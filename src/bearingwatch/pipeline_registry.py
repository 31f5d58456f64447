"""The pipelines that `kedro run` and `bearingwatch` can run."""

from kedro.pipeline import Pipeline

from bearingwatch.pipelines import backtest, ingest, scoring, training


def register_pipelines() -> dict[str, Pipeline]:
    return {
        "__default__": ingest.PIPELINE + training.PIPELINE + scoring.PIPELINE,
        "score": ingest.PIPELINE + training.CHAMPIONS_ONLY + scoring.PIPELINE,
        "backtest": ingest.PIPELINE + backtest.PIPELINE,
    }
