"""The pipelines that `kedro run` and `bearingwatch` can run."""

from kedro.pipeline import Pipeline

from bearingwatch.pipelines import backtest, fatigue, ingest, life, scoring, training, vibration


def register_pipelines() -> dict[str, Pipeline]:
    inputs = ingest.PIPELINE + vibration.PIPELINE
    results = fatigue.SCORING + scoring.PIPELINE
    return {
        "__default__": inputs + training.PIPELINE + life.PIPELINE + fatigue.TRAINING + results,
        "score": inputs + training.CHAMPIONS_ONLY + results,
        "backtest": inputs + backtest.PIPELINE,
    }
