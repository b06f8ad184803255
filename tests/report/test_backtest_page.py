"""The report and the terminal's summary, from made-up scores."""

import re

import numpy as np
import pandas as pd
import pytest

from stochpop.backtests import Backtest
from stochpop.cli.summaries import show_backtest
from stochpop.inference import scores
from stochpop.inference.backtesting import BacktestRun, RegionScores
from stochpop.report import backtest_findings as found
from stochpop.support.notes import Note, term, to_record


def made_up(count, origins, failing=(), horizon=12, names=("tfr", "population"), fitted=True):
    """Region Rn has n million people, and high fertility if n is even."""
    run, random = BacktestRun(horizon, 100, 0, {}), np.random.default_rng(0)
    ahead = np.arange(1, horizon + 1)
    for origin in origins:
        for n in range(1, count + 1):
            region, rows, fails = f"R{n}", [], (n, origin) in failing
            for name in names:
                level = 2.0 if name == "tfr" else n * 1e6
                draws = level * (1 + 1e-3 * ahead * random.standard_normal((101, 1)))
                observed, draws = draws[0], draws[1:] * (np.nan if fails and name != "tfr" else 1)
                keys = {"region": region, "origin": origin, "horizon": ahead, "indicator": name}
                one = scores.rows(draws, observed, 1e-3 * level * ahead, **keys)
                rows.append(one.assign(fertility="low" if n % 2 else "high"))
            fits = [(1.01, 400.0, 0, "nuts" if n == 2 else "metropolis")] * fitted
            run.results[region, origin] = RegionScores(rows, fits, [], "<why>" if fails else None)
            run.notes.append(
                Note(
                    "{region} has no population by age in {origin}, so it is not projected whole.",
                    region=region,
                    origin=origin,
                )
            )
    record = {"kind": "backtest", "origins": origins, "horizon": horizon, "data": [{"name": "x"}]}
    return Backtest(run, record | to_record(notes=run.notes))


def shown(backtest, folder, capsys, lang="en"):
    """The page without its pictures, and the terminal."""
    backtest.save(folder, lang=lang)
    capsys.readouterr()
    show_backtest(backtest, folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    return re.sub(r'src="[^"]*"', "", page), capsys.readouterr().out


def test_many_regions_are_summarised(tmp_path, capsys):
    failing = [(n, 1990) for n in (1, 2, 3, 4, 5, 6, 20)]
    page, terminal = shown(made_up(20, [1990, 2000], failing), tmp_path / "out", capsys)
    unopened = re.sub(r"</summary>.*?</details>", "", page, flags=re.S)
    assert "for 20 regions." in page
    assert page.index("FAILED: 7.") < page.index("R1 from 1990: &lt;why&gt;") < page.index("<h2>")
    assert (page.count("&lt;why&gt;"), unopened.count("&lt;why&gt;")) == (7, 5)
    assert (page.count("projected whole"), unopened.count("projected whole")) == (40, 1)
    for text in (page, terminal):
        for part in ("FAILED: 7.", "6-10", "11-12", "Low (10)", "High (10)", "Median"):
            assert part in text
        assert "Of 33 population forecasts, these 6 are the earliest of the most populous" in text
        assert "NUTS made 2 of the fits" in text
        named = re.findall(r"(R\d+) from (\d+): the 95%", text)
        assert named == [("R20", "2000"), *((f"R{n}", "1990") for n in range(19, 14, -1))]
        assert not re.search(r"\b(nan|inf)\b", text)
    assert "And 2 more." in terminal
    assert len(terminal.splitlines()) < 45
    names = {f"{x}_{y}" for x in ("coverage", "pit", "crps") for y in ("tfr", "population")}
    names |= {f"population_{n}" for n in range(1, 7)}
    assert {path.stem for path in (tmp_path / "out/figures").iterdir()} == names


def test_one_region_needs_no_median_and_no_choice(tmp_path, capsys):
    for text in shown(made_up(1, [1990], names=["population"]), tmp_path / "out", capsys):
        assert "R1 from 1990: the 95% band" in text
        assert "None needed NUTS." in text
        words = re.sub(r"(?s)<script.*?</script>", "", text)
        assert not re.search("Median|FAILED|population forecasts", words)


@pytest.mark.parametrize("lang", ["en", "es"])
def test_nothing_but_failures_and_no_fits(tmp_path, capsys, lang):
    backtest = made_up(2, [1990], [(1, 1990), (2, 1990)], names=["population"], fitted=False)
    page, terminal = shown(backtest, tmp_path / "out", capsys, lang)
    assert "Nothing was fitted." in terminal
    assert "∞" in page
    assert not re.search(r"\b(nan|inf)\b", page + terminal)


def test_coverage_within_groups_counts_failures_as_misses():
    table = made_up(2, [1990], [(2, 1990)], horizon=31).scores()
    # Inside both bands for five years, then only inside the wider one.
    outer = (table["q90"] + table["q975"]) / 2
    table["observed"] = table["q50"].where(table["horizon"] <= 5, outer).fillna(1)
    table = table[(table["indicator"] == "population") | (table["horizon"] <= 10)]
    spans = found.by_horizon(table)
    assert spans.headings == ["1-5", "6-10", "11-20", "21-30", "31"]
    assert spans.rows["tfr"] == [(100, 100), (0, 100), None, None, None]
    assert spans.rows["population"] == [(50, 50), *[(0, 50)] * 4]
    kinds = found.by_kind(table.replace({"fertility": {"low": "unknown"}}))
    assert kinds.headings == ["High (1)", "Unknown (1)"]
    assert kinds.rows["population"] == [(0, 0), (pytest.approx(100 * 5 / 31), 100)]


def test_of_one_regions_many_forecasts_the_earliest_are_shown():
    fans = found.population_fans(made_up(1, range(1990, 1998)).scores())
    assert [origin for _, origin, _ in fans.shown] == list(range(1990, 1996))
    assert fans.choice == "Of 8 population forecasts, these are the 6 earliest."
    assert found.population_fans(made_up(1, [1990], names=["tfr"]).scores()) == ([], "")


def test_a_fit_without_an_r_hat_has_not_converged():
    fits = {"r_hat": [1.0, np.nan], "ess_bulk": 9, "divergences": [0, 3], "sampler": "nuts"}
    verdict, failed = found.convergence(pd.DataFrame(fits))
    assert failed
    assert verdict.startswith("1 of 2 fits have NOT") and "3 divergences" in verdict


def test_notes_go_together_only_if_they_say_the_same():
    def lacking(region, name):
        return Note("{region} lacks {names}.", region=region, names=[term(name)])

    tfr, e0 = [lacking("A", "tfr"), lacking("B", "tfr")], [lacking("A", "e0_male")]
    texts = [Note.verbatim(f"From {x}.", es=f"De {x}.") for x in ("1988, 1989", "1999")]
    wrapped = [Note("{file}: {note}", file="a", note=Note(x)) for x in ("One.", "Another.")]
    warning = Note("Warning: late.")
    notes = [tfr[0], *e0, *texts, tfr[1], *wrapped, warning]
    assert found.grouped(notes) == [[warning], tfr, e0, texts, wrapped[:1], wrapped[1:]]
