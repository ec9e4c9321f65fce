"""The covariance of a fit's coefficients, and a contrast of them with its degrees of freedom."""

from functools import partial
from typing import assert_never

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Ints
from sapflow.stats.cells import ARM_NAMES
from sapflow.stats.effects.contrasts import Contrast
from sapflow.stats.inference.freedom import Replication, degrees_of_freedom
from sapflow.stats.inference.intervals import jackknife_covariance
from sapflow.stats.inference.sandwich import Covariance, sandwich
from sapflow.stats.models.estimability import cluster_columns, too_few_clusters
from sapflow.stats.models.fitting import as_fitted
from sapflow.stats.models.refitting import leave_out
from sapflow.stats.models.table import fitter_of
from sapflow.stats.records import Estimate, Fit, Model
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import LINKS
from sapflow.vocabulary.variances import DfRule, VarianceName


def estimate(
    sample: Sample, fit: Fit, contrast: Contrast, variance: VarianceName, df: DfRule | float, units: Ints
) -> Estimate:
    """A contrast whose weights are taken as known. `effects/jackknife.py` has the one that recomputes them."""
    contrast.require_kept(sample.design, fit.model, sample.cells)
    return from_covariance(sample, fit, contrast, covariance(sample, fit, variance, units), df, units)


def from_covariance(
    sample: Sample, fit: Fit, contrast: Contrast, spread: Covariance, df: DfRule | float, units: Ints
) -> Estimate:
    value, weights = contrast.of_fit(fit, sample.cells), contrast.vector(spread.names, sample.cells)
    sample, fit, units = as_fitted(sample, fit, units)
    used = np.flatnonzero(weights)
    se = float(np.sqrt(max(float(weights[used] @ spread.matrix[np.ix_(used, used)] @ weights[used]), 0)))
    if not se > _rounding_error(sample, fit):
        raise FitError("The standard error is zero: the outcome does not vary between the clusters of an arm.")
    own = {rule: partial(function, sample, fit, weights) for rule, function in fitter_of(fit.model).freedom.items()}
    if spread.bell_mccaffrey:
        own["bell_mccaffrey"] = partial(spread.bell_mccaffrey, weights)
    return Estimate(value, se, degrees_of_freedom(df, replication(sample, fit.model, units), own), spread.remedies)


def replication(sample: Sample, model: Model, units: Ints) -> Replication:
    """Of a sample as it was fitted."""
    return Replication.of(sample, model, int(np.count_nonzero(np.bincount(units[sample.clustered]))))


def covariance(sample: Sample, fit: Fit, variance: VarianceName, units: Ints) -> Covariance:
    """`units` numbers each cluster's independent unit from 0."""
    sample, fit, units = as_fitted(sample, fit, units)
    fitter = fitter_of(fit.model)
    match variance:
        case "jackknife":
            refits = leave_out(sample, fit, units)
            return Covariance(fit.names, jackknife_covariance(refits.coefficients), refits.remedies)
        case "bootstrap":
            raise FitError("The bootstrap gives percentiles of an effect, and no covariance.")
        case "model" | "kenward_roger":
            if variance in fitter.covariances:
                _require_replication(sample, fit.model, units)
                return Covariance(fit.names, fitter.covariances[variance](sample, fit))
        case "sandwich" | "cr1" | "fay_graubard" | "kauermann_carroll" | "mancl_derouen":
            if fitter.equations:
                _require_replication(sample, fit.model, units)
                return sandwich(sample, fit, fitter.equations(sample, fit), variance, units)
        case _:
            assert_never(variance)
    raise FitError(f"`variance: {variance}` does not apply to `{fit.model.method}` with the {fit.model.link} link.")


def _require_replication(sample: Sample, model: Model, units: Ints) -> None:
    for arm, name in enumerate(ARM_NAMES):
        clusters = sample.clusters_in(arm)
        if (units[clusters] == units[clusters[0]]).all():
            raise FitError(
                f"Too few clusters: the {name} arm has only one independent unit, {sample.quoted(clusters)}, which "
                "has a leverage of 1. A variance needs at least two in each arm."
            )
    columns = cluster_columns(sample, fitter_of(model))
    if sample.clusters <= columns:
        raise too_few_clusters(sample.clusters, columns)


def _rounding_error(sample: Sample, fit: Fit) -> float:
    """The standard error that rounding alone can give."""
    if not LINKS[fit.model.link].linear:
        return 1e-9
    low, high = sample.outcome.extent
    return float(1e-11 * (high - low) + 1e-15 * max(abs(low), abs(high)))
