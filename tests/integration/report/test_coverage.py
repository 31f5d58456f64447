"""What each bearing's monitor can see and what would sharpen it, and `too_noisy` wherever a status is shown."""

import numpy as np
import pytest
import requests
from playwright.sync_api import expect
from servers import hosting
from support import browse, day, result, write_site

import bearingwatch as bw
from bearingwatch.explain.coverage import Remedy
from bearingwatch.pipelines.reporting import nodes
from bearingwatch.simulation.fleet import FleetPlan, simulate

SCADA = {"files": "*.parquet", "bearings": {"gearbox": {"neighbours": "gear_oil"}, "generator": {}}}
SCADA |= {"temperatures": {"gear_oil": {"kind": "oil"}}}
#: Between what the gearboxes show beside their oil, and what the weather and the load alone allow.
LIMIT_K = 1.0


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """The site, its last result and what its webhook was told. WT02 loses its oil probe, and WT03's own freezes."""
    turbines = simulate(FleetPlan(turbines=3, days=130, faults=False, oil=True))
    fleet = {one.name: one.scada.rename(columns={"main_temperature": "generator_temperature"}) for one in turbines}
    for unit, column, value in [("WT02", "gear_oil_temperature", np.nan), ("WT03", "gearbox_temperature", 41.0)]:
        fleet[unit].loc[fleet[unit]["time"] > day(110), column] = value
    settings = {"scada": SCADA, "alerts": {"limit_k": LIMIT_K}, "webhook": {"url": "https://hook.invalid/"}}
    site, told = write_site(tmp_path_factory.mktemp("farm"), fleet, **settings), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nodes, "send", lambda _, __, changes, *___: told.extend(changes))
        bw.open_site(site).run(quick=True, as_of="2023-04-15")
        return site, bw.open_site(site).score(), told


def test_too_noisy_takes_the_place_of_ok_in_the_files_the_api_the_webhook_and_the_metrics(farm):
    site, scored, told = farm
    actions = result(site, "actions.csv")
    assert actions["status"].tolist() == scored.actions["status"].tolist() == ["bad_sensor", *["too_noisy"] * 4, "ok"]
    calm = actions.iloc[1:]
    assert (calm["smallest_rise_k"] > LIMIT_K).tolist() == calm["advice"].notna().tolist() == [True] * 4 + [False]
    assert calm["life_basis"].tolist() == ["not_estimable"] * 4 + ["no_degradation"]
    assert calm["headline"].isna().all()
    assert all(f"a rise of {row.smallest_rise_k} K" in row.reason for row in calm.itertuples())
    assert scored.health.query("bearing == 'gearbox'")["status"].tail(3).tolist() == ["ok", "too_noisy", "bad_sensor"]
    assert ("WT02", "ok", "too_noisy") in [(one["unit"], one["previous_status"], one["status"]) for one in told]
    with hosting(site.parent) as address:
        assert 'bearingwatch_bearings{site="farm",status="too_noisy"} 4.0' in requests.get(f"{address}/metrics").text


def test_each_bearing_names_what_it_lacks(farm):
    actions = farm[1].actions.set_index(["unit", "bearing"])
    first = actions["sharpened_by"].str.split("; ").str[0]
    assert first.xs("gearbox", level=1).to_dict() == {
        "WT01": Remedy.HISTORY,
        "WT02": Remedy.SILENT_NEIGHBOUR,
        "WT03": Remedy.SENSOR,
    }
    assert set(first.xs("generator", level=1)) == {Remedy.NEIGHBOUR}
    assert actions["days_to_detect"]["WT02", "gearbox"] > actions["days_to_detect"]["WT01", "gearbox"]


def test_the_page_lists_every_bearing_the_least_watched_first(farm):
    site, scored, _ = farm
    with browse(scored.folder / "report.html", viewport={"width": 390, "height": 800}) as page:
        expect(page.locator(".counts .too_noisy b")).to_have_text("4")
        expect(page.locator("#unseen b")).to_contain_text("5")
        page.locator("#unseen a").click()
        expect(page.locator("#coverage h2")).to_be_in_viewport()
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        rises = result(site, "actions.csv")["smallest_rise_k"][1:].sort_values(ascending=False)
        expect(page.locator("#coverage .rise")).to_have_text([f"{rise} K" for rise in rises])
        expect(page.locator("#coverage tr:has(a)").first).to_have_class("bad_sensor")
        page.locator("#coverage .too_noisy a").first.click()
        expect(page.locator(".detail")).to_contain_text(scored.actions["advice"][1])
