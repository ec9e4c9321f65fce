"""Inverse probability weighting for missing outcomes, from a logistic model of being observed in each arm.

An observed row's count is divided by its probability, and a cluster's size stays the number enrolled. A cluster
average therefore weights a row by 1 / (probability x enrolled). These weights sum to 1 in each cluster on average, and
are not made to do so exactly: that would restore the bias of complete cases in small clusters, and would leave nobody
to stand for a cluster with no observed outcome.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.missingness import arm_design, clusters_observed, predictor_names
from sapflow.stats.records import ARM_NAMES
from sapflow.stats.sample import Sample

EXTREME_WEIGHT = 10.0
NO_CHANCE = 1e-6  # a fitted probability below this comes of separation
MOST_UNREPRESENTED = 0.05  # of an arm


@dataclass(frozen=True, eq=False)
class _Response:
    """The model of being observed in one arm."""

    rows: Ints  # among those enrolled
    design: Floats
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class Weighted:
    enrolled: Sample  # with y = NaN where missing
    chances: Floats  # (N,) of being observed
    largest: float
    notes: tuple[str, ...]
    _row_units: Ints
    _models: tuple[_Response, ...]

    @property
    def sample(self) -> Sample:
        """The observed rows, in the clusters that have any."""
        return _reweighted(self.enrolled, np.isfinite(self.enrolled.y), self.chances)

    def without(self, unit: int) -> Sample:
        """The weighted sample without an enrolled unit, even one with no outcome, and its weights estimated afresh."""
        rows = (self._row_units != unit) & np.isfinite(self.enrolled.y)
        return _reweighted(self.enrolled, rows, self.chances_without(unit))

    def chances_without(self, unit: int) -> Floats:
        """(N,) the chances of being observed, estimated without a unit. Its own rows have 1."""
        kept = self._row_units != unit
        observed = np.isfinite(self.enrolled.y)
        probability = np.ones(len(kept))
        for model in self._models:
            inside, coefficients = kept[model.rows], model.coefficients
            rows, design = model.rows[inside], model.design[inside]
            if observed[rows].all():
                continue
            if not inside.all():
                coefficients = _logistic(design, observed[rows], self.enrolled.count[rows], coefficients)
            probability[rows] = special.expit(design @ coefficients)
        return probability


def weighted_samples(sample: Sample, predictors: Floats, units: Ints, names: Sequence[str] | None = None) -> Weighted:
    """`sample` holds everyone enrolled, with y = NaN where missing. `names` are the (N, q) predictors'."""
    names = predictor_names(predictors, names)
    observed, present = np.isfinite(sample.y), clusters_observed(sample)
    probability = np.ones(len(observed))
    models, notes = [], []
    for arm in range(2):
        rows = np.flatnonzero(sample.arm[sample.cluster] == arm)
        if observed[rows].all():
            continue
        count = sample.count[rows]
        design, dropped = arm_design(predictors[rows], count, np.ones(len(rows), dtype=bool), names, arm)
        coefficients = _logistic(design, observed[rows], count, np.zeros(design.shape[1]))
        probability[rows] = special.expit(design @ coefficients)
        models.append(_Response(rows, design, coefficients))
        notes += dropped + _unrepresented(probability[rows], count, arm)
    largest = float(1 / probability[observed].min())
    if largest > EXTREME_WEIGHT:
        notes.append(
            f"One observed participant stands for {largest:.1f} enrolled. "
            "With weights so large the estimate is unstable and its interval may be too narrow."
        )
    if not present.all():
        notes.append(
            f"No outcome was observed in {sample.quoted(np.flatnonzero(~present))}. Observed "
            "participants of the same arm with like predictors are weighted to stand for those enrolled there."
        )
    return Weighted(sample, probability, largest, tuple(notes), units[sample.cluster], tuple(models))


def _reweighted(sample: Sample, rows: Bools, probability: Floats) -> Sample:
    observed = replace(
        sample,
        cluster=sample.cluster[rows],
        y=sample.y[rows],
        exposure=sample.exposure[rows],
        count=sample.count[rows] / probability[rows],
        x=sample.x[rows],
    )
    return observed.of_clusters(np.bincount(observed.cluster, minlength=sample.clusters) > 0)


def _logistic(design: Floats, observed: Bools, count: Floats, start: Floats) -> Floats:
    """Newton's method with step halving. Under separation the probabilities settle though the coefficients do not."""
    sign = np.where(observed, 1.0, -1.0)

    def deviance(coefficients: Floats) -> float:
        return float(-2 * count @ special.log_expit(sign * (design @ coefficients)))

    coefficients, current = start, deviance(start)
    for _ in range(100):
        miss = special.expit(-sign * (design @ coefficients))
        score = design.T @ (count * sign * miss)
        step = np.linalg.lstsq(design.T * (count * miss * (1 - miss)) @ design, score, rcond=1e-14)[0]
        if score @ step < 1e-10:
            return np.asarray(coefficients + step)
        for _ in range(50):
            if (proposed := deviance(coefficients + step)) <= current * (1 + 1e-12):
                break
            step /= 2
        coefficients, current = coefficients + step, proposed
    raise FitError("The logistic model for being observed did not converge. Give it fewer predictors.")


def _unrepresented(probability: Floats, count: Floats, arm: int) -> list[str]:
    lost = count[probability < NO_CHANCE].sum()
    finding = (
        f"In the {ARM_NAMES[arm]} arm, {lost:.0f} of the {count.sum():.0f} enrolled have values of the predictors "
        "at which no outcome was observed, so no weight stands for them."
    )
    if lost > MOST_UNREPRESENTED * count.sum():
        raise FitError(f"{finding} Use fewer or coarser predictors, or multiple imputation.")
    return [finding] if lost else []
