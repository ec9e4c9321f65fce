"""The weighted Cox model, which takes the rows as independent. A coefficient is the logarithm of a hazard ratio."""

from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.models.semiparametric.fitting import Regression, fit_regression, refit_regression
from sapflow.stats.models.semiparametric.inputs import Design, Units, totals
from sapflow.stats.models.semiparametric.records import Equations, Fit, Refits
from sapflow.stats.models.semiparametric.working import Working
from sapflow.stats.models.survival.partial_likelihood import PartialLikelihood, RiskSets
from sapflow.stats.numerics.ascent import Evaluation, ascend, newton_step
from sapflow.stats.times import Times

_NO_EVENTS = "There are no events, so the hazard ratio has no estimate. Report the follow-up without a comparison."


def fit(design: Design, times: Times) -> Fit:
    rows = times.order[design.weight[times.order] > 0]
    if not times.event[rows].any():
        raise FitError(_NO_EVENTS)
    in_a_risk_set = rows[times.event[rows].argmax() :]
    return fit_regression(design, in_a_risk_set[::-1].copy(), _regression(times))


def refits(design: Design, times: Times, fitted: Fit, units: Units) -> Refits:
    likelihood = at_estimate(times, fitted)
    scores = cluster_scores(design, fitted.working, likelihood)
    influence = scores @ np.linalg.inv(likelihood.information(fitted.working.z))
    return refit_regression(design, fitted, units, _regression(times), influence, partial(fit, times=times))


def equations(design: Design, times: Times, fitted: Fit) -> Equations:
    """Each cluster's score and information. Their sandwich is that of `coxph` with `cluster`."""
    z, cluster = fitted.working.z, design.cluster[fitted.working.rows]
    likelihood = at_estimate(times, fitted)
    informations = np.empty((design.clusters, len(z), len(z)))
    for a, b in combinations_with_replacement(range(len(z)), 2):
        by_row = likelihood.row_informations(z[a], z[b])
        informations[:, a, b] = informations[:, b, a] = totals(cluster, by_row, design.clusters)
    return Equations(cluster_scores(design, fitted.working, likelihood), informations)


def cluster_scores(design: Design, working: Working, likelihood: PartialLikelihood) -> Floats:
    """(M, r)"""
    by_row = np.array([likelihood.row_scores(column) for column in working.z])
    return totals(design.cluster[working.rows], by_row.T, design.clusters)


def risk_sets(times: Times, working: Working) -> RiskSets:
    return RiskSets.of(times.tied[working.rows], times.event[working.rows], working.weight)


def at_estimate(times: Times, fitted: Fit) -> PartialLikelihood:
    return PartialLikelihood(risk_sets(times, fitted.working), fitted.parameters @ fitted.working.z)


def _regression(times: Times) -> Regression:
    return Regression(
        partial(_search, times),
        may_move=lambda rows: np.where(times.event[rows], 0.0, -1.0),
        ratio="hazard ratio",
        extreme="There are no events",
        instead="A difference in risk or in restricted mean, by `kaplan_meier`, can still be estimated.",
    )


def _search(times: Times, working: Working, start: Floats | None) -> tuple[Floats, float]:
    sets, z = risk_sets(times, working), working.z
    if not len(sets.events):
        raise FitError(_NO_EVENTS)
    event_weight = float(sets.mean_weight.sum())

    def evaluate(coefficients: Floats) -> Evaluation:
        at = PartialLikelihood(sets, coefficients @ z)
        return at.value, lambda: newton_step(z @ at.residuals(), at.information(z), event_weight)

    return ascend(evaluate, np.zeros(len(z)) if start is None else start, working.reach)
