"""What an estimator targets, and whether that is its estimand."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from sapflow.plan.analyses import Assumption, Average, Effect, Estimand, Estimator, Scale
from sapflow.plan.base import given
from sapflow.plan.schema import Plan
from sapflow.plan.variables import Outcome
from sapflow.planner.methods import METHODS, SCALE_OF_LINK

Verdict = Literal["aligned", "assumption_dependent", "misaligned"]
Mismatch = Literal["scale", "effect", "weights", "conditional", "strata"]


@dataclass(frozen=True)
class Target:
    """The quantity that an estimator converges to, and how that departs from its estimand."""

    scale: Scale
    effect: Effect
    average: Average | None  # None where the weights depend on the correlation, which gives neither average
    mismatches: tuple[Mismatch, ...]
    assumptions: tuple[Assumption, ...]

    @property
    def verdict(self) -> Verdict:
        return "misaligned" if self.mismatches else "assumption_dependent" if self.assumptions else "aligned"


def scale_of(plan: Plan, estimator: Estimator) -> Scale:
    """A coefficient is on its link's scale; a working model's link has no bearing on the contrast."""
    if estimator.method == "standardised":
        return plan.estimands[estimator.estimand].scale
    return SCALE_OF_LINK[given(estimator.link)]


def target_of(plan: Plan, estimator: Estimator) -> Target:
    """For an estimator with its defaults."""
    estimand = plan.estimands[estimator.estimand]
    scale = scale_of(plan, estimator)
    effect = METHODS[estimator.method].effect or given(estimator.effect)
    mismatches = tuple(_mismatches(plan, estimator, estimand, scale, effect))
    return Target(scale, effect, estimator.weights, mismatches, tuple(_assumptions(plan, estimator, scale, effect)))


def _mismatches(
    plan: Plan, estimator: Estimator, estimand: Estimand, scale: Scale, effect: Effect
) -> Iterator[Mismatch]:
    coefficient = estimator.method != "standardised"
    if scale != estimand.scale:
        yield "scale"
    if estimand.scale != "difference" and effect != estimand.effect:
        yield "effect"
    if estimator.weights not in (None, estimand.average) or (estimand.weight and coefficient):
        yield "weights"
    if coefficient and scale == "odds_ratio" and conditioned_on(plan, estimator, effect):
        yield "conditional"
    if _confounded_by_strata(plan, estimator) and not _adjusts_for_strata(plan, estimator):
        yield "strata"


def _assumptions(plan: Plan, estimator: Estimator, scale: Scale, effect: Effect) -> Iterator[Assumption]:
    if _confounded_by_strata(plan, estimator) and _adjusts_for_strata(plan, estimator):
        yield "one_effect_in_all_strata"
    if METHODS[estimator.method].weights_by_correlation:
        yield "non_informative_cluster_size"
    if (estimator.method, effect, scale) == ("cluster_summary", "marginal", "ratio") and estimator.adjust:
        yield "correct_mean_model"


def conditioned_on(plan: Plan, estimator: Estimator, effect: Effect) -> list[str]:
    """The covariates that change what a logistic coefficient means.

    A cluster-specific odds ratio is conditional on the cluster already, and so on everything at cluster level.
    """
    adjust = given(estimator.adjust)
    if effect == "marginal":
        return list(adjust)
    return [] if estimator.method == "cluster_summary" else plan.of_participants(adjust)


def _confounded_by_strata(plan: Plan, estimator: Estimator) -> bool:
    return estimator.method != "standardised" and given(plan.design).randomisation.varies_by_stratum


def _adjusts_for_strata(plan: Plan, estimator: Estimator) -> bool:
    return set(given(plan.design).randomisation.strata) <= set(given(estimator.adjust))


def measure(outcome: Outcome, scale: Scale) -> str:
    """The name of an effect on this scale, such as "risk ratio"."""
    if scale == "odds_ratio":
        return "odds ratio"
    if outcome.type == "binary" or outcome.exposure:
        return f"{'rate' if outcome.exposure else 'risk'} {scale}"
    return "difference in means" if scale == "difference" else "ratio of means"


def estimand_words(plan: Plan, estimand: Estimand) -> str:
    """Such as "marginal, participant-average odds ratio"."""
    weight = f", weighted by {estimand.weight}" if estimand.weight else ""
    name = measure(plan.outcomes[estimand.outcome], estimand.scale)
    return f"{estimand.effect.replace('_', '-')}, {estimand.average}-average {name}{weight}"


def target_words(plan: Plan, estimator: Estimator, target: Target) -> str:
    """The same for what an estimator targets, with whatever qualifies it."""
    estimand = plan.estimands[estimator.estimand]
    effect = (estimand.effect if target.scale == "difference" else target.effect).replace("_", "-")
    name = measure(plan.outcomes[estimand.outcome], target.scale)
    if target.average:
        words = f"{effect}, {target.average}-average {name}"
    else:
        words = f"{effect} {name}, with clusters weighted by their precision"
    if estimand.weight and estimator.method == "standardised":
        words += f", weighted by {estimand.weight}"
    if "conditional" in target.mismatches:
        words += f", conditional on {', '.join(conditioned_on(plan, estimator, target.effect))}"
    return words + (", confounded by stratum" if "strata" in target.mismatches else "")


def assumption_words(assumption: Assumption, scale: Scale) -> str:
    if assumption == "non_informative_cluster_size":
        related = "the effect" if scale == "difference" else "both the outcome and the effect"
        return f"cluster size is unrelated to {related}"
    if assumption == "one_effect_in_all_strata":
        return "the effect is the same in all strata"
    return "the model for the cluster means is right"
