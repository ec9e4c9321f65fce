"""The methods in prose: the trial, and what it sets out to estimate."""

from collections.abc import Iterator

from sapflow.planner.alignment.timing import later_conditions
from sapflow.planner.arms import Sides, is_plain
from sapflow.report.content import Paragraph
from sapflow.report.numbers import brief, counted, listed, stated
from sapflow.report.prose.derivations import intermediates
from sapflow.report.prose.estimands import conditions, hypothesis_words, outcome_definition, question_sentence
from sapflow.report.prose.mentions import (
    alike_but_for_arm,
    common_kind,
    estimands_named,
    grouped,
    listed_apart,
    quantities,
)
from sapflow.report.prose.names import Names, matched_set, sentence, spaced
from sapflow.report.prose.periods import description_words, design_sentences, exposure_words
from sapflow.report.prose.writer import Writer

PROCEDURES = {
    "holm": "Holm’s procedure",
    "bonferroni": "the Bonferroni correction",
    "fixed_sequence": "testing in a fixed sequence",
}


def trial_words(names: Names) -> str:
    """Such as "parallel cluster-randomised trial of A against B"."""
    arms = f"{listed_apart(map(names.arm, names.plan.arm.intervention))} against {names.control}"
    if (arm := names.plan.arm).is_factorial:
        shape = "\xa0×\xa0".join(str(len(arm.levels_of(at))) for at in range(len(arm.columns)))
        arms = f"{listed(arm.columns)}, in a {shape} factorial with {len(arm.names)} arms"
    return names.plan.design.kind.title.format(arms)


def design(w: Writer) -> Iterator[Paragraph]:
    declared = w.plan.design
    text = f"This {w.tense('is', 'was')} a {trial_words(w.names)}."
    if unit := (w.plan.data.labels or {}).get(declared.cluster):
        text += f" Each cluster {w.tense('is', 'was')} one {unit}."
    if w.future:  # A plan document names its columns, and a paper does not.
        text += f" Clusters are identified by the variable “{declared.cluster}”."
    if declared.planned_clusters:
        text += f" The plan {w.tense('provides', 'provided')} for {declared.planned_clusters:,} clusters."
    if declared.arm.is_factorial or not all(map(is_plain, w.plan.estimands.values())):
        text += " " + " ".join(_comparisons(w))
    elif len(declared.arm.intervention) > 1:
        text += (
            f" Each intervention {w.was} compared with control in the clusters of those two arms, with the "
            "randomisation probability conditional on them."
        )
    yield Paragraph(" ".join([text, *design_sentences(w)]))


def _comparisons(w: Writer) -> Iterator[str]:
    arm, estimators = w.plan.arm, w.plan.estimators.values()
    unless = ", unless its model is said to be fitted to all arms" * any(each.all_arms for each in estimators)
    yield f"Each comparison {w.was} made in the clusters of the arms that it names{unless}."
    if any(Sides.of(arm, each).is_pooled for each in w.plan.estimands.values()):
        yield f"Pooled arms {w.were} treated as one, and stand for their mix in the shares allocated."
    if arm.is_factorial:
        yield (
            f"To examine interaction, each estimand’s primary estimator {w.was} applied at each value of the other "
            f"factors, and those effects {w.were} contrasted on its scale, with a jackknife interval."
        )
        if any(each.randomisation_test for each in estimators):
            yield "A randomisation test of one factor holds each cluster’s other factors as they were allocated."


def randomisation(w: Writer) -> Iterator[Paragraph]:
    declared = w.plan.design
    scheme, strata = declared.randomisation, w.names.covariate_list(declared.randomisation.strata)
    how = {
        "simple": "without strata or constraints",
        "stratified": f"within strata defined by {strata}",
        "matched_pairs": f"within {_matched_sets(w.names)}",
        "constrained": "by drawing one of a set of acceptable allocations"
        + (strata and f", within strata defined by {strata}"),
    }[scheme.scheme]
    if isinstance(scheme.probability, dict):
        shares = listed(f"{brief(p)} in stratum “{stratum}”" for stratum, p in scheme.probability.items())
        how += f", with a probability of intervention of {shares}"
    elif scheme.ratio:
        how += f", in the ratio {':'.join(map(stated, scheme.ratio.values()))}"
        if len(set(scheme.ratio.values())) > 1:
            how += f" ({listed_apart(map(w.names.arm, scheme.ratio))})"
    elif scheme.probability:
        each = "each intervention" if len(declared.arm.intervention) > 1 else "the intervention"
        how += f", with probability {brief(scheme.probability)} of {each}"
    units = "Clusters" if declared.kind.control_is_clustered else "Participants"
    if scheme.scheme == "simple" and not (scheme.probability or scheme.ratio):  # The plan may have said nothing.
        yield Paragraph(f"The analysis {w.tense('takes', 'took')} {units.lower()} to be randomised {how}.")
    else:
        yield Paragraph(f"{units} {w.were} randomised {how}.")


def _matched_sets(names: Names) -> str:
    """Such as "14 matched pairs and 1 matched triple", once there are data."""
    found = [
        counted(number, "unmatched cluster") if size == 1 else f"{number:,} {matched_set(size, number > 1)}"
        for size, number in sorted(names.matched_sets.items(), key=lambda each: -each[1])
    ]
    return listed(found) or f"{names.block}s"


