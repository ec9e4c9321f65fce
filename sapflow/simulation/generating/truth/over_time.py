"""True effects over periods: each treated cell's effect, averaged as the estimand says."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from sapflow.plan.schema.analyses import Estimand
from sapflow.plan.schema.base import given
from sapflow.plan.schema.design import Design
from sapflow.planner.timetable import Timetable
from sapflow.simulation.generating.outcomes import OutcomeModel
from sapflow.simulation.generating.over_time import Schedule
from sapflow.simulation.generating.truth.contrasted import Contrasted
from sapflow.simulation.generating.truth.means import Truth, contrast_of
from sapflow.stats.arrays import Floats
from sapflow.stats.averages import average_weights
from sapflow.stats.cells import INTERVENTION, Cells
from sapflow.vocabulary.averages import AVERAGES
from sapflow.vocabulary.measures import MEASURES


def true_value_over_time(
    estimand: Estimand,
    design: Design,
    timetable: Timetable,
    model: OutcomeModel,
    contrasted: Contrasted,
) -> Truth:
    """The intervention arms of a parallel trial share one schedule, so the first of them stands for all."""
    arm, weights = min(contrasted.sides[INTERVENTION]), contrasted.weights
    schedule = Schedule.of(design, timetable)
    course, exposure = timetable.courses[estimand.outcome], schedule.exposure
    shares = np.array(timetable.shares or np.ones(len(exposure)))[:, None] * schedule.observed
    treated = shares * (schedule.conditions == arm)

    @cache
    def means(period: int, multiple: float) -> Floats:
        return contrasted.means(_scaled(model, multiple), course.trend[period])

    def over(cells: Floats) -> Truth:
        """For (A, P) weights of the treated cells."""
        found = np.argwhere(cells > 0)
        pairs = [means(p, course.effect_by_exposure[exposure[a, p] - 1]) for a, p in found]
        joint = np.outer(cells[cells > 0], weights).ravel()
        return contrast_of(estimand, np.hstack(pairs), joint / joint.sum(), model.spec.sd)

    if estimand.after_exposure:
        by_exposure = (treated * (exposure == each) for each in estimand.after_exposure)
        return _mean_of(estimand, [over(cells) for cells in by_exposure if cells.any()])
    covered = treated.any(axis=0) & (shares * (schedule.conditions == 0)).any(axis=0)
    if estimand.periods:
        covered &= np.isin(given(design.period).levels, estimand.periods)
    mix = treated / np.where(covered, treated.sum(axis=0), np.inf)
    if not covered.any():
        return Truth(None, 0.0, 0.0)
    return over(mix * _period_weights(estimand, shares * covered, np.array(timetable.size_by_period)))


def _period_weights(estimand: Estimand, shares: Floats, size: Floats) -> Floats:
    """(P,) by the definition that the estimators use, with a cluster standing for each sequence."""
    sequence, period = np.nonzero(shares)
    present = np.unique(sequence, return_inverse=True)[1]
    of_cell = average_weights(Cells(present, period, np.zeros_like(period), size[period]), estimand.average).of_cell
    by_period = AVERAGES[estimand.average].by_period
    return np.asarray(
        np.bincount(period, of_cell * (1 if by_period else shares[sequence, period]), len(size)), dtype=float
    )


def _scaled(model: OutcomeModel, multiple: float) -> OutcomeModel:
    """With everything that the intervention does multiplied."""
    spec = replace(
        model.spec,
        effect_depends_on={name: multiple * slope for name, slope in model.spec.effect_depends_on.items()},
        effect_sd=multiple * model.spec.effect_sd,
    )
    intercept, spread = (each[0] + multiple * (each - each[0]) for each in (model.intercept, model.cluster_sd))
    return replace(model, spec=spec, intercept=intercept, cluster_sd=spread)


def _mean_of(estimand: Estimand, truths: list[Truth]) -> Truth:
    """On the link scale."""
    values = [each.value for each in truths if each.value is not None]
    if not values or len(values) < len(estimand.after_exposure or ()):
        return Truth(None, 0.0, 0.0)
    value = math.exp(np.log(values).mean()) if MEASURES[estimand.scale].is_ratio else float(np.mean(values))
    return Truth(value, *np.mean([(each.control, each.intervention) for each in truths], axis=0).tolist())
