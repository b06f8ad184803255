"""The manual's links lead somewhere, and its examples run."""

import re
import shlex
import tomllib

import pytest
import tomlkit
from helpers import ROOT, copy_model, reference, stochpop_command
from made_up_regions import as_eurostat, grouped, simulated, with_parents, write_tsv

import stochpop

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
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
LONG_PAGES = ("fitting", "getting-started", "questions", "regions", "towns")  # minutes each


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


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(x, marks=[pytest.mark.study] * (x.stem in LONG_PAGES))
        for x in PAGES
        if examples(x, "python", "console") and x.stem != "architecture"  # test_components.py
    ],
    ids=lambda x: x.stem,
)
def test_code_and_commands(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in examples(page, "python", "console"):
        for name in FILES.keys() & set(re.findall(r"[\w.]+", text)):
            (tmp_path / name).write_bytes(reference(FILES[name]).read_bytes())
        if EUROSTAT in text:
            write_tsv(as_eurostat(grouped(with_parents(simulated()))), tmp_path / EUROSTAT)
        if language == "python":
            exec(text, names)
            continue
        for line, output in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
            words = shlex.split(line.partition(" > ")[0], comments=True)
            if words[0] == "cat":
                (tmp_path / words[1]).write_text(output)
            elif words[0] == "stochpop" and not NOT_RUN.search(line):
                done = stochpop_command(*words[1:])
                assert done.returncode == 0, (line, done.stderr)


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
