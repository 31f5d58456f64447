"""A recording is a set of channels, each with its own name, rate and unit; and its folder may be down."""

import errno
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pyuff
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile
from support import day, make_site

from bearingwatch.alerts.early_vibration import early_rows, restore_early_rows, vibration_mapping
from bearingwatch.datasets.raw import VibrationFiles
from bearingwatch.diagnosis.rotation import Rotation
from bearingwatch.features.runs import Trajectory
from bearingwatch.features.snapshot import measure
from bearingwatch.monitor.memory import Memory
from bearingwatch.monitor.vibration_limits import as_measured, with_measured_values
from bearingwatch.physics.quantities import Quantity, measure_of
from bearingwatch.readers.recordings import read_recording
from bearingwatch.readers.snapshots import read_snapshots
from bearingwatch.readers.sources import Source
from bearingwatch.site.vibration import Recorded, Snapshots

G = 9.80665
#: How many of each unit make one g. The factors are written out, and not taken from the product.
PER_G = {
    "g": 1,
    "mg": 1000,
    "m/s²": G,
    "m/s^2": G,
    "m s-2": G,
    "mm/s2": 1000 * G,
    "in/s^2": 386.0886,
    "ft/s²": 32.17405,
}
NOT_VIBRATION = ["Volts", "mV", "Pa", "µm", "mils", "°C", "kN", "furlong/s"]
NAMES = ["X", "Radial", "ai0", "Lager ü", "DE axial", "acc-1"]
NOISE = np.random.default_rng(0).normal(0, 0.1, 4000)


def random_channels(seed, rates):
    """Rows of group, name, rate in Hz, unit, values in that unit, and the same in g."""
    rng, channels = np.random.default_rng(seed), {}
    for _ in range(rng.integers(1, 6)):
        rate, unit = rng.choice(rates), str(rng.choice([*PER_G, *PER_G, *NOT_VIBRATION]))
        in_g = rng.normal(0, rng.uniform(0.05, 2), int(rate * 0.05))
        channels[f"Mount{rng.integers(3)}", str(rng.choice(NAMES))] = rate, unit, in_g * PER_G.get(unit, 1), in_g
    return [(*place, *rest) for place, rest in channels.items()]


def write_tdms(path, channels):
    with TdmsWriter(str(path)) as writer:
        for group, name, rate, unit, values, *_ in channels:
            writer.write_segment([ChannelObject(group, name, values, {"wf_increment": 1 / rate, "unit_string": unit})])


