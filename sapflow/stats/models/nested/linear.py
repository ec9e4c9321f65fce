"""Linear mixed models by REML, with several random intercepts, unstructured residuals (MMRM), or both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.models.nested.levels import EFFECTS, NestedRefits, Rows, boundary_notes, distinct_effects
from sapflow.stats.models.nested.people import Term, summarise
from sapflow.stats.models.nested.reml import Derivatives, Likelihood, Point
from sapflow.stats.numerics.bounded import Expansion, least_eigenvalue, minimise, restricted
from sapflow.stats.numerics.moments import Equations, residual_of
from sapflow.stats.numerics.omission import Omission

_NO_INFORMATION = 1e-9
_ABSORBED = "Unstructured residuals already hold any participant variance, so it is not estimated apart from them."


@dataclass(frozen=True, eq=False)
class LinearFit:
    """The likelihood is that of the residuals from least squares, in units of their standard deviation."""

    rows: Rows
    likelihood: Likelihood
    least_squares: Floats  # (p,) working coefficients
    scale: float
    terms: tuple[Term, ...]  # (d,)
    theta: Floats  # (d,)
    notes: tuple[str, ...]

    @cached_property
    def point(self) -> Point:
        return self.likelihood.at(self.theta[None])

    @cached_property
    def derivatives(self) -> Derivatives:
        return self.likelihood.derivatives(self.theta[None])

    @property
    def coefficients(self) -> Floats:
        return self._coefficients(self.point.working[0])

    @property
    def variances(self) -> dict[str, float]:
        """By effect, with "residual"; or with "residual:s:t" for the unstructured covariance of periods s and t."""
        return {name: float(values[0]) for name, values in self._components(self.theta[None]).items()}

    @property
    def residual_covariance(self) -> Floats | None:
        """(T, T) where it is unstructured, with NaN for a pair of periods in which nobody is seen."""
        if "residual" in self.terms:
            return None
        matrix = np.full((self.rows.period.max() + 1,) * 2, np.nan)
        for term, value in zip(self.terms, self.scale**2 * self.theta, strict=True):
            if isinstance(term, tuple):
                matrix[term] = matrix[term[::-1]] = value
        return matrix

    @property
    def free(self) -> Bools:
        """(d,) the parameters that are not on their boundary."""
        return np.asarray(~_bounded(self.terms) | (self.theta > 0))

    def covariance(self) -> Floats:
        """The model's covariance of the coefficients."""
        return self.rows.basis.covariance(self.scale**2 * np.linalg.inv(self.point.information[0]))

    def equations(self) -> Equations:
        cross = self.likelihood.by_cluster(self.theta)[:, :-1]
        return Equations(self.rows.basis, self.scale * cross @ residual_of(self.point.working[0]), cross[:, :, :-1])

    def refit(self, omit: Omission) -> NestedRefits:
        """Each search starts at this fit, with its curvature."""
        self.rows.require_full_rank(omit)
        curvature, batch = _curvature(self.derivatives, self.free[None])[0], self.likelihood.batch
        thetas, coefficients = [], []
        for first in range(0, len(omit), batch):
            likelihood = self.likelihood.without(omit[first : first + batch])
            start = np.tile(self.theta, (likelihood.kept.shape[1], 1))
            minima = minimise(partial(_slopes, likelihood), start, _bounded(self.terms), curvature)
            if not minima.converged.all():
                raise _not_converged(self.terms)
            thetas.append(minima.points)
            coefficients.append(self._coefficients(likelihood.working(minima.points)))
        return NestedRefits(np.concatenate(coefficients), self._components(np.concatenate(thetas)))

    def _coefficients(self, working: Floats) -> Floats:
        return self.rows.basis.coefficients(self.least_squares + self.scale * working)

    def _components(self, theta: Floats) -> dict[str, Floats]:
        names = (term if isinstance(term, str) else "residual:{}:{}".format(*term) for term in self.terms)
        return dict(zip(names, self.scale**2 * theta.T, strict=True))


def fit_linear(rows: Rows, random: Sequence[str], unstructured: bool = False) -> LinearFit:
    absorbed = unstructured and "participant" in random
    random = [effect for effect in random if not (absorbed and effect == "participant")]
    effects, notes = distinct_effects(rows, random, None if np.ptp(rows.exposure) else rows.count)
    least_squares, residuals, scale = _least_squares(rows)
    likelihood = Likelihood.of(*summarise(rows, residuals / scale, effects, unstructured))
    terms = (*likelihood.patterns.terms, *(effect for effect in effects if effect != "participant"))
    fit = LinearFit(rows, likelihood, least_squares, scale, terms, _best_theta(likelihood, terms), ())
    return replace(fit, notes=(_ABSORBED,) * absorbed + notes + boundary_notes(fit.variances))


