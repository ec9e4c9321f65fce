"""The methods in prose: missing data, subgroups, randomisation inference and cluster size."""

from collections.abc import Iterator, Mapping
from typing import assert_never

from sapflow.planner.methods.table import MODELS, STANDARDISED
from sapflow.planner.specs import DiagnosticSpec, EstimatorSpec
from sapflow.report.content import Paragraph
from sapflow.report.numbers import listed, stated
from sapflow.report.prose.chained import chained_words
from sapflow.report.prose.estimators import reference, standard_errors
from sapflow.report.prose.mentions import analyses, grouped, subjects
from sapflow.report.prose.names import capital
from sapflow.report.prose.periods import missing_words
from sapflow.report.prose.time_terms import model_over_time
from sapflow.report.prose.writer import Writer
from sapflow.vocabulary.families import LINKS

COMPLETE_CASES = (
    "that those with data are like those without, both in their outcomes and in the effect of the intervention on "
    "them. Adjustment does not correct for missingness that depends on something that modifies the effect. A "
    "cluster’s size is taken to be its number of complete cases"
)
_SIZES = {"linear": "cluster size", "log": "log cluster size", "spline": "a spline in cluster size"}


def missing_data(w: Writer) -> Iterator[Paragraph]:
    handled = {name: each for name, each in w.plan.estimators.items() if each.missing.method != "complete_case"}
    which = "Unless stated otherwise, analyses" if handled else "Analyses"
    parts = [f"{which} {w.were} restricted to complete cases. This assumes {COMPLETE_CASES}."]
    if w.plan.design.period:
        parts = [missing_words(w)]
    if flagged := [name for name, each in w.plan.covariates.items() if each.missing == "indicator"]:
        lacking = listed(map(w.names.covariate, flagged), "or")
        parts.append(f"Participants with no value of {lacking} {w.were} kept, with a missing indicator.")
    for words, alike in grouped(handled, lambda name: _handling(w, handled[name])):
        parts.append(f"In {analyses(w.names, alike)}, {words}")
    if any(each.missing.imputations for each in handled.values()):
        parts.append(
            f"Results from the imputed data sets {w.were} pooled by Rubin’s rules{w.cite('rubin')} with Barnard–Rubin "
            f"degrees of freedom{w.cite('barnard')}."
        )
    if handled:
        parts.append(
            "Weighting and imputation assume that outcomes are missing at random given their predictors, and take a "
            "cluster’s size to be the number enrolled."
        )
    yield Paragraph(" ".join(parts))


def _handling(w: Writer, estimator: EstimatorSpec) -> str:
    missing = estimator.missing
    predictors = w.names.covariate_list(dict.fromkeys([*estimator.adjust, *missing.predictors, "cluster_size"]))
    if missing.method == "weighting":
        return (
            f"observed outcomes {w.were} weighted by the inverse of their probability of being observed"
            f"{w.cite('turner')}, from a logistic model in each arm on {predictors}, refitted in the jackknife."
        )
    words = (
        f"missing outcomes {w.were} imputed {missing.imputations} times, separately in each arm, from a regression "
        f"on {predictors} with a random cluster intercept"
    )
    words += chained_words(w, missing)
    if missing.deltas:
        outcome = w.plan.estimands[estimator.estimand].outcome
        family = w.plan.outcomes[outcome].kind.family
        link = LINKS["log" if w.plan.estimands[estimator.estimand].measure.of_logarithms else family.link]
        unit = w.names.unit(outcome) if link.linear else f"on the {link.of()} scale"
        words += (
            f"; for a tipping-point analysis, those imputed in the intervention arm {w.were} shifted by "
            f"{listed(map(stated, missing.deltas))} {unit}".rstrip()
        )
    return f"{words}."


def subgroups(w: Writer) -> Iterator[Paragraph]:
    separate = [name for name, each in w.plan.estimators.items() if each.subgroup_model == "separate"]
    parts = [
        f"{capital(analyses(w.names, alike))} {w.were if len(alike) > 1 else w.was} repeated within subgroups defined "
        f"by {w.names.covariate_list(by)}."
        for by, alike in grouped(separate, lambda name: w.plan.estimators[name].subgroups)
        if by
    ]
    if parts:
        parts.append(f"The subgroups’ effects {w.were} compared by a Wald test, with a jackknife covariance.")
    interacting = [name for name, each in w.plan.estimators.items() if each.subgroup_model == "interaction"]
    parts += [
        f"For subgroups defined by {w.names.covariate_list(by)}{', in turn' * (len(by) > 1)}, the subgroup and its "
        f"product with treatment {w.were} added to the model of {analyses(w.names, alike)}, and the product {w.was} "
        "tested by a Wald test with that analysis’s own variance."
        for by, alike in grouped(interacting, lambda name: w.plan.estimators[name].subgroups)
    ]
    if parts:
        yield Paragraph(" ".join(parts))


