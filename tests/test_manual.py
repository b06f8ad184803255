"""The manual's links lead somewhere, its site builds, and its examples run.

To redraw the tutorials' pictures, and see what their examples print now:

    REDRAW_MANUAL=1 pytest tests/test_manual.py -m slow -k tutorial -n 0 -s
"""

import gc
import json
import os
import re
import shlex
import subprocess
import sys
import tomllib

import matplotlib.pyplot as plt
import pytest
import tomlkit
from helpers import ROOT, copy_model, reference, stochpop_command
from made_up_regions import as_eurostat, grouped, simulated, with_parents, write_tsv

import stochpop
from stochpop.cli import commands, options

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIALS = sorted((ROOT / "docs/tutorials").glob("*.md"))
FILES = {
    "9687.csv": "regional/9687_province_sex_age_2002-2017.csv",
    "24379.csv": "formats/ine_csv/24379_od_pivot_tab_utf8bom.csv",
    "9663.px": "formats/ine_px/9663.px",
    "1407.json": "formats/ine_tempus_json/1407_tfr.json",
    "1414.json": "formats/ine_tempus_json/1414_e0.json",
    "10256.xlsx": "formats/ine_excel/10256_population_sex_age_1971-2022.xlsx",
    "migr_emi2.tsv.gz": "formats/eurostat_tsv/migr_emi2.tsv.gz",
    "demo_pjan.tsv": "formats/eurostat_tsv/estat_demo_pjan_filtered.tsv",
}
EUROSTAT = "estat_demo_r_pjangrp3.tsv"  # a made-up one stands in
# These need the network or a cluster, or take many minutes. Each has tests of its own.
NOT_RUN = re.compile(r"stochpop (pull|backtest)|--scheduler|data-ES")
# These take minutes each.
LONG_PAGES = ("fitting", "getting-started", "questions", "regions", "towns", "figures")


def examples(page, *languages):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in blocks if language in languages]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), (file, anchor)


def test_the_site_builds_with_search_and_docstrings(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    index = json.loads((tmp_path / "search/search_index.json").read_text("utf-8"))
    found = {entry["location"]: entry["text"] for entry in index["docs"]}
    assert "simulated futures" in found["glossary.html#reading-a-forecast"]
    assert stochpop.load.__doc__.splitlines()[0] in found["api.html#stochpop.load"]
    api = (tmp_path / "api.html").read_text("utf-8")
    assert "<li><strong><code>seed</code></strong>: " in api
    assert not re.search(r"^[a-z_]+: ", api, re.MULTILINE)  # an argument left out of its list

    for page in tmp_path.rglob("*.html"):
        html = page.read_text("utf-8")
        assert not re.search(r'(src|<link [^>]*href)="(https?:)?//', html), page.name
    for copied in ("repository/LICENSE.txt", "repository/notebooks/fan_charts.ipynb"):
        assert f'href="{copied}"' in (tmp_path / "index.html").read_text("utf-8")
        assert (tmp_path / copied).is_file()


def in_a_new_process(arguments):
    done = stochpop_command(*arguments)
    assert done.returncode == 0, (arguments, done.stderr)


def in_this_process(arguments):
    """Saves the imports, and shares compiled programs with the page's Python."""
    threshold, interval = gc.get_threshold(), sys.getswitchinterval()  # a command changes both
    try:
        status = commands.app(options.repeat_data_flag(arguments), standalone_mode=False)
    finally:
        gc.set_threshold(*threshold)
        sys.setswitchinterval(interval)
    assert not status, arguments


def run_examples(page, folder, run_command):
    names = {}
    for language, text in examples(page, "python", "console"):
        for name in FILES.keys() & set(re.findall(r"[\w.]+", text)):
            (folder / name).write_bytes(reference(FILES[name]).read_bytes())
        if EUROSTAT in text:
            write_tsv(as_eurostat(grouped(with_parents(simulated()))), folder / EUROSTAT)
        if language == "python":
            exec(text, names)
            continue
        for line, output in re.findall(r"^\$ (.*)\n((?:(?!\$).*\n)*)", text, re.MULTILINE):
            words = shlex.split(line.partition(" > ")[0], comments=True)
            if words[0] == "cat":
                (folder / words[1]).write_text(output)
            elif words[0] == "stochpop" and not NOT_RUN.search(line):
                run_command(words[1:])


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_tutorial(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.close("all")
    run_examples(page, tmp_path, in_this_process)

    pictures = re.findall(r"^!\[.*\]\((.*)\)", page.read_text("utf-8"), re.MULTILINE)
    assert len(plt.get_fignums()) == len(pictures)
    if os.environ.get("REDRAW_MANUAL"):
        for number, picture in zip(plt.get_fignums(), pictures, strict=True):
            plt.figure(number).savefig(page.parent / picture, dpi=110, bbox_inches="tight")
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(x, marks=[pytest.mark.study] * (x.stem in LONG_PAGES))
        for x in PAGES
        if examples(x, "python", "console")
        and x not in TUTORIALS
        and x.stem != "architecture"  # test_components.py
    ],
    ids=lambda x: x.stem,
)
def test_code_and_commands(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, tmp_path, in_a_new_process)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", [text for page in PAGES for _, text in examples(page, "toml")], ids=lambda x: x[:16]
)
def test_sections_of_model_files(text, tmp_path):
    file = copy_model("ine-2026", tmp_path / "m") / "model.toml"
    own = tomllib.loads(text)
    file.write_text(tomlkit.dumps(tomllib.loads(file.read_text("utf-8")) | own), "utf-8")
    data = [reference("national/spain_observed.csv")] if "from-history" in text else []
    if "foreign" in own:
        groups = stochpop.read(next(reference("national").glob("56937*")))
        data = [groups.query("year == 2025").assign(year=2026)]
    projection = stochpop.load(file, data=data).project(
        scenario=next(iter(own.get("scenarios", ["central"])))
    )
    assert projection.indicators()["central"].notna().all()
