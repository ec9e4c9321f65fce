"""A plan's analyses with every decision made. Everything after the planner sees these, and never the written plan.

No setting here is undecided. None means that there is no such thing: no population, no fallback, no label.
"""

from dataclasses import dataclass, field
from typing import Literal

from sapflow.plan.schema.analyses import (
    Diagnostic,
    Estimator,
    Hypothesis,
    IntercurrentEvent,
    MethodName,
    MissingMethod,
    Statistic,
    SubgroupModel,
    TestName,
)
from sapflow.plan.schema.analyses import Family as HypothesisFamily
from sapflow.plan.schema.design import Arm, Design
from sapflow.plan.schema.governance import Waiver
from sapflow.plan.schema.periods import EffectBy, FixedTerm
from sapflow.plan.schema.plan import Plan
from sapflow.plan.schema.presentation import Document, ReportOptions
from sapflow.plan.schema.reporting import Flow, Tables
from sapflow.plan.schema.sources import Data
from sapflow.plan.schema.variables import Covariate, Outcome, Population
from sapflow.planner.arms import Side
from sapflow.vocabulary.assumptions import Assumption
from sapflow.vocabulary.averages import Average
from sapflow.vocabulary.families import Family, Link
from sapflow.vocabulary.measures import MEASURES, Effect, Measure, Scale
from sapflow.vocabulary.models import (
    Correlation,
    CorrelationEstimate,
    Estimation,
    FitName,
    Marginalise,
    RandomEffect,
    Residuals,
    SizeForm,
)
from sapflow.vocabulary.summaries import CurveSummary
from sapflow.vocabulary.variances import DfRule, DrawnWithin, Unit, VarianceName


@dataclass(frozen=True, kw_only=True)
class Scope:
    """The rows that a question is about, and its scale."""

    outcome: str
    intervention: Side
    comparator: Side | None  # None stands for control
    population: str | None
    periods: tuple[str, ...]  # in time order; none stands for all that have both conditions
    scale: Scale

    @property
    def measure(self) -> Measure:
        return MEASURES[self.scale]


@dataclass(frozen=True, kw_only=True)
class EstimandSpec(Scope):
    effect: Effect
    average: Average
    second_scale: Scale | None  # on which the effect is reported too, with no test
    weight: str | None
    conditional_on: tuple[str, ...]
    summary: CurveSummary | None
    horizon: float | None
    after_exposure: tuple[int, ...]
    label: str | None
    role: Literal["primary", "secondary"]
    treatment: str | None
    exposure_time: str | None
    intercurrent_events: tuple[IntercurrentEvent, ...] | None  # None where the plan is silent
    hypothesis: Hypothesis

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        return self.hypothesis.bounds(self.scale)


@dataclass(frozen=True, kw_only=True)
class Fitting:
    """What estimators and diagnostics share. A setting that the model does not use holds its default."""

    label: str | None
    adjust: tuple[str, ...]
    model: FitName  # what is fitted: the working model, or else the method itself
    working: bool  # it is a working model, of which only the predictions are used
    family: Family
    fitted_periods: tuple[str, ...]  # in time order; none in a trial that is measured once
    effect_by: EffectBy
    period_terms: Literal["categories", "linear"]
    periods_within: str | None  # a covariate within whose levels each period has a term
    fixed: tuple[FixedTerm, ...]
    random: tuple[RandomEffect, ...]  # none unless the model is mixed
    residuals: Residuals
    correlation: Correlation
    correlation_estimate: CorrelationEstimate | None
    estimation: Estimation | None
    quadrature_points: int
    contextual: bool
    marginalise: Marginalise
    variance: VarianceName
    df: DfRule | float
    permutations: int
    resamples: int  # 0 without a bootstrap

    @property
    def models_dropout(self) -> bool:
        """Its likelihood follows each person. Standardisation does not: it corrects by the residuals of those seen."""
        return ("participant" in self.random or self.residuals == "unstructured") and not self.working

    @property
    def inner_intercepts(self) -> tuple[RandomEffect, ...]:
        """Those that tell apart the people who share a cluster's condition, as a covariate would."""
        return tuple(each for each in self.random if each in ("subcluster", "participant"))

    @property
    def link(self) -> Link:
        return self.family.link


@dataclass(frozen=True, kw_only=True)
class MissingSpec:
    method: MissingMethod
    predictors: tuple[str, ...]
    imputations: int  # 0 unless outcomes are imputed
    deltas: tuple[float, ...]
    impute: tuple[str, ...] = ()  # covariates, which are among the predictors too
    other_outcomes: tuple[str, ...] = ()

    @property
    def is_chained(self) -> bool:
        return bool(self.impute or self.other_outcomes)


@dataclass(frozen=True, kw_only=True)
class EstimatorSpec(Fitting):
    estimand: str
    method: MethodName
    role: Literal["primary", "sensitivity", "supplementary"]
    weights: Average | None  # None for a method that weights clusters by their precision
    effect: Effect  # of its summaries, for a method that has them
    continuity: float
    all_arms: bool
    received: str | None  # the covariate that says who had the intervention, where the arm is an instrument for that
    unit: Unit
    assumes: tuple[Assumption, ...]
    fallback: str | None
    subgroups: tuple[str, ...]
    missing: MissingSpec
    randomisation_test: bool
    statistic: Statistic
    within: tuple[DrawnWithin, ...]
    subgroup_model: SubgroupModel
    stored: Estimator = field(compare=False)  # as locks and results.json hold it


@dataclass(frozen=True, kw_only=True)
class DiagnosticSpec(Fitting, Scope):
    test: TestName
    size: SizeForm
    threshold: float | None
    stored: Diagnostic = field(compare=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class TrialSpec:
    """A plan that has a design. Blocks in which the planner decides nothing are the plan's own."""

    title: str
    seed: int
    alpha: float
    data: Data
    design: Design
    populations: dict[str, Population]
    outcomes: dict[str, Outcome]
    covariates: dict[str, Covariate]
    estimands: dict[str, EstimandSpec]
    estimators: dict[str, EstimatorSpec]
    diagnostics: dict[str, DiagnosticSpec]
    multiplicity: dict[str, HypothesisFamily]
    flow: Flow
    tables: Tables
    waivers: tuple[Waiver, ...]
    report: ReportOptions
    document: Document
    stored: Plan  # with every default spelt out, as locks and results.json hold it

    @property
    def arm(self) -> Arm:
        return self.design.arm

    @property
    def leading_estimands(self) -> list[str]:
        """The primary estimands; all of them, in a plan that has none."""
        return [name for name, each in self.estimands.items() if each.role == "primary"] or list(self.estimands)

    def of_participants(self, names: tuple[str, ...]) -> list[str]:
        """Those that are participant-level covariates."""
        return [name for name in names if name in self.covariates and self.covariates[name].level == "participant"]

    def estimators_of(self, estimand: str) -> dict[str, EstimatorSpec]:
        return {name: estimator for name, estimator in self.estimators.items() if estimator.estimand == estimand}

    def primaries_of(self, estimand: str) -> list[str]:
        return self.stored.primaries_of(estimand)

    def role_of(self, name: str) -> Literal["primary", "sensitivity", "supplementary", "fallback"]:
        estimator = self.estimators[name]
        stands_in = estimator.role == "primary" and name not in self.primaries_of(estimator.estimand)
        return "fallback" if stands_in else estimator.role

    def outcome_of(self, estimator: EstimatorSpec) -> Outcome:
        return self.outcomes[self.estimands[estimator.estimand].outcome]
