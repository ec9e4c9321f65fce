"""The weighted proportional odds model, which takes the rows as independent.

`level` numbers each row's level from 0, lowest first. A coefficient is the logarithm of the common odds ratio of a
higher level. A level that no analysed row has gets no threshold, which is the limit of the likelihood.
"""

from functools import partial

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.models.ordinal.cumulative_logit import expand
from sapflow.stats.models.semiparametric.added_terms import by_unit, score_test
from sapflow.stats.models.semiparametric.fitting import Regression, fit_regression, refit_regression
from sapflow.stats.models.semiparametric.inputs import Design, Units, members_of
from sapflow.stats.models.semiparametric.records import Equations, Fit, Refits
from sapflow.stats.models.semiparametric.working import Working
from sapflow.stats.numerics.ascent import Evaluation, ascend, newton_step
from sapflow.stats.records import Test

_ONE_LEVEL = "Every participant has the same level of the outcome, so there is no odds ratio. Report the counts alone."


def fit(design: Design, level: Ints) -> Fit:
    if level.dtype.kind not in "iu" or (level < 0).any():
        raise FitError("A level of the outcome is missing or unknown. List every level in the outcome's `levels`.")
    rows = np.concatenate(members_of(level, int(level.max()) + 1))
    rows = rows[design.weight[rows] > 0]
    if not len(rows) or level[rows[0]] == level[rows[-1]]:
        raise FitError(_ONE_LEVEL)
    return fit_regression(design, rows, _regression(level))


def refits(design: Design, level: Ints, fitted: Fit, units: Units) -> Refits:
    parts = equations(design, level, fitted)
    influence = parts.scores @ np.linalg.inv(parts.informations.sum(axis=0))
    return refit_regression(design, fitted, units, _regression(level), influence, partial(fit, level=level))


def thresholds(level: Ints, fitted: Fit) -> tuple[Ints, Floats]:
    """The K levels in the fit, and the (K - 1,) log odds of each or a lower one, where every column is 0."""
    working = fitted.working
    return np.unique(level[working.rows]), fitted.parameters[working.rank :] + working.centre @ fitted.coefficients


def ranks(level: Ints, working: Working) -> Ints:
    """(n,) the levels of the fitted rows, numbered again without the empty ones."""
    own = level[working.rows]
    return np.asarray(np.cumsum(np.bincount(own) > 0)[own] - 1)


def equations(design: Design, level: Ints, fitted: Fit) -> Equations:
    """Each cluster's score and observed information."""
    return _equations(design, level, fitted, np.ones(len(level), dtype=bool))


def check(design: Design, level: Ints, fitted: Fit, treated: Bools, units: Ints) -> Test:
    """The cluster-robust score test that the treatment has one odds ratio at every threshold: F on K - 2 and U - K + 2.

    `treated` marks the (N,) rows under the intervention, and `units` numbers the (M,) clusters' units. The added terms
    move the thresholds of the treated rows, so their scores are those of the thresholds in those rows. The first is not
    needed, as the model's own effect moves them all.
    """
    added = slice(fitted.working.rank + 1, None)
    if not len(fitted.parameters[added]):
        raise FitError("Proportional odds cannot be checked: only two levels occur, so there is only one odds ratio.")
    everyone, in_treated = equations(design, level, fitted), _equations(design, level, fitted, treated)
    explained = np.linalg.solve(everyone.informations.sum(axis=0), in_treated.informations.sum(axis=0)[:, added])
    efficient = in_treated.scores[:, added] - everyone.scores @ explained
    return score_test(by_unit(design, fitted, efficient, units))


def _equations(design: Design, level: Ints, fitted: Fit, chosen: Bools) -> Equations:
    working, size = fitted.working, len(fitted.parameters)
    rank, weight = ranks(level, working), working.weight * chosen[working.rows]
    scores, informations = np.zeros((design.clusters, size)), np.zeros((design.clusters, size, size))
    for cluster, own in enumerate(members_of(design.cluster[working.rows], design.clusters)):
        if not weight[own].any():
            continue
        counts = np.bincount(rank[own], minlength=rank[-1] + 1)
        part = expand(fitted.parameters, working.z.take(own, axis=1), weight[own], counts)
        scores[cluster], informations[cluster] = part.score, part.information
    return Equations(scores, informations)


def _regression(level: Ints) -> Regression:
    def may_move(rows: Ints) -> Floats:
        own = level[rows]
        return np.asarray((own == own.max()).astype(float) - (own == own.min()))

    return Regression(
        partial(_search, level),
        may_move,
        ratio="odds ratio",
        extreme="Every outcome is at one end of the scale",
        instead="The win odds, by `pairwise`, can still be estimated if the arms share a level.",
    )


def _search(level: Ints, working: Working, start: Floats | None) -> tuple[Floats, float]:
    counts = np.bincount(level[working.rows])
    counts, total = counts[counts > 0], float(working.weight.sum())
    if len(counts) < 2:
        raise FitError(_ONE_LEVEL)
    if start is None or len(start) != working.rank + len(counts) - 1:  # A refit may have lost a level.
        up_to = np.cumsum(working.weight)[np.cumsum(counts)[:-1] - 1]
        start = np.concatenate((np.zeros(working.rank), np.log(up_to / (total - up_to))))

    def evaluate(parameters: Floats) -> Evaluation:
        at = expand(parameters, working.z, working.weight, counts)
        return at.value, lambda: newton_step(at.score, at.information, total)

    return ascend(evaluate, start, working.reach)
