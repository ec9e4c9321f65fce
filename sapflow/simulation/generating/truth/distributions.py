"""True effects that contrast whole distributions: of times, of levels, and the win odds of any outcome.

The linear predictor has a part that the estimand holds fixed (the cluster, or some covariates), and a rest. Averaging
over the rest gives each arm's chance of exceeding each of some cuts. The two arms' chances are contrasted, and that
contrast is averaged over the fixed part.

Where hazards or odds are not proportional, no single ratio is true. The one given is that to which the model converges
in equal arms, with nobody lost before the end of follow-up.
"""

import math
from collections.abc import Callable
from typing import assert_never

import numpy as np
from scipy import special

from sapflow.errors import FitError
from sapflow.plan.schema.analyses import Estimand
from sapflow.simulation.generating import ordered
from sapflow.simulation.generating.clusters import PARTICIPANTS, SuperPopulation
from sapflow.simulation.generating.links import linked
from sapflow.simulation.generating.outcomes import OutcomeModel
from sapflow.simulation.generating.truth.conditional import Alike
from sapflow.simulation.generating.truth.contrasted import Mix
from sapflow.stats.arrays import Floats
from sapflow.stats.models.ordinal import proportional_odds
from sapflow.stats.models.semiparametric.inputs import Design
from sapflow.vocabulary.measures import MEASURES

_CUTS = 201
_FIXED = 256  # values of the fixed part at which the contrast is worked out

Exceeding = Callable[[Floats, int], Floats]  # from (...) predictors and an arm to the (..., C) chances above the cuts


def true_contrast(
    estimand: Estimand,
    model: OutcomeModel,
    population: SuperPopulation,
    sides: tuple[Mix, Mix],
    weights: Floats,
    alike: Alike | None,
) -> tuple[float, Floats | None]:
    """The effect on the link scale, or NaN; and each side's summary of its curve, where the estimand has one."""
    arms, count = sorted({*sides[0], *sides[1]}), len(weights)
    shares = np.array([[mix.get(arm, 0.0) for arm in arms] for mix in sides])
    between = np.array(
        [
            model.of_clusters(population.between, np.full(count, arm), population.intercept, population.slope)
            for arm in arms
        ]
    )
    within = np.array([model.explained(population.within, np.full(PARTICIPANTS, arm)) for arm in arms])
    exceeding = _exceeding(estimand, model, between.min() + within.min(), between.max() + within.max())
    even = np.full(PARTICIPANTS, 1 / PARTICIPANTS)

    def chances(fixed: Floats, *rest: tuple[Floats, Floats], points: int) -> Floats:
        """(A, F, C) at (A, F) values of the fixed part, over independent (A, n) parts with their weights."""
        found = []
        for at, arm in enumerate(arms):
            values, mass = _sum_on_a_grid([(part[at], share) for part, share in rest], points)
            found.append([mass @ exceeding(each + values, arm) for each in fixed[at]])
        return np.array(found)

    def contrasts(above: Floats) -> Floats:
        """(F,) A cluster is in one arm, so within clusters it is contrasts that are averaged over a side's arms."""
        if estimand.effect == "marginal" or MEASURES[estimand.scale].additive:
            return _contrasts(estimand, np.tensordot(shares, above, 1))
        pairs = np.outer(*shares)
        return np.asarray(sum(pairs[tuple(pair)] * _contrasts(estimand, above[pair]) for pair in np.argwhere(pairs)))

    nothing = np.zeros((len(arms), 1))
    marginal = chances(nothing, (between, weights), (within, even), points=2000)
    summaries = _summaries(estimand, np.tensordot(shares, marginal, 1))[:, 0] if estimand.summary else None
    if alike:
        predictors = np.array([alike.predictors(model, arm) for arm in arms])
        fixed, weights = (predictors * alike.chance).sum(axis=2), alike.weights
        chosen = _representatives(fixed[0], weights)
        above = np.hstack([chances(nothing, (predictors[:, each], alike.chance[each]), points=100) for each in chosen])
    elif estimand.effect == "marginal" or MEASURES[estimand.scale].additive:
        return float(contrasts(marginal)[0]), summaries
    else:
        fixed, chosen = between, _representatives(between[0], weights)
        above = chances(between[:, chosen], (within, even), points=100)
    return _mean(contrasts(above), (shares[1] - shares[0]) @ fixed, chosen, weights), summaries


