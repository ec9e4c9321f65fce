"""The intracluster correlation on the outcome's own scale, allowing for the arm.

The interval holds each correlation r at which Wald's pivot,

    sum w_j (Y_j - weighted arm mean)^2 / ((M - 2) within mean square),   w_j = n_j / (1 + n_j r / (1 - r)),

is not extreme. For normal outcomes the pivot is exactly F, whatever the sizes. Means of rare events are skewed, which
makes it far more variable, so its log is first shrunk by the ratio of the two standard deviations (delta method).

The estimate that belongs with it is the r at which the pivot is 1 (Paule and Mandel 1982). The estimate by analysis of
variance weights clusters by n_j instead, and with unequal sizes can lie at one end of the interval.

Over periods the same pivot is made from the cells. A cluster's cells are correlated, so its squares count for less.
With T of them, correlated by q, the degrees of freedom are divided by 1 + (T - 1) q^2 (Satterthwaite). Here q is the
most that r allows, which is where the cluster's level never changes.
"""

from dataclasses import dataclass
from typing import assert_never

import numpy as np
from scipy import special

from sapflow.errors import NothingToCompute
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import Distribution
from sapflow.vocabulary.outcomes import OUTCOME_KINDS

METHOD = "analysis of variance within arms, with an F interval that allows for unequal cluster sizes"
WEIGHTED_METHOD = (
    "Paule and Mandel’s method within arms, which weights clusters by their precision, with its F interval"
)

GRID = np.r_[0, special.expit(np.linspace(-9, 9, 37))]  # correlations between which a limit is then found


@dataclass(frozen=True)
class Icc:
    estimate: float
    low: float
    high: float
    method: str


@dataclass(frozen=True)
class Iccs:
    by_precision: Icc
    by_size: Icc


@dataclass(frozen=True)
class Groups:
    """The clusters, or the cells, within which observations are correlated."""

    size: Floats  # with person-time, in units of its mean
    means: Floats
    arm: Ints  # equal for the groups that have one expected mean
    observations: float
    squares_within: float
    distribution: Distribution
    others: Ints | int = 0  # the other cells of each one's cluster
    persistence: float = 0.0  # in a cohort, the individual autocorrelation

    @classmethod
    def of(cls, sample: Sample) -> "Groups":
        mean_time = sample.frequency @ sample.exposure / sample.frequency.sum()
        time, means = sample.exposure / mean_time, sample.means * mean_time
        squares = float(sample.frequency * time @ (sample.y / time - means[sample.cluster]) ** 2)
        distribution = OUTCOME_KINDS[sample.outcome.kind].family.distribution
        size = sample.totals(sample.frequency * time)
        return cls(size, means, sample.arm.astype(int), float(sample.frequency.sum()), squares, distribution)


def icc_limits(groups: Groups, alpha: float) -> tuple[float, float]:
    anova = _Anova(groups)
    if anova.within <= anova.rounding:
        raise NothingToCompute("The outcome does not vary within any cluster’s period.")
    found = _with_interval(anova, _paule_mandel(anova), alpha, WEIGHTED_METHOD)
    return found.low, found.high


def icc(sample: Sample, alpha: float) -> Iccs:
    """With person-time, the correlation is between participants who are each followed for the mean time."""
    anova = _Anova(Groups.of(sample if sample.clustered.all() else sample.of_clusters(sample.clustered)))
    between = float(anova.squares(np.zeros((1, 1))).sum()) / anova.between_df
    if anova.within <= anova.rounding:
        if between <= anova.rounding * anova.size.mean():
            raise NothingToCompute("The outcome does not vary within either arm.")
        return Iccs(Icc(1.0, 1.0, 1.0, WEIGHTED_METHOD), Icc(1.0, 1.0, 1.0, METHOD))
    excess = max(between - anova.within, 0) / anova.typical_size
    return Iccs(
        _with_interval(anova, _paule_mandel(anova), alpha, WEIGHTED_METHOD),
        _with_interval(anova, excess / (excess + anova.within), alpha, METHOD),
    )


def _with_interval(anova: "_Anova", estimate: float, alpha: float, method: str) -> Icc:
    low = _limit(anova, np.r_[estimate, GRID[estimate > GRID][::-1]], alpha / 2, side=-1)
    high = _limit(anova, np.r_[estimate, GRID[estimate < GRID]], alpha / 2, side=1)
    return Icc(estimate, low, high, method)


def _paule_mandel(anova: "_Anova") -> float:
    """The pivot falls as r rises, so each pass keeps the one step of a grid over which it crosses 1."""
    low, high = 0.0, 1 - 1e-12
    for _ in range(8):
        grid = np.linspace(low, high, 33)
        above = int(np.sum(anova.pivot(grid) > 1))
        low, high = grid[max(above - 1, 0)], grid[min(above, 32)]
    return float(low)


