"""Adaptive Gauss-Hermite quadrature over a cluster's random intercept, whatever the rows' likelihood.

The intercept is s v, with v standard normal. Its h(v) = log-likelihood(eta + s v) - v^2 / 2 has its mode at v0. With R
and -C for the first two derivatives of that log-likelihood in the intercept, the curvature there is k = 1 + s^2 C. The
cluster's likelihood is

    k^(-1/2) sum_q a_q exp(h(v_q) + x_q^2 / 2),   v_q = v0 + k^(-1/2) x_q,

where x_q and a_q are the rule for a standard normal variable. One point is Laplace's approximation.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from sapflow.stats.arrays import Floats

_ITERATIONS = 200


@cache
def rule(points: int) -> tuple[Floats, Floats]:
    """x_q and a_q."""
    x, a = np.polynomial.hermite_e.hermegauss(points)
    return x, a / a.sum()


@cache
def adaptive_rule(points: int) -> tuple[Floats, Floats]:
    """x_q, and log a_q + x_q^2 / 2."""
    x, a = rule(points)
    return x, np.log(a) + x**2 / 2


def modes(
    r_and_c: Callable[[Floats], tuple[Floats, Floats]], s: Floats | float, v: Floats, last_step: float = 1e-7
) -> Floats | None:
    """Each v0, by Newton's method from `v`; None if that does not settle. `r_and_c` takes the intercepts."""
    for _ in range(_ITERATIONS):
        r, c = r_and_c(s * v)
        step = (s * r - v) / (1 + s**2 * c)
        move = np.abs(s * step) + 1e-300
        v = v + step * (np.log1p(move) / move)  # C changes by at most exp(move), so this never overshoots.
        if max(move.max(), np.abs(step).max()) < last_step:
            return v
    return None


def log_sum_and_shares(logs: Floats, axis: int) -> tuple[Floats, Floats]:
    """scipy's logsumexp, with its axis kept, and softmax, from one set of exponentials."""
    largest = logs.max(axis=axis, keepdims=True)
    terms = np.exp(logs - largest)
    total = terms.sum(axis=axis, keepdims=True)
    return largest + np.log(total), terms / total


def nodes(points: int, s: float, v0: Floats, c: Floats) -> Floats:
    """(Q, m) the v_q of m clusters."""
    return np.asarray(v0 + rule(points)[0][:, None] / np.sqrt(1 + s**2 * c))


class Integral:
    """The log-likelihood of m clusters, and what its exact gradient needs, which follows the nodes as they move.

    `at_mode` has (m,) R, C and the slope of C in the intercept. `at_nodes` has the (Q, m) log-likelihood and R.

    The slope in any parameter but s has three parts: that of the log-likelihood at the nodes, averaged by `shares`; and
    those of R and of C at the mode, times `by_r` and `by_c`. The last two vanish with many points.
    """

    def __init__(
        self, s: float, v0: Floats, at_mode: tuple[Floats, Floats, Floats], at_nodes: tuple[Floats, Floats]
    ) -> None:
        (r, c, c_slope), (log_likelihood, r_at_nodes) = at_mode, at_nodes
        (x, log_weights), k = adaptive_rule(len(r_at_nodes)), 1 + s**2 * c
        offset = x[:, None] / np.sqrt(k)
        v = v0 + offset
        log_sum, shares = log_sum_and_shares(log_likelihood - v**2 / 2 + log_weights[:, None], axis=0)
        self.value, self.shares = float((log_sum - np.log(k) / 2).sum()), shares

        # What the value gains as the nodes move with k, and with the slope of h at v0.
        h_slope = s * r_at_nodes - v
        by_k = -(1 + (shares * h_slope * offset).sum(axis=0)) / (2 * k)
        by_slope = ((shares * h_slope).sum(axis=0) + by_k * s**3 * c_slope) / k
        self.by_r, self.by_c = s * by_slope, s**2 * by_k

        with_nodes_still = (shares * v * r_at_nodes).sum(axis=0)
        self.slopes_in_s = with_nodes_still + by_slope * (r - s * c * v0) + by_k * (2 * s * c + s**2 * c_slope * v0)
