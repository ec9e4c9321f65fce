"""results.json, format 1: everything that the report needs, and no participant's row."""

from typing import Literal

from sapflow.checks.rule import Finding
from sapflow.plan.locking.registration import Registration
from sapflow.plan.schema.plan import Plan
from sapflow.results.analyses import Companion, DiagnosticResult, EstimateResult
from sapflow.results.base import Attempt, Record
from sapflow.results.periods import Correlations, TrialOverTime
from sapflow.results.provenance import Provenance
from sapflow.results.reporting import ByFollowUp, Harm, Stage
from sapflow.results.sample_size import PowerResult
from sapflow.results.trial import (
    AnalysisSetResult,
    BaselineSurvey,
    Characteristic,
    Enrolment,
    OutcomeDescription,
    PopulationDescription,
    Sizes,
)


class Step(Attempt):
    """A node of the graph."""

    id: str
    kind: str
    label: str
    inputs: list[str] = []
    gives: list[str] = []  # the estimators and diagnostics that it is the result of
    planned: bool  # false for what sapflow adds: companions, influence, descriptions


class Labels(Record):
    """The plan's label, or else the data file's, or else the name."""

    outcomes: dict[str, str] = {}
    covariates: dict[str, str] = {}


class Results(Record):
    """The outcome of running a plan."""

    format: Literal[1] = 1
    title: str
    blind: bool = False  # the arms are a dummy allocation
    estimates: dict[str, EstimateResult]
    companions: dict[str, Companion] = {}  # by the estimator that each accompanies
    diagnostics: dict[str, DiagnosticResult]
    findings: list[Finding]
    registration: Registration | None = None  # where the plan has a lock
    sample_size: PowerResult | None = None
    enrolment: dict[str, Enrolment]
    matched_sets: dict[str, int] | None = None  # in a matched trial, how many sets have each number of clusters
    baseline: list[Characteristic] = []  # of everyone in the data
    primary_population: PopulationDescription | None = None  # where that is not everyone
    baseline_survey: BaselineSurvey | None = None  # of the primary population
    cluster_sizes: Sizes | None = None  # of all arms together
    flow: list[Stage] = []
    by_follow_up: ByFollowUp | None = None
    uptake: list[Characteristic] = []
    harms: list[Harm] = []
    descriptions: list[OutcomeDescription] = []
    over_time: TrialOverTime | None = None  # in place of `descriptions`, in a trial with periods
    correlations: list[Correlations] | None = None  # in a trial with periods or subclusters
    analysis_sets: dict[str, AnalysisSetResult] = {}
    graph: list[Step] = []  # inputs before what needs them
    labels: Labels
    plan: Plan  # with every default
    plan_text: str
    provenance: Provenance

    @property
    def ok(self) -> bool:
        """Whether the run has no error-level finding. A planned step that fails is one."""
        return not any(finding.severity == "error" and not finding.waived for finding in self.findings)
