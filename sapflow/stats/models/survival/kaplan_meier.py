"""The risk or the restricted mean by a horizon, from each arm's weighted Kaplan-Meier curve.

S(t) is the product, over event times up to t, of the share of the weight at risk that has no event then. The risk is
1 - S(horizon), and the restricted mean is the area under S from 0 to the horizon.
"""

from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.cells import ARM_NAMES
from sapflow.stats.models.semiparametric.inputs import Arms, Units, empty_arm, members_of
from sapflow.stats.numerics import links
from sapflow.stats.times import SAME_TIME, Times
from sapflow.vocabulary.families import Link
from sapflow.vocabulary.measures import MEASURES
from sapflow.vocabulary.summaries import CURVE_SUMMARIES, CurveSummary

_CONTRASTS: dict[Link, str] = {"identity": "difference", "log": "ratio", "logit": "odds ratio"}


@dataclass(frozen=True)
class Target:
    summary: CurveSummary
    horizon: float
    link: Link  # a difference, a ratio, or an odds ratio of risks

    def __post_init__(self) -> None:
        if not 0 < self.horizon < np.inf:
            raise FitError(f"The horizon is {self.horizon:g}. Give a time after 0, in the units of the outcome's time.")
        if self.link not in {MEASURES[scale].contrast for scale in CURVE_SUMMARIES[self.summary].scales}:
            raise FitError(
                f"A {self.summary.replace('_', ' ')} has no {_CONTRASTS[self.link]}. Estimate a difference or a ratio."
            )


@dataclass(frozen=True, eq=False)
class Comparison:
    arms: Floats  # (2,) the summary in control and intervention; (U, 2) without each unit
    effect: Floats  # () on the link scale; (U,) without each unit


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Rows in cells around T event times: 2k before the time numbered k, 2k + 1 for its events, 2T after."""

    event_times: Floats  # (T,)
    rows: Ints  # (n,) from first to last
    cell: Ints  # (n,)

    @classmethod
    def of(cls, times: Times, rows: Ints, until: float = np.inf) -> "LifeTable":
        """`rows` are in the order of `times.order`. Events after `until` are not counted."""
        time = times.tied[rows]
        event = times.event[rows] & (time <= until * (1 + SAME_TIME))
        is_first = np.zeros(len(rows), dtype=bool)
        is_first[event] = np.diff(time[event], prepend=-np.inf) > 0
        return cls(time[is_first], rows, 2 * np.cumsum(is_first) - event)

    def tally(self, weight: Floats) -> Floats:
        """(2T + 1,) the sum of (n,) weights in each cell."""
        return np.asarray(np.bincount(self.cell, weight, 2 * len(self.event_times) + 1), dtype=float)


def survival(tally: Floats) -> Floats:
    """(T + 1,) the curve before the first event time of a life table, and from each onwards."""
    remaining = np.cumsum(tally[::-1])[::-1]
    at_risk, without_event = remaining[1::2], remaining[2::2]
    return np.concatenate(([1.0], np.cumprod(without_event / at_risk)))


def compare(arms: Arms, times: Times, target: Target) -> Comparison:
    values = np.array([_Curve(arms, times, target, arm).value for arm in (0, 1)])
    return Comparison(values, np.asarray(_effect(values, target)))


def compare_without(arms: Arms, times: Times, target: Target, units: Units) -> Comparison:
    """The comparison without each unit. A unit's rows are subtracted from the life table."""
    curves = [_Curve(arms, times, target, arm) for arm in (0, 1)]
    members = [members_of(units.of_cluster[arms.cluster[curve.table.rows]], len(units)) for curve in curves]
    values, effects = np.empty((len(units), 2)), np.empty(len(units))
    for unit in range(len(units)):
        with units.naming(unit):
            values[unit] = [curve.without(own[unit]) for curve, own in zip(curves, members, strict=True)]
            effects[unit] = _effect(values[unit], target)
    return Comparison(values, effects)


class _Curve:
    """One arm's curve as far as the horizon."""

    def __init__(self, arms: Arms, times: Times, target: Target, arm: int) -> None:
        rows = times.order[arms.members(arm)[times.order]]
        self.target, self.name = target, ARM_NAMES[arm]
        self.time, self.weight = times.tied[rows], arms.weight[rows]
        self._require_follow_up(self.time[-1])
        self.table = LifeTable.of(times, rows, target.horizon)
        self.widths = np.diff(np.minimum(self.table.event_times, target.horizon), prepend=0, append=target.horizon)
        self.tally = self.table.tally(self.weight)
        self.count = np.bincount(self.table.cell, minlength=len(self.tally))
        self.value = self._summary(self.tally)

    def without(self, own: Ints) -> float:
        """The summary without these of the arm's rows, which are in order."""
        if not len(own):
            return self.value
        if len(own) == len(self.time):
            raise empty_arm(self.name)
        among_the_last = np.count_nonzero(own == np.arange(len(self.time) - len(own), len(self.time)))
        self._require_follow_up(self.time[-1 - among_the_last])
        cells, which, count = np.unique(self.table.cell[own], return_inverse=True, return_counts=True)
        tally = self.tally.copy()
        tally[cells] -= np.bincount(which, self.weight[own])
        tally[cells[count == self.count[cells]]] = 0  # exactly, so that an arm without events is seen to have none
        return self._summary(tally)

    def _summary(self, tally: Floats) -> float:
        curve = survival(tally)
        if self.target.summary == "risk":
            return float(1 - curve[-1])
        return float(self.target.horizon - (1 - curve) @ self.widths)

    def _require_follow_up(self, longest: float) -> None:
        if longest < self.target.horizon * (1 - SAME_TIME):
            raise FitError(
                f"The horizon, {self.target.horizon:g}, is past the follow-up of the {self.name} arm, which ends at "
                f"{longest:g}, so its curve is not known that far. Choose a `horizon` that at least two clusters in "
                "each arm reach."
            )


def _effect(values: Floats, target: Target) -> float:
    horizon = f"the horizon, {target.horizon:g}"
    if (values == (0 if target.summary == "risk" else target.horizon)).all():
        raise FitError(
            f"Neither arm has an event before {horizon}, so there is nothing to compare. Choose a later one."
        )
    for name, value, finite in zip(ARM_NAMES, values, links.in_range(target.link, values), strict=True):
        if not finite:
            raise FitError(
                f"The {name} arm has {'a risk of 1' if value else 'no events'} by {horizon}, so the "
                f"{_CONTRASTS[target.link]} has no finite estimate. Estimate a difference."
            )
    linked = links.apply(target.link, values)
    return float(linked[1] - linked[0])
