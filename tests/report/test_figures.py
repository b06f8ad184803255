"""Figures to publish."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import by_year, stochpop_command
from matplotlib import font_manager, pyplot

import stochpop
from stochpop import StochpopError
from stochpop.data import implied
from stochpop.data.reading import read_table
from stochpop.report import fonts

DRAWS = np.arange(300.0).reshape(100, 3)


@pytest.fixture(scope="module")
def forecast(model):
    return model.forecast(200, until=2040)


@pytest.fixture(autouse=True)
def closing():
    yield
    pyplot.close("all")


def lines(axes):
    return {x.get_label(): np.asarray(x.get_ydata()) for x in axes.lines}


def texts(axes):
    return " ".join(x.get_text() for x in axes.texts).replace("\n", " ")


def test_an_age_group_in_spanish_with_its_past_and_its_source(forecast):
    axes = forecast.plot_fan("67+", lang="es")
    wanted = forecast.headcount(67).median("draw")[-1] / 1e6
    assert lines(axes)["Estimación intermedia"][-1] == pytest.approx(float(wanted))
    assert "67+" in axes.get_title("left") and np.isfinite(lines(axes)["Observado"]).sum() == 3
    assert axes.yaxis.get_major_formatter()(1500.5) == "1.500,5"
    assert "Fuente: cálculo propio de stochpop" in texts(axes)
    assert "Fuente" in texts(forecast.plot_pyramid(2030, lang="es"))


def test_any_array_of_draws(forecast):
    draws = forecast.to_xarray()
    axes = forecast.plot_fan((draws.births - draws.deaths).rename("natural_increase"))
    assert (
        axes.get_title("left") == "Natural increase" and len(lines(axes)["Middle estimate"]) == 14
    )
    axes = stochpop.plot_fan(DRAWS, years=[2030, 2031, 2032], title="Mine", source="Source: me")
    assert lines(axes)["Middle estimate"].tolist() == [148.5, 149.5, 150.5]
    assert "Source: me" in texts(axes) and axes.get_title("left") == "Mine"


def test_several_forecasts_as_an_index(model, forecast):
    closed = model.project(scenario="zero-migration", until=2040)
    found = lines(stochpop.plot_fan([forecast, closed], index=True))
    people = by_year(closed, "population")["central"]
    assert found["zero-migration"][-1] == pytest.approx(100 * people[2040] / people[2026])
    assert found["central"][0] == pytest.approx(100)


@pytest.mark.parametrize(
    ("what", "options", "message"),
    [
        (DRAWS, {}, "a column for each of `years`"),
        (DRAWS, {"years": [2030]}, "a column for each of `years`"),
        ([], {}, "at least one"),
        (-DRAWS, {"years": [1, 2, 3], "index": True}, "above zero"),
        (DRAWS, {"years": [1, 2, 3], "lang": "fr"}, "unknown language"),
    ],
)
def test_what_cannot_be_drawn_is_named(what, options, message):
    with pytest.raises(StochpopError, match=message):
        stochpop.plot_fan(what, **options)


def test_a_name_in_another_script_gets_a_font_or_a_warning():
    own = fonts._letters(font_manager.findfont("DejaVu Sans"))
    letter = chr(
        min(fonts._letters(font_manager.findfont("STIXGeneral")) - own - set(range(0x2000)))
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stochpop.plot_fan(DRAWS, years=[1, 2, 3], title=f"A {letter}").figure.canvas.draw()
    with pytest.warns(UserWarning, match="No installed font has"):
        stochpop.plot_fan(DRAWS, years=[1, 2, 3], title="\U0010fffd")


def test_broad_groups_give_the_past_of_the_old():
    rows = pd.DataFrame({"year": 1990, "age": ["0-14", "15-64", "65+"], "population": [20, 65, 15]})
    found = implied.all_indicators(read_table(rows)).set_index("indicator")["value"]
    assert found["share_65_plus"] == pytest.approx(15)


@pytest.mark.slow
def test_the_commands_write_svg_and_pdf(tmp_path):
    run = "run", "example-regions", "--draws", 50, "--region", "coast", "--figures", "svg,pdf"
    assert stochpop_command(*run, "--out", tmp_path / "r").returncode == 0
    assert (tmp_path / "r/figures/population.pdf").read_bytes().startswith(b"%PDF")
    assert "Source: stochpop" in (tmp_path / "r/figures/population.svg").read_text("utf-8")
    places = "--region", "coast", "--region", "valley", "--indicator", "67+", "--index"
    done = stochpop_command("plot", tmp_path / "r", *places, "--out", tmp_path / "a.svg")
    assert done.returncode == 0, done.stderr
    assert all(x in (tmp_path / "a.svg").read_text("utf-8") for x in ("Valley", "2025 = 100"))
    assert "format of figures 'jpg'" in stochpop_command("plot", "x", "--out", "a.jpg").stderr
