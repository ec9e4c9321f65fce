"""What the data must have before a model is fitted, with the reason when they lack it."""

from typing import assert_never

from sapflow.errors import FitError
from sapflow.stats.cells import ARM_NAMES
from sapflow.stats.models.fitter import Fitter
from sapflow.stats.numerics import links
from sapflow.stats.numerics.omission import Omission
from sapflow.stats.outcomes import Numeric, Ordinal, TimeToEvent
from sapflow.stats.records import Model
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import Link
from sapflow.vocabulary.outcomes import OUTCOME_KINDS

# Of a random effect, on the link scale.
LARGE_VARIANCE = 10  # Beyond this, an approximation to the likelihood may be poor,
INFINITE_VARIANCE = 100  # and beyond this a maximum is its artefact.
ZERO_VARIANCE = (
    "The cluster variance is estimated as zero, its boundary, so the mixed model gives the same coefficients as one "
    "that ignores clustering."
)


def require_estimable(sample: Sample, model: Model, fitter: Fitter) -> None:
    for condition, name in enumerate(ARM_NAMES):
        if not len(sample.clusters_in(condition)):
            raise FitError(f"Too few clusters: none in the {name} arm has a participant to analyse.")
    columns = cluster_columns(sample, fitter)
    if sample.clusters < columns:
        raise too_few_clusters(sample.clusters, columns)
    match sample.outcome:
        case Numeric():
            if fitter.of_means:
                require_finite_ratio(sample, model.link)
        case TimeToEvent() | Ordinal():
            pass  # Their models find an infinite ratio themselves.
        case _:
            assert_never(sample.outcome)
    if sample.pairs and model.method != "within_pairs":
        raise ValueError("This fit needs a column for each pair.")
    if sample.is_weighted and not fitter.takes_weights:
        raise FitError(f"`{model.method}` cannot weight participants. Use `iee`.")


def require_spare_cluster(sample: Sample, omit: Omission) -> None:
    """A cluster variance needs more clusters than cluster-level columns."""
    clusters = sample.clusters - int((omit.members >= 0).sum(axis=1).max())
    if clusters <= sample.cluster_columns:
        raise too_few_clusters(clusters, sample.cluster_columns)


def cluster_columns(sample: Sample, fitter: Fitter) -> int:
    """Every column of a regression of cluster summaries is cluster-level. Fixed terms and batches cost nothing."""
    of_means = fitter.regression and fitter.regression.of_means
    costly = sample.constant_within & ~sample.design.having("fixed", "period")
    return len(sample.design.columns) if of_means else int(costly.sum()) + sample.pair_columns


def too_few_clusters(clusters: int, columns: int) -> FitError:
    fix = " Adjust for fewer covariates; a cluster mean of a covariate counts as one." if columns > 2 else ""
    return FitError(
        f"Too few clusters: {clusters} for {columns} cluster-level coefficients, intercept and arm included.{fix}"
    )


def require_finite_ratio(sample: Sample, link: Link) -> None:
    match link:
        case "identity":
            return
        case "log":
            ratio = "ratio"
        case "logit":
            ratio = "odds ratio"
            if ((sample.y < 0) | (sample.y > sample.exposure)).any():
                raise FitError("The logit link needs an outcome between 0 and 1.")
        case _:
            assert_never(link)
    means = sample.arm_means[: len(ARM_NAMES)]
    for name, mean, valid in zip(ARM_NAMES, means, links.in_range(link, means), strict=True):
        if valid:
            continue
        if not OUTCOME_KINDS[sample.outcome.kind].has_events:
            problem = f"The mean outcome in the {name} arm is {mean:.3g}"
        else:
            problem = f"The {name} arm has {'only events' if mean else 'no events'}"
        raise FitError(f"{problem}, so the {ratio} has no finite estimate. Estimate a difference with a linear model.")
