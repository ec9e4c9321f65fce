"""Solving the estimating equations for a batch of B fits, by updating the correlation and the coefficients in turn.

`plain/gee.py` does the same with a matrix for each cluster. Divide each row's residual, and its gradient of the mean,
by its standard deviation, and call them r and g. With the inverse correlation (I - c 11') / (1 - rho), a cluster has

    score = (sum g r - c sum g sum r) / (1 - rho),   information = (sum g g' - c sum g sum g') / (1 - rho).
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.models.gee_correlation import MomentEstimator, not_converged, shrinkage
from sapflow.stats.numerics import families
from sapflow.stats.numerics.between import between
from sapflow.stats.numerics.condensed import Condensed
from sapflow.stats.numerics.moments import Moments, any_singular, least_squares, linearised, quadratic, residual_of
from sapflow.stats.numerics.slabs import Slabs
from sapflow.vocabulary.families import Family

TOLERANCE = 1e-9  # of the working coefficients, and relative, of the largest cluster's weight
_NEAR = 1e-3  # After a change this small, the information hardly changes either.
_QUICK = 20  # Iterations after which a fit is too hard for short cuts.
_ITERATIONS = 300


class Updater(Protocol):
    estimator: MomentEstimator

    def update(self, working: Floats, previous: Floats, near: bool) -> tuple[Floats, Floats, float]:
        """Better (B, p) coefficients and (B, 2) correlations, and how far the coefficients may still be from a root."""


class _Stalled(Exception):
    """The information has become singular."""


def solve(updater: Updater, independent: Floats) -> tuple[Floats, Floats]:
    """(B, p) working coefficients and (B, 2) correlations, starting from the fits under independence."""
    estimator = updater.estimator
    working, rho, change = independent, np.zeros((len(independent), 2)), np.inf
    for iteration in range(_ITERATIONS):
        # With a correlation for each arm the score depends on the previous ones too, which would mislead a secant.
        previous, near = rho, estimator.common and change < _NEAR and iteration < _QUICK
        try:
            working, rho, moved = updater.update(working, previous, near)
        except _Stalled:
            break
        change = max(moved, estimator.reweighting(previous, rho))
        if change < TOLERANCE:
            return working, rho
    raise not_converged(np.minimum(previous, rho).min(axis=0) < 0, estimator.common)


class LeastSquares:
    """For the identity link: generalised least squares from each cluster's moments, with no pass over the rows."""

    def __init__(self, moments: Moments, estimator: MomentEstimator) -> None:
        self.estimator = estimator
        omit, in_arm = estimator.omit, estimator.in_arm
        self.arms = [between(estimator.n, moments.sums * in_arm[:, [arm]], omit) for arm in (0, 1)]
        # Only clusters that are left out, or in the other arm, exceed `largest`; they must not reach the pole of c.
        self.sizes = np.minimum(self.arms[0].sizes[:, None], estimator.largest[:, :, None])
        # (B, 2, q, q) by arm: the cross-products of the rows, and those of the clusters' totals.
        self.of_rows = omit.total(moments.cross[:, None] * in_arm[:, :, None, None])
        self.of_totals = self._weighted_totals(np.ones_like(self.sizes))

    def update(self, working: Floats, previous: Floats, near: bool) -> tuple[Floats, Floats, float]:
        residual = residual_of(working)[:, None]
        squares = quadratic(self.of_rows, residual)
        if (squares.sum(axis=1) <= 1e-13 * self.of_rows[:, :, -1, -1].sum(axis=1)).any():
            raise FitError("The arm and covariates fit the outcome exactly, so the standard error is zero.")
        rho = self.estimator.estimate(squares, quadratic(self.of_totals, residual))
        shrunk = self._weighted_totals(shrinkage(rho[:, :, None], self.sizes))
        generalised = (self.of_rows - shrunk) / (1 - rho)[:, :, None, None]
        return least_squares(generalised.sum(axis=1)), rho, 0.0

    def _weighted_totals(self, weights: Floats) -> Floats:
        return np.concatenate([self.arms[arm].cross(weights[:, [arm]]) for arm in (0, 1)], axis=1)


@dataclass(frozen=True, eq=False)
class ClusterSums:
    """All that the score and the correlation need of the rows, at the coefficients of each of B fits."""

    r: Floats  # (B, M)
    r_squared: Floats  # (B, M)
    g: Floats  # (B, M, p)
    g_r: Floats  # (B, M, p)

    def correlation(self, estimator: MomentEstimator, kept: Floats) -> Floats:
        in_arm = estimator.in_arm
        return estimator.estimate((kept * self.r_squared) @ in_arm, (kept * self.r**2) @ in_arm)

    def score(self, weights: Floats, c: Floats) -> Floats:
        """(B, p). The (B, M) `weights` are 1 / (1 - rho), or 0 for a cluster that is left out."""
        return (weights[:, None] @ self.g_r - (weights * c * self.r)[:, None] @ self.g)[:, 0]


