"""The pipelines that `kedro run` and `bearingwatch` can run."""

from kedro.pipeline import Pipeline

from bearingwatch.pipelines import backtest, closing, fatigue, ingest, life, scoring, training


def register_pipelines() -> dict[str, Pipeline]:
    results = fatigue.SCORING + scoring.PIPELINE
    learning = training.PIPELINE + life.PIPELINE + fatigue.TRAINING
    return {
        "__default__": ingest.PIPELINE + learning + results + closing.AFTER_TRAINING,
        "score": ingest.PIPELINE + training.CHAMPIONS_ONLY + results + closing.AFTER_SCORING,
        "backtest": ingest.PIPELINE + backtest.PIPELINE,
    }
