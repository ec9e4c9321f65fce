"""What clusters were randomised to, and which side of a comparison each arm, cluster and cell is on."""

import numpy as np

from sapflow.data.trial import Trial
from sapflow.planner.arms import Sides, other_levels
from sapflow.planner.specs import TrialSpec
from sapflow.stats.arrays import Ints
from sapflow.stats.cells import CONTROL, INTERVENTION


def sides_of_arms(plan: TrialSpec, sides: Sides) -> Ints:
    """(A,) CONTROL or INTERVENTION. An arm that is not compared has a higher number of its own."""
    side = dict.fromkeys(sides.comparator, CONTROL) | dict.fromkeys(sides.intervention, INTERVENTION)
    return np.array([side.get(name, INTERVENTION + 1 + at) for at, name in enumerate(plan.arm.names)])


def conditions_of(plan: TrialSpec, trial: Trial, sides: Sides) -> Ints:
    """(K, P) the same for each cell; -1 where it has none. At baseline, both sides' cells are in CONTROL."""
    if plan.design.kind.switches:  # It has one intervention.
        return trial.conditions
    side = sides_of_arms(plan, sides)[trial.arm, None]
    return np.where((side == INTERVENTION) & (trial.conditions == 0), CONTROL, side)


def other_factors_of_arms(plan: TrialSpec, sides: Sides) -> Ints:
    """(A,) a number for each combination of a factorial's other factors; all 0 where there are none."""
    levels = other_levels(plan.arm, sides)
    combinations = sorted(set(levels.values()))
    return np.array([combinations.index(levels[name]) if name in levels else 0 for name in plan.arm.names])
