"""What a version of stochpop offers, found through its public names alone.

`api.json` is this survey of the latest release, commit a27a8af. To record a later one, run this
file with that release installed, once `test_released.py` passes on it:

    python tests/released/survey.py > tests/released/api.json
"""

import dataclasses
import inspect
import json
import shutil
import tempfile
from functools import cached_property
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import typer.main
import xarray as xr

import stochpop
from stochpop.cli.commands import app

STORED = Path(__file__).parents[1] / "stored"
METHODS = ("fertility", "migration", "mortality", "paths", "regional", "smoothing", "stable")
MODULES = ("stochpop", "stochpop.engine", *(f"stochpop.methods.{x}" for x in METHODS))
REQUIRED = "required"
DRAWS = 20


def _written(value):
    """A default as text that no version of Python or NumPy spells differently."""
    if isinstance(value, tuple | list) or np.ndim(value):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, bool | str | None):
        return repr(value)
    if isinstance(value, int | float | np.number):
        return f"{value:.10g}"
    return value.__name__ if callable(value) else repr(str(value))


def arguments_of(function):
    """Each one's kind and default, in order."""
    return {
        name: [x.kind.name.lower(), REQUIRED if x.default is x.empty else _written(x.default)]
        for name, x in inspect.signature(function).parameters.items()
        if name != "self"
    }


def _of_class(name, kind):
    fields = getattr(kind, "_fields", ())
    # Only records are built by users. The other classes come from functions.
    is_record = bool(fields) or dataclasses.is_dataclass(kind)
    bases = [x.__name__ for x in kind.__mro__[1:-1] if x.__module__ == "builtins"]
    bases += [x.__name__ for x in kind.__mro__[1:] if x.__name__ in stochpop.__all__]
    yield name, {"bases": sorted(bases)} | ({"arguments": arguments_of(kind)} if is_record else {})
    for member in dir(kind):
        value = inspect.getattr_static(kind, member)
        if member.startswith("_") or member in fields:
            continue
        if isinstance(value, property | cached_property):
            yield f"{name}.{member}", {"is": "attribute"}
        elif inspect.isfunction(value) or inspect.ismethod(getattr(kind, member)):
            arguments = arguments_of(getattr(kind, member))
            yield f"{name}.{member}", {"is": "function", "arguments": arguments}


def names():
    found = {}
    for module in map(import_module, MODULES):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            if inspect.isclass(value):
                found.update(_of_class(name, value))
            elif callable(value):
                found[name] = {"is": "function", "arguments": arguments_of(value)}
            else:
                found[name] = {"is": "attribute"}
    return found


def commands():
    root, found = typer.main.get_command(app), {}
    for name, command in {"": root, **root.commands}.items():
        title, arguments = f"stochpop {name}".strip(), {}
        for x in command.params:
            default = REQUIRED if x.required else _written(x.default)
            if x.param_type_name == "argument":
                arguments[f"argument {len(arguments) + 1}"] = [
                    "positional_only" if x.nargs == 1 else "positional_list",
                    default,
                ]
        for x in command.params:
            if x.param_type_name == "option":
                kind = "switch" if x.is_flag else "repeated" if x.multiple else "option"
                for flag in (*x.opts, *x.secondary_opts):
                    arguments[flag] = [kind, REQUIRED if x.required else _written(x.default)]
        found[title] = {"arguments": arguments}
    return found


def _keys(record, prefix=""):
    if isinstance(record, list):
        for item in record:
            yield from _keys(item, prefix)
    elif isinstance(record, dict):
        for key, value in record.items():
            yield prefix + key
            yield from _keys(value, f"{prefix}{key}/")


def files(folder):
    """The files of a result folder, and the names in each."""
    found = {".": {"files": []}}
    for path in sorted(x for x in folder.rglob("*") if x.is_file()):
        name = path.relative_to(folder).as_posix()
        found["."]["files"].append(name)
        if path.parent != folder:
            continue
        if path.suffix == ".csv":
            table = pd.read_csv(path, dtype=str)
            found[name] = {"columns": list(table)}
            if "indicator" in table:
                found[name]["indicators"] = sorted(set(table["indicator"]))
        elif path.suffix == ".json":
            record = json.loads(path.read_text("utf-8"))
            found[name] = {"is": record["kind"], "keys": sorted(set(_keys(record)))}
        elif path.suffix == ".nc":
            with xr.open_datatree(path, engine="h5netcdf") as tree:
                for group in tree.subtree:
                    variables = (f"{x}({', '.join(y.dims)})" for x, y in group.variables.items())
                    found[f"{name}:{group.path}"] = {"variables": sorted(variables)}
                found[f"{name}:/"]["attributes"] = sorted(tree.attrs)
    return found


