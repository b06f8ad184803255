"""Convergence diagnostics, by the formulas of Vehtari et al. (2021).

They equal ArviZ's, whose import alone takes longer than a small fit. All arrays are
`[element, chain, draw]`.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft, special

from stochpop.uncertainty.posterior import SAMPLE, Posterior

_TAILS = 0.05, 0.95


def _halves(values: np.ndarray) -> np.ndarray:
    half = values.shape[-1] // 2
    return np.concatenate([values[..., :half], values[..., -half:]], axis=1)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    ranks = pd.DataFrame(values.reshape(len(values), -1).T).rank().to_numpy().T
    return special.ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(values.shape)


def _variances(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within the chains, and in all."""
    within = values.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / values.shape[2]) + values.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(values: np.ndarray) -> np.ndarray:
    within, whole = _variances(values)
    return np.sqrt(whole / within)


def _effective_size(values: np.ndarray) -> np.ndarray:
    """The correlations are summed in pairs of lags, while those fall and stay above zero."""
    draws, count = values.shape[2], values[0].size
    size = fft.next_fast_len(2 * draws)
    power = np.abs(fft.rfft(values - values.mean(axis=2, keepdims=True), size)) ** 2
    covariance = fft.irfft(power.mean(axis=1), size)[:, : (draws - 1) // 2 * 2] / draws
    within, whole = _variances(values)
    correlation = 1 - (within[:, None] - covariance) / whole[:, None]
    correlation[:, 0] = 1
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    counts = pairs[:, :-1] > 0
    following = correlation[np.arange(len(values)), 2 * counts.sum(axis=1)]
    time = 2 * (pairs[:, :-1] * counts).sum(axis=1) - 1 + following.clip(0)
    return np.where(whole == 0, count, count / np.maximum(time, 1 / np.log10(count)))


def by_element(values: np.ndarray) -> dict[str, np.ndarray]:
    halves = _halves(values)
    scores = _normal_scores(halves)
    distances = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    tails = halves <= np.quantile(values, _TAILS, axis=(1, 2), keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain may be stuck
        found = {
            "r_hat": np.fmax(_r_hat(scores), _r_hat(_normal_scores(distances))),
            "ess_bulk": _effective_size(scores),
            "ess_tail": np.minimum(*map(_effective_size, tails.astype(float))),
        }
    return {
        name: np.where(np.isnan(values).any(axis=(1, 2)), np.nan, x) for name, x in found.items()
    }


def is_final(posterior: Posterior) -> bool:
    """Whether a longer run is needless, or useless: more samples cannot undo a divergence."""
    return bool(posterior.divergences or not posterior.faults())


def assemble(draws: xr.Dataset, statistics: dict[str, np.ndarray], fixed: xr.Dataset) -> Posterior:
    """A posterior with the worst R-hat and sample sizes of each variable that was sampled."""
    coords = {name: np.arange(draws.sizes[name]) for name in SAMPLE}
    draws = draws.assign_coords(coords)
    varies = draws.max(SAMPLE) > draws.min(SAMPLE)
    names = [name for name in draws.data_vars if varies[name].any() and draws.sizes["chain"] > 1]
    columns: dict[str, list[float]] = {"r_hat": [], "ess_bulk": [], "ess_tail": []}
    if names:
        elements = [draws[name].to_numpy()[:, :, varies[name].to_numpy()] for name in names]
        firsts = np.cumsum([0, *(values.shape[-1] for values in elements[:-1])])
        found = by_element(np.moveaxis(np.concatenate(elements, -1), -1, 0))
        for name, values in found.items():
            worst = np.maximum if name == "r_hat" else np.minimum
            columns[name] = worst.reduceat(values, firsts).tolist()
    table = {name: ("variable", np.array(values, float)) for name, values in columns.items()}
    return Posterior(
        {
            "posterior": draws,
            "sample_stats": xr.Dataset({k: (SAMPLE, v) for k, v in statistics.items()}, coords),
            "constant_data": fixed,
            "diagnostics": xr.Dataset(table, coords={"variable": np.array(names, str)}),
        }
    )
