import gc
import os

from hypothesis import settings

gc.set_threshold(50_000)  # as in a run: the libraries load sooner
os.environ.pop("MLFLOW_TRACKING_URI", None)
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")