class _Anova:
    """Arrays that depend on the ratio r / (1 - r) have a row for each ratio and a column for each cluster."""

    def __init__(self, groups: Groups) -> None:
        self.groups, self.size, self.means = groups, groups.size, groups.means
        self.in_arm = 1.0 * (groups.arm[:, None] == np.unique(groups.arm))
        self.within_df = groups.observations - len(self.size)
        self.between_df = len(self.size) - self.in_arm.shape[1]
        if self.within_df < 1:
            raise NothingToCompute("Every cluster has one row, so variation within clusters cannot be estimated.")
        if self.between_df < 1:
            raise NothingToCompute("No arm has two clusters, so variation between clusters cannot be estimated.")
        self.within = groups.squares_within / self.within_df
        self.rounding = (1e-10 * np.abs(self.means).max()) ** 2  # A mean square this small is no variation.
        concentration = np.sum(self.size**2 @ self.in_arm / (self.size @ self.in_arm))
        self.typical_size = float(self.size.sum() - concentration) / self.between_df

    def weights(self, ratio: Floats) -> Floats:
        return self.size / (1 + self.size * ratio)

    def arm_means(self, ratio: Floats) -> Floats:
        weights = self.weights(ratio)
        return np.asarray((weights * self.means) @ self.in_arm / (weights @ self.in_arm) @ self.in_arm.T)

    def squares(self, ratio: Floats) -> Floats:
        return np.asarray(self.weights(ratio) * (self.means - self.arm_means(ratio)) ** 2)

    def pivot(self, correlations: Floats) -> Floats:
        ratio = (correlations / (1 - correlations))[:, None]
        return np.asarray(self.squares(ratio).sum(axis=1) / self.between_df / self.within)

    def tail(self, correlations: Floats) -> Floats:
        """The chance, under each correlation, of a pivot below the one observed."""
        ratio, pivot = (correlations / (1 - correlations))[:, None], self.pivot(correlations)
        others, persistence = self.groups.others, self.groups.persistence
        between_cells = (persistence + self.size * ratio) / (1 + self.size * ratio)
        between_df = self.between_df / np.mean(1 + others * between_cells**2, axis=1)
        within_df = self.within_df / np.mean(1 + others * persistence**2)
        match self.groups.distribution:
            case "normal":
                pass
            case "poisson" | "negative_binomial":
                pivot **= self._shrinkage(ratio, between_df, binary=False)
            case "binomial":
                pivot **= self._shrinkage(ratio, between_df, binary=True)
            case _:
                assert_never(self.groups.distribution)
        return np.asarray(special.fdtr(between_df, within_df, pivot))

    def _shrinkage(self, ratio: Floats, df: Floats, binary: bool) -> Floats:
        """The standard deviation of the log of a log-normal pivot for normal outcomes, over that for these."""
        normal = np.log1p(2 / df)
        skewed = np.log1p(np.maximum(2, self._relative_variance(ratio, binary) * len(self.size)) / df)
        return np.asarray(np.sqrt(normal / skewed))

    def _relative_variance(self, ratio: Floats, binary: bool) -> Floats:
        """Of the pivot, to first order: a cluster whose mean is off by d changes it by the fraction a d^2 - b d."""
        mean = self.arm_means(ratio)
        share = self.size / self.size.sum()
        if binary:
            within = (mean * (1 - mean) / (1 + ratio)) @ share
        else:
            mean = mean * (self.means @ share / self.within)  # in units that make the dispersion 1
            within = mean @ share
        second, third, fourth = _central_moments(mean, ratio, self.size, binary)
        weights = self.weights(ratio)
        a = weights / (weights * second).sum(axis=1, keepdims=True) + binary * share / within[:, None]
        b = share * (1 - 2 * binary * mean) / within[:, None]
        return np.asarray(np.sum(a**2 * (fourth - second**2) - 2 * a * b * third + b**2 * second, axis=1))


def _central_moments(mean: Floats, ratio: Floats, size: Floats, binary: bool) -> tuple[Floats, Floats, Floats]:
    """The second to fourth of a cluster's mean: beta-binomial for a binary outcome, negative binomial for a count."""
    # f_k are the factorial moments of the events over size^k, and r_k the raw moments of the mean.
    factors = [(1 - binary * k / size) * (mean + k * ratio) / (1 + binary * k * ratio) for k in range(4)]
    f1, f2, f3, f4 = np.cumprod(factors, axis=0)
    r2 = f2 + f1 / size
    r3 = f3 + 3 * f2 / size + f1 / size**2
    r4 = f4 + 6 * f3 / size + 7 * f2 / size**2 + f1 / size**3
    return r2 - f1**2, r3 - 3 * f1 * r2 + 2 * f1**3, r4 - 4 * f1 * r3 + 6 * f1**2 * r2 - 3 * f1**4


def _limit(anova: _Anova, correlations: Floats, probability: float, side: int) -> float:
    """Where the test starts to reject, going outwards from the estimate, which is the first of `correlations`."""
    for _ in range(5):
        tail = anova.tail(correlations)
        rejected = (tail if side > 0 else 1 - tail) <= probability
        if not rejected.any():
            return float(side > 0)
        first = int(rejected.argmax())
        if first == 0:
            break
        correlations = np.linspace(correlations[first - 1], correlations[first], 17)
    return float(correlations[0])
