"""Generalised mixed models of any family and any number of random intercepts, by approximate maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models.estimability import INFINITE_VARIANCE, LARGE_VARIANCE
from sapflow.stats.models.general.independence import (
    NO_OVERDISPERSION,
    impossible_risk,
    maximum_likelihood,
    require_possible_risks,
)
from sapflow.stats.models.general.quadrature import Quadrature
from sapflow.stats.models.nested.atoms import Atoms, atoms_of, independence_fit
from sapflow.stats.models.nested.laplace import Laplace
from sapflow.stats.models.nested.levels import EFFECTS, NestedRefits, Rows, boundary_notes, distinct_effects
from sapflow.stats.numerics import links
from sapflow.stats.numerics.bounded import Expansion, Minima, least_eigenvalue, minimise, restricted
from sapflow.stats.numerics.omission import Omission
from sapflow.vocabulary.families import DISTRIBUTIONS, Family

_SCORING_STEPS = 6  # with the rough curvature, before BFGS learns the true one
_DIFFERENCE = 2e-5  # in standard errors


@dataclass(frozen=True, eq=False)
class GeneralisedFit:
    rows: Rows
    parts: list[Atoms]
    family: Family
    points: int  # of quadrature; 1 is Laplace's approximation
    effects: tuple[str, ...]
    parameters: Floats  # working coefficients, then variances, then any dispersion
    modes: list[Floats]
    independent: Floats  # working coefficients without the intercepts
    merged: tuple[str, ...]  # notes on the effects that could not be told from others

    @property
    def coefficients(self) -> Floats:
        return self.rows.basis.coefficients(self.parameters[: len(self.independent)])

    @property
    def variances(self) -> dict[str, float]:
        return dict(zip(self.effects, self.parameters[len(self.independent) :].tolist(), strict=False))

    @property
    def dispersion(self) -> float | None:
        return float(self.parameters[-1]) if DISTRIBUTIONS[self.family.distribution].has_dispersion else None

    @property
    def notes(self) -> tuple[str, ...]:
        large = tuple(
            f"The {EFFECTS[effect]} variance is very large ({variance:.3g} on the link scale), so the likelihood's "
            "approximation may be poor. Check that the result holds with `iee` or `gee`."
            for effect, variance in self.variances.items()
            if variance > LARGE_VARIANCE
        )
        return self.merged + boundary_notes(self.variances) + large + (NO_OVERDISPERSION,) * (self.dispersion == 0)

    @cached_property
    def curvature(self) -> Floats:
        """Of the deviance, by differences of its exact slope. A variance of zero is set apart from the rest."""
        likelihood = _likelihood(
            self.rows, self.parts, self.family, self.points, np.ones(self.rows.clusters), self.modes
        )
        _, slope, rough = likelihood.at(self.parameters, scoring=True)
        free = np.append(np.ones(len(self.independent), dtype=bool), self.parameters[len(self.independent) :] > 0)
        curvature = np.zeros_like(rough)
        for place in np.flatnonzero(free):
            step = _DIFFERENCE / np.sqrt(rough[place, place])
            curvature[place] = (likelihood.at(self.parameters + step * np.eye(len(free))[place])[1] - slope) / step
        scale = np.sqrt(np.outer(rough.diagonal(), rough.diagonal()))
        rounding = np.abs((curvature - curvature.T) / scale)[np.ix_(free, free)].max()  # It is symmetric but for that.
        curvature = (curvature + curvature.T) / 2
        if rounding > 0.01 or least_eigenvalue(restricted(curvature, free)) < 1e-9:
            raise _no_maximum()
        return np.where(free[:, None] & free, curvature, np.diag(rough.diagonal()))

    def covariance(self) -> Floats:
        """Of the coefficients, from the observed information of all parameters."""
        p = len(self.independent)
        return self.rows.basis.covariance(2 * np.linalg.inv(self.curvature)[:p, :p])

    def refit(self, omit: Omission) -> NestedRefits:
        """Each search starts at this fit, with its modes and its curvature."""
        self.rows.require_full_rank(omit)
        points, p = np.empty((len(omit), len(self.parameters))), len(self.independent)
        for index in range(len(omit)):
            kept = omit[index : index + 1].kept(self.rows.clusters)[0]
            independence_fit(self.rows, self.family.link, kept, self.independent)
            likelihood = _likelihood(self.rows, self.parts, self.family, self.points, kept, self.modes)
            points[index] = _accepted(_climb(likelihood, self.parameters, self.curvature), p, self.effects)
        variances = dict(zip(self.effects, points[:, p:].T, strict=False))
        return NestedRefits(self.rows.basis.coefficients(points[:, :p]), variances)


def fit_generalised(rows: Rows, family: Family, random: Sequence[str], points: int = 1) -> GeneralisedFit:
    """With few clusters the likelihood can peak both at a variance of zero and beyond, so a zero is tried again.

    More than one of `points` is for a negative binomial with the cluster's intercept alone.
    """
    dispersed = DISTRIBUTIONS[family.distribution].has_dispersion
    observations = rows.count if dispersed else rows.weight if family.distribution == "binomial" else None
    effects, merged = distinct_effects(rows, random, observations)
    parts, independent, points = atoms_of(rows, effects), maximum_likelihood(rows, family), points if effects else 1
    likelihood = _likelihood(rows, parts, family, points, np.ones(rows.clusters))

    def climb_from(variance: float) -> Minima:
        variances = np.full(len(effects), variance * _unit_variance(rows, family))
        return _climb(likelihood, np.r_[independent.working, variances, [independent.dispersion] * dispersed])

    p, best = len(independent.working), climb_from(0.1)
    if not best.converged[0] or not best.points[0, p : p + len(effects)].all():
        again = climb_from(1)
        ran_off = family.can_leave_range and not again.converged[0]  # Outside the range there is no highest point.
        if (
            not ran_off
            and again.deviances[0] - 1e-6 * again.converged[0] < best.deviances[0] - 2e-6 * best.converged[0]
        ):
            best = again
    if family.can_leave_range:
        _require_possible_risks(likelihood, parts, family, best)
    parameters = _accepted(best, p, tuple(effects))
    return GeneralisedFit(
        rows, parts, family, points, tuple(effects), parameters, likelihood.modes, independent.working, merged
    )


def _likelihood(
    rows: Rows, parts: list[Atoms], family: Family, points: int, kept: Floats, modes: list[Floats] | None = None
) -> Laplace | Quadrature:
    return Laplace(rows, parts, family, kept, modes) if points == 1 else Quadrature(rows, points, kept, modes)


def _unit_variance(rows: Rows, family: Family) -> float:
    """On the link scale: for a risk, about what a variance of 1 is in log odds."""
    if not family.can_leave_range:
        return 1.0
    risk = np.array(rows.count @ rows.y / rows.weight.sum())
    return float(links.slope_at("logit", risk) / links.slope_at(family.link, risk)) ** 2


def _require_possible_risks(likelihood: Laplace | Quadrature, parts: list[Atoms], family: Family, best: Minima) -> None:
    """With each cluster's intercept at its mode."""
    if not np.isfinite(likelihood.at(best.points[0])[0]):
        raise impossible_risk(family)
    z = likelihood.rows.z
    for part, modes in zip(parts, likelihood.modes, strict=True):
        require_possible_risks(family, z[part.rows] @ best.points[0, : z.shape[1]] + modes[part.of_row])