_STATISTICS = {
    "summaries": "with a studentised contrast of cluster summaries, and an interval {} found by inverting that test",
    "estimator": "and the estimator {} refitted for each allocation. This tests for no effect in any cluster",
}


def randomisation_inference(w: Writer) -> Iterator[Paragraph]:
    whom = "the clusters’ sequences" if w.plan.design.kind.switches else "clusters"
    estimators = w.plan.estimators
    for statistic, how in _STATISTICS.items():
        tested = [name for name, each in estimators.items() if each.randomisation_test and each.statistic == statistic]
        how = how.replace("cluster summaries", "cluster summaries within periods") if w.plan.design.period else how
        for most, alike in grouped(tested, lambda name: estimators[name].permutations):
            yield Paragraph(
                f"For {analyses(w.names, alike)}, the effect {w.was} tested in addition by re-randomising {whom} as "
                f"the design allows (at most {most:,} allocations), {how.format(w.was)}."
            )


def cluster_size(w: Writer) -> Iterator[Paragraph]:
    curves = "a lowess curve" + ("" if w.names.one_arm_clustered else " for each arm")
    parts = [f"Cluster means {w.were} plotted against cluster size, with {curves}."]
    if w.plan.design.period:
        parts = [f"Each cluster’s mean in each period {w.was} plotted against its size then, with lowess curves."]
    for test, alike in grouped(w.plan.diagnostics.values(), lambda each: _test(w, each)):
        parts.append(f"For {subjects(w.names, alike)}, {test}.")
    if w.plan.diagnostics:
        parts.append(
            f"No estimator {w.was} chosen by such a test, because doing so distorts inference{w.cite('blette')}."
        )
    yield Paragraph(" ".join(parts))


def _test(w: Writer, diagnostic: DiagnosticSpec) -> str:
    measure = w.names.measure(diagnostic.outcome, diagnostic.scale)
    adjusted = w.names.adjustment(diagnostic)
    compared = f"the participant-average and the cluster-average {measure}, {adjusted}, {w.were} compared by"
    outcome, size = w.plan.outcomes[diagnostic.outcome], size_words(diagnostic)
    match diagnostic.test:
        case "model_assisted":
            return f"{compared} a model-assisted test{w.cite('blette')}"
        case "randomisation":
            most = f"at most {diagnostic.permutations:,} allocations"
            return f"{compared} a randomisation test{w.cite('blette')} over {most}"
        case "standardised" if w.plan.design.period:
            model = STANDARDISED.working_model_words(w.plan, diagnostic, outcome, w.cite)
            return (
                f"the {measure}, {adjusted}, {w.was} compared under the four averages (participant, cluster, period "
                f"and cluster-period) by a jackknife F test, after standardisation{w.cite('fang')} from {model}. "
                f"{model_over_time(w, diagnostic)}"
            )
        case "standardised":
            words = f"{compared} a jackknife test, after standardisation{w.cite('li')}"
            return f"{words} from {STANDARDISED.working_model_words(w.plan, diagnostic, outcome, w.cite)}"
        case "reweighting":
            model = MODELS["iee"].model_words(w.plan, diagnostic, outcome, w.cite)
            return (
                f"the coefficients of {model}, {adjusted}, {w.were} compared between equal weights for participants "
                f"and for clusters{w.cite('benhin')}, by an F test with a jackknife covariance"
            )
        case "distribution":
            return (
                f"the largest gap in either arm between the outcome’s distribution functions with equal weights for "
                f"participants and for clusters {w.was} referred to {diagnostic.resamples:,} resamples of a balanced "
                f"bootstrap{w.cite('nevalainen')}"
            )
        case "interaction":
            words = f"the interaction of arm with {size} {w.was} tested"
        case "size_outcome":
            words = f"the association of the outcome with {size} {w.was} tested"
            words += w.cite("pavlou" if diagnostic.model == "iee" else "seaman")
        case _:
            assert_never(diagnostic.test)
    model = MODELS[diagnostic.model].model_words(w.plan, diagnostic, outcome, w.cite)
    return f"{words} by {model}, {adjusted}, with {standard_errors(w, diagnostic)} and {reference(w, diagnostic.df)}"


def size_words(diagnostic: DiagnosticSpec) -> str:
    return f"cluster size above {stated(diagnostic.threshold)}" if diagnostic.threshold else _SIZES[diagnostic.size]


def companions(w: Writer, added: Mapping[str, object]) -> Iterator[Paragraph]:
    gap = f" Where the two share a scale, their gap {w.was} given a paired jackknife interval."
    if added:
        yield Paragraph(
            f"Where possible, an estimator that is not aligned with its estimand {w.was} accompanied by the "
            "nearest one that is, or that assumes only what the estimand itself needs. These companions, which sapflow "
            f"adds, are not pre-specified analyses.{'' if w.names.one_arm_clustered else gap}"
        )
