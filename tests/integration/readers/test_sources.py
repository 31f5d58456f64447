"""Tables in a database or a bucket, on real servers."""

import importlib
import ntpath
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
import sqlalchemy as sa
import yaml
from servers import HOST, PASSWORD, free_port, mariadb, postgresql, serving
from support import CLOSED_FORM, bearingwatch, day, make_site, raw_fleet, result, steady_rows

from bearingwatch.datasets import raw
from bearingwatch.errors import InputError
from bearingwatch.pipelines.ingest.in_memory import ingest_in_memory
from bearingwatch.readers.database import START, statement
from bearingwatch.readers.sources import Source
from bearingwatch.storage.file_cache import FileCache

#: From 1 January to 11 March.
ROWS = pd.concat([steady_rows(70 * 24, "h", seed).assign(turbine=f"T{seed}") for seed in (1, 2)], ignore_index=True)
EVENTS = pd.DataFrame({"unit": ["T1"], "time": [day(3)], "event": ["regrease"]})
QUERY = "select * from scada"


@pytest.fixture(scope="module")
def postgres():
    with postgresql() as url:
        yield url.replace("+psycopg2", "")


@pytest.fixture(scope="module")
def maria():
    with mariadb() as url:
        yield url


@pytest.fixture(params=["postgres", "maria", "sqlite"])
def url(request, tmp_path):
    return f"sqlite:///{tmp_path}/plant.db" if request.param == "sqlite" else request.getfixturevalue(request.param)


@pytest.fixture
def fetched(monkeypatch):
    """The names of the files, or parts of a query, that were read."""
    names, real = [], raw.read_export
    monkeypatch.setattr(raw, "read_export", lambda source, spec: names.append(source.name) or real(source, spec))
    return names


def store(url, name, table, how="replace"):
    table.to_sql(name, sa.create_engine(url, poolclass=sa.NullPool), if_exists=how, index=False)


def execute(url, statement):
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        connection.execute(sa.text(statement))


def night(site, folder):
    exports = raw.read_exports(site, FileCache(folder / "cache"))
    rows = exports.rows([(key, "T1") for key, notes in exports.notes.items() if "T1" in notes["units"]])
    return rows.set_index("time").sort_index(), exports.findings


