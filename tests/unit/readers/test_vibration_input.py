import hashlib
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.io import wavfile
from scipy.stats import kurtosis
from support import PUBLIC_DATA, day, event_log, make_site, needs_public_data

from bearingwatch.errors import InputError
from bearingwatch.features.lives import split_lives, tidy_vibration
from bearingwatch.features.runs import Trajectory, in_bins
from bearingwatch.features.waveform import spectral_features, time_features
from bearingwatch.physics.kinematics import defect_frequencies
from bearingwatch.readers import snapshots
from bearingwatch.readers.events import read_events
from bearingwatch.readers.recordings import read_recording
from bearingwatch.readers.sources import Source
from bearingwatch.readers.vibration import read_features
from bearingwatch.site.vibration import Bins, Recorded, Vibration

RATE = 25_600
#: The Rexnord ZA-2115 of the IMS tests.
GEOMETRY = {"elements": 16, "element_diameter_mm": 8.407, "pitch_diameter_mm": 71.501, "contact_angle_deg": 15.17}
NOISE = np.random.default_rng(0).normal(0, 0.1, RATE)


def read_folder(folder, known=None, **settings):
    site = make_site(scada=None, vibration={"snapshots": {"folder": str(folder), **settings}})
    known = pd.DataFrame() if known is None else known
    return snapshots.read_snapshots(site, site.vibration, site.vibration.snapshots, known)


def test_the_features_of_a_sine_and_of_noise():
    sine = 2 * np.sin(2 * np.pi * 4000 * np.arange(RATE) / RATE)
    assert time_features(sine) == pytest.approx({"rms": 2**0.5, "kurtosis": 1.5, "peak": 2, "crest": 2**0.5})
    assert list(spectral_features(sine, RATE, {}).values()) == pytest.approx([0, 0, 2**0.5, 0], abs=1e-6)
    assert time_features(NOISE)["kurtosis"] == pytest.approx(kurtosis(NOISE, fisher=False))
    assert np.square(list(spectral_features(NOISE, RATE, {}).values())).sum() == pytest.approx(NOISE.var())


def test_defect_frequencies_match_those_published_for_the_ims_rig():
    published = {"bpfo": 236.4, "bpfi": 296.9, "bsf": 139.9, "ftf": 14.8}
    assert defect_frequencies(2000, **GEOMETRY) == pytest.approx(published, abs=0.1)


@pytest.mark.parametrize("defect", ["bpfo", "bpfi", "bsf"])
def test_the_envelope_spectrum_names_the_defect_that_makes_the_impacts(tmp_path, defect):
    since_impact = np.arange(RATE) / RATE % (1 / defect_frequencies(2000, **GEOMETRY)[defect] / (1 + (defect == "bsf")))
    signal = NOISE + np.exp(-900 * since_impact) * np.sin(2 * np.pi * 5000 * since_impact)
    wavfile.write(tmp_path / "2024-03-01T12-00-00.wav", RATE, signal.astype(np.float32))
    levels = read_folder(tmp_path, speed_rpm=2000, geometry=GEOMETRY)[0].filter(like="envelope_").iloc[0]
    assert levels[f"envelope_{defect}"] > 4 * levels.drop(f"envelope_{defect}").max()


def test_csv_and_wav_agree_and_bad_snapshots_are_named_and_skipped(tmp_path):
    (folder := tmp_path / "T1" / "main").mkdir(parents=True)
    wavfile.write(folder / "20240101_0000.wav", RATE, (NOISE * 2**15).round().astype(np.int16))
    pd.DataFrame({"time": np.arange(RATE) / RATE, "g": NOISE}).to_csv(
        folder / "20240102.csv", sep=";", decimal=",", index=False
    )
    np.savetxt(folder / "20240103.csv", NOISE)
    np.savetxt(folder / "20240104.csv", NOISE[:9000])
    (folder / "20240105.wav").write_bytes((folder / "20240101_0000.wav").read_bytes()[:9000])
    (folder / "20240106.csv").touch()
    table, _, findings = read_folder(tmp_path)
    assert table["time"].dt.day.tolist() == [1, 2, 3]
    assert set(table["unit"] + table["bearing"]) == {"T1main"}
    assert table["rms"].tolist() == pytest.approx([NOISE.std()] * 3, rel=1e-4)
    assert [(f.signal[-12:], f.detail) for f in findings] == [
        ("20240104.csv", "it is cut short"),
        ("20240105.wav", "it is cut short"),
        ("20240106.csv", "it is empty"),
    ]


