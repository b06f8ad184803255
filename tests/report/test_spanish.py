import ast
import json
import pickle
import re
import tomllib
from functools import cache
from string import Formatter

import jinja2
import numpy as np
import pytest
from helpers import ROOT

import stochpop
from stochpop import StochpopError
from stochpop.data.table import MEASURES, OF_PROJECTIONS
from stochpop.modelfile import starting
from stochpop.modelfile.files import write_files
from stochpop.modelfile.standard_scenarios import SETS
from stochpop.report import explanations, wording
from stochpop.support.axes import REGIONAL_PATHS, SEXES
from stochpop.support.days import MONTHS
from stochpop.support.language import catalogue, figure, speaking, worded
from stochpop.support.notes import Note, from_record, term, to_record
from stochpop.uncertainty.paths import PATHS

PACKAGE = ROOT / "stochpop"
# The names that reach `term`.
TERMS = (
    *MEASURES,
    *OF_PROJECTIONS,
    *PATHS,
    *REGIONAL_PATHS,
    *SEXES,
    *MONTHS,
    "origin",
    "birthplace",
    "cumulative_net_migration",
)
# What stochpop itself puts into a model, as finished text.
IN_MODELS = (
    "Central scenario",
    "Solved scenario",
    "Edited scenario",
    "People of retirement age",
    "People of working age",
    "Dependency at the retirement age",
    "people of retirement age per 100 of working age",
)


def in_python():
    for path in PACKAGE.rglob("*.py"):
        if path.stem in ("notes", "language"):  # these pass messages on
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = ast.unparse(node.func).split(".")[-1] if isinstance(node, ast.Call) else ""
            if name in ("Note", "say"):
                place = f"{path}, line {node.lineno}"
                assert isinstance(node.args[0], ast.Constant), f"{place}: not a literal"
                given = {x.arg for x in node.keywords}
                assert None in given or given == names_in(node.args[0].value), place
                yield node.args[0].value
    yield "{value}%"


def in_templates():
    for path in PACKAGE.rglob("*.html"):
        page = jinja2.Environment().parse(path.read_text(encoding="utf-8"))
        for call in page.find_all(jinja2.nodes.Call):
            if getattr(call.node, "name", "") == "say":
                assert {x.key for x in call.kwargs} == names_in(call.args[0].value), path
                yield call.args[0].value


def in_shipped_models():
    for path in ROOT.glob("models/*/model.toml"):
        keys = tomllib.loads(path.read_text(encoding="utf-8"))
        yield from (keys[x] for x in ("title", "region_name", "central_label") if x in keys)
        yield from (
            *keys.get("sources", ()),
            *keys.get("stand_ins", ()),
            *keys.get("agreement", ()),
            *(x for name in ("sources", "stand_ins") for x in keys.get("towns", {}).get(name, ())),
        )
        yield from (x["description"] for x in keys.get("scenarios", {}).values())
        names = [*keys.get("scenarios", ()), *(x for y in SETS.values() for x in y(2026, "gross"))]
        yield from (f"{x} (scenario)" for x in ("central", *names))


@cache
def messages():
    labels = [x for label in wording.LABELS.values() for x in label[:2]]
    labels += explanations.NAMES.values()
    return {*in_python(), *in_templates(), *in_shipped_models(), *labels, *TERMS, *IN_MODELS}


def placeholders(message):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(message) if name is not None}


def names_in(message):
    return {name for name, _ in placeholders(message)}


def has_words(message):
    return any(x.isalpha() for text, *_ in Formatter().parse(message) for x in text)


def test_no_message_lacks_a_translation():
    assert sorted(filter(has_words, messages() - set(catalogue("es")))) == []


def test_no_translation_is_unused():
    assert sorted(set(catalogue("es")) - messages()) == []
    code = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    assert [x for x in IN_MODELS if f'"{x}"' not in code] == []


def test_translations_keep_the_placeholders():
    for english, spanish in catalogue("es").items():
        assert placeholders(spanish) == placeholders(english) - {("ending", "")}, english


@pytest.mark.parametrize(
    ("value", "pattern", "spanish"),
    [
        (1234, ",", "1.234"),
        (2026, "", "2026"),
        (1234567.891, ",.1f", "1.234.567,9"),
        (1.5, ".3f", "1,500"),
        (2.675, ".2f", "2,67"),
        (1234.0, "+,.12g", "+1.234"),
        (-0.25, "+.2f", "-0,25"),
        (0.000012345, ",.5g", "1,2345E-05"),
        (np.float32(0.5), "g", "0,5"),
        (np.nan, ".3f", "nan"),
    ],
)
def test_numbers(value, pattern, spanish):
    assert figure(value, pattern) == format(value, pattern)
    with speaking("es"):
        assert figure(value, pattern) == spanish


