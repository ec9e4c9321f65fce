"""Independence estimating equations, for a distribution on its canonical link."""

from dataclasses import replace

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.averages import average_weights
from sapflow.stats.cells import CONTROL, INTERVENTION
from sapflow.stats.models.fitter import Batched, Fitter, Regression, batch_size
from sapflow.stats.numerics import families, links
from sapflow.stats.numerics.condensed import rows_near
from sapflow.stats.numerics.downdating import Downdated
from sapflow.stats.numerics.moments import Equations, least_squares, linear_moments, moments_at, require_full_rank
from sapflow.stats.numerics.newton import Expansion, NoMaximum, maximise
from sapflow.stats.numerics.omission import NOTHING, Omission
from sapflow.stats.numerics.slabs import FitRows, Slabs, slabs_of
from sapflow.stats.records import Fit, Model, Refits
from sapflow.stats.sample import Sample, per_sample
from sapflow.vocabulary.families import Family


def fit(sample: Sample, model: Model) -> Fit:
    sample, multipliers = _weighted(sample, model)
    working = solve(sample, model.family, multipliers)
    return Fit(model, sample.design.names, slabs_of(sample, model.family).basis.coefficients(working[0]))


def refit(sample: Sample, fit: Fit, omit: Omission) -> Refits:
    family = fit.model.family
    at_start = None if family.is_linear else _at_full_fit(sample, fit).without(omit.kept(sample.clusters))
    sample, multipliers = _weighted(sample, fit.model)
    working = solve(sample, family, multipliers, omit, fit.coefficients, at_start)
    return Refits(fit.names, slabs_of(sample, family).basis.coefficients(working))


def equations(sample: Sample, fit: Fit) -> Equations:
    sample, multipliers = _weighted(sample, fit.model)
    basis, moments, residual = moments_at(sample, fit.model.family, fit.coefficients)
    return Equations.of(basis, moments.cross * multipliers[:, None, None], residual)


def weights(sample: Sample, fit: Fit) -> Floats:
    return sample.cells.totals(sample.cell_exposure * average_weights(sample.cells, fit.model.weights).of_participant)


FITTER = Fitter(
    fit,
    families.CANONICAL,
    takes_weights=True,
    regression=Regression(),
    batched=Batched(refit, batch_size),
    equations=equations,
    cluster_weights=weights,
)


def solve(
    sample: Sample,
    family: Family,
    weights: Floats,
    omit: Omission = NOTHING,
    full: Floats | None = None,
    at_start: Expansion | None = None,
) -> Floats:
    """(B, p) working coefficients, with each cluster's rows multiplied by its entry in `weights`.

    Refits start from the coefficients of the `full` fit.
    """
    if family.is_linear:
        cross = omit.total(linear_moments(sample).cross * weights[:, None, None])
        require_full_rank(cross)
        return least_squares(cross)
    basis, rows = slabs_of(sample, family).basis, rows_for(sample, family, full)
    kept = omit.kept(sample.clusters) * weights

    def expand(working: Floats, fits: Ints) -> Expansion:
        return _quasi_likelihood(rows, family, working, kept[fits])

    try:
        starts = np.tile(basis.working(_unadjusted(sample, family) if full is None else full), (len(omit), 1))
        return maximise(expand, starts, at_start=at_start)[0]
    except NoMaximum as failure:  # The objective is concave, so only separation leaves it without a maximum.
        raise FitError(
            f"Separation: some outcomes are predicted perfectly by {basis.moved_by(failure.direction)}, so a "
            "coefficient is infinite. Merge sparse categories, remove the covariate from `adjust`, or use a linear "
            "model."
        ) from None


def rows_for(sample: Sample, family: Family, full: Floats | None) -> FitRows:
    """The rows for a first fit, or for refits near the coefficients of the `full` fit."""
    return slabs_of(sample, family) if full is None else rows_near(sample, family, full, sample.clusters)


def independence(sample: Sample, family: Family) -> Downdated:
    """The quasi-likelihood at the unweighted fit, from which clusters can be taken away."""
    ones = np.ones(sample.clusters)
    return _downdated(slabs_of(sample, family), family, solve(sample, family, ones)[0], ones)


@per_sample
def _at_full_fit(sample: Sample, fit: Fit) -> Downdated:
    sample, multipliers = _weighted(sample, fit.model)
    rows = slabs_of(sample, fit.model.family)
    return _downdated(rows, fit.model.family, rows.basis.working(fit.coefficients), multipliers)


def _downdated(rows: Slabs, family: Family, working: Floats, multipliers: Floats) -> Downdated:
    def objective(some_rows: Slabs, points: Floats, weights: Floats) -> Expansion:
        return _quasi_likelihood(some_rows, family, points, weights)

    return Downdated(objective, rows, working, multipliers)


def _weighted(sample: Sample, model: Model) -> tuple[Sample, Floats]:
    """The average's weights, as (M,) multipliers if they can be, so that averages share one pass over the rows."""
    weights = average_weights(sample.cells, model.weights)
    if weights.by_cluster:
        return sample, weights.of_participant[sample.cells.starts]
    return replace(sample, weight=sample.weight * weights.of_participant[sample.cell]), np.ones(sample.clusters)


def _unadjusted(sample: Sample, family: Family) -> Floats:
    """The coefficients of the unadjusted fit."""
    control, intervention = links.apply(family.link, sample.arm_means[[CONTROL, INTERVENTION]])
    intercept, treatment = sample.design.having("intercept"), sample.design.having("treatment")
    return np.asarray(control * intercept + (intervention - control) * treatment)


def _quasi_likelihood(rows: FitRows, family: Family, working: Floats, weights: Floats) -> Expansion:
    fits, p = working.shape
    objective, score, information = np.zeros(fits), np.zeros((fits, p)), np.zeros((fits, p, p))
    for slab, eta in rows.at(working):
        mean, variance = families.mean_and_variance(family, eta)
        own = weights[:, slab.clusters]
        events, cumulants = own @ slab.events, slab.sums(families.cumulant(family, eta, mean, variance))
        by_row = slab.spread(own)
        objective += np.vecdot(working, events) - np.vecdot(own, cumulants)
        score += events - slab.total_z(by_row * mean)
        information += slab.total_zz(by_row * variance)
    return objective, score, information
