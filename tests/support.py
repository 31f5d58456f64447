"""Small sites and tables for the tests."""

import io
import json
import shutil
import zipfile
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from hypothesis import strategies as st
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

from bearingwatch.commands import main
from bearingwatch.features.cleaning import clean, order_rows
from bearingwatch.simulation.fleet import FleetPlan, simulate
from bearingwatch.site.events import COLUMNS, EventLog
from bearingwatch.site.schema import Site
from bearingwatch.tracking.store import Store

ROOT = Path(__file__).parents[1]
PUBLIC_DATA = ROOT.parent / "shared" / "data"
needs_public_data = pytest.mark.skipif(not PUBLIC_DATA.exists(), reason="the public data sets are not at hand")

#: Leaves only the families that fit in closed form.
CLOSED_FORM = {
    "families": {
        "thermal": {
            **dict.fromkeys(["rnn", "pcrnn", "adaptive", "corrected_heat_balance", "cnn"]),
            **dict.fromkeys(["smoothed", "smoothed_by_turbine", "neighbours_by_turbine"]),
            "regression": "bearingwatch.models.thermal.lagged_regression.LaggedRegression",
        },
        "health": {"autoencoder": None},
    }
}


def day(number):
    """The start of a day of the simulated period."""
    return pd.Timestamp("2023-01-01", tz="UTC") + pd.Timedelta(days=number)


def make_site(**settings):
    return Site.model_validate({"name": "farm", "scada": {"files": "*.csv"}, **settings})


def event_log(*entries):
    """From (unit, bearing, time, event) or (unit, bearing, time, event, end)."""
    rows = [
        (unit, bearing, time, end[0] if end else None, event, "", None) for unit, bearing, time, event, *end in entries
    ]
    return EventLog(pd.DataFrame(rows, columns=list(COLUMNS), dtype=object).astype(COLUMNS))


def raw_fleet(turbines, days, seed=0):
    plan = FleetPlan(turbines=turbines, days=days, seed=seed, faults=False)
    return {turbine.name: turbine.scada.drop(columns="main_temperature") for turbine in simulate(plan)}


def cleaned(fleet):
    return {unit: clean(unit, order_rows(unit, table, "start", None)[0])[0] for unit, table in fleet.items()}


def drifted(table, start, rate=0.1, column="gearbox_temperature"):
    """The table with a rise of `rate` K a day from `start` on. Like real heat, it fades at rest."""
    age = ((table["time"] - start) / pd.Timedelta(days=1)).clip(lower=0)
    turning = (table["power"] > 0).ewm(alpha=0.5).mean()
    return table.assign(**{column: table[column] + rate * age * turning})


def steady_rows(count, step="10min", seed=0, **signals):
    """A producing turbine whose signals wander a little, in canonical columns."""
    rng = np.random.default_rng(seed)
    levels = {"wind_speed": 8, "power": 900, "rotor_speed": 12, "ambient_temperature": 10, "gearbox_temperature": 55}
    table = {name: (level + rng.normal(0, 0.2, count)).round(2) for name, level in levels.items()}
    return pd.DataFrame({"time": pd.date_range(day(0), periods=count, freq=step, unit="us"), **table, **signals})


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def write_site(folder, fleet, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    for number, (unit, table) in enumerate(fleet.items()):
        table.assign(turbine=unit).to_parquet(folder / f"{number}.parquet")
    content = {"name": "farm", "scada": {"files": "*.parquet"}, "training": CLOSED_FORM, **settings}
    (folder / "site.yml").write_text(yaml.safe_dump(content))
    return folder / "site.yml"


def bearingwatch(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


#: On a busy machine, a page takes long to load and draw.
PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)
#: What must be closed once a file's tests are over.
OPEN = ExitStack()


@cache
def _browser():
    """One Chromium serves all the tests of a file, each in a context of its own."""
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    OPEN.callback(_browser.cache_clear)
    return OPEN.enter_context(sync_playwright()).chromium.launch(executable_path=chromium)


@contextmanager
def browse(place, refused=False, **context):
    """A file or an address in headless Chromium, which must log no error and ask nothing of anywhere else.

    With `refused`, requests may fail.
    """
    url = place.as_uri() if isinstance(place, Path) else place
    with _browser().new_context(offline=isinstance(place, Path), **context) as own_context:
        own_context.set_default_timeout(PATIENCE_MS)
        page, faults = own_context.new_page(), []
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        own = ("file:", "data:", "blob:", url.partition("?")[0])
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.goto(url)
        yield page
        assert [one for one in faults if not (refused and str(one).startswith("Failed to load resource"))] == []


def printed(page, paper="A4"):
    """The text of each sheet that the page prints on, and the smallest type among them, in points."""
    sizes = []

    def measure(text, outer, inner, _, size):
        if text.strip():
            sizes.append(size * np.hypot(*outer[:2]) * np.hypot(*inner[:2]))

    sheets = [one.extract_text(visitor_text=measure) for one in PdfReader(io.BytesIO(page.pdf(format=paper))).pages]
    return sheets, round(min(sizes), 1)


def downloaded(page, control):
    """The CSV file that a click on this control saves."""
    with page.expect_download() as saving:
        control.click()
    return pd.read_csv(saving.value.path())


def result(site, name):
    path = site.parent / "data" / "08_reporting" / "farm" / name
    return json.loads(path.read_text()) if name.endswith(".json") else pd.read_csv(path)


def variant(site, **settings):
    path = site.with_name("variant.yml")
    path.write_text(yaml.safe_dump(yaml.safe_load(site.read_text()) | settings))
    return path


def client(site):
    return mlflow.MlflowClient(*[f"sqlite:///{site.parent}/mlflow.db"] * 2)


def point_mlflow_at(site):
    """As a user would, to load a model. A workspace that was copied has its paths mended first."""
    mlflow.set_tracking_uri(Store(site.parent).client.tracking_uri)


def aliases(site, name="farm.thermal.gearbox"):
    return {alias: int(version) for alias, version in client(site).get_registered_model(name).aliases.items()}


SHARDS = [
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"\0",
    b"#",
    b"-",
    b"/",
    b":",
    b" ",
    b"1e999",
    b"9" * 25,
    b"\xff\xfe",
    b"+25:00",
    "٣".encode(),
    b"",
]
mutations = st.lists(
    st.tuples(st.integers(0, 300), st.integers(0, 12), st.sampled_from(SHARDS) | st.binary(max_size=3)), max_size=6
)


def mutated(content, changes):
    for at, length, shard in changes:
        content = content[:at] + shard + content[at + length :]
    return content
