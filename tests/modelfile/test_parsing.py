"""A wrong model file, table or option gets a message with the file, the place and the cause."""

import pytest
from helpers import copy_model

import stochpop


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 5", "format = 7", "has format 7.*Upgrade"),
        ("format = 5", "format = ", r"model.toml: not valid TOML.*line 3"),
        ("horizon = 2076", "horizon = 2300", "1 to 150 years after"),
        ("horizon = 2076", 'horizon = "2076"', r"line 8: horizon: should be a valid integer"),
        ("base_year = 2026", "", "base_year: this key is missing"),
        ('region = "ES"', 'region = "=1+1"', "line 5: region: a region starts with a letter"),
        ("male_share_of_births", "male_share_of_birth", r"line \d+: fertility.*Did you mean"),
        ('"schedules"', '"spline"', r"line \d+: fertility.method: should be 'schedules', 'beta'"),
        ('schedules = "fertility.csv"', "", "needs the key 'schedules'"),
        ('tfr = "hypotheses.csv"', 'tfr = "tfr.csv"', "names the table 'tfr.csv', which is not in"),
        ('tfr = "hypotheses.csv"', 'tfr = "../x.csv"', "outside the model's folder"),
        (
            'tfr = "hypotheses.csv"',
            'tfr = "mortality.csv"',
            "mortality.csv has no complete year of tfr",
        ),
        ('tfr = "hypotheses.csv"', "tfr = 1200", "1,200 in 2026 is impossible.*children per woman"),
        ('tfr = "hypotheses.csv"', "tfr = nan", "fertility.tfr: give a table's file name"),
        ('emigration = "hypotheses.csv"', "emigration = 9e6", "emigration.*cannot be met"),
        (
            "# half_life_years = [2, 5]",
            "half_life_years = [5, 2]",
            r"line \d+: priors.net.*\[low, high\]",
        ),
        ("# half_life_years = [2, 5]", "half_life_years = 0", "must be above 0"),
        (
            "[priors.tfr]",
            "[priors.tfr]\nshock = 1",
            "Did you mean|Choose from: spread, shock_percent",
        ),
        ("peak_before = 2060", "peak = 2060", "events.peak: unknown key"),
        ('{ method = "none" }', '{ method = "no" }', "scenarios.zero-migration.migration.method"),
    ],
)
def test_wrong_model_files(tmp_path, old, new, message):
    folder = copy_model("ine-2026", tmp_path / "model", (old, new))
    with pytest.raises(stochpop.StochpopError, match=message) as error:
        stochpop.load(folder).project()
    assert "model.toml" in str(error.value)


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("population", "male,1,166973", "male,1,-5", r"population.csv, line 3: .*negative"),
        ("population", "male,1,166973", "male,1,many", r"population.csv, line 3.*many"),
        ("population", "male,1,166973", "male,2,7", r"line 4: .*but .*line 3 gives 7"),
        ("population", "population,2026,male,1,166973\n", "", "has no row for male, age 1"),
        ("fertility", "2026,15,0.001784643", "2026,15,1.78", r"fertility.csv, line 2: .*per 1,000"),
        ("mortality", "qx,2026,male,1,0.0002182\n", "", "has no row for male, age 1 in 2026"),
        (
            "migration_by_age",
            "immigration,2026,male,1,5831\n",
            "",
            "in 2026, no row for male, age 1",
        ),
    ],
)
def test_wrong_tables(tmp_path, table, old, new, message):
    path = copy_model("ine-2026", tmp_path / "model") / f"{table}.csv"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(stochpop.StochpopError, match=message):
        stochpop.load(path.parent).project()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "draws must be a whole number from 10 to 200000"),
        ({"draws": 10**9}, "draws must be"),
        ({"draws": 100.5}, "draws must be"),
        ({"seed": -1}, "seed must be"),
        ({"until": 2026}, "until must be a whole number from 2027 to 2076"),
        ({"until": 2100}, "end in 2076"),
    ],
)
def test_limits(model, options, message):
    with pytest.raises(stochpop.StochpopError, match=message):
        model.forecast(**options)


def test_unknown_models_and_scenarios(model, tmp_path):
    with pytest.raises(stochpop.StochpopError, match=r"shipped ones are .*ine-2026"):
        stochpop.load("ine-2062")
    with pytest.raises(stochpop.StochpopError, match=r"has no model\.toml"):
        stochpop.load(tmp_path)
    with pytest.raises(stochpop.StochpopError, match="Choose from: central, high-fertility"):
        model.project(scenario="boom")


def test_a_model_file_saved_on_windows(tmp_path):
    path = copy_model("ine-2026", tmp_path / "model") / "model.toml"
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode("utf-8-sig"))
    assert stochpop.load(path).base_year == 2026
