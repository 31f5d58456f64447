"""The size of report.html, and the time to open it in Chromium, with 300 bearings beside 12, of two years each."""

import shutil
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright
from revisions import ROOT, measured
from timing import race


def opened(browser, report):
    """Load the page and wait until it has been painted. Gives the number of bearings listed."""
    with browser.new_page() as page:
        page.goto(report.as_uri(), timeout=0)
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return page.locator("tr.summary").count()


with TemporaryDirectory() as scratch, sync_playwright() as playwright:
    folder, reports = Path(scratch), []
    for turbines, command in [(4, ["run", "--quick"]), (100, ["score"])]:
        measured(ROOT, "simulate", folder, "--turbines", turbines, "--days", 730, "--bearings", 3)
        measured(ROOT, *command, folder / "site.yml")
        reports.append(shutil.copy(folder / "data/08_reporting/simulated/report.html", folder / f"{turbines}.html"))
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    results = race(*(partial(opened, browser, report) for report in reports))
    for report, (bearings, seconds) in zip(reports, results, strict=True):
        print(f"{bearings} bearings: {report.stat().st_size / 1e6:.1f} MB, opened in {seconds:.2f} s")
    print(f"{results[1][1] / results[0][1]:.1f} × the time")
