"""What results.json holds to describe a trial with periods or subclusters.

A cell is a cluster in a period. Outcomes are described by side: the arm in a parallel trial, even before it is
treated, and the cell's condition where clusters switch. Sides go by the plan's names for the arms.
"""

from typing import Literal

from sapflow.planner.arms import Side
from sapflow.results.base import Attempt, Record
from sapflow.results.ordered import FollowUp, LevelCounts
from sapflow.results.trial import Curve, Sizes

CorrelationKind = Literal[
    "within_period",
    "between_periods",
    "within_subcluster",
    "within_person",
    "cluster_autocorrelation",
    "individual_autocorrelation",
]


class Correlation(Record):
    estimate: float
    ci_low: float | None = None
    ci_high: float | None = None


class Correlations(Attempt):
    """Those that the design has, and that the data can tell apart."""

    outcome: str
    population: str | None = None
    intervention: Side
    comparator: Side | None = None  # where it is not control
    estimates: dict[CorrelationKind, Correlation] = {}
    method: str | None = None
    notes: list[str] = []


class PeriodSummary(Record):
    """One side in one period. An outcome is withheld where it would be one participant's."""

    clusters: int
    recorded: int
    missing: int  # rows that lack the outcome
    events: float | None = None
    person_time: float | None = None
    participant_average: float | None = None
    cluster_average: float | None = None
    sd: float | None = None


class CellPoint(Record):
    side: str
    size: float  # participants, or person-time
    departure: float  # its mean, less the mean of the cells on its side in its period


class OutcomeOverTime(Record):
    """An outcome in one population and comparison, complete on the outcome alone."""

    outcome: str
    population: str | None = None
    intervention: Side
    comparator: Side | None = None  # where it is not control
    periods: dict[str, dict[str, PeriodSummary]]  # by period, then by side
    sequences: dict[str, list[float | None]] = {}  # where clusters switch: each sequence's mean in each period
    untreated: PeriodSummary | None = None  # all the cells in the control condition, whatever their period
    cell_sizes: Sizes | None = None
    cells: list[CellPoint] = []  # of the periods that have both conditions, without those that are alone on their side
    smoothers: dict[str, Curve] = {}  # of departure against size, by side
    # By condition, with all periods together.
    follow_up: dict[str, FollowUp] | None = None  # of a time to an event
    levels: dict[str, LevelCounts] | None = None  # of an ordinal outcome


class Observed(Record):
    """Unadjusted means of an estimator's rows: in each of its estimand's periods, then over those periods.

    Both steps use the estimand's weights, so the two conditions have the same mix of periods.
    """

    periods: list[str]
    means: dict[str, float]  # by each side's `side_name`; none for an estimand at chosen times since switching
    totals: dict[str, PeriodSummary] = {}  # by side too, with those periods simply taken together


class TrialOverTime(Record):
    outcomes: list[OutcomeOverTime] = []
    observed: dict[str, Observed] = {}  # by estimator
