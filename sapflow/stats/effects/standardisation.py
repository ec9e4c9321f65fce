"""Model-robust standardisation (Li et al.): arm means from a working model's predictions and its residuals.

With m_j(a) the mean prediction for cluster j in arm a, p_j(a) its chance of that arm and w_j its weight,
mu(a) = sum w_j [m_j(a) + 1{A_j = a} (Y_j - m_j(a)) / p_j(a)] / sum w_j.
"""

from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.cells import ARM_NAMES, CONTROL, INTERVENTION
from sapflow.stats.models.table import fitter_of
from sapflow.stats.numerics import links
from sapflow.stats.numerics.condensed import rows_near
from sapflow.stats.numerics.marginal import marginal_mean
from sapflow.stats.numerics.moments import linear_moments
from sapflow.stats.numerics.omission import Omission
from sapflow.stats.numerics.slabs import FitRows, Slabs, slabs_of
from sapflow.stats.records import Fit, Refits
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import Link
from sapflow.vocabulary.models import IS_INTERCEPT, Marginalise


@dataclass(frozen=True, eq=False)
class ArmMeans:
    """Standardised means in control and intervention, under each of W weightings of the clusters."""

    means: Floats  # (W, 2)
    replicates: Floats  # (U, W, 2) without each unit


def standardise(
    sample: Sample,
    fit: Fit,
    refits: Refits,
    units: Ints,
    probability: Floats,
    weights: Floats,
    marginalise: Marginalise,
) -> ArmMeans:
    """`probability` is each cluster's (M,) chance of the intervention, and `weights` its (M, W) weights."""
    inverse = inverse_chances(sample, probability)
    members = Omission.of_units(units).members
    nothing = np.full_like(members[0], -1)  # The full fit comes first.
    omit = Omission(np.vstack((nothing, members[: len(refits.coefficients)])))
    totals = omit.total(weights)
    if not (totals > 1e-12 * totals[0]).all():
        raise FitError("The estimand's weights must be positive in at least two independent clusters.")

    coefficients = np.vstack((fit.coefficients, refits.coefficients))
    if fit.reduced:  # Every row is predicted, those left out of the fit too. Only redundant columns are not needed.
        spanning = fit.reduced[0].spanning
        sample, coefficients = sample.of_columns(spanning), coefficients[:, spanning]
    regression = fitter_of(fit.model).regression
    if regression is None:
        raise FitError(f"`{fit.model.method}` predicts nothing, so it cannot be a working model.")
    modelled = regression.rows(sample, fit.model)
    rows = slabs_of(modelled, fit.model.family)
    working, switch = rows.basis.working(coefficients), _switch(modelled, rows)
    shares = weights[:, :, None] * (1 - inverse)[:, None]  # (M, W, 2) of each prediction
    if fit.model.family.is_linear:
        predicted = _linear_totals(modelled, switch, working, shares, omit)
    else:
        variances = intercept_variances(fit, refits)
        near = rows_near(modelled, fit.model.family, coefficients[0], len(coefficients))
        predicted = _totals(rows, near, fit.model.link, switch, working, variances, marginalise, shares, omit)
    observed = omit.total(weights[:, :, None] * (inverse * (sample.means - rows.basis.origin)[:, None])[:, None])
    means = rows.basis.origin + (predicted + observed) / totals[..., None]
    return ArmMeans(means[0], means[1:])


def inverse_chances(sample: Sample, probability: Floats) -> Floats:
    """(M, 2) 1{A_j = a} / p_j(a), from each cluster's chance of the intervention."""
    own = np.where(sample.arm == 1, probability, 1 - probability)
    if not (own > 0).all():
        raise FitError(f"The design gives {sample.quoted(np.flatnonzero(~(own > 0)))} no chance of the arm received.")
    return np.asarray(np.eye(2)[sample.arm_index] / own[:, None])


def contrast(means: Floats, link: Link) -> Floats:
    """The effect on the link scale, from (..., 2) means in control and intervention."""
    outside = ~links.in_range(link, means)
    if outside.any():
        raise FitError(
            f"A standardised mean of the {ARM_NAMES[np.nonzero(outside)[-1][0]]} arm, in the full data or in the "
            f"jackknife, is {means[outside][0]:.3g}, which is outside the range of the {link} link. Estimate a "
            "difference, or use a simpler working model."
        )
    linked = links.apply(link, means)
    return np.asarray(linked[..., 1] - linked[..., 0])


def _switch(sample: Sample, rows: Slabs) -> Floats:
    """(M, 2, p) how each cluster's rows would move in the working basis, under control and under the intervention."""
    design = sample.first_rows
    moves = np.stack([design.under(condition) - design.values for condition in (CONTROL, INTERVENTION)], axis=1)
    return np.asarray(moves @ rows.basis.inverse_root)


def intercept_variances(fit: Fit, refits: Refits) -> Floats:
    """(U + 1,) the total variance of the random intercepts, in the fit and then in each refit."""
    total = np.zeros(len(refits.coefficients) + 1)
    for name, variance in fit.variances.items():
        if IS_INTERCEPT[name]:
            total += np.append(variance, refits.variances[name])
    return total


def _linear_totals(sample: Sample, switch: Floats, working: Floats, shares: Floats, omit: Omission) -> Floats:
    """(B, W, 2) sums of share times prediction. Predictions are linear, so the sums of z are downdated."""
    sums = linear_moments(sample).cross[:, 0, :-1]
    z = (sums / sums[:, :1])[:, None] + switch
    return np.asarray(np.vecdot(omit.total(shares[..., None] * z[:, None]), working[:, None, None]))


def _totals(
    rows: Slabs,
    near: FitRows,
    link: Link,
    switch: Floats,
    working: Floats,
    variances: Floats,
    marginalise: Marginalise,
    shares: Floats,
    omit: Omission,
) -> Floats:
    """(B, W, 2) sums of share times prediction, a few fits and one slab at a time."""
    totals = np.zeros((len(omit), *shares.shape[1:]))
    sizes = np.concatenate([slab.totals(slab.weight) for slab in rows.slabs])
    batch = max(1, 2**15 // rows.longest)
    for fits in (slice(first, first + batch) for first in range(0, len(omit), batch)):
        kept = omit[fits].kept(len(shares))
        for slab, as_allocated in near.at(working[fits]):
            moves = (switch[slab.clusters] @ working[fits].T).T  # (B, 2, m)
            eta = slab.spread(moves)
            eta += as_allocated[:, None]
            mean = marginal_mean(link, eta, variances[fits, None, None], marginalise)
            by_cluster = slab.sums(mean) * (kept / sizes)[:, None, slab.clusters]
            totals[fits] += np.einsum("bam,mwa->bwa", by_cluster, shares[slab.clusters])
    return totals
