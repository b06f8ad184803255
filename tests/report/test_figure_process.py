"""Figures are the same whichever process draws them."""

import warnings

import numpy as np
import pytest

from stochpop.report import figure_process, html
from stochpop.report.sketches import FanSketch, SketchedLine
from stochpop.support.language import speaking

LINE = SketchedLine(np.arange(2020, 2030), np.linspace(0, 1.5, 10), {"label": "A line"})
FIGURES = [(name, FanSketch(name, "", "", [], [LINE])) for name in ("first", "second")]


@pytest.fixture
def process(monkeypatch):
    monkeypatch.setattr(figure_process, "cores", lambda: 2)
    with figure_process.running("en"):
        yield (started := figure_process.current())
    assert figure_process.current() is None
    assert started._process.poll() is not None


@pytest.fixture(scope="module")
def drawn_here(tmp_path_factory):
    with speaking("es"):
        return html.save_figures(FIGURES, tmp_path_factory.mktemp("here"))


def test_the_other_process_draws_the_same_in_the_same_language(
    drawn_here, process, tmp_path, monkeypatch
):
    monkeypatch.setattr("stochpop.report.rendering.Renderer", None)
    with speaking("es"):
        assert html.save_figures(FIGURES, tmp_path, ["svg"]) == drawn_here
    assert len(list(tmp_path.glob("figures/*"))) == 4


def test_figures_are_drawn_here_if_it_dies(drawn_here, process, tmp_path):
    process._process.kill()
    with speaking("es"):
        assert html.save_figures(FIGURES, tmp_path) == drawn_here


def test_its_warnings_are_passed_on(process, tmp_path):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        html.save_figures([("rare", FanSketch("\U0010fff0", "", "", [], [LINE]))], tmp_path)
    assert any("No installed font" in str(x.message) for x in warned)


def test_it_ends_when_its_input_closes(process):
    process._process.stdin.close()
    assert process._process.wait(60) == 0
