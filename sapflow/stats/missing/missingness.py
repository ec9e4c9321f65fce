"""What weighting and imputation share: the predictors of each arm, and notes on who is missing."""

from collections.abc import Sequence

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats
from sapflow.stats.cells import ARM_NAMES
from sapflow.stats.numerics.redundancy import informative_columns
from sapflow.stats.remedies import quoted
from sapflow.stats.sample import Sample


def predictor_names(predictors: Floats, names: Sequence[str] | None) -> list[str]:
    """The names for messages, having checked that the predictors are complete."""
    names = [f"predictor {number + 1}" for number in range(predictors.shape[1])] if names is None else list(names)
    if (incomplete := np.count_nonzero(~np.isfinite(predictors), axis=0) > 0).any():
        raise FitError(f"Predictors of missing outcomes must be complete, and {quoted(names, incomplete)} is not.")
    return names


def clusters_with_outcome(sample: Sample) -> Bools:
    return np.logical_or.reduceat(sample.outcome.observed, sample.starts)


def clusters_observed(sample: Sample) -> Bools:
    """The clusters that have an observed outcome, of which each arm must have two."""
    observed = clusters_with_outcome(sample)
    for arm, label in enumerate(ARM_NAMES):
        if np.count_nonzero(observed & (sample.arm == arm)) < 2:
            raise FitError(f"Fewer than two clusters in the {label} arm have an observed outcome.")
    return observed


def arm_design(
    predictors: Floats, count: Floats, fitted: Bools, names: Sequence[str], arm: int
) -> tuple[Floats, list[str]]:
    """An intercept and standardised predictors, without those that are redundant in the `fitted` rows; and notes."""
    informative = informative_columns(predictors[fitted])
    centred = predictors[:, informative] - np.average(predictors[:, informative], weights=count, axis=0)
    design = np.column_stack([np.ones(len(count)), centred / np.sqrt(np.average(centred**2, weights=count, axis=0))])
    if informative.all():
        return design, []
    among = "" if fitted.all() else " among those observed"
    return design, [
        f"In the {ARM_NAMES[arm]} arm the missing-data model leaves out {quoted(names, ~informative)}: "
        f"constant{among}, or determined by the other predictors."
    ]
