"""Potential outcomes.

Under arm a, with t = 1 in an intervention arm and 0 in control, participant i of cluster j has the linear predictor

    intercept[a] + (depends_on + t effect_depends_on) x_ij + cluster_sd[a] u_j + t effect_sd v_j,

where x holds the covariates and the size score, and u and v are standard normal. The outcome is normal, Bernoulli on
the logit link, or Poisson on the log link. The intercepts are solved for, so that the arms have the stated means.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import assert_never

import numpy as np
from scipy import special

from sapflow.planner.scenario_specs import OutcomeSpec
from sapflow.simulation.generating import ordered
from sapflow.simulation.generating.clusters import PARTICIPANTS, SuperPopulation
from sapflow.simulation.generating.covariates import Parts, weighted_sum
from sapflow.simulation.generating.links import unlinked
from sapflow.stats.arrays import Floats, Ints
from sapflow.vocabulary.measures import MEASURES, Scale
from sapflow.vocabulary.outcomes import OUTCOME_KINDS

_LARGEST_LOG_COUNT = 35.0  # The Poisson generator stops a little above this.
_LARGEST_LOGARITHM = 100.0


@dataclass(frozen=True, eq=False)
class OutcomeModel:
    """The arrays have a value for each arm."""

    spec: OutcomeSpec
    intercept: Floats
    cluster_sd: Floats
    residual_sd: Floats
    missing: Floats

    def explained(self, parts: Parts, arm: Ints) -> Floats:
        """The covariates' share of the linear predictor."""
        outcome = weighted_sum(self.spec.depends_on, parts, len(arm))
        return outcome + (arm > 0) * weighted_sum(self.spec.effect_depends_on, parts, len(arm))

    def of_clusters(self, between: Parts, arm: Ints, u: Floats, v: Floats) -> Floats:
        """The clusters' share of the linear predictor."""
        random = self.cluster_sd[arm] * u + (arm > 0) * self.spec.effect_sd * v
        return self.intercept[arm] + self.explained(between, arm) + random

    def mean(self, predictor: Floats) -> Floats:
        if OUTCOME_KINDS[self.spec.kind].family.baseline:
            return ordered.expected(self.spec, predictor)
        return unlinked(OUTCOME_KINDS[self.spec.kind].family.link, predictor)

    def draw(self, rng: np.random.Generator, predictor: Floats, arm: Ints, exposure: Floats | None) -> Floats:
        mean = self.mean(predictor)
        match self.spec.kind:
            case "continuous":
                return self.at_normal_scores(mean, arm, rng.standard_normal(len(mean)))
            case "binary":
                return (rng.random(len(mean)) < mean).astype(float)
            case "count":
                if theta := self.spec.theta:
                    mean = mean * rng.gamma(theta, 1 / theta, len(mean))
                return np.asarray(rng.poisson(mean if exposure is None else mean * exposure), dtype=float)
            case "ordinal":
                return ordered.draw_levels(rng, self.spec, predictor)
            case "time_to_event":
                raise TypeError("Events are drawn with their times, by `ordered.draw_times`.")
            case _:
                assert_never(self.spec.kind)

    def draw_exposure(self, rng: np.random.Generator, rows: int) -> Floats | None:
        return self.spec.exposure * rng.uniform(0.5, 1.5, rows) if self.spec.has_exposure else None

    def at_normal_scores(self, mean: Floats, arm: Ints, z: Floats) -> Floats:
        """A continuous outcome."""
        values = mean + self.residual_sd[arm] * z
        return np.exp(values) if self.spec.log_normal else values

    def compared_means(self, scale: Scale, population: SuperPopulation, arm: int, shift: float = 0.0) -> Floats:
        """Each cluster's expected outcome, or expected logarithm where the scale compares those."""
        means, of_logarithms = self.cluster_means(population, arm)(shift), MEASURES[scale].of_logarithms
        if self.spec.log_normal == of_logarithms:
            return means
        if of_logarithms:  # A normal outcome can be negative, so its logarithm has no mean.
            return np.full_like(means, np.nan)
        within = self.explained(population.within, np.full(PARTICIPANTS, arm))
        return np.asarray(np.exp(means + self.residual_sd[arm] ** 2 / 2) * np.exp(within).mean())

    def cluster_means(self, population: SuperPopulation, arm: int) -> Callable[[float], Floats]:
        """Each cluster's expected outcome under an arm, as a function of a shift in the intercept."""
        arms = np.full(len(population.size), arm)
        between = self.of_clusters(population.between, arms, population.intercept, population.slope)
        within = self.explained(population.within, np.full(PARTICIPANTS, arm))
        match self.spec.kind:
            case "continuous":
                pass  # The participants' parts average to 0.
            case "binary":
                if within.any():
                    return _mean_risks(between, within)
            case "count":
                between += special.logsumexp(within) - math.log(PARTICIPANTS)
            case "time_to_event" | "ordinal":
                return ordered.expected_over(self.spec, between, within)
            case _:
                assert_never(self.spec.kind)
        return lambda shift: self.mean(between + shift)


