"""Naming a defect: from samples, from a file, and night after night. Recordings are simulated unless they say not."""

import numpy as np
import pandas as pd
import pytest
import pyuff
import yaml
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat, wavfile
from support import PUBLIC_DATA, bearingwatch, browse, day, needs_public_data, result, steady_rows

import bearingwatch as bw
from bearingwatch.features.waveform import band_rms, time_features
from bearingwatch.physics.kinematics import Orders
from bearingwatch.readers.recordings import read_recording
from bearingwatch.readers.sources import Source
from bearingwatch.simulation.recording import record, shaft_angle
from bearingwatch.site.vibration import Recorded

RATE, RPM, SAMPLES = 12_000, 1500, 24_000
GEOMETRY = {"elements": 9, "element_diameter_mm": 7.94, "pitch_diameter_mm": 39.04}
ORDERS = Orders.of(**GEOMETRY)
TIME = np.arange(SAMPLES) / RATE


def recorded(defect, seed=0, rpm=RPM, severity=1.0, slip=0.0):
    angle = shaft_angle(rpm, RATE, SAMPLES)
    return record(np.random.default_rng(seed), angle, ORDERS, defect, severity, slip), angle


@pytest.mark.parametrize("defect", ["outer_race", "inner_race", "element", "cage", None])
@pytest.mark.parametrize(("slip", "stated"), [(0, RPM), (0.012, 1.01 * RPM)])
def test_each_defect_is_named_despite_slip_and_a_speed_that_is_off(defect, slip, stated):
    found = bw.diagnose(recorded(defect, slip=slip)[0], sample_rate_hz=RATE, speed_rpm=stated, **GEOMETRY)
    assert found.defect == defect
    if defect:
        assert found.frequency_hz == pytest.approx(ORDERS.impacts[defect] * (1 - slip) * RPM / 60, rel=0.01)
        assert bool(found.sidebands) == (defect in ("inner_race", "element"))


def test_noise_and_a_mains_hum_name_nothing():
    for seed in range(30):
        noise = np.random.default_rng(seed).normal(size=SAMPLES)
        hum = noise * (1 + 0.5 * np.abs(np.sin(2 * np.pi * 60 * TIME)))
        at_the_inner_race = 120 / ORDERS.bpfi * 60
        assert bw.diagnose(hum if seed % 2 else noise, RATE, at_the_inner_race, **GEOMETRY).defect is None


def test_a_changing_speed_is_followed_by_its_tachometer():
    signal, angle = recorded("inner_race", rpm=np.linspace(1200, 1800, SAMPLES))
    pulses = (2 * angle % 1 < 0.2).astype(float)
    assert bw.diagnose(signal, RATE, RPM, **GEOMETRY).defect is None
    assert bw.diagnose(signal, RATE, tachometer=pulses, pulses_per_revolution=2, **GEOMETRY).defect == "inner_race"


def test_catalogue_orders_serve_as_a_geometry_and_with_neither_the_order_is_given():
    signal = recorded("outer_race")[0]
    assert bw.diagnose(signal, RATE, RPM, orders=ORDERS._asdict()).defect == "outer_race"
    unnamed = bw.diagnose(signal, RATE, RPM)
    assert (unnamed.defect, unnamed.order) == (None, pytest.approx(ORDERS.bpfo, rel=0.005))
    with pytest.raises(ValueError, match="looks like twice"):
        bw.diagnose(signal, RATE, RPM, orders=ORDERS._asdict() | {"bsf": 2 * ORDERS.bsf})


@needs_public_data
def test_real_race_defects_are_named_and_healthy_bearings_are_not():
    rows = []
    for folder in ("cwru", "mfpt"):
        for row in pd.read_csv(PUBLIC_DATA / folder / "index.csv").to_dict("records"):
            samples = pd.read_parquet(PUBLIC_DATA / folder / row.pop("file"))["acceleration"]
            rows.append((row.pop("defect"), bw.diagnose(samples, **row).defect or "none"))
    truth, said = pd.DataFrame(rows).T.to_numpy()
    assert np.mean((said == truth)[np.isin(truth, ["outer_race", "inner_race"])]) >= 0.9
    assert np.mean((said != truth) & (said != "none")) < 0.03
    assert set(said[truth == "none"]) == {"none"}
    assert np.sum(said[truth == "element"] == "element") >= 2


