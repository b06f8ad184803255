import ast
import re
import tomllib
from string import Formatter

import pytest
from helpers import ROOT

from stochpop import StochpopError
from stochpop.modelfile.parsing import Document
from stochpop.report import wording
from stochpop.report.language import catalogue, retold, speaking

REPORT = ROOT / "stochpop/report"


def said():
    """Every text that the report's code passes to `say`."""
    for path in REPORT.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_said = isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "say"
            if is_said and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value
    for path in REPORT.glob("templates/*.html"):
        yield from re.findall(r'\bsay\("([^"]+)"', path.read_text(encoding="utf-8"))


def test_the_catalogue_has_all_that_the_report_says_and_no_more():
    spanish = tomllib.loads((REPORT / "es.toml").read_text(encoding="utf-8"))
    assert set(spanish["said"]) == set(said())
    assert {x for label in wording.LABELS.values() for x in label[:2]} <= set(catalogue("es"))
    for texts in catalogue("es").items():
        english, own = ({part[1] for part in Formatter().parse(x)} - {None} for x in texts)
        assert own == english - {"ending"}, texts


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("models/*/model.toml")), ids=lambda x: x.parent.name
)
def test_the_shipped_models_texts_are_translated(path):
    document = Document(path.read_text(encoding="utf-8"), "")
    spec = document.specs["central"]
    texts = [spec.title, spec.region_name, spec.central_label, *spec.sources, *spec.stand_ins]
    with speaking("es"):
        assert [
            x
            for x in (*texts, *(y.description for y in document.variants.values()))
            if retold(x) == x
        ] == []


def test_numbers_and_notes():
    with speaking("es", {"My title": "Mi título"}):
        assert (
            wording.between("population", 49.96e6, 57.8e6, likely=True)
            == "entre 50,0 y 57,8 millones"
        )
        assert wording.amount("births", 318_400) == "318.000"
        assert wording.amount("share_65_plus", 31.44) == "31,4\xa0%"
        assert (
            retold("1,234 values of the earlier fit were revised.")
            == "Se revisaron 1.234 valores del ajuste anterior."
        )
        assert retold("a.csv: Took the last age, 90, as an open group.").startswith(
            "a.csv: La última"
        )
        assert (retold("My title"), retold("Mine: 1.5")) == ("Mi título", "Mine: 1.5")
    assert wording.amount("births", 318_400) == "318,000"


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