def _mean_risks(between: Floats, within: Floats) -> Callable[[float], Floats]:
    within = np.sort(within).reshape(2048, -1).mean(axis=1)  # Fewer points, since the logistic is bounded.
    grid = np.linspace(-16, 16, 257)
    offset = special.logit([special.expit(point + within).mean() for point in grid]) - grid
    return lambda shift: special.expit(between + shift + np.interp(between + shift, grid, offset))


def outcome_model(spec: OutcomeSpec, population: SuperPopulation) -> OutcomeModel:
    """Raises ValueError or ArithmeticError where the numbers are too extreme to solve for."""
    iccs, sd = np.array(spec.iccs), spec.sd * np.sqrt(spec.variance_ratios)
    settings = list(zip(spec.icc_means, spec.iccs, strict=True))
    match spec.kind:
        case "continuous":
            cluster_sd = sd * np.sqrt(iccs)
        case "binary":
            solved = {each: _log_odds_sd(*each) for each in set(settings)}
            cluster_sd = np.array([solved[each] for each in settings])
        case "count":
            cluster_sd = np.array([_log_mean_sd(rate * spec.exposure, icc, spec.theta) for rate, icc in settings])
        case "time_to_event" | "ordinal":
            solved = {each: ordered.cluster_sd(spec, *each, _root) for each in set(settings)}
            cluster_sd = np.array([solved[each] for each in settings])
        case _:
            assert_never(spec.kind)
    model = OutcomeModel(spec, np.zeros(len(iccs)), cluster_sd, sd * np.sqrt(1 - iccs), np.array(spec.missing))
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        intercepts = [_intercept(model, population, arm, mean) for arm, mean in enumerate(spec.means)]
    return replace(model, intercept=np.array(intercepts))


def _intercept(model: OutcomeModel, population: SuperPopulation, arm: int, mean: float) -> float:
    cluster_means, weights = model.cluster_means(population, arm), population.weights(model.spec.average)

    def average(shift: float) -> float:
        return float(np.average(cluster_means(shift), weights=weights))

    match model.spec.kind:
        case "continuous":
            if model.spec.log_normal and abs(mean) + 8 * model.spec.sd > _LARGEST_LOGARITHM:
                raise OverflowError
            return mean - average(0)
        case "binary" | "time_to_event" | "ordinal":
            return _root(lambda shift: average(shift) - mean, -200, 200)
        case "count":
            shift = math.log(mean / average(0))
            if math.log(cluster_means(shift).max() * model.spec.exposure) > _LARGEST_LOG_COUNT - 10:
                raise OverflowError
            return shift
        case _:
            assert_never(model.spec.kind)


def _log_mean_sd(mean: float, icc: float, theta: float | None = None) -> float:
    """The standard deviation of the random intercept that gives a count this mean and ICC."""
    odds, dispersion = icc / (1 - icc), 1 / theta if theta else 0.0
    return math.sqrt(math.log1p((odds / mean + odds * dispersion) / (1 - odds * dispersion)))


def _log_odds_sd(risk: float, icc: float) -> float:
    """The standard deviation of the random intercept that gives a binary outcome this risk and ICC."""
    if icc < 1e-9:  # Next to nothing, and too little to solve for.
        return _log_mean_sd(risk, icc)
    points = np.linspace(-9, 9, 1801)
    weights = special.softmax(-(points**2) / 2)

    def excess(sd: float) -> float:
        centre = _root(lambda shift: float(weights @ special.expit(shift + sd * points)) - risk, -1000, 1000)
        return float(weights @ (special.expit(centre + sd * points) - risk) ** 2) / (risk * (1 - risk)) - icc

    return _root(excess, 0, 60)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-13, maxiter=500))
