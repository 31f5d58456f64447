"""A remark decides something only if the site file maps all of it."""

import io

import pandas as pd
import pytest
from support import bearingwatch, make_site, steady_rows

from bearingwatch.readers.events import read_events

PHRASES = {
    "sensor": "sensor_change",
    "bearing damage": "failure",
    "replaced": "replacement",
    "greas": "regrease",
    "fine": "inspected_ok",
    "grid": "stop",
    20: "failure",
}
DOUBTFUL = [
    "Bearing to be replaced",
    'Not replaced: "no spare" #2',
    "Sensor checked",
    "No bearing damage",
    "Grease sample taken",
    "Not fine",
    "Replaced?",
    "E020 cleared",
]


def log_of(remarks):
    return pd.DataFrame({"unit": "T1", "time": pd.date_range("2023-01-01", periods=len(remarks)), "event": remarks})


def read(folder, log, **settings):
    log.to_csv(folder / "log.csv", index=False)
    site = make_site(events={"files": "log.csv", "words": PHRASES, **settings}).located(folder / "site.yml")
    events, findings = read_events(site, ["T1"], ["gearbox"])
    return events.table, findings


def printed_events(site):
    return pd.read_csv(io.StringIO(bearingwatch("check", site, "--print", "events").stdout))


@pytest.mark.parametrize("otherwise", [None, "stop", "replacement"])
def test_part_of_a_remark_decides_nothing_and_the_remark_is_kept(tmp_path, otherwise):
    table, findings = read(tmp_path, log_of(DOUBTFUL), otherwise=otherwise)
    assert table[["event", "note"]].to_numpy().tolist() == [["remark", remark] for remark in DOUBTFUL]
    assert {(found.check, found.signal) for found in findings} == {("unsettled_remark", one) for one in DOUBTFUL}


def test_a_whole_remark_decides_and_part_of_one_may_still_be_a_stop(tmp_path):
    table, findings = read(tmp_path, log_of([" Bearing  DAMAGE.", "replaced", "020", "Loss of grid", "Inspected OK"]))
    assert table["event"].tolist() == ["failure", "replacement", "failure", "stop", "inspected_ok"]
    assert findings == []


def test_a_remark_keeps_its_note(tmp_path):
    table, _ = read(tmp_path, log_of(["To be replaced"]).assign(note="crane in May"))
    assert table["note"].tolist() == ["To be replaced: crane in May"]


def test_a_draft_decides_nothing_and_the_lines_of_check_settle_it(tmp_path):
    steady_rows(50).to_csv(tmp_path / "T1.csv", index=False)
    remarks = ["Gearbox bearings damaged", *DOUBTFUL[:2], "Lager geprüft", "bearing to be  replaced"]
    log_of(remarks).to_csv(tmp_path / "log.csv", index=False)
    draft = bearingwatch("init", tmp_path, "--from", tmp_path).stdout
    assert '# "Gearbox bearings damaged": failure' in draft
    site = tmp_path / "site.yml"
    assert printed_events(site)["event"].tolist() == ["remark"] * 5

    lines = [line for line in bearingwatch("check", site).stdout.splitlines() if "# log.csv, row" in line]
    assert len(lines) == 4
    pasted = "\n".join(lines)
    site.write_text(site.read_text().replace("    otherwise:", f"{pasted}\n    otherwise:"))
    assert printed_events(site)["event"].tolist() == ["failure", "message", "message", "stop", "message"]
    assert "Nothing was flagged" in bearingwatch("check", site).stdout
