"""Proportional odds with a normal random intercept, by maximum likelihood.

The likelihood is even in the intercept's standard deviation s, so the search needs no constraint. With few clusters it
can peak both at 0 and beyond: where 0 is a peak the search starts well away from it, and the higher peak is kept.
"""

from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models.estimability import INFINITE_VARIANCE
from sapflow.stats.models.ordinal import proportional_odds
from sapflow.stats.models.ordinal.quadrature import IntegratedLikelihood
from sapflow.stats.models.semiparametric.fitting import each_refit, without
from sapflow.stats.models.semiparametric.inputs import Design, Units
from sapflow.stats.models.semiparametric.records import Equations, Fit, MixedFit, Refits
from sapflow.stats.models.semiparametric.working import clusters_of_mixed_model
from sapflow.stats.numerics.ascent import Evaluation, ascend
from sapflow.stats.numerics.bounded import bfgs
from sapflow.stats.numerics.newton import NoMaximum
from sapflow.stats.remedies import Remedy

_ZERO = 1e-5  # A standard deviation that the search cannot tell from 0.
_DIFFERENCE = 1e-3  # the step of the numerical derivative, in standard errors
_NO_MAXIMUM = (
    "The mixed model did not converge: its likelihood has no clear maximum. Adjust for fewer covariates, or use `iee`."
)


def fit(design: Design, level: Ints, points: int = 15) -> MixedFit:
    """The covariance is from the observed information of all parameters, or at a variance of 0 of all the others."""
    found = _estimate(design, level, points)
    independent, s = found.independent, float(found.parameters[-1])
    information = _observed_information(found) if s else found.equations.informations.sum(axis=0)
    if np.linalg.eigvalsh(information)[0] <= 0:
        raise FitError(_NO_MAXIMUM)
    return MixedFit(
        independent.working.coefficients(found.parameters),
        independent.working.covariance(np.asarray(np.linalg.inv(information), dtype=float)),
        s**2,
        found.maximum,
        independent.left_out,
        independent.remedies,
    )


def refits(design: Design, level: Ints, fitted: MixedFit, units: Units, points: int = 15) -> Refits:
    """Each refit estimates the variance again."""

    def refit(unit: int) -> tuple[Floats, float, tuple[Remedy, ...]]:
        found = _estimate(without(design, units, unit), level, points)
        coefficients = found.independent.working.coefficients(found.parameters)
        return coefficients, float(found.parameters[-1] ** 2), found.independent.remedies

    return each_refit(units, refit, fitted.remedies)


@dataclass(frozen=True, eq=False)
class _Estimate:
    independent: Fit
    equations: Equations  # of the independent fit
    likelihood: IntegratedLikelihood
    parameters: Floats
    maximum: float


def _estimate(design: Design, level: Ints, points: int) -> _Estimate:
    independent = proportional_odds.fit(design, level)
    working = independent.working
    cluster, rank = clusters_of_mixed_model(design, working), proportional_odds.ranks(level, working)
    a_level_of = np.empty(cluster.max() + 1, dtype=np.intp)
    a_level_of[cluster] = rank
    if (rank == a_level_of[cluster]).all():
        raise FitError(
            "Separation by cluster: every cluster has one level of the outcome, so the cluster variance has no finite "
            "estimate. Use `iee`."
        )
    likelihood = IntegratedLikelihood(working.z, rank, cluster, points)
    equations = proportional_odds.equations(design, level, independent)

    # Raising a cluster's intercept is lowering all its thresholds. `excess` has the sign of the slope in s^2 at 0.
    residuals, curvatures = equations.scores[:, working.rank :].sum(axis=1), _on_intercepts(equations, working.rank)[1]
    excess = (residuals**2 - curvatures).sum() / (curvatures**2).sum()
    s = np.sqrt(max(excess, min(1, 0.25 / curvatures.max()))) if excess > 0 else 1.0
    start = np.append(independent.parameters * np.sqrt(1 + 3 * s**2 / np.pi**2), s)
    search = _QuasiNewton(likelihood, _rough_information(equations, working.rank, s))
    try:
        parameters, maximum = ascend(search, start, working.reach, last_step=1e-8)
    except NoMaximum:
        raise FitError(_NO_MAXIMUM) from None

    if parameters[-1] ** 2 > INFINITE_VARIANCE:
        raise FitError(
            f"The mixed model did not converge to a usable cluster variance: it exceeds {INFINITE_VARIANCE} on the "
            "log odds scale, as cluster and covariates all but decide the outcome. Use `iee`."
        )
    if abs(parameters[-1]) < _ZERO or (excess <= 0 and maximum <= independent.log_likelihood):
        parameters, maximum = np.append(independent.parameters, 0), independent.log_likelihood
    return _Estimate(independent, equations, likelihood, parameters, maximum)


def _on_intercepts(equations: Equations, rank: int) -> tuple[Floats, Floats]:
    """The (M, d) information of each cluster's intercept with the parameters, and (M,) with itself."""
    crossed = equations.informations[:, :, rank:].sum(axis=2)
    return crossed, crossed[:, rank:].sum(axis=1)


def _rough_information(equations: Equations, rank: int, s: float) -> Floats:
    """The information were each cluster's likelihood normal in its intercept, with the independent fit's curvature."""
    crossed, curvatures = _on_intercepts(equations, rank)
    shrinkage = s**2 / (1 + s**2 * curvatures)
    information = np.pad(equations.informations.sum(axis=0) - (crossed.T * shrinkage) @ crossed, (0, 1))
    information[-1, -1] = 2 * ((curvatures * shrinkage / s) ** 2).sum()
    return information


class _QuasiNewton:
    """Steps by the method of Broyden, Fletcher, Goldfarb and Shanno, which learns the information from gradients."""

    def __init__(self, likelihood: IntegratedLikelihood, information: Floats) -> None:
        self.likelihood, self.information = likelihood, information
        self.last: tuple[Floats, Floats] | None = None

    def __call__(self, parameters: Floats) -> Evaluation:
        value, gradient = self.likelihood(parameters)
        return value, lambda: self._step(parameters, gradient)

    def _step(self, parameters: Floats, gradient: Floats) -> Floats:
        if self.last is not None:
            moved, fall = parameters - self.last[0], self.last[1] - gradient
            self.information = bfgs(self.information[None], moved[None], fall[None])[0]
        self.last = parameters, gradient
        return np.asarray(np.linalg.solve(self.information, gradient))


def _observed_information(found: _Estimate) -> Floats:
    """Central differences of the exact gradient."""
    own_information = found.equations.informations.sum(axis=0).diagonal()
    steps = _DIFFERENCE / np.sqrt(np.append(own_information, own_information[-1] + 1))
    falls = [
        found.likelihood(found.parameters - step)[1] - found.likelihood(found.parameters + step)[1]
        for step in np.diag(steps)
    ]
    information = np.array(falls) / (2 * steps[:, None])
    return np.asarray((information + information.T) / 2)
