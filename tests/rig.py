"""A site that runs in a second or two: a rig with one model, of a life family from outside."""

import numpy as np
import pandas as pd
import yaml


def write_rig(folder, rows=40, **families):
    """Five bearings that failed and one that runs, whose `rms` is 1 plus the share of life used."""
    lives = {"B0": 500, "B1": 800, "B2": 1300, "B3": 2100, "B4": 3400, "B5": 900}
    used = {unit: np.linspace(0, 0.5 if unit == "B5" else 1, rows) for unit in lives}
    tables = [pd.DataFrame({"unit": u, "age_h": used[u] * life, "rms": 1 + used[u]}) for u, life in lives.items()]
    pd.concat(tables).to_csv(folder / "rig.csv", index=False)
    off = dict.fromkeys(["curve_fit", "bayesian", "robust_bayesian", "hazard_network", "xtfc", "forest", "blend"])
    vibration = {"files": "rig.csv", "run_to_failure": True, "still_running": ["B5"]}
    training = {"families": {"life": off | (families or {"gauge": "outside.Gauge"})}}
    (folder / "site.yml").write_text(yaml.safe_dump({"name": "farm", "vibration": vibration, "training": training}))
    return folder / "site.yml"
