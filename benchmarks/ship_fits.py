"""Fit the history of each shipped model afresh, and write stochpop/inference/fits/.

python benchmarks/ship_fits.py

Run it after any change to a shipped model's history or priors, or to the dynamics.
"""

import shutil

import numpy as np

import stochpop
from stochpop.inference import history_fit, scenarios, shipped_fits
from stochpop.modelfile.shipped import shipped_names
from stochpop.support.limits import MAX_YEARS

# It takes its base population from the user's tables.
NEEDS_DATA = "ine-2008-provinces"
NAMES = [name for name in shipped_names() if name != NEEDS_DATA]


def inputs_of(name: str) -> tuple:
    prior, history, years, settings = scenarios.to_fit(stochpop.load(name)._state.files)
    return prior, history, years[0] + np.arange(MAX_YEARS), settings


if __name__ == "__main__":
    shutil.rmtree(shipped_fits.FOLDER, ignore_errors=True)
    shipped_fits.FOLDER.mkdir()
    for name in NAMES:
        prior, history, years, settings = inputs_of(name)
        if not (path := shipped_fits.path_of(prior, history, years[0], settings)).exists():
            posterior = history_fit.fit(prior, history, years, settings)
            shipped_fits.write(posterior, path)
            print(name, path.name, *posterior.faults(), flush=True)
