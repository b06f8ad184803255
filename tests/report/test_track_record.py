"""What a forecast's report says of past bands. The record here is made up."""

import json
import re
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

from stochpop.modelfile.schema import Spec
from stochpop.report import track_record
from stochpop.support.language import speaking

RECORD = {
    "first_origin": 1990,
    "last_origin": 2015,
    "horizon": 20,
    "low": {"coverage_80": 71.2, "coverage_95": 90.6, "countries": 60},
    "long_lived": {"coverage_80": 79.0, "coverage_95": 93.0, "countries": 30},
    "around": {"coverage_80": 85.0, "coverage_95": 95.0, "countries": 31},
    "high": {"coverage_80": 83.0, "coverage_95": 96.0, "countries": 70},
}
LOW = (
    "In backtests of 60 countries with low fertility, starting between 1990 and 2015 and looking "
    "up to 20 years ahead, the likely range held the real population 71% of the time, and the "
    "very likely (95%) range 91%."
)
MODEL = {
    "format": 5,
    "title": "T",
    "region": "R",
    "region_name": "R",
    "base_year": 2020,
    "horizon": 2070,
    "fertility": {"method": "beta", "tfr": "from-history", "mean_age": 30.0},
    "mortality": {
        "method": "interpolated-tables",
        "e0_male": "from-history",
        "e0_female": "from-history",
    },
    "migration": {"method": "net", "net_migration": "from-history"},
}


@pytest.fixture(autouse=True)
def record(tmp_path, monkeypatch):
    path = tmp_path / "record.json"
    path.write_text(json.dumps(RECORD))
    monkeypatch.setattr(track_record, "RECORD", path)
    return path


def said(keys=None, tfr=1.5, people=5e6, until=2040, first=2020, own=(), conditions=(), e0=75):
    """Of a forecast that is only described, which spares its fit."""
    spec, values = (
        Spec.model_validate(MODEL | (keys or {})),
        {"tfr": tfr, "population": people, "e0_female": e0},
    )
    outcome = SimpleNamespace(
        spec=spec,
        state=SimpleNamespace(
            own_priors=own, conditions=conditions, has_own_samples=False, scenario="central"
        ),
        ensemble=object(),
        is_fit=first > spec.base_year,
        until=until,
        key_years=[first, until],
        indicator=lambda name: pd.DataFrame(values[name], [first], ["central", "q50"]),
    )
    return " ".join(track_record.sentences(outcome))


def test_the_first_tfr_chooses_the_record():
    assert said(tfr=2.49) == LOW
    assert re.search("70 countries with high fertility.* 83% of the time.* 96%.$", said(tfr=2.5))
    with speaking("es"):
        assert "60 países de fecundidad baja" in said()


def test_without_a_record_nothing_is_said(record):
    record.write_text(json.dumps({x: y for x, y in RECORD.items() if x != "high"}))
    assert said(tfr=4) == ""
    record.unlink()
    assert said() == said({"format": 1}) == ""


@pytest.mark.parametrize(
    "keys",
    [
        {"migration": {"method": "net", "net_migration": 0.0}},
        {"fertility": MODEL["fertility"] | {"tfr": 1.5}},
        {"levers": {"tfr": 2.0}},
        {"adjust": {"mortality": "constant"}},
    ],
)
def test_another_centre_was_not_scored(keys):
    rest = "Those tests did not cover a central scenario other than the default centre."
    assert said(keys) == f"{LOW} {rest}"


def test_what_else_was_not_scored():
    assert said(until=2041) == f"{LOW} Those tests did not cover the years after 2040."
    assert said(first=2025, until=2050, people=9e5).endswith(
        "a fit to new data, the years after 2045 and a place of under a million people."
    )
    regions = {"tables": ["regions.csv"], "of": {"A": {"name": "A"}, "B": {"name": "B"}}}
    assert said({"regions": regions}).endswith("did not cover the bands of regions.")


@pytest.mark.parametrize(
    ("given", "what"),
    [
        ({"keys": {"priors": {"net_migration": {"half_life_years": [2, 5]}}}}, "its own priors"),
        ({"keys": {"priors": {"patterns": {"birth_timing_years": 0.0}}}}, "its own priors"),
        ({"own": {"tfr": None}}, "its own priors"),
        ({"keys": {"priors": {"tfr": {"spread": 0.5}}}}, "its own spreads"),
        ({"conditions": [object()]}, "conditions"),
    ],
)
def test_a_changed_probability_model_claims_no_record(given, what):
    assert said(**given).endswith(f"may not apply to this forecast, which has {what}.")
    assert "%" not in said(**given)


def test_a_long_lived_country_has_its_own_record_and_that_around_scenarios():
    assert re.search("30 countries with long lives.* 79% of the time.* 93%.$", said(e0=80))
    assert said({"levers": {"tfr": 2.0}}, e0=80).endswith("the two ranges held 85% and 95%.")


@pytest.mark.parametrize("older", [1, 4])
def test_an_older_format_is_told_how_to_get_the_present_model(older):
    assert re.search(r"does not apply.*format = 6 and without its", said({"format": older}))


def test_a_report_has_the_record_under_its_fan(model, tmp_path):
    forecast = model.forecast(500, until=2030)
    forecast.save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert (
        page.index('class="cards"') < page.index("30 countries") < page.index("<h3>Probabilities")
    )
    assert "the two ranges held 85% and 95%." in page
    assert "The age patterns of births, deaths and migrants are uncertain too." in page
    assert "net_migration.half_life_years" in page and "net_migration.millions" not in page
    assert track_record.sentences(replace(forecast._outcome, ensemble=None)) == []
