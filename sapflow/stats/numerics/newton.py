"""Newton's method for a batch of B maximisations, whose parameters are on a standardised scale.

`bounded.py` is for parameters that may rest on zero, and `ascent.py` for a model that finds its own steps.
"""

from collections.abc import Callable

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.numerics.moments import SINGULAR

Expansion = tuple[Floats, Floats, Floats]  # (B,) objective, (B, d) gradient, (B, d, d) minus the Hessian

LAST_STEP = 1e-6  # It is taken, and leaves an error of about its square.
_LAST_GAIN = 1e-10  # The same, in the objective, where the parameters need not settle.
_ROUNDING = 1e-11  # of the objective
_EVALUATIONS = 150


class NoMaximum(FitError):
    """The search did not settle. `direction` is its last step, which is where the objective may rise for ever."""

    def __init__(self, direction: Floats) -> None:
        super().__init__("The fit did not converge: its likelihood has no clear maximum. Adjust for fewer covariates.")
        self.direction = direction


def maximise(
    expand: Callable[[Floats, Ints], Expansion],
    start: Floats,
    *,
    at_start: Expansion | None = None,
    may_be_infinite: bool = False,
) -> tuple[Floats, Floats]:
    """The (B, d) maximisers and (B,) maxima. `expand` takes points and says which fits of the batch they belong to.

    Refits give the expansion `at_start`, which they have without a pass over the rows.

    An objective that turns flat along some direction has no maximum. With `may_be_infinite` that is no failure: the
    search goes on in the other directions, and ends when there is nothing more to gain.
    """
    point, step, slope = start.copy(), np.zeros_like(start), np.zeros_like(start)
    best, stiffest = np.full(len(start), -np.inf), np.zeros(len(start))
    active = np.arange(len(start))
    for evaluation in range(_EVALUATIONS):
        given = at_start if evaluation == 0 else None
        objective, gradient, information = given or expand(point[active] + step[active], active)

        # Take each step that gains a share of what the slope promised, and halve the others.
        wanted = 1e-4 * np.vecdot(slope[active], step[active]) - _ROUNDING * np.abs(objective)
        gained = objective >= best[active] + wanted
        moved, halved = active[gained], active[~gained]
        step[halved] /= 2
        point[moved] += step[moved]
        best[moved], slope[moved] = objective[gained], gradient[gained]

        # Find the curvature along each principal axis. Dropping its sign sends every step uphill.
        curvatures, axes = np.linalg.eigh(information[gained])
        curvatures = np.abs(curvatures)
        if may_be_infinite:
            curvatures[curvatures <= 1e-14 * curvatures.max(axis=1, keepdims=True)] = np.inf
        else:
            stiffest[moved] = np.where(stiffest[moved] > 0, stiffest[moved], curvatures.max(axis=1))
            if (flat := curvatures.min(axis=1) <= SINGULAR * stiffest[moved]).any():
                raise NoMaximum(step[moved[flat.argmax()]])

        # Propose Newton's step, but go no further than 2, or than the size of the parameters.
        along_axes = (slope[moved, None] @ axes)[:, 0] / curvatures
        newton = (axes @ along_axes[..., None])[..., 0]
        length, reach = np.abs(newton).max(axis=1), np.maximum(2, np.abs(point[moved]).max(axis=1))
        step[moved] = newton / np.maximum(1, length / reach)[:, None]

        settled = np.vecdot(slope[moved], newton) < _LAST_GAIN if may_be_infinite else length < LAST_STEP
        active = np.concatenate((halved, moved[~settled]))
        if not len(active):
            return point + step, best
    raise NoMaximum(step[active[0]])
