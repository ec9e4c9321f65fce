"""Maximum likelihood with the rows taken as independent: the fit of `iee`, and the start of every other."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models.nested.atoms import independence_fit
from sapflow.stats.models.nested.levels import Rows, spans
from sapflow.stats.numerics import families, links
from sapflow.stats.numerics.bounded import Expansion, minimise
from sapflow.stats.numerics.likelihoods import NegativeBinomial, row_likelihood
from sapflow.vocabulary.families import DISTRIBUTIONS, Family

NO_OVERDISPERSION = (
    "The counts vary no more than Poisson counts would, so the negative binomial's theta is infinite and the fit is "
    "the Poisson one."
)
_EDGE = 1e-7  # A search cannot tell a risk this near to 0 or 1 from one that is there.
_SCORING_STEPS = 4  # with the rough curvature in the dispersion, before BFGS learns the true one


@dataclass(frozen=True, eq=False)
class Independent:
    working: Floats  # (p,) coefficients
    dispersion: float = 0.0  # 1 / theta, for a negative binomial


def maximum_likelihood(rows: Rows, family: Family) -> Independent:
    usual = independence_fit(rows, family.link, np.ones(rows.clusters))  # It is also the test for separation.
    if family in families.CANONICAL:
        return Independent(usual)
    if DISTRIBUTIONS[family.distribution].has_dispersion:
        return _negative_binomial(rows, family, usual)
    return _binomial(rows, family)


def require_possible_risks(family: Family, eta: Floats) -> None:
    if family.can_leave_range:
        risks = links.mean_and_slope(family.link, eta)[0]
        least = _EDGE if family.link == "identity" else 0
        if not (risks.min() > least and risks.max() < 1 - _EDGE):
            raise impossible_risk(family)


def impossible_risk(family: Family) -> FitError:
    return FitError(
        f"The binomial model with the {family.link} link has no solution with every fitted risk between 0 and 1. "
        "Remove `distribution`, or name such an estimator as the `fallback`."
    )


def _negative_binomial(rows: Rows, family: Family, poisson: Floats) -> Independent:
    if ((rows.y < 0) | (rows.y % 1 != 0)).any():
        raise FitError("The negative binomial distribution needs counts: whole numbers, of 0 or more.")
    mean = rows.exposure * links.bounded_exp(rows.z @ poisson)
    by_moments = rows.count @ ((rows.y - mean) ** 2 - rows.y) / (rows.count @ mean**2)
    found = _maximum(rows, family, np.append(poisson, np.clip(by_moments, 0, 10)))
    if found is None:
        raise FitError("The negative binomial model did not converge. Remove `distribution`, or adjust for less.")
    return Independent(found[:-1], float(found[-1]))


def _binomial(rows: Rows, family: Family) -> Independent:
    overall = np.array([rows.count @ rows.y / rows.weight.sum()])
    if not 0 < overall[0] < 1:
        raise impossible_risk(family)
    found = _maximum(rows, family, links.apply(family.link, overall) * np.eye(rows.z.shape[1])[0])
    if found is None:  # The likelihood is concave, so it can only have risen for ever outside the range.
        raise impossible_risk(family)
    require_possible_risks(family, rows.z @ found)
    return Independent(found)


def _maximum(rows: Rows, family: Family, start: Floats) -> Floats | None:
    """The working coefficients, then any dispersion."""
    p, steps = rows.z.shape[1], count()
    weight = rows.count / min(1, rows.count.mean())  # The search's tolerances suit weights of about 1 or more.

    def expand(points: Floats, _: Ints) -> Expansion:
        (parameters,) = points
        value, slope, information = 0.0, np.zeros(len(start)), np.diag(1e-10 * (np.arange(len(start)) < p))
        for span in spans(rows.cluster):
            z, own = rows.z[span], weight[span]
            eta = z @ parameters[:p]
            each = row_likelihood(family, rows.y[span], rows.exposure[span], eta, float(parameters[p:].sum()))
            value += float(own @ each.value) if np.abs(eta).max() < 150 else -np.inf
            if not np.isfinite(value):
                return np.array([np.inf]), slope[None], information[None]
            slope[:p] += (own * each.score) @ z
            information[:p, :p] += (z.T * (own * each.curvature)) @ z
            if isinstance(each, NegativeBinomial):
                slope[p] += own @ each.value_in_k
                information[p, p] += own @ each.information_on_k
        learning = len(start) > p and next(steps) >= _SCORING_STEPS
        return np.array([-2 * value]), -2 * slope[None], None if learning else 2 * information[None]

    minima = minimise(expand, start[None], np.arange(len(start)) >= p)
    return np.asarray(minima.points[0]) if minima.converged[0] else None