@pytest.mark.parametrize("defect", ["outer_race", "inner_race"])
@pytest.mark.parametrize("slip", [-0.03, 0.03])
def test_lines_beyond_any_slip_are_reported_and_not_named(defect, slip):
    found = bw.diagnose(recorded(defect, slip=slip)[0], RATE, RPM, **GEOMETRY)
    assert (found.defect, found.order) == (None, pytest.approx(ORDERS.impacts[defect] * (1 - slip), rel=0.005))


def test_at_the_edge_of_the_slip_an_inner_race_needs_its_sidebands():
    for slip, named in ((0.005, "inner_race"), (0.022, None)):
        assert bw.diagnose(sum(knocks(ORDERS.bpfi * (1 - slip) * RPM / 60, 0)), RATE, RPM, **GEOMETRY).defect == named


def in_spells(seed, order, jitter=0.002):
    """Five seconds of noise, with impacts in eight spells that each have their own phase and slip."""
    rng, force = np.random.default_rng(seed), np.zeros(5 * RATE)
    for start in rng.uniform(0, 4.5, 8):
        intervals = rng.normal(rng.normal(1, 0.006), jitter, 25).clip(0.1) / (order * RPM / 60)
        force[((start + intervals.cumsum()) * RATE).astype(int).clip(max=len(force) - 1)] = 1
    return np.convolve(force, knocks(1, 0)[0][:100], "same") + rng.normal(0, 0.05, len(force))


def test_an_element_that_strikes_in_spells_is_named_and_other_knocking_is_not():
    def named(order, **settings):
        return [bw.diagnose(in_spells(seed, order, **settings), RATE, RPM, **GEOMETRY).defect for seed in range(10)]

    assert named(2 * ORDERS.bsf).count("element") >= 5
    assert "element" not in [*named(2 * ORDERS.bsf, jitter=0.5), *named(5), *named(ORDERS.bpfi), *named(4.2)]


def test_gravity_is_no_vibration_and_velocity_follows_its_closed_form():
    sine = np.sqrt(2) * np.sin(2 * np.pi * 50.3 * TIME)
    assert time_features(1 + 0.1 * sine)["rms"] == pytest.approx(0.1, rel=0.01)
    outside = 1 + np.sin(2 * np.pi * 0.7 * TIME) + np.sin(2 * np.pi * 3000 * TIME)
    velocity = band_rms(sine + outside, RATE, (10, 1000), velocity=True)
    assert velocity == pytest.approx(9806.65 / (2 * np.pi * 50.3), rel=0.01)
    assert np.isnan(band_rms(sine, RATE, (10, 10_000)))


SIGNAL = recorded("outer_race")[0].round(4)


def write_tdms(path):
    with TdmsWriter(str(path)) as writer:
        properties = {"wf_increment": 1 / RATE, "unit_string": "m/s^2"}
        writer.write_segment([ChannelObject("group", "x", SIGNAL * 9.80665, properties)])


def write_uff(path):
    nodes = dict.fromkeys(["rsp_node", "rsp_dir", "ref_node", "ref_dir", "func_type", "abscissa_spacing"], 1)
    kinds = {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 0}
    pyuff.UFF(str(path)).write_sets({"type": 58, "binary": 0, "data": SIGNAL, "x": TIME, **nodes, **kinds}, "overwrite")


def write_rf64(path):
    data = SIGNAL.astype("<f4").tobytes()
    sizes = np.array([len(data) + 72, len(data), SAMPLES], "<u8").tobytes() + bytes(4)
    form = np.array([3, 1], "<u2").tobytes() + np.array([RATE, 4 * RATE], "<u4").tobytes() + b"\4\0\x20\0"
    path.write_bytes(
        b"RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0%bfmt \x10\0\0\0%bdata\xff\xff\xff\xff%b" % (sizes, form, data)
    )


def csv(**columns):
    return lambda path: pd.DataFrame(columns).to_csv(path, index=False)


