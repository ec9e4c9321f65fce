"""How fits with a stated distribution, or by pseudo-likelihood, grow with the rows in 100 clusters."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.growth import with_rows
from benchmarks.measure import Row
from benchmarks.trials import simulate, usual_coefficient
from sapflow.stats.numerics.families import BINOMIAL, LOGISTIC, NEGATIVE_BINOMIAL
from sapflow.stats.outcomes import Numeric
from sapflow.stats.records import Model
from sapflow.stats.sample import Sample

IDENTITY_BINOMIAL, LOG_BINOMIAL = BINOMIAL
MODELS = {
    "negative binomial `iee`": Model("iee", NEGATIVE_BINOMIAL),
    "negative binomial `gee`": Model("gee", NEGATIVE_BINOMIAL),
    "negative binomial `mixed`": Model("mixed", NEGATIVE_BINOMIAL),
    "log-binomial `iee`": Model("iee", LOG_BINOMIAL),
    "identity-binomial `gee`": Model("gee", IDENTITY_BINOMIAL),
    "log-binomial `mixed`": Model("mixed", LOG_BINOMIAL),
    "logistic `mixed` by pseudo-likelihood": Model("mixed", LOGISTIC, estimation="pseudo_likelihood"),
}


def run() -> Iterator[Row]:
    for name, model in MODELS.items():
        trial_of = counts if model.family == NEGATIVE_BINOMIAL else risks
        yield with_rows(f"One fit, {name}", trial_of, partial(usual_coefficient, model=model))


def counts(rows: int) -> Sample:
    """Over unequal person-time, with a theta of 2."""
    sample, eta, rng = _predictor(rows)
    years = rng.uniform(0.5, 2, rows)
    y = rng.poisson(years * np.exp(eta) * rng.gamma(2, 0.5, rows))
    return replace(sample, outcome=Numeric("count", y.astype(float), years)).with_sizes(sample.totals(years))


def risks(rows: int) -> Sample:
    """Well within the range from 0 to 1, so that every link can fit them."""
    sample, eta, rng = _predictor(rows)
    return sample.with_y(1.0 * (rng.random(rows) < 0.4 + 0.08 * eta))


def _predictor(rows: int) -> tuple[Sample, np.ndarray, np.random.Generator]:
    sample, rng = simulate("binary", 100, rows, 5), np.random.default_rng(3)
    of_cluster = 0.2 * sample.arm + 0.2 * rng.standard_normal(sample.clusters)
    return sample, 0.15 * np.tanh(sample.x).sum(axis=1) + of_cluster[sample.cluster], rng
