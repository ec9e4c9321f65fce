"""The Hessian of the log-likelihood, by the chain rule. The package defines the other symbols.

Write D for a Hessian, E for the mean over a cluster's nodes under their posterior shares, [a] for a a', and [a, b] for
a b' + b a'. Sums are over a cluster's rows, with their weights. The cluster's Hessian is

    Cov(d_h) + E(D h(v_q)) + D log w.

Each function below adds one step of the chain. D w, D k and D v0 are never formed for each cluster: a step is told the
multiple of its Hessian that is wanted, and works out the multiple that it wants of the next.
"""

import numpy as np

from sapflow.stats.arrays import Floats
from sapflow.stats.models.quadrature.nodes import Mode, Nodes, RowValues, row_values
from sapflow.stats.numerics.slabs import Summable


class _Sum:
    """(B, d, d) terms added up over the clusters kept. A multiple is (B, m, 1), and vectors are (B, m, d)."""

    def __init__(self, slab: Summable, keep: Floats, mode: Mode) -> None:
        self.slab, self.keep, d = slab, keep[..., None], mode.d_s.shape[-1]
        self.half = np.zeros((len(keep), d, d))  # The sum is this plus its transpose,
        self.by_row = np.zeros_like(mode.b2.by_row)  # plus this multiple of each row's weight times z z'.

    def add_pair(self, multiple: Floats | float, a: Floats, b: Floats) -> None:
        """[a, b]"""
        self.half += (self.keep * multiple * a).swapaxes(1, 2) @ b

    def add_square(self, multiple: Floats | float, a: Floats) -> None:
        """[a]"""
        self.add_pair(multiple / 2, a, a)

    def add_rows(self, multiple: Floats | float, values: RowValues, d_u: Floats) -> None:
        """sum value [z + d_u]"""
        self.by_row += self.slab.spread((self.keep * multiple)[..., 0]) * values.by_row
        self.add_pair(multiple, values.along(d_u / 2), d_u)

    def add_covariance(self, shares: Floats, centred: Floats) -> None:
        """Of (B, m, Q, d) vectors, under (B, m, Q) shares."""
        shape = len(centred), -1, centred.shape[-1]
        weighted = (self.keep * shares / 2)[..., None] * centred
        self.half += weighted.reshape(shape).swapaxes(1, 2) @ centred.reshape(shape)

    def matrix(self) -> Floats:
        matrix = self.half + self.half.swapaxes(1, 2)
        matrix[:, :-1, :-1] += self.slab.total_zz(self.by_row)
        return matrix


def hessian(slab: Summable, mode: Mode, nodes: Nodes, keep: Floats) -> Floats:
    """(B, d, d) over the clusters marked in (B, m) `keep`."""
    total = _Sum(slab, keep, mode)
    total.add_covariance(nodes.posterior, nodes.d_h_centred)
    _add_nodes(total, mode, nodes)

    # What remains of E(D h) is E(h' D v_q) = E(h') D v0 + E(h' x) D w. And D log w = D w / w - [d_w] / w^2.
    total.add_square(-mode.k, mode.d_w)
    of_w = _expected(nodes, nodes.h_slope * nodes.x) + 1 / mode.w
    of_k = _add_width(total, mode, of_w)
    of_v = _add_curvature(total, mode, of_k) + _expected(nodes, nodes.h_slope)
    _add_mode(total, mode, of_v)
    return total.matrix()


def _add_nodes(total: _Sum, mode: Mode, nodes: Nodes) -> None:
    """D h(v_q) = -sum b'' [z + d_u_q] + residual [d_s, d_v_q] - [d_v_q] + h' D v_q.

    This adds the mean of all but the last term. As d_v_q = d_v + x d_w and d_u_q = d_u + x d(s w), they are quadratic
    in x, and are added power by power.
    """
    slab, x = total.slab, nodes.x
    shares_of_b2 = slab.spread(nodes.posterior.swapaxes(1, 2))
    shares_of_b2 *= nodes.b2_by_row
    (b2,) = row_values(slab, shares_of_b2.sum(axis=1, keepdims=True))  # E(b'')
    total.add_rows(-1, b2, mode.d_u)
    total.add_pair(_expected(nodes, nodes.residual), mode.d_s, mode.d_v)
    total.add_square(-1, mode.d_v)
    if not x.any():  # Laplace's approximation
        return

    x_b2, x_x_b2 = row_values(slab, np.stack((x, x**2)) @ shares_of_b2)  # E(x b'') and E(x^2 b'')
    d_sw = mode.w * mode.d_s + mode.s * mode.d_w
    total.add_pair(-1, x_b2.along(mode.d_u), d_sw)
    total.add_pair(_expected(nodes, x * nodes.residual), mode.d_s, mode.d_w)
    total.add_pair(-_expected(nodes, x), mode.d_v, mode.d_w)

    total.add_square(-x_x_b2.total, d_sw)
    total.add_square(-_expected(nodes, x**2), mode.d_w)


def _add_width(total: _Sum, mode: Mode, multiple: Floats) -> Floats:
    """D w = 3 [d_w] / w - w D k / (2 k). Returns the multiple of D k."""
    total.add_square(3 * multiple / mode.w, mode.d_w)
    return -multiple * mode.w / (2 * mode.k)


def _add_curvature(total: _Sum, mode: Mode, multiple: Floats) -> Floats:
    """With k = 1 + s^2 c and c = sum b'', D k = 2 c [d_s] + 2 s [d_s, d_c] + s^2 D c. Returns the multiple of D v0.

    D c = sum b'''' [z + d_u] + sum b''' D u, and D u = [d_s, d_v] + s D v0.
    """
    total.add_square(2 * multiple * mode.b2.total, mode.d_s)
    total.add_pair(2 * multiple * mode.s, mode.d_s, mode.b3.along(mode.d_u))
    of_c = multiple * mode.s**2
    total.add_rows(of_c, mode.b4, mode.d_u)
    of_u = of_c * mode.b3.total
    total.add_pair(of_u, mode.d_s, mode.d_v)
    return of_u * mode.s


def _add_mode(total: _Sum, mode: Mode, multiple: Floats) -> None:
    """Differentiating v0 = s r twice, where r is the sum of the residuals, and gathering the terms in D v0:

    k D v0 = [d_s, d_r] - s sum b''' [z + d_u] - s sum b'' [d_s, d_v].
    """
    multiple, d_r = multiple / mode.k, -mode.b2.along(mode.d_u)
    total.add_pair(multiple, mode.d_s, d_r)
    total.add_rows(-multiple * mode.s, mode.b3, mode.d_u)
    total.add_pair(-multiple * mode.s * mode.b2.total, mode.d_s, mode.d_v)


def _expected(nodes: Nodes, values: Floats) -> Floats:
    """(B, m, 1) E of (B, m, Q) or (Q,) values."""
    return np.asarray(np.vecdot(nodes.posterior, values)[..., None])