@pytest.mark.parametrize("layout", ["plain", "long", "epoch"])
def test_every_table_may_come_from_a_query(tmp_path, url, layout):
    table = {
        "plain": ROWS,
        "long": ROWS.melt(["turbine", "time"], var_name="tag"),
        "epoch": ROWS.assign(time=ROWS["time"].astype("int64") // 1000),
    }[layout]
    grease = pd.DataFrame({"unit": ["T2"], "time": [day(5)], "damage": [0.25]})
    vibration = pd.DataFrame({"unit": "T1", "time": [day(1), day(2), day(40)], "rms": [0.5, 0.6, 0.7]})
    tables = {"scada": table, "events": EVENTS, "grease": grease, "vibration": vibration}
    for name, rows in tables.items():
        store(url, name, rows)
    specs = {name: {"sql": {"url": url, "query": f"select * from {name};"}} for name in tables}
    specs["scada"] |= {
        "bearings": {"gearbox": {"kind": "main"}},
        "step_s": 600,
        **({"long": {}} if layout == "long" else {}),
    }
    data = ingest_in_memory(make_site(**specs).located(tmp_path / "site.yml"))
    pd.testing.assert_frame_equal(data.fleet["T1"][ROWS.columns[:-1]], ROWS[ROWS["turbine"] == "T1"].iloc[:, :-1])
    assert data.events.table["time"].tolist() == [day(3)]
    assert data.grease["damage"].tolist() == [0.25]
    assert data.vibration["rms"].tolist() == [0.5, 0.6, 0.7]


def test_a_night_parses_only_new_late_and_corrected_rows(tmp_path, url, fetched):
    late, new = ROWS["time"] == day(10), ROWS["time"] >= day(69)
    store(url, "scada", ROWS[~late & ~new].assign(number=range((~late & ~new).sum())))
    site = make_site(scada={"sql": {"url": url, "query": QUERY}}).located(tmp_path / "site.yml")
    night(site, tmp_path)

    def parts_read():
        fetched.clear()
        rows, _ = night(site, tmp_path)
        return rows, sorted(name.replace("-", "").rpartition("/")[2] for name in fetched)

    assert parts_read()[1] == []
    store(url, "scada", ROWS[new], "append")
    assert parts_read()[1] == ["20230311"]
    store(url, "scada", ROWS[late], "append")
    assert parts_read()[1] == ["202301"]
    execute(url, "update scada set power = power + 0.01 where number = 1000")
    rows, parts = parts_read()
    assert parts == ["202302"]
    difference = rows["power"] - ROWS[ROWS["turbine"] == "T1"].set_index("time")["power"]
    assert difference[difference != 0].round(6).tolist() == [0.01]


def sql_site(folder, url, query, **settings):
    return make_site(scada={"sql": {"url": url, "query": query, **settings}}).located(folder / "site.yml")


def test_since_fetches_the_recent_days_and_now_and_then_all(tmp_path, url):
    table = ROWS.assign(number=range(len(ROWS)))
    store(url, "scada", table[table["time"] < day(69)])
    query = "select * from scada where time >= :since order by time desc -- not :since, nor 12:00"
    site, truth = sql_site(tmp_path, url, query), ROWS[ROWS["turbine"] == "T1"].set_index("time")["power"]
    night(site, tmp_path)
    store(url, "scada", table[table["time"] >= day(69)], "append")
    old, recent = 24 * 10, 24 * 66
    execute(url, f"update scada set power = power + 1 where number in ({old}, {recent})")

    def corrected(site):
        difference = (night(site, tmp_path)[0]["power"] - truth).round(6)
        return difference.index[difference != 0].tolist()

    assert corrected(site) == corrected(site) == [day(66)]
    assert corrected(sql_site(tmp_path, url, query, refetch_days=0)) == [day(10), day(66)]


@pytest.mark.parametrize(
    "query",
    [
        "select * from scada; -- all of it",
        "select turbine, scada.* from scada where turbine not like '%:x%' order by power",
        "with t as (select * from scada) select * from t /* :since */",
    ],
)
def test_a_query_is_run_as_it_is_written(tmp_path, url, query):
    store(url, "scada", ROWS[:100])
    assert night(sql_site(tmp_path, url, query), tmp_path)[0]["power"].tolist() == ROWS["power"][:100].tolist()


def test_a_date_may_be_one_column_and_the_time_of_day_another(tmp_path, postgres):
    store(postgres, "scada", ROWS[:100].assign(time=ROWS["time"].dt.tz_localize(None)).rename(columns={"time": "t"}))
    query = "select *, t::date as day, t::time as clock from scada where t::date >= :since::date"
    scada = {"sql": {"url": postgres, "query": query}, "columns": {"time": ["day", "clock"]}}
    for _ in range(2):
        rows, _ = night(make_site(scada=scada).located(tmp_path / "site.yml"), tmp_path)
        assert rows.index.tolist() == ROWS["time"][:100].tolist()


@pytest.mark.parametrize(("dialect", "mark"), [("mssql", ":since"), ("oracle", ":since"), ("mysql", "%s")])
def test_other_dialects_get_the_query_with_only_since_bound(dialect, mark):
    query = "WITH r AS (SELECT * FROM h WHERE t >= :since AND n = 'a:b') SELECT * FROM r ORDER BY t"
    compiled = statement(query, START).compile(
        dialect=importlib.import_module(f"sqlalchemy.dialects.{dialect}").dialect()
    )
    assert (str(compiled), compiled.params) == (query.replace(":since", mark), {"since": START})


def test_a_locked_table_is_like_a_missing_file(tmp_path, url):
    store(url, "scada", ROWS[:100])
    before, _ = night(sql_site(tmp_path, url, QUERY), tmp_path)
    lock = {"p": "lock table scada", "m": "lock tables scada write", "s": "begin exclusive"}[url[0]]
    with sa.create_engine(url, poolclass=sa.NullPool).connect() as other:
        other.execute(sa.text(lock))
        after, findings = night(sql_site(tmp_path, url, QUERY, timeout_s=1), tmp_path)
    pd.testing.assert_frame_equal(after, before)
    assert [(found.unit, found.check) for found in findings] == [("T1", "unreadable_file")]


@pytest.mark.parametrize("name", ["T1.csv", "T1.parquet"])
def test_a_web_server_need_not_give_parts_of_a_file(tmp_path, name):
    ROWS.to_csv(tmp_path / "T1.csv", index=False)
    ROWS.to_parquet(tmp_path / "T1.parquet")
    with serving(port := free_port(), "http.server", port, "-b", HOST, "-d", tmp_path, stderr=subprocess.DEVNULL):
        site = make_site(scada={"files": f"http://{HOST}:{port}/{name}"}).located(tmp_path / "site.yml")
        assert night(site, tmp_path)[0]["power"].tolist() == ROWS["power"][: 70 * 24].tolist()


def test_a_file_on_another_drive_goes_by_its_whole_path(monkeypatch):
    monkeypatch.setattr("bearingwatch.readers.sources.os", SimpleNamespace(path=ntpath))
    assert Source(Path("E:/exports/a.csv")).label(Path("C:/site")) == str(Path("E:/exports/a.csv"))


def test_a_database_that_is_down_is_like_a_missing_file_and_no_secret_is_kept(tmp_path, monkeypatch):
    (site := tmp_path / "site.yml").write_text(
        yaml.safe_dump(
            {"name": "farm", "training": CLOSED_FORM, "scada": {"sql": {"url_variable": "PLANT_DB", "query": QUERY}}}
        )
    )
    assert "PLANT_DB holds no database's address" in bearingwatch("check", site, status=2).output
    with postgresql() as url:
        monkeypatch.setenv("PLANT_DB", url)
        store(url, "scada", pd.concat(table.assign(turbine=unit) for unit, table in raw_fleet(1, 10).items()))
        said = bearingwatch("run", site, "--quick").output
    said += bearingwatch("score", site, status=3).output + bearingwatch("check", site, status=2).output
    assert "cannot be fetched" in said
    assert "unreadable_file" in result(site, "quality.csv")["check"].tolist()
    assert result(site, "actions.csv")["status"].tolist() == ["no_data"]
    assert PASSWORD not in said
    assert [path for path in tmp_path.rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()] == []


@pytest.mark.parametrize(
    ("source", "module", "words"),
    [
        ({"sql": {"url": f"postgresql://{HOST}:1/plant", "query": QUERY}}, "psycopg", r"bearingwatch\[postgresql\]"),
        ({"files": "s3://plant/*.csv"}, "s3fs", r"bearingwatch\[s3\]"),
    ],
)
def test_a_missing_driver_is_named(tmp_path, monkeypatch, source, module, words):
    monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(importlib.import_module("fsspec.registry"), "registry", {})
    with pytest.raises(InputError, match=words):
        raw.read_exports(make_site(scada=source).located(tmp_path / "site.yml"), FileCache(tmp_path))


def test_a_bucket_is_read_with_kedros_credentials_and_only_what_has_changed(tmp_path, fetched):
    s3fs, port = pytest.importorskip("s3fs"), free_port()
    keys = {"key": "reader", "secret": PASSWORD, "endpoint_url": f"http://{HOST}:{port}"}
    keys["config_kwargs"] = {"retries": {"max_attempts": 0}}
    (local := tmp_path / "conf" / "local").mkdir(parents=True)
    (local / "credentials.yml").write_text(yaml.safe_dump({"bucket": keys}))
    tables = {"scada": "s3://plant/exports/*.parquet", "events": "s3://plant/events.csv"}
    tables = {name: {"files": files, "credentials": "bucket"} for name, files in tables.items()}
    (path := tmp_path / "site.yml").write_text(yaml.safe_dump({"name": "farm", **tables}))
    site = make_site(**tables).located(path).with_credentials({"bucket": keys})
    with ExitStack() as server:
        server.enter_context(serving(port, "moto.server", "-H", HOST, "-p", port, stderr=subprocess.DEVNULL))
        (bucket := s3fs.S3FileSystem(**keys)).mkdir("plant")
        bucket.pipe("plant/events.csv", EVENTS.to_csv(index=False).encode())
        for month, rows in ROWS.groupby(ROWS["time"].dt.month):
            bucket.pipe(f"plant/exports/{month}.parquet", rows.to_parquet())
        assert "T1,,2023-01-04" in bearingwatch("check", path, "--print", "events").stdout
        night(site, tmp_path)
        fetched.clear()
        bucket.pipe("plant/exports/3.parquet", rows.assign(power=1.0).to_parquet())
        before, findings = night(site, tmp_path)
        assert (fetched, findings, before["power"].iloc[-1], len(before)) == (["3.parquet"], [], 1, 70 * 24)
    after, findings = night(site, tmp_path)
    pd.testing.assert_frame_equal(after, before)
    assert {(found.unit, found.check) for found in findings} == {("T1", "unreadable_file"), ("T2", "unreadable_file")}


def test_a_corrected_time_is_noticed_and_one_wild_time_is_only_counted(tmp_path, url):
    table = ROWS.drop([5, 6]).assign(number=lambda rows: rows.index)
    wild = table[:1].assign(time=pd.Timestamp("2037-12-31", tz="UTC"))
    store(url, "scada", pd.concat([table, wild]))
    site = make_site(scada={"sql": {"url": url, "query": QUERY}}).located(tmp_path / "site.yml")
    assert [(found.check, found.rows) for found in night(site, tmp_path)[1]] == [("unreadable_time", 1)]
    execute(url, "delete from scada where number = 4")
    store(url, "scada", table[4:5].assign(time=ROWS["time"][5]), "append")
    assert night(site, tmp_path)[0]["power"][ROWS["time"][5]] == ROWS["power"][4]
