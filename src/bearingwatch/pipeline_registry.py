"""The pipelines that `kedro run` and `bearingwatch` can run."""

from kedro.pipeline import Pipeline

from bearingwatch.pipelines import backtest, ingest, life, scoring, training, vibration


def register_pipelines() -> dict[str, Pipeline]:
    inputs = ingest.PIPELINE + vibration.PIPELINE
    return {
        "__default__": inputs + training.PIPELINE + life.PIPELINE + scoring.PIPELINE,
        "score": inputs + training.CHAMPIONS_ONLY + scoring.PIPELINE,
        "backtest": inputs + backtest.PIPELINE,
    }
