"""The Trainer's options, and its callbacks."""

import numpy as np
import pandas as pd
import pytest

from bearingwatch.errors import InputError
from bearingwatch.models import network
from bearingwatch.models.base import FitConfig, Hardware
from bearingwatch.models.thermal.adaptive import Correction
from bearingwatch.models.trainer import check_options

INPUTS = np.random.default_rng(0).normal(size=(500, 24))
KEPT_OUT = np.arange(500) * 100 // 500 % 10 == 5


def train(target, **options):
    curve = []
    effort = FitConfig(steps=50, report=curve.append, hardware=Hardware(options=options))
    return network.train(lambda: Correction(8), INPUTS, target, effort, 0.02), curve


def test_a_logger_from_the_configuration_gets_the_learning_curve(tmp_path):
    logger = {"class_path": "pytorch_lightning.loggers.CSVLogger", "init_args": {"save_dir": str(tmp_path)}}
    _, curve = train(INPUTS[:, 0], logger=logger, gradient_clip_val=1.0)
    logged = pd.read_csv(next(tmp_path.rglob("metrics.csv"))).groupby("epoch").first()
    np.testing.assert_allclose(logged[["train_loss", "val_loss"]], [point[1:] for point in curve], rtol=1e-6)
    assert [point.step for point in curve] == list(range(5, 51, 5))


@pytest.mark.parametrize("patience", [None, 2])
def test_a_fit_that_only_gets_worse_stops_early_on_its_best_weights(patience):
    target = np.where(KEPT_OUT, -10.0, 10.0)
    own = {
        "class_path": "pytorch_lightning.callbacks.EarlyStopping",
        "init_args": {"monitor": "val_loss", "patience": 2},
    }
    weights, curve = train(target, callbacks=[own] if patience else [])
    assert len(curve) == 1 + (patience or 6)
    predicted = network.apply(network.load(lambda: Correction(8), weights), INPUTS[KEPT_OUT])
    assert np.square(predicted + 10).mean() == pytest.approx(curve[0].validation_loss, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"gradient_clip": 1},
        {"max_epochs": 3},
        {"callbacks": [{"class_path": "no.Such"}]},
        {"logger": {"class_path": "builtins.dict"}},
    ],
)
def test_an_option_that_cannot_work_is_refused_before_training(options):
    with pytest.raises(InputError, match=r"training\.trainer"):
        check_options(Hardware(options=options), "site.yml")