def _exceeding(estimand: Estimand, model: OutcomeModel, lowest: float, highest: float) -> Exceeding:
    """The cuts cover the outcomes of predictors from `lowest` to `highest`."""
    spec = model.spec
    match spec.kind:
        case "time_to_event":  # Times are closer together at the start, where the hazard may be steep.
            return lambda eta, arm: ordered.survival(spec, eta, arm, _times(estimand.horizon or spec.follow_up))
        case "ordinal":
            return lambda eta, arm: ordered.above(spec, eta)
        case "continuous":
            reach = 5 * model.residual_sd.max()
            cuts = np.linspace(lowest - reach, highest + reach, 4 * _CUTS)
            return lambda eta, arm: special.ndtr((eta[..., None] - cuts) / model.residual_sd[arm])
        case "count" | "binary":
            most = math.exp(highest) + 6 * math.exp(highest / 2) + 6
            counts = np.unique(np.floor(np.geomspace(1, most + 1, 2 * _CUTS))) - 1
            return lambda eta, arm: special.pdtrc(counts, np.exp(eta[..., None]))
        case _:
            assert_never(spec.kind)


def _times(end: float) -> Floats:
    return end * np.linspace(0, 1, _CUTS) ** 2


def _sum_on_a_grid(parts: list[tuple[Floats, Floats]], points: int) -> tuple[Floats, Floats]:
    """The distribution of a sum of independent weighted values. Each is shared between its two nearest points."""
    step = sum(float(np.ptp(values)) for values, _ in parts) / points
    start, mass = sum(float(values.min()) for values, _ in parts), np.ones(1)
    for values, weights in parts if step > 1e-12 else ():
        place, beyond = np.divmod((values - values.min()) / step, 1)
        below, length = place.astype(np.intp), int(place.max()) + 2
        shared = np.bincount(below, weights * (1 - beyond), length) + np.bincount(below + 1, weights * beyond, length)
        mass = np.asarray(np.convolve(mass, shared), dtype=float)
    return start + step * np.arange(len(mass)), mass


def _representatives(values: Floats, weights: Floats) -> list[int]:
    """The members at evenly spaced quantiles."""
    order = np.argsort(values)
    return list(order[np.searchsorted(np.cumsum(weights[order]), (np.arange(_FIXED) + 0.5) / _FIXED)])


def _mean(contrasts: Floats, shifts: Floats, chosen: list[int], weights: Floats) -> float:
    """The mean of the chosen contrasts, corrected for how their shifts of the predictor differ from everyone's."""
    if not np.isfinite(contrasts).all():
        return math.nan
    slope = np.polyfit(shifts[chosen], contrasts, 1)[0] if np.ptp(shifts[chosen]) > 1e-9 else 0.0
    return float(contrasts.mean() + slope * (weights @ shifts - shifts[chosen].mean()))


def _summaries(estimand: Estimand, curves: Floats) -> Floats:
    if estimand.summary == "risk":
        return 1 - curves[..., -1]
    return np.asarray(np.trapezoid(curves, _times(estimand.horizon or 0.0)))


def _contrasts(estimand: Estimand, above: Floats) -> Floats:
    """(F,) from the (2, F, C) chances of exceeding each cut."""
    if estimand.summary:
        control, intervention = linked(MEASURES[estimand.scale].contrast, _summaries(estimand, above))
        return np.asarray(intervention - control)
    if estimand.scale == "hazard_ratio":
        return _log_hazard_ratios(above)
    within = np.maximum(-np.diff(above, prepend=1, append=0), 0)  # the chance of falling between two cuts
    if estimand.scale == "win_odds":
        beaten = np.cumsum(within[0], axis=-1) - within[0] / 2
        return np.asarray(special.logit((within[1] * beaten).sum(axis=-1)))
    return np.array([_log_odds_ratio(within[:, each]) for each in range(within.shape[1])])


def _log_hazard_ratios(curves: Floats) -> Floats:
    """The roots of the Cox model's expected score (Struthers and Kalbfleisch 1986), by bisection."""
    events, at_risk = -np.diff(curves), np.maximum((curves[..., 1:] + curves[..., :-1]) / 2, 1e-300)
    log_odds = np.log(at_risk[1]) - np.log(at_risk[0])
    root = np.zeros(curves.shape[1])
    for step in 16 * 0.5 ** np.arange(50):
        treated = special.expit(log_odds + root[:, None])
        root += step * np.sign((events[1] - treated * events.sum(axis=0)).sum(axis=-1))
    return root


def _log_odds_ratio(shares: Floats) -> float:
    """That of the proportional odds model, fitted to the (2, K) shares themselves."""
    arm, level = np.indices(shares.shape).reshape(2, -1)
    design = Design(arm[:, None].astype(float), ("the arm",), arm, shares.ravel(), np.ones((1, 1)))
    try:
        return float(proportional_odds.fit(design, level).coefficients[0])
    except FitError:
        return math.nan
