"""Simulated trials of a given shape, and the analyses that are timed on them."""

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from sapflow.stats.effects.context import with_context
from sapflow.stats.effects.contrasts import ARM_EFFECT
from sapflow.stats.effects.standardisation import contrast, standardise
from sapflow.stats.inference import variance
from sapflow.stats.inference.intervals import jackknife_estimate
from sapflow.stats.models import fitting, refitting
from sapflow.stats.outcomes import Numeric
from sapflow.stats.records import Estimate, Model
from sapflow.stats.sample import Sample
from tests.stats.making import parallel_sample

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    kind: Literal["continuous", "binary"], clusters: int, rows: int, covariates: int, spread: float = 0.5
) -> Sample:
    """Log-normal cluster sizes, and participant-level covariates that are in turn continuous and binary."""
    rng = np.random.default_rng(2718)
    shares = np.exp(spread * rng.standard_normal(clusters))
    sizes = np.diff(np.round(np.cumsum([0, *shares]) / shares.sum() * (rows - clusters))).astype(int) + 1
    cluster, arm = np.repeat(np.arange(clusters), sizes), np.arange(clusters) % 2.0
    x = rng.standard_normal((rows, covariates))
    x[:, 1::2] = x[:, 1::2] > 0
    eta = -1 + 0.3 * x.sum(axis=1) + (0.4 * arm + 0.5 * rng.standard_normal(clusters))[cluster]
    y = eta + rng.standard_normal(rows) if kind == "continuous" else 1.0 * (rng.logistic(size=rows) < eta)
    columns = {f"x{number}": column for number, column in enumerate(x.T)}
    return parallel_sample(Numeric(kind, y, np.ones(rows)), cluster, arm, columns)


def as_frame(sample: Sample) -> "pd.DataFrame":
    import pandas as pd

    covariates = dict(zip(sample.columns, sample.x.T, strict=True))
    return pd.DataFrame({"id": sample.cluster, "arm": sample.arm[sample.cluster], "y": sample.y, **covariates})


def coefficient(sample: Sample, model: Model, choice: str, df: str = "between_within") -> Estimate:
    sample = replace(sample)  # A new sample remembers nothing of earlier repetitions.
    return variance.estimate(sample, fitting.fit(sample, model), ARM_EFFECT, choice, df, np.arange(sample.clusters))


def usual_coefficient(sample: Sample, model: Model) -> Estimate:
    return coefficient(sample, model, "model" if model.method == "mixed" else "mancl_derouen")


def standardised(sample: Sample, model: Model, marginalise: str = "quadrature") -> list[Estimate]:
    """The participant-average and cluster-average effects, with contextual terms and the jackknife."""
    sample = replace(sample) if model.method == "cluster_summary" else with_context(replace(sample))
    units, fit = np.arange(sample.clusters), fitting.fit(sample, model)
    refits = refitting.leave_out(sample, fit, units)
    weights = np.column_stack((sample.size, np.ones(sample.clusters)))
    arms = standardise(sample, fit, refits, units, np.full(sample.clusters, 0.5), weights, marginalise)
    effects, replicates = contrast(arms.means, model.link), contrast(arms.replicates, model.link)
    return [jackknife_estimate(float(effect), column) for effect, column in zip(effects, replicates.T, strict=True)]


def gap(estimate: Estimate, value: float, se: float) -> float:
    """The larger difference, of the estimates or of their standard errors, in standard errors."""
    return max(abs(estimate.value - value), abs(estimate.se - se)) / se
