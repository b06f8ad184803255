"""Bounds for sampled values, from their Monte Carlo error.

A seed gives other draws on another processor, so a test must hold for nearly every seed. Values are
in the order drawn, where 2k and 2k + 1 are a pair, so pairs are the independent units. `ess` is the
effective size of the posterior sample behind them. Leave it out if what they are compared with
comes from the same posterior sample, or from none.
"""

from typing import NamedTuple

import numpy as np

# A right value is this many standard errors out once in 16,000 comparisons.
Z = 4.0


class Estimate(NamedTuple):
    value: float
    error: float

    @property
    def low(self):
        return self.value - Z * self.error

    @property
    def high(self):
        return self.value + Z * self.error

    def minus(self, other):
        """Less an independent estimate, or an exact number."""
        other = other if isinstance(other, Estimate) else Estimate(other, 0)
        return Estimate(self.value - other.value, np.hypot(self.error, other.error))


def assert_agree(found, wanted, *, bias=0.0):
    """`bias` is how far apart they may be with infinitely many draws."""
    gap = found.minus(wanted)
    assert np.all(np.abs(gap.value) <= bias + Z * gap.error), f"{found} is not {wanted}"


def effective_size(model):
    """Of the fitted paths, on which every indicator of the fitted years depends."""
    table = model.diagnostics()
    return table.loc[table["variable"] == "paths", ["ess_bulk", "ess_tail"]].to_numpy().min()


def mean(values, ess=np.inf):
    """Over the first axis."""
    values = np.asarray(values, float)
    pairs = (values[:-1:2] + values[1::2]) / 2
    variance = pairs.var(axis=0, ddof=1) / len(pairs) + values.var(axis=0) / ess
    return Estimate(values.mean(axis=0), np.sqrt(variance))


def chain_mean(chains):
    """Of NUTS's samples `[chain, draw]`, which are not in pairs."""
    from numpyro.diagnostics import effective_sample_size

    size = min(effective_sample_size(chains), chains.size)
    return Estimate(chains.mean(), chains.std() / np.sqrt(size))


def sd(values, ess=np.inf):
    """Its error comes from the fourth moment, so it allows for heavy tails."""
    values = np.asarray(values, float)
    variance = mean((values - values.mean(axis=0)) ** 2, ess)
    return Estimate(np.sqrt(variance.value), variance.error / (2 * np.sqrt(variance.value)))


def share(happens, wanted, ess=np.inf):
    """With the error that it would have at `wanted`, since a rare event may not be drawn at all.

    At worst, the two draws of a pair count as one.
    """
    error = np.sqrt(wanted * (1 - wanted) * (2 / len(happens) + 1 / ess))
    return Estimate(np.asarray(happens).mean(axis=0), error)


def quantile(values, level, ess=np.inf):
    """Of one quantity: the error of the share below it, over the density around it."""
    values = np.asarray(values, float)
    step = min(level, 1 - level) / 2
    below, found, above = np.quantile(values, [level - step, level, level + step])
    return Estimate(found, mean(values < found, ess).error * (above - below) / (2 * step))


def weighted_mean(values, weights):
    """Of draws that are weighted by a likelihood, as in importance sampling."""
    values, weights = np.asarray(values, float), np.asarray(weights) / np.mean(weights)
    found = np.mean(weights * values)
    return Estimate(found, mean(weights * (values - found)).error)


def assert_follows(values, observed, error, ess=np.inf):
    """The draws are an observation with its normal `error`, as if nothing else were known.

    That holds if the prior is at least 10 times as wide as the error, and within 2 of its own
    standard deviations: it then pulls the mean by 0.2 errors, and narrows the draws by 0.5%.
    """
    assert_agree(mean(values, ess), observed, bias=0.2 * error)
    assert_agree(sd(values, ess), error, bias=0.005 * error)
