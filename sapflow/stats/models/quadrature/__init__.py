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
