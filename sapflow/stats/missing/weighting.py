"""Inverse probability weighting for missing outcomes, from a logistic model of being observed in each arm.

An observed row's weight is the inverse of its probability, and a cluster's size stays the number enrolled. A cluster
average therefore weights a row by 1 / (probability x enrolled). These weights sum to 1 in each cluster on average, and
are not made to do so exactly: that would restore the bias of complete cases in small clusters, and would leave nobody
to stand for a cluster with no observed outcome.

Where the predictors single out such a cluster, its probability is 0 and nobody is like it. If that leaves too much of
the arm unrepresented, the model is fitted in the other clusters, and multiplied by their share of those enrolled.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.cells import ARM_NAMES
from sapflow.stats.missing.missingness import arm_design, clusters_observed, predictor_names
from sapflow.stats.numerics.logistic import logistic
from sapflow.stats.numerics.newton import NoMaximum
from sapflow.stats.remedies import Remedy
from sapflow.stats.sample import Sample

EXTREME_WEIGHT = 10.0
NO_CHANCE = 1e-6  # a fitted probability below this comes of separation
MOST_UNREPRESENTED = 0.05  # of an arm


@dataclass(frozen=True, eq=False)
class _Response:
    """The model of being observed in one arm."""

    enrolled: Ints  # the arm's rows
    rows: Ints  # those that the logistic model is fitted to
    design: Floats
    coefficients: Floats

    def chances(self, observed: Bools, count: Floats, kept: Bools) -> Floats:
        """Of each of `rows` that is kept, estimated from those that are kept."""
        inside, coefficients = kept[self.rows], self.coefficients
        rows, design = self.rows[inside], self.design[inside]
        if not len(rows):
            return np.empty(0)
        share = count[rows].sum() / count[self.enrolled[kept[self.enrolled]]].sum()
        if observed[rows].all():
            return np.full(len(rows), share)
        if not inside.all():
            coefficients = _logistic(design, observed[rows], count[rows], coefficients)
        return np.asarray(share * special.expit(design @ coefficients))


@dataclass(frozen=True, eq=False)
class Weighted:
    enrolled: Sample  # with y = NaN where missing
    chances: Floats  # (N,) of being observed
    largest: float
    notes: tuple[str, ...]
    stand_ins: tuple[str, ...]  # sentences on who stands for the clusters with no observed outcome
    remedies: tuple[Remedy, ...]
    _row_units: Ints
    _models: tuple[_Response, ...]

    @cached_property
    def sample(self) -> Sample:
        """The observed rows, in the clusters that have any."""
        return _reweighted(self.enrolled, self.enrolled.outcome.observed, self.chances)

    def without(self, unit: int) -> Sample:
        """The weighted sample without an enrolled unit, even one with no outcome, and its weights estimated afresh."""
        rows = (self._row_units != unit) & self.enrolled.outcome.observed
        return _reweighted(self.enrolled, rows, self.chances_without(unit))

    def chances_without(self, unit: int) -> Floats:
        """(N,) the chances of being observed, estimated without a unit. Its own rows have 1."""
        return _chances(self.enrolled, self._models, self._row_units != unit)


def weighted_samples(sample: Sample, predictors: Floats, units: Ints, names: Sequence[str] | None = None) -> Weighted:
    """`sample` holds everyone enrolled, with y = NaN where missing. `names` are the (N, q) predictors'."""
    names = predictor_names(predictors, names)
    observed, lost = sample.outcome.observed, ~clusters_observed(sample)[sample.cluster]
    everyone = np.ones(len(observed), dtype=bool)
    models, notes, stand_ins, remedies = [], [], [], []
    for arm in range(2):
        in_arm = sample.arm[sample.cluster] == arm
        if observed[in_arm].all():
            continue
        model, dropped = _response(sample, predictors, names, arm, in_arm)
        no_chance = _chances(sample, [model], everyone) < NO_CHANCE
        too_many = sample.frequency[no_chance].sum() > MOST_UNREPRESENTED * sample.frequency[in_arm].sum()
        if too_many and (no_chance & lost).any():
            model, dropped = _response(sample, predictors, names, arm, in_arm & ~lost)
            no_chance = _chances(sample, [model], everyone) < NO_CHANCE
            remedies.append(_whole_arm_stands_in(sample, in_arm & lost, arm))
        else:
            stand_ins += _stand_ins(sample, in_arm & lost, no_chance)
        models.append(model)
        notes += dropped + _unrepresented(no_chance[in_arm], sample.frequency[in_arm], arm)
    probability = _chances(sample, models, everyone)
    largest = float(1 / probability[observed].min())
    if largest > EXTREME_WEIGHT:
        notes.append(
            f"One observed participant stands for {largest:.1f} enrolled. "
            "With weights so large the estimate is unstable and its interval may be too narrow."
        )
    said = tuple(notes), tuple(stand_ins), tuple(remedies)
    return Weighted(sample, probability, largest, *said, units[sample.cluster], tuple(models))


