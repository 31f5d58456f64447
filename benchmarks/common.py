"""Open a site of conf/ and its champions, as `kedro run --env NAME` left them."""

from pathlib import Path

from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.site.loading import load_site
from bearingwatch.tracking.registry import Registry
from bearingwatch.tracking.store import Store

ROOT = Path(__file__).parents[1]


def open_site(env):
    site = load_site(ROOT / "conf" / env / "site.yml")
    fleet, survey, events, *_ = ingest_in_memory(site)
    return site, fleet, survey, events


def champion(name):
    found = Registry(Store(ROOT)).load(name)
    if found is None:
        raise SystemExit(f"{name} has no champion: run its site with `kedro run --env` first.")
    return found
