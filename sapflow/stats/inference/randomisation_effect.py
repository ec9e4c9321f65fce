"""A randomisation test of the treatment effect, and the interval that inverts it.

To test an effect d, each cluster's summary has d taken out of it, is adjusted for covariates by a fit without the arm,
and is then held fixed while the allocation varies. The statistic is the weighted difference between arms over its HC2
standard error. `inversion.py` finds the interval.
"""

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.averages import average_weights
from sapflow.stats.cells import ARM_NAMES
from sapflow.stats.inference.allocations import Allocations
from sapflow.stats.inference.inversion import EffectTest, Null, inverted
from sapflow.stats.numerics import links
from sapflow.stats.numerics.redundancy import informative_columns
from sapflow.stats.sample import Sample
from sapflow.vocabulary.averages import AVERAGES, Average
from sapflow.vocabulary.families import LINKS, Link
from sapflow.vocabulary.measures import Effect

_LINKS_EACH_CLUSTER: dict[Effect, bool] = {"marginal": False, "cluster_specific": True}
_SUMMARIES: dict[Link, str] = {"identity": "means", "log": "log means", "logit": "log odds"}


def effect_test(
    sample: Sample,
    link: Link,
    weights: Average,
    effect: Effect,
    continuity: float,
    allocations: Allocations,
    permutations: int,
    alpha: float,
    rng: np.random.Generator,
) -> EffectTest:
    weight = average_weights(sample.cells, weights).of_cluster
    weight = weight / weight.mean()
    transformed = _LINKS_EACH_CLUSTER[effect] and not LINKS[link].linear
    shift, covariates = covariate_adjustment(sample, weight)
    if transformed:
        summaries = _transformed_means(sample, link, continuity)
        summaries -= shift / links.mean_and_slope(link, np.average(summaries, weights=weight, keepdims=True))[1]
    else:
        summaries = sample.means - shift
        _require_finite_ratio(sample, link, sample.means, weight)
    probability = allocations.probabilities
    # A cluster whose arm was certain needs no weight for the arm that it could not have had.
    chances = np.array([1 - probability, probability])
    arm_weights = np.divide(weight, chances, out=np.zeros_like(chances), where=chances > 0)

    data = np.column_stack([sample.size, sample.means, sample.covariate_means])
    batches = allocations.batches(data, permutations, rng)
    null = _null(sample, "identity" if transformed else link, summaries, weight, arm_weights, covariates)
    parts = [_contrasts(null.basis, arm_weights, arms) for arms in batches]
    description = _describe(link, weights, transformed, adjusted=bool(sample.columns))
    return inverted(null, parts, allocations.exact(permutations), alpha, description)


def _null(
    sample: Sample, link: Link, summaries: Floats, weight: Floats, arm_weights: Floats, covariates: Floats
) -> Null:
    in_arm = np.array([1 - sample.arm, sample.arm])
    if in_arm.sum(axis=1).min() < 2:
        raise FitError("A randomisation test needs at least two analysed clusters in each arm.")
    weights = in_arm * arm_weights
    _require_finite_ratio(sample, link, summaries, weights.sum(axis=0))
    means = weights @ summaries / weights.sum(axis=1)
    basis = residuals(np.column_stack([*(in_arm * (summaries - means[:, None])), sample.arm]), covariates, weight)
    observed = _contrasts(basis, arm_weights, sample.arm[None])
    return Null(link, means, weights.sum(axis=1) / weights.sum(), basis, observed, 1e-10 * np.abs(summaries).max())


def _contrasts(basis: Floats, arm_weights: Floats, arms: Floats) -> tuple[Floats, Floats]:
    """For B allocations, the (B, 3) differences between weighted arm means of the basis, and their HC2 covariances."""
    means, covariance = [], np.zeros((len(arms), 3, 3))
    for weights in ((1 - arms) * arm_weights[0], arms * arm_weights[1]):
        leverage = weights / weights.sum(axis=1, keepdims=True)
        means.append(leverage @ basis)
        scores = (basis.T - means[-1][:, :, None]) * (leverage / np.sqrt(1 - leverage))[:, None, :]
        covariance += scores @ scores.transpose(0, 2, 1)
    return means[1] - means[0], covariance


def covariate_adjustment(sample: Sample, weight: Floats) -> tuple[Floats, Floats]:
    """What participant-level covariates add to each cluster's mean, and the covariates that are left to adjust for.

    The slopes come from within clusters, where the arm plays no part and no cluster's degree of freedom is spent.
    """
    precision = sample.stands_for * sample.exposure
    means = sample.totals(precision[:, None] * sample.x) / sample.totals(precision)[:, None]
    deviations = sample.x - means[sample.cluster]
    within = informative_columns(deviations, sample.x)
    scale = deviations[:, within].std(axis=0)
    root = np.sqrt(precision)
    response = root * (sample.y / sample.exposure - sample.means[sample.cluster])
    slopes = np.linalg.lstsq(root[:, None] * deviations[:, within] / scale, response)[0] / scale
    shift = means[:, within] @ slopes
    between = ~within
    between[between] = informative_columns(means[:, between], sample.x[:, between])
    return shift - np.average(shift, weights=weight), means[:, between]


def residuals(values: Floats, covariates: Floats, weight: Floats) -> Floats:
    if len(covariates) < covariates.shape[1] + 3:
        raise FitError(
            f"{len(covariates)} clusters are too few to adjust for {covariates.shape[1]} cluster-level columns."
        )
    centred = covariates - np.average(covariates, weights=weight, axis=0)
    centred /= centred.std(axis=0)
    root = np.sqrt(weight)[:, None]
    return np.asarray(values - centred @ np.linalg.lstsq(root * centred, root * values)[0])


def _transformed_means(sample: Sample, link: Link, continuity: float) -> Floats:
    events = sample.totals(sample.stands_for * sample.y)
    size = sample.totals(sample.stands_for * sample.exposure)
    mean = links.corrected_mean(link, events, size, continuity)
    if (infinite := ~links.in_range(link, mean)).any():
        raise FitError(
            f"The {link} of the mean outcome is not finite in {sample.quoted(np.flatnonzero(infinite))}. "
            "Ask for the test on a `cluster_summary` estimator with `continuity`, for example 0.5."
        )
    return links.apply(link, mean)


def _require_finite_ratio(sample: Sample, link: Link, summaries: Floats, weight: Floats) -> None:
    for arm, label in enumerate(ARM_NAMES):
        weights = weight * (sample.arm == arm)
        lowest, highest = LINKS[link].means
        if any(
            np.isfinite(end) and side * (weights @ (summaries - end)) <= 0 for side, end in ((1, lowest), (-1, highest))
        ):
            raise FitError(
                f"The ratio is zero or infinite: in the {label} arm there are no events or only events, "
                "before or after adjusting for covariates. Use the difference scale."
            )


def _describe(link: Link, weights: Average, transformed: bool, adjusted: bool) -> str:
    summary = _SUMMARIES[link if transformed else "identity"]
    weighting = "weighted by size" if AVERAGES[weights].by_size else "weighted equally"
    return (
        f"the difference between arms in cluster {summary}, {weighting}"
        f"{' and adjusted for covariates' if adjusted else ''}, divided by its robust standard error"
    )
