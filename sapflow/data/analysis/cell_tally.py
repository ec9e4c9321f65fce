"""Counts and outcomes of one analysis set, by cluster and period, to describe a trial over time."""

import numpy as np

from sapflow.data.analysis.selection import by_cell
from sapflow.data.analysis.sides import conditions_of
from sapflow.data.analysis.tally import Totals
from sapflow.data.trial import Trial
from sapflow.planner.arms import Sides
from sapflow.planner.graph.nodes import AnalysisSet
from sapflow.planner.specs import TrialSpec
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.averages import average_weights
from sapflow.stats.cells import CONTROL, INTERVENTION, Cells
from sapflow.vocabulary.averages import Average


class CellTally(Totals):
    """Arrays are (K, P). The set must be one of complete cases."""

    def __init__(self, plan: TrialSpec, trial: Trial, wanted: AnalysisSet) -> None:
        super().__init__(plan, trial, wanted, by_cell)
        self.rows, self.missing = self.selection.kept, np.zeros_like(self.kept)
        for each in self.selection.left_out:
            if each.kind == "outcome":
                self.missing += self._total(self._people, each.rows)
        self.sides = Sides.of(plan.arm, wanted)
        self.compared = tuple(map(plan.arm.names.index, self.sides.arms))
        self.conditions = conditions_of(plan, trial, self.sides)

    @property
    def means(self) -> Floats:
        """NaN in a cell with nobody."""
        return np.asarray(np.divide(self.events, self.size, out=np.full_like(self.size, np.nan), where=self.kept > 0))

    @property
    def contrast_periods(self) -> Ints:
        has = [((self.conditions == each) & (self.kept > 0)).any(axis=0) for each in (CONTROL, INTERVENTION)]
        return np.flatnonzero(has[0] & has[1])

    def sd(self, cells: Bools) -> float:
        return self._sd(cells[self.trial.cluster, self.trial.period_of_rows])

    def average(self, condition: int, periods: Ints, average: Average) -> float | None:
        """The weighted mean in each of these contrast periods, then the periods by their weight in both conditions."""
        cluster, period = np.nonzero(self.kept[:, periods])
        at = (cluster, periods[period])
        cells = Cells(np.unique(cluster, return_inverse=True)[1], period, self.conditions[at], self.size[at])
        weight, own = average_weights(cells, average).of_cell, cells.condition == condition
        if self.kept[at][own].sum() <= 1:
            return None
        in_period = np.bincount(period, own * weight * self.means[at]) / np.bincount(period, own * weight)
        return float(np.average(in_period, weights=np.bincount(period, weight)))
