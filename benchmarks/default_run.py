"""`make run` once it is installed, in fresh copies of HEAD and of another git revision.

python benchmarks/default_run.py REVISION
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from revisions import checked_out, measured

figures = {}
for revision in ("HEAD", sys.argv[1]):
    with TemporaryDirectory() as scratch:
        project = checked_out(revision, Path(scratch))
        figures[revision] = measured(project, "run", module="kedro")
        actions = pd.read_csv(project / "data/08_reporting/simulated/actions.csv").set_index(["unit", "bearing"])
        assert actions["status"]["WT02", "gearbox"] == "act"  # the simulator's
        print(f"{revision}: {len(actions)} bearings, {actions['status'].value_counts().to_dict()}")
table = pd.DataFrame(figures)
print(table.assign(ratio=table[sys.argv[1]] / table["HEAD"]).round(2))