def pass_over_rows(
    rows: Slabs, family: Family, working: Floats, clusters: int, weights: Floats | None = None
) -> tuple[ClusterSums, Floats]:
    """The sums and, where (B, M) `weights` of the clusters are given, the (B, p, p) weighted sum of g g'."""
    fits, p = working.shape
    r, r_squared = np.empty((2, fits, clusters))
    g, g_r = np.empty((2, fits, clusters, p))
    g_g = np.zeros((fits, p, p))
    for slab in rows.slabs:
        # r is the residual, and g is the slope times z, each times the root of the exposure.
        slope, residual = linearised(slab, family, working)
        root, own = slab.count * np.sqrt(slab.exposure), slab.clusters
        weighted_residual = slab.weight * residual
        r[:, own] = slab.totals(root * residual)
        r_squared[:, own] = slab.totals(weighted_residual * residual)
        g[:, own] = slab.times_z((root * slope)[:, None])[:, :, 0]
        g_r[:, own] = slab.times_z((weighted_residual * slope)[:, None])[:, :, 0]
        if weights is not None:
            g_g += slab.gram(slab.spread(weights[:, own]) * slab.weight * slope**2)
    return ClusterSums(r, r_squared, g, g_r), g_g


class CondensedSums:
    """The sums of `pass_over_rows` on a canonical link, from condensed clusters.

    The outcome y is no function of eta, so each sum is split by powers of y, which go into the weights.
    """

    def __init__(self, condensed: Condensed, family: Family) -> None:
        self.condensed, self.family = condensed, family
        weight_y = condensed.weighed_by(lambda slab: slab.weight * slab.outcome)
        weight_y_squared, root, root_y = weight_y, condensed, weight_y  # for outcomes of 0 or 1, in single trials
        if any(((slab.exposure != 1) | (slab.outcome**2 != slab.outcome)).any() for slab in condensed.rows.slabs):
            weight_y_squared = condensed.weighed_by(lambda slab: slab.weight * slab.outcome**2)
            root = condensed.weighed_by(lambda slab: slab.count * np.sqrt(slab.exposure), with_z=True)
            root_y = condensed.weighed_by(lambda slab: slab.count * np.sqrt(slab.exposure) * slab.outcome)
        self.weighings = condensed, weight_y, weight_y_squared, root, root_y

    def holds_at(self, working: Floats) -> bool:
        return self.condensed.holds_at(working)

    def at(self, working: Floats) -> ClusterSums:
        weight, weight_y, weight_y_squared, root, root_y = (each.points_at(working) for each in self.weighings)
        mean, variance = families.mean_and_variance(self.family, self.condensed.eta_at(working))
        deviation = np.sqrt(variance)
        squares = weight_y_squared.sums(1 / variance) - 2 * weight_y.sums(mean / variance)
        return ClusterSums(
            r=root_y.sums(1 / deviation) - root.sums(mean / deviation),
            r_squared=squares + weight.sums(mean**2 / variance),
            g=root.sums_z(deviation[:, None])[:, :, 0],
            g_r=weight.events - weight.sums_z(mean[:, None])[:, :, 0],
        )


class Scoring:
    """For the log and logit links: Fisher scoring, with one pass over the rows for each step.

    Scoring converges only linearly, and slowly in large clusters. So near the root, Broyden's update of the last
    information takes its place, which also spares half the work of a pass.
    """

    information: Floats  # (B, p, p) as last used
    step: Floats  # (B, p) as last taken

    def __init__(self, rows: Slabs, family: Family, estimator: MomentEstimator) -> None:
        self.rows, self.family, self.estimator = rows, family, estimator
        self.kept = estimator.omit.kept(len(estimator.n))

    def update(self, working: Floats, previous: Floats, near: bool) -> tuple[Floats, Floats, float]:
        arm, n = self.estimator.arm, self.estimator.n
        weights = self.kept / (1 - previous[:, arm])
        sums, g_g = pass_over_rows(self.rows, self.family, working, len(n), None if near else weights)
        rho = sums.correlation(self.estimator, self.kept)
        c = shrinkage(rho[:, arm], self.kept * n)
        score = sums.score(weights, c)
        if near:
            self.information = broyden(self.information, self.step, score)
        else:
            self.information = g_g - (sums.g * (weights * c)[..., None]).swapaxes(1, 2) @ sums.g
            if any_singular(self.information):
                raise _Stalled
        self.step = step_from(self.information, score)
        return working + self.step, rho, float(np.abs(self.step).max())


def broyden(information: Floats, step: Floats, score: Floats) -> Floats:
    """The least change to the information by which the last step would have led to `score`, and not to zero."""
    secant = step / (np.vecdot(step, step) + TOLERANCE**2)[:, None]  # Keeps rounding out of fits that have converged.
    return np.asarray(information - score[:, :, None] * secant[:, None])


def step_from(information: Floats, score: Floats) -> Floats:
    """Newton's step, shortened so that no working coefficient moves by more than 1."""
    step = np.linalg.solve(information, score[..., None])[..., 0]
    return np.asarray(step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True)))