def _response(
    sample: Sample, predictors: Floats, names: Sequence[str], arm: int, fitted: Bools
) -> tuple[_Response, list[str]]:
    """An arm's model, from the `fitted` rows, with notes on the predictors that it leaves out."""
    rows, enrolled = np.flatnonzero(fitted), np.flatnonzero(sample.arm[sample.cluster] == arm)
    observed, count = sample.outcome.observed[rows], sample.frequency[rows]
    design, dropped = arm_design(predictors[rows], count, np.ones(len(rows), dtype=bool), names, arm)
    coefficients = np.zeros(design.shape[1])
    if observed.all():
        return _Response(enrolled, rows, design, coefficients), []
    return _Response(enrolled, rows, design, _logistic(design, observed, count, coefficients)), dropped


def _chances(sample: Sample, models: Sequence[_Response], kept: Bools) -> Floats:
    """(N,) the chances of being observed, estimated from the rows kept. A row that no model covers has 1."""
    observed, probability = sample.outcome.observed, np.ones(len(kept))
    for model in models:
        probability[model.rows[kept[model.rows]]] = model.chances(observed, sample.frequency, kept)
    return probability


def _none_observed(sample: Sample, rows: Bools) -> str:
    return f"No outcome was observed in {sample.quoted(np.unique(sample.cluster[rows]))}"


def _whole_arm_stands_in(sample: Sample, lost: Bools, arm: int) -> Remedy:
    return Remedy(
        "lost_cluster",
        f"{_none_observed(sample, lost)}, and by the predictors, which include cluster size, nobody observed is alike.",
        f"The other clusters of the {ARM_NAMES[arm]} arm, as a whole, are weighted to stand for the "
        f"{sample.frequency[lost].sum():.0f} enrolled there. That assumes that a cluster is lost at random.",
    )


def _stand_ins(sample: Sample, lost: Bools, no_chance: Bools) -> list[str]:
    unlike = np.logical_and.reduceat(no_chance, sample.starts)[sample.cluster]
    who = {
        "Observed participants of the same arm with like predictors are weighted to stand for those enrolled there.": (
            lost & ~unlike
        ),
        "Nobody observed has like predictors, so nobody is weighted to stand for those enrolled there.": lost & unlike,
    }
    return [f"{_none_observed(sample, rows)}. {words}" for words, rows in who.items() if rows.any()]


def _reweighted(sample: Sample, rows: Bools, probability: Floats) -> Sample:
    return replace(sample, weight=sample.weight / np.where(rows, probability, 1)).of_rows(rows)


def _logistic(design: Floats, observed: Bools, count: Floats, start: Floats) -> Floats:
    try:
        return logistic(design, observed.astype(float), count, start)
    except NoMaximum:
        raise FitError("The logistic model for being observed did not converge. Give it fewer predictors.") from None


def _unrepresented(no_chance: Bools, count: Floats, arm: int) -> list[str]:
    lost = count[no_chance].sum()
    finding = (
        f"In the {ARM_NAMES[arm]} arm, {lost:.0f} of the {count.sum():.0f} enrolled have values of the predictors "
        "at which no outcome was observed, so no weight stands for them."
    )
    if lost > MOST_UNREPRESENTED * count.sum():
        raise FitError(f"{finding} Use fewer or coarser predictors, or multiple imputation.")
    return [finding] if lost else []
