"""The likelihood of a negative binomial with one random intercept, in the symbols of `numerics/gauss_hermite.py`.

The parameters are those of `nested/laplace.py`: the working coefficients, the variance s^2, and the dispersion.
"""

import numpy as np

from sapflow.stats.arrays import Floats
from sapflow.stats.models.nested.levels import Rows, spans
from sapflow.stats.numerics import gauss_hermite, links
from sapflow.stats.numerics.likelihoods import NegativeBinomial

_LEAST_DEVIATION = 1e-6  # It stands for zero, where the slope in s^2 is a limit.


class Quadrature:
    """For the clusters marked 1 in `kept`. Each search for the modes starts where the last one ended."""

    def __init__(self, rows: Rows, points: int, kept: Floats, modes: list[Floats] | None = None) -> None:
        self.rows, self.count, self.spans = rows, rows.count * kept[rows.cluster], spans(rows.cluster)
        self.points = points
        self.modes = list(modes or (np.zeros(np.ptp(rows.cluster[span]) + 1) for span in self.spans))

    def at(self, parameters: Floats, scoring: bool = False) -> tuple[float, Floats, Floats]:
        """The deviance, its slope and a rough curvature that is always positive."""
        value, slope, information = 0.0, np.zeros_like(parameters), np.zeros((len(parameters), len(parameters)))
        modes = []
        for span, start in zip(self.spans, self.modes, strict=True):
            clusters = _Clusters(self.rows, self.count, span, parameters)
            if (mode := clusters.mode(start)) is None:
                return np.inf, slope, information
            modes.append(mode)
            part, part_slope = self._integral(clusters, mode)
            value, slope = value + part, slope + part_slope
            if scoring:
                information += clusters.information(mode)
        self.modes = modes
        return -2 * value, -2 * slope, 2 * information

    def _integral(self, clusters: "_Clusters", v0: Floats) -> tuple[float, Floats]:
        s, totals, of_row = clusters.s, clusters.totals, clusters.of_row
        mode = clusters.at(v0)
        r, c, c_slope = totals(mode.score), totals(mode.curvature), totals(mode.skew)
        nodes = clusters.at(gauss_hermite.nodes(self.points, s, v0, c))
        scores = nodes.score
        integral = gauss_hermite.Integral(s, v0, (r, c, c_slope), (totals(nodes.value), totals(scores)))
        shares, by_r, by_c = (each.take(of_row, axis=-1) for each in (integral.shares, integral.by_r, integral.by_c))

        def slope(of_value: Floats, of_score: Floats, of_curvature: Floats) -> Floats:
            """By row, in a parameter, from the derivatives of the rows' terms in it."""
            held_still = np.einsum("qn,qn->n", shares, of_value)
            return np.asarray(clusters.count * (held_still + by_r * of_score + by_c * of_curvature))

        in_coefficients = slope(scores, -mode.curvature, mode.skew) @ clusters.z
        in_dispersion = slope(nodes.value_in_k, mode.score_in_k, mode.curvature_in_k).sum()
        return integral.value, np.append(in_coefficients, [integral.slopes_in_s.sum() / (2 * s), in_dispersion])


class _Clusters:
    """A run of m whole clusters, at one value of the parameters."""

    def __init__(self, rows: Rows, count: Floats, span: slice, parameters: Floats) -> None:
        self.z, self.y, self.exposure, self.count = rows.z[span], rows.y[span], rows.exposure[span], count[span]
        self.of_row = rows.cluster[span] - rows.cluster[span.start]
        self.starts = np.flatnonzero(np.diff(self.of_row, prepend=-1))
        self.fixed, self.dispersion = self.z @ parameters[:-2], float(parameters[-1])
        self.fixed_mean = self.exposure * links.bounded_exp(self.fixed)
        self.s = max(float(np.sqrt(parameters[-2])), _LEAST_DEVIATION)

    def totals(self, values: Floats) -> Floats:
        return np.add.reduceat(self.count * values, self.starts, axis=-1)

    def at(self, v: Floats) -> NegativeBinomial:
        """The exponential of eta is a product of a row's part and its cluster's, which spares one for each node."""
        eta = self.fixed + (self.s * v).take(self.of_row, axis=-1)
        mean = self.fixed_mean * links.bounded_exp(self.s * v).take(self.of_row, axis=-1)
        return NegativeBinomial(self.y, mean, eta, self.dispersion)

    def mode(self, v: Floats) -> Floats | None:
        def r_and_c(intercepts: Floats) -> tuple[Floats, Floats]:
            each = self.at(intercepts / self.s)
            return self.totals(each.score), self.totals(each.curvature)

        return gauss_hermite.modes(r_and_c, self.s, v)

    def information(self, v0: Floats) -> Floats:
        """That of the linear mixed model which approximates this one at the mode."""
        mode, p = self.at(v0), self.z.shape[1]
        c, sums = self.totals(mode.curvature), self.totals(self.z.T * mode.curvature)
        shrinkage = 1 / (1 + self.s**2 * c)
        information = np.zeros((p + 2, p + 2))
        information[:p, :p] = (self.z.T * (self.count * mode.curvature)) @ self.z
        information[:p, :p] -= self.s**2 * (sums * shrinkage) @ sums.T
        information[p, p], information[-1, -1] = np.sum((c * shrinkage) ** 2) / 2, self.count @ mode.information_on_k
        return information
