"""Compute the priors and age patterns that ship, from the UN's estimates for many countries.

    python benchmarks/world_priors.py FOLDER

The folder has the tidy tables of `world_data.FILES`. No vintage knows a later year.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import world_data
import world_patterns

from stochpop.inference import pooling
from stochpop.inference.past_forecast import indicators_through, path_history_of
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import world

VINTAGES = (*range(1974, 2020, 5), 2023)
FIRST_STEPS, LATER_STEPS = 400, 220
CREDIT = (
    "Fitted by benchmarks/world_priors.py to the United Nations' World Population Prospects 2024."
)


def rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: rounded(x) for name, x in value.items()}
    if np.ndim(value):
        return [rounded(x) for x in value]
    return value if isinstance(value, int) else float(f"{value:.4g}")


@double_precision
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path(world.__file__).with_suffix(".json"))
    arguments = parser.parse_args()
    tables = world_data.by_country(arguments.folder).values()
    countries, parameters, lines = list(map(world_patterns.Country.of, tables)), None, []
    for year in VINTAGES:
        pasts = (indicators_through(table, year) for table in tables)
        histories, covariates = zip(
            *(path_history_of(pooling.PATHS, x, year, 100) for x in pasts), strict=True
        )
        parameters = pooling.pooled(
            histories, covariates, parameters, LATER_STEPS if parameters else FIRST_STEPS
        )
        lines.append(
            json.dumps(rounded(world_patterns.learned(countries, year, parameters)._asdict()))
        )
        print(year, flush=True)
    vintages = ",\n".join(lines)
    arguments.out.write_text(f'{{"credit": "{CREDIT}", "vintages": [\n{vintages}\n]}}\n', "utf-8")


if __name__ == "__main__":
    main()
