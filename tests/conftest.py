import gc
import os

from hypothesis import Phase, settings
from playwright.sync_api import expect

gc.set_threshold(50_000)  # as in a run: the libraries load sooner
os.environ.pop("MLFLOW_TRACKING_URI", None)
expect.set_options(timeout=30_000)  # on a busy machine, a page takes seconds to draw
# Shrinking a failure that scores a farm takes minutes.
unshrunk = [Phase.explicit, Phase.generate]
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None, phases=unshrunk)
settings.load_profile("seeded")
