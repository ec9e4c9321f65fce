"""The interval that inverts a randomisation test: every effect that the test does not reject.

Whatever effect is tested, the residuals are a combination of three fixed vectors (deviations from the control mean,
deviations from the intervention mean, and the arm), so one pass over the allocations serves every effect.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.inference.allocations import randomisation_p_value
from sapflow.stats.numerics import links
from sapflow.vocabulary.families import LINKS, Link

STEPS = 2.0 ** np.arange(-2, 14.1, 0.25)  # standard errors from the estimate at which to look for a limit
WIDEST_RATIO = 15.0  # on the log scale; a limit further than this from the estimate is taken as unbounded


@dataclass(frozen=True)
class EffectTest:
    """On the link scale. A limit is None where no effect on that side can be rejected."""

    estimate: float
    p_value: float
    low: float | None
    high: float | None
    exact: bool
    draws: int
    statistic: str


@dataclass(frozen=True, eq=False)
class Null:
    """The summaries' residuals under each hypothesised effect: `basis @ mixture(effect)`, apart from a constant."""

    link: Link
    means: Floats  # in control and intervention
    shares: Floats  # of the weight, likewise
    basis: Floats
    observed: tuple[Floats, Floats]  # its difference between the arms as allocated, and the covariance of that
    rounding: float

    def __post_init__(self) -> None:
        if self.observed[0][0, 2] < 1e-8:
            raise FitError("The cluster-level covariates determine the arm. Adjust for fewer of them.")

    def mixture(self, effect: float) -> Floats:
        """Residuals are (Y_j - m_a) g'(m_a), where the arm means m_a differ by `effect` and keep the overall mean."""
        means = self._constrained_means(effect)
        slopes = 1 / links.slope_at(self.link, means)
        return np.array([*slopes, np.diff(slopes * (self.means - means))[0]])

    def estimate(self) -> tuple[float, float]:
        """The effect that leaves no difference between the arms, and roughly its standard error."""
        (difference,), (covariance,) = self.observed
        value = float(np.diff(links.apply(self.link, self.means))[0])
        if LINKS[self.link].linear:
            value += float(difference[:2].sum() / difference[2])
        else:
            ends = value - WIDEST_RATIO, value + WIDEST_RATIO
            if not difference @ self.mixture(ends[0]) > 0 > difference @ self.mixture(ends[1]):
                raise FitError("The adjusted ratio is zero or infinite. Adjust for fewer covariates.")
            value = _bisect(lambda effect: bool(difference @ self.mixture(effect) > 0), *ends)
        mixture = self.mixture(value)
        se = np.sqrt(max(mixture @ covariance @ mixture, 0))
        if se <= self.rounding * mixture[:2].max():
            raise FitError(
                "The standard error is zero: the outcome does not vary between clusters of an arm, "
                "or the covariates explain it exactly."
            )
        return value, float(se / difference[2])

    def _constrained_means(self, effect: float) -> Floats:
        overall = self.shares @ self.means
        match self.link:
            case "identity":
                return np.asarray(overall + effect * np.array([-self.shares[1], self.shares[0]]))
            case "log":
                ratios = np.exp([0, effect])
                return np.asarray(overall * ratios / (self.shares @ ratios))
            case "logit":
                return self._constrained_risks(overall, np.exp([0, effect]))
            case _:
                assert_never(self.link)

    def _constrained_risks(self, overall: Floats, ratios: Floats) -> Floats:
        # The control odds o solve a o^2 + b o - overall = 0.
        a, b = ratios[1] * (1 - overall), self.shares @ ratios - overall * ratios.sum()
        root = np.sqrt(b**2 + 4 * a * overall)
        odds = ratios * (2 * overall / (root + b) if b > 0 else (root - b) / (2 * a))
        return np.asarray(odds / (1 + odds))


def inverted(null: Null, parts: list[tuple[Floats, Floats]], exact: bool, alpha: float, description: str) -> EffectTest:
    """`parts` are the differences in the null's basis, and their covariances, under batches of allocations."""
    differences, covariances = (np.concatenate(part) for part in zip(*parts, strict=True))

    def p_value(value: float) -> float:
        mixture = null.mixture(value)
        observed = _studentise(*null.observed, mixture)[0]
        return randomisation_p_value(observed, _studentise(differences, covariances, mixture), exact)

    estimate, se = null.estimate()
    steps = STEPS * se if LINKS[null.link].linear else np.unique(np.minimum(STEPS * se, WIDEST_RATIO))
    low, high = (_limit(lambda value: p_value(value) > alpha, estimate, side * steps) for side in (-1, 1))
    return EffectTest(estimate, p_value(0.0), low, high, exact, len(differences), description)


def _studentise(differences: Floats, covariances: Floats, mixture: Floats) -> Floats:
    variances = covariances.reshape(-1, 9) @ np.outer(mixture, mixture).ravel()
    rounding = 1e-12 * np.diagonal(covariances, axis1=1, axis2=2) @ mixture**2 + 1e-200
    return np.asarray(differences @ mixture / np.sqrt(np.maximum(variances, rounding)))


def _limit(accepted: Callable[[float], bool], estimate: float, steps: Floats) -> float | None:
    """The furthest effect in the direction of `steps` that the test does not reject."""
    points = estimate + steps
    if estimate * steps[0] < 0:  # Trying no effect too keeps the interval in agreement with the p-value.
        points = np.append(points, 0.0)
    outside = None
    for point in points[np.argsort(-np.abs(points - estimate))]:
        if accepted(point):
            return None if outside is None else _bisect(accepted, point, outside)
        outside = point
    return None if outside is None else _bisect(accepted, estimate, outside)


def _bisect(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    for _ in range(48):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return float(inside)
