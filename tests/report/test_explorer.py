"""The report's answers in a real browser, beside Python's."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from browsers import accessibility_faults
from helpers import by_year, copy_model

import stochpop
from stochpop.report import explorer, packing

HOSTILE = "</script><img src=x onerror=alert(1)>"
DRAWS = 1000
CENTRAL, LIKELY = "Central scenario, by stochpop", "Likely range (80%)"


@pytest.fixture(scope="module")
def forecast(model):
    return model.forecast(DRAWS)


@pytest.fixture(scope="module")
def spain(forecast, tmp_path_factory):
    forecast.save(out := tmp_path_factory.mktemp("spain") / "out")
    return out / "report.html"


@pytest.fixture(scope="module")
def regional(tmp_path_factory):
    folder = tmp_path_factory.mktemp("regions")
    copy_model(
        "example-regions", folder / "m", ('"Valley"', f'"={HOSTILE}"'), ('"Islands"', '"Ávila"')
    )
    forecast = stochpop.load(folder / "m").forecast(200)
    forecast.save(folder / "out", lang="es", ages="18-23")
    return forecast, folder / "out/report.html"


@pytest.fixture
def opened(browser):
    """Open a report at an address. It may make no request, and raise no error or dialog."""
    pages, faults = [], []

    def open_at(path, view="", **options):
        pages.append(page := browser.new_page(**options))
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", lambda x: x.url.startswith(("file", "data", "blob")) or faults.append(x))
        page.goto(f"{path.as_uri()}#{view}")
        return settled(page) if options.get("java_script_enabled", True) else page

    yield open_at
    for page in pages:
        page.close()
    assert not faults


def settled(page):
    page.wait_for_selector("#explore[aria-busy=false]")
    return page


def readout(page):
    rows = (
        settled(page)
        .locator(".readout tbody tr")
        .evaluate_all("rows => rows.map(x => [x.cells[0].textContent, x.cells[1].dataset.values])")
    )
    return {label: [float(x) for x in values.split(",")] for label, values in rows}


def answer(page):
    found = settled(page).locator("#chance").evaluate("x => ({...x.dataset})")
    return float(found["share"]), int(found["count"])


def saved(page, panel, kind):
    with page.expect_download() as download:
        settled(page).click(f"{panel} [data-save={kind}]")
    saved.name = download.value.suggested_filename
    return download.value.path().read_bytes()


def assert_band_of(found, draws):
    """The page says that each end may be off by 2% of the width. With few draws, so may a rank."""
    ends = np.quantile(draws, [0.1, 0.9])
    np.testing.assert_allclose(found, ends, rtol=0, atol=(0.02 + 4 / len(draws)) * np.ptp(ends))


def test_it_reads_any_indicator_and_scenario_in_any_year(opened, spain, forecast):
    assert spain.stat().st_size < 8e6
    page = opened(spain)
    page.select_option("[name=indicator]", "cohort_e65_female")
    page.fill("#typed-year", "2041")
    page.locator("[name=year]").focus()
    page.keyboard.press("ArrowRight")
    page.click("#explore summary")
    page.get_by_label("constant-mortality").check()
    row, found = by_year(forecast, "cohort_e65_female").loc[2042], readout(page)
    wanted = row[["q50", "central", "q10", "q90"]].tolist()
    assert [*found["Middle estimate"], *found[CENTRAL], *found[LIKELY]] == pytest.approx(wanted)
    held = forecast.scenarios().query("scenario == 'constant-mortality' and year == 2042")
    wanted = held.set_index("indicator")["value"]["cohort_e65_female"]
    assert found["constant-mortality"] == pytest.approx([wanted], rel=1e-4)
    assert readout(opened(spain, page.url.partition("#")[2])) == found


def test_its_chances_are_pythons(opened, spain, forecast):
    for view, wanted in (
        ("value=55000000&year=2060", forecast.probability("population", above=55e6, year=2060)),
        ("indicator=tfr&side=below&value=1&when=ever", forecast.probability("tfr", below=1)),
    ):
        # These are the same draws, rounded to a twentieth of their sd.
        assert answer(opened(spain, view)) == pytest.approx((wanted, DRAWS), abs=0.012)


def test_an_age_group_is_summed_within_each_draw(opened, spain, forecast):
    page = opened(spain, "indicator=own+ages&from=15&to=49&sex=1&year=2050")
    women = forecast.headcount(15, 49, sex="female").sel(year=2050).to_numpy()
    assert_band_of(readout(page)[LIKELY], women)
    assert "approximate" in page.inner_text("#fan .note")
    page.fill("[name=to]", "3")
    assert settled(page).locator("#ages-fault").is_visible()


def test_what_if_keeps_some_draws_and_declines_with_too_few(opened, spain, forecast):
    page, draws = (
        opened(spain, "if=net_migration&part=-0.25&by=2040&year=2050"),
        forecast.to_xarray(),
    )
    net = draws.net_migration.sel(year=slice(2040)).mean("year")
    kept = draws.population.sel(year=2050)[net <= net.quantile(0.25)].to_numpy()
    # The page has these very draws, rounded to a step of their sd, and shows tenths of a million.
    # The same rounding may swap a draw at the edge of those kept, which moves an end by one rank.
    rounding = explorer._STEP_OF_WHOLE * draws.population.sel(year=2050).std() / 2 + 5e4
    for end, level in zip(readout(page)[LIKELY], (0.1, 0.9), strict=True):
        least, most = np.quantile(kept, [level - 1 / len(kept), level + 1 / len(kept)])
        assert least - rounding <= end <= most + rounding
    assert "250 of 1,000" in page.inner_text("#if-answer")
    assert all(
        "250 simulated futures" in x for x in page.locator(".small-chart .note").all_inner_texts()
    )
    pyramid = pd.read_csv(io.BytesIO(saved(page, "#pyramid", "csv")))
    assert pyramid["Men, Middle estimate"][40] < 0.9 * forecast.pyramids(2050).median("draw")[0, 40]


def test_a_chart_downloads_as_it_is_shown(opened, spain, forecast):
    page = opened(spain, "indicator=births&draws=1&year=2060")
    table = pd.read_csv(io.BytesIO(saved(page, "#fan", "csv")), index_col="Year").loc[2026:]
    np.testing.assert_allclose(
        table["Very likely range (95%), high"], by_year(forecast, "births")["q975"], atol=0.6
    )
    np.testing.assert_allclose(
        table["Simulated future 1"], forecast.to_xarray().births[0, :-1], rtol=0.03
    )
    pyramid = pd.read_csv(io.BytesIO(saved(page, "#pyramid", "csv")))
    wanted = forecast.population().query("year == 2060 and sex == 'female'")["q10"]
    np.testing.assert_allclose(pyramid[f"Women, {LIKELY}, low"], wanted, rtol=5e-4, atol=0.5)
    assert saved(page, "#fan", "png").startswith(b"\x89PNG")


def test_it_reads_without_scripts(opened, spain):
    page = opened(spain, java_script_enabled=False)
    assert (
        not page.locator("#explore").is_visible() and page.locator(".still img").first.is_visible()
    )
    assert "is expected to have about" in page.inner_text("#answer")


def test_a_region_is_picked_on_a_phone_and_its_name_stays_text(opened, regional):
    forecast, path = regional
    page = opened(
        path, "indicator=own+ages&from=65&to=&year=2040", viewport={"width": 360, "height": 740}
    )
    page.click(".tiles a[data-region=valley]")
    old = forecast.region("valley").headcount(65).sel(year=2040).to_numpy()
    band = next(x for label, x in readout(page).items() if label.startswith("Intervalo probable"))
    assert_band_of(band, old)
    assert (
        HOSTILE in page.get_attribute("#fan canvas", "aria-label") and "region=valley" in page.url
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.select_option("[name=if]", "tfr")
    page.select_option("[name=part]", "0.1")
    assert "Solo quedan 20 futuros" in settled(page).inner_text("#fan .note")
    assert "Estimación intermedia" not in readout(page)


def test_a_larger_regions_ages_are_the_sum_of_its_parts(opened, regional):
    forecast, path = regional
    page = opened(path, "region=interior&indicator=own+ages&from=6&to=15&year=2040")
    pupils = forecast.region("interior").headcount(6, 15).sel(year=2040).to_numpy()
    band = next(x for label, x in readout(page).items() if label.startswith("Intervalo probable"))
    assert_band_of(band, pupils)


def test_a_projection_and_a_comparison_have_the_charts_too(opened, model, tmp_path):
    model.project().save(tmp_path / "one")
    pupils = readout(opened(tmp_path / "one/report.html", "indicator=own+ages&year=2050"))
    wanted = model.project().age_groups("6-15").query("year == 2050 and sex == 'total'")
    assert pupils[CENTRAL] == pytest.approx(wanted["central"].tolist(), rel=1e-4)
    stochpop.compare({HOSTILE: model.project()}).save(tmp_path / "two")
    people = by_year(model.project(), "population")["central"]
    found = readout(opened(tmp_path / "two/report.html", "at=2050"))
    assert found == {HOSTILE: [pytest.approx(people[2050])]}


def typed(page, text):
    page.fill("[name=value]", text)
    return settled(page).inner_text("#chance")


def test_numbers_are_read_as_people_type_them(opened, spain, forecast):
    page, wanted = (
        opened(spain, "year=2050"),
        forecast.probability("population", above=57e6, year=2050),
    )
    for text in ("57.000.000", "57,000,000", "57 000 000", "57M", "57 million", "57,0 m", "5.7e7"):
        assert "above 57,000,000 in 2050" in typed(page, text), text
        assert answer(page)[0] == pytest.approx(wanted, abs=0.005)
    assert "far off the chart" in typed(page, "57") and "%" not in page.inner_text("#chance")
    page.get_by_role("button", name="57,000,000").click()
    assert answer(page)[0] == pytest.approx(wanted, abs=0.005)
    assert "could not be read" in typed(page, "many")
    page.select_option("[name=indicator]", "net_migration")
    assert "can be read in two ways" in typed(page, "300.000")
    page.select_option("[name=indicator]", "tfr")
    assert "above 1 in 2050" in typed(page, "1,0")


def test_a_spanish_report_reads_spanish_numbers(opened, regional):
    page = opened(regional[1], "region=highlands")
    for text in ("85.000", "85 mil", "0,085 millones", "85.000,0"):
        assert "85.000 en 2040" in typed(page, text), text


def test_a_probability_is_never_certain(opened, spain):
    assert ": over 99%." in typed(opened(spain, "year=2027"), "45M")
    assert ": under 1%." in typed(opened(spain, "year=2027"), "55M")


def test_by_a_year_leaves_the_base_year_out(opened, spain, forecast):
    people = forecast.to_xarray().population
    page = opened(spain, "side=below&when=by&year=2045&value=49M")
    wanted = float((people.sel(year=slice(2027, 2045)) < 49e6).any("year").mean())
    assert answer(page)[0] == pytest.approx(wanted, abs=0.005)
    assert "from 2027 to 2045" in page.inner_text("#chance")
    page = opened(spain, "side=below&when=ever&value=52M")
    assert "already below 52,000,000 in 2026" in page.inner_text("#chance")
    assert answer(page)[0] == pytest.approx(float((people[:, -1] < 52e6).mean()), abs=0.005)


def test_the_box_and_the_regions_table_give_one_answer(opened, regional):
    forecast, path = regional
    start = by_year(forecast.region("coast"), "population")["q50"][2025]
    page = opened(path, f"region=coast&side=below&value={start:.0f}")
    cell = page.locator("tr:has(a[data-region=coast]) td").last.get_attribute("data-value")
    assert answer(page) == pytest.approx((float(cell), 200), abs=0.0051)  # one draw
    table = forecast.region("coast").age_groups("18-23").query("year == 2040 and sex == 'total'")
    found = readout(opened(path, "region=coast&indicator=own+ages&from=18&to=23"))
    band = next(x for label, x in found.items() if label.startswith("Intervalo probable"))
    np.testing.assert_allclose(band, table[["q10", "q90"]].iloc[0], rtol=1e-5)


def test_a_sample_has_the_quantiles_of_all_draws():
    draws = np.random.default_rng(0).standard_normal((4000, 3)).cumsum(axis=1)
    sample = packing.standing_for_all(draws, 200)
    np.testing.assert_allclose((sample < 0.7).mean(axis=0), (draws < 0.7).mean(axis=0), atol=0.0026)
    assert np.corrcoef(sample[:, 2], draws[:200, 2])[0, 1] > 0.98


def test_what_is_saved_says_its_region_and_its_what_if(opened, regional):
    forecast, path = regional
    page = opened(path, "region=coast&if=tfr&part=-0.5&by=2039&s0=1")
    content = saved(page, "#pyramid", "csv")
    assert "Coast" in saved.name and "Solo_los_futuros" in saved.name
    table = pd.read_csv(io.BytesIO(content), sep=";", decimal=",", index_col="Edad")
    assert table.index[-1] == "100+" and "Coast" in table["Qué muestra"].iloc[0]
    assert "Solo los futuros" in table.iloc[0, -2] and "stochpop" in table["Fuente"].iloc[0]
    own, tfr = (
        forecast.region("coast").pyramids(2040)[:, 1, 2],
        forecast.to_xarray().tfr.mean("year"),
    )
    middle = table["Mujeres, Estimación intermedia"]["2"]
    # Four standard errors of the median of 100 draws, if a third of their sd is left out.
    low, error = float(own[tfr < tfr.median()].median()), 4 * 0.125 * float(own.std()) / 3
    assert middle == pytest.approx(low, abs=error) and middle < own.median() - error
    closed = stochpop.load(path.parents[1] / "m").project(scenario="zero-migration", region="coast")
    wanted = closed.population().query("year == 2040 and sex == 'female'")["central"]
    np.testing.assert_allclose(table["Mujeres, sin migración"], wanted, rtol=2e-3, atol=0.6)
    shares = saved(opened(path, "indicator=share_65_plus"), "#fan", "csv")
    assert pd.read_csv(io.BytesIO(shares), sep=";", decimal=",").iloc[:, 1].dtype == float


def test_no_line_is_credited_to_ine_or_called_observed_without_cause(opened, spain):
    found = readout(opened(spain, "indicator=share_65_plus&year=2026"))
    assert (
        not any("INE" in x or x == "Observed" for x in found) and "Estimated from the data" in found
    )
    table = pd.read_csv(io.BytesIO(saved(opened(spain, "indicator=share_65_plus"), "#fan", "csv")))
    assert table.dropna(subset="Observed")["Year"].tolist() == [2007, 2008, 2020]


def test_a_title_has_the_last_year_of_the_run(opened, model, tmp_path):
    model.project(until=2031).save(tmp_path / "out")
    assert opened(tmp_path / "out/report.html").inner_text("h1") == "Spain, 2026-2031"


def test_a_place_has_its_own_answer_and_back_returns_to_the_last_view(opened, regional):
    page = opened(regional[1])
    options = page.locator("[name=region] optgroup:first-of-type option").all_inner_texts()
    assert options.index("Ávila") < options.index("Capital")
    page.select_option("[name=region]", "coast")
    assert settled(page).locator("#answer h2:visible").all_inner_texts() == ["Coast en 2040"]
    page.select_option("[name=indicator]", "births")
    page.click("nav a[href='#method']")
    page.go_back()
    page.wait_for_function("document.querySelector('[name=indicator]').value === 'population'")
    assert page.input_value("[name=region]") == "coast"
    page.emulate_media(media="print")
    assert page.locator("#fan canvas").is_visible() and not page.locator("nav").is_visible()
    assert page.locator("#answer h2:visible").all_inner_texts() == ["Coast en 2040"]


def test_two_places_are_compared_as_an_index_or_in_numbers(opened, regional):
    forecast, path = regional
    people = by_year(forecast.region("capital"), "population")["q50"]
    for scale, wanted in (("index", 100 * people[2040] / people[2025]), ("numbers", people[2040])):
        found = readout(opened(path, f"region=coast&beside=capital&scale={scale}"))
        assert found["Capital: Estimación intermedia"] == pytest.approx([wanted], rel=1e-5)


def test_the_map_shows_growth_and_is_saved_with_its_key(opened, regional):
    page = opened(regional[1], "map=growth")
    with page.expect_download() as download:
        page.click("[data-save-map=svg]")
    assert download.value.suggested_filename.count("variación_esperada_de_la_población") == 1
    assert all(x in download.value.path().read_text("utf-8") for x in ("+20", "Fuente", "Coast"))
    with page.expect_download() as download:
        page.click("[data-save-map=png]")
    assert download.value.path().read_bytes().startswith(b"\x89PNG")


def test_nothing_is_cut_off_on_a_phone(opened, spain, regional):
    for path in (spain, regional[1]):
        page = opened(path, viewport={"width": 360, "height": 740})
        page.click("nav a[href='#method']")
        cut = "[...document.querySelectorAll('.scroll, .map')].filter(x => x.scrollWidth > 361)"
        page.wait_for_function(f"{cut}.length === 0", timeout=5000)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_an_accessibility_checker_finds_nothing(opened, spain, regional):
    for path in (spain, regional[1]):
        assert accessibility_faults(opened(path)) == []


def test_no_technical_word_stands_alone(opened, spain):
    text = opened(spain).locator("main").text_content().partition("Made with stochpop")[0]
    text = re.sub(r"\{.*", "", text, flags=re.DOTALL).replace("Median age", "")
    assert re.findall(r".{30}(?<!\()\b(?:draws?|quantiles?|posterior|median)\b", text, re.I) == []


def test_firefox_gives_the_same_answers(opened, regional, firefox):
    view = "region=coast&indicator=own+ages&from=3&to=9&if=tfr&part=0.5&value=20.000&when=by"
    ask = "[...document.querySelectorAll('.readout, #chance')].map(x => x.textContent).join()"
    wanted = opened(regional[1], view).evaluate(ask)
    assert firefox(f"{regional[1].as_uri()}#{view}", ask) == wanted and "Intervalo" in wanted