def write_uff(path, channels, before=()):
    nodes = dict.fromkeys(["rsp_node", "rsp_dir", "ref_node", "ref_dir", "func_type", "abscissa_spacing"], 1)
    kinds = {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
    sets = [
        {"type": 58, "binary": 0, "id1": name, "data": values, "x": np.arange(len(values)) / rate, **nodes, **kinds}
        | {"ordinate_axis_units_lab": unit or "NONE"}
        for _, name, rate, unit, values, *_ in channels
    ]
    pyuff.UFF(str(path)).write_sets([*before, *sets], "overwrite")


def write_latin_uff(path, channels):
    write_uff(path, channels)
    path.write_bytes(path.read_text().encode("latin-1"))


def write_mat(path, channels):
    groups = {}
    for group, name, rate, unit, values, *_ in channels:
        groups.setdefault(group, []).append((name, values, unit, float(rate)))
    fields = [(field, "O") for field in ("Name", "Data", "Unit", "Fs")]
    savemat(path, {group: {"Y": np.array(rows, fields)} for group, rows in groups.items()})


def as_table(channels):
    columns = {f"{group} {name} [{unit}]": values for group, name, _, unit, values, _ in channels}
    return pd.DataFrame({"Time (ms)": 1000 * np.arange(len(channels[0][4])) / channels[0][2], **columns})


WRITERS = {
    "a.tdms": write_tdms,
    "a.uff": write_uff,
    "latin.uff": write_latin_uff,
    "a.mat": write_mat,
    "a.csv": lambda path, channels: as_table(channels).to_csv(path, index=False),
    "b.csv": lambda path, channels: as_table(channels).to_csv(
        path, index=False, sep=";", decimal=",", encoding="cp1252"
    ),
    "a.parquet": lambda path, channels: as_table(channels).to_parquet(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_random_channels_come_back_the_same_or_are_named_as_unused(tmp_path, name):
    for seed in range(25):
        rates = [2000, 5000, 12_800, 25_000]
        channels = random_channels(seed, [rates[seed % 4]] if name.endswith(("csv", "parquet")) else rates)
        WRITERS[name](path := tmp_path / name, channels)
        expected = sorted(
            ((rate, in_g) for _, _, rate, unit, _, in_g in channels if unit in PER_G), key=lambda c: c[1][0]
        )
        if not expected:
            with pytest.raises(ValueError, match="no usable vibration") as refusal:
                read_recording(Source(path), Recorded(sample_rate_hz=777))
            assert str(refusal.value).count(";") == len(channels)
            continue
        recording = read_recording(Source(path), Recorded(sample_rate_hz=777))
        found = sorted(recording.channels.values(), key=lambda channel: channel.samples[0])
        assert (len(found), len(recording.left_out)) == (len(expected), len(channels) - len(expected)), seed
        for channel, (rate, in_g) in zip(found, expected, strict=True):
            assert channel.sample_rate_hz == pytest.approx(rate, rel=1e-4)
            np.testing.assert_allclose(channel.samples, in_g, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("kind", [np.int16, np.int32, np.float32])
def test_a_wavs_channels_come_back_each_with_its_own_scale(tmp_path, kind):
    rng = np.random.default_rng(1)
    for count in (1, 2, 5):
        rate, scales = int(rng.integers(2000, 96_000)), rng.uniform(1, 50, count)
        shares = rng.normal(0, 0.1, (500, count))
        full = 1 if kind == np.float32 else np.iinfo(kind).max + 1
        wavfile.write(tmp_path / "a.wav", rate, (shares * full).astype(kind))
        spec = Recorded(channels={place: {"full_scale": scale} for place, scale in enumerate(scales, 1)})
        found = list(read_recording(Source(tmp_path / "a.wav"), spec).channels.values())
        assert {(channel.sample_rate_hz, channel.calibrated) for channel in found} == {(rate, True)}
        np.testing.assert_allclose(np.transpose([channel.samples for channel in found]) / scales, shares, atol=1e-4)


def test_no_text_breaks_the_reading_of_a_unit():
    rng, pieces = np.random.default_rng(0), [*"gmsVµ/^*·()-0123² .%°", "in", "sec", "per", "sq", "nan", "\ufffd"]
    found = [measure_of("".join(rng.choice(pieces, rng.integers(1, 7)))) for _ in range(3000)]
    assert all(0 < measure.to_si < np.inf for measure in found)
    assert measure_of("m/s\ufffd").quantity == Quantity.UNKNOWN


def test_unique_names_are_kept_and_namesakes_get_their_groups(tmp_path):
    channels = [("A", "x", 4000, "g", NOISE), ("B", "x", 4000, "g", 2 * NOISE), ("B", "y", 4000, "g", 3 * NOISE)]
    write_tdms(path := tmp_path / "a.tdms", [*channels, ("A - Decimated", "y", 1000, "g", NOISE[::4])])
    recording = read_recording(Source(path), Recorded())
    assert (list(recording.channels), list(recording.left_out)) == (["a_x", "b_x", "y"], ["a_decimated_y"])
    assert read_recording(Source(path), Recorded(channels="B/x")).channels[""].samples == pytest.approx(2 * NOISE)
    with pytest.raises(ValueError, match="may be any of its channels a_x, b_x"):
        read_recording(Source(path), Recorded(channels="x"))


def test_volts_need_a_full_scale_which_each_bearing_may_have_its_own_of(tmp_path):
    write_tdms(path := tmp_path / "a.tdms", [("A", "ai0", 4000, "Volts", NOISE)])
    with pytest.raises(ValueError, match=r"ai0 is in Volts.*`full_scale`"):
        read_recording(Source(path), Recorded())
    spec = Snapshots(folder="raw", full_scale=10, bearings={"main": {"full_scale": 2 * G, "unit": "m/s2"}})
    for bearing, g_a_volt in (("hss", 10), ("main", 2)):
        assert read_recording(Source(path), spec.of(bearing)).channels[""].samples == pytest.approx(g_a_volt * NOISE)


def test_a_uff_file_may_give_its_units_in_set_164(tmp_path):
    millimetres = {"type": 164, "units_code": 5, "length": 1000.0, "force": 1000.0, "temp": 1.0, "temp_offset": 273.15}
    write_uff(path := tmp_path / "a.uff", [("", "x", 4000, "", 1000 * G * NOISE)], [millimetres])
    assert read_recording(Source(path), Recorded()).channels[""].samples == pytest.approx(NOISE, abs=1e-6)


def test_an_encoder_with_rounded_edges_is_followed_and_a_missing_one_is_named(tmp_path):
    square = pd.Series(5.0 * (np.arange(4000) / 13.7 % 1 < 0.5))
    savemat(path := tmp_path / "a.mat", {"a": NOISE, "b": square.ewm(alpha=0.55).mean().to_numpy()})
    spec = Recorded(sample_rate_hz=100_000, pulses_per_revolution=512)
    recording = read_recording(Source(path), spec)
    assert (list(recording.channels), recording.rotation.speed_rpm) == ([""], pytest.approx(855.4, rel=0.01))
    savemat(path, {"a": NOISE})
    assert "none was found" in read_recording(Source(path), spec).left_out["tachometer"]


@pytest.mark.parametrize("rate", [12_800, 25_600, 51_200, 97_656])
def test_the_lines_and_band_levels_do_not_depend_on_the_rate(tmp_path, rate):
    time = np.arange(rate) / rate
    bursts = np.exp(-700 * (time % 0.01)) * np.sin(2 * np.pi * 2000 * (time % 0.01))
    write_tdms(path := tmp_path / "a.tdms", [("A", "x", rate, "g", bursts + 0.3 * np.sin(2 * np.pi * 80 * time))])
    orders = {"bpfo": 4, "bpfi": 6, "bsf": 2.4, "ftf": 0.4}
    spec = Snapshots(folder="raw", orders=orders, acceleration_band_hz=(50, 100))

    row = measure(read_recording(Source(path), spec), Rotation.steady(1500, 1.0), spec)
    assert row["envelope_bpfo"] == pytest.approx(200 / abs(700 + 200j * np.pi), rel=0.06)  # its Fourier series
    assert row["band_rms"] == pytest.approx(0.3 / 2**0.5, rel=0.02)
    assert row["velocity_rms"] == pytest.approx(1000 * G * 0.3 / 2**0.5 / (160 * np.pi), rel=0.02)


def write_wavs(folder, days=(1, 2, 3)):
    folder.mkdir(parents=True, exist_ok=True)
    for number in days:
        wavfile.write(folder / f"2024-01-0{number}.wav", 4000, NOISE.astype(np.float32))


@pytest.mark.parametrize(("settings", "limited"), [({}, 0), ({"full_scale": 1}, 3)])
def test_a_bare_wav_is_not_held_against_an_absolute_limit(tmp_path, settings, limited):
    write_wavs(tmp_path)
    limits = {"signal": "rms", "watch": 0.01, "act": 0.02}
    site = make_site(scada=None, vibration={"snapshots": {"folder": str(tmp_path), **settings}, "limits": limits})
    table, _, findings = read_snapshots(site, site.vibration, site.vibration.snapshots, pd.DataFrame())
    assert as_measured(with_measured_values(Trajectory("T", "", table, 1.0), site.vibration), "rms").count() == limited
    assert [finding.check for finding in findings] == ["uncalibrated"] * (not limited)


@pytest.mark.parametrize("settings", [{}, {"pulses_per_revolution": 2}])
def test_a_file_of_pulses_is_either_followed_or_named(tmp_path, settings):
    write_wavs(tmp_path)
    np.savetxt(tmp_path / "2024-01-02_tach.csv", np.linspace(0, 1, 41))
    site = make_site(scada=None, vibration={"snapshots": {"folder": str(tmp_path), **settings}})
    table, _, findings = read_snapshots(site, site.vibration, site.vibration.snapshots, pd.DataFrame())
    named = [(one.signal, one.rows) for one in findings if one.check == "unused_tachometer"]
    if settings:
        assert (named, table["speed"].dropna().tolist()) == ([], [pytest.approx(1200)])
    else:
        assert named == [("2024-01-02_tach.csv", 1)]


def test_early_levels_that_the_last_release_misread_are_learned_again():
    site = make_site(scada=None, vibration={"snapshots": "raw"})
    today = {"unit": "T", "bearing": "", "rms": 1.1, "rms_b": 0.1, "envelope_bpfo": 1.3}
    table = pd.DataFrame({**today, "time": [day(number) for number in range(20, 40)]})
    stored = [today | {"rms": 1, "rms_b": 1, "envelope_bpfo": 1, "time": day(n).isoformat()} for n in range(15)]
    memory = Memory(early_vibration=stored, vibration_mapping=vibration_mapping(site, of_release_2=True))
    restored = restore_early_rows(site, table, memory)
    run = Trajectory("T", "", restored.assign(age_h=np.arange(35.0)), 35, dated=True)
    assert np.exp(run.rise.iloc[-1]).to_dict() == pytest.approx({"rms": 1.1, "rms_b": 1, "envelope_bpfo": 1})
    assert pd.DataFrame(early_rows([run], [run]))["envelope_bpfo"].count() == 15


@pytest.fixture
def night(tmp_path):
    """Reads the recordings in `raw` as a run does, and gives the table's units and the kinds of finding."""
    site = make_site(scada=None, vibration={"snapshots": "raw"}).located(tmp_path / "site.yml")
    files = VibrationFiles(str(tmp_path / "cache/tables"), {"path": str(tmp_path / "cache/snapshots.parquet")})
    files.catalog = type("Catalog", (), {"load": lambda *_: site})()

    def read():
        tables, findings = files.load()(lambda files: np.nan)
        return pd.concat(tables)["unit"].tolist(), [finding.check for finding in findings]

    return read


def test_a_reset_connection_is_reported_and_the_file_is_tried_again(tmp_path, monkeypatch, night):
    write_wavs(tmp_path / "raw/T1")
    real = Path.open

    def open_or_reset(path, *arguments):
        if path.name == "2024-01-02.wav":
            raise ConnectionResetError(errno.ECONNRESET, "Connection reset by peer")
        return real(path, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_or_reset)
        assert night() == (["T1"] * 2, ["unreadable_file"])
    assert night() == (["T1"] * 3, [])


@pytest.mark.parametrize("leaves_a_mount_point", [False, True])
def test_the_last_measurements_stand_in_for_an_unmounted_folder(tmp_path, night, leaves_a_mount_point):
    write_wavs(tmp_path / "raw/T1")
    night()
    shutil.rmtree(tmp_path / "raw" / ("T1" * leaves_a_mount_point))
    assert night() == (["T1"] * 3, ["unreadable_file"])


def test_a_linked_folder_is_followed_and_a_broken_link_is_named(tmp_path, night):
    write_wavs(tmp_path / "raw/T1", [1])
    write_wavs(tmp_path / "elsewhere", [1])
    (tmp_path / "raw/T2").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "raw/T1/back").symlink_to(tmp_path / "raw")
    assert night() == (["T1", "T2"], [])
    shutil.rmtree(tmp_path / "elsewhere")
    assert night() == (["T1"], ["unreadable_file"])
