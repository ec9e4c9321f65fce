"""Newton's method for a batch of deviances whose variances may rest on zero."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sapflow.stats.arrays import Bools, Floats, Ints

# (B,) deviances, infinite where a point is impossible; (B, d) gradients; and (B, d, d) positive definite curvatures.
Expansion = tuple[Floats, Floats, Floats | None]

# What a step promises to gain is about twice its squared length in standard errors.
_LAST_GAIN = 1e-11  # That step is still taken.
_TRUSTED_GAIN = 1e-6  # Rounding can hide a gain this small, so the deviance is not asked to confirm it.
_EVALUATIONS = 200


@dataclass(frozen=True, eq=False)
class Minima:
    points: Floats  # (B, d)
    deviances: Floats  # (B,)
    converged: Bools  # (B,)


def minimise(
    expand: Callable[[Floats, Ints], Expansion], start: Floats, bounded: Bools, curvature: Floats | None = None
) -> Minima:
    """`expand` takes points and says which fits of the batch they belong to. `bounded` parameters stay at 0 or more.

    Where `expand` gives no curvature, the last one is updated by the BFGS formula, beginning with `curvature`.
    """
    fits, d = start.shape
    point, step, slope = start.copy(), np.zeros_like(start), np.zeros_like(start)
    curvatures = np.tile(np.eye(d) if curvature is None else curvature, (fits, 1, 1))
    best, promised, converged = np.full(fits, np.inf), np.zeros(fits), np.zeros(fits, dtype=bool)
    active = np.arange(fits)
    for _ in range(_EVALUATIONS):
        deviance, gradient, given = expand(point[active] + step[active], active)
        enough = deviance <= best[active] + 1e-4 * np.vecdot(slope[active], step[active])
        gained = np.isfinite(deviance) & (enough | (promised[active] < _TRUSTED_GAIN))
        step[active[~gained]] /= 2
        moved = active[gained]
        if given is None:
            curvatures[moved] = bfgs(curvatures[moved], step[moved], gradient[gained] - slope[moved])
        else:
            curvatures[moved] = given[gained]
        point[moved] += step[moved]
        best[moved], slope[moved] = deviance[gained], gradient[gained]

        step[moved], promised[moved] = _step(point[moved], slope[moved], curvatures[moved], bounded)
        converged[moved] = np.abs(promised[moved]) < _LAST_GAIN
        active = np.flatnonzero(~converged)
        if not len(active):
            break
    return Minima(np.where(converged[:, None], point + step, point), best, converged)


def least_eigenvalue(matrices: Floats) -> Floats:
    """Of symmetric matrices scaled to a unit diagonal, so that the parameters' units do not matter."""
    scale = np.sqrt(np.abs(matrices.diagonal(axis1=-2, axis2=-1))) + 1e-150
    return np.asarray(np.linalg.eigvalsh(matrices / scale[..., None] / scale[..., None, :])[..., 0])


def restricted(matrices: Floats, free: Bools) -> Floats:
    """With the rows and columns of the parameters that are not free taken from the identity."""
    return np.where(free[..., None] & free[..., None, :], matrices, np.eye(free.shape[-1]))


def _step(point: Floats, slope: Floats, curvature: Floats, bounded: Bools) -> tuple[Floats, Floats]:
    """Newton's step in the parameters that are free to move, cut short at the first bound, and the gain it promised."""
    at_zero = bounded & (point == 0)
    free = ~(at_zero & (slope >= 0))
    while True:
        matrix = restricted(curvature, free) * (1 + 1e-13 * np.eye(len(bounded)))  # Never singular by rounding.
        step = -np.linalg.solve(matrix, (slope * free)[..., None])[..., 0] * free
        if not (blocked := at_zero & (step < 0)).any():
            break
        free &= ~blocked
    room = np.divide(point, -step, out=np.full_like(step, np.inf), where=bounded & (point + step < 0))
    length = room.min(axis=1, keepdims=True, initial=1)
    return np.where(room <= length, -point, length * step), -np.vecdot(slope, step)


def bfgs(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """The (B, d, d) curvature after a step that changed the slope so, by Broyden, Fletcher, Goldfarb and Shanno.

    It has Powell's damping, which keeps the curvature positive where the deviance is not convex.
    """
    expected = (curvature @ step[..., None])[..., 0]
    assumed, found = np.vecdot(step, expected), np.vecdot(step, change)
    usable = assumed > _LAST_GAIN
    share = np.divide(0.8 * assumed, assumed - found, out=np.ones_like(found), where=usable & (found < 0.2 * assumed))
    change = expected + share[:, None] * (change - expected)
    for sign, vector in ((1, change), (-1, expected)):
        size = np.where(usable, np.vecdot(step, vector), np.inf)
        curvature = curvature + sign * vector[:, :, None] * vector[:, None] / size[:, None, None]
    return curvature
