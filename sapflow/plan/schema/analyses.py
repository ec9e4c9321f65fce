"""Estimands, the estimators that aim at them, diagnostics, and families of hypotheses."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, JsonValue, Tag, model_validator

from sapflow import limits
from sapflow.plan.schema.base import Block, Keyword, Name, Number, OneOrMore, Positive, Several, Text, Whole
from sapflow.plan.schema.periods import EffectBy, FixedTerm, PeriodTerms
from sapflow.vocabulary.assumptions import Assumption
from sapflow.vocabulary.averages import Average
from sapflow.vocabulary.families import Link, StatedDistribution
from sapflow.vocabulary.measures import MEASURES, Effect, Scale
from sapflow.vocabulary.models import (
    ComparisonName,
    Correlation,
    CorrelationEstimate,
    Estimation,
    Marginalise,
    ModelName,
    RandomEffect,
    Residuals,
    SizeForm,
)
from sapflow.vocabulary.summaries import CurveSummary
from sapflow.vocabulary.variances import DfRule, DrawnWithin, Unit, VarianceName

MethodName = Literal[ModelName, "standardised", "instrumental", "mantel_haenszel", ComparisonName]
MissingMethod = Literal["complete_case", "weighting", "imputation"]
TestName = Literal[
    "model_assisted", "randomisation", "interaction", "standardised", "size_outcome", "reweighting", "distribution"
]
Statistic = Literal["summaries", "estimator"]
SubgroupModel = Literal["separate", "interaction"]


def _word_or_number(value: Any) -> str:
    return "<word>" if isinstance(value, str) and value[:1].isalpha() else "<number>"


Df = Annotated[Annotated[DfRule, Tag("<word>")] | Annotated[Positive, Tag("<number>")], Discriminator(_word_or_number)]
Permutations = Annotated[Whole, Field(ge=1, le=limits.PERMUTATIONS)]


class IntercurrentEvent(Block):
    """An event after randomisation that affects what the outcome means, and how the estimand treats it."""

    event: Text = Field(description="The event, in words.")
    level: Literal["participant", "cluster"] = Field(
        "participant", description="Whether the event happens to a participant or to a whole cluster."
    )
    strategy: Literal["treatment_policy", "hypothetical", "composite", "while_on_treatment", "principal_stratum"] = (
        Field(description="The ICH E9(R1) strategy.")
    )


class Hypothesis(Block):
    """What the trial sets out to show about an estimand."""

    type: Literal["superiority", "non_inferiority", "equivalence"] = Field(
        "superiority", description="What the trial claims of the intervention."
    )
    margin: Number | None = Field(None, description="The margin on the estimand's scale, such as 2 points or 1.25.")
    better: Literal["higher", "lower"] | None = Field(None, description="Which direction of the outcome is good.")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.type != "superiority" and self.margin is None:
            raise ValueError(f"A hypothesis of type {self.type} needs a `margin`.")
        if self.type != "equivalence" and self.margin is not None and self.better is None:
            raise ValueError("A margin needs a direction. Add `better: higher` or `better: lower`.")
        return self

    def bounds(self, scale: Scale) -> tuple[float | None, float | None]:
        """Between which a hypothesis with a margin holds, on the link scale. A ratio and its reciprocal agree."""
        if self.margin is None:
            return None, None
        distance = abs(math.log(self.margin)) if MEASURES[scale].is_ratio else self.margin
        if self.type == "equivalence":
            return -distance, distance
        gain = distance if self.type == "superiority" else -distance
        return (gain, None) if self.better == "higher" else (None, -gain)


class Estimand(Block):
    """A treatment effect that the trial is to estimate."""

    outcome: Name = Field(description="A name from `outcomes`.")
    effect: Effect = Field(
        description="It says whether the arms are compared as wholes (marginal), or within each cluster and then "
        "averaged."
    )
    average: Average = Field(
        description="It says what counts equally: each participant, cluster, period, or cluster in a period."
    )
    scale: Scale = Field(description="It says how the effect is expressed.")
    second_scale: Scale | None = Field(
        None, description="A ratio to report beside a difference, or the reverse. It has an interval and no test."
    )
    summary: CurveSummary | None = Field(
        None,
        description="For a time to an event, `risk` compares the risks by the `horizon`, and `restricted_mean` the "
        "mean times free of the event until then.",
    )
    horizon: Positive | None = Field(None, description="With 365 and times in days, `summary` covers the first year.")
    label: Text | None = Field(None, description="What the report calls it.")
    role: Literal["primary", "secondary"] = Field("primary", description="Primary estimands lead the report.")
    population: Name | None = Field(None, description="One of `populations`. Default: everyone.")
    intervention: OneOrMore | None = Field(
        None, description="In a trial with several intervention arms, the one to compare, or a list of them to pool."
    )
    comparator: OneOrMore | None = Field(
        None, description="The arm, or pooled arms, to compare with. Default: control."
    )
    weight: Name | None = Field(None, description="A cluster-level covariate that multiplies each cluster's weight.")
    periods: Several[Name] | None = Field(
        None, min_length=1, description="The periods that it covers. Default: all that have both conditions."
    )
    after_exposure: Several[Annotated[Whole, Field(ge=1)]] | None = Field(
        None, min_length=1, description="In a wedge, the mean effect at these numbers of periods since switching."
    )
    conditional_on: Several[Name] | None = Field(
        None, min_length=1, description="An odds or hazard ratio compares people who are alike in these covariates."
    )
    treatment: Text | None = Field(None, description="The treatment conditions, in words.")
    exposure_time: Text | None = Field(None, description="How long clusters and participants are exposed.")
    intercurrent_events: tuple[IntercurrentEvent, ...] | None = Field(
        None, description="Intercurrent events and their strategies; `[]` states that none is foreseen."
    )
    hypothesis: Hypothesis = Field(default_factory=Hypothesis, description="Default: superiority, two-sided.")


class MissingOutcomes(Block):
    """What to do about missing outcomes. A bare word stands for `method`."""

    method: MissingMethod = Field(
        "complete_case", description="Leave them out (complete_case), weight those who are observed, or impute."
    )
    predictors: Several[Name] | None = Field(
        None,
        description="Further covariates for the weighting or imputation model. It always has those in `adjust`, "
        "cluster size, the estimand's weight and any strata with unequal allocation.",
    )
    impute: Several[Name] | None = Field(
        None, min_length=1, description="Covariates to impute too, by chained equations. They are also predictors."
    )
    other_outcomes: Several[Name] | None = Field(
        None, min_length=1, description="Other outcomes that predict this one, and are imputed where they are missing."
    )
    imputations: Whole | None = Field(
        None, ge=2, le=limits.IMPUTATIONS, description="The number of imputed data sets. Default: 50."
    )
    deltas: Several[Number] | None = Field(
        None,
        max_length=100,
        description="For a tipping-point analysis, shifts to the outcomes imputed in the intervention arm: in the "
        "outcome's units, or log odds.",
    )

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value


class Modelling(Block):
    """The keys that estimators and diagnostics share. The planner fills in those that apply."""

    label: Text | None = Field(None, description="What the report calls it.")
    adjust: Several[Name] | None = Field(None, description="Covariates to adjust for; `cluster_size` is built in.")
    model: ModelName | None = Field(
        None, description="The regression whose predictions are standardised, or on which a test rests."
    )
    link: Link | None = Field(
        None,
        description="The link function. By default it follows the estimand's scale, or for a working model the "
        "outcome's type.",
    )
    distribution: StatedDistribution | None = Field(
        None, description="Default: normal, Poisson or binomial, for the identity, log or logit link."
    )
    estimation: Estimation | None = Field(
        None,
        description="`pseudo_likelihood` fits a generalised mixed model as SAS's GLIMMIX does. Default: maximum "
        "likelihood.",
    )
    correlation_estimate: CorrelationEstimate | None = Field(
        None,
        description="`bias_corrected` corrects a GEE's correlation, which is too low with few clusters. Default: no "
        "correction.",
    )
    correlation: Correlation | None = Field(
        None, description="For GEE, one correlation, one for each arm, or one for each level of nesting."
    )
    quadrature_points: Whole | None = Field(
        None,
        ge=1,
        le=limits.QUADRATURE_POINTS,
        description="The points of adaptive quadrature in a generalised mixed model. 1 is Laplace's approximation. "
        "Default: 15.",
    )
    contextual: bool | None = Field(
        None,
        description="If true, a working model that has age also gets each cluster's mean age, and so for each "
        "covariate. Default: true.",
    )
    marginalise: Marginalise | None = Field(None, description="How a mixed model averages over its random intercept.")
    periods: Several[Name] | None = Field(
        None, min_length=1, description="The periods whose rows an estimator fits, or that a test covers."
    )
    effect_by: EffectBy | None = Field(
        None,
        description="The model has one treatment effect for each `period`, one for each time since switching "
        "(`exposure`), or one in all (`constant`).",
    )
    period_terms: PeriodTerms | None = Field(None, description="How time enters the model. Default: categories.")
    fixed: Several[FixedTerm] | None = Field(
        None,
        description="`[arm]` adds a term for the arm, which gives a difference in differences. `[cluster]` adds a "
        "term for each cluster.",
    )
    random: Several[RandomEffect] | None = Field(
        None, min_length=1, description="A mixed model's random intercepts. Default: all that the rows have."
    )
    residuals: Residuals | None = Field(
        None,
        description="`unstructured` gives each period its own variance, and each pair of periods its own correlation "
        "within a person (MMRM).",
    )
    variance: VarianceName | None = Field(None, description="The variance estimator.")
    df: Df | None = Field(None, description="The degrees of freedom: a rule or a number.")
    permutations: Permutations | None = Field(
        None, description="The number of allocations that a randomisation test draws. Default: 5000."
    )
    resamples: Whole | None = Field(
        None, ge=1, le=limits.RESAMPLES, description="The number of bootstrap resamples. Default: 2000."
    )


class Estimator(Modelling):
    """A way to estimate an estimand."""

    estimand: Name = Field(description="A name from `estimands`.")
    method: Keyword[MethodName] = Field(description="The estimator.")
    role: Literal["primary", "sensitivity", "supplementary"] = Field(
        "primary", description="Each estimand has one primary estimator. Give its others another role."
    )
    weights: Average | None = Field(None, description="What counts equally. Default: the estimand's `average`.")
    effect: Effect | None = Field(
        None,
        description="Whether cluster summaries give a marginal or a cluster-specific effect. Default: the estimand's "
        "`effect`.",
    )
    continuity: Number | None = Field(
        None,
        ge=0,
        description="A number such as 0.5 that is added to each cluster's events before taking logs, so that a "
        "cluster with none can be used.",
    )
    all_arms: bool | None = Field(None, description="Fit the arms that are not compared too, each with its own term.")
    received: Name | None = Field(None, description="For `instrumental`, the covariate that says who was treated.")
    unit: Unit | None = Field(None, description="The independent unit: the cluster, or its pair or stratum (`block`).")
    assumes: Several[Assumption] = Field(
        (),
        description="The assumptions that the plan accepts for this estimator, such as non_informative_cluster_size. "
        "The report states them.",
    )
    fallback: Name | None = Field(None, description="Another estimator, used only when this one cannot be fitted.")
    subgroups: Several[Name] = Field((), description="Binary or categorical covariates to estimate the effect within.")
    missing: MissingOutcomes = Field(default_factory=MissingOutcomes, description="What to do about missing outcomes.")
    randomisation_test: bool = Field(False, description="Add a randomisation p-value and interval for the effect.")
    statistic: Statistic | None = Field(
        None,
        description="The randomisation test compares cluster `summaries` (the default), or refits the `estimator` for "
        "each allocation.",
    )
    within: Several[DrawnWithin] | None = Field(
        None,
        description="The bootstrap draws clusters within each `arm`, each `stratum`, or with `[]` neither. Default: "
        "both.",
    )
    subgroup_model: SubgroupModel | None = Field(None, description="Fit subgroups apart (default), or in one model.")
    when: JsonValue = Field(
        None, description="This key is always an error, because choosing an estimator by a test biases the result."
    )


class Diagnostic(Modelling):
    """A test for informative cluster size."""

    outcome: Name = Field(description="A name from `outcomes`.")
    test: Keyword[TestName] = Field(description="The test.")
    population: Name | None = Field(None, description="One of `populations`. Default: everyone.")
    intervention: OneOrMore | None = Field(
        None, description="In a trial with several intervention arms, the one to compare, or a list of them to pool."
    )
    comparator: OneOrMore | None = Field(
        None, description="The arm, or pooled arms, to compare with. Default: control."
    )
    scale: Scale | None = Field(None, description="The scale of the test. Default: difference.")
    size: SizeForm | None = Field(None, description="How cluster size enters the model. Default: linear.")
    threshold: Positive | None = Field(None, description="With `size: threshold`, clusters above this are large.")


class Family(Block):
    """Hypotheses whose chance of any false claim is held at `alpha`."""

    method: Literal["holm", "bonferroni", "fixed_sequence"] = Field(
        description="It says how the p-values are adjusted."
    )
    estimands: Several[Name] = Field(
        min_length=2,
        description="The estimands of the family, each tested by its primary estimator. A fixed sequence takes them "
        "in this order.",
    )
