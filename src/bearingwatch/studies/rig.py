"""The simulated test rig as a study's data."""

from collections.abc import Sequence

import numpy as np

from bearingwatch.features.runs import Trajectory
from bearingwatch.simulation.rig import FULL_LOAD_N, Loading, run_to_failure
from bearingwatch.site.schema import Site
from bearingwatch.studies.base import Dataset

_EDGES = {"constant": (), "two-step": (0.3, 0.7, 1.0), "varying": (0.4, 0.55, 0.7, 0.85, 1.0)}  # shares of full load


def simulated_rig(loading: Loading, bearings: int, without: Sequence[str] = ("kurtosis",)) -> Dataset:
    """Simulate a rig, by default with the state-index paper's signals: vibration RMS, temperature and torque."""
    rng = np.random.default_rng(0)
    tables = {f"B{n + 1:02d}": run_to_failure(rng, loading).drop(columns=[*without]) for n in range(bearings)}
    runs = [Trajectory(unit, "", t, t["age_h"].iloc[-1], failed=True, in_service=False) for unit, t in tables.items()]
    edges = {"load": [FULL_LOAD_N * share for share in _EDGES[loading]]} if _EDGES[loading] else {}
    vibration = {"files": "*", "bins": {"edges": edges}}
    site = Site.model_validate({"name": f"{loading}-load", "simulated": True, "vibration": vibration})
    about = f"{bearings} bearings run to failure at {loading} load. Their wear is exponential, as the methods assume."
    return Dataset(site, about, runs=runs)
