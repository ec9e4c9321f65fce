"""Which columns seem to be the cluster, the arm and the period, from their names and from how they nest."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sapflow.data.drafting import names
from sapflow.data.drafting.columns import FEW_LEVELS, Guess, crossed, tell_rows_apart
from sapflow.vocabulary.designs import DesignType

_CLEAR = 3  # the points for a clear name
_NESTS = 4  # and for an arm that is the same throughout each cluster
_NEARLY = 0.9  # of the clusters: a few miscoded rows should not hide the arm
_CLOSE = 2  # a column within these points of the best is worth a mention
_MOST_TRIED = 40
_MOST_PERIODS = 60


@dataclass(frozen=True)
class Layout:
    """A way to read the table as a trial."""

    cluster: Guess
    arm: Guess
    switches_with: Guess | None  # the period, where clusters change condition
    nests: float  # the share of clusters, or of their periods, that have one arm

    @property
    def points(self) -> int:
        nesting = _NESTS if self.nests == 1 else _NESTS - 1 if self.nests >= _NEARLY else 0
        return _named(self.cluster, self.arm) + nesting


class Candidates:
    """The columns that could have each role, the likeliest first."""

    def __init__(self, columns: list[Guess]) -> None:
        rows = len(columns[0].codes) if columns else 0
        self._codes = [each for each in columns if each.whole]
        arms = [each for each in self._codes if 2 <= each.distinct <= FEW_LEVELS]
        clusters = [
            each
            for each in self._codes
            if each.distinct >= 4 and (each.distinct <= rows / 2 or each.seems(names.CLUSTER) > 0)
        ]
        periods = [each for each in columns if 2 <= each.distinct <= _MOST_PERIODS and each.seems(names.PERIOD) > 0]
        # Of two groupings within which the arm is constant, the coarser one was randomised.
        self.arms = sorted(arms, key=lambda each: (-_arm_points(each), each.distinct))[:_MOST_TRIED]
        self.clusters = sorted(clusters, key=lambda each: (-each.seems(names.CLUSTER), each.distinct))[:_MOST_TRIED]
        self.periods = sorted(periods, key=lambda each: (-each.seems(names.PERIOD), each.distinct))[:4]
        # A file may hold one arm only. No other column should then be taken for the arm, merely because it nests.
        self.lone_arm = next((each for each in columns if each.distinct == 1 and _arm_points(each) >= _CLEAR), None)

    def best(self, cluster: Guess | None = None, arm: Guess | None = None) -> Layout | None:
        """With this cluster and this arm, where they are known."""
        clusters, arms = [cluster] if cluster else self.clusters, [arm] if arm else self.arms
        pairs = [(one, other) for one in clusters for other in arms if one.distinct > other.distinct]
        best = None
        for pair in sorted(pairs, key=lambda pair: -_named(*pair)):
            if best and _named(*pair) + _NESTS <= best.points:
                break
            layout = self._layout(*pair)
            if (self._believable(layout) or (cluster and arm)) and (best is None or layout.points > best.points):
                best = layout
        return best

    def rivals(self, best: Layout) -> tuple[list[Guess], list[Guess]]:
        """Other clusters for its arm, and other arms for its cluster, that are nearly as likely."""

        def close(cluster: Guess, arm: Guess) -> bool:
            least = best.points - _CLOSE
            layout = self.best(cluster, arm) if _named(cluster, arm) + _NESTS >= least else None
            return layout is not None and layout.nests == 1 and layout.points >= least

        clusters = [each for each in self.clusters if each is not best.cluster and close(each, best.arm)]
        return clusters, [each for each in self.arms if each is not best.arm and close(best.cluster, each)]

    def period(self, layout: Layout) -> Guess | None:
        """A name such as `time` or `year` is not enough: the arm must follow it, or people recur in it."""
        if layout.switches_with:
            return layout.switches_with
        repeated = [each for each in self.periods if each.constant_within(layout.cluster) < 0.5]
        in_cohort = [] if self.people(layout) else [each for each in repeated if self.people(layout, each)]
        named = [each for each in repeated if each.seems(names.PERIOD) > 1 or _calendar_years(each)]
        return next(iter(in_cohort + named), None)

    def people(self, layout: Layout | None, period: Guess | None = None) -> tuple[Guess, ...]:
        """One column or two that give each person one cluster, and one row in each period."""
        ids = [each for each in self._codes if each.seems(names.PERSON) > 0 and not (layout and each is layout.cluster)]
        ids = sorted(ids, key=lambda each: -each.seems(names.PERSON))[:6]
        for columns in [*combinations(ids, 1), *combinations(ids, 2)]:
            apart = tell_rows_apart(*columns, *([period] if period else []))
            if apart and (layout is None or layout.cluster.constant_within(*columns) == 1):
                return columns
        return ()

    def _believable(self, layout: Layout) -> bool:
        """Nesting is enough only for a column whose name does not speak against it, as that of a stratum does."""
        named = _arm_points(layout.arm)
        if named > 0:
            return layout.nests == 1 or layout.cluster.seems(names.CLUSTER) > 0
        return layout.nests == 1 and named == 0 and self.lone_arm is None

    def _layout(self, cluster: Guess, arm: Guess) -> Layout:
        nests = arm.constant_within(cluster)
        if nests < _NEARLY and _arm_points(arm) > 0:
            for period in self.periods:
                if period not in (cluster, arm) and (in_cells := arm.constant_within(cluster, period)) >= _NEARLY:
                    shared = np.bincount(crossed(cluster, period) + 1).max() > 1 or cluster.seems(names.CLUSTER) > 0
                    if shared:
                        return Layout(cluster, arm, period, in_cells)
        return Layout(cluster, arm, None, nests)


def design_type(layout: Layout) -> DesignType:
    """A stepped wedge where no cluster switches twice, and all switch the same way."""
    if layout.switches_with is None:
        return "parallel"
    period, cluster, arm = layout.switches_with, layout.cluster, layout.arm
    place = np.argsort(time_order(period))[period.codes]
    seen = np.flatnonzero((crossed(cluster, period) >= 0) & (arm.codes >= 0))
    rows = seen[np.lexsort((place[seen], cluster.codes[seen]))]
    steps = np.diff(arm.codes[rows])[np.diff(cluster.codes[rows]) == 0]
    return "crossover" if (steps > 0).any() and (steps < 0).any() else "stepped_wedge"


def time_order(period: Guess) -> list[int]:
    """Positions among its levels: as they sort, but with `baseline` first and `endline` last."""
    return sorted(range(period.distinct), key=lambda at: -names.score(names.EARLY_VALUE, period.levels[at]))


def _arm_points(arm: Guess) -> int:
    values = max(names.score(names.ARM_VALUE, level) for level in arm.levels[:FEW_LEVELS])
    return arm.seems(names.ARM) + values


def _named(cluster: Guess, arm: Guess) -> int:
    return cluster.seems(names.CLUSTER) + _arm_points(arm)


def _calendar_years(period: Guess) -> bool:
    return all(level.isdecimal() and 1950 < int(level) < 2100 for level in period.levels)
