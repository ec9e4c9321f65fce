"""The methods in prose: the trial, and what it sets out to estimate."""

from collections.abc import Iterator

from sapflow.plan.base import given
from sapflow.plan.schema import Plan
from sapflow.report.content import Paragraph
from sapflow.report.numbers import brief, confidence, listed, stated
from sapflow.report.prose.estimands import conditions, estimand_sentence, hypothesis_words, outcome_definition
from sapflow.report.prose.names import Names, sentence
from sapflow.report.prose.writer import Writer

PROCEDURES = {
    "holm": "Holm’s procedure",
    "bonferroni": "the Bonferroni correction",
    "fixed_sequence": "testing in a fixed sequence",
}


def trial_words(names: Names) -> str:
    """Such as "parallel cluster-randomised trial of A against B"."""
    arms = f"{listed(map(names.arm, names.plan.arm.intervention))} against {names.control}"
    if given(names.plan.design).type == "one_arm_clustered":
        return f"trial of {arms}, with clustering in the intervention arm only"
    return f"parallel cluster-randomised trial of {arms}"


def block_word(plan: Plan) -> str:
    if given(plan.design).randomisation.scheme != "matched_pairs":
        return "stratum"
    return "matched pair" if len(plan.arm.names) == 2 else "matched set"


def design(w: Writer) -> Iterator[Paragraph]:
    declared = given(w.plan.design)
    text = f"This is a {trial_words(w.names)}. The clusters are given by the variable “{declared.cluster}”."
    if declared.planned_clusters:
        text += f" The plan provides for {declared.planned_clusters:,} clusters."
    if len(declared.arm.intervention) > 1:
        text += (
            f" Each intervention {w.was} compared with control in the clusters of those two arms, with the "
            "randomisation probability conditional on them."
        )
    yield Paragraph(text)


def randomisation(w: Writer) -> Iterator[Paragraph]:
    declared = given(w.plan.design)
    scheme, strata = declared.randomisation, w.names.covariate_list(declared.randomisation.strata)
    how = {
        "simple": "without strata or constraints",
        "stratified": f"within strata of {strata}",
        "matched_pairs": f"within {block_word(w.plan)}s, given by “{strata}”",
        "constrained": "by drawing one of a set of acceptable allocations"
        + (strata and f", within strata of {strata}"),
    }[scheme.scheme]
    if isinstance(scheme.probability, dict):
        shares = listed(f"{brief(p)} in {stratum}" for stratum, p in scheme.probability.items())
        how += f", with a probability of intervention of {shares}"
    elif scheme.ratio:
        how += (
            f", in the ratio {':'.join(map(stated, scheme.ratio.values()))} ({listed(map(w.names.arm, scheme.ratio))})"
        )
    elif scheme.probability:
        each = "each intervention" if len(declared.arm.intervention) > 1 else "the intervention"
        how += f", with probability {brief(scheme.probability)} of {each}"
    units = "Clusters" if declared.type == "parallel" else "Participants"
    verb = "are taken to be" if scheme.scheme == "simple" else w.were  # That scheme is also the default.
    yield Paragraph(f"{units} {verb} randomised {how}.")


def populations(w: Writer) -> Iterator[Paragraph]:
    parts = [f"Participants {w.were} analysed in the arm to which they or their cluster had been randomised."]
    for name, population in w.plan.populations.items():
        rule = conditions(w.names, name)
        described = f" ({population.description.rstrip('. ')})" if population.description else ""
        parts.append(
            f"The population “{name}”{described} comprises {f'those for whom {rule}' if rule else 'everyone'}."
        )
        covariates = w.plan.covariates
        if late := [key for key in population.where if key in covariates and covariates[key].measured != "baseline"]:
            parts.append(
                f"It depends on {w.names.covariate_list(late)}, measured after randomisation, so randomisation does "
                "not protect comparisons within it."
            )
    yield Paragraph(" ".join(parts))


def outcomes(w: Writer) -> Iterator[Paragraph]:
    defined = [f"{w.names.outcome(name)} ({outcome_definition(w.names, name)})" for name in w.plan.outcomes]
    if defined:
        yield Paragraph(f"The {'outcomes are' if len(defined) > 1 else 'outcome is'} {listed(defined)}.")


def estimands(w: Writer) -> Iterator[Paragraph]:
    parts = [f"Estimands follow ICH E9(R1){w.cite('ich')}, with the attributes for cluster trials{w.cite('kahan')}."]
    for name in w.names.leading:
        estimand = w.plan.estimands[name]
        which = "The" if len(w.names.leading) == 1 else "A"
        parts.append(f"{which} {estimand.role} estimand is t{estimand_sentence(w.names, name)[1:]}")
    yield Paragraph(" ".join(parts))


def framework(w: Writer) -> Iterator[Paragraph]:
    claims: dict[str, list[str]] = {}
    for name, estimand in w.plan.estimands.items():
        claims.setdefault(hypothesis_words(w.names, estimand), []).append(w.names.title(name))
    parts = [
        sentence(f"The hypothesis{f' for {listed(about)}' if len(claims) > 1 else ''} is one of {claim}")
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
    level = f"{stated(100 * w.plan.alpha)}%"
    parts = [
        f"Effects {w.were} reported with a {confidence(w.plan.alpha)} and a two-sided p-value, at the {level} level."
    ]
    for family in w.plan.multiplicity.values():
        order = ", in that order" if family.method == "fixed_sequence" else ""
        parts.append(
            f"The chance of any false claim about {listed(map(w.names.title, family.estimands))} {w.was} "
            f"controlled by {PROCEDURES[family.method]}{w.cite(family.method)}{order}."
        )
    other = "Intervals, and all other p-values," if w.plan.multiplicity else "Intervals and p-values"
    yield Paragraph(" ".join([*parts, f"{other} are not adjusted for multiplicity."]))


def description(w: Writer) -> Iterator[Paragraph]:
    yield Paragraph(
        f"As CONSORT asks of cluster trials{w.cite('consort')}, the flow and the baseline characteristics of clusters "
        f"and participants {w.were} summarised by arm, without tests, and the intracluster correlation (ICC) of each "
        f"outcome {w.was} estimated on its own scale, by analysis of variance within arms."
    )
