"""Changing any key of a model file changes the result, or is reported. None is both."""

import copy
import tomllib
import warnings
from pathlib import Path
from typing import get_args

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, by_year, copy_model, tidy
from made_up_regions import grouped, rates_of, simulated
from pydantic import BaseModel

import stochpop
from stochpop import StochpopError
from stochpop.inference.state import ModelState
from stochpop.modelfile import files as model_files
from stochpop.modelfile import starting, unused_keys
from stochpop.modelfile.schema import Spec
from stochpop.modelfile.writing import to_toml
from stochpop.report import premises
from stochpop.results import caveats
from stochpop.results.outcome import Outcome

SPAIN, REGIONS = ROOT / "models/ine-2026", ROOT / "models/example-regions"
PLAIN = {"format": 5, "title": "T", "region": "ES", "region_name": "R", "base_year": 2026}
PLAIN |= {"horizon": 2041, "population": {"table": "population.csv"}}
METHODS = {
    "fertility": {
        "schedules": {"schedules": "fertility.csv"},
        "transition": {"schedules": "fertility.csv", "tfr": 1.2},
        "beta": {"tfr": 1.2, "mean_age": 32},
        "log-linear": {"observed": "past.csv"},
        "two-peaks": {"observed": "past.csv"},
        "generalised-logistic": {"observed": "past.csv"},
    },
    "mortality": {
        "interpolated-tables": {"tables": "past.csv"},
        "transition": {"e0_male": 82, "e0_female": 87},
        "heligman-pollard": {"horizon_law": {"year": 2050, "e0": [84, 89]}},
        "exponential-trend": {"tables": "past.csv"},
        "calvet": {},
    },
    "migration": {
        "gross": {"immigration": 700_000, "emigration": 400_000},
        "net": {"net_migration": 300_000},
        "none": {},
    },
}
# Each key with a new value, and with any keys that it cannot be given without.
CHANGES = {
    "fertility.tfr": 1.4,
    "fertility.male_share_of_births": 0.52,
    "fertility.schedules": "past.csv",
    "fertility.mean_age": 30,
    "fertility.variance": 25.0,
    "fertility.from_last_observed": (True, {"fertility.observed": "past.csv"}),
    "fertility.observed": "other.csv",
    "fertility.years": 4,
    "fertility.time_start": 3.0,
    "fertility.joining": "ratio",
    "fertility.by_cohort": True,
    "fertility.slopes_per_1000": {"30": [-5.0]},
    "fertility.foreign_factor": {"growth": 0.02},
    "fertility.curve": None,  # its parameters differ by method
    "fertility.scale": 1.1,
    "mortality.e0_male": (80, {"mortality.e0_male": 81, "mortality.e0_female": 86}),
    "mortality.e0_female": (85, {"mortality.e0_male": 81, "mortality.e0_female": 86}),
    "mortality.e0_shocks": {"2030": -1.0},
    "mortality.tables": "other.csv",
    "mortality.horizon_table": "mortality.csv",
    "mortality.smooth": True,
    "mortality.horizon_law": {"year": 2060, "e0": [85, 90]},
    "mortality.years": 4,
    "mortality.law_male": {"A": 0.001},
    "mortality.law_female": {"A": 0.001},
    "migration.immigration": 600_000,
    "migration.emigration": 300_000,
    "migration.net_migration": 100_000,
    "migration.immigration_male_share": 0.6,
    "migration.emigration_male_share": 0.6,
    "migration.streams": {"few": {"immigration": 10, "emigration": 5}},
    "migration.net_by_age": "flows.csv",
    "migration.departures": "flows.csv",
    "migration.profiles": "migration_by_age.csv",
    "migration.profile_years": 1,
    "migration.smoothing": 2014,
    "migration.immigration_ages": "cohort",
    "migration.emigration_ages": "cohort",
    "migration.emigration_by": "rates",
    "migration.emigration_index": 0.8,
    "adjust.immigration_times": 1.1,
    "adjust.emigration_times": 1.1,
    "adjust.net_migration_plus_per_1000": 1,
    "levers.immigration": 500_000.0,
    "levers.emigration": 300_000.0,
    "levers.net_migration": 100_000.0,
}
OF_ANY_METHOD = {
    "adjust.fertility": "constant",
    "adjust.mortality": ("constant", {"mortality.tables": "mortality.csv"}),
    "adjust.tfr_plus": 0.1,
    "levers.tfr": 1.5,
    "levers.from_year": 2030,
    "levers.phase_in_years": (5, {"levers.tfr": 1.5}),
    "levers.timing": ({"tfr": {"from_year": 2030}}, {"levers.tfr": 1.5}),
    "population.table": "other.csv",
    "population.scale_to": 5e7,
    "population.smooth_ages": True,
    "step": "survival-ratio",
    "horizon": 2040,
    "retirement_age": 67,
    "derived.old.per": (100.0, {"derived.old.from_age": 65}),
    "derived.old.weights": (0.5, {"derived.old.from_age": 65}),
    "derived.old.from_age": (70, {"derived.old.from_age": 65}),
    "derived.old.below_age": (80, {"derived.old.from_age": 65}),
    "recovered.changes": ({"tfr": 5}, {"recovered.years": [2030]}),
}
OF_REGIONS = {
    "regions.method": "fading",
    "regions.trend_years": 4,
    "regions.mean_years": 2,
    "regions.emigration_halved_after": 3.0,
    "regions.moves_trend": "regression",
    **{
        f"regions.of.{region}.{key}": value
        for region in ("valley", "interior")
        for key, value in {
            "brass_male": [0.1, 1.0],
            "brass_female": [0.1, 1.0],
            "emigration_ratio": 2,
            "moves_index": 0.5,
        }.items()
    },
    "population.scale_to": 1e6,
}
# Words and lists that a result shows as they are, and keys that other tests are about.
ELSEWHERE = (
    *("title", "region", "region_name", "central_label", "sources", "agreement", "stand_ins"),
    *("views", "translations", "events", "solved", "recovered", "derived", "scenarios", "foreign"),
    *("standard_scenarios", "format", "base_year", "reference_day", "meant", "reading", "sampler"),
    *("history.tables", "regions.tables", "regions.needs", "regions.of", "towns"),
)


