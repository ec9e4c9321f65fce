"""The totals of an analysis set, to describe it: by cluster here, and by cell in `cell_tally.py`."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from sapflow.data.analysis.selection import LeftOut, by_cluster, in_logarithms, participants_by_row, select
from sapflow.data.trial import Trial
from sapflow.planner.graph.nodes import AnalysisSet
from sapflow.planner.specs import TrialSpec
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.averages import average_weights
from sapflow.stats.cells import Cells
from sapflow.vocabulary.averages import Average


class Totals:
    """Sums over the rows of one analysis set, in the groups that `summed` makes."""

    def __init__(
        self, plan: TrialSpec, trial: Trial, wanted: AnalysisSet, summed: Callable[[Trial, Floats], Floats]
    ) -> None:
        self.trial, self.selection, self._summed = trial, select(plan, trial, wanted), summed
        outcome = trial.outcomes[wanted.outcome]
        self.outcome = in_logarithms(outcome) if wanted.logarithm else outcome
        self._people = participants_by_row(trial, wanted.outcome)
        self._observed = self.selection.kept & ~np.isnan(self.outcome.values)
        time = self._people if self.outcome.exposure is None else self.outcome.exposure
        self.enrolled = summed(trial, self._people)
        # Of the rows that are kept, and then of those that have an outcome too.
        self.kept, self.size = (self._total(each, self.selection.kept) for each in (self._people, time))
        self.seen, self.events, self.time = (
            self._total(each, self._observed) for each in (self._people, self.outcome.values, time)
        )

    def _total(self, values: Floats, rows: Bools) -> Floats:
        return self._summed(self.trial, np.where(rows, values, 0))

    def _sd(self, rows: Bools) -> float:
        return float(self.outcome.values[self._observed & rows].std(ddof=1))

    def mean(self, groups: int | Bools) -> float | None:
        """Of one group, or of those marked. None where it would give away one participant's outcome."""
        return float(self.events[groups].sum() / self.time[groups].sum()) if self.seen[groups].sum() > 1 else None


class Tally(Totals):
    """Arrays are by the trial's clusters."""

    def __init__(self, plan: TrialSpec, trial: Trial, wanted: AnalysisSet) -> None:
        super().__init__(plan, trial, wanted, by_cluster)

    def regrouped(self, group: Ints) -> "Tally":
        """With each arm replaced by its entry in (A,) `group`."""
        tally = copy(self)
        tally.trial = replace(self.trial, arm=group[self.trial.arm])
        return tally

    def of_logarithms(self) -> "Tally":
        tally = copy(self)
        tally.outcome = in_logarithms(self.outcome)
        tally.events = tally._total(tally.outcome.values, self._observed)
        return tally

    @property
    def clusters(self) -> Ints:
        return np.flatnonzero(self.kept)

    def in_arm(self, arm: int, totals: Floats) -> float:
        return float(totals[self.trial.arm == arm].sum())

    def clusters_in(self, arm: int) -> int:
        return int(np.count_nonzero(self.kept[self.trial.arm == arm]))

    def lost(self, arm: int) -> Ints:
        """The clusters that enrolled someone, and have nobody left."""
        return np.flatnonzero((self.trial.arm == arm) & (self.enrolled > 0) & (self.kept == 0))

    def left_out(self, arm: int) -> list[tuple[LeftOut, int]]:
        """Each reason that applies in the arm, with its number of participants."""
        rows = (self.trial.arm == arm)[self.trial.cluster]
        counted = ((each, round(self._people[each.rows & rows].sum())) for each in self.selection.left_out)
        return [(each, count) for each, count in counted if count]

    def average(self, arm: int, average: Average) -> float:
        """Of the observed outcomes, with all of a cluster's periods taken together."""
        seen = (self.trial.arm == arm) & (self.seen > 0)
        weights = average_weights(Cells.of_one_period(self.trial.arm[seen], self.time[seen]), average)
        return float((weights.of_participant * self.events[seen]).sum() / weights.of_cell.sum())

    def sd(self, arm: int) -> float:
        return self._sd((self.trial.arm == arm)[self.trial.cluster])