def _table(*rows, columns=("measure", "year", "value")):
    return pd.DataFrame(rows, columns=list(columns))


def _fit(model, scratch):
    """Fitted anew, since a stored fit would only show what it was stored with."""
    folder = shutil.copytree(STORED / "fit-format-1/model", scratch / "model")
    return stochpop.load(folder).fit(STORED / "fit-format-1/observations.csv").forecast(DRAWS)


def _groups(model, scratch):
    folder = shutil.copytree(STORED / "fit-format-1/model", scratch / "model")
    with (folder / "model.toml").open("a", encoding="utf-8") as file:
        file.write("[foreign]\nmigration = { immigration = 6e5, emigration = 3e5 }\n")
    base = pd.read_csv(folder / "population.csv")
    parts = [base.assign(birthplace=x, value=base["value"] / 2) for x in ("native", "foreign")]
    return stochpop.load(folder, data=pd.concat(parts)).forecast(DRAWS, until=2028).explain()


def _scored_regions(model, scratch):
    folder = STORED / "regions-format-1/model"
    people = pd.read_csv(folder / "regions.csv").query("measure == 'population' and year == 2025")
    return stochpop.load(folder, data=people.assign(year=2026)).forecast(DRAWS, until=2027)


def _backtest(model, scratch):
    years, frames = np.arange(1990, 2004), []
    for region, phase in (("AT", 0), ("BE", 1), ("DK", 2)):
        wave, trend = np.sin(years + phase), years - 1990
        for (measure, sex), values in {
            ("tfr", "total"): 1.7 + 0.03 * wave,
            ("e0", "male"): 72 + 0.2 * trend + 0.1 * wave,
            ("e0", "female"): 78 + 0.2 * trend + 0.1 * np.cos(years + phase),
            ("net_migration", "total"): 2e4 + 8e3 * wave,
            ("population", "total"): 8e6 + 3e4 * trend,
        }.items():
            labels = {"measure": measure, "region": region, "year": years, "sex": sex}
            frames.append(pd.DataFrame(labels | {"value": values}))
    return stochpop.backtest(pd.concat(frames), [2001], draws=DRAWS)


# Each makes one kind of result from `ine-2026` and an empty folder.
RESULTS = {
    "projection": lambda model, _: model.project(until=2028),
    "forecast": lambda model, _: model.forecast(DRAWS, until=2028),
    "explanation": lambda model, _: model.forecast(DRAWS, until=2028).explain(),
    "comparison": lambda model, _: stochpop.compare(
        {"ours": model.project(until=2028)}, observed=_table(("population", 2027, 50e6))
    ),
    "stored fit": lambda *_: stochpop.load(STORED / "fit-format-1").forecast(DRAWS),
    "stored regional fit": lambda *_: stochpop.load(STORED / "regions-format-1").forecast(
        DRAWS, until=2026
    ),
    "regional projection": lambda *_: stochpop.load("example-regions").project(until=2026),
    "conditional forecast": lambda model, _: model.given("tfr", 2027, (1.08, 1.14)).forecast(
        DRAWS, until=2028
    ),
    "fit": _fit,
    "explanation with groups": _groups,
    "scored regional forecast": _scored_regions,
    "backtest": _backtest,
}


def result(kind, model, scratch):
    RESULTS[kind](model, scratch).save(scratch / "out")
    return files(scratch / "out")


if __name__ == "__main__":
    results = {}
    for kind in RESULTS:
        with tempfile.TemporaryDirectory() as scratch:
            results[kind] = result(kind, stochpop.load("ine-2026"), Path(scratch))
    parts = {"names": names(), "commands": commands(), **results}
    # One line for each entry, so that a change is easy to review.
    entries = {
        part: ",\n".join(f"    {json.dumps(x)}: {json.dumps(y)}" for x, y in found.items())
        for part, found in parts.items()
    }
    print("{\n" + ",\n".join(f'  "{x}": {{\n{y}\n  }}' for x, y in entries.items()) + "\n}")
