"""Terms for strata that are nearly as small as pairs, and so reweight a participant average as pairs do."""

from collections.abc import Iterator

import numpy as np

from sapflow.checks.rule import Finding
from sapflow.checks.rules import run_rules as rules
from sapflow.planner.alignment.targets import target_of
from sapflow.runner.values import Rows, Setting
from sapflow.vocabulary.averages import AVERAGES

_SMALL = 4  # clusters to a level, on average
_SEVERAL = 3  # levels


def small_strata(setting: Setting, name: str, rows: Rows) -> Iterator[Finding]:
    plan, estimator = setting.plan, setting.plan.estimators[name]
    reweighted = "pair_terms" in target_of(plan, estimator, setting.seen).needs  # Its verdict says so already.
    if reweighted or not (estimator.weights and AVERAGES[estimator.weights].by_size) or np.ptp(rows.sample.size) == 0:
        return
    for covariate in estimator.adjust:
        declared = plan.covariates.get(covariate)
        if not declared or (declared.type, declared.level) != ("categorical", "cluster"):
            continue
        levels = len(np.unique(setting.trial.covariates[covariate].values[rows.analysed.clusters]))
        if levels >= _SEVERAL and rows.sample.clusters <= _SMALL * levels:
            message = (
                f"Estimator '{name}' has a term for each of {levels} levels of '{covariate}', in "
                f"{rows.sample.clusters} clusters. Such terms give a large cluster less weight than the participant "
                "average does, so the estimate is biased if cluster size is informative."
            )
            is_stratum = covariate in plan.design.randomisation.strata
            fix = None if is_stratum else f"Merge the levels of '{covariate}', or take it out of `adjust`."
            yield rules.SMALL_STRATA.finding(("estimators", name, "adjust"), name, message, fix)
