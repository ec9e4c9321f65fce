"""The win odds, over all pairs of one participant from each arm. A pair's weight is the product of its two.

p is the share of pairs in which the intervention's outcome is higher, plus half the ties, and the effect is
log(p / (1 - p)). No pair is formed: with the rows sorted, the weight that a row beats is a cumulative sum.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.cells import ARM_NAMES
from sapflow.stats.models.semiparametric.inputs import Arms, Units, members_of


@dataclass(frozen=True)
class WinOdds:
    effect: float  # log(p / (1 - p))
    higher: float  # the share of pairs in which the intervention's outcome is higher
    tied: float
    lower: float


def compare(arms: Arms, outcome: Floats | Ints) -> WinOdds:
    """The outcome is a measurement, a count, or the number of an ordinal level."""
    return _compare(*_in_order(arms, outcome, _order(outcome)))


def compare_without(arms: Arms, outcome: Floats | Ints, units: Units) -> Floats:
    """(U,) the effect without each unit."""
    order = _order(outcome)
    ordered, rank = _in_order(arms, outcome, order)
    effects = np.empty(len(units))
    unit_of_row = units.of_cluster[ordered.cluster]
    control, treated = ordered.weight * ~ordered.treated, ordered.weight * ordered.treated
    wins, losses = (each[:-1] for each in _pairs_without(rank, control, treated, unit_of_row, len(units) + 1))

    # Where a subtraction leaves next to nothing, it may be all rounding error. Those pairs are counted again.
    doubtful = np.minimum(wins, losses) < 1e-6 * control.sum() * treated.sum()
    effects[~doubtful] = np.log(wins[~doubtful] / losses[~doubtful])
    for unit in np.flatnonzero(doubtful).tolist():
        with units.naming(unit):
            effects[unit] = _compare(replace(ordered, weight=ordered.weight * (unit_of_row != unit)), rank).effect
    return effects


def level_shares(arms: Arms, level: Ints, levels: int) -> tuple[Ints, Floats]:
    """(2, levels) the participants at each level in control and intervention, and their weighted shares of the arm."""
    members = [arms.members(arm) for arm in (0, 1)]
    counts = np.array([np.bincount(level[own], minlength=levels) for own in members])
    weights = np.array([np.bincount(level[own], arms.weight[own], levels) for own in members])
    return counts, weights / weights.sum(axis=1, keepdims=True)


def _order(outcome: Floats | Ints) -> Ints:
    if not np.isfinite(outcome).all():
        raise FitError("An outcome is missing or infinite, so it cannot be ranked. Correct it, or leave out that row.")
    return np.argsort(outcome)


def _in_order(arms: Arms, outcome: Floats | Ints, order: Ints) -> tuple[Arms, Ints]:
    """The rows from the lowest outcome to the highest, and the rank of each among the distinct outcomes.

    Reading a long array out of order is slow once it outgrows the processor's cache, so that is kept to a minimum.
    """
    cluster = arms.cluster.astype(np.min_scalar_type(arms.cluster.max()))[order].astype(np.intp)
    weight = arms.weight[order] if np.ptp(arms.weight) else arms.weight
    return Arms(arms.treated[order].astype(bool), cluster, weight), _ranks(np.sort(outcome))


def _ranks(ordered: NDArray[Any]) -> Ints:
    return np.concatenate(([0], np.cumsum(ordered[1:] != ordered[:-1])))


def _at_each_rank(rank: Ints, weight: Floats) -> Floats:
    has_ties = rank[-1] + 1 < len(rank)
    return np.asarray(np.bincount(rank, weight), dtype=float) if has_ties else weight


def _compare(arms: Arms, rank: Ints) -> WinOdds:
    control, treated = (_at_each_rank(rank, arms.weight * (arms.treated == arm)) for arm in (0, 1))
    control, treated = control / control.sum(), treated / treated.sum()
    higher, lower = treated[1:] @ np.cumsum(control)[:-1], control[1:] @ np.cumsum(treated)[:-1]
    tied = treated @ control
    if not higher and not lower:
        raise FitError("Every participant has the same outcome, so every pair is tied. Report the counts alone.")
    if not tied and not (higher and lower):
        raise FitError(
            f"Every outcome in the {ARM_NAMES[int(higher > 0)]} arm is higher than every one in the other, so the win "
            "odds has no finite estimate. Report each arm's outcomes, or estimate a difference."
        )
    return WinOdds(float(np.log((higher + tied / 2) / (lower + tied / 2))), float(higher), float(tied), float(lower))


def _beaten(rank: Ints, weight: Floats) -> Floats:
    """(n,) the weight of the rows that each row beats, with half the weight of those that tie with it."""
    at_rank = _at_each_rank(rank, weight)
    beaten = np.cumsum(at_rank) - at_rank / 2
    return beaten if len(beaten) == len(rank) else beaten[rank]


def _pairs_without(rank: Ints, control: Floats, treated: Floats, unit: Ints, units: int) -> tuple[Floats, Floats]:
    """(U,) the weights of the wins and of the losses without each unit, given each row's weight in each arm.

    From all wins go those of the unit's treated rows and those over its control rows. Wins within the unit have then
    gone twice, and are put back.
    """
    won = treated * _beaten(rank, control)
    conceded = control * (treated.sum() - _beaten(rank, treated))
    wins = won.sum() - np.bincount(unit, won + conceded, units)
    own_control, own_treated = np.bincount(unit, control, units), np.bincount(unit, treated, units)
    in_both_arms = np.flatnonzero((own_control > 0) & (own_treated > 0))
    members = members_of(unit, units) if len(in_both_arms) else []
    for each in in_both_arms:
        own = members[each]
        wins[each] += treated[own] @ _beaten(_ranks(rank[own]), control[own])
    return wins, (control.sum() - own_control) * (treated.sum() - own_treated) - wins
