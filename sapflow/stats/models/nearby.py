"""Short cuts for refits of GEE and mixed models on the log and logit links, where they lie near the full fit.

A refit by the usual route first fits the model under independence, to rule out separation and a cluster variance of
zero, and takes a dozen passes over the rows in all. Here a bound rules out both, and the first Newton step comes from
sums at the full fit, so neither needs a pass. Later steps use the rows, or in large clusters their condensed form.

Each short cut returns None for a batch that it cannot vouch for, and the usual route then takes over.
"""

from functools import cached_property

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models import quadrature
from sapflow.stats.models.gee_correlation import MomentEstimator, shrinkage
from sapflow.stats.models.gee_solver import TOLERANCE, ClusterSums, CondensedSums, broyden, pass_over_rows, step_from
from sapflow.stats.numerics.condensed import Condensed
from sapflow.stats.numerics.downdating import Downdated
from sapflow.stats.numerics.moments import any_singular
from sapflow.stats.numerics.newton import LAST_STEP, Expansion, maximise
from sapflow.stats.numerics.slabs import FitRows, Slabs
from sapflow.vocabulary.families import Family

_NUDGE = 1e-6  # of a working coefficient, for a finite difference
_PASSES = 8
_LEFT = 1e-11  # the error that may remain in a working coefficient
_MANY = 200  # clusters, among which one moves the fit so little that its second-order step is all but exact
_MOST_COLUMNS = 40  # The GEE keeps 2 p^2 numbers for each cluster.


class Ceiling:
    """An upper bound on each refit's log-likelihood under independence, which is finite only without separation.

    Let U be the refit's score at the full fit, and t its Newton step. The means mu + V(mu) z't solve the refit's score
    equations exactly, and are possible means if |z't| < 1 in every row. Then there is no separation, and by duality
    the log-likelihood can rise by no more than their Kullback-Leibler divergence from mu, which is at most U't.
    """

    def __init__(self, independence: Downdated) -> None:
        self.independence = independence
        self.longest_z = max(np.linalg.norm(slab.z, axis=0).max() for slab in independence.rows.slabs)

    def without(self, kept: Floats) -> Floats:
        value, score, information = self.independence.without(kept)
        if any_singular(information):
            return np.full(len(kept), np.inf)
        step = np.linalg.solve(information, score[..., None])[..., 0]
        possible = self.longest_z * np.linalg.norm(step, axis=1) < 0.9  # Separation can give 1 less rounding.
        return np.where(possible, value + np.vecdot(score, step), np.inf)


