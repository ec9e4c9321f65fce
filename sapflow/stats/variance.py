"""The covariance of a fit's coefficients, and the arm's coefficient with its degrees of freedom.

With a score U_j and an information O_j for each independent unit, B = (sum O_j)^-1 and H_j = O_j B, a sandwich is
B (sum V_j V_j') B, where V_j is U_j corrected for the unit's leverage.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.fits.estimability import cluster_columns, too_few_clusters
from sapflow.stats.fits.kenward_roger import kenward_roger
from sapflow.stats.fits.linear_mixed import satterthwaite_df
from sapflow.stats.fits.moments import Equations
from sapflow.stats.fitting import method_of
from sapflow.stats.records import ARM, ARM_NAMES, Estimate, Fit, Model
from sapflow.stats.sample import Sample

_FAY_GRAUBARD_BOUND = 0.75


def coefficient(sample: Sample, fit: Fit, variance: str, df: str | float, units: Ints) -> Estimate:
    """The arm's coefficient."""
    se = float(np.sqrt(max(covariance(sample, fit, variance, units)[ARM, ARM], 0)))
    if not se > _rounding_error(sample, fit):
        raise FitError("The standard error is zero: the outcome does not vary between the clusters of an arm.")
    if df in ("satterthwaite", "kenward_roger"):
        _require_linear_mixed(fit, str(df))
        freedom = satterthwaite_df(sample, fit) if df == "satterthwaite" else kenward_roger(sample, fit)[1]
        return Estimate(float(fit.coefficients[ARM]), se, freedom)
    return Estimate(float(fit.coefficients[ARM]), se, degrees_of_freedom(sample, df, units, fit.model))


def covariance(sample: Sample, fit: Fit, variance: str, units: Ints) -> Floats:
    """(p, p) for the uncentred design matrix. `units` numbers each cluster's independent unit from 0."""
    _require_replication(sample, fit.model, units)
    method = method_of(fit.model)
    if variance == "kenward_roger":
        _require_linear_mixed(fit, variance)
        return kenward_roger(sample, fit)[0]
    if variance == "model" and method.model_covariance:
        return method.model_covariance(sample, fit)
    if variance not in _CORRECTIONS or not method.equations:
        raise FitError(f"`variance: {variance}` does not apply to `{fit.model.method}` with the {fit.model.link} link.")
    by_cluster = method.equations(sample, fit)
    parts = Equations(by_cluster.basis, _by_unit(by_cluster.scores, units), _by_unit(by_cluster.informations, units))
    bread = np.asarray(np.linalg.inv(parts.informations.sum(axis=0)), dtype=float)
    try:
        influence = _CORRECTIONS[variance](parts, bread) @ bread @ parts.basis.to_design.T
    except _FullLeverage as found:
        raise FitError(
            f"The leverage of {sample.quoted(np.flatnonzero(units == found.args[0]))} is 1: a coefficient rests on no "
            f"other cluster, so `variance: {variance}` is undefined. Merge sparse categories, or remove the covariate "
            "that singles it out."
        ) from None
    return np.asarray(influence.T @ influence)


def degrees_of_freedom(sample: Sample, df: str | float, units: Ints, model: Model | None = None) -> float | None:
    """For `between_within`, `normal` or a number. Give the model, as every column of `cluster_summary` costs one."""
    if df == "normal":
        return None
    if df != "between_within":
        return float(df)
    independent = int(units.max()) + 1
    if independent < sample.clusters:
        if independent < 2:
            raise FitError("Too few blocks: one leaves no degrees of freedom.")
        return independent - 1
    columns = cluster_columns(sample, model)
    if sample.clusters <= columns:
        raise too_few_clusters(sample.clusters, columns)
    return sample.clusters - columns


class _FullLeverage(Exception):
    """Holds the unit."""


def _leverage_corrected(power: float, parts: Equations, bread: Floats) -> Floats:
    """(I - H_j)^-power U_j. With B = L L', H_j is similar to the symmetric L' O_j L, which gives the principal root."""
    root = np.linalg.cholesky(bread)
    leverages, axes = np.linalg.eigh(root.T @ parts.informations @ root)
    if leverages.max() > 1 - 1e-9:
        raise _FullLeverage(leverages[:, -1].argmax())
    rotated = ((parts.scores @ root)[:, None] @ axes)[:, 0] / (1 - leverages) ** power
    return np.asarray((axes @ rotated[..., None])[..., 0] @ np.linalg.inv(root))


def _fay_graubard(parts: Equations, bread: Floats) -> Floats:
    """Each entry of U_j over sqrt(1 - min(0.75, diag H_j)), in the coordinates of the uncentred design matrix."""
    to_design, from_design = parts.basis.to_design, parts.basis.from_design
    leverages = ((parts.informations @ (bread @ to_design.T)) * from_design).sum(axis=1)
    return np.asarray(parts.scores @ from_design / np.sqrt(1 - np.minimum(_FAY_GRAUBARD_BOUND, leverages)) @ to_design)


_CORRECTIONS: dict[str, Callable[[Equations, Floats], Floats]] = {
    "sandwich": lambda parts, _: parts.scores,
    "kauermann_carroll": partial(_leverage_corrected, 0.5),
    "mancl_derouen": partial(_leverage_corrected, 1),
    "fay_graubard": _fay_graubard,
}


def _by_unit(values: Floats, units: Ints) -> Floats:
    sums = np.zeros((units.max() + 1, *values.shape[1:]))
    np.add.at(sums, units, values)
    return sums


def _require_replication(sample: Sample, model: Model, units: Ints) -> None:
    for arm, name in enumerate(ARM_NAMES):
        clusters = np.flatnonzero(sample.arm == arm)
        if (units[clusters] == units[clusters[0]]).all():
            raise FitError(
                f"Too few clusters: the {name} arm has only one independent unit, {sample.quoted(clusters)}, which "
                "has a leverage of 1. A variance needs at least two in each arm."
            )
    columns = cluster_columns(sample, model)
    if sample.clusters <= columns:
        raise too_few_clusters(sample.clusters, columns)


def _require_linear_mixed(fit: Fit, choice: str) -> None:
    if (fit.model.method, fit.model.link) != ("mixed", "identity"):
        raise FitError(f"`{choice}` applies only to a linear mixed model.")


def _rounding_error(sample: Sample, fit: Fit) -> float:
    """The standard error that rounding alone can give."""
    if fit.model.link != "identity":
        return 1e-9
    outcome = sample.y / sample.exposure
    low, high = outcome.min(), outcome.max()
    return float(1e-11 * (high - low) + 1e-15 * max(abs(low), abs(high)))
