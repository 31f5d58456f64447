import pandas as pd
import pytest
from support import bearingwatch, raw_fleet


def test_the_seed_alone_decides_a_turbine():
    pd.testing.assert_frame_equal(raw_fleet(1, 5)["WT01"], raw_fleet(3, 5)["WT01"])
    assert not raw_fleet(1, 5)["WT01"].equals(raw_fleet(1, 5, seed=1)["WT01"])


def test_the_weather_has_seasons_and_memory():
    table = raw_fleet(1, 730)["WT01"].set_index("time")
    winter, summer = (table[table.index.month.isin(months)].median() for months in ([12, 1, 2], [6, 7, 8]))
    assert winter["wind_speed"] > summer["wind_speed"] + 1
    assert summer["ambient_temperature"] - winter["ambient_temperature"] == pytest.approx(14, abs=3)
    assert table["wind_speed"].autocorr(6) > 0.8 > 0.2 > table["wind_speed"].autocorr(6 * 24 * 5)


def test_simulate_never_overwrites_a_users_files(tmp_path):
    (tmp_path / "events.csv").write_text("mine")
    assert "exists already" in bearingwatch("simulate", tmp_path, status=2).output
    assert (tmp_path / "events.csv").read_text() == "mine"


def test_what_simulate_writes_passes_check(tmp_path):
    bearingwatch("simulate", tmp_path, "--turbines", 3, "--days", 20)
    assert "the bearings main, gearbox" in bearingwatch("check", tmp_path / "site.yml").stdout
    assert "WT03,main," in bearingwatch("check", tmp_path / "site.yml", "--print", "events").stdout
    printed = bearingwatch("check", tmp_path / "site.yml", "--print", "scada").stdout
    assert printed.startswith("turbine,time,wind_speed,power,rotor_speed,ambient_temperature,main_temperature,")
    assert not (tmp_path / "data").exists()
