"""The Cox model with a shared gamma frailty, of mean 1 and variance theta (Therneau, Grambsch and Pankratz 2003).

Cluster j has log frailty u_j and d_j events. For a given theta, the coefficients and the u_j maximise

    penalised = partial log-likelihood - sum_j (exp(u_j) - 1 - u_j) / theta.

The likelihood with the frailties integrated out is that maximum plus

    sum_j [ d_j - (1 / theta + d_j) log(1 + d_j theta) + sum_{k < d_j} log(1 + k theta) ],

and theta maximises it. At theta = 0 it is the Cox model's. The covariance is the inverse of the full penalised
information, with theta taken as known. That matrix is never formed: conjugate gradients need only its products.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models.semiparametric.fitting import each_refit, without
from sapflow.stats.models.semiparametric.inputs import Design, Units, totals
from sapflow.stats.models.semiparametric.records import Fit, MixedFit, Refits
from sapflow.stats.models.semiparametric.working import Working, clusters_of_mixed_model
from sapflow.stats.models.survival import cox
from sapflow.stats.models.survival.partial_likelihood import PartialLikelihood, RiskSets
from sapflow.stats.numerics.ascent import Evaluation, ascend
from sapflow.stats.remedies import Remedy
from sapflow.stats.times import Times

_INFINITE_VARIANCE = 100.0
_GRID_RATIO = 4.0
_HOPELESS = 5.0  # The scan for peaks ends once the log-likelihood is falling, and this far below its best.


def fit(design: Design, times: Times) -> MixedFit:
    independent, model, best = _estimate(design, times)
    working = independent.working
    if best.theta:
        likelihood = model.partial(best.parameters)
        axes = np.eye(working.rank, len(best.parameters))
        inverse = np.array([model.solve(likelihood, best.parameters, best.theta, axis, 1e-10) for axis in axes])
    else:
        inverse = np.asarray(np.linalg.inv(cox.at_estimate(times, independent).information(working.z)), dtype=float)
    covariance = working.covariance(inverse)
    return MixedFit(
        working.coefficients(best.parameters),
        (covariance + covariance.T) / 2,
        best.theta,
        best.value,
        independent.left_out,
        independent.remedies,
    )


def refits(design: Design, times: Times, fitted: MixedFit, units: Units) -> Refits:
    """Each refit estimates the variance again."""

    def refit(unit: int) -> tuple[Floats, float, tuple[Remedy, ...]]:
        independent, _, best = _estimate(without(design, units, unit), times)
        return independent.working.coefficients(best.parameters), best.theta, independent.remedies

    return each_refit(units, refit, fitted.remedies)


@dataclass(frozen=True, eq=False)
class _Profile:
    """The integrated log-likelihood at one variance."""

    theta: float
    value: float
    slope: float  # in theta
    parameters: Floats  # the working coefficients, then the log frailties


@dataclass(frozen=True, eq=False)
class _Model:
    working: Working
    sets: RiskSets
    cluster: Ints  # (n,)
    events: Ints  # (M,) d

    def predictor(self, parameters: Floats) -> Floats:
        rank = self.working.rank
        return np.asarray(parameters[:rank] @ self.working.z + parameters[rank:].take(self.cluster))

    def against_columns(self, by_row: Floats) -> Floats:
        """The products of (n,) values with the covariates and with each cluster's indicator."""
        return np.concatenate((self.working.z @ by_row, np.bincount(self.cluster, by_row)))

    def partial(self, parameters: Floats) -> PartialLikelihood:
        return PartialLikelihood(self.sets, self.predictor(parameters))

    def at_zero(self, independent: Fit) -> _Profile:
        parameters = np.concatenate((independent.parameters, np.zeros(len(self.events))))
        residuals = np.bincount(self.cluster, self.partial(parameters).residuals())
        return _Profile(0.0, independent.log_likelihood, float((residuals**2 - self.events).sum() / 2), parameters)

    def profile(self, theta: float, start: Floats) -> _Profile:
        rank = self.working.rank

        def evaluate(parameters: Floats) -> Evaluation:
            likelihood, u = self.partial(parameters), parameters[rank:]
            score = self.against_columns(likelihood.residuals())
            score[rank:] -= np.expm1(u) / theta
            penalised = likelihood.value - (np.expm1(u) - u).sum() / theta
            return penalised, lambda: self.solve(likelihood, parameters, theta, score, 1e-4)

        parameters, penalised = ascend(evaluate, start, self.working.reach)
        u, d = parameters[rank:], self.events
        k = np.arange(d.max())
        with_more = len(d) - np.cumsum(np.bincount(d))[:-1]  # how many clusters have more than k events
        value = penalised + (d - (1 / theta + d) * np.log1p(d * theta)).sum() + with_more @ np.log1p(k * theta)
        slope = (np.expm1(u) - u + np.log1p(d * theta) - d * theta).sum() / theta**2 + with_more @ (k / (1 + k * theta))
        return _Profile(theta, float(value), float(slope), parameters)

    def solve(self, at: PartialLikelihood, parameters: Floats, theta: float, vector: Floats, error: float) -> Floats:
        """The inverse of the penalised information, times a vector, to this relative error."""
        from scipy.sparse.linalg import LinearOperator, cg

        rank, shape = self.working.rank, (len(vector), len(vector))
        penalty = np.concatenate((np.zeros(rank), np.exp(parameters[rank:]) / theta))

        def information_times(direction: Floats) -> Floats:
            return np.asarray(self.against_columns(at.curvature(self.predictor(direction))) + penalty * direction)

        information = LinearOperator(shape, information_times, dtype=float)
        rough = LinearOperator(shape, self._rough_inverse(at.expected, penalty[rank:]), dtype=float)
        solution, unfinished = cg(information, vector, rtol=error, M=rough, maxiter=500)
        if unfinished:
            raise FitError("The frailty model did not converge. Adjust for fewer covariates, or use `iee`.")
        return np.asarray(solution)

    def _rough_inverse(self, expected: Floats, penalty: Floats) -> Callable[[Floats], Floats]:
        """The inverse, were every risk set alike. The model is then Poisson's, and its clusters' block is diagonal."""
        z, rank = self.working.z, self.working.rank
        columns = np.vstack((z, np.ones(len(expected))))
        weighted = columns * expected
        crossed = totals(self.cluster, weighted.T, len(penalty))
        diagonal = crossed[:, -1] + penalty
        inverse = np.linalg.inv(weighted @ columns.T - (crossed.T / diagonal) @ crossed)

        def times(vector: Floats) -> Floats:
            fixed = inverse @ (np.append(vector[:rank], 0) - (vector[rank:] / diagonal) @ crossed)
            return np.concatenate((fixed[:rank], (vector[rank:] - crossed @ fixed) / diagonal))

        return times


