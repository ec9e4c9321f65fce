"""What results.json holds about each estimator and diagnostic."""

from typing import Literal

from sapflow.plan.locking.registration import Standing
from sapflow.plan.schema.analyses import Estimator
from sapflow.planner.arms import Side
from sapflow.results.base import Attempt, Numbers, Record, TestNumbers
from sapflow.results.model_checks import ModelChecks
from sapflow.results.ordered import Pairs, ProportionalityCheck
from sapflow.results.over_time import OverTime
from sapflow.results.periods import Observed
from sapflow.results.trial import ArmFlow
from sapflow.stats.remedies import Kind
from sapflow.vocabulary.assumptions import Verdict
from sapflow.vocabulary.measures import Scale
from sapflow.vocabulary.models import Component, CorrelationName

Direction = Literal["higher", "lower"]


class ResidualCovariance(Record):
    """Between two of one person's periods, or the variance in one."""

    first: str
    second: str
    covariance: float
    correlation: float


class FitSummary(Record):
    cluster_variance: float | None = None  # of a mixed model's random intercept
    residual_variance: float | None = None
    correlation: tuple[float, float] | None = None  # a GEE's, in control and intervention
    pairs: Pairs | None = None
    theta: float | None = None  # of a negative binomial; None where it is infinite
    variances: dict[Component, float] | None = None  # all of them, in a mixed model with several levels
    residuals: list[ResidualCovariance] | None = None  # where they are unstructured
    correlations: dict[CorrelationName, float] | None = None  # a nested GEE's


class FallbackUse(Record):
    estimator: str  # whose numbers and verdict stand in
    reason: str  # why the planned estimator could not be fitted


class RemedyUse(Record):
    """Something that sparse data made an analysis do."""

    kind: Kind
    message: str  # which is among the `notes` too
    planned: bool = True  # false where only something that sapflow added needed it


class Conclusion(Record):
    """An estimand's hypothesis, tested by one estimator."""

    low: float | None = None  # the effect is to be shown above this, on the natural scale
    high: float | None = None  # and below this; neither, for two-sided superiority
    p_value: float  # one-sided where there is a bound
    level: float  # what the p-value is held against: alpha, or alpha / 2 where one-sided
    family: str | None = None
    adjusted_p_value: float | None = None  # held against `level` in its place
    shown: bool
    direction: Direction | None = None  # without a margin: the side of no effect on which the interval lies, if one


class Caution(Record):
    """A reason, found in the data, not to take the interval at face value."""

    kind: Literal[
        "few_events",
        "failed_refits",
        "narrow_bootstrap",
        "continuity",
        "impossible_interval",
        "weak_instrument",
        "few_at_risk",
    ]
    message: str


class SecondEffect(Numbers):
    """The effect on the estimand's `second_scale`. It is not tested, so it has no p-value."""

    scale: Scale
    alignment: Verdict
    target: str  # in words
    assumptions: list[str] = []  # in words
    cautions: list[Caution] = []  # these two hold what the first effect's do not
    notes: list[str] = []


class RandomisationInference(Numbers):
    """An interval that is unbounded lacks that end. A test that refits the estimator has no interval."""

    statistic: str | None = None  # in words
    exact: bool | None = None
    allocations: int | None = None
    failed: int | None = None  # of those, where the estimator is refitted


class Bootstrap(Record):
    """The interval and p-value beside it are by percentiles, and `df` has no bearing on them."""

    resamples: int
    failed: int  # of those


class SubgroupLevel(Numbers):
    level: str
    clusters: int | None = None
    participants: int | None = None
    people: int | None = None  # in a cohort, where `participants` counts each of their observations
    cautions: list[Caution] = []
    arms: dict[str, ArmFlow] = {}  # and pooled arms, by their `side_name`
    observed: Observed | None = None  # in a trial with periods


class Subgroups(Record):
    weighting: str  # in words
    levels: list[SubgroupLevel]
    interaction: TestNumbers
    # Each later level's effect less the first's, or over it for ratios.
    differences: list[SubgroupLevel] | None = None


