"""Generalised estimating equations with an exchangeable working correlation, common to the arms or one for each.

`gee_correlation.py` estimates the correlation rho, and `gee_solver.py` solves the equations.

A negative rho is used, unless it is impossible in the largest cluster or does not converge. Then it is held at 0.
"""

from collections.abc import Mapping

import numpy as np

from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.models import gee_solver, iee
from sapflow.stats.models.fitter import Batched, Fitter, Regression, batch_size
from sapflow.stats.models.gee_correlation import (
    MomentEstimator,
    correlation_notes,
    holding_unusable,
    shrinkage,
)
from sapflow.stats.models.nearby import NearbyGee
from sapflow.stats.numerics import families
from sapflow.stats.numerics.moments import Equations, linear_moments, moments_at, outer
from sapflow.stats.numerics.omission import NOTHING, Omission
from sapflow.stats.numerics.slabs import slabs_of
from sapflow.stats.records import Fit, Model, Refits
from sapflow.stats.sample import Sample, per_sample
from sapflow.vocabulary.models import Correlation, CorrelationName

# To both arms. The nested correlation has a fitter of its own.
_COMMON: Mapping[Correlation, bool] = {"exchangeable": True, "arm_specific": False}


def fit(sample: Sample, model: Model) -> Fit:
    (coefficients, rho), remedies = holding_unusable(lambda held: _solve(sample, model, NOTHING, None, held))
    correlations: dict[CorrelationName, float] = {"control": float(rho[0, 0]), "intervention": float(rho[0, 1])}
    notes = correlation_notes(rho, sample.participants)
    return Fit(model, sample.design.names, coefficients[0], correlations=correlations, notes=notes, remedies=remedies)


def refit(sample: Sample, fit: Fit, omit: Omission) -> Refits:
    """Each refit estimates its own correlation, even where the full fit's is held."""
    basis, none_held = slabs_of(sample, fit.model.family).basis, np.zeros(2, dtype=bool)
    nearby = _nearby(sample, fit)
    if nearby and (working := nearby.refits(_estimator(sample, fit.model, omit, none_held))) is not None:
        return Refits(fit.names, basis.coefficients(working))
    return Refits(fit.names, _solve(sample, fit.model, omit, fit.coefficients, none_held)[0])


def equations(sample: Sample, fit: Fit) -> Equations:
    basis, moments, residual = moments_at(sample, fit.model.family, fit.coefficients)
    rho = _by_cluster(sample, fit)[:, None, None]
    cross = moments.cross - shrinkage(rho, sample.participants[:, None, None]) * outer(moments.sums)
    return Equations.of(basis, cross / (1 - rho), residual)


def weights(sample: Sample, fit: Fit) -> Floats:
    c = shrinkage(_by_cluster(sample, fit), sample.participants)
    root = sample.totals(sample.frequency * np.sqrt(sample.exposure))
    return sample.totals(sample.frequency * sample.exposure) - c * root**2


FITTER = Fitter(
    fit,
    families.CANONICAL,
    takes_weights=False,
    regression=Regression(),
    batched=Batched(refit, batch_size),
    equations=equations,
    cluster_weights=weights,
    serves=lambda model: model.has_one_level,
    even_within_clusters=False,
)


def _groups(sample: Sample, model: Model) -> Ints:
    """(M,) which of two correlations each cluster has. Where they are one and the same, any split will do."""
    return np.arange(sample.clusters) % 2 if _COMMON[model.correlation] else sample.arm_index


def _by_cluster(sample: Sample, fit: Fit) -> Floats:
    return np.array([fit.correlations["control"], fit.correlations["intervention"]])[_groups(sample, fit.model)]


def _estimator(sample: Sample, model: Model, omit: Omission, held: Bools) -> MomentEstimator:
    return MomentEstimator.of(_groups(sample, model), sample.participants, omit, _COMMON[model.correlation], held)


@per_sample
def _nearby(sample: Sample, fit: Fit) -> NearbyGee | None:
    family, positive = fit.model.family, min(fit.correlations.values()) > 0
    if family.is_linear or not positive or not NearbyGee.pays(sample.clusters, len(fit.coefficients)):
        return None
    near, working = iee.rows_for(sample, family, fit.coefficients), slabs_of(sample, family).basis.working
    return NearbyGee(iee.independence(sample, family), near, family, working(fit.coefficients))


def _solve(sample: Sample, model: Model, omit: Omission, full: Floats | None, held: Bools) -> tuple[Floats, Floats]:
    """(B, p) coefficients and (B, 2) correlations, starting from the independence fit.

    That fit is also the test for separation, under which these equations can have a finite but meaningless root.
    """
    independent = iee.solve(sample, model.family, np.ones(sample.clusters), omit, full)
    rows, estimator = slabs_of(sample, model.family), _estimator(sample, model, omit, held)
    if model.family.is_linear:
        working, rho = gee_solver.solve(gee_solver.LeastSquares(linear_moments(sample), estimator), independent)
    else:
        working, rho = gee_solver.solve(gee_solver.Scoring(rows, model.family, estimator), independent)
    return rows.basis.coefficients(working), rho
