"""The likelihood of proportional odds with a random intercept, in the symbols of `numerics/gauss_hermite.py`.

The parameters are the working coefficients, the thresholds, and s.
"""

from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models.ordinal.cumulative_logit import Tails, bounds, gap_terms
from sapflow.stats.models.semiparametric.inputs import members_of
from sapflow.stats.numerics import gauss_hermite

_BLOCK = 1024  # about so many rows at a time, so that their values at the nodes stay in the processor's cache


@dataclass(frozen=True, eq=False)
class _Block:
    """n rows of m whole clusters, each cluster's together."""

    z: Floats  # (r, n)
    level: Ints  # (n,)
    sizes: Ints  # (m,)
    modes: Floats  # (m,) the latest v0, from which the next search starts

    def totals(self, by_row: Floats) -> Floats:
        return np.add.reduceat(by_row, np.cumsum(self.sizes) - self.sizes, axis=-1)

    def spread(self, by_cluster: Floats) -> Floats:
        return np.repeat(by_cluster, self.sizes, axis=-1)


class IntegratedLikelihood:
    def __init__(self, z: Floats, level: Ints, cluster: Ints, points: int) -> None:
        """Levels and clusters are numbered from 0, and none is empty."""
        self.rank, self.counts, self.points = len(z), np.bincount(level).astype(float), points
        sizes = np.bincount(cluster)
        members = members_of(cluster, len(sizes))
        block_of = (np.cumsum(sizes) - sizes) // _BLOCK
        self.blocks = []
        for clusters in np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(block_of)) + 1):
            rows = np.concatenate([members[each] for each in clusters])
            self.blocks.append(_Block(z.take(rows, axis=1), level[rows], sizes[clusters], np.zeros(len(clusters))))

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        thresholds = parameters[self.rank : -1]
        gaps = gap_terms(thresholds, self.counts)
        value, gradient = gaps.value, np.concatenate((np.zeros(self.rank), gaps.score, [0.0]))
        if np.isfinite(value):
            for block in self.blocks:
                part, slope = self._of_block(block, parameters[: self.rank], bounds(thresholds), parameters[-1])
                value, gradient = value + part, gradient + slope
        return value, gradient

    def _of_block(self, block: _Block, coefficients: Floats, cuts: Floats, s: float) -> tuple[float, Floats]:
        eta = coefficients @ block.z
        lower, upper = cuts[block.level] - eta, cuts[block.level + 1] - eta

        # Each cluster at its mode. A `bend` is a row's part of C, and a `twist` its slope in the row's bound.
        v0 = block.modes[:] = _modes(block, lower, upper, s)
        mode = _tails(block, lower, upper, s * v0)
        bend_above, bend_below = mode.above * (1 - mode.above), mode.below * (1 - mode.below)
        twist_above, twist_below = bend_above * (2 * mode.above - 1), bend_below * (1 - 2 * mode.below)
        r, c = block.totals(mode.below - mode.above), block.totals(bend_above + bend_below)
        c_slope = -block.totals(twist_above + twist_below)

        at_nodes = _tails(block, lower, upper, s * gauss_hermite.nodes(self.points, s, v0, c))
        totals = block.totals(at_nodes.value), block.totals(at_nodes.below - at_nodes.above)
        integral = gauss_hermite.Integral(s, v0, (r, c, c_slope), totals)

        # The gradient in each row's bounds, and from those in the parameters.
        row_shares, by_bend, by_twist = map(block.spread, (integral.shares, integral.by_r, integral.by_c))
        in_upper = by_bend * bend_above + by_twist * twist_above + np.einsum("qn,qn->n", row_shares, at_nodes.above)
        in_lower = by_bend * bend_below + by_twist * twist_below - np.einsum("qn,qn->n", row_shares, at_nodes.below)
        in_cuts = np.bincount(block.level, in_lower, len(cuts)) + np.bincount(block.level + 1, in_upper, len(cuts))
        in_coefficients = -block.z @ (in_lower + in_upper)
        return integral.value, np.concatenate((in_coefficients, in_cuts[1:-1], [integral.slopes_in_s.sum()]))


def _tails(block: _Block, lower: Floats, upper: Floats, intercepts: Floats) -> Tails:
    shift = block.spread(intercepts)
    return Tails.at(lower - shift, upper - shift)


def _modes(block: _Block, lower: Floats, upper: Floats, s: float) -> Floats:
    def r_and_c(intercepts: Floats) -> tuple[Floats, Floats]:
        at = _tails(block, lower, upper, intercepts)
        return block.totals(at.below - at.above), block.totals(at.above * (1 - at.above) + at.below * (1 - at.below))

    if (modes := gauss_hermite.modes(r_and_c, s, block.modes)) is None:
        raise FitError("The mixed model did not converge: a cluster's intercept has no estimate. Use `iee`.")
    return modes
