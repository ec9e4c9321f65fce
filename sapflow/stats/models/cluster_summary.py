"""Regression of one summary for each cluster on the arm and the cluster means of the covariates.

The marginal fit is g(E Y_j) = x_j'b with a constant working variance. The cluster-specific fit is least squares on
g(Y_j).
"""

from dataclasses import replace
from typing import assert_never

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.averages import average_weights
from sapflow.stats.cells import Cells
from sapflow.stats.models import iee
from sapflow.stats.models.estimability import require_finite_ratio
from sapflow.stats.models.fitter import Batched, Fitter, Regression, batch_of_moments, batch_of_rows
from sapflow.stats.numerics import links
from sapflow.stats.numerics.moments import Equations, moments_at
from sapflow.stats.numerics.newton import Expansion, NoMaximum, maximise
from sapflow.stats.numerics.omission import NOTHING, Omission
from sapflow.stats.numerics.slabs import Slabs, slabs_of
from sapflow.stats.outcomes import Numeric
from sapflow.stats.records import Fit, Model, Refits
from sapflow.stats.sample import Sample, per_sample
from sapflow.vocabulary.families import LINKS, Family, Link
from sapflow.vocabulary.outcomes import OUTCOME_KINDS


def fit(sample: Sample, model: Model) -> Fit:
    summary, link = summaries(sample, model), _link(model)
    require_finite_ratio(summary, link)  # A mean of clusters can be negative where that of participants is not.
    return Fit(model, summary.design.names, _solve(summary, link, NOTHING, None)[0])


def refit(sample: Sample, fit: Fit, omit: Omission) -> Refits:
    return Refits(fit.names, _solve(summaries(sample, fit.model), _link(fit.model), omit, fit.coefficients))


def equations(sample: Sample, fit: Fit) -> Equations:
    constant_variance = Family(_link(fit.model), "normal")
    basis, moments, residual = moments_at(summaries(sample, fit.model), constant_variance, fit.coefficients)
    return Equations.of(basis, moments.cross, residual)


def model_covariance(sample: Sample, fit: Fit) -> Floats:
    """The usual weighted least squares covariance."""
    parts = equations(sample, fit)
    # With one row to a cluster, the intercept's score squared over its information is the weighted squared residual.
    squares = parts.scores[:, 0] ** 2 / parts.informations[:, 0, 0]
    dispersion = squares.sum() / (sample.clusters - len(fit.coefficients))
    return parts.basis.covariance(dispersion * np.linalg.inv(parts.informations.sum(axis=0)))


def weights(sample: Sample, fit: Fit) -> Floats:
    return summaries(sample, fit.model).weight


@per_sample
def summaries(sample: Sample, model: Model) -> Sample:
    """The sample with one row for each cluster, which has the cluster's weight in the average."""
    summary = sample.means if _link(model) == model.link else _transformed(sample, model)
    first, ones = sample.first_rows, np.ones(sample.clusters)
    values = first.values.copy()
    values[:, first.adjusted] = sample.covariate_means
    columns = tuple(replace(column, cluster_level=True) for column in first.columns)
    return replace(
        sample,
        outcome=Numeric("continuous", summary, ones),
        design=replace(first, values=values, columns=columns),
        cells=Cells.of_one_period(sample.arm_index, sample.size),
        cell=np.arange(sample.clusters),
        frequency=ones,
        weight=average_weights(sample.cells, model.weights).of_cluster,
        participant=None,
        subcluster=None,
    )


def _link(model: Model) -> Link:
    """The link of the regression, once cluster-specific summaries have been transformed."""
    match model.effect:
        case "marginal":
            return model.link
        case "cluster_specific":
            return "identity"
        case _:
            assert_never(model.effect)


def _batch_size(sample: Sample, model: Model) -> int:
    return batch_of_moments(sample) if LINKS[_link(model)].linear else batch_of_rows(sample, sample.clusters)


FITTER = Fitter(
    fit,
    families=None,
    takes_weights=True,
    regression=Regression(summaries, _link, of_means=True),
    batched=Batched(refit, _batch_size),
    equations=equations,
    covariances={"model": model_covariance},
    cluster_weights=weights,
)


def _transformed(sample: Sample, model: Model) -> Floats:
    events, size = sample.totals(sample.stands_for * sample.y), sample.totals(sample.stands_for * sample.exposure)
    mean = links.corrected_mean(model.link, events, size, model.continuity)
    infinite = np.flatnonzero(~links.in_range(model.link, mean))
    if len(infinite):
        link, has_events = LINKS[model.link], OUTCOME_KINDS[sample.outcome.kind].has_events
        summary, cause = link.of(), link.extremes if has_events else "a mean outside its range"
        raise FitError(
            f"The {summary} of the outcome is infinite in {sample.quoted(infinite)} ({cause}). Set `continuity: 0.5` "
            "to add half an event to every cluster, or estimate a marginal effect."
        )
    return links.apply(model.link, mean)


def _solve(summary: Sample, link: Link, omit: Omission, full: Floats | None) -> Floats:
    family = Family.usual(link)
    rows, ones = slabs_of(summary, family), np.ones(summary.clusters)
    canonical = iee.solve(summary, family, ones, omit, full)  # Clusters at 0 or 1 do it no harm; it finds separation.
    if family.is_linear:
        return rows.basis.coefficients(canonical)
    kept = omit.kept(summary.clusters)

    def expand(working: Floats, fits: Ints) -> Expansion:
        return _least_squares(rows, link, working, kept[fits])

    try:
        return rows.basis.coefficients(maximise(expand, canonical)[0])
    except NoMaximum as failure:
        raise FitError(
            "The regression of the cluster summaries did not converge: the coefficients of "
            f"{rows.basis.moved_by(failure.direction)} grow without limit. Adjust for fewer covariates, or use `iee`."
        ) from None


def _least_squares(rows: Slabs, link: Link, working: Floats, kept: Floats) -> Expansion:
    fits, p = working.shape
    objective, score, information = np.zeros(fits), np.zeros((fits, p)), np.zeros((fits, p, p))
    for slab in rows.slabs:
        mean, slope = links.mean_and_slope(link, working @ slab.z)
        bend, _ = links.higher_derivatives(link, mean, slope)
        weight, residual = kept[:, slab.clusters] * slab.weight, slab.outcome - mean
        objective -= np.vecdot(weight, residual**2) / 2
        score += (weight * residual * slope) @ slab.z.T
        information += slab.gram(weight * (slope**2 - residual * bend))
    return objective, score, information
