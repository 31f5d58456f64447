import gc
import os

import pytest
from hypothesis import Phase, settings

gc.set_threshold(50_000)  # as in a run: the libraries load sooner
os.environ.pop("MLFLOW_TRACKING_URI", None)
# Shrinking a failure that scores a farm takes minutes.
unshrunk = [Phase.explicit, Phase.generate]
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None, phases=unshrunk)
settings.load_profile("seeded")


@pytest.fixture(scope="module", autouse=True)
def quick_collections():
    """Each run collects garbage, which takes a second if it must look through all that earlier tests have loaded."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def one_plot_for_all():
    """A tenth of a small run goes to drawing its families. This process draws the first, and then logs a blank."""
    from matplotlib.figure import Figure

    from bearingwatch.tracking import figures

    draw = [figures.residual_plots]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(figures, "residual_plots", lambda *given: draw.pop()(*given) if draw else Figure((1, 1)))
        yield


@pytest.fixture(scope="module", autouse=True)
def closed_browser():
    from support import OPEN

    with OPEN:
        yield


@pytest.fixture(scope="session", autouse=True)
def one_empty_store():
    """MLflow takes seconds to build its tables, so this process does that once, and then copies them."""
    from bearingwatch.tracking import database

    prepare, empty = database.prepare, []

    def from_a_copy(path):
        if not path.exists() and empty:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(empty[0])
        is_new = not path.exists()
        prepare(path)
        if is_new:
            empty.append(path.read_bytes())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database, "prepare", from_a_copy)
        yield