def populations(w: Writer) -> Iterator[Paragraph]:
    whose = "their" if w.names.one_arm_clustered else "their cluster’s"
    parts = [f"Participants {w.were} analysed according to {whose} allocation."]
    for name, population in w.plan.populations.items():
        rule = conditions(w.names, name, w.tense("is", "was"))
        described = f" ({population.description.rstrip('. ')})" if population.description else ""
        who = f"those for whom {rule}" if rule else "all enrolled participants"
        words = f"The {w.names.population(name)}{described} {w.tense('comprises', 'comprised')} {who}"
        if later_conditions(w.plan, name):
            words += (
                "; this depends on what is measured after randomisation, so comparisons within it are not randomised"
            )
        parts.append(f"{words}.")
    yield Paragraph(" ".join(parts))


def outcomes(w: Writer) -> Iterator[Paragraph]:
    reported = [name for name in w.plan.outcomes if name not in intermediates(w.plan)]
    defined = [f"{w.names.outcome(name)} ({outcome_definition(w.names, name)})" for name in reported]
    if defined:
        which = f"outcomes {w.tense('are', 'were')}" if len(defined) > 1 else f"outcome {w.tense('is', 'was')}"
        yield Paragraph(f"The {which} {listed_apart(defined) if len(defined) > 2 else listed(defined)}.")


def estimands(w: Writer) -> Iterator[Paragraph]:
    verb, verbs = w.tense("is", "was"), w.tense("are", "were")
    parts = [
        f"Estimands {w.tense('follow', 'followed')} ICH E9(R1){w.cite('ich')}, with the attributes for cluster "
        f"trials{w.cite('kahan')}."
    ]
    questions, told = alike_but_for_arm(w.names, w.names.leading), set[str]()
    for position, alike in enumerate(questions):
        first, words = w.plan.estimands[alike[0]], question_sentence(w.names, alike)
        which = "The" if len(questions) == 1 else "Another" if position else "One"
        if (exposure := exposure_words(w.names, alike[0])) in told:
            words = words.removesuffix(exposure).rstrip()
        told.add(exposure)
        parts.append(f"{which} {first.role} estimand {verb} t{words[1:]}")
    if others := w.names.ordered[len(w.names.leading) :]:
        which = f"estimands {verbs}" if len(others) > 1 else f"estimand {verb}"
        parts.append(f"The secondary {which} {listed_apart(quantities(w.names, others))}.")
        if kind := common_kind(w.names):
            parts.append(f"All the estimands {verbs} {kind} effects.")
    if events := _intercurrent_events(w):
        parts.append(events)
    yield Paragraph(" ".join(parts))


def _intercurrent_events(w: Writer) -> str:
    having = [name for name in w.names.ordered if w.plan.estimands[name].intercurrent_events]
    sentences = []
    for events, alike in grouped(having, lambda name: w.plan.estimands[name].intercurrent_events or ()):
        about = f"For {estimands_named(w.names, alike)}, the" if len(alike) < len(w.plan.estimands) else "The"
        uses = []
        for strategy, own in grouped(events, lambda each: each.strategy):
            which = listed("“" + each.event.rstrip(". ") + "”" for each in own)
            applies = w.tense("applies", "applied")
            uses.append(
                f"{spaced(strategy)} strategy {applies} to the intercurrent event{'s' * (len(own) > 1)} {which}"
            )
        sentences.append(f"{about} {', and the '.join(uses)}.")
    return " ".join(sentences)


def framework(w: Writer) -> Iterator[Paragraph]:
    claims: dict[str, list[str]] = {}
    for name, estimand in w.plan.estimands.items():
        claims.setdefault(hypothesis_words(w.names, estimand), []).append(name)
    parts = [
        sentence(
            f"The hypothesis{f' for {estimands_named(w.names, about)}' if len(claims) > 1 else ''} "
            f"{w.tense('is', 'was')} one of {claim}"
        )
        for claim, about in claims.items()
    ]
    hypotheses = [estimand.hypothesis for estimand in w.plan.estimands.values()]
    if any(each.margin is not None for each in hypotheses):
        parts.append(f"Margins {w.were} tested one-sided at the {stated(50 * w.plan.alpha)}% level.")
    if any(each.type == "equivalence" for each in hypotheses):
        parts.append(f"Equivalence {w.was} judged by two such tests, one against each margin.")
    if parts:
        yield Paragraph(" ".join(parts))


def levels(w: Writer) -> Iterator[Paragraph]:
    parts = [
        f"Effects {w.were} reported with {stated(100 * (1 - w.plan.alpha))}% confidence intervals and two-sided "
        f"p-values, and judged at the {stated(100 * w.plan.alpha)}% significance level."
    ]
    for family in w.plan.multiplicity.values():
        order = ", in that order" if family.method == "fixed_sequence" else ""
        members = [[each] for each in family.estimands] if order else [list(family.estimands)]
        parts.append(
            f"The family-wise error rate over {listed(estimands_named(w.names, each) for each in members)} {w.was} "
            f"controlled by {PROCEDURES[family.method]}{w.cite(family.method)}{order}."
        )
    other = "Intervals, and all other p-values," if w.plan.multiplicity else "Intervals and p-values"
    verb = "will not be" if w.future else "were not"
    yield Paragraph(" ".join([*parts, f"{other} {verb} adjusted for multiplicity."]))


def description(w: Writer, icc_method: str | None = None, correlation_method: str | None = None) -> Iterator[Paragraph]:
    if not w.plan.design.period:
        yield Paragraph(
            f"Following the CONSORT extension for cluster trials{w.cite('consort')}, the flow and the baseline "
            f"characteristics of clusters and participants {w.were} summarised by arm, without tests. The intracluster "
            f"correlation (ICC) of each outcome {w.was} estimated on its own scale, "
            f"by {icc_method or 'Paule and Mandel’s method within arms'}."
        )
    if w.plan.design.period or w.plan.design.subcluster:
        yield Paragraph(description_words(w, correlation_method))