@pytest.mark.parametrize(
    ("top", "end"), [("Logger 7\nGain: 1\ntime;x;y\ns;g;g", ""), ("time;x;y;", ";"), ("time;x;y;remark", ";fine")]
)
def test_a_snapshot_may_have_titles_units_and_other_columns(tmp_path, top, end):
    rows = [f"{row / 1000};{value};{-value}{end}".replace(".", ",") for row, value in enumerate(NOISE[:99].round(4))]
    (path := tmp_path / "20240101.csv").write_text("\n".join([top, *rows]))
    recording = read_recording(Source(path), Recorded())
    assert (list(recording.channels), recording.channels["x"].sample_rate_hz) == (["x", "y"], pytest.approx(1000))
    assert recording.channels["y"].samples == pytest.approx(-NOISE[:99].round(4))


def test_a_manifest_places_snapshots_and_each_is_read_once(tmp_path, monkeypatch):
    for name in "ab":
        np.savetxt(tmp_path / f"{name}.csv", NOISE[:500])
    (tmp_path / "list.txt").write_text("file,unit,age_h,speed\na.csv,rig,0,1500\nb.csv,rig,2.5,1500\n")
    first, known, _ = read_folder(tmp_path, manifest=str(tmp_path / "list.txt"))
    assert first[["unit", "age_h", "speed"]].to_numpy().tolist() == [["rig", 0, 1500], ["rig", 2.5, 1500]]

    np.savetxt(tmp_path / "b.csv", 2 * NOISE[:500], fmt="%.9f")
    opened, read = [], snapshots.read_recording
    monkeypatch.setattr(snapshots, "read_recording", lambda file, spec: opened.append(file.name) or read(file, spec))
    second = read_folder(tmp_path, known, manifest=str(tmp_path / "list.txt"))[0]
    assert (opened, (second["rms"] / first["rms"]).tolist()) == (["b.csv"], pytest.approx([1, 2]))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text, None),
        (lambda text: text.rstrip(), None),
        (lambda text: text.replace(",", ";").replace(".", ","), None),
        (lambda text: "\n".join(text.splitlines()[:2000]), "it is cut short"),
        (lambda text: "", "it is empty"),
    ],
)
def test_one_odd_file_among_femtos_leaves_its_neighbours_alone(tmp_path, spoil, cause):
    samples = NOISE[: 3 * 2560].reshape(3, 2560).round(3)
    paths = [tmp_path / f"acc_{number:05}.csv" for number in (1, 2, 3)]
    for path, values in zip(paths, samples, strict=True):
        path.write_text("".join(f"9,39,39,0,{value},{-value}\n" for value in values))
    paths[1].write_text(spoil(paths[1].read_text()))
    table, _, findings = read_folder(tmp_path)
    assert [finding.detail for finding in findings] == [cause] * bool(cause)
    assert table["rms_h"].tolist() == pytest.approx(samples.std(axis=1)[:: 2 if cause else 1])