def _least_squares(rows: Rows) -> tuple[Floats, Floats, float]:
    """The working coefficients, the residuals, and their standard deviation."""
    outcome, share = rows.y / rows.exposure, rows.weight / rows.weight.sum()
    mean = share @ outcome
    working = (share * (outcome - mean)) @ rows.z
    residuals = outcome - mean - rows.z @ working
    if share @ residuals**2 <= 1e-20 * (share @ (outcome - mean) ** 2) + (1e-14 * mean) ** 2:
        raise FitError("The model's terms fit the outcome exactly, so the standard error is zero.")
    working[0] += mean
    return working, residuals, float(np.sqrt(rows.weight @ residuals**2 / rows.count.sum()))


def _best_theta(likelihood: Likelihood, terms: tuple[Term, ...]) -> Floats:
    """With few clusters the likelihood can have two peaks, so it is climbed from no clustering and from much."""
    bounded = _bounded(terms)
    independent = np.array([term == "residual" if isinstance(term, str) else term[0] == term[1] for term in terms])
    start = np.stack((1.0 * independent, 0.5 * independent + bounded / max(1, bounded.sum())))
    first = [likelihood.derivatives(start)]
    _require_information(first[0].expected[0], terms)

    def expand(theta: Floats, _: Ints) -> Expansion:
        found = first.pop() if first else likelihood.derivatives(theta)
        return found.deviance, found.slope, _curvature(found, ~bounded | (theta > 0))

    minima = minimise(expand, start, bounded)
    best = np.argmin(minima.deviances - 1e-6 * minima.converged)
    if not minima.converged[best]:
        raise _not_converged(terms)
    return np.asarray(minima.points[best])


def _slopes(likelihood: Likelihood, theta: Floats, fits: Ints) -> Expansion:
    point = likelihood[fits].at(theta)
    return point.deviance, point.slope, None


def _curvature(found: Derivatives, free: Bools) -> Floats:
    """The observed curvature near a minimum, where it converges fastest, and elsewhere the expected."""
    both_free = free[:, :, None] & free[:, None]
    observed = np.where(both_free, found.observed, found.expected * np.eye(free.shape[1]))
    distance = (free * found.slope**2 / (np.abs(found.expected.diagonal(axis1=1, axis2=2)) + 1e-100)).sum(axis=1)
    near = (distance < 1) & (least_eigenvalue(restricted(observed, free)) > _NO_INFORMATION)
    return np.where(near[:, None, None], observed, found.expected)


def _bounded(terms: tuple[Term, ...]) -> Bools:
    return np.array([term in EFFECTS for term in terms])


def _require_information(expected: Floats, terms: tuple[Term, ...]) -> None:
    """Names the first parameter on which the residuals say nothing new, given the curvature without clustering."""
    rounding = _NO_INFORMATION * expected.diagonal().max()
    if expected.diagonal().min() > min(rounding, 1e-3) and least_eigenvalue(expected) > _NO_INFORMATION:
        return
    for place, term in enumerate(terms):
        leading = expected[: place + 1, : place + 1]
        if leading[-1, -1] > min(rounding, 1e-3) and least_eigenvalue(leading) > _NO_INFORMATION:
            continue
        if term in EFFECTS:
            raise FitError(
                f"The {EFFECTS[str(term)]} variance cannot be estimated: the model's other terms leave no variation "
                f"for it. Remove `{term}` from `random`, or use fewer terms in `adjust` and `fixed`."
            )
        raise FitError("Too few rows to estimate the residuals' covariance. Use a simpler model, or `iee`.")


def _not_converged(terms: tuple[Term, ...]) -> FitError:
    if "residual" in terms:
        return FitError(
            "The mixed model did not converge: its terms and random intercepts may leave no residual variance. Use "
            "fewer intercepts in `random`, or `iee`."
        )
    return FitError(
        "The mixed model did not converge: the unstructured covariance tends to a singular one, as when few people "
        "are seen in some period or one period's outcome repeats another's. Remove `residuals`, or use `iee`."
    )
