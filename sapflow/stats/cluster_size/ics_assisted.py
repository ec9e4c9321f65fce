"""The model-assisted and randomisation tests for informative cluster size (Blette et al.).

Both regress M (n_j / N - 1 / M) Y_j on the arm, centred cluster means of the covariates and their products with the
arm. The arm's coefficient estimates the participant-average minus the cluster-average difference; its variance is HC0.
`assisted_regression.py` does the arithmetic.
"""

from dataclasses import dataclass, replace

import numpy as np

from sapflow.errors import FitError, NothingToCompute
from sapflow.stats.arrays import Bools, Floats
from sapflow.stats.cells import ARM_NAMES
from sapflow.stats.cluster_size.assisted_regression import NEGLIGIBLE, AssistedRegression
from sapflow.stats.inference.allocations import Allocations, randomisation_p_value
from sapflow.stats.inference.intervals import t_test
from sapflow.stats.models.reduction import redundant
from sapflow.stats.numerics.redundancy import informative_columns
from sapflow.stats.records import Estimate, Test
from sapflow.stats.remedies import Remedy, quoted
from sapflow.stats.sample import Sample


@dataclass(frozen=True, eq=False)
class RandomisationTest:
    statistic: float
    p_value: float
    exact: bool
    draws: int
    distribution: Floats  # (draws,) the statistic under each allocation
    remedies: tuple[Remedy, ...] = ()


def require_unequal_sizes(sample: Sample) -> None:
    if np.ptp(sample.size) <= 1e-9 * sample.size.max():
        raise NothingToCompute("All clusters are the same size, so the participant and cluster averages are equal.")


def _without_redundant(sample: Sample) -> tuple[Sample, tuple[Remedy, ...]]:
    """Two rare categories that are found in the same cluster, for example, have proportional cluster means."""
    kept = np.ones(len(sample.design.columns), dtype=bool)
    kept[sample.design.adjusted] = informative_columns(sample.covariate_means)
    if kept.all():
        return sample, ()
    return sample.of_columns(kept), (redundant(sample.design, kept, of_means=True),)


def model_assisted(sample: Sample) -> Test:
    sample, remedies = _without_redundant(sample)
    regression = _regression(sample)
    slopes = [_slopes_in_arm(sample, arm) for arm in range(2)]
    value, se = _observed(regression, sample.arm)
    df = sample.clusters - 2 - int(np.sum(slopes))
    notes = tuple(
        f"In the {label} arm the cluster means of {quoted(sample.columns, ~own)} are constant, or follow from the "
        "other covariates, so the regression leaves out the redundant terms."
        for label, own in zip(ARM_NAMES, slopes, strict=True)
        if not own.all()
    )
    return replace(t_test(Estimate(value * regression.unit, se * regression.unit, df)), notes=notes, remedies=remedies)


def randomisation(
    sample: Sample, allocations: Allocations, permutations: int, rng: np.random.Generator
) -> RandomisationTest:
    sample, remedies = _without_redundant(sample)
    regression = _regression(sample)
    data = np.column_stack([sample.size, sample.means, sample.covariate_means])
    distribution = np.concatenate(
        [regression.statistics(arms) for arms in allocations.batches(data, permutations, rng)]
    )
    value, se = _observed(regression, sample.arm)
    exact = allocations.exact(permutations)
    p_value = randomisation_p_value(value / se, distribution, exact)
    return RandomisationTest(value / se, p_value, exact, len(distribution), distribution, remedies)


def _regression(sample: Sample) -> AssistedRegression:
    require_unequal_sizes(sample)
    columns = 2 + 2 * sample.covariate_means.shape[1]
    if sample.clusters <= columns:
        raise FitError(
            f"The test's regression has {columns} columns and there are only {sample.clusters} clusters. "
            "Adjust for fewer covariates."
        )
    return AssistedRegression(sample.size, sample.means, sample.covariate_means)


def _observed(regression: AssistedRegression, arm: Floats) -> tuple[float, float]:
    """The estimate and its standard error under the trial's own allocation."""
    (value,), (se,) = regression.estimates(arm[None])
    if se <= NEGLIGIBLE:
        raise FitError(
            "The standard error is zero: within each arm the clusters' mean outcomes are all the same, "
            "or the covariates explain them exactly."
        )
    return float(value), float(se)


def _slopes_in_arm(sample: Sample, arm: int) -> Bools:
    """The columns that have a slope of their own in an arm. HC0 would ignore an arm that they fit exactly."""
    covariates = sample.covariate_means[sample.arm == arm]
    slopes = informative_columns(covariates)
    if len(covariates) < slopes.sum() + 2:
        raise FitError(
            f"The test needs {len(sample.columns) + 2} clusters in each arm, and the {ARM_NAMES[arm]} arm has "
            f"{len(covariates)}. Adjust for fewer covariates, or use the randomisation test."
        )
    return slopes