def keys_of(section, prefix=""):
    for name, field in section.model_fields.items():
        kinds = (field.annotation, *get_args(field.annotation)[:1])
        inner = [x for x in kinds if isinstance(x, type) and issubclass(x, BaseModel)]
        is_whole = prefix + name in (*ELSEWHERE, *CHANGES)
        yield from (
            keys_of(inner[0], f"{prefix}{name}.") if inner and not is_whole else [prefix + name]
        )


OF_THE_BANDS = [
    x
    for x in keys_of(Spec)
    if x.startswith(("priors.", "observations.", "history.", "regions.spread"))
    or x in ("population.error_percent", "population.from_register")
    if x not in ELSEWHERE
]


def test_no_key_of_the_schema_is_left_out_here():
    methods = [f"{x}.method" for x in METHODS]
    covered = {*CHANGES, *OF_ANY_METHOD, *OF_REGIONS, *OF_THE_BANDS, *ELSEWHERE, *methods}
    assert set(keys_of(Spec)) - covered == set()


@pytest.fixture(scope="module")
def tables():
    """Spain's, and two made-up pasts in which the rates change."""
    found = {x.name: x.read_bytes() for x in SPAIN.glob("*.csv")}
    first = pd.concat(pd.read_csv(SPAIN / f"{x}.csv") for x in ("fertility", "mortality"))
    first = first[first["year"] == 2026].fillna({"sex": "total"}).replace({"qx": "mx"})
    people, age = (
        pd.read_csv(SPAIN / "population.csv"),
        first["age"].astype(str).str[:2].astype(int),
    )
    for name, pace in (("past.csv", 0.01), ("other.csv", 0.03)):
        tilt = 1 + pace * np.cos(age / 9)
        years = [
            first.assign(year=2026 - x, value=first["value"] * tilt**x**1.2) for x in range(1, 12)
        ]
        rows = pd.concat([*years, people.assign(value=people["value"] * (1 + pace))])
        found[name] = rows.to_csv(index=False).encode()
    kinds = {"population": 1, "emigration": 0.01, "net_migration": 0.004}
    flows = [people.assign(measure=x, value=people["value"] * y) for x, y in kinds.items()]
    return found | {"flows.csv": pd.concat(flows).to_csv(index=False).encode()}