def _estimate(design: Design, times: Times) -> tuple[Fit, _Model, _Profile]:
    """With few clusters the likelihood can peak both at 0 and beyond. A scan finds the highest peak."""
    independent = cox.fit(design, times)
    working = independent.working
    cluster, sets = clusters_of_mixed_model(design, working), cox.risk_sets(times, working)
    model = _Model(working, sets, cluster, np.bincount(cluster[sets.events], minlength=cluster.max() + 1))

    scan = [model.at_zero(independent)]
    theta = 0.25 / model.events.max()
    while scan[-1].slope > 0 or scan[-1].value > max(point.value for point in scan) - _HOPELESS:
        if scan[-1].theta >= _INFINITE_VARIANCE:
            break
        scan.append(model.profile(min(theta, _INFINITE_VARIANCE), scan[-1].parameters))
        theta *= _GRID_RATIO
    peaks = [_peak(model, low, high) for low, high in pairwise(scan) if low.slope > 0 >= high.slope]
    peaks += [scan[0]] * (scan[0].slope <= 0) + [scan[-1]] * (scan[-1].slope > 0)
    best = max(peaks, key=lambda point: point.value)
    if best.theta >= _INFINITE_VARIANCE:
        raise FitError(
            f"The frailty model did not converge to a usable variance: it exceeds {_INFINITE_VARIANCE:g}, as the "
            "cluster all but decides who has an event. Use `iee`."
        )
    return independent, model, best


def _peak(model: _Model, low: _Profile, high: _Profile) -> _Profile:
    """Where the slope is 0, between a variance at which it is positive and one at which it is not."""
    from scipy.optimize import brentq

    known = {low.theta: low, high.theta: high}

    def at(theta: float) -> _Profile:
        if theta not in known:
            nearest = min(known.values(), key=lambda point: abs(point.theta - theta))
            known[theta] = model.profile(theta, nearest.parameters)
        return known[theta]

    return at(brentq(lambda theta: at(theta).slope, low.theta, high.theta, xtol=1e-8 * high.theta))
