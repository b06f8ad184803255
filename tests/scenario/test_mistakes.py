"""Slips in a model file are caught, and an edited copy speaks in its own name."""

import hashlib
import json
import shutil

import pytest
from helpers import ROOT, copy_model

import stochpop
from stochpop import StochpopError
from stochpop.modelfile import parsing, shipped, starting

TFR, ARRIVALS = 'tfr = "hypotheses.csv"', 'immigration = "hypotheses.csv"'


def edited(folder, *replacements, append=""):
    return stochpop.load(copy_model("ine-2026", folder / "m", *replacements, append=append))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (ARRIVALS, "immigration = 900", "immigration: 900 a year is tiny.*not thousands.*meant"),
        (ARRIVALS, "immigration = 0.9", "not thousands"),
        (ARRIVALS, "immigration = 900e6", "1815% of the population"),
        ('method = "gross"', 'method = "net"\nnet_migration = 300', "net_migration: 300 a year"),
        (TFR, "tfr = 11", "starts at 11, where 1.1"),
        (TFR, "tfr = { 2026 = 1.1, 20400 = 1.4 }", "fertility.tfr: the year 20400"),
        (TFR, "tfr = { 26 = 1.1, 40 = 1.4 }", "the year 26"),
        (TFR, 'tfr = { method = "experts", points = { 2026 = 1.1, 204 = 1.4 } }', "the year 204"),
    ],
)
def test_a_slip_is_refused(tmp_path, old, new, cause):
    with pytest.raises(StochpopError, match=rf"model\.toml: .*{cause}"):
        edited(tmp_path, (old, new)).project()


def test_what_is_meant_runs_and_what_is_unusual_warns(tmp_path):
    meant = "format = 5", 'format = 5\nmeant = ["immigration", "emigration"]'
    flows = (ARRIVALS, "immigration = 900"), ('emigration = "hypotheses.csv"', "emigration = 900")
    notes = edited(tmp_path, meant, *flows, (TFR, "tfr = 1.9")).project().notes
    (warning,) = (note for note in notes if note.startswith("Warning"))
    assert "tfr: it starts at 1.9" in warning


def test_a_stored_result_opens_whatever_its_hypotheses(tmp_path):
    out = shutil.copytree(ROOT / "tests/stored/fit-format-1", tmp_path / "out")
    file, record = out / "model/model.toml", json.loads((out / "run.json").read_text())
    file.write_text(file.read_text("utf-8") + "\n[adjust]\ntfr_plus = { 20400 = 0 }\n", "utf-8")
    record["model"]["sha256"]["model.toml"] = hashlib.sha256(file.read_bytes()).hexdigest()
    (out / "run.json").write_text(json.dumps(record))
    assert any("the year 20400" in note for note in stochpop.load(out).project().notes)
    with pytest.raises(StochpopError, match="the year 20400"):
        stochpop.load(out / "model").project()


@pytest.mark.parametrize(
    "name", ["high-migration+low-migration", "high+low-fertility", "zero-migration+high-migration"]
)
def test_scenarios_that_contradict_each_other_are_refused(model, name):
    with pytest.raises(StochpopError, match="contradict each other"):
        model.project(scenario=name)


def test_scenarios_that_agree_are_combined(model):
    for name in ("high-fertility+low-migration", "momentum+zero-migration", "high+high-migration"):
        assert parsing.scenario(model._state.spec, name).adjust != model._state.spec.adjust


def test_an_edited_copy_does_not_speak_for_the_office(tmp_path):
    edited(tmp_path, (TFR, "tfr = 1.3")).project(until=2030).save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "INE central scenario" not in page and "0.12%" not in page
    assert "Edited scenario" in page and "Changed: fertility.tfr." in page


def test_an_edited_table_counts_and_other_changes_do_not(tmp_path):
    folder = copy_model("ine-2026", tmp_path / "m", ("horizon = 2076", "horizon = 2050"))
    table = folder / "hypotheses.csv"
    table.write_bytes(table.read_bytes().replace(b"\n", b"\r\n"))
    assert starting.copy_of(str(folder)).spec.central_label == "INE central scenario"
    table.write_bytes(table.read_bytes().replace(b",1.1", b",1.2"))
    assert str(starting.copy_of(str(folder)).edited).endswith("Changed: hypotheses.csv.")
    assert [x for x in shipped.shipped_names() if starting.copy_of(x).edited] == []


def test_a_table_takes_its_options_from_the_model_file(tmp_path):
    options = '\n[reading."own.csv"]\nmeasure = "immigration"\nscale = 1000\n'
    folder = copy_model(
        "ine-2026", tmp_path / "m", (ARRIVALS, 'immigration = "own.csv"'), append=options
    )
    (folder / "own.csv").write_text("year,value\n2026,900\n")
    assert starting.copy_of(str(folder)).tables["own.csv"]["value"].item() == 900_000