def changed(document, changes):
    document = copy.deepcopy(document)
    for key, value in changes.items():
        *sections, last = key.split(".")
        inner = document
        for name in sections:
            inner = inner.setdefault(name, {})
        inner[last] = value
    return document


def files_of(document, tables):
    text = to_toml(document)
    files = {name: x for name, x in tables.items() if f'"{name}"' in text}
    return model_files.from_files(files | {"model.toml": text.encode()}, "m", Path("m"))


def outcome_of(document, tables):
    return Outcome(ModelState(files_of(document, tables)).checked(), document["horizon"])


def result_of(outcome):
    regions = outcome.state.regional().population if outcome.spec.regions else 0
    return [outcome.pyramids, regions, *outcome.lines().values()]


def assert_changes_or_is_reported(document, key, change, tables):
    value, needed = change if isinstance(change, tuple) else (change, {})
    document = changed(document, needed)
    try:
        after = outcome_of(changed(document, {key: value}), tables)
        results = result_of(after)
    except StochpopError as refusal:
        assert key.split(".")[-1].split("_")[0] in str(refusal) or "adjust" in str(refusal), key
        return
    is_same = all(jax.tree.map(np.array_equal, results, result_of(outcome_of(document, tables))))
    told = " ".join(str(x) for x in caveats.warnings(after) if "no effect" in x.message)
    assert is_same == (key in told), f"{key}: same={is_same}, told={told!r}"


def with_methods(**chosen):
    methods = {name: chosen.get(name, next(iter(known))) for name, known in METHODS.items()}
    return PLAIN | {name: {"method": x, **METHODS[name][x]} for name, x in methods.items()}


@pytest.mark.slow
@pytest.mark.parametrize(("section", "method"), [(x, z) for x, y in METHODS.items() for z in y])
def test_the_keys_of_a_section_under_each_method(tables, section, method):
    curves = {"two-peaks": {"early_age": 22}, "generalised-logistic": {"centre": 30}}
    for key, change in CHANGES.items():
        if key.startswith((section, *(("adjust", "levers") if section == "migration" else ()))):
            change = curves.get(method, {"a": 1}) if change is None else change
            assert_changes_or_is_reported(with_methods(**{section: method}), key, change, tables)


@pytest.mark.slow
def test_the_other_keys_of_the_scenario(tables):
    for key, change in OF_ANY_METHOD.items():
        assert_changes_or_is_reported(with_methods(), key, change, tables)


@pytest.mark.slow
def test_the_keys_of_the_regions():
    document = tomllib.loads((REGIONS / "model.toml").read_text(encoding="utf-8"))
    tables = {x.name: x.read_bytes() for x in REGIONS.glob("*.csv")}
    for key, change in OF_REGIONS.items():
        assert_changes_or_is_reported(document, key, change, tables)


