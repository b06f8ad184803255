"""The command as a user runs it, and its report in a browser."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, by_year, copy_model, stochpop_command

import stochpop
from stochpop.cli.options import repeat_data_flag
from stochpop.modelfile import parsing
from stochpop.support.runtime import cores

QUANTILES = "central,q025,q10,q25,q50,q75,q90,q975"
HOSTILE = "<script>document.title='run'</script> $\\\\frac$ [/bold] España"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("run") / "out"
    done = stochpop_command("run", "--draws", 500, "--seed", 7, "--out", out)
    assert done.returncode == 0, done.stderr
    return out, done


def test_run_prints_a_summary_and_writes_the_result_folder(run):
    out, done = run
    assert all(
        text in done.stdout for text in ("Population", "R-hat", "0 divergences", "peaks before")
    )
    assert "Simulating the futures" in done.stderr
    assert "Warning" not in done.stderr
    assert (out / "indicators.csv").read_text().startswith(f"region,year,indicator,{QUANTILES}\n")
    assert (out / "population.csv").read_text().startswith(f"region,year,sex,age,{QUANTILES}\n")
    cells = pd.read_csv(out / "population.csv")
    totals = by_year(pd.read_csv(out / "indicators.csv"), "population")["central"]
    assert cells.groupby("year")["central"].sum().to_numpy() == pytest.approx(totals, abs=0.01)
    assert cells["age"].iloc[-1] == "100+"
    record = json.loads((out / "run.json").read_text())
    assert (record["format"], record["seed"], record["draws"]) == (7, 7, 500)
    assert len(record["model"]["sha256"]["population.csv"]) == 64
    assert {"figures/population.png", "figures/pyramid_2076.png"} < set(record["files"])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_and_xarray_open_the_draws(run):
    import arviz

    path = run[0] / "draws.nc"
    assert (
        arviz.rhat(arviz.from_netcdf(path), var_names="tfr.shock_percent")["tfr.shock_percent"]
        < 1.01
    )
    with xr.open_dataset(path, group="predictions") as draws:
        median = draws.population.median(["chain", "draw"]).to_numpy()
    assert median == pytest.approx(
        by_year(pd.read_csv(run[0] / "indicators.csv"), "population")["q50"]
    )


def test_the_library_and_the_result_folder_repeat_the_command(run, model):
    written = pd.read_csv(run[0] / "indicators.csv")
    for same in (model, stochpop.load(run[0])):
        pd.testing.assert_frame_equal(same.forecast(500, 7).indicators(), written, rtol=1e-10)


def test_project(tmp_path):
    done = stochpop_command(
        "project", "--scenario", "zero-migration", "--until", 2027, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "results/project/indicators.csv")
    assert table["q50"].isna().all()
    assert by_year(table, "net_migration")["central"].tolist() == [0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--draws", "99999999"], "draws must be a whole number from 10 to 200000"),
        (["run", "--draws", "many"], "--draws"),
        (["run", "nowhere"], "'nowhere' is neither a folder nor a shipped model"),
        (["fit", "--data", "missing.csv"], "missing.csv"),
        (["backtest", "--data", "x.csv", "--origins", "soon"], "--origins takes years"),
        (["run", "--lang", "fr"], "--lang"),
        (["run", "--given", "tfr=1.4"], "--given takes a form such as tfr@2040=1.4"),
        (["solve", "--target", "population", "--lever", "tfr"], "--target takes a form"),
        (["run", "ine-2008-provinces"], "tables 56945 (or the older 9687) and 24379"),
        (["new", "mine"], "either --from MODEL or --data"),
    ],
)
def test_mistakes_get_a_message_and_no_traceback(tmp_path, arguments, message):
    done = stochpop_command(*arguments, cwd=tmp_path)
    assert done.returncode != 0
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_models_lists_what_is_shipped():
    listed = " ".join(stochpop_command("models").stdout.split())
    for path in (ROOT / "models").iterdir():
        spec = parsing.parse((path / "model.toml").read_text("utf-8"), path.name)
        scenarios = ", ".join(parsing.variants(spec))
        assert f"{path.name} {spec.title} Scenarios: {scenarios}" in listed


def imported_by(*arguments, cwd):
    command = [sys.executable, "-X", "importtime", "-m", "stochpop", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd)
    names = set(re.findall(r"^import time:.*\| +(\w+)", done.stderr, re.M))
    assert "typer" in names
    return done.returncode, names


@pytest.mark.parametrize(
    "arguments",
    [
        "--help",
        "run --help",
        "models",
        "run --drwas 100",
        "run --draws -1",
        "run --lang xx",
        "run --ages nonsense",
        "run --figures gif",
        "run --given tfr=1.4",
        "fit --data x.csv --given tfr=1.4",
        "explain --given tfr=1.4",
        "solve --target population=5e7 --lever tfr --chance likely",
        "backtest --data x.csv --origins soon",
        "convert x.csv --select nonsense",
    ],
)
def test_help_and_refusals_import_no_heavy_library(tmp_path, arguments):
    status, names = imported_by(*arguments.split(), cwd=tmp_path)
    assert (status == 0) == arguments.endswith(("help", "models"))
    assert not names & {"babel", "jax", "matplotlib", "numpy", "pandas", "polars"}


def test_a_run_imports_only_what_it_needs(tmp_path):
    status, names = imported_by("run", "--draws", "500", cwd=tmp_path)
    assert status == 0
    assert not names & {"arviz", "numpyro", "distributed"}
    assert ("matplotlib" in names) == (cores() == 1)


def test_data_takes_several_files():
    given = ["fit", "m", "--data", "a", "b", "--out", "o", "--data=c", "d"]
    assert " ".join(repeat_data_flag(given)) == "fit m --data a --data b --out o --data=c --data d"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
@pytest.mark.parametrize("accident", ["SIGINT", "SIGTERM", "full disk"])
def test_an_accident_while_writing_leaves_the_earlier_result(run, tmp_path, accident):
    out = shutil.copytree(run[0], tmp_path / "out")
    before = (out / "indicators.csv").read_bytes()
    # A limit on file size fails as a full disk does, and this one is first met by the draws.
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000,) * 2)" * (
        accident == "full disk"
    )
    program = f"import resource, signal\n{limit}\n"
    program += "signal.signal(signal.SIGINT, signal.default_int_handler)\nimport stochpop.__main__"
    command = [sys.executable, "-c", program, "run", "--draws", "1000", "--out", out]
    child = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    if not limit:
        while not list(tmp_path.glob(".*partial/indicators.csv")):
            assert child.poll() is None
            time.sleep(0.02)
        child.send_signal(getattr(signal, accident))
    errors = child.communicate(timeout=300)[1]
    assert child.returncode > 0
    assert "Traceback" not in errors
    assert ("File too large" if limit else "Interrupted") in errors
    assert (out / "indicators.csv").read_bytes() == before
    assert list(tmp_path.iterdir()) == [out]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "moments",
    [
        pytest.param([0, 0.1, 0.3, 0.6, 1, 2], id="starting"),
        pytest.param(
            [*np.arange(0.2, 3, 0.2), *range(3, 60, 4)], id="any", marks=pytest.mark.study
        ),
    ],
)
def test_ctrl_c_stops_it_at_any_moment(tmp_path, moments):
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from stochpop import cli; watch = cli.interrupts.watch\n"
        "cli.interrupts.watch = lambda: (watch(), print(flush=True)); cli.main()"
    )
    for moment in moments:
        own = {"STOCHPOP_CACHE_DIR": f"{tmp_path}/{moment}", "JAX_COMPILATION_CACHE_DIR": ""}
        command = [sys.executable, "-c", program, "run", "--out", tmp_path / "out/run"]
        pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
        child = subprocess.Popen(command, text=True, env=os.environ | own, **pipes)
        child.stdout.readline()
        time.sleep(moment)
        if child.poll() is not None:
            break
        child.send_signal(signal.SIGINT)
        errors = child.communicate(timeout=2)[1]
        assert (child.returncode, errors.splitlines()[-1][:11]) == (130, "Interrupted")
        assert "Traceback" not in errors and not list(tmp_path.glob("out/.*"))


@pytest.mark.parametrize("width", [1280, 360])
def test_the_report_stands_alone_in_a_browser(run, browser, tmp_path, width):
    alone = shutil.copy(run[0] / "report.html", tmp_path)
    page, requests, errors = browser.new_page(viewport={"width": width, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(f"file://{alone}")
    for summary in page.locator("summary").all():
        summary.click()
    assert len([url for url in requests if not url.startswith("data:")]) == 1
    assert not errors
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    images = page.evaluate("[...document.images].map(x => [x.naturalWidth, x.width])")
    assert len(images) == 4  # two for readers without scripts, and the scenarios
    assert all(natural > 0 and shown >= 320 for natural, shown in images)
    row = by_year(pd.read_csv(run[0] / "indicators.csv"), "population").loc[2076]
    text = page.inner_text("main")
    assert f"between {row.q10 / 1e6:.1f} and {row.q90 / 1e6:.1f} million in 2076" in text
    assert all(
        x in text for x in ("peaks before 2060", "55.0 million", "R-hat", "Stand-ins", "INE")
    )


@pytest.mark.slow
def test_users_text_stays_text(browser, tmp_path):
    labels = ['"Spain, 2026-2076"', '"Spain"', '"INE central scenario"']
    folder = copy_model("ine-2026", tmp_path / "model", *((x, f'"{HOSTILE}"') for x in labels))
    done = stochpop_command(
        "project", folder, "--out", tmp_path / "out", env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0, done.stderr
    text = HOSTILE.replace("\\\\", "\\")
    assert "[/bold]" in done.stdout
    page = browser.new_page()
    page.goto((tmp_path / "out/report.html").as_uri())
    assert page.inner_text("h1") == page.title() == text
    assert page.locator("script").count() == 5  # the data, the texts, Chart.js and two of ours
