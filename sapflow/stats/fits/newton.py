"""Newton's method for a batch of maximisations in the working basis."""

from collections.abc import Callable

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.fits.moments import SINGULAR

Expansion = tuple[Floats, Floats, Floats]  # (B,) objective, (B, d) gradient, (B, d, d) minus the Hessian

_LAST_STEP = 1e-6  # It is taken, and leaves an error of about its square.
_EVALUATIONS = 150


class NoMaximum(FitError):
    """The search ran off along `direction`, or did not settle."""

    def __init__(self, direction: Floats) -> None:
        super().__init__("The fit did not converge.")
        self.direction = direction


def maximise(expand: Callable[[Floats, Ints], Expansion], start: Floats) -> tuple[Floats, Floats]:
    """The (B, d) maximisers and (B,) maxima. `expand` takes points and says which fits of the batch they belong to.

    A step that loses ground is halved. Where the objective is not concave, curvatures are taken in absolute value.
    """
    point, step = start.copy(), np.zeros_like(start)
    best, stiffest = np.full(len(start), -np.inf), np.zeros(len(start))
    active = np.arange(len(start))
    for _ in range(_EVALUATIONS):
        objective, gradient, information = expand(point[active] + step[active], active)
        gained = objective >= best[active] - 1e-11 * np.abs(objective)
        step[active[~gained]] /= 2
        moved = active[gained]
        point[moved] += step[moved]
        best[moved] = objective[gained]
        curvatures, axes = np.linalg.eigh(information[gained])
        curvatures = np.abs(curvatures)
        stiffest[moved] = np.where(stiffest[moved] > 0, stiffest[moved], curvatures.max(axis=1))
        flat = curvatures.min(axis=1) <= SINGULAR * stiffest[moved]
        if flat.any():
            raise NoMaximum(step[moved[flat.argmax()]])
        proposal = (axes @ ((gradient[gained][:, None] @ axes)[:, 0] / curvatures)[..., None])[..., 0]
        length = np.abs(proposal).max(axis=1)
        reach = np.maximum(2, np.abs(point[moved]).max(axis=1))
        step[moved] = proposal / np.maximum(1, length / reach)[:, None]
        gained[gained] = length < _LAST_STEP
        active = active[~gained]
        if not len(active):
            return point + step, best
    raise NoMaximum(step[active[0]])
