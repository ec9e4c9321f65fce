"""The log-likelihood of a random-intercept model by adaptive Gauss-Hermite quadrature, with exact derivatives.

`plain/quadrature.py` has the same likelihood for one cluster at a time, without derivatives. A cluster's intercept is
u = s v, with v standard normal. With b the family's cumulant function, the log of the integrand is

    h(v) = sum weight (outcome (eta + s v) - b(eta + s v)) - v^2 / 2.

It has its mode at v0, with curvature k = 1 + s^2 sum weight b'' and width w = k^(-1/2). The likelihood is

    w sum_q a_q exp(h(v_q) + x_q^2 / 2),   v_q = v0 + w x_q,

where x_q and a_q are the Gauss-Hermite rule for a standard normal variable. Derivatives are those of this sum, in the
d = p + 1 parameters (working coefficients, s), and so follow the nodes as they move. A name that starts `d_` is such a
gradient. Arrays are for B fits, m clusters, Q nodes and n rows.
"""

import numpy as np

from sapflow.stats.arrays import Floats
from sapflow.stats.models.quadrature.hessian import hessian
from sapflow.stats.models.quadrature.nodes import at_mode, at_nodes, find_modes
from sapflow.stats.numerics import families, gauss_hermite
from sapflow.stats.numerics.newton import Expansion
from sapflow.stats.numerics.slabs import FitRows
from sapflow.vocabulary.families import Family


def log_likelihood(
    rows: FitRows, family: Family, points: int, parameters: Floats, kept: Floats, modes: Floats
) -> Expansion:
    """At (B, d) parameters, over the clusters marked in (B, M) `kept`. Updates the (B, M) `modes` in place."""
    fits, d = parameters.shape
    value, gradient, information = np.zeros(fits), np.zeros((fits, d)), np.zeros((fits, d, d))
    working, s = parameters[:, :-1], parameters[:, -1, None]
    for slab, eta in rows.at(working):
        keep = kept[:, slab.clusters]
        modes[:, slab.clusters] = find_modes(slab, family, eta, s, modes[:, slab.clusters])
        mode = at_mode(slab, family, eta, s, modes[:, slab.clusters])
        nodes = at_nodes(slab, family, points, working, eta, mode)
        value += np.vecdot(keep, nodes.log_likelihood)
        gradient += (keep[:, None] @ nodes.gradient)[:, 0]
        information -= hessian(slab, mode, nodes, keep)
    return value, gradient, information


def score(rows: FitRows, family: Family, points: int, parameters: Floats, kept: Floats, modes: Floats) -> Floats:
    """(d,) the gradient alone, for one fit, which is much less work. The search for the modes starts from `modes`."""
    working, s, gradient = parameters[:-1], float(parameters[-1]), np.zeros_like(parameters)
    for slab, eta in rows.at(working[None]):
        keep, events = kept[slab.clusters], slab.events[:, 0]
        (v0,) = find_modes(slab, family, eta, parameters[None, -1:], modes[None, slab.clusters])
        b1, b2 = families.mean_and_variance(family, eta + slab.spread(s * v0))
        b3 = families.higher_derivatives(family, b1, b2)[0]
        (expected,), (c,), (c_slope,) = map(slab.sums, (b1, b2, b3))

        u = s * gauss_hermite.nodes(points, s, v0, c)
        predictor = eta[:, None] + slab.spread(u)  # (1, Q, n)
        mean, variance = families.mean_and_variance(family, predictor)
        values = events * u - slab.sums(families.cumulant(family, predictor, mean, variance))[0]  # less a constant
        integral = gauss_hermite.Integral(s, v0, (events - expected, c, c_slope), (values, events - slab.sums(mean)[0]))

        by_row = slab.spread(integral.by_c) * b3 - slab.spread(integral.by_r) * b2
        by_row -= np.einsum("qn,qn->n", slab.spread(integral.shares), mean[0])
        gradient[:-1] += keep @ slab.events + slab.total_z(slab.spread(keep) * by_row)[0]
        gradient[-1] += keep @ integral.slopes_in_s
    return gradient
