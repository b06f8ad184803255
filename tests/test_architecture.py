"""Imports run one way, and the public API is what the manual says."""

import ast
import pkgutil
import re
from collections import Counter

from helpers import ROOT

import stochpop
import stochpop.engine
from stochpop.methods import fertility, migration, mortality, paths, regional, smoothing, stable

# A part may import only from those before it.
LAYERS = (
    "support kernel engine methods data uncertainty modelfile scenario regions towns inference "
    "results report explanation forecast plotting model backtests comparisons __init__ cli __main__"
)
PURE = (
    "jax",
    "numpy",
    "scipy",
    "typing",
    "collections",
    "functools",
    "dataclasses",
    "itertools",
    "math",
)


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_run_one_way():
    order = LAYERS.split()
    for path in (ROOT / "stochpop").rglob("*.py"):
        own = path.relative_to(ROOT / "stochpop").parts[0].removesuffix(".py")
        for parts in imported(path):
            if parts[0] == "stochpop":
                other = parts[1] if len(parts) > 1 else "__init__"
                assert order.index(other) <= order.index(own), f"{path} imports {parts}"
            elif own in ("engine", "methods"):
                assert parts[0] in PURE, f"{path}: {parts}"


def test_the_top_level_shows_the_product():
    modules = {path.stem for path in (ROOT / "stochpop").glob("*.py")} - {"__init__", "__main__"}
    assert modules <= set(stochpop._HOMES.values())
    assert len(modules) <= 8


def test_no_class_name_means_two_things():
    sources = (path.read_text(encoding="utf-8") for path in (ROOT / "stochpop").rglob("*.py"))
    counts = Counter(name for x in sources for name in re.findall(r"^class (\w+)", x, re.M))
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_manual_names_the_whole_api():
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    manual, _, reference = manual.partition("\n## Functions\n")  # the index, then the docstrings
    public = [f"stochpop.{name}" for name in stochpop.__all__ if name != "__version__"]
    public += [f"stochpop.engine.{name}" for name in stochpop.engine.__all__]
    assert [name for name in public if f"::: {name}\n" not in reference] == []

    names = [*stochpop.__all__, *stochpop.engine.__all__]
    kinds = "Model", "Forecast", "Backtest", "Comparison", "Explanation"
    for kind in (getattr(stochpop, name) for name in kinds):
        names += [name for name in dir(kind) if not name.startswith("_")]
    assert [name for name in names if f"`{name}" not in manual and f".{name}" not in manual] == []


def test_the_manual_names_every_method():
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs/methods").glob("*.md"))
    for module in (fertility, migration, mortality, paths, regional, smoothing, stable):
        assert [
            name for name in module.__all__ if not re.search(rf"[`( ]{name}[`(),]", manual)
        ] == []


def test_the_benchmarks_import_only_names_that_exist():
    for path in (ROOT / "benchmarks").glob("*.py"):
        for parts in (x for x in imported(path) if x[0] == "stochpop"):
            pkgutil.resolve_name(".".join(parts))
