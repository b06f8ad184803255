"""Compute the world's record that each forecast is set beside.

    python benchmarks/world_record.py FOLDER    # writes stochpop/uncertainty/world_record.json

Every run of years in every country counts, so the runs overlap. Countries of under a million count
only for migration, where they are a kind of their own.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import world_data

from stochpop.uncertainty import world_record
from stochpop.uncertainty.world_record import LEVELS, QUANTITIES, SPANS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    series = world_data.annual(folder := parser.parse_args().folder)
    is_large = series["tfr"].index.isin(world_data.over_a_million(folder))[:, None]
    values = {name: x.to_numpy() for name, x in series.items()}
    values["net_migration"] = 1000 * values["net_migration"] / values["population"]
    years = series["tfr"].columns
    found: dict = {
        "credit": "Computed by benchmarks/world_record.py from the United Nations' World "
        "Population Prospects 2024.",
        "first_year": int(years[0]),
        "last_year": int(years[-1]),
    }
    for name, quantity in QUANTITIES.items():
        for span in SPANS:
            runs = world_record.over(name, values[name], span)
            kinds = world_record.kind_of(name, values[quantity.by][:, : runs.shape[1]])
            for kind in range(len(quantity.edges) + 1):
                chosen = (kinds == kind) & (is_large | (quantity.by == "population"))
                ends = np.quantile(runs[chosen], list(LEVELS.values())).round(2).tolist()
                found[f"{name} {span} {kind}"] = [int(chosen.any(axis=1).sum()), *ends]
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in found.items())
    Path(world_record.__file__).with_suffix(".json").write_text(f"{{\n{lines}\n}}\n", "utf-8")


if __name__ == "__main__":
    main()
