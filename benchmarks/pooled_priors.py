"""Print the `[priors]` of a model file, pooled from a panel of countries up to a year.

python benchmarks/pooled_priors.py PANEL 2023
"""

import argparse

import numpy as np

from stochpop.data.implied import all_indicators
from stochpop.data.reading import read_table
from stochpop.inference.pooling import pooled_prior
from stochpop.modelfile.schema import History
from stochpop.modelfile.writing import priors_section, to_toml
from stochpop.support.runtime import double_precision
from stochpop.uncertainty import path_history
from stochpop.uncertainty.paths import PATHS


@double_precision
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("panel")
    parser.add_argument("last_year", type=int)
    parser.add_argument(
        "--without", default="ES", help="the model's own country, not to count twice"
    )
    arguments = parser.parse_args()
    table, settings = read_table(arguments.panel), History()
    table = table[(table["year"] <= arguments.last_year) & (table["region"] != arguments.without)]
    years = arguments.last_year + 1 + np.arange(-settings.years, 0)
    histories = [
        path_history.of_indicators(
            list(PATHS.values()), all_indicators(rows), years, settings.shock_years
        )
        for _, rows in table.groupby("region")
    ]
    ranges = pooled_prior(histories, "Pooling").ranges()
    print(to_toml({"priors": priors_section(ranges)}))


if __name__ == "__main__":
    main()
