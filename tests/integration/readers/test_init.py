import io

import numpy as np
import pandas as pd
import pytest
from support import PUBLIC_DATA, bearingwatch, needs_public_data, steady_rows, zipped

from bearingwatch.site.loading import load_site

GREENBYTE = {
    "time": "# Date and time",
    "wind_speed": "Wind speed (m/s)",
    "spread": "Wind speed, Standard deviation (m/s)",
    "power": "Power (kW)",
    "rotor_speed": "Rotor speed (RPM)",
    "ambient_temperature": "Nacelle ambient temperature (°C)",
    "gearbox_temperature": "Rotor bearing temp (°C)",
    "front": "Generator bearing front temperature (°C)",
}
PREAMBLE = (
    "# This file was exported by Greenbyte.\n#\n# Turbine: Ridge 1\n# Turbine type: X, 2 MW\n# Time zone: UTC\n"
    + "#\n" * 4
)
STATUS = """Timestamp start,Timestamp end,Duration,Status,Code,Message
2023-01-01 01:00:00,2023-01-01 03:00:00,02:00:00,Stop,20,"Manual stop, on site"
2023-01-01 02:00:00,2023-01-01 04:00:00,02:00:00,Stop,30,Grid loss
2023-01-01 02:00:00,-,-,Informational,0,System OK
2023-01-01 05:00:00,-,-,Warning,5,Brake worn
2023-01-01 06:00:00,-,-,Stop,20,Manual stop
"""


def printed(site, table):
    return pd.read_csv(io.StringIO(bearingwatch("check", site, "--print", table).stdout))


def drafted(folder, *files):
    bearingwatch("init", folder / "site", "--from", *files)
    return folder / "site" / "site.yml"


def test_a_greenbyte_archive_with_its_status_log(tmp_path):
    table = steady_rows(50, spread=1.0, front=[None] + [44.5] * 49)
    export = table.assign(time=table["time"].dt.tz_localize(None))[list(GREENBYTE)].rename(columns=GREENBYTE)
    members = {
        "Turbine_Data_1.csv": PREAMBLE + export.to_csv(index=False, na_rep="NaN"),
        "Status_1.csv": PREAMBLE + STATUS,
    }
    (tmp_path / "2023.zip").write_bytes(zipped(**members))
    site = drafted(tmp_path, tmp_path / "2023.zip")
    scada, events = printed(site, "scada"), printed(site, "events")
    assert set(scada["turbine"]) == set(events["unit"]) == {"Ridge 1"}
    assert scada["main_temperature"].tolist() == table["gearbox_temperature"].tolist()
    assert scada["generator_de_temperature"].count() == 49
    assert events["event"].tolist() == ["stop", "stop", "message", "stop"]
    assert events["end"].fillna("").tolist() == ["2023-01-01T03:00:00Z", "2023-01-01T04:00:00Z", "", ""]
    assert load_site(site).now == "auto"


def test_iec_tags_other_units_and_a_live_feed(tmp_path):
    table = steady_rows(50).assign(time=pd.date_range(end=pd.Timestamp.now().floor("h"), periods=50, freq="10min"))
    tags = ["time", "WNAC.WdSpd", "WTUR.W", "WROT.RotSpd", "WMET.EnvTmp", "WTRM.TrmTmpShfBrg"]
    for name in ("WT1", "WT2"):
        table.assign(power=table["power"] * 1000, ambient_temperature=283.15).set_axis(tags, axis=1).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    site = drafted(tmp_path, tmp_path)
    text = site.read_text()
    assert "files: ../WT*.csv" in text and "unit: W}  # GUESS" in text and "timezone: UTC  # GUESS" in text
    assert load_site(site).now == "clock"
    assert printed(site, "scada")[["power", "ambient_temperature"]].iloc[0].tolist() == pytest.approx(
        [table["power"][0], 10]
    )


def test_what_cannot_be_told_is_left_for_the_user(tmp_path):
    (tmp_path / "a.csv").write_text("time,power,rotor_speed,T7\n03/04/2023 10:00,900,12,40\n")
    (tmp_path / "notes.csv").write_text("who,what\nme,this\n")
    text = drafted(tmp_path, tmp_path / "a.csv", tmp_path / "notes.csv").read_text()
    for key in ("ambient_temperature", "bearings", "time_format"):
        assert f"# {key}:  # TODO" in text
    assert "# Not used: notes.csv" in text
    assert "exists already" in bearingwatch("init", tmp_path / "site", status=2).stderr


def test_the_order_of_day_and_month_is_written_down_for_later_files(tmp_path):
    rows = steady_rows(2000, power=(101.001 + np.arange(2000) / 10).round(3))  # alone, 101,001 is ambiguous
    rows.to_csv(tmp_path / "T1.csv", sep=";", decimal=",", date_format="%d/%m/%Y %H:%M", index=False)
    assert load_site(drafted(tmp_path, tmp_path / "T1.csv")).scada.time_format == "%d/%m/%Y %H:%M"


def test_without_files_it_writes_a_valid_example(tmp_path):
    bearingwatch("init", tmp_path / "North Ridge")
    assert load_site(tmp_path / "North Ridge/site.yml").name == "North-Ridge"


def test_the_simulators_files_are_all_recognised(tmp_path):
    bearingwatch("simulate", tmp_path / "raw", "--turbines", 2, "--days", 40)
    assert (
        "can run: thermal, health, life, fatigue" in bearingwatch("check", drafted(tmp_path, tmp_path / "raw")).stdout
    )


@needs_public_data
def test_edps_folder_with_its_logs_as_csv_and_xlsx_and_its_status_log(tmp_path):
    site = drafted(tmp_path, PUBLIC_DATA / "edp")
    assert load_site(site).scada.bearings["generator_de"].column == "Gen_Bear2_Temp_Avg"
    assert set(printed(site, "events")["event"]) == {"remark", "stop", "message"}
    site.write_text(site.read_text().replace('# "', '"'))
    events = printed(site, "events")
    assert events["event"].value_counts()[["replacement", "sensor_change"]].tolist() == [4, 6]
    assert events.query("event == 'failure'")["time"].tolist() == ["2017-08-20T06:08:00Z"] * 2 + [
        "2017-10-17T08:38:00Z"
    ]
    status = pd.read_csv(PUBLIC_DATA / "edp/status-log-2017.csv", sep=";").dropna(subset="TimeReset")
    assert events["end"].count() == len(status.query("UnitTitle in ['T01', 'T06', 'T07']").drop_duplicates())


@needs_public_data
def test_the_engie_export_and_the_care_event_lists(tmp_path):
    export = PUBLIC_DATA / "exports/engie_la_haute_borne_R80711.csv"
    original = pd.read_csv(export, sep=";").sort_values("Date_time")
    lists = sorted(PUBLIC_DATA.glob("exports/care_*_event_info.csv"))
    site = drafted(tmp_path, export, *lists)
    site.write_text(site.read_text().replace("# unit:  # TODO", "unit: R80711  #"))
    scada = printed(site, "scada")
    assert scada["main_temperature"].tolist() == pytest.approx(original["Rbt_avg"].tolist(), nan_ok=True)
    assert pd.to_datetime(scada["time"]).tolist() == pd.to_datetime(original["Date_time"], utc=True).tolist()
    anomalies = pd.concat(pd.read_csv(path, sep=";") for path in lists).query("event_label == 'anomaly'")
    past = anomalies["event_start"][pd.to_datetime(anomalies["event_start"]) < pd.Timestamp.now()]
    assert printed(site, "events")["time"].str[:19].tolist() == sorted(past.str.replace(" ", "T"))
