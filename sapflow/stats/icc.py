"""The intracluster correlation on the outcome's own scale, allowing for the arm."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sapflow.errors import NothingToCompute
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.sample import Sample

METHOD = "analysis of variance within arms; interval from Wald's F pivot for unequal clusters"


@dataclass(frozen=True)
class Icc:
    estimate: float
    low: float
    high: float
    method: str


def icc(sample: Sample, alpha: float) -> Icc:
    """With person-time, the correlation is between participants who are each followed for the mean time."""
    participants = sample.count.sum()
    mean_time = sample.count @ sample.exposure / participants
    weight = sample.count * sample.exposure / mean_time
    size = sample.totals(weight)
    arm = np.unique(sample.arm, return_inverse=True)[1]
    within_df, between_df = participants - sample.clusters, sample.clusters - arm.max() - 1
    if within_df < 1:
        raise NothingToCompute("Every cluster has one row, so variation within clusters cannot be estimated.")
    if between_df < 1:
        raise NothingToCompute("No arm has two clusters, so variation between clusters cannot be estimated.")

    within = weight @ (sample.y / sample.exposure - sample.means[sample.cluster]) ** 2 / within_df
    between = _sum_of_squares(sample.means, size, arm) / between_df
    rounding = (1e-10 * np.abs(sample.means).max()) ** 2
    if within <= rounding:
        if between <= rounding * size.mean():
            raise NothingToCompute("The outcome does not vary within either arm.")
        return Icc(1.0, 1.0, 1.0, METHOD)
    typical_size = (size.sum() - np.sum(np.bincount(arm, size**2) / np.bincount(arm, size))) / between_df
    estimate = float(max(between - within, 0) / (between + (typical_size - 1) * within)) if between > within else 0.0

    def limit(probability: float) -> float:
        """The correlation at which the pivot, which falls as the correlation rises, is this quantile of F."""
        target = special.fdtri(between_df, within_df, probability) * between_df * within
        low, high = 0.0, 1.0
        for _ in range(45):
            middle = (low + high) / 2
            precision = size / (1 + size * middle / (1 - middle))
            low, high = (middle, high) if _sum_of_squares(sample.means, precision, arm) > target else (low, middle)
        return low

    return Icc(estimate, min(limit(1 - alpha / 2), estimate), max(limit(alpha / 2), estimate), METHOD)


def _sum_of_squares(means: Floats, weight: Floats, arm: Ints) -> float:
    arm_means = np.bincount(arm, weight * means) / np.bincount(arm, weight)
    return float(weight @ (means - arm_means[arm]) ** 2)