class Shifted(Numbers):
    delta: float
    shown: bool | None = None  # whether the estimand's hypothesis is shown, before any multiplicity adjustment
    direction: Direction | None = None  # as in a Conclusion


class MissingData(Record):
    imputations: int | None = None
    missing_information: float | None = None
    monte_carlo_error: float | None = None  # of the estimate, on the scale of `se`
    shifted: list[Shifted] = []
    tipping_point: float | None = None  # the delta nearest to 0 at which the conclusion changes
    largest_weight: float | None = None


class ImpliedWeights(Attempt):
    """Each cluster's share of its arm, in the order of the analysis set's `clusters`."""

    estimator: list[float] = []
    estimand: list[float] = []
    position: float | None = None  # 0 at the cluster average, 1 at the participant average
    exact: bool | None = None


class FirstStage(Numbers):
    """The arm's effect on receiving the intervention, which is the share of compliers."""

    control: float  # the observed shares that received it, weighted as the estimator is
    intervention: float
    f_statistic: float | None = None  # the square of the estimate over its standard error, unless that is zero


class SimpleEffect(Numbers):
    """One factor's effect at one value of the others."""

    intervention: Side
    comparator: Side
    interaction: Numbers | None = None  # this less the first such effect; for a ratio, over it


class Factorial(Record):
    factor: str  # its column
    effects: list[SimpleEffect]
    notes: list[str] = []


class LeftOutUnit(Record):
    unit: str  # a cluster, or a block
    arm: str | None = None
    participants: int
    estimate: float  # without it, on the natural scale
    shift: float  # from the full estimate, in standard errors


class Influence(Attempt):
    units: list[LeftOutUnit] = []  # those that move the estimate most, first
    tied: list[LeftOutUnit] = []  # any others that move it as much as the last of those


class EstimateResult(Numbers):
    alignment: Verdict
    registration: Standing | None = None
    estimand: str
    role: Literal["primary", "sensitivity", "supplementary", "fallback"]
    method: str
    scale: Scale  # of these numbers; the estimand's, unless the link is another
    target: str  # in words
    assumptions: list[str] = []  # in words
    missing_data_assumption: str | None = None  # in words, where some participants lack data
    censoring_assumption: str | None = None  # in words, for a time to an event
    cautions: list[Caution] = []
    clusters: int | None = None
    participants: int | None = None
    people: int | None = None  # in a cohort, where `participants` counts each of their observations
    analysis_set: str | None = None  # a key of `analysis_sets`
    control_mean: Numbers | None = None  # standardised or from a survival curve, with `se` on the natural scale
    intervention_mean: Numbers | None = None
    second_effect: SecondEffect | None = None
    fit: FitSummary | None = None
    model_checks: ModelChecks | None = None
    first_stage: FirstStage | None = None
    factorial: Factorial | None = None
    notes: list[str] = []
    remedies: list[RemedyUse] = []
    fallback: FallbackUse | None = None
    conclusion: Conclusion | None = None
    bootstrap: Bootstrap | None = None
    randomisation: RandomisationInference | None = None
    subgroups: dict[str, Subgroups] = {}
    missing_data: MissingData | None = None
    implied_weights: ImpliedWeights | None = None
    influence: Influence | None = None
    over_time: OverTime | None = None
    proportionality: ProportionalityCheck | None = None


class Companion(EstimateResult):
    """An aligned estimator that sapflow added. It is never pre-specified."""

    pre_specified: Literal[False] = False
    estimator: Estimator
    gap: Numbers  # the planned estimate minus this one, or over this one for ratios


class Histogram(Record):
    edges: list[float]
    counts: list[int]


class DiagnosticResult(TestNumbers):
    registration: Standing | None = None
    test: str
    outcome: str
    clusters: int | None = None
    participants: int | None = None
    people: int | None = None  # in a cohort, where `participants` counts each of their observations
    analysis_set: str | None = None
    # Participant average against cluster average, on the test's scale; or the coefficient of size, on the link scale.
    effect: Numbers | None = None
    exact: bool | None = None
    allocations: int | None = None
    distribution: Histogram | None = None  # of the statistic over allocations
    notes: list[str] = []
    remedies: list[RemedyUse] = []
