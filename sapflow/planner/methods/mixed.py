"""Mixed models with a random intercept for the cluster, and perhaps for levels within it."""

from collections.abc import Iterator
from dataclasses import replace

from sapflow.plan.schema.variables import Outcome
from sapflow.planner.graph.nodes import Node
from sapflow.planner.methods.base import (
    Aim,
    Cite,
    CoefficientMethod,
    Fault,
    Steps,
    no_rate_differences,
    with_details,
)
from sapflow.planner.methods.baselines import BASELINE_MODELS, mixed_faults, mixed_words
from sapflow.planner.specs import EstimatorSpec, Fitting, TrialSpec
from sapflow.vocabulary.families import Family
from sapflow.vocabulary.measures import MEASURES
from sapflow.vocabulary.models import RandomEffect
from sapflow.vocabulary.outcomes import OutcomeKind
from sapflow.vocabulary.variances import SANDWICHES, DfRule, VarianceName
from sapflow.words import listed

_LEVELS: dict[RandomEffect, str] = {
    "cluster": "cluster",
    "cluster_period": "cluster-period",
    "participant": "participant",
    "subcluster": "subcluster",
}


class Mixed(CoefficientMethod):
    title = "mixed model"
    keys = ("quadrature_points", "random", "residuals", "distribution", "estimation")
    outcomes = ("continuous", "binary", "count", "time_to_event", "ordinal")
    scales = ("difference", "ratio", "odds_ratio", "hazard_ratio", "geometric_mean_ratio")
    averages = ("participant", "cluster", "period", "cluster_period")
    designs = ("parallel", "one_arm_clustered", "stepped_wedge", "crossover")
    over_periods = True
    fits_other_arms = True

    def variances(self, family: Family) -> tuple[VarianceName, ...]:
        return ("model", "kenward_roger", *SANDWICHES, "jackknife") if family.is_linear else ("model", "jackknife")

    def variances_of(self, fitting: Fitting) -> tuple[VarianceName, ...]:
        return ("model", "kenward_roger", "jackknife") if fitting.estimation else self.variances(fitting.family)

    def default_variance(self, family: Family, kind: OutcomeKind) -> VarianceName:
        return "jackknife" if has_wrong_likelihood(family, kind) else "model"

    def own_df(self, family: Family, variance: VarianceName) -> DfRule | None:
        return "satterthwaite" if family.is_linear and variance == "model" else None

    def aim(self, plan: TrialSpec, estimator: EstimatorSpec) -> Aim:
        # It is conditional on the cluster already, and so on everything at cluster level.
        held = plan.of_participants(estimator.adjust)
        aim = self.coefficient_aim(plan, estimator, effect="cluster_specific", average=None, given=held)
        if estimator.inner_intercepts and not MEASURES[aim.scale].collapsible:
            return replace(aim, needs=(*aim.needs, "inner_intercepts"))
        return aim

    def steps(self, plan: TrialSpec, estimator: EstimatorSpec, data: Node) -> Steps:
        steps = super().steps(plan, estimator, data)
        if plan.design.kind.control_is_clustered:
            return steps
        return Steps(replace(steps.fit, method="partially_nested"), None)

    def faults(self, plan: TrialSpec, estimator: EstimatorSpec) -> Iterator[Fault]:
        yield from no_rate_differences(plan, estimator)
        yield from mixed_faults(plan, estimator)
        if plan.design.kind.control_is_clustered:
            return
        start = "With clustering in one arm,"
        if not estimator.family.is_linear:
            yield (
                "method",
                f"{start} the mixed model is linear, and takes no other `link` or `distribution`. Use `iee`.",
            )
        elif estimator.variance != "model":
            yield "variance", f"{start} the mixed model has only its own variance. Remove `variance`, or use `iee`."
        if estimator.subgroups:
            yield "subgroups", f"{start} subgroups need `method: iee`."

    def model_faults(self, fitting: Fitting, outcome: Outcome) -> Iterator[str]:
        if fitting.family.distribution == "poisson" and not outcome.kind.has_events:
            yield "A mixed model with the log link needs a binary or count outcome. Use `iee`."

    def may_not_converge(self, fitting: Fitting) -> bool:
        return not fitting.family.is_linear

    def short_words(self, estimator: EstimatorSpec) -> str:
        if estimator.family.baseline:
            return BASELINE_MODELS[estimator.family.baseline].mixed
        return self._name(estimator) + " by pseudo-likelihood" * bool(estimator.estimation)

    def _name(self, fitting: Fitting) -> str:
        return f"{fitting.family.title} {self.title}" + " for repeated measures" * (fitting.residuals == "unstructured")

    def model_words(self, plan: TrialSpec, fitting: Fitting, outcome: Outcome, cite: Cite) -> str:
        if fitting.family.baseline:
            return mixed_words(fitting.family.baseline, fitting.quadrature_points, cite)
        details, points = ["random cluster intercept"], fitting.quadrature_points
        if not plan.design.kind.control_is_clustered:
            details = ["random cluster intercept in the intervention arm only", "a residual variance for each arm"]
        if len(fitting.random) > 1:
            details = [f"random intercepts for {listed(_LEVELS[each] for each in fitting.random)}"]
        if fitting.residuals == "unstructured":
            details.append("an unstructured covariance between each person’s periods")
        if fitting.family.is_linear:
            details.append("restricted maximum likelihood")
        elif fitting.estimation:
            details.append(f"restricted pseudo-likelihood{cite('wolfinger')}")
        else:
            details.append("Laplace approximation" if points == 1 else f"{points}-point adaptive quadrature")
        return with_details(f"a {self._name(fitting)}", details, plan, fitting, outcome)


def has_wrong_likelihood(family: Family, kind: OutcomeKind) -> bool:
    """A Poisson likelihood is wrong for anything but counts, and so is its information."""
    return family.distribution == "poisson" and kind.family != family
