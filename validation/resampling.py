"""Coverage of the bootstrap, and the level of the tests that reweight or resample, as a Markdown table."""

import sys
from collections.abc import Callable

import numpy as np

from sapflow.stats.cluster_size.ics_distribution import distribution
from sapflow.stats.cluster_size.ics_reweighting import reweighting
from sapflow.stats.effects import repeated
from sapflow.stats.effects.contrasts import ARM_EFFECT
from sapflow.stats.inference import bootstrap, variance
from sapflow.stats.inference.allocations import Allocations
from sapflow.stats.inference.intervals import t_test
from sapflow.stats.inference.randomisation_estimator import estimator_test, reallocate
from sapflow.stats.models import fitting
from sapflow.stats.numerics.families import LINEAR
from sapflow.stats.outcomes import Numeric
from sapflow.stats.records import Fit, Model
from sapflow.stats.sample import Sample
from sapflow.vocabulary.variances import DfRule, VarianceName
from tests.stats.making import parallel_sample

CLUSTERS = (12, 30, 80)
Analysis = Callable[[Sample, Fit, np.random.Generator], float]  # its p-value


def trial(clusters: int, rng: np.random.Generator) -> Sample:
    """No effect, an ICC of 0.05, and gamma sizes with mean 20 and CV 0.7 that say nothing of the outcome."""
    cluster = np.repeat(np.arange(clusters), np.ceil(rng.gamma(2, 10, clusters)).astype(np.intp))
    y = rng.normal(0, 0.05**0.5, clusters)[cluster] + rng.normal(0, 0.95**0.5, len(cluster))
    return parallel_sample(Numeric("continuous", y, np.ones(len(y))), cluster, np.arange(clusters) % 2.0, {})


def by_variance(name: VarianceName, df: DfRule) -> Analysis:
    return lambda sample, fit, _: (
        t_test(variance.estimate(sample, fit, ARM_EFFECT, name, df, np.arange(sample.clusters))).p_value
    )


def by_percentiles(sample: Sample, fit: Fit, rng: np.random.Generator) -> float:
    draws = bootstrap.draw(sample, np.arange(sample.clusters), sample.arm_index, 400, rng)
    values = repeated.of_coefficients(sample, fit, ARM_EFFECT, repeated.Resamples(draws.counts))
    return bootstrap.bootstrapped(values, draws).p_value()


def by_reallocation(sample: Sample, fit: Fit, rng: np.random.Generator) -> float:
    each = np.arange(sample.clusters)
    drawn = reallocate(sample, Allocations(0 * each, sample.arm, None, each), 400, rng)
    return estimator_test(repeated.of_coefficients(sample, fit, ARM_EFFECT, drawn.variants), drawn.exact).p_value


ANALYSES: dict[str, Analysis] = {
    "`variance: bootstrap`": by_percentiles,
    "`variance: cr1`": by_variance("cr1", "units_minus_one"),
    "`df: bell_mccaffrey`": by_variance("kauermann_carroll", "bell_mccaffrey"),
    "`variance: jackknife`": by_variance("jackknife", "units_minus_one"),
    "`statistic: estimator`": by_reallocation,
    "`test: reweighting`": lambda sample, *_: reweighting(sample, LINEAR).p_value,
    "`test: distribution`": lambda sample, _, rng: distribution(sample, 40, rng).p_value,
}


def main(trials: int = 500) -> None:
    rejected = np.zeros((len(ANALYSES), len(CLUSTERS)))
    for column, clusters in enumerate(CLUSTERS):
        rng = np.random.default_rng(clusters)
        for _ in range(trials):
            fit = fitting.fit(sample := trial(clusters, rng), Model("iee", LINEAR))
            rejected[:, column] += [analysis(sample, fit, rng) < 0.05 for analysis in ANALYSES.values()]
    print(f"| Analysis | {' | '.join(f'{each} clusters' for each in CLUSTERS)} |\n|---|{'---|' * len(CLUSTERS)}")
    for name, row in zip(ANALYSES, 100 * rejected / trials, strict=True):
        print(f"| {name} | {' | '.join(f'{each:.1f}' for each in row)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
