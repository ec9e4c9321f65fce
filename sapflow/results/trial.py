"""What results.json holds about the trial itself. Dictionaries by arm use the plan's names, control first.

Where clusters switch, they are by sequence instead, such as "0011". In a trial with periods, `participants` counts
observations, and in a cohort `people` counts each person once.
"""

from typing import Literal

from sapflow.plan.schema.design import Arm
from sapflow.planner.arms import Side, Sides
from sapflow.results.base import Attempt, Record
from sapflow.results.ordered import FollowUp, LevelCounts


class Sizes(Record):
    clusters: int
    total: float
    mean: float
    sd: float | None = None
    cv: float | None = None
    minimum: float
    lower_quartile: float
    median: float
    upper_quartile: float
    maximum: float
    gini: float


class Enrolment(Record):
    """One arm, before any row is left out. An arm without clustering has no counts of clusters."""

    clusters_randomised: int | None = None
    clusters_empty: list[str] = []  # that recruited nobody
    participants: int
    people: int | None = None
    subclusters: int | None = None
    sizes: Sizes | None = None  # with periods, of a cluster in one period


class Exclusion(Record):
    kind: Literal["period", "population", "subgroup", "outcome", "covariate"]
    reason: str  # in words; a participant is counted under the first that applies
    participants: int


class PeriodFlow(Record):
    """An arm or sequence in one period."""

    clusters: int  # with anyone analysed
    enrolled: int  # rows in the data
    participants: int  # analysed


class ArmFlow(Record):
    enrolled: int
    excluded: list[Exclusion] = []
    participants: int  # analysed
    outcomes_missing: int = 0  # among those analysed: weighted for, or imputed
    clusters: int | None = None
    clusters_lost: list[str] = []  # that recruited, and have nobody left
    events: float | None = None
    person_time: float | None = None
    people: int | None = None
    people_eligible: int | None = None  # in the population, in any period
    people_with_gaps: int | None = None  # of those, not analysed in every period that is fitted
    periods: list[PeriodFlow] | None = None
    # Observed outcomes: a mean, a risk or a rate. With periods they would be confounded with time, and are left out.
    participant_average: float | None = None
    cluster_average: float | None = None
    # The same as geometric means, where an estimand is their ratio.
    geometric_participant_average: float | None = None
    geometric_cluster_average: float | None = None
    sd: float | None = None

    @property
    def recorded(self) -> int:
        """Those analysed whose outcome was observed."""
        return self.participants - self.outcomes_missing


class ClusterPoint(Record):
    name: str
    arm: str
    size: float  # participants, or person-time
    mean: float | None = None  # withheld where it would be one participant's outcome, and with periods


class AnalysisSetResult(Record):
    outcome: str
    population: str | None = None
    intervention: Side
    comparator: Side | None = None  # where it is not control
    covariates: list[str] = []  # on which it is complete
    periods: list[str] | None = None  # that are fitted, unless they all are
    used_by: list[str] = []  # estimators and diagnostics
    arms: dict[str, ArmFlow]
    pooled: tuple[ArmFlow, ArmFlow] | None = None  # the comparator and the intervention, where either has several arms
    clusters: list[ClusterPoint] = []  # of the arms that have clusters

    def sides(self, arm: Arm) -> tuple[ArmFlow, ArmFlow] | None:
        """The comparator and the intervention. Where clusters switch, no group of them is either."""
        comparator, intervention = (self.arms.get(each[0]) for each in Sides.of(arm, self).both)
        return self.pooled or ((comparator, intervention) if comparator and intervention else None)


class IccInterval(Record):
    estimate: float
    ci_low: float
    ci_high: float
    method: str


class IccResult(Attempt):
    """`estimate` weights clusters by their size, and its interval by their precision. `weighted` is what is printed."""

    estimate: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    method: str | None = None
    weighted: IccInterval | None = None  # an estimate and an interval that both weight clusters by their precision

    @property
    def printed(self) -> "IccInterval | IccResult":
        return self.weighted or self


class Curve(Record):
    x: list[float]
    y: list[float]


class OutcomeDescription(Record):
    """An outcome in one population and comparison, complete on the outcome alone."""

    outcome: str
    population: str | None = None
    intervention: Side
    comparator: Side | None = None
    analysis_set: str
    sizes: Sizes | None = None
    sizes_by_arm: dict[str, Sizes] = {}
    icc: IccResult
    smoothers: dict[str, Curve] = {}  # of cluster mean against size, by arm
    follow_up: dict[str, FollowUp] | None = None  # of a time to an event, by arm
    levels: dict[str, LevelCounts] | None = None  # of an ordinal outcome, by arm


class Summary(Record):
    """A covariate in one arm: counts by level, or else moments and quartiles."""

    observed: int
    missing: int
    counts: dict[str, int] | None = None
    mean: float | None = None
    sd: float | None = None
    lower_quartile: float | None = None
    median: float | None = None
    upper_quartile: float | None = None


class Characteristic(Record):
    covariate: str
    level: Literal["participant", "cluster"]
    arms: dict[str, Summary]
    overall: Summary | None = None
    period: str | None = None  # for uptake, which is described in each


class BaselineSurvey(Record):
    """Those seen before anyone was treated, in a trial that has new participants in each period."""

    participants: dict[str, int]
    baseline: list[Characteristic]


class PopulationDescription(Record):
    """The participants of a population, and the clusters that have any of them."""

    population: str
    enrolment: dict[str, Enrolment]
    baseline: list[Characteristic]
    cluster_sizes: Sizes | None = None  # of all arms together
