"""One action list and one page for all the sites of a workspace."""

import json
from collections.abc import Mapping
from urllib.parse import quote

import pandas as pd
from jinja2 import UndefinedError

from bearingwatch.alerts.actions import ranked
from bearingwatch.monitor.status import URGENCY, Status
from bearingwatch.report.rendering import template
from bearingwatch.report.spreadsheet import BOM, from_csv, marked, to_csv
from bearingwatch.site.names import anchor


def is_whole(name: str, files: Mapping[str, str]) -> bool:
    """Return whether a site's results can be listed. Someone may have saved a site's list from a spreadsheet."""
    try:
        front_page({name: files})
    except (KeyError, ValueError, TypeError, UndefinedError):
        return False
    return True


def front_page(sites: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    """Build the front page from each site's `run.json` and `actions.csv`."""
    lists = {name: from_csv(files["actions.csv"]) for name, files in sites.items()}
    actions = ranked(pd.concat(lists.values(), ignore_index=True))
    rows = [
        json.loads(files["run.json"]) | {"counts": lists[name]["status"].value_counts().to_dict()}
        for name, files in sites.items()
    ]
    rows.sort(key=lambda row: [-row["counts"].get(status, 0) for status in list(URGENCY)[:-1]])
    page = template("index.html").render(
        sites=rows,
        links={name: f"{quote(name)}/report.html" for name in sites},
        urgency=URGENCY,
        counts=actions["status"].value_counts().to_dict(),
        actions=[
            {"visit_by": "", "headline": "", **row, "anchor": anchor(row["unit"], row["bearing"])}
            for row in actions[actions["status"] != Status.OK].fillna("").to_dict("records")
        ],
    )
    bom = any(files["actions.csv"].startswith(BOM) or not name.isascii() for name, files in sites.items())
    return marked({"actions.csv": to_csv(actions), "index.html": page}, bom)