def test_amounts():
    with speaking("es"):
        band = wording.between("population", 49.96e6, 57.8e6, likely=True)
        assert band == "entre 50,0 y 57,8 millones"
        assert wording.amount("births", 318_400) == "318.000"
        assert wording.amount("share_65_plus", 31.44) == "31,4\xa0%"
    assert wording.amount("births", 318_400) == "318,000"


def test_a_note_is_worded_where_it_is_shown():
    revised = Note("{count:,} values of the earlier fit were revised.", count=np.int64(1234))
    note = Note("{file}: {note}", file="v1.5 {a}.csv", note=revised)
    unfitted = Note("The regions' {names} are not fitted.", names=[term("births"), term("deaths")])
    assert str(note) == "v1.5 {a}.csv: 1,234 values of the earlier fit were revised."
    assert str(unfitted) == "The regions' births, deaths are not fitted."
    with speaking("es", {"My title": "Mi título"}):
        assert worded(note) == "v1.5 {a}.csv: Se revisaron 1.234 valores del ajuste anterior."
        assert worded(unfitted).endswith(": nacimientos, defunciones.")
        assert worded(Note.verbatim("My title")) == "Mi título"
        assert worded(Note.verbatim("Mine: {1.5}")) == "Mine: {1.5}"


def test_notes_are_stored_as_data():
    notes = (
        Note("Warning: {a:; } in {year}", a=[term("tfr"), "x", 1.5], year=np.int64(2026)),
        Note.verbatim("Mine {", es="Mío {"),
    )
    record = json.loads(json.dumps(to_record(notes=notes)))
    assert record["notes"] == ["Warning: tfr; x; 1.5 in 2026", "Mine {"]
    assert from_record(record, "notes") == notes == pickle.loads(pickle.dumps(notes))
    assert len({*notes, *from_record(record, "notes")}) == 2
    del record["messages"]
    older = from_record(record, "notes")
    assert list(map(str, older)) == record["notes"]
    assert [x.is_warning for x in older] == [x.is_warning for x in notes] == [True, False]
    for damaged in (None, {}, {"message": "{lost}", "values": {}}):
        with pytest.raises(StochpopError, match="damaged"):
            Note.from_json(damaged)


def test_a_drafted_model_keeps_its_spanish_in_a_comparison(tmp_path):
    rows = [f"population,FR,2020,{sex},{age},1000" for sex in SEXES for age in [*range(90), "90+"]]
    rows += ["tfr,FR,2010,total,total,1.5", "e0,FR,2010,male,0,80", "e0,FR,2010,female,0,85"]
    data = tmp_path / "data.csv"
    data.write_text("\n".join(["measure,region,year,sex,age,value", *rows]))
    inputs = starting.from_data(data, tmp_path / "model", None, None, 2023).model
    assert "tfr was last observed in 2010, and stays so." in inputs.spec.stand_ins
    assert inputs.spec.translations["es"]["France, 2020-2023"] == "Francia, 2020-2023"
    write_files(inputs.files, tmp_path / "model")
    stochpop.load(tmp_path / "model").project().save(tmp_path / "result")
    stochpop.compare([tmp_path / "result"]).save(tmp_path / "out", lang="es")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "el último dato es de 2010, y se mantiene." in page


def test_a_whole_report_in_spanish(model, tmp_path, browser):
    forecast = model.forecast(500)
    forecast.save(tmp_path / "es", lang="es")
    page = browser.new_page()
    page.goto((tmp_path / "es/report.html").as_uri())
    text = page.inner_text("main")
    assert page.get_attribute("html", "lang") == "es"
    assert "España tiene una población de 49,6 millones" in text
    assert re.findall(r"\b(?:the|of|and|is|with|million|to)\b", text) == []
    assert (
        (tmp_path / "es/indicators.csv")
        .read_text()
        .splitlines()[1]
        .startswith("ES,2026,population,49590099,")
    )
    with pytest.raises(StochpopError, match="unknown language 'fr'"):
        forecast.save(tmp_path / "fr", lang="fr")