def _climb(likelihood: Laplace | Quadrature, start: Floats, curvature: Floats | None = None) -> Minima:
    steps, bounded = count(), np.arange(len(start)) >= likelihood.rows.z.shape[1]

    def expand(points: Floats, _: Ints) -> Expansion:
        scoring = curvature is None and next(steps) < _SCORING_STEPS
        if (points[0, bounded] > 10 * INFINITE_VARIANCE).any():
            return np.array([np.inf]), np.zeros_like(points), None
        deviance, slope, rough = likelihood.at(points[0], scoring)
        return np.array([deviance]), slope[None], rough[None] if scoring else None

    return minimise(expand, start[None], bounded, curvature)


def _accepted(minima: Minima, p: int, effects: tuple[str, ...]) -> Floats:
    for effect, variance in reversed(list(zip(effects, minima.points[0, p:], strict=False))):
        if variance > INFINITE_VARIANCE:
            raise FitError(
                f"The mixed model did not converge to a usable {EFFECTS[effect]} variance: it exceeds "
                f"{INFINITE_VARIANCE} on the link scale. Remove `{effect}` from `random`, or use `iee` or `gee`."
            )
    if not minima.converged[0]:
        raise _no_maximum()
    return np.asarray(minima.points[0])


def _no_maximum() -> FitError:
    return FitError(
        "The mixed model did not converge: its likelihood has no clear maximum. Use fewer intercepts in `random`, "
        "adjust for fewer covariates, or use `iee` or `gee`."
    )
