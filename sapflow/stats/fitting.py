"""Fit a model to a sample, and fit it again without each independent unit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.fits import cluster_summary, gee, generalised_mixed, iee, linear_mixed, reml
from sapflow.stats.fits.estimability import require_estimable
from sapflow.stats.fits.moments import Equations
from sapflow.stats.fits.omission import Omission
from sapflow.stats.fits.rows import rows_of
from sapflow.stats.records import Fit, Model, Refits
from sapflow.stats.sample import Sample

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Method:
    """What a method supplies. Variances, the jackknife and implied weights are written against these."""

    fit: Callable[[Sample, Model], Fit]
    weights: Callable[[Sample, Fit], Floats]  # (M,) proportional within an arm to what the unadjusted fit gives
    refit: Callable[[Sample, Fit, Omission], Refits] | None = None
    equations: Callable[[Sample, Fit], Equations] | None = None
    model_covariance: Callable[[Sample, Fit], Floats] | None = None


def _partially_nested(sample: Sample, _: Model) -> Fit:
    from sapflow.stats.partially_nested import fit_partially_nested

    return fit_partially_nested(sample)


_METHODS = {
    "iee": Method(iee.fit, iee.weights, iee.refit, iee.equations),
    "cluster_summary": Method(
        cluster_summary.fit,
        cluster_summary.weights,
        cluster_summary.refit,
        cluster_summary.equations,
        cluster_summary.model_covariance,
    ),
    "gee": Method(gee.fit, gee.weights, gee.refit, gee.equations),
    "mixed": Method(
        linear_mixed.fit,
        linear_mixed.weights,
        linear_mixed.refit,
        linear_mixed.equations,
        linear_mixed.model_covariance,
    ),
    "generalised_mixed": Method(
        generalised_mixed.fit,
        generalised_mixed.weights,
        generalised_mixed.refit,
        model_covariance=generalised_mixed.model_covariance,
    ),
    "partially_nested": Method(_partially_nested, gee.weights),
}


def method_of(model: Model) -> Method:
    return _METHODS["generalised_mixed" if model.method == "mixed" and model.link != "identity" else model.method]


def fit(sample: Sample, model: Model) -> Fit:
    require_estimable(sample, model)
    return method_of(model).fit(sample, model)


def leave_out(sample: Sample, fit: Fit, units: Ints, progress: Progress | None = None) -> Refits:
    """The fit without each unit in turn. `units` numbers each cluster's unit from 0; `progress` gets (done, total)."""
    everything, batch = Omission.of_units(units), _batch_size(sample, fit.model)
    parts = []
    for first in range(0, len(everything), batch):
        parts.append(_refit(sample, fit, everything[first : first + batch]))
        if progress:
            progress(min(first + batch, len(everything)), len(everything))
    return _joined(parts)


def _batch_size(sample: Sample, model: Model) -> int:
    """As many refits as keep the largest array to a few megabytes, or to a few times the cluster moments."""
    q = len(sample.columns) + 3
    if model.link == "identity" or (model.method, model.effect) == ("cluster_summary", "cluster_specific"):
        # Each batch sums over all clusters once, so a bounded number of batches keeps the work linear in M.
        matrices = len(reml.GRID) if model.method == "mixed" else 8
        return max(4 * sample.clusters // matrices, 2**20 // (q * q * matrices), 1)
    rows = sample.clusters if model.method == "cluster_summary" else rows_of(sample, model.link).longest
    points = model.quadrature_points if model.method == "mixed" else 1
    return max(1, 2**18 // max(rows * max(q, points), sample.clusters * q * points))


def _refit(sample: Sample, fit: Fit, omit: Omission) -> Refits:
    """A batch that fails is halved down to the refit at fault, which is fitted from scratch for its reason."""
    refit = method_of(fit.model).refit
    if refit is None:
        raise FitError(f"`{fit.model.method}` has no jackknife.")
    try:
        return refit(sample, fit, omit)
    except FitError:
        half = len(omit) // 2
    if half:
        return _joined([_refit(sample, fit, omit[:half]), _refit(sample, fit, omit[half:])])
    return _from_scratch(sample, fit.model, omit)


def _from_scratch(sample: Sample, model: Model, omit: Omission) -> Refits:
    keep = omit.kept(sample.clusters)[0] > 0
    try:
        refit = fit(sample.of_clusters(keep), model)
    except FitError as error:
        raise FitError(f"The refit without {sample.quoted(np.flatnonzero(~keep))} failed. {error}") from None
    return Refits(refit.coefficients[None], np.array([refit.cluster_variance]))


def _joined(parts: list[Refits]) -> Refits:
    return Refits(
        np.concatenate([part.coefficients for part in parts]), np.concatenate([part.cluster_variance for part in parts])
    )
