"""The rules that only running a plan, or forming its analysis sets, can bring to light."""

from sapflow.checks.rule import Rule

STEP_FAILED = Rule(
    "RUN001",
    "step-failed",
    "error",
    "An analysis that the plan asks for could not be done, and sapflow never puts another method in its place.",
    "Act on the reason. To allow for a failure in advance, declare a `fallback`.",
    "estimators:\n  primary: {estimand: main, method: standardised, model: mixed}  # which does not converge",
    "estimators:\n  primary: {estimand: main, method: standardised, model: mixed, fallback: simpler}\n"
    "  simpler: {estimand: main, method: standardised, model: iee}",
)
FALLBACK_USED = Rule(
    "RUN002",
    "fallback-used",
    "error",
    "An estimator could not be fitted, so its declared substitute gave the result, under its own verdict. This is a "
    "warning, and an error where a primary result thereby becomes misaligned.",
    "Say so wherever the result is reported.",
    "estimators:\n  primary: {estimand: main, method: standardised, model: mixed, fallback: simpler}\n"
    "  simpler: {estimand: main, method: mixed}  # cluster-specific, for a marginal odds ratio",
    "estimators:\n  primary: {estimand: main, method: standardised, model: mixed, fallback: simpler}\n"
    "  simpler: {estimand: main, method: iee}",
)
FIT_NOTE = Rule(
    "RUN003",
    "fit-note",
    "note",
    "A fit gave a result with something about it that a reader should know, such as a cluster variance of zero.",
    "The result stands. Mention this where it is reported.",
    "A mixed model of clusters that vary less than chance alone would make them.",
    "A mixed model with a positive cluster variance.",
)
CLUSTER_LOST = Rule(
    "RUN004",
    "cluster-lost",
    "warning",
    "A randomised cluster has nobody left in an analysis set. Losing whole clusters can undo the randomisation.",
    "Find out why, and report it. If outcomes are missing, add an analysis with `missing: imputation`.",
    "home,group,infection\n7,gel,\n7,gel,",
    "home,group,infection\n7,gel,yes\n7,gel,",
)
ROWS_LEFT_OUT = Rule(
    "RUN005",
    "rows-left-out",
    "warning",
    "Complete cases give the effect in those who have data. That is the estimand only if they are like the rest, in "
    "their outcomes and in how much the intervention helps them. This is a note, and a warning past a tenth of the "
    "participants.",
    "Consider `missing: indicator` on covariates, and an analysis with `missing: weighting` or `imputation`.",
    "covariates:\n  age: {type: continuous}  # which some participants lack",
    "covariates:\n  age: {type: continuous, missing: indicator}",
)
FEW_CLUSTERS = Rule(
    "RUN006",
    "few-clusters-analysed",
    "warning",
    "The data have too few clusters for this variance and reference distribution, so intervals may be too narrow.",
    "Use `variance: mancl_derouen` or `jackknife` on a t distribution, fewer cluster-level covariates, or "
    "`randomisation_test: true`. `sapflow simulate PLAN --like RESULTS_JSON` shows what the interval covers in trials "
    "like this.",
    "estimators:\n  primary: {estimand: main, method: iee, variance: sandwich}  # on 14 clusters",
    "estimators:\n  primary: {estimand: main, method: iee, variance: mancl_derouen}",
)
ADDITION_FAILED = Rule(
    "RUN007",
    "companion-failed",
    "note",
    "The aligned companion that sapflow added could not be fitted, so the misalignment is not measured.",
    "The planned result stands. For a comparison, declare an aligned estimator that these data allow.",
    "A cluster-specific companion without a continuity rule, where a cluster has no events.",
    "estimators:\n  summaries: {estimand: main, method: cluster_summary, continuity: 0.5}",
)
SIZE_INFORMATIVE = Rule(
    "RUN008",
    "size-looks-informative",
    "warning",
    "A diagnostic suggests that cluster size is informative, and an estimator of that outcome assumes that it is not.",
    "Keep to the plan, and read the result beside its aligned companion. Never switch estimator because of a test.",
    "estimators:\n  primary: {estimand: main, method: gee}  # with a diagnostic at p = 0.01",
    "estimators:\n  primary: {estimand: main, method: standardised, model: gee}",
)
FEW_EVENTS = Rule(
    "RUN009",
    "few-events",
    "warning",
    "An arm has fewer than 10 events, or has events in fewer than 5 of its clusters. A variance that is estimated from "
    "so few is often far too small: non-inferiority can be shown from a single event. This is a note for a subgroup.",
    "Report the counts with the estimate, and draw no firm conclusion. `sapflow simulate PLAN --like RESULTS_JSON` "
    "shows how often one is false in trials like this. In very few clusters, the interval of a cluster-average ratio "
    "covers worst; those of a difference and of a participant average do better.",
    "One event in the intervention arm, and none in control.",
    "Twelve events in each arm, in six clusters of each.",
)
IMPOSSIBLE_INTERVAL = Rule(
    "RUN010",
    "interval-out-of-range",
    "warning",
    "The interval of a difference includes values that the outcome's range rules out, so the approximation behind it "
    "has failed.",
    "Report the interval as uninformative. `randomisation_test: true` gives one that needs no approximation.",
    "A risk difference of 30 percentage points, with an interval from -55 to 115.",
    "A risk difference of 30 percentage points, with an interval from 5 to 55.",
)
RESTS_ON_CONTINUITY = Rule(
    "RUN011",
    "rests-on-continuity",
    "warning",
    "Over a tenth of the clusters have no ratio of their own, for lack of events, and the continuity correction "
    "supplies one. The estimate then depends on the correction and on the clusters' sizes.",
    "Report this with the estimate, and add a marginal estimand, which needs no correction.",
    "`continuity: 0.5`, where 9 of 20 clusters have no events.",
    "`continuity: 0.5`, where 1 of 20 clusters has no events.",
)
SMALL_STRATA = Rule(
    "RUN012",
    "small-strata-reweight",
    "warning",
    "A term for each stratum weights it by the harmonic mean of its arms' sizes. With four clusters or fewer to a "
    "stratum that is far from its share of the participants, as it is for matched pairs.",
    "Take the strata out of `adjust`, and set `unit: block`.",
    "estimators:\n  primary: {estimand: main, method: iee, adjust: [district]}  # 40 clusters in 12 districts",
    "estimators:\n  primary: {estimand: main, method: iee, unit: block}",
)
NARROW_ICC = Rule(
    "RUN013",
    "icc-interval-too-narrow",
    "note",
    "In simulated trials, the 95% interval of an ICC covers less than 93% where events are concentrated in a few of "
    "many clusters. So do the jackknife intervals of the correlation between periods, and of an ICC with subclusters, "
    "where clusters are fewer than 100 or events are rare. The intervals of the effects do not rest on these.",
    "Report the interval as approximate: sapflow has none that does better. To plan another trial, allow for an ICC "
    "above its upper limit.",
    "The ICC of a rare event in 100 clusters.",
    "The ICC of a measurement in a parallel trial.",
)
WEAK_INSTRUMENT = Rule(
    "RUN035",
    "weak-instrument",
    "warning",
    "The effect in compliers is the effect of the arm divided by the share of compliers. Where that share is poorly "
    "known (an F statistic below 10), the ratio is biased towards the comparison of those who did and did not have "
    "the intervention, and its interval is unreliable. This is a note for a subgroup.",
    "Report the first stage with the estimate, and rest the conclusion on the comparison of the arms.",
    "A share of compliers of 12%, with an interval from 1% to 23%.",
    "A share of compliers of 70%, with an interval from 62% to 78%.",
)

RULES = (
    STEP_FAILED,
    FALLBACK_USED,
    FIT_NOTE,
    CLUSTER_LOST,
    ROWS_LEFT_OUT,
    FEW_CLUSTERS,
    ADDITION_FAILED,
    SIZE_INFORMATIVE,
    FEW_EVENTS,
    IMPOSSIBLE_INTERVAL,
    RESTS_ON_CONTINUITY,
    SMALL_STRATA,
    NARROW_ICC,
    WEAK_INSTRUMENT,
)
