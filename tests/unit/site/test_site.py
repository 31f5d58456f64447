import pytest
from support import ROOT, make_site

from bearingwatch.errors import UserError
from bearingwatch.site.loading import load_site
from bearingwatch.site.units import conversion

GOOD = "name: farm\nscada:\n  files: a.csv\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GOOD + "train_untill: 2020-01-01\n", ["line 4", "train_untill", "Did you mean 'train_until'?"]),
        (GOOD + "  columns:\n    powr: P\n", ["line 5", "Did you mean 'power'?"]),
        (GOOD + "  bearings:\n    main: {colum: T}\n", ["scada.bearings.main.colum", "Did you mean 'column'?"]),
        ("name: farm\nscada:\n  file: a.csv\n", ["Did you mean 'files'?"]),
        (GOOD + "  timezone: Paris\n", ["line 4", "Europe/Paris"]),
        (GOOD + "  columns:\n    power: {column: P, unit: hp}\n", ["'hp'", "kW, W, MW"]),
        (GOOD + "train_until: 2020-13-01\n", ["line 4", "is not a date"]),
        (GOOD + "name: other\n", ["line 4", "given twice"]),
        (GOOD.replace("a.csv", "*.csv"), ["line 3", "quote"]),
        (GOOD.replace("farm", "../farm"), ["line 1", "letters"]),
        ("", ["no settings"]),
    ],
)
def test_a_fault_is_named_with_its_place_and_remedy(tmp_path, text, words):
    path = tmp_path / "site.yml"
    path.write_text(text)
    with pytest.raises(UserError) as error:
        load_site(path)
    for word in (str(path), *words):
        assert word in str(error.value)


def test_a_name_that_looks_like_a_number_stays_as_typed(tmp_path):
    (tmp_path / "site.yml").write_text(GOOD + "retired: [010]\nholdout_days: 30\n")
    site = load_site(tmp_path / "site.yml")
    assert (site.retired, site.holdout_days) == (["010"], 30)


@pytest.mark.parametrize("path", sorted(ROOT.glob("conf/*/site.yml")), ids=lambda path: path.parent.name)
def test_the_sites_in_conf_are_valid(path):
    assert load_site(path).name.replace("-", "_") == path.parent.name


@pytest.mark.parametrize(
    ("signal", "unit", "given", "canonical"),
    [
        ("ambient_temperature", "degF", 212, 100),
        ("main_temperature", "K", 273.15, 0),
        ("power", "MW", 2, 2000),
        ("rotor_speed", "rad/s", 1.5707963, 15),
    ],
)
def test_units(signal, unit, given, canonical):
    scale, offset = conversion(signal, unit)
    assert (given + offset) * scale == pytest.approx(canonical, abs=1e-6)


def test_the_absolute_limit_goes_by_the_kind_of_bearing_unless_it_is_given():
    bearings = {"front": {"kind": "main"}, "rear": {"kind": "main", "limit_c": 95}, "stator": {"kind": "other"}}
    site = make_site(scada={"files": "*.csv", "bearings": bearings})
    limits = {name: site.limit_c(name) for name in ("main", "gearbox", *bearings)}
    assert limits == {"main": 80, "gearbox": 100, "front": 80, "rear": 95, "stator": 150}
