"""The search for the maximum of one likelihood, where the model says how to find each step."""

from collections.abc import Callable

import numpy as np

from sapflow.stats.arrays import Floats
from sapflow.stats.numerics.newton import NoMaximum

# The log-likelihood at a point, and a function for the step from there, which is called only if the point is accepted.
Evaluation = tuple[float, Callable[[], Floats]]

_EVALUATIONS = 300
_ROUNDING = 1e-12  # of the log-likelihood
_FLAT = 1e-10  # a curvature, for each unit of weight
_STRIDE = 4.0  # how far the first steps may move a linear predictor


def ascend(
    evaluate: Callable[[Floats], Evaluation], start: Floats, reach: Callable[[Floats], float], last_step: float = 1e-6
) -> tuple[Floats, float]:
    """The maximiser and the maximum. `reach` bounds how far a change of the parameters moves a linear predictor.

    A step is halved until the likelihood does not fall. The last step is taken too: by Newton's method, it leaves an
    error of about its square.
    """
    point, step, best = start, np.zeros_like(start), -np.inf
    for _ in range(_EVALUATIONS):
        with np.errstate(all="ignore"):  # A point at which the arithmetic overflows is not accepted.
            value, find_step = evaluate(point + step)
            if not (np.isfinite(value) and value >= best - _ROUNDING * abs(best)):
                if not step.any():
                    break
                step = step / 2
                continue
            point, best = point + step, value
            try:
                proposed = find_step()
            except np.linalg.LinAlgError:
                break
        if not np.isfinite(proposed).all():
            break
        if np.abs(proposed).max() < last_step:
            return point + proposed, best
        step = proposed / max(1, reach(proposed) / max(_STRIDE, reach(point)))
    raise NoMaximum(step)


def newton_step(score: Floats, information: Floats, weight: float) -> Floats:
    """Newton's step for a likelihood of rows with this total weight. A flat likelihood ends the search."""
    curvatures, axes = np.linalg.eigh(information)
    if not curvatures[0] > _FLAT * weight:
        raise np.linalg.LinAlgError("The information is singular.")
    return np.asarray(axes @ (score @ axes / curvatures))
