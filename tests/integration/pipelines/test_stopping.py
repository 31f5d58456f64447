"""Signals that arrive while Lightning trains a network."""

import signal
import subprocess

import numpy as np
import pytest
from servers import TESTS, running, searching, wait_until
from support import CLOSED_FORM, client, raw_fleet, write_site

from bearingwatch.errors import exit_on_error
from bearingwatch.models import network
from bearingwatch.models.base import FitConfig
from bearingwatch.models.thermal.adaptive import Correction
from bearingwatch.stopping import Stopped
from bearingwatch.tracking.run_logger import RunLogger
from bearingwatch.tracking.store import Store


def fit_and_signal(number):
    effort = FitConfig(steps=50, report=lambda _: signal.raise_signal(number))
    network.train(lambda: Correction(8), np.ones((500, 24)), np.ones(500), effort, 0.01)


def statuses(site):
    store = client(site)
    runs = store.search_runs([store.get_experiment_by_name("farm").experiment_id], "tags.level = 'run'")
    return [run.info.status for run in runs]


@pytest.fixture
def ctrl_c_works():
    """It is ignored in a job that a shell has put in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_sigterm_ends_the_command_with_143_and_its_run_as_killed(tmp_path):
    families = CLOSED_FORM["families"] | {"thermal": CLOSED_FORM["families"]["thermal"] | {"e": "outside.Endless"}}
    site, fitting = write_site(tmp_path, raw_fleet(1, 12), training={"families": families}), tmp_path / "fitting"
    settings = {"FITTING": str(fitting)} | searching(TESTS)
    with running("bearingwatch", "run", site, "--quick", env=settings, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: fitting.exists() or process.poll() is not None)
        assert (process.poll(), statuses(site)) == (None, ["RUNNING"])
        process.terminate()
        said = process.communicate()[1]
    assert (process.returncode, statuses(site)) == (143, ["KILLED"]), said
    assert said.endswith("Stopped by SIGTERM.\n") and "Traceback" not in said
    assert client(site).search_model_versions() == []


@pytest.mark.usefixtures("ctrl_c_works")
def test_ctrl_c_gives_130_and_a_killed_run_even_if_a_library_swallows_it(tmp_path):
    def swallowing(number):
        with pytest.raises(Stopped):
            fit_and_signal(number)

    for fit in (fit_and_signal, swallowing):
        with pytest.raises(SystemExit) as ended, exit_on_error(), RunLogger.open(Store(tmp_path), "farm", "run", {}):
            fit(signal.SIGINT)
        assert ended.value.code == 130
    assert statuses(tmp_path / "site.yml") == ["KILLED"] * 2
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.usefixtures("ctrl_c_works")
def test_in_a_program_of_ones_own_the_signals_do_what_they_always_do(monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        fit_and_signal(signal.SIGINT)

    def unless_fatal(number, real=signal.raise_signal):
        if signal.getsignal(number) == signal.SIG_DFL:
            raise ProcessLookupError("the process would have ended here")
        real(number)

    monkeypatch.setattr(signal, "raise_signal", unless_fatal)
    with pytest.raises(ProcessLookupError):
        fit_and_signal(signal.SIGTERM)
