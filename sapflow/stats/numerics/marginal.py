"""The mean outcome over a normal random intercept."""

from typing import assert_never

import numpy as np

from sapflow.stats.arrays import Floats
from sapflow.stats.numerics import links
from sapflow.vocabulary.families import Link
from sapflow.vocabulary.models import Marginalise


def marginal_mean(link: Link, eta: Floats, variance: Floats, marginalise: Marginalise) -> Floats:
    match link:
        case "identity":
            return eta
        case "log":
            return links.bounded_exp(eta + variance / 2)
        case "logit":
            return _marginal_risk(eta, variance, marginalise)
        case _:
            assert_never(link)


def _marginal_risk(eta: Floats, variance: Floats, marginalise: Marginalise) -> Floats:
    if marginalise == "approximate" or not variance.any():
        return links.mean_and_slope("logit", eta / np.sqrt(1 + 3 * variance / np.pi**2))[0]
    # The trapezoid rule, unlike Gauss-Hermite, is right to nine digits at any variance once its step follows it.
    deviation = np.sqrt(variance)
    step = 0.8 / max(1, deviation.max())
    half = int((6.5 + deviation.max()) / step)
    nodes = step * np.arange(-half, half + 1)
    density = np.exp(-(nodes**2) / 2)
    odds_against, mean, term = links.bounded_exp(-eta), np.zeros_like(eta), np.empty_like(eta)
    for node, share in zip(nodes, density / density.sum(), strict=True):
        odds = links.bounded_exp(deviation * node)
        mean += np.divide(share * odds, np.add(odds_against, odds, out=term), out=term)
    return mean