class NearbyMixed:
    """Newton's method from the parameters of the `full` fit, and from its modes.

    That takes two or three passes over the rows. Among many clusters, one pass for the score alone usually does.
    """

    def __init__(self, independence: Downdated, near: FitRows, family: Family, points: int, full: Floats) -> None:
        self.rows, self.family, self.points, self.full = near, family, points, full
        self.ceiling, self.modes = Ceiling(independence), np.zeros((1, len(independence.weights)))
        quadrature.log_likelihood(
            independence.rows, family, 1, full[None], np.ones_like(self.modes), self.modes
        )  # finds the modes

        def objective(rows: Slabs, parameters: Floats, kept: Floats) -> Expansion:
            return quadrature.log_likelihood(
                rows, family, points, parameters, kept, self.modes.repeat(len(kept), axis=0)
            )

        self.likelihood = Downdated(objective, independence.rows, full, independence.weights)

    def refits(self, kept: Floats) -> Floats | None:
        """(B, p + 1) parameters. A search that starts above the ceiling cannot be beaten by a variance of zero."""
        ceiling = self.ceiling.without(kept)
        if np.isinf(ceiling).any():
            return None
        at_start = self.likelihood.without(kept)
        if (at_start[0] <= ceiling).any():
            return None
        try:
            start = np.tile(self.full, (len(kept), 1))
            if kept.shape[1] < max(_MANY, 4 * len(self.full)) or any_singular(at_start[2]):
                return self._search(start, kept, at_start)
            found, left = map(np.array, zip(*map(self._second_order, kept, *at_start[1:]), strict=True))
            if (far := np.flatnonzero(~(left < LAST_STEP))).size:
                found[far] = self._search(start[far], kept[far], (at_start[0][far], at_start[1][far], at_start[2][far]))
            return found
        except (FitError, np.linalg.LinAlgError):
            return None

    def _second_order(self, kept: Floats, gradient: Floats, information: Floats) -> tuple[Floats, float]:
        """Halley's step, corrected by the score that the rows give at its end, and the length of that correction."""
        change = self._information_slopes @ step_from(information[None], gradient[None])[0]
        point = self.full + step_from((information + change / 2)[None], gradient[None])[0]
        remaining = quadrature.score(self.rows, self.family, self.points, point, kept, self.modes[0])
        correction = np.linalg.solve(information + change, remaining)
        return point + correction, float(np.abs(correction).max())

    @cached_property
    def _information_slopes(self) -> Floats:
        """(d, d, d) of all the clusters, by finite differences."""
        objective, rows, everyone = self.likelihood.objective, self.likelihood.rows, np.ones_like(self.modes)
        nudged = [objective(rows, point[None], everyone)[2][0] for point in self.full + _NUDGE * np.eye(len(self.full))]
        return np.asarray((np.array(nudged) - self.likelihood.whole[2]) / _NUDGE)

    def _search(self, start: Floats, kept: Floats, at_start: Expansion) -> Floats:
        modes = self.modes.repeat(len(kept), axis=0)

        def expand(parameters: Floats, fits: Ints) -> Expansion:
            latest = modes[fits]
            expansion = quadrature.log_likelihood(self.rows, self.family, self.points, parameters, kept[fits], latest)
            modes[fits] = latest
            return expansion

        return maximise(expand, start, at_start=at_start)[0]


class NearbyGee:
    """Broyden's method on the score as a function of the coefficients alone, with the correlation estimated at each.

    It starts from that function's true slope, where Fisher scoring has only the expected one. The slope comes from
    finite differences of the clusters' sums about the `full` fit, which serve every refit.
    """

    def __init__(self, independence: Downdated, near: FitRows, family: Family, full: Floats) -> None:
        self.rows, self.family, self.full, self.ceiling = independence.rows, family, full, Ceiling(independence)
        self.condensed = CondensedSums(near, family) if isinstance(near, Condensed) else None
        points = full + _NUDGE * np.vstack((np.zeros(len(full)), np.eye(len(full))))
        self.sums = [pass_over_rows(self.rows, family, point[None], len(independence.weights))[0] for point in points]

    @staticmethod
    def pays(clusters: int, columns: int) -> bool:
        return columns <= min(clusters / 2, _MOST_COLUMNS)

    def refits(self, estimator: MomentEstimator) -> Floats | None:
        """(B, p) working coefficients."""
        kept = estimator.omit.kept(len(estimator.n))
        if np.isinf(self.ceiling.without(kept)).any():
            return None
        try:
            return self._solve(estimator, kept)
        except (FitError, np.linalg.LinAlgError):
            return None

    def _sums_at(self, working: Floats, clusters: int) -> ClusterSums:
        if self.condensed and self.condensed.holds_at(working):
            return self.condensed.at(working)
        return pass_over_rows(self.rows, self.family, working, clusters)[0]

    def _solve(self, estimator: MomentEstimator, kept: Floats) -> Floats | None:
        def score_of(sums: ClusterSums) -> Floats:
            rho = sums.correlation(estimator, kept)[:, estimator.arm]
            if (rho < 0).any():
                raise FitError("With a negative correlation there may be several roots.")
            return sums.score(kept / (1 - rho), shrinkage(rho, estimator.n))

        score, *nudged = map(score_of, self.sums)
        information = np.stack([score - each for each in nudged], axis=2) / _NUDGE
        step = step_from(information, score)
        working = self.full + step
        for _ in range(_PASSES):
            score = score_of(self._sums_at(working, len(estimator.n)))
            information, before = broyden(information, step, score), np.abs(step).max(axis=1)
            step = step_from(information, score)
            working += step
            length = np.abs(step).max(axis=1)
            if ((length < TOLERANCE) | (length**2 < _LEFT * before)).all():  # The next would be length^2 / before.
                return working
        return None
