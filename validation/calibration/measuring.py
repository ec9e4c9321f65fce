"""The coverage of each cell of the map. Trials are spent where the verdict is in doubt."""

import math
from dataclasses import dataclass

from sapflow.runner.execution import Execution
from sapflow.runner.values import Setting as Analysis
from sapflow.simulation.replicates import Experiment
from validation.calibration.intervals import ICC, interval, true_value
from validation.calibration.settings import DESIGNS, Setting

LEAST_COVERAGE = 0.93
QUICK, SLOW = 250, 100  # the trials that a cell starts with
DOUBLINGS = 3


@dataclass
class Cell:
    setting: Setting
    estimator: str
    trials: int = 0
    intervals: int = 0  # the other trials gave none
    covered: int = 0
    warned: float = 0.0  # a share of the trials

    @property
    def coverage(self) -> float:
        return self.covered / self.intervals if self.intervals else math.nan

    @property
    def mcse(self) -> float:
        return math.sqrt(self.coverage * (1 - self.coverage) / max(self.intervals, 1))

    @property
    def fails(self) -> bool:
        """It is below the least coverage by two of the standard errors that it would have there."""
        error = math.sqrt(LEAST_COVERAGE * (1 - LEAST_COVERAGE) / max(self.intervals, 1))
        return self.coverage < LEAST_COVERAGE - 2 * error

    @property
    def in_doubt(self) -> bool:
        return self.coverage < LEAST_COVERAGE and not self.fails


def first_trials(setting: Setting, estimator: str) -> int:
    if {"period", "subcluster"} & DESIGNS[setting.design].keys.keys():
        return SLOW if estimator in ("mixed", ICC) else QUICK
    return SLOW if setting.outcome in ("time", "rare time", "ordinal") and estimator in ("iee", "mixed") else QUICK


def measured(setting: Setting, tried: Experiment) -> list[Cell]:
    cells = [Cell(setting, name) for name in (*tried.plan.estimators, ICC)]
    for doubling in range(DOUBLINGS + 1):
        open_cells = [cell for cell in cells if not doubling or cell.in_doubt]
        extend(tried, [(cell, first_trials(setting, cell.estimator) * 2**doubling) for cell in open_cells])
    return cells


def extend(tried: Experiment, targets: list[tuple[Cell, int]]) -> None:
    """Bring each cell up to its number of trials. The estimators of a setting share their trials."""
    truths = {cell.estimator: true_value(tried, cell.estimator) for cell, _ in targets}
    for number in sorted({number for cell, target in targets for number in range(cell.trials, target)}):
        execution = Execution(Analysis(tried.plan, *tried.draw(number)))
        for cell in (cell for cell, target in targets if cell.trials == number < target):
            cell.trials += 1
            if ends := interval(tried, execution, cell.estimator):
                cell.intervals += 1
                cell.covered += ends[0] <= truths[cell.estimator] <= ends[1]
