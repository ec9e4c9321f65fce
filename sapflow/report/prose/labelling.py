"""Words that a run stored with the plan's keys in them, as a paper would give them: with labels."""

import re

from sapflow.plan.schema.base import given
from sapflow.report.prose.names import Names
from sapflow.results.trial import AnalysisSetResult, Exclusion


def in_words(names: Names, target: str) -> str:
    """A stored target names covariates by their keys, after its first comma."""

    def labelled(found: re.Match[str]) -> str:
        return found[1] + names.covariate_list(found[2].split(", "))

    keys = "|".join(map(re.escape, sorted([*names.plan.covariates, "cluster_size"], key=len, reverse=True)))
    return re.sub(rf"(conditional on |weighted by )((?:{keys})(?:, (?:{keys}))*)(?!\w)", labelled, target)


def with_arm_labels(names: Names, message: str) -> str:
    """A message has an arm's name in single quotation marks."""
    arms = "|".join(map(re.escape, names.arms))
    return re.sub(f"'({arms})'", lambda found: f"“{names.arm(found[1])}”", message)


def exclusion_words(names: Names, rows: AnalysisSetResult, exclusion: Exclusion) -> str:
    reason = exclusion.reason
    if exclusion.kind == "population" and rows.population:
        return reason.replace(f"population {rows.population}", f"the {names.population(rows.population)}")
    if exclusion.kind == "covariate":
        return f"missing {names.covariate(reason.removeprefix('missing '))}"
    if exclusion.kind == "period" and rows.periods:
        others = [each for each in given(names.plan.design.period).levels if each not in rows.periods]
        return f"seen in {names.periods(others)}, outside the periods modelled"
    return reason
