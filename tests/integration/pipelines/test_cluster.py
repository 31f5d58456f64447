"""A real Dask scheduler and two workers, on loopback."""

import subprocess
from contextlib import ExitStack, contextmanager

import numpy as np
import outside
import pandas as pd
import pytest
from distributed import Client
from servers import HOST, TESTS, free_port, running, searching, serving
from support import CLOSED_FORM, bearingwatch, raw_fleet, result, write_site

from bearingwatch import workers


@contextmanager
def dask(folder, on_scheduler, on_workers, count):
    """Each looks for modules in the folder that it is given."""
    port, quiet = free_port(), {"stderr": subprocess.DEVNULL}
    address, local = f"tcp://{HOST}:{port}", ["--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"]
    with ExitStack() as stack:
        command = ["dask", "scheduler", "--port", port, *local]
        stack.enter_context(serving(port, *command, env=searching(on_scheduler), **quiet))
        for _ in range(count):
            options = ["--nthreads", 1, "--no-nanny", "--local-directory", folder, *local]
            stack.enter_context(running("dask", "worker", address, *options, env=searching(on_workers), **quiet))
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)
        yield address


@pytest.fixture
def scheduler(tmp_path):
    with dask(tmp_path, TESTS, TESTS, 2) as address:
        yield address


def write_rig(folder):
    """Raw snapshots of four bearings that fail, so that there are folds."""
    rng, listed = np.random.default_rng(0), []
    for unit in range(4):
        for number, used in enumerate(np.linspace(0, 1, 30)):
            samples = rng.normal(0, 1 + 25 * max(used - 0.6, 0) ** 2, 512)
            pd.DataFrame({"h": samples}).to_csv(folder / f"{unit}-{number}.csv", index=False)
            listed.append({"file": f"{unit}-{number}.csv", "unit": f"B{unit}", "age_h": used * (900 + 70 * unit)})
    pd.DataFrame(listed).to_csv(folder / "manifest.txt", index=False)
    return {"snapshots": {"folder": ".", "manifest": "manifest.txt", "sample_rate_hz": 1000}, "run_to_failure": True}


def test_a_cluster_that_loses_a_worker_gives_the_results_of_one_process(tmp_path, scheduler):
    fleet = raw_fleet(3, 70)
    off = dict.fromkeys(["bayesian", "robust_bayesian", "hazard_network", "xtfc", "forest", "blend"])
    families = CLOSED_FORM["families"] | {"life": off}
    families["thermal"] = families["thermal"] | {"fatal": "outside.Fatal"}
    sites = []
    for name, address in {"alone": None, "cluster": scheduler}.items():
        (folder := tmp_path / name).mkdir()
        settings = {"vibration": write_rig(folder), "training": {"families": families}, "scheduler": address}
        sites.append(write_site(folder, fleet, **settings))
        bearingwatch("run", sites[-1], "--quick")

    with Client(scheduler, set_as_default=False) as client:
        assert len(client.nthreads()) == 1
    assert result(sites[1], "run.json")["problems"] == result(sites[0], "run.json")["problems"]
    assert result(sites[1], "metrics.json") == pytest.approx(result(sites[0], "metrics.json"))
    for name in ("health.csv", "actions.csv", "quality.csv", "life_families.csv"):
        pd.testing.assert_frame_equal(*(result(site, name) for site in sites))
    for name in ("03_primary/farm/scada", "04_feature/farm/snapshots.parquet"):
        alone, shared = (pd.read_parquet(site.parent / "data" / name).select_dtypes("number") for site in sites)
        pd.testing.assert_frame_equal(alone.reset_index(drop=True), shared.reset_index(drop=True))


def test_a_scheduler_that_is_down_only_slows_the_night(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE_S", 0.3)
    site = write_site(tmp_path, raw_fleet(1, 2), scheduler=f"tcp://{HOST}:{free_port()}")
    bearingwatch("run", site)
    assert "this machine did the work" in result(site, "run.json")["problems"][0]


@pytest.mark.parametrize("lacking", ["scheduler", "workers"])
def test_a_cluster_that_lacks_the_package_only_slows_the_night(tmp_path, lacking):
    (bare := tmp_path / "bare").mkdir()
    (bare / "bearingwatch.py").write_text("raise ModuleNotFoundError(\"No module named 'bearingwatch'\")")
    with dask(tmp_path, *(bare if who == lacking else TESTS for who in ("scheduler", "workers")), 1) as address:
        bearingwatch("run", site := write_site(tmp_path / "site", raw_fleet(1, 2), scheduler=address))
    assert f"this machine did the work: its {lacking} cannot run" in result(site, "run.json")["problems"][0]


def test_work_that_only_the_cluster_cannot_do_is_done_here_and_a_true_error_is_raised(tmp_path):
    causes = []
    with dask(tmp_path, tmp_path, tmp_path, 1) as address, workers.cluster(address, causes.append):
        with pytest.raises(ValueError, match="invalid literal"):
            list(workers.each(int, ["1", "one"]))
        assert causes == []
        assert list(workers.each(outside.square_at_home, range(3))) == [0, 1, 4]  # the cluster lacks that module
    assert len(causes) == 1


def test_when_the_last_worker_dies_this_process_does_the_rest(scheduler, monkeypatch):
    with workers.cluster(scheduler):
        monkeypatch.setattr(workers, "_PATIENCE_S", 1)
        assert list(workers.each(outside.square_at_home, range(9))) == [number**2 for number in range(9)]