@needs_public_data
def test_femtos_raw_files_give_its_published_features(tmp_path):
    raw = shutil.copytree(PUBLIC_DATA / "femto/raw", tmp_path / "raw", copy_function=shutil.copyfile)

    def state():
        return {path: hashlib.sha256(path.read_bytes()).digest() for path in raw.rglob("*.csv")}

    before = state()
    table, _, findings = read_folder(raw)
    published = pd.read_csv(PUBLIC_DATA / "femto/features.csv.gz").set_index(["unit", "elapsed_s"]).iloc[:, 2:]
    table = table.set_index(["unit", (3600 * table["age_h"]).round().astype(int)])
    assert (findings, len(table), state()) == ([], len(list(raw.rglob("acc_*"))), before)
    ratios = table[published.columns] / published.loc[table.index]
    np.testing.assert_allclose(ratios.filter(like="kurtosis"), 1, rtol=1e-5)
    assert ratios["rms_h"].max() <= 1 + 1e-5  # the published one counts the sensor's offset
    np.testing.assert_allclose(ratios.median(), 1, rtol=0.002)


def test_bearings_side_by_side_in_other_units(tmp_path):
    (tmp_path / "rig.csv").write_text("s,a,b,k,speed\n7200,9.80665,19.6133,0.5,900\n")
    path = Source(tmp_path / "rig.csv")
    bearings = {
        "de": {"rms": {"column": "a", "unit": "m/s2"}, "kurtosis": {"column": "k", "unit": "excess"}},
        "nde": {"rms": "b"},
    }
    table, _ = read_features(
        path, Vibration(files="*", columns={"age_h": {"column": "s", "unit": "s"}}, bearings=bearings)
    )
    assert table.iloc[0].tolist() == ["rig", "de", 2, 900, pytest.approx(1), 3.5]
    assert table.iloc[1][["bearing", "rms"]].tolist() == ["nde", 19.6133]
    with pytest.raises(InputError, match="no column 'time' or 'age_h'"):
        read_features(path, Vibration(files="*", columns={"rms": "a"}))


def test_a_failure_ends_a_life_and_a_replacement_censors_one():
    table = pd.DataFrame({"unit": "T", "bearing": "main", "time": [day(n) for n in range(100)], "rms": 1.0})
    events = event_log(
        ("T", "main", day(30.5), "failure"), ("T", "", day(33), "replacement"), ("T", "", day(70), "replacement")
    )
    site = make_site(vibration={"files": "*", "installed": "2022-12-22"})
    runs, findings = split_lives(tidy_vibration(table)[0], events, site, site.vibration)
    assert [(run.age[0] / 24, run.end_h / 24, run.failed, run.in_service) for run in runs] == [
        (10, 40.5, True, False),
        (0, 37, False, False),
        (0, 29, False, True),
    ]
    assert [(finding.check, finding.rows) for finding in findings] == [("outside_service", 2)]


def test_a_log_may_give_ages(tmp_path):
    (tmp_path / "log.csv").write_text("unit,age_h,event\nA,7.5,failure\n")
    site = make_site(vibration={"files": "*"}, events={"files": "log.csv"}).located(tmp_path / "site.yml")
    table = pd.DataFrame({"unit": np.repeat(["A", "B"], 8), "bearing": "", "age_h": [*range(8)] * 2, "rms": 1.0})
    runs, _ = split_lives(table, read_events(site, ["A", "B"], [""])[0], site, site.vibration)
    assert [(run.end_h, run.failed) for run in runs] == [(7.5, True), (7, False)]


def test_bins_take_a_two_step_load_out_of_the_trend():
    high = np.arange(200) // 5 % 2 == 1
    table = pd.DataFrame(
        {"age_h": np.arange(200) / 60, "power": np.where(high, 1500, 500), "rms": np.where(high, 3.0, 1.0)}
    )
    run = Trajectory("T", "", table, 4.0)
    binned = in_bins(run, Bins(edges={"power": [0, 1000, 2000]}, dwell_s=120))
    assert binned.table.index[:6].tolist() == [2, 3, 4, 7, 8, 9]
    assert (run.level.max(), binned.level.max()) == (pytest.approx(np.log(3)), 0)