OTHERS = {"count": np.arange(SAMPLES) % 256, "Temp": 40 + SIGNAL[::-1], "k": (25 * TIME % 1 < 0.1) * 5.0}
FILES = {
    "clock.csv": csv(Timestamp=1_900_800 + TIME, X=SIGNAL),
    "unit.csv": csv(**{"Time (ms)": 1000 * TIME, "X (m/s2)": 9.80665 * SIGNAL}),
    "others.csv": csv(time=TIME, x=SIGNAL, **OTHERS),
    "utf16.csv": lambda path: pd.DataFrame({"t": TIME, "x": SIGNAL}).to_csv(path, index=False, encoding="utf-16"),
    "a.parquet": lambda path: pd.DataFrame({"at": day(0) + pd.to_timedelta(TIME, "s"), "x": SIGNAL}).to_parquet(path),
    "a.mat": lambda path: savemat(path, {"bearing": {"gs": SIGNAL[:, None], "sr": RATE, "load": 270}}),
    "a.tdms": write_tdms,
    "a.uff": write_uff,
    "a.wav": write_rf64,
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_one_channel_in_g_and_its_rate(tmp_path, name):
    FILES[name](tmp_path / name)
    recording = read_recording(Source(tmp_path / name), Recorded())
    assert (list(recording.channels), recording.channels[""].sample_rate_hz) == ([""], pytest.approx(RATE, rel=1e-4))
    np.testing.assert_allclose(recording.channels[""].samples, SIGNAL, atol=1e-4)


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_of_any_format_gives_a_cause_or_a_shorter_recording(tmp_path, name):
    FILES[name](path := tmp_path / name)
    content = path.read_bytes()
    for damaged in (content[:30], content[: len(content) // 3], content[:4] + bytes(4) + content[8:999]):
        path.write_bytes(damaged)
        try:
            assert read_recording(Source(path), Recorded()).samples < SAMPLES
        except ValueError as error:
            assert str(error)


def test_the_command_gives_the_evidence_and_a_plot(tmp_path):
    FILES["others.csv"](file := tmp_path / "a.csv")
    geometry = [word for name, value in GEOMETRY.items() for word in (f"--{name.replace('_', '-')}", value)]
    said = bearingwatch("diagnose", file, *geometry, "--tachometer", "k", "--plot", tmp_path / "a.png")
    assert (said.stdout.split(":")[0], "harmonic 3" in said.stdout, "1500 rpm" in said.stdout) == ("outer_race", 1, 1)
    assert "temp is another sensor" in said.stderr
    assert (tmp_path / "a.png").stat().st_size > 10_000
    assert "--speed-rpm" in bearingwatch("diagnose", file, *geometry, status=2).stderr
    assert "Did you mean 'temp'" in bearingwatch("diagnose", file, "--channel", "tmp", status=2).stderr


def write_snapshots(folder, unit, defects, rpm=RPM, gain=0.1):
    (folder := folder / "raw" / unit / "hss").mkdir(parents=True, exist_ok=True)
    for number, defect in enumerate(defects):
        signal = gain * recorded(defect, number, np.broadcast_to(rpm, len(defects))[number], severity=0.7)[0]
        wavfile.write(folder / f"{day(number):%Y.%m.%d.%H.%M.%S}.wav", RATE, signal.astype(np.float32))


def write_site(folder, snapshots, scada=None, **vibration):
    content = {"name": "farm", "scada": scada, "vibration": {"snapshots": {"folder": "raw", **snapshots}, **vibration}}
    (folder / "site.yml").write_text(yaml.safe_dump(content))
    return folder / "site.yml"


def test_a_repeated_defect_is_a_watch_from_the_first_days_and_is_on_the_page(tmp_path):
    write_snapshots(tmp_path, "T1", ["inner_race"] * 4)
    write_snapshots(tmp_path, "T2", [None, None, "outer_race", None])
    write_snapshots(tmp_path, "T3", [None] * 4, gain=0.5)
    wavfile.write(bad := tmp_path / "raw/T2/hss/20230101T0600.wav", RATE, SIGNAL)
    bad.write_bytes(b"RIFF" + bytes(4) + bad.read_bytes()[8:])
    limits = {"signal": "velocity_rms", "watch": 7, "act": 10}
    site = write_site(
        tmp_path, {"speed_rpm": RPM, "bearings": {"hss": {"orders": ORDERS._asdict(), "unit": "g"}}}, limits=limits
    )
    assert "its header was never finished" in bearingwatch("run", site, "--quick").stdout
    actions = result(site, "actions.csv").set_index("unit").astype(object).fillna("")
    assert actions[["status", "cause", "defect"]].to_numpy().tolist() == [
        ["act", "unknown", ""],
        ["watch", "bearing", "inner_race"],
        ["ok", "", ""],
    ]
    assert "(act limit 10 mm/s)" in actions["reason"]["T3"]
    assert "4 of the last 4 snapshots show a defect of the inner race" in actions["reason"]["T1"]
    with browse(tmp_path / "data/08_reporting/farm/report.html") as page:
        page.locator("#actions .open", has_text="T1").click()
        page.wait_for_selector(".detail >> text=Harmonics")
        page.wait_for_selector(".detail >> text=Envelope, g")

    write_snapshots(tmp_path, "T1", ["inner_race"] * 4 + [None] * 6)
    bearingwatch("score", site)
    assert result(site, "actions.csv").set_index("unit")["defect"]["T1"] == "inner_race"
    write_snapshots(tmp_path, "T1", ["inner_race"] * 4 + [None] * 10)
    bearingwatch("score", site)
    assert result(site, "actions.csv").set_index("unit")["status"]["T1"] == "ok"


def test_the_scada_gives_the_speed_through_the_shafts_ratio(tmp_path):
    rotor = np.array([11.0, 14.0, 16.0])
    write_snapshots(tmp_path, "T1", ["outer_race"] * 3, rpm=100 * rotor * [1.02, 0.97, 1])
    scada = steady_rows(432, rotor_speed=np.repeat(rotor, 144) + np.tile([0, 0.1], 216), turbine="T01")
    scada.to_csv(tmp_path / "scada.csv", index=False)
    site = write_site(tmp_path, {"bearings": {"hss": {"geometry": GEOMETRY, "shaft_ratio": 100}}}, {"files": "*.csv"})
    assert bearingwatch("check", site, "--print", "vibration").stdout.count("outer_race") == 3


def test_a_healthy_bearing_raises_no_alert_in_a_hundred_snapshots(tmp_path):
    write_snapshots(tmp_path, "T1", [None] * 100)
    bearingwatch("run", site := write_site(tmp_path, {"speed_rpm": RPM, "geometry": GEOMETRY}), "--quick")
    assert set(result(site, "health.csv")["status"]) == {"ok"}


def knocks(hertz, seed):
    """Bursts that ring at 4 kHz, in noise."""
    bursts = np.exp(-800 * (TIME % (1 / hertz))) * np.sin(2 * np.pi * 4000 * (TIME % (1 / hertz)))
    return bursts, np.random.default_rng(seed).normal(0, 0.1, SAMPLES)


@pytest.mark.parametrize("mains", [49.85, 50, 50.15])
def test_an_eccentric_generator_on_a_drifting_grid_is_no_outer_race(mains):
    rpm, (bursts, noise) = 101 / ORDERS.bpfo * 60, knocks(2 * mains, 0)
    hum = bursts * (1 + 0.4 * np.sin(2 * np.pi * rpm / 60 * TIME)) + noise
    assert bw.diagnose(hum, RATE, rpm, **GEOMETRY).defect is None


def test_a_coupling_that_knocks_three_times_a_turn_is_no_outer_race():
    near_three = {"elements": 8, "element_diameter_mm": 6.75, "pitch_diameter_mm": 28.5}
    for seed, stated in enumerate(RPM * np.array([0.991, 0.995, 1.005])):
        assert bw.diagnose(sum(knocks(3 * RPM / 60, seed)), RATE, stated, **near_three).defect is None


SPELT = {
    "a velocity that ends mid-period": ("v (mm/sec)", 9806.65 / (2 * np.pi * 25.25) * np.sin(2 * np.pi * 25.25 * TIME)),
    "m/s/s": ("acc (m/s/s)", 9.80665 * np.cos(2 * np.pi * 25.25 * TIME)),
    "a shaft's name": ("high_speed_shaft", np.cos(2 * np.pi * 25.25 * TIME)),
    "upwind": ("upwind", np.cos(2 * np.pi * 25.25 * TIME)),
}


@pytest.mark.parametrize("how", [*SPELT, "decimal commas alone", "a clock of whole seconds"])
def test_a_recording_in_another_spelling_is_the_same_recording(tmp_path, how):
    truth = np.cos(2 * np.pi * 25.25 * TIME)
    if how in SPELT:
        text = pd.DataFrame(dict([SPELT[how]])).to_csv(index=False)
    elif "commas" in how:
        text = "\n".join(f"{value:.5f}" for value in truth).replace(".", ",")
    else:
        text = pd.DataFrame({"timestamp": (1.7e9 + 0.3 + TIME).astype(int), "acc": truth}).to_csv(index=False)
    (path := tmp_path / "a.csv").write_text(text)
    recording = read_recording(Source(path), Recorded(sample_rate_hz=RATE))
    assert recording.channels[""].sample_rate_hz == pytest.approx(RATE, rel=1e-3)
    np.testing.assert_allclose(recording.channels[""].samples, truth, atol=0.35 if "velocity" in how else 1e-4)
