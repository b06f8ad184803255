"""The report's answers in a real browser, beside Python's."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import by_year, copy_model

import stochpop
from stochpop.report import explorer

HOSTILE = "</script><img src=x onerror=alert(1)>"
DRAWS = 1000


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
    copy_model("example-regions", folder / "m", ('"Valley"', f'"={HOSTILE}"'))
    forecast = stochpop.load(folder / "m").forecast(200)
    forecast.save(folder / "out", lang="es")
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
    return download.value.path().read_bytes()


def assert_band_of(found, draws, count):
    """Each end has its share of all `draws` below it, within the error of a sample of `count`."""
    for end, level in zip(found, (0.1, 0.9), strict=True):
        assert abs(np.mean(draws < end) - level) < 4 * np.sqrt(0.09 * 2 / count)


def test_it_reads_any_indicator_and_scenario_in_any_year(opened, spain, forecast):
    assert spain.stat().st_size < 8e6
    page = opened(spain)
    page.select_option("[name=indicator]", "cohort_e65_female")
    page.locator("[name=year]").focus()
    page.keyboard.press("ArrowRight")
    page.click("#explore summary")
    page.get_by_label("constant-mortality").check()
    row, found = by_year(forecast, "cohort_e65_female").loc[2042], readout(page)
    wanted = row[["q50", "central", "q10", "q90"]].tolist()
    assert [*found["Median"], *found["INE central scenario"], *found["80%"]] == pytest.approx(
        wanted
    )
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
    np.testing.assert_allclose(
        readout(page)["80%"], np.quantile(women[:500], [0.1, 0.9]), rtol=0.01
    )
    assert "sample of 500 draws" in page.inner_text("#fan .note")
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
    rounding = explorer._STEPS_OF_WHOLE[0] * draws.population.sel(year=2050).std() / 2 + 5e4
    for end, level in zip(readout(page)["80%"], (0.1, 0.9), strict=True):
        least, most = np.quantile(kept, [level - 1 / len(kept), level + 1 / len(kept)])
        assert least - rounding <= end <= most + rounding
    assert "250 of 1,000" in page.inner_text("#if-answer")
    assert all("250 draws" in x for x in page.locator(".small-chart .note").all_inner_texts())
    pyramid = pd.read_csv(io.BytesIO(saved(page, "#pyramid", "csv")))
    assert pyramid["Men, Median"][40] < 0.9 * forecast.pyramids(2050).median("draw")[0, 40]


def test_a_chart_downloads_as_it_is_shown(opened, spain, forecast):
    page = opened(spain, "indicator=births&draws=1&year=2060")
    table = pd.read_csv(io.BytesIO(saved(page, "#fan", "csv")), index_col="Year").loc[2026:]
    np.testing.assert_allclose(table["95%, high"], by_year(forecast, "births")["q975"], rtol=1e-6)
    np.testing.assert_allclose(table["Draw 1"], forecast.to_xarray().births[0, :-1], rtol=0.03)
    pyramid = pd.read_csv(io.BytesIO(saved(page, "#pyramid", "csv")))
    wanted = forecast.population().query("year == 2060 and sex == 'female'")["q10"]
    np.testing.assert_allclose(pyramid["Women, 80%, low"], wanted, rtol=5e-4)
    assert saved(page, "#fan", "png").startswith(b"\x89PNG")


def test_it_reads_without_scripts_and_on_paper(opened, spain):
    bare, printed = opened(spain, java_script_enabled=False), opened(spain)
    printed.emulate_media(media="print")
    for page in (bare, printed):
        assert not page.locator("#explore").is_visible() and page.locator(".still img").is_visible()
        assert "With 80% probability" in page.inner_text("main > ul")


def test_a_region_is_picked_on_a_phone_and_its_name_stays_text(opened, regional):
    forecast, path = regional
    page = opened(
        path, "indicator=own+ages&from=65&to=&year=2040", viewport={"width": 360, "height": 740}
    )
    page.click(".tiles a[data-region=valley]")
    old = forecast.region("valley").headcount(65).sel(year=2040).to_numpy()
    band = next(x for label, x in readout(page).items() if label.startswith("80"))
    assert_band_of(band, old, 25 * len(old))
    assert (
        HOSTILE in page.get_attribute("#fan canvas", "aria-label") and "region=valley" in page.url
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.select_option("[name=if]", "tfr")
    page.select_option("[name=part]", "0.1")
    assert "Solo quedan 20 simulaciones" in settled(page).inner_text("#fan .note")
    assert "Mediana" not in readout(page)


def test_a_larger_regions_ages_are_the_sum_of_its_parts(opened, regional):
    forecast, path = regional
    page = opened(path, "region=interior&indicator=own+ages&from=6&to=15&year=2040")
    pupils = forecast.region("interior").headcount(6, 15).sel(year=2040).to_numpy()
    band = next(x for label, x in readout(page).items() if label.startswith("80"))
    assert_band_of(band, pupils, 25 * len(pupils))


def test_a_projection_and_a_comparison_have_the_charts_too(opened, model, tmp_path):
    model.project().save(tmp_path / "one")
    pupils = readout(opened(tmp_path / "one/report.html", "indicator=own+ages&year=2050"))
    wanted = model.project().age_groups("6-15").query("year == 2050 and sex == 'total'")
    assert pupils["INE central scenario"] == pytest.approx(wanted["central"].tolist(), rel=1e-4)
    stochpop.compare({HOSTILE: model.project()}).save(tmp_path / "two")
    people = by_year(model.project(), "population")["central"]
    found = readout(opened(tmp_path / "two/report.html", "at=2050"))
    assert found == {HOSTILE: [pytest.approx(people[2050])]}