def test_every_key_that_shapes_the_bands_is_named_in_the_report(tables):
    values = {"history.years": 30, "history.shock_years": [2020], "priors.chance": False}
    values["population.from_register"] = True
    changes = {
        x: values.get(x, 5.0 if x.endswith("degrees") else 0.5)
        for x in OF_THE_BANDS
        if not x.startswith(("regions.", "priors.groups.", "observations."))
    }
    outcome = outcome_of(
        changed(with_methods(), changes | {"adjust.tfr_plus": {"2030": 0.1}}), tables
    )
    said = " ".join([*premises.sentences(outcome), *premises.of_fans(outcome)])
    assert [x for x in (*changes, "adjust.tfr_plus") if f"{x} = " not in said] == []


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"mortality.e0_shocks": {"2030": -1, "2090": -1}}, "mortality.e0_shocks.2090 has no"),
        ({"levers": {"tfr": 1.5, "from_year": 2050}}, "levers.tfr has no effect"),
        (
            {"format": 3, "fertility.mean_age": 30, "fertility.scale": 2},
            "mean_age, fertility.scale",
        ),
        (
            {"scenarios.own.migration": {"net_migration": 5}},
            "scenarios.own.migration.net_migration",
        ),
        ({"foreign.migration": {"emigration_index": 1}}, "foreign.migration.emigration_index"),
        ({"migration": {"method": "none"}, "priors.turnover.spread": 2.0}, "priors.turnover"),
        (
            {"format": 3, "levers.tfr": 2.0, "scenarios.own.fertility": {"tfr": 1}},
            "scenarios.own.fertility.tfr has no effect: levers.tfr takes its place",
        ),
        # The key is there for a scenario, which inherits it.
        ({"migration.net_migration": 5, "scenarios.net.migration": {"method": "net"}}, None),
        ({"scenarios.closed.migration": {"method": "none"}}, None),
    ],
)
def test_warnings_about_years_formats_scenarios_and_groups(tables, changes, told):
    found = list(map(str, unused_keys.warnings(files_of(changed(with_methods(), changes), tables))))
    assert told in " ".join(found) if told else not found


@pytest.mark.parametrize("path", sorted(ROOT.glob("models/*")), ids=lambda path: path.name)
def test_no_shipped_model_has_a_key_without_effect(path):
    assert unused_keys.warnings(model_files.read_folder(path, path.name)) == []


def test_what_derive_has_no_use_for_is_warned_of(model):
    projection = model.project()
    table = pd.DataFrame({"age": ["0-64", "65+"], "value": [1, 2], "sd": [0.1, 0.2]})
    for keys, told in (
        ({"weights": table}, "no effect: sd"),
        ({"from_age": 65, "per": 9}, "per has"),
    ):
        with pytest.warns(UserWarning, match=told):
            assert told in " ".join(projection.derive("mine", **keys).notes)
    with pytest.raises(StochpopError, match="per"):
        projection.derive("mine", ratio=["population", "population"], per={2026: 1, 2040: 2})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        projection.derive("mine", weights=table.drop(columns="sd"))


@pytest.mark.slow
def test_a_regions_future_net_migration_is_met_or_said_to_have_no_effect(tmp_path):
    stated = {2025: -3000, 2035: 2000}
    rows = "".join(f"net_migration,valley,{x},total,total,,{y}\n" for x, y in stated.items())
    found = {}
    for version in (5, 3):
        folder = copy_model("example-regions", tmp_path / str(version), ("= 5", f"= {version}"))
        with (folder / "regions.csv").open("a", encoding="utf-8") as file:
            file.write(rows + "births,coast,2030,total,total,,5000\n")
        found[version] = stochpop.load(folder).project()
    net = by_year(found[5].region("valley"), "net_migration")["central"]
    np.testing.assert_allclose(net[[2025, 2030, 2039]], [-3000, -500, 2000], atol=5)
    assert by_year(found[5].region("example"), "net_migration")["central"].iloc[0] == pytest.approx(
        18e3
    )
    assert "rows of births from 2025 on have no effect" in " ".join(found[5].notes)
    assert "rows of net_migration, births from 2025" in " ".join(found[3].notes)
    data = tidy(("net_migration", 2030, 100)).assign(region="valley")
    assert "NOT used" in " ".join(stochpop.load("example-regions", data=data).project().notes)


def test_new_takes_a_regions_planned_net_migration(tmp_path, monkeypatch):
    monkeypatch.setattr(starting, "this_year", lambda: 2026)
    planned = tidy(("net_migration", 2024, 900), ("net_migration", 2035, 900)).assign(
        region="AT121"
    )
    data = [grouped(simulated()), rates_of("AT"), planned, planned.assign(measure="births")]
    drafted = starting.from_data(data, tmp_path, None, None, 2038, "AT").model
    kept = drafted.detailed_tables["regions.csv"].query("year > 2023")
    assert (
        kept[["measure", "region", "value"]].to_numpy().tolist()
        == [["net_migration", "AT121", 900]] * 2
    )
    assert "The regions' births from 2023 on are left out" in " ".join(drafted.spec.stand_ins)
