"""All that a neural family imports. Prediction needs PyTorch alone; Lightning is loaded to train."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from bearingwatch.features.windows import Mask
from bearingwatch.models.base import Arrays, FitConfig
from bearingwatch.models.layers import Network as Network
from bearingwatch.models.layers import Standardise as Standardise
from bearingwatch.physics.heat import Floats

_PREFIX = "net."
_PREDICTION_BATCH = 4096
_RANDOM_STATE = threading.RLock()  # PyTorch has one, which the threads of a Dask worker share

N = TypeVar("N", bound=Network)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Run a block on one thread.

    Networks this small gain nothing from threads, and one thread always sums in the same order.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def train(
    build: Callable[[], Network],
    inputs: Floats,
    target: Floats,
    effort: FitConfig,
    learning_rate: float,
    weight_decay: float = 0.01,
    batch_size: int = 256,
) -> Arrays:
    """Train a new network on rows in time order, and return its weights."""
    from bearingwatch.models.trainer import Regression, run_training

    with _fresh(build, inputs, target, effort.seed, torch.float32) as (network, x, y):
        run_training(Regression(network, learning_rate, weight_decay), x, y, batch_size, effort)
    return weights_of(network)


def train_least_squares(
    build: Callable[[], Network], inputs: Floats, target: Floats, watched: Mask, effort: FitConfig
) -> Arrays:
    """Train a new network that has a `jacobian` by Levenberg–Marquardt, stopping early on the watched rows."""
    from bearingwatch.models.marquardt import run_least_squares

    with _fresh(build, inputs, target, effort.seed, torch.float64) as (network, x, y):
        run_least_squares(network, x, y, torch.tensor(watched), effort)
    return weights_of(network)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    with _RANDOM_STATE, torch.random.fork_rng(devices=[]), _one_thread():
        torch.manual_seed(seed)
        yield


@contextmanager
def _fresh(
    build: Callable[[], Network], inputs: Floats, target: Floats, seed: int, dtype: torch.dtype
) -> Iterator[tuple[Network, Tensor, Tensor]]:
    with seeded(seed):
        network = build().to(dtype)
        x, y = (torch.tensor(np.ascontiguousarray(array), dtype=dtype) for array in (inputs, target))
        network.prepare(x, y)
        yield network, x, y


def weights_of(network: nn.Module) -> Arrays:
    return {_PREFIX + name: value.numpy().copy() for name, value in network.state_dict().items()}


def load(build: Callable[[], N], learned: Arrays) -> N:
    """Give a network its weights, in double precision so that a row's answer does not depend on its batch."""
    weights = {key.removeprefix(_PREFIX): torch.tensor(v) for key, v in learned.items() if key.startswith(_PREFIX)}
    with seeded(0):  # building draws random weights, which must not disturb a fit in another thread
        network = build()
    network.double().load_state_dict(weights)
    return network.eval()


def apply(function: Callable[[Tensor], Tensor], inputs: Floats) -> Floats:
    """Run a loaded network, or one of its methods, on an array."""
    with torch.inference_mode(), _one_thread():
        batches = torch.tensor(np.ascontiguousarray(inputs)).split(_PREDICTION_BATCH)
        return torch.cat([function(batch) for batch in batches]).numpy()
